"""A column of errors gives each reading's standard deviation in volts, or a message that says why not."""

import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook
from parsing import parse

from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.errors import InputError, InputWarning
from crackprobe.files import read, read_layout

pytestmark = pytest.mark.filterwarnings("error::crackprobe.errors.InputWarning")

FAULT = ROOT / "tests" / "faults/error-column-ignored"
CASE = Case.load(FAULT / "case.toml")
SENSORS = "4\n0 0\n1 0\n2 0\n3 0\n"
# Each name with the value that means 0.01 V, where i = -2 A and u = -0.5 V.
NAMES = {
    **dict.fromkeys(["err", "Error", "rel_err", "relative error", "err_rel", "rel. std"], 0.02),
    **dict.fromkeys(["err/%", "err [%]", "err%", "dev [%]", "Dev. (%)", "R_std [%]", "sd_pct", "Vmn_std_[%]"], 2),
    **dict.fromkeys(["sd", "STD", "stdev", "Std. Dev.", "standard deviation", "u_sd", "std(u)", "sd_u"], 0.01),
    **dict.fromkeys(
        ["u_err", "stderr", "uncertainty", "abs_err", "err (V)", "err_V", "U std (V)", "error of voltage"], 0.01
    ),
    **dict.fromkeys(["err [mV]", "sd_mV", "std(u) [mV]", "sd_u_mV", "Vmn std/mV"], 10),
    **dict.fromkeys(["U std [uV]", "sd in \u00b5V"], 1e4),
    **dict.fromkeys(["r_sd", "std(R)", "err/Ohm", "sd (V/A)"], 0.005),
    "sd [m\u03a9]": 5,
}


def table(names, *rows):
    return parse("\n".join([f"a,b,m,n,{names}", *(f"1,2,3,4,{row}" for row in rows)]), "f", CASE)


def test_the_faults_err_is_one_percent_of_each_reading():
    data = read(FAULT / "high.csv", CASE)
    assert data.u[0] == 4.920242e-05
    np.testing.assert_allclose(data.sd, 0.01 * np.abs(data.u), rtol=1e-14)


@pytest.mark.parametrize("name", NAMES)
def test_each_name_gives_volts(name):
    assert table(f"i,u,{name}", f"-2,-0.5,{NAMES[name]}").sd == pytest.approx([0.01])


@pytest.mark.parametrize(
    "text",
    [
        "a,b,m,n,i,u,err\n1,2,3,4,2,0.5,2%",
        "a;b;m;n;i;u;sd [%]\n1;2;3;4;2;0,5;2,0 %",
        "a,b,m,n,i,u,err\n,,,,,,%\n1,2,3,4,2,0.5,2",
        "a,b,m,n,i,u,sd\n,,,,A,mV,uV\n1,2,3,4,2,500,1e4",
        "a,b,m,n,i,r,sd\n1,2,3,4,2,0.25,0.005",
        "a,b,m,n,r,sd\n1,2,3,4,0.5,0.01",
        "a,b,m,n,i,i_sd,u,u_sd,err\n1,2,3,4,2,0.3,0.5,0.01,0.001",
        "# a b m n i u std(u)\n1 2 3 4 2 0.5 0.01",
    ],
)
def test_other_forms(text):
    assert parse(text, "f", CASE).sd == pytest.approx([0.01])


@pytest.mark.parametrize("name", ["i_sd", "I std [mA]", "std(i)", "sd [mA]", "Iab_std [%]", "iperr", "error code"])
def test_other_errors_are_not_those_of_u(name):
    assert table(f"i,u,{name}", "2,0.5,0.1").sd is None


def test_an_empty_column_is_absent():
    assert table("i,u,sd", "2,0.5,").sd is None


def test_a_status_is_no_error():
    with pytest.warns(InputWarning, match="'error' holds no number"):
        assert table("i,u,error", "2,0.5,none", "2,0.5,0").sd is None


def test_a_bare_sd_has_the_unit_of_u():
    with pytest.warns(InputWarning, match="sd has no unit and is taken in mV"):
        assert table("i,u [mV],sd", "2,500,10").sd == pytest.approx([0.01])


def test_an_sd_above_every_reading_is_doubted():
    with pytest.warns(InputWarning, match="exceeds every u"):
        table("i,u,sd", "2,1e-5,1")


def test_a_reading_of_zero_is_as_uncertain_as_the_smallest_other_is_large():
    assert table("i,u,err", "1,0.5,0.01", "1,0,0.01", "1,-1e-3,3").sd == pytest.approx([5e-3, 1e-3, 3e-3])
    assert table("i,u,err", "1,0,0.01").sd is None


@pytest.mark.parametrize("name", ["err", "sd", "dev [%]"])
@pytest.mark.parametrize("cell", ["-0.01", "0", "0%", "%", "nan", "n/a", "", "9.9e37"])
def test_a_bad_entry_is_named_by_its_line(name, cell):
    with pytest.raises(InputError, match=f"f, line 3: {name[:2]}"):
        table(f"i,u,{name}", "2,0.5,0.01", f"2,0.5,{cell}")


