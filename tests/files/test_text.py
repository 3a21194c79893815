"""A text table gives the clean file's numbers however it was saved, or a message that says why not."""

import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from parsing import parse

from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.errors import InputError, InputWarning
from crackprobe.files import read, read_layout

REFERENCE = ROOT / "tests" / "reference"
SEAM = Case.load(REFERENCE / "seam-top-only/case.toml")
PAPER = Case.load(REFERENCE / "paper-1/case.toml")
CLEAN = "a,b,m,n,i,u\n1,16,2,3,10,0.5\n2,15,4,5,2.5,-0.025\n"
ROWS = [[1, 16, 2, 3, 10, 0.5], [2, 15, 4, 5, 2.5, -0.025]]
HEAD, FIRST, SECOND = CLEAN.splitlines(keepends=True)
QUICK = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def table(data):
    return np.column_stack(list(data.columns().values()))


@pytest.mark.parametrize("name", ["paper-1", "seam-top-only", "nugget-two-sided"])
def test_reference_files_read_exactly(name):
    path = REFERENCE / name / "clean.csv"
    data = read(path, Case.load(path.with_name("case.toml")))
    assert np.array_equal(table(data), np.loadtxt(path, delimiter=",", skiprows=1))
    assert data.place(1) == f"{path}, line 3"


FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "aligned tabs": HEAD.replace(",", "\t\t") + (FIRST + SECOND).replace(",", "\t"),
    "blanks": CLEAN.replace(",", "   "),
    "comma and blank": CLEAN.replace(",", ", "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas between blanks": CLEAN.replace(",", " ").replace(".", ","),
    "declared delimiter": "sep=:\n" + CLEAN.replace(",", ":"),
    "quotes": '"a","b","m","n","i","u"\n"1","16","2","3","10","0,5"\n2,15,4,5,"2,5","-0,025"',
    "lines in quotes": "".join(f'"{line}"\n' for line in CLEAN.split()),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "Fortran": CLEAN.replace("0.5", "5.0D-01").replace("-0.025", "-0.2500-001"),
    "titles": "Weld 7, 2024-05-01\nreadings a b m n\n\nCurrent: 500 mA\n" + CLEAN + "End of scan\n",
    "count as a title": "2\n" + CLEAN,
    "comments": '# a 5" sheet\n' + HEAD + "% first\n" + FIRST[:-1] + " # odd, this\n,,,,,\n\n" + SECOND,
    "savetxt": "# " + CLEAN.replace(",", " "),
    "savetxt with commas below": "# a b m n i u\n" + FIRST + SECOND,
    "savetxt with commas above": "# " + HEAD + (FIRST + SECOND).replace(",", " "),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "trailing delimiters below": HEAD + (FIRST + SECOND).replace("\n", ",\n"),
    "repeated header": "Scan\n" + HEAD + FIRST + "Scan\n" + HEAD.upper() + SECOND,
    "code fence": f"```csv\n{CLEAN}```\n",
    "both marks": "a;b;m;n;i;u\n1;16;2;3;10,000;0.5\n2;15;4;5;2,5;-0.025",
    "thousands in whole numbers": "a b m n i/uA u/uV\n1 16 2 3 10.000.000 500.000\n2 15 4 5 2500000 -25.000",
    "dashes for units": HEAD + "-,-,-,-,-,\n" + FIRST + SECOND,
    "other columns": ',U,u_raw,note,N,M,B,A,I\n0,.5,1,"two\nlines",3,2,16,1,10\n1,-.025,,#4,5,4,15,2,2.5',
    "long names": "C1,C2,P1,P2,Current,Voltage\n" + FIRST + SECOND,
    "units": "A B M N I (mA) U [\u00b5V]\n1 16 2 3 10000 5e5\n2 15 4 5 2500 -25000",
    "units row": "a;b;m;n;i;u\n;;;;[kA];mV\n1;16;2;3;0,01;500\n2;15;4;5;0,0025;-25",
    "units row in a comment": "# a b m n i u\n# - - - - A mV\n1 16 2 3 10 500\n2 15 4 5 2.5 -25",
    "thousands": "a;b;m;n;i/mA;u_uV\n1;16;2;3;10.000,0;500 000\n2;15;4;5;2.500;-25'000",
    "thousands in quotes": 'a,b,m,n,i/mA,u\n1,16,2,3,"10,000",0.5\n2,15,4,5,"2,500",-0.025',
    "resistance and current": "a,b,m,n,i,R [m\u03a9]\n1,16,2,3,10,50\n2,15,4,5,2.5,-10",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_numbers(form):
    np.testing.assert_allclose(table(parse(FORMS[form], "f", SEAM)), ROWS, rtol=1e-14)


REFUSALS = [
    ("", "f: it is empty"),
    (FIRST + SECOND, "no header found"),
    (HEAD, "line 1: no rows of data"),
    ("a,b,m,n,u\n1,2,3,4,5", "line 1: no column i"),
    ("a,b,m,i,u\n1,2,3,4,5", "line 1: no column n"),
    ("a,b,m,n,i,u,U\n1,2,3,4,5,6,7", r"columns 6 \('u'\) and 7 \('U'\) both give u"),
    ("a,b,m,n,x,y,g,u\n1,2,3,4,5,6,7,8", "both traces and readings"),
    (CLEAN + "1,17,2,3,1,1", "f, line 4: electrode 17, but the case has 16"),
    (CLEAN + "0,1,2,3,1,1", "line 4: electrode 0"),
    (CLEAN + "1,2,3,3,1,1", "line 4: m and n are both 3"),
    (CLEAN + "1.5,2,3,4,1,1", "line 4: 1.5 is no electrode number"),
    (CLEAN + "1,2,3,4,0,1", "line 4: the current i is zero"),
    (CLEAN + "1,2,3,4,1,nan", "line 4: u is 'nan'"),
    (CLEAN + "1,2,3,4,1,1e999", "line 4: u is '1e999'"),
    (CLEAN + "1,2,3,4,1,1_0", "line 4: u is '1_0'"),
    (CLEAN + "1,2,3,4,1,10\u00b2", "line 4: u is '10\u00b2'"),
    (CLEAN + "1,2,3,4,1,9.9E37", "line 4: u is .* overloaded"),
    (CLEAN + "1,2,3,4,,1", "line 4: i is empty"),
    (CLEAN + "#N/A,2,3,4,1,1", "line 4: a is '#N/A'"),
    (CLEAN + "1,2,3,4,1", "line 4: 5 cells, but the header has 6"),
    (CLEAN + "1,2,3,4,1,0,5", "line 4: 7 cells.*decimal points"),
    ("a,b,m,n,i,u,note\n1,2,3,4,1,0,5,", "line 2: 8 cells"),
    ('a,b,m,n,i,u,note\n1,2,3,4,1,1,"\n1,2,3,4,1,1,"', "line 2: a quote is not closed"),
    (HEAD + FIRST + "lost contact\n" + SECOND, "line 3: text among the data"),
    (CLEAN + "b,a,m,n,i,u\n" + FIRST, "line 4: names or units unlike those of line 1"),
    (CLEAN + "# a,b,m,n,i,u [mV]\n" + FIRST, "line 4: names or units unlike"),
    (CLEAN + "# ,,,,A,mV\n" + FIRST, "line 4: names or units unlike"),
    ("a;b;m;n;i;u\n1;2;3;4;1;1.234", "line 2: u is '1.234', which may mean 1.234 or 1234"),
    ("a;b;m;n;i;u\n1;2;3;4;0,5;1.234", "may mean"),
    ("a\tb\tm\tn\ti\tu\n1\t2\t3\t4\t1\t1,234", "may mean"),
    ("a,b,m,n,i,U [MV]\n" + FIRST, "line 1: the M of 'MV' may mean milli or mega"),
    ("a,b,m,n,i,u [mA]\n" + FIRST, "unknown unit 'mA' for u"),
    ("a,b,m,n,i,u_?V\n" + FIRST, r"unknown unit '\?V' for u"),
    ("a [m],b,m,n,i,u\n" + FIRST, "column a has the unit 'm'"),
    ("a,b,m,n,i,u/V\n,,,,A,mV\n" + FIRST, "line 2: u is in 'mV' here, but in 'V' above"),
    ("# voltages in mV\n" + CLEAN, "line 1: mentions mV, but the header gives u no unit"),
    ("x,y,z,g,u\n1,2,3,4,5", "the points are 3D, but the case's slab is 2D"),
    ("x/m,y,g,u\n1,2,3,4", "x is in m, but y has no unit"),
]


@pytest.mark.parametrize(("text", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_refusals_name_place_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, "f", SEAM)


def test_lengths_come_in_the_cases_units_and_the_rest_in_si():
    data = parse("x/m,Y (\u00b5m),g [A/mm\u00b2],u_mV\n0.002,1050,3,4", "f", SEAM)
    assert table(data)[0] == pytest.approx([2, 1.05, 3e6, 4e-3])


@pytest.mark.parametrize(("unit", "size"), [("mA/cm^2", 10), ("MA/m2", 1e6), ("A mm\u207b\u00b2", 1e6)])
def test_current_densities(unit, size):
    assert parse(f"x,y,g [{unit}],u\n0,1,1,0", "f", SEAM).g[0] == pytest.approx(size)


@pytest.mark.parametrize(("case", "message"), [(PAPER, "the case has no units"), (None, "no case says")])
def test_a_length_unit_needs_a_case_with_units(case, message):
    with pytest.raises(InputError, match=f"x is in mm, but {message}"):
        parse("x/mm,y/mm,g,u\n1,2,3,4", "f", case)


def test_a_resistance_is_the_voltage_at_one_ampere():
    data = parse("a,b,m,n,R [\u00b5\u2126]\n1,2,3,4,25", "f", None)
    assert (data.i[0], data.u[0]) == pytest.approx((1, 25e-6))


def test_braces_in_a_files_name_are_only_text():
    with pytest.raises(InputError, match=r"\{run\}, line 4: 1 cell,"):
        parse(CLEAN + "1", "{run}", SEAM)


def test_rows_keep_their_line_numbers():
    assert parse(CLEAN, "f", SEAM, first_line=10).lines.tolist() == [11, 12]
    assert parse(HEAD + FIRST + "\n" + SECOND, "f", SEAM, first_line=10).lines.tolist() == [11, 13]


def test_rows_marked_invalid_are_left_out():
    with pytest.warns(InputWarning, match="left out 1 of 2"):
        data = parse("a,b,m,n,r,valid\n1,2,3,4,nan,FALSE\n1,2,4,5,7,TRUE", "f", SEAM)
    assert (data.u.tolist(), data.lines.tolist()) == ([7], [3])


def test_a_layout_needs_no_measurements(tmp_path):
    path = tmp_path / "like.csv"
    path.write_text("x,y\n1,2\n")
    assert table(read_layout(path, PAPER)).tolist() == [[1, 2, 0, 0]]
    path.write_text("a,b,m,n\n1,2,3,4\n")
    assert table(read_layout(path, SEAM)).tolist() == [[1, 2, 3, 4, 1, 0]]
    planned = SEAM.updated({"readings": {"current": 7.0, "protocol": "adjacent"}})
    assert table(read_layout(path, planned)).tolist() == [[1, 2, 3, 4, 7, 0]]


def test_limits(tmp_path):
    with pytest.raises(InputError, match="limit of 1,000,000 rows"):
        parse("x,y,g,u\n" + "0,0,0,0\n" * 1_100_000, "f", None)
    with pytest.raises(InputError, match="limit of 1,000,000 characters"):
        parse("1," * 600_000, "f", None)
    with pytest.raises(InputError, match="limit of 20,000 columns"):
        parse("x,y,g,u" + ",w" * 20_000, "f", None)
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read(tmp_path / "huge.csv")


@QUICK
@given(
    rows=st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 4), min_size=1, max_size=4),
    order=st.permutations(range(4)),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    spelling=st.sampled_from(["{!r}", "{:.3f}", "{:.6E}", '"{:,.2f}"']),
    lead=st.sampled_from(["", "# ", "A title\n\n"]),
)
def test_a_table_is_read_right_in_any_style(rows, order, style, spelling, lead):
    delimiter, mark = style
    rows = [*rows, (0.5,) * 4]  # a leading 0 tells the decimal mark from a thousands separator
    swap = str.maketrans(".,", ",." if mark == "," else ".,")
    lines = [["xygu"[k] for k in order]] + [[spelling.format(r[k]).translate(swap) for k in order] for r in rows]
    expected = [[float(spelling.format(value).strip('"').replace(",", "")) for value in row] for row in rows]
    assert table(parse(lead + "\n".join(map(delimiter.join, lines)), "f", None)).tolist() == expected


