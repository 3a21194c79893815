"""What a LabVIEW file declares of itself is heeded."""

import numpy as np
import pytest
from conftest import ROOT

import crackprobe as cp

FOLDER = ROOT / "tests/faults/labview-declarations"


@pytest.fixture
def read(tmp_path):
    def read(name, edits=(), sequence="seq.csv", **columns):
        text = (FOLDER / name).read_text()
        for old, new in dict(edits).items():
            assert old in text
            text = text.replace(old, new)
        (tmp_path / name).write_text(text)
        return cp.read(tmp_path / name, sequence=FOLDER / sequence, columns=columns)

    return read


def test_the_decimal_separator(read):
    data = read("deccomma.lvm")
    assert data.i.tolist() == [10, 10] and data.u == pytest.approx([1.5e-3, 2.5e-3])


@pytest.mark.parametrize("edit", [{"1,500": "1.500"}, {"Separator\t,": "Separator\t."}])
def test_a_cell_with_the_other_separator_is_not_read_as_thousands(read, edit):
    with pytest.raises(cp.InputError, match="may mean 10 or 10000"):
        read("deccomma.lvm", edit)


@pytest.mark.parametrize("column", [2, "Untitled"])
@pytest.mark.parametrize("edit", [{}, {"\t": ","}, {".": ","}, {"0.048000": "0.048000\tfirst try"}])
def test_a_file_without_an_x_column(read, edit, column):
    data = read("xNo.lvm", edit, "seq20.csv", u=column)
    assert data.u == pytest.approx(np.arange(48, 68) * 1e-6)


def test_an_x_column_for_each_channel(read):
    edits = {"Amps\t": "Amps\t\t", "Current\t": "Current\tX_Value\t", "10,000\t": "10,000\t0,000\t"}
    assert read("deccomma.lvm", edits, i=2, u=4).u == pytest.approx([1.5e-3, 2.5e-3])


@pytest.mark.parametrize(
    ("edit", "columns", "conflict"),
    [
        ({}, {}, r"'Voltage \(V\)' is in mV, but its title or --column says V"),
        ({" (V)": ""}, {"u [uV]": 3}, "'Voltage' is in mV, but its title or --column says uV"),
        ({"Amps": "Volts", "Current": "I [A]"}, {}, r"'I \[A\]' is in Volts"),
    ],
)
def test_a_conflict_with_the_unit_label_is_named(read, edit, columns, conflict):
    with pytest.raises(cp.InputError, match=f"line 18: Y_Unit_Label says that the column {conflict}"):
        read("title-vs-label.lvm", edit, **columns)


@pytest.mark.parametrize(
    ("edit", "first"),
    [({"mV": "Volts"}, 0.5), ({"mV": "Amplitude"}, 0.5), ({"(V)": "(mV)"}, 5e-4), ({"Voltage (V)": "Reading"}, 5e-4)],
)
def test_a_unit_label_without_a_conflict(read, edit, first):
    assert read("title-vs-label.lvm", edit).u[0] == pytest.approx(first)


def test_the_unit_label_of_a_column_of_errors(read):
    edits = {"mV\t": "mV\tuV\t", "Voltage\t": "Voltage\tsd\t", ",500\n": ",500\t3,000\n"}
    assert read("deccomma.lvm", edits).sd == pytest.approx([3e-6, 3e-6])


@pytest.mark.parametrize(
    ("labels", "u"), [(("mV", "mV", "mV"), 2e-3), (("Volts", ""), 2), (("mV", ""), None), (("uV", "uV", ""), None)]
)
def test_a_segment_without_a_unit_does_not_inherit_one(tmp_path, labels, u):
    rows = [f"Y_Unit_Label\t{label}\t\n" if label else "" for label in labels]
    segments = [f"Channels\t1\t\n{row}***End_of_Header***\t\nX_Value\tVoltage\tComment\n0\t2\n" for row in rows]
    (tmp_path / "a.lvm").write_text("LabVIEW Measurement\t\n***End_of_Header***\t\n" + "".join(segments))
    (tmp_path / "seq.csv").write_text("a,b,m,n,i\n" + "".join(f"1,2,3,{4 + k},1\n" for k in range(len(labels))))
    if u is None:
        with pytest.raises(cp.InputError, match="this segment has no Y_Unit_Label"):
            cp.read(tmp_path / "a.lvm", sequence=tmp_path / "seq.csv")
    else:
        assert cp.read(tmp_path / "a.lvm", sequence=tmp_path / "seq.csv").u == pytest.approx(u)
