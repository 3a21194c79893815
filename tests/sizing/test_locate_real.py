"""`locate` with [process], on real welds from NGSolve."""

import json
from dataclasses import replace

import numpy as np
import pytest
from conftest import REFERENCE, real, reference

import crackprobe as cp


@pytest.mark.parametrize(
    ("name", "verdict", "within", "findings"),
    [
        ("sound", "pass", 0.2, [()]),
        ("lap-shear", "pass", 0.2, [()]),
        ("flange", "pass", 0.2, [()]),
        ("undersized", "fail", 0.2, [("undersized",)]),
        ("stuck", "fail", 0.0, [("stuck",)]),
        ("three-sheets", "fail", 0.4, [("undersized",), ()]),
        ("pore", "undecided", 0.3, [("pore",)]),
    ],
)
def test_the_reference_welds_are_sized_and_named(name, verdict, within, findings):
    truth = json.loads((REFERENCE / f"real-{name}" / "truth.json").read_text())
    estimate = cp.locate(*real(name), factor=4)
    assert (estimate.verdict, [weld.findings for weld in estimate.welds]) == (verdict, findings)
    for weld, size in zip(estimate.welds, truth["sizes"], strict=True):
        assert abs(weld.size - size) <= within
        assert weld.size_low <= size <= weld.size_high
        assert abs(weld.dent - truth["dent"]) < 3 * weld.dent_sd
        assert weld.hollow == pytest.approx(2.0 * (name == "pore"), abs=0.3)


def test_a_stuck_weld_fails_though_its_contact_is_better_than_the_case_expects():
    assert cp.locate(*real("stuck", {"process.contact": [1e-8, 1e-7]}), factor=4).welds[0].findings == ("stuck",)


def test_a_dent_over_its_limit_is_named():
    assert cp.locate(*real("flange", {"process.dent_limit": 0.08})).welds[0].findings == ("deep dent",)


def test_noisy_readings_reach_down_to_a_small_weld_in_a_good_ring_and_the_note_says_what_would_decide():
    data, case = real("sound", {"noise.absolute": 4e-6})
    estimate = cp.locate(data, case, factor=4)
    assert estimate.verdict == "undecided"
    assert estimate.welds[0].size_low < 4
    assert "pins on the other face" in estimate.fit.notes[-1]


def test_a_probe_that_is_not_at_the_origin_gives_the_same_weld_in_any_unit():
    data, case = real("undersized")
    moved = {"units": "m", "slab.thickness": 1e-3, "slab.opening": 1e-4, "process.tip": 5e-3}
    moved |= {"tolerance.electrode": 2e-5, "array.center": [0.03, -0.01]}
    moved |= {f"array.{k}.radius": ring.radius / 1000 for k, ring in enumerate(case.array, 1)}
    here, there = cp.locate(data, case).welds[0], cp.locate(data, case.updated(moved)).welds[0]
    assert 1000 * np.array(there.interval) == pytest.approx(here.interval, abs=0.02)
    assert 1000 * np.array(there.center) == pytest.approx(np.add(here.center, [30, -10]), abs=0.02)


def test_a_probe_3_mm_off_the_weld_is_named_and_still_sizes_it():
    data, case = real("undersized")
    true = cp.Case.load(REFERENCE / "real-undersized" / "true.toml").updated({"weld.1.center": [2.4, -1.8]})
    (weld,) = cp.locate(cp.simulate(true, like=data).with_case_noise(case.noise), case, factor=4).welds
    assert weld.findings == ("undersized", "probe off the weld")
    assert weld.size == pytest.approx(3.2, abs=0.3)


@pytest.mark.parametrize(
    ("spoil", "changes", "message"),
    [
        (lambda data: replace(data, u=5 * data.u), {}, "5 times too large"),
        (lambda data: data, {"tolerance.electrode": 0}, "state electrode = 0.0"),
        (lambda data: data, {"slab.thickness": 0.6}, "thickness of the"),
    ],
)
def test_a_fault_is_a_named_misfit_and_no_pass(spoil, changes, message):
    data, case = real("sound", changes)
    estimate = cp.locate(spoil(data), case, factor=4)
    assert (estimate.fit.ok, estimate.verdict) == (False, "undecided")
    assert message in " ".join(estimate.fit.problems)


def test_a_lifted_pin_is_left_out_on_request():
    data, case = real("sound")
    lifted = (data.abmn == 20).any(axis=1)
    junk = np.random.default_rng(0).normal(0, 0.01, len(lifted))
    estimate = cp.locate(replace(data, u=np.where(lifted, junk, data.u)), case, drop_outliers=True)
    assert [left.row for left in estimate.left_out] == (np.flatnonzero(lifted) + 1).tolist()
    assert estimate.welds[0].size == pytest.approx(5.1, abs=0.2)


def test_a_bent_pin_is_named_and_does_not_spoil_the_size():
    data, case = real("sound")
    true = reference("real-sound").true
    bent = true.updated({"electrode.30.center": true.electrodes[29].middle + np.array([0.33, 0.44])})
    estimate = cp.locate(cp.simulate(bent, like=data).with_case_noise(case.noise), case, factor=4)
    assert (estimate.verdict, estimate.left_out) == ("pass", ())
    assert estimate.welds[0].size == pytest.approx(5.1, abs=0.2)
    assert [pin.electrode for pin in estimate.electrodes if pin.stray] == [30]
    assert estimate.fit.notes[1].startswith("electrode 30 is 0.5")


def test_a_pass_without_process_says_what_it_assumed():
    nugget = reference("seam-top-only")
    estimate = cp.locate(nugget.noisy(), nugget.case, least=2)
    assert estimate.verdict == "pass"
    assert "assumes no dents" in estimate.fit.notes[0]


def test_the_command_needs_no_finite_elements_and_prints_the_contract(python):
    folder = REFERENCE / "real-stuck"
    hidden = "import sys, runpy; sys.modules.update(dolfinx=None, petsc4py=None, gmsh=None); "
    run = "runpy.run_module('crackprobe', run_name='__main__')"
    result = python("-c", hidden + run, "locate", folder / "case.toml", folder / "clean.csv", "--factor", 4, "--json")
    (weld,) = json.loads(result.stdout)["welds"]
    assert (result.returncode, weld["verdict"], weld["size"], weld["size_low"]) == (1, "fail", 0, 0)
    assert weld["size_high"] < 2
    assert weld["dent"] == pytest.approx(0.06, abs=0.06)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"process.tip": 5000}, "process.tip = 5000 must lie between"),
        ({"process.dent": [0.3, 0.1]}, "dent must be a range"),
        ({"process.contact": [0, 1e-8]}, "contact must be a range"),
        ({"array.size": 1.1, "array.contact": 0.0}, "too large for its distance"),
    ],
)
def test_a_case_that_process_cannot_serve_is_refused(changes, message):
    with pytest.raises(cp.InputError, match=message):
        cp.locate(*real("sound", changes))


@pytest.mark.parametrize("ratio", [1, 3])
def test_a_pass_on_aluminium_says_that_its_contact_is_that_of_steel(ratio):
    data, case = real("sound")
    case = case.updated({"slab.conductivity": [ratio * value for value in case.slab.conductivities]})
    estimate = cp.locate(replace(data, u=data.u / ratio), case, least=2)
    assert estimate.verdict == "pass"
    assert any("assumed from steel" in note for note in estimate.fit.notes) == (ratio == 3)
