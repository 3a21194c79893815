"""The data files of pyGIMLi and BERT."""

import pytest
from conftest import ROOT
from parsing import parse

from crackprobe.case import Case
from crackprobe.errors import InputError, InputWarning
from crackprobe.files import read_layout

SENSORS = "4\n# x y z\n0\t0\t0\n1\t0\t0\n2\t0\t0\n3\t0\t0\n"
SEAM = Case.load(ROOT / "tests" / "reference/seam-top-only/case.toml")


def saved(*rows, count=None):
    """Return a file with all the columns that pyGIMLi saves; a row gives i, r, u and valid."""
    lines = "".join(f"1\t2\t3\t4\t0.03\t{i}\t0\t0\t-18.8\t{r}\t0\t{u}\t{valid}\n" for i, r, u, valid in rows)
    return f"{SENSORS}{count or len(rows)}\n# a b m n err i ip iperr k r rhoa u valid \n{lines}0\n"


@pytest.mark.parametrize(
    ("given", "i", "u"), [((2, 0, 6), 2, 6), ((0, 3, 0), 1, 3), ((2, 3, 0), 2, 6), ((0, 3, 6), 2, 6)]
)
def test_columns_of_zeros_are_unused(given, i, u):
    data = parse(saved((*given, 1)), "f", None)
    assert (data.abmn.tolist(), data.i[0], data.u[0], data.lines[0]) == ([[1, 2, 3, 4]], i, u, 9)


def test_invalid_rows_are_left_out():
    with pytest.warns(InputWarning, match="left out 1 of 3"):
        data = parse(saved((1, 0, 5, 1), (0, 0, "nan", 0), (1, 0, 7, 1)), "f", None)
    assert (data.u.tolist(), data.lines.tolist()) == ([5, 7], [9, 11])


def test_units_comments_and_topography():
    text = (
        "# a tank\n4# Number of electrodes\n# x z\n0 0\n1 0 # loose\n2 0\n3 0\n"
        "1# Number of data\n# a b m n U/mV I/mA err/% for each datum\n1 4 2 3 -530 100 2.4 # odd\n"
        "2\n# x z\n0 0\n3 0\n"
    )
    data = parse(text, "f", None)
    assert (data.i[0], data.u[0]) == pytest.approx((0.1, -0.53))


def test_rho_is_a_resistance():
    assert parse(SENSORS + "1\n#c1 c2 p1 p2 rho\n1 2 3 4 5", "f", None).u.tolist() == [5]


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("u/i", "5"),
        ("imp", "5"),
        ("Z", "5"),
        ("z/mOhm", "5000"),
        ("r [mOhm] from the tank", "5000"),
        ("i u [mV]", "1 5000"),
        ("I (mA) U / mV", "1000 5000"),
        ("i u in mV", "1 5000"),
        ("i u\n# - - - - A mV", "1 5000"),
        ("k rhoa", "-4 -20"),
        ("ra k r", "20 4 0"),
        ("rhoa/Ohmm k/mm", "20 4000"),
        ("r z", "5 7"),
    ],
)
def test_other_names_and_units(names, row):
    data = parse(f"{SENSORS}1\n# a b m n {names}\n1 2 3 4 {row}", "f", None)
    assert (data.i[0], data.u[0]) == pytest.approx((1, 5))


def test_a_scheme_serves_as_a_layout(tmp_path):
    (path := tmp_path / "scheme.shm").write_text(saved((0, 0, 0, 0)))
    with pytest.warns(InputWarning, match="4 sensors, but the case has 16"):
        data = read_layout(path, SEAM)
    assert (data.abmn.tolist(), data.i[0], data.u[0]) == ([[1, 2, 3, 4]], 1, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (saved((0, 0, 0, 1)), "line 8: u and r are missing or all zero"),
        (SENSORS + "1\n1 2 3 4 231.2\n", "apparent resistivity"),
        (saved((1, 0, 1, 0)), "valid is 0 in every row"),
        (saved((1, 0, 1, 1), count=2), "line 7: 2 readings are announced, but 1 follow"),
        (saved((1, 0, 1, 1), (1, 0, 1, 1), count=1), "1 readings are announced, but more follow"),
        (saved((1, 0, 1, 1), (1, 0, 1, 1))[:-8], "line 10: 10 cells, but the header has 13"),
        (saved((1, 0, 1, 1)) * 2, "more follows the last block"),
        (SENSORS + "2\n# a b m n rhoa k\n1 2 3 4 5 1\n1 2 3 4 5 0", "line 10: k is 0"),
        ("# voltages in mV\n" + saved((1, 0, 1, 1)), "line 1: mentions mV"),
        (SENSORS + "1\n# a b m n i u all in mV\n1 2 3 4 1 5", "line 8: mentions mV"),
        (SENSORS, "ends after the sensors"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, "f", None)
