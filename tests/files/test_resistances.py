"""A resistance keeps the current that it was taken at."""

import numpy as np
import pytest
from conftest import ROOT
from parsing import parse

from crackprobe.case import Case
from crackprobe.errors import InputError, InputWarning
from crackprobe.files import read, read_layout

FAULT = ROOT / "tests" / "faults/resistance-noise-floor"
PLANNED = Case.load(FAULT / "case.toml")
BARE = "a,b,m,n,r\n1,2,3,4,0.5\n"


def case_with(folder, old):
    (path := folder / "case.toml").write_text((FAULT / "case.toml").read_text().replace(old, ""))
    return Case.load(path)


def test_an_instruments_file_reads_as_the_plain_one():
    found, expected = read(FAULT / "r.csv", PLANNED), read(FAULT / "iu.csv", PLANNED)
    assert np.array_equal(found.abmn, expected.abmn)
    np.testing.assert_allclose([found.i, found.u], [expected.i, expected.u], rtol=1e-12)


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("Vmn [mV],I [mA]", "6000,2000"),
        ("U_MN,I_AB", "6,2"),
        ("U mean (V),I avg (A)", "6,2"),
        ("voltage,Vmn,u_mean,i", "6,7,8,2"),
        ("Vmn_stacks,Iab,r", "9,2,3"),
        ("u,r", "6,3"),
        ("u,i,r", "6,2,open"),
    ],
)
def test_the_files_current_comes_before_the_cases(names, row):
    data = parse(f"a,b,m,n,{names}\n1,2,3,4,{row}", "f", PLANNED)
    assert (data.i[0], data.u[0]) == pytest.approx((2, 6))


def test_a_row_with_a_zero_takes_the_current_of_the_others():
    data = parse("a,b,m,n,u,r\n1,2,3,4,6,3\n1,2,4,5,0,0\n1,2,5,6,0,0.01\n1,2,6,7,0.1,0", "f", None)
    assert (data.i.tolist(), data.u.tolist()) == ([2] * 4, [6, 0, 0.02, 0.1])


def test_a_bare_resistance_takes_the_cases_current():
    data = parse(BARE, "f", PLANNED)
    assert (data.i[0], data.u[0]) == (100, 50)


@pytest.mark.parametrize("removed", ["current = 100.0", '[readings]\ncurrent = 100.0\nprotocol = "opposite"'])
def test_a_noise_floor_needs_a_current(tmp_path, removed):
    case = case_with(tmp_path, removed)
    with pytest.raises(InputError, match=r"line 1: .* without their current.*\[readings\] current"):
        parse(BARE, "f", case)
    (path := tmp_path / "like.csv").write_text(BARE)
    assert read_layout(path, case).i.tolist() == [1]


def test_a_missing_prefix_shows_against_the_resistance():
    with pytest.warns(InputWarning, match="u / i is 1000 times r"):
        parse("a,b,m,n,Vmn,i,r\n1,2,3,4,6000,2,3", "f", None)