def three_decimals(delimiter, mark):
    """A table in which every mark could also separate thousands."""
    return delimiter.join("xygu") + "\n" + delimiter.join([f"1{mark}234"] * 4)


@pytest.mark.parametrize("style", [",.", ";,", "\t.", " ."])
def test_three_decimals_after_the_delimiters_usual_mark_are_decimals(style):
    assert table(parse(three_decimals(*style), "f", None)).tolist() == [[1.234] * 4]


@pytest.mark.parametrize("style", [";.", "\t,", " ,"])
def test_three_decimals_after_another_mark_are_called_ambiguous(style):
    with pytest.raises(InputError, match="may mean"):
        parse(three_decimals(*style), "f", None)


@QUICK
@given(
    form=st.sampled_from(sorted(FORMS)),
    edits=st.lists(st.tuples(st.integers(0, 120), st.text(',;\t "#\n.-e1[u\0\u00b5', max_size=3)), max_size=4),
)
def test_damage_gives_data_or_one_line(form, edits):
    text = FORMS[form]
    for position, new in edits:
        text = text[:position] + new + text[position + 1 :]
    try:
        assert isinstance(parse(text, "f", SEAM), Readings | Traces)
    except InputError as error:
        assert str(error).startswith("f") and "\n" not in str(error)
