"""Files from meters and other tools read without editing, and what cannot be read is named."""

import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT

import crackprobe as cp
from crackprobe.errors import InputError, InputWarning
from crackprobe.files.cells import read_table
from crackprobe.files.table import HeaderFinder

FAULTS = ROOT / "tests" / "faults"
REAL = ROOT / "tests" / "reference/real-flange"
LOG, SEQUENCE = FAULTS / "meter-log/buffer.csv", FAULTS / "meter-log/sequence.csv"
CASE = cp.Case.load(FAULTS / "meter-log/case.toml")
STEPS = "a,b,m,n,i\n1,16,2,3,10\n2,15,4,5,2.5\n"
ROWS = [[1, 16, 2, 3, 10, 0.5], [2, 15, 4, 5, 2.5, -0.025]]
BODY = "1,16,2,3,10,500\n2,15,4,5,2.5,-25\n"


@pytest.fixture
def read(tmp_path):
    def read(text, sequence=None, case=CASE, **columns):
        (tmp_path / "f").write_bytes(text if isinstance(text, bytes) else text.encode())
        (tmp_path / "steps").write_text(sequence or "")
        data = cp.read(tmp_path / "f", case, sequence=sequence and tmp_path / "steps", columns=columns)
        return np.column_stack([data.abmn, data.i, data.u])

    return read


@pytest.mark.parametrize(
    "name",
    [
        "instrument-headers/vmn.csv",
        "instrument-headers/mean_std.csv",
        "labview-comment-column/log.lvm",
        "rhoa-with-k/data.ohm",
        "stated-but-dropped/millivolts.ohm",
        "stated-but-dropped/unit-in-format.xlsx",
    ],
)
def test_each_tool_gives_the_same_readings_and_the_size(name):
    data, logged = cp.read(FAULTS / name, CASE), cp.read(LOG, CASE, sequence=SEQUENCE)
    assert np.array_equal(data.abmn, logged.abmn)
    np.testing.assert_allclose(data.u / data.i, logged.u / logged.i, rtol=1e-6)
    estimate = cp.locate(data, CASE)
    assert estimate.fit.ok and estimate.welds[0].size == pytest.approx(4.8, abs=0.03)


def test_the_faulty_workbooks():
    assert cp.read(FAULTS / "formulas-of-zero/traces.xlsx").g.tolist().count(0) == 5
    with pytest.warns(InputWarning, match="left out 96 of 192 rows, which are hidden"):
        data = cp.read(FAULTS / "stated-but-dropped/filtered.xlsx")
    np.testing.assert_allclose(data.u, cp.read(LOG, sequence=SEQUENCE).u, rtol=1e-6)
    with pytest.raises(InputError, match="'Raw' and 'Corrected' both hold data"):
        cp.read(FAULTS / "stated-but-dropped/linked-header.xlsx")


def segment(units, row):
    return (
        f"Channels\t6\nDate\t2026/01/12\nY_Unit_Label\t\t\t\t\tAmps\t{units}\t\n***End_of_Header***\t\n"
        f"X_Value\ta\tb\tm\tn\tCurrent\tVoltage\tComment\n{row}\n\t\n"
    )


