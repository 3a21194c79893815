"""What the data cannot show must not count toward a pass."""

import numpy as np
import pytest
from conftest import reference

import crackprobe as cp


def located(name, welds, noise, seed, least, **how):
    case = reference(name)
    clean = cp.simulate(case.true.updated({"weld": welds}), like=case.clean, **how)
    return cp.locate(clean.with_noise(noise, seed), case.case.updated({"noise.relative": noise}), least=least)


TWO, FOUR = (-2, 2), (-2.1, -0.7, 0.7, 2.1)


def tacks(centres):
    return [{"center": x, "diameter": 1.6 / len(centres)} for x in centres]


@pytest.mark.parametrize(
    ("name", "noise", "centres", "verdict"),
    [
        ("seam-top-only", 1e-3, TWO, "fail"),
        ("seam-top-only", 1e-3, FOUR, "undecided"),
        ("seam-top-only", 1e-2, TWO, "undecided"),
        ("seam-top-only", 1e-2, FOUR, "undecided"),
        ("seam-two-sided", 1e-3, TWO, "fail"),
        ("seam-two-sided", 1e-3, FOUR, "fail"),
        ("seam-two-sided", 1e-2, TWO, "fail"),
    ],
)
def test_a_row_of_tacks_does_not_pass_as_one_weld(name, noise, centres, verdict):
    estimate = located(name, tacks(centres), noise, 0, least=4)
    assert (estimate.fit.ok, estimate.verdict) == (True, verdict)


def test_tacks_that_other_sheets_would_explain_as_well_are_a_misfit():
    estimate = located("seam-two-sided", tacks(FOUR), 1e-2, 0, least=4)
    assert estimate.verdict == "undecided"
    assert "with fewer welds outside the case's tolerances" in estimate.fit.problems[0]


@pytest.mark.slow
def test_a_ring_of_spots_does_not_pass_as_a_nugget():
    turn = np.arange(6) * np.pi / 3
    ring = [{"center": [1.7 * np.cos(a), 1.7 * np.sin(a)], "diameter": 1.4} for a in turn]
    estimate = located("nugget-top-only", ring, 1e-3, 0, least=4, accuracy=2e-3)
    assert estimate.verdict == "undecided"


@pytest.mark.parametrize("name", ["seam-top-only", "seam-two-sided"])
def test_sound_welds_still_pass(name):
    case = reference(name)
    least = 0.8 * case.welds[0]["size"]
    assert [cp.locate(case.noisy(seed), case.case, least=least).verdict for seed in range(10)] == ["pass"] * 10


def test_no_weld_comes_with_the_range_in_which_one_would_show():
    estimate = located("seam-top-only", None, 1e-3, 0, least=4)
    assert (estimate.welds, estimate.verdict) == ((), "fail")
    assert "only within x =" in estimate.fit.notes[0]
