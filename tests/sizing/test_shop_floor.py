"""Warm welds, voids and other sheets than stated, on readings from NGSolve."""

import json

import pytest
from conftest import REFERENCE, reference

import crackprobe as cp


def located(name, seed=0, changes=None, **limit):
    folder = REFERENCE / f"shop-{name}"
    case = cp.Case.load(folder / "case.toml").updated(changes or {})
    estimate = cp.locate(cp.read(folder / "clean.csv").with_case_noise(case.noise, seed), case, **limit)
    return estimate, json.loads((folder / "truth.json").read_text())["sizes"][0]


@pytest.mark.parametrize(
    ("name", "verdict", "findings"),
    [("warm", "fail", ("undersized",)), ("void", "fail", ("undersized",)), ("warm-sound", "pass", ())],
)
def test_heat_and_a_void_are_taken_neither_for_a_pore_nor_for_a_stuck_weld(name, verdict, findings):
    estimate, size = located(name, factor=4)
    (weld,) = estimate.welds
    assert (estimate.verdict, weld.findings) == (verdict, findings)
    assert weld.size_low <= size <= weld.size_high


def test_a_lower_sheet_of_another_grade_is_named_and_does_not_make_a_sound_weld_stuck():
    estimate, size = located("other-sheet", factor=4)
    assert estimate.verdict == "pass"
    assert estimate.welds[0].size_low < size < estimate.welds[0].size_high
    assert estimate.welds[0].size == pytest.approx(size, abs=0.2)
    assert estimate.slab.conductivity[1] == pytest.approx(3.2e6, rel=0.15)
    assert any(
        "another grade" in note and "four-pin reading on the bottom sheet" in note for note in estimate.fit.notes
    )


def test_a_verdict_that_hangs_on_the_lower_sheets_grade_says_so_and_names_the_reading():
    noisy = {"noise.absolute": 1e-6}
    lower_end = located("warm-sound", changes=noisy)[0].welds[0].size_low
    estimate, _ = located("warm-sound", changes=noisy, least=lower_end + 0.005)
    assert estimate.verdict == "undecided"
    assert estimate.fit.notes[-2].startswith("with the bottom sheet as stated the weld would pass")
    assert "four-pin reading on the bottom sheet" in estimate.fit.notes[-2]


def test_a_stuck_weld_in_a_poor_contact_is_not_taken_for_a_large_one_on_a_sheet_that_hardly_conducts():
    known = reference("real-stuck")
    specimen = known.true.updated({"weld.1.ring.contact": 5e-8})
    data = cp.simulate(specimen, like=known.clean, accuracy=1e-4).with_case_noise(known.case.noise, 0)
    estimate = cp.locate(data, known.case, factor=4)
    assert (estimate.verdict, estimate.welds[0].findings) == ("fail", ("stuck",))