LVM = "LabVIEW Measurement\t\n***End_of_Header***\t\n" + segment("mV", "0\t1\t16\t2\t3\t10\t500\tfirst try")
FORMS = {
    "instrument": ("A,B,M,N,I(AB) [A],V(MN) [mV]\n" + BODY, None, {}),
    "mean first": ("a,b,m,n,avg_current,mean(U) [mV]\n" + BODY, None, {}),
    "u/i": ("a,b,m,n,i,U/I\n1,16,2,3,10,0.05\n2,15,4,5,2.5,-0.01", None, {}),
    "rhoa": ("a,b,m,n,i,k [cm],rhoa [Ohm cm]\n1,16,2,3,10,2,0.1\n2,15,4,5,2.5,-1,0.01", None, {}),
    "segments": (LVM + segment("mV", "1\t2\t15\t4\t5\t2,5\t-25"), None, {}),
    "closing mean": ("a,b,m,n,i,u/mV\n" + BODY + "Mean,,,,6.25,237.5\nStd. dev.,,,,5,371", None, {}),
    "column of units": ("a,b,m,n,i,u,unit\n1,16,2,3,10,0.5,V\n2,15,4,5,2.5,-25,mV", None, {}),
    "numbered units": ("a,b,m,n,i,u,unit\n1,16,2,3,10,0.5,7\n2,15,4,5,2.5,-0.025,7", None, {}),
    "titles": ("Q+,Q-,S+,S-,Strom,Kanal 1 (mV)\n" + BODY, None, dict(a="Q+", b="q-", m="S+", n="S-", i=5, u="Kanal 1")),
    "a title's ending": ("a,b,m,n,i,CH1_mV\n" + BODY, None, {"u": "CH1_mV"}),
    "a unit of the user's": ("a,b,m,n,i,CH1\n" + BODY, None, {"u [mV]": "CH1"}),
    "one of two": ("a,b,m,n,i,u,U\n1,16,2,3,10,9,0.5\n2,15,4,5,2.5,9,-0.025", None, {"u": 7}),
    "exchanged": ("m,n,a,b,i,u/mV\n" + BODY, None, dict(a="m", b="n", m="a", n="b")),
    "no header": ("Weld 7\n" + BODY, None, {"a": 1, "b": 2, "m": 3, "n": 4, "i": 5, "u/mV": 6}),
    "log": ("Count,2\nReading,Unit,Value,Unit\n+5.0E-01,Volt DC,10,Amp DC\n-25,mVDC,2.5,Amp DC", STEPS, {}),
    "log of ohms": ("Time;Reading (mOhm)\n09:00;50\n09:01;-10", STEPS, {}),
    "log with its current": ("I/A,U/V\n10,0.5\n2.5,-0.025", STEPS.replace("2.5", "3"), {}),
    "log of one column": ("Spannung Kanal 1\n0,5\n-0,025", STEPS, {"u": "Spannung Kanal 1"}),
    "log with V for volts": ("Voltage,10\nU,Unit\n0.5,V\n-0.025,V", STEPS, {}),
    "log that counts in N": ("N,Reading,Unit\n1,500,mVAC\n2,-25,mVAC", STEPS, {}),
    "a named resistance": ("a,b,m,n,i,u,Q\n1,16,2,3,10,9,0.05\n2,15,4,5,2.5,9,-0.01", None, {"r": "Q"}),
    "bare log": ("# run 7\n500\n-25\n", STEPS, {"u/mV": 1}),
    "log by number": ("Count,2\nNo,CH1,Time\n,mV,s\n1,500,0.1\n2,-25,0.2\n", STEPS, {"u": 2}),
    "scheme": ("u/mV\n500\n-25", "16\n" + "0 0\n" * 16 + "2\n# a b m n i r\n1 16 2 3 10 0\n2 15 4 5 2.5 0\n0", {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_numbers(read, form):
    text, sequence, columns = FORMS[form]
    np.testing.assert_allclose(read(text, sequence, **columns), ROWS, rtol=1e-14)


def archive(name, content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as file:
        file.writestr(name, content)
    return buffer.getvalue()


STRICT = archive("xl/workbook.xml", '<workbook xmlns="http://purl.oclc.org/ooxml/spreadsheetml/main"/>')
REFUSALS = [
    ("u\n1\n2\n3", STEPS, {}, "3 readings, but the sequence .*steps has 2 rows"),
    ("u\n1\n2", STEPS.replace("15", "17"), {}, "steps, line 3: electrode 17"),
    ("u\n1\n2", "a,b,m,n\n1,2,3,4\n1,2,4,5", {}, "no column i"),
    ("u\n1\n2", "x,y\n1,2", {}, "a sequence needs the columns a,b,m,n"),
    ("a,b,m,n,u\n1,16,2,3,1\n2,15,4,6,1", STEPS, {}, "line 3: n is 6, but 5 in the sequence"),
    ("Reading\n1\n2", STEPS, {}, "may hold volts or ohms"),
    ("Reading,Unit\n1,Volt DC\n2,Amp DC", STEPS, {}, "line 3: u is in 'AmpDC'"),
    ("Index,Reading,Unit\n1,2,Volt DC", None, {}, "give --sequence"),
    ("0,5\n0,25", STEPS, {"u": 1}, "may part cells or mark decimals"),
    ("t,CH1\n0,1", STEPS, {}, "--column u=TITLE"),
    ("t,CH1\n0,1", STEPS, {"u": "CH2"}, r"no row has the named columns \('CH2'\)"),
    ("CH1,CH1\n0,1", STEPS, {"u": "CH1"}, "name one by its number"),
    ("t,CH1 [V]\n0,1", STEPS, {"u [mV]": "CH1"}, "is in V, but is named"),
    ("t,CH1\n0,1", STEPS, {"u": "CH1", "i": 2}, "one column is named for two"),
    ("t,CH1\n0,1", STEPS, {"w": "CH1"}, "no such quantity"),
    ("t,CH1\n0,1", STEPS, {"u": 0}, "counts from 1"),
    ("a,b,m,n,i,u,time,unit\n1,2,3,4,1,1,0,mV", None, {}, "line 2: mentions mV"),
    ("a,b,m,n,i,u,sd,unit\n1,2,3,4,1,5,1,uV", None, {}, "line 2: mentions uV"),
    ("a,b,m,n,i,u [V],unit\n1,2,3,4,1,1,mV", None, {}, "in 'mV' here, but in 'V' in the header"),
    ("a,b,m,n,i,u_1,u_2\n1,2,3,4,1,1,2", None, {}, "both give u"),
    ("a,b,m,n,i,u\n1,2,3,4,1,1\nmean,,,,1,1\n1,2,3,4,1,1", None, {}, "line 3: a is 'mean'"),
    ("0,1,2,nan\n1,1,2,3.5\n2,1,2,4.5", None, dict(x=1, y=2, g=3, u=4), "line 1: u is 'nan'"),
    (LVM + segment("Volts", "1\t2\t15\t4\t5\t2\t-25"), None, {}, "units unlike those of the first segment"),
    ("a,b,m,n,r\n1,0,2,3,1\n2,0,3,4,1", None, {}, "electrode 0 is a remote pole, which needs a real electrode"),
    ("a,b,m,n,r\n0,1,2,3,1\n1,2,3,0,1", None, {}, "electrode 0, but electrodes are numbered from 1"),
    (STRICT, None, {}, "a Strict Open XML workbook"),
    (archive("content.xml", ""), None, {}, "OpenDocument"),
    ("18\n2\nsetup_00001\n2024.01.18. 10:11:12.123\n10000.0\n10000.0\n0\n1\n", None, {}, "a Sciospec"),
    (b"TDSm\x0e\0\0\0", None, {}, "TDMS"),
]


@pytest.mark.parametrize(
    ("text", "sequence", "columns", "message"), REFUSALS, ids=[refusal[-1] for refusal in REFUSALS]
)
def test_refusals_name_the_cause(read, text, sequence, columns, message):
    with pytest.raises(InputError, match=message):
        read(text, sequence, **columns)


def test_a_log_takes_the_cases_current_last(read):
    case = CASE.updated({"readings": {"current": 7.0, "protocol": "adjacent"}})
    assert read("u\n1", "a,b,m,n\n1,2,3,4", case).tolist() == [[1, 2, 3, 4, 7, 1]]


def test_a_current_far_from_the_plan_is_pointed_out(read):
    with pytest.warns(InputWarning, match="current of 6250 A is used, though 6.25 A were planned"):
        read("i,u\n10000,1\n2500,1", STEPS)


def test_a_mean_of_every_column_is_no_sample(tmp_path):
    (tmp_path / "f").write_text("id,x,y,g,u\nP1,0,1,2,3\nP2,2,1,4,5\nAverage,1,1,3,4\n")
    with pytest.warns(InputWarning, match="line 4: left out"):
        assert cp.read(tmp_path / "f").u.tolist() == [3, 5]


@pytest.mark.parametrize("title", ["u_{}", "V[{}]", "{}", '"t {}"'])
def test_waveforms_beside_the_readings_are_passed_over(read, title):
    names, samples = "".join("," + title.format(k) for k in range(15_000)), ",-1.2345678901234e-05" * 15_000
    text = f"a,b,m,n,i,Vmn [mV]{names}\n" + BODY.replace("\n", samples + "\n")
    np.testing.assert_allclose(read(text), ROWS)


def test_a_mask_is_not_dropped():
    with pytest.raises(InputError, match="row 2: u is masked"):
        cp.Readings([[1, 2, 3, 4]] * 2, [1, 1], np.ma.masked_greater([1.0, 99.0], 9))
    with pytest.raises(InputError, match="row 1: points is masked"):
        cp.Traces([np.ma.masked_equal([0.0, 1.0], 1)], [1], [1])
    with pytest.raises(InputError, match="u must be an array of real numbers"):
        cp.Readings([[1, 2, 3, 4]], [1], np.array([1j]))
    assert type(cp.Readings([[1, 2, 3, 4]], [1], np.ma.array([1.0])).u) is np.ndarray


def test_magnitudes_and_a_remote_pole_are_named():
    case = cp.Case.load(FAULTS / "misleading-hints/case.toml")
    problems = cp.locate(cp.read(FAULTS / "misleading-hints/magnitudes.csv", case), case).fit.problems
    assert "look like magnitudes" in problems[0] and not any("wrong sign" in problem for problem in problems)
    with pytest.raises(InputError, match="line 21: electrode 0 is a remote pole"):
        cp.read(FAULTS / "misleading-hints/pole.ohm", case)


def test_magnitudes_are_named_under_a_process_too():
    case = cp.Case.load(REAL / "case.toml")
    data = cp.read(REAL / "clean.csv", case)
    assert "look like magnitudes" in cp.locate(replace(data, u=np.abs(data.u)), case).fit.problems[0]


def test_every_command_takes_a_sequence_and_named_columns(in_process, command, tmp_path):
    case, options = FAULTS / "meter-log/case.toml", ("--sequence", SEQUENCE, "--column", "u=Reading")
    (weld,) = json.loads(in_process("locate", case, LOG, *options, "--json").stdout)["welds"]
    assert weld["size"] == pytest.approx(4.794, abs=0.005)
    assert "not covered" in in_process("probe", case, LOG, *options).stdout
    stream = f"{LOG.read_text()}\n{LOG.read_text()}\n{LOG}\n"
    lines = command("monitor", case, LOG, "-", *options, "--spot", 0, "--target", 6, "--jsonl", stdin=stream).stdout
    assert [json.loads(line)["size"] for line in lines.splitlines()] == pytest.approx([4.794] * 4, abs=0.005)
    in_process("simulate", case, "--like", LOG, *options, "--accuracy", 1e-2, "-o", "like.csv")
    assert np.array_equal(cp.read(tmp_path / "like.csv").abmn, cp.read(LOG, sequence=SEQUENCE).abmn)
    (frame,) = cp.monitor([LOG], CASE, spot=0, target=4, sequence=SEQUENCE, columns={"u": 2})
    assert frame.enough


def test_a_table_of_text_is_read_as_cells(tmp_path):
    class Listing(HeaderFinder):
        cure = "name the columns weld and file"

        def score(self, words):
            return 2 * ({"weld", "file"} <= set(words))

    (tmp_path / "f").write_text('Shift 2\nweld;file;note\n007;"a;b.csv";left side\n', encoding="utf-16")
    table = read_table(tmp_path / "f", Listing())
    assert [row.cells for row in (table.head, *table.body)] == [
        ["weld", "file", "note"],
        ["007", "a;b.csv", "left side"],
    ]


@pytest.mark.parametrize("rows", ["0,1,2,3,1\n0,1,3,2,1", "1,0,2,3,1\n2,0,1,3,1"])
def test_numbers_from_zero_are_suspected_before_a_pole(read, rows):
    with pytest.raises(InputError, match="line 2: electrodes are numbered from 1"):
        read(f"a,b,m,n,r\n{rows}")