@pytest.mark.parametrize(
    ("names", "rows", "message"),
    [
        ("i,u,err", ["2,0.5,0"], "line 2: err is 0"),
        ("i,u,err", ["2,0.5,3"], r"3 is too large.*'err \[%\]'"),
        ("i,u,err", ["2,5e-5,3e-7"], r"3e-07 is too small.*'err \[V\]'"),
        ("i,u,u_err", ["2,5e-5,0.01"], "exceeds every u"),
        ("i,u,dev", ["2,0.5,0.1"], "percent or in volts"),
        ("i,u,r,sd", ["2,0.5,0.25,0.01"], "u or to r"),
        ("i,sd,u", ["2,0.01,0.5"], "the current or to the voltage"),
        ("u,std,i,std", ["0.5,0.01,2,0.1"], "the current or to the voltage"),
        ("r,sd [uV]", ["0.5,1"], r"without their current.*\[readings\] current"),
        ("i,u,sd [K]", ["2,0.5,1"], "unknown unit 'K'"),
        ("i,u,sd [MV]", ["2,0.5,1"], "milli or mega"),
        ("i,u,sd [mV]", ["2,0.5,1%"], "line 2: .* in percent here, but not in the header"),
        ("i,u,err", ["2,0.5,1%", "2,0.5,0.2"], "line 2: .* but not in line 3"),
        ("i,u,err", ["2,0.5,0.2\n# errors in %"], "line 3 mentions percent"),
        ("i,u/V,sd", ["2,0.5,0.2\n# sd in mV"], "line 3 mentions mV"),
        ("i,u,sd/V", ["2,0.5,0.2\na,b,m,n,i,u,sd/mV"], "line 3: names or units unlike"),
    ],
)
def test_refusals(names, rows, message):
    with pytest.raises(InputError, match=message):
        table(names, *rows)


def test_an_invalid_rows_error_is_not_read():
    with pytest.warns(InputWarning, match="left out 1 of 2"):
        assert table("i,u,sd,valid", "1,1,nan,0", "1,1,0.1,1").sd.tolist() == [0.1]


def test_pygimli():
    def saved(name, value):
        return parse(f"{SENSORS}1\n# a b m n {name} i iperr r u\n1 2 3 4 {value} 0 0 0.5 0\n0\n", "f", None)

    assert saved("err", 0.02).sd == pytest.approx([0.01])
    assert saved("err/%", 2).sd == pytest.approx([0.01])
    assert saved("err", "0.00000000000000e+00").sd is None


@pytest.mark.parametrize("name", ["err", "err [%]", "sd"])
@pytest.mark.parametrize(("value", "style"), [(0.02, "0.0%"), (2, '0.0"%"')])
def test_a_worksheets_percentages_are_read_as_shown(tmp_path, name, value, style):
    book = Workbook()
    book.active.append([*"abmniu", name])
    book.active.append([1, 2, 3, 4, 2, 0.5, value])
    book.active["G2"].number_format = style
    book.save(tmp_path / "f.xlsx")
    assert read(tmp_path / "f.xlsx").sd == pytest.approx([0.01])


def test_a_layout_ignores_errors(tmp_path):
    (path := tmp_path / "like.csv").write_text("a,b,m,n,err,sd,sd\n1,2,3,4,-1,x,0\n")
    assert read_layout(path, CASE).sd is None
    path.write_text("x,y,sd\n1,2,0\n")
    assert read_layout(path, CASE).u.tolist() == [0]


def test_traces_warn_of_their_errors():
    with pytest.warns(InputWarning, match="'u_sd' is not used"):
        assert parse("x,y,g,u,u_sd\n0,1,2,3,bad", "f", None).u.tolist() == [3]


def test_written_readings_read_back_exactly(tmp_path):
    data = Readings([[1, 2, 3, 4]] * 2, [10, 10], [1 / 3, 0], sd=[1 / 7e3, 1e-9])
    data.write(tmp_path / "f.csv")
    assert read(tmp_path / "f.csv").sd.tolist() == data.sd.tolist()


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(
    name=st.sampled_from(sorted(NAMES)),
    scales=st.lists(st.floats(0.01, 10), min_size=1, max_size=4),
    order=st.permutations(range(5)),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
)
def test_errors_follow_their_rows_in_any_dialect(name, scales, order, style):
    delimiter, mark = style
    rows = [["1", "2", "3", "4", f"{NAMES[name] * scale:.9e}".replace(".", mark)] for scale in scales]
    lines = [["i", "u", *([*"abmn", name][k] for k in order)]]
    lines += [["-2", f"-0{mark}5", *(row[k] for k in order)] for row in rows]
    data = parse("\n".join(map(delimiter.join, lines)), "f", CASE)
    np.testing.assert_allclose(data.sd, 0.01 * np.array(scales), rtol=1e-8)
