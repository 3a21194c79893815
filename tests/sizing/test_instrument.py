"""A probe that is not exact: electrodes off their places, unequal noise, and bad readings."""

import json
import logging
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from conftest import ROOT, reference

import crackprobe as cp
from crackprobe.sizing.ideal import records
from crackprobe.sizing.locate import explain
from crackprobe.sizing.strategies import method_for

FAULTS = ROOT / "tests" / "faults"
SEAM = cp.Case.load(ROOT / "tests" / "released" / "seam.toml")


def moved(case, shifts):
    listed = [stated.model_dump(exclude_unset=True) for stated in case.electrodes]
    places = [
        {**stated, "center": (stated["center"] + shift).tolist()} for stated, shift in zip(listed, shifts, strict=True)
    ]
    return case.updated({"array": None, "electrode": places})


@cache
def off_their_places(off, stray=0.0):
    shifts = np.random.default_rng(1).normal(0, off, (16, 1))
    shifts[4] += stray
    specimen = moved(SEAM, shifts)
    return specimen, cp.simulate(specimen)


@cache
def clean():
    return cp.simulate(SEAM.updated({"noise": None}))


def repeated(readings, times):
    return replace(readings.take(np.tile(np.arange(len(readings.u)), times)), lines=None)


def linear_sd(data, case):
    """The size's standard deviation by the curvature alone, before `locate` walks the profiles."""
    method = method_for(case.updated({"weld": None}), "locate", {})
    result, _ = explain(method, method.measure(data, None))
    return records.welds(result.model, result.minimum)[0].size_sd


def assert_sized(estimate, size=4.8):
    assert estimate.fit.ok, estimate.fit.problems
    (weld,) = estimate.welds
    assert abs(weld.size - size) < 3 * weld.size_sd < 0.6
    return weld


def test_places_are_fitted_and_widen_the_error_bars():
    specimen, data = off_their_places(0.05)
    estimate = cp.locate(data, SEAM.updated({"tolerance.electrode": 0.05}))
    assert assert_sized(estimate).size_sd > 1.2 * cp.design(SEAM).planned[0].size_sd
    errors = [
        fitted.center[0] - true.center[0] for fitted, true in zip(estimate.electrodes, specimen.electrodes, strict=True)
    ]
    assert np.all(np.abs(errors) < 3 * np.ravel([fitted.center_sd for fitted in estimate.electrodes]))
    assert np.std(np.diff(errors)) < np.sqrt(2) * 0.05 / 3  # the gaps are known three times better than before
    assert not any(fitted.stray for fitted in estimate.electrodes)


def test_places_are_fitted_in_3d():
    case = reference("nugget-two-sided")
    specimen = moved(case.true, np.random.default_rng(2).normal(0, 0.05, (16, 2)))
    data = cp.simulate(specimen, like=case.clean, accuracy=2e-3).with_noise(1e-3)
    assert_sized(cp.locate(data, case.case.updated({"tolerance.electrode": 0.05})), case.welds[0]["size"])


@pytest.mark.parametrize("stated", [0.0, 0.004])
def test_a_misfit_suggests_the_tolerance_that_cures_it(stated):
    data = off_their_places(0.03)[1]
    message = cp.locate(data, SEAM.updated({"tolerance.electrode": stated})).fit.problems[0]
    suggested = float(message.split("state electrode = ")[1].split()[0])
    assert 0.02 <= suggested <= 0.04
    assert_sized(cp.locate(data, SEAM.updated({"tolerance.electrode": suggested})))


def test_an_electrode_far_outside_its_tolerance_is_named_and_does_not_spoil_the_size():
    estimate = cp.locate(off_their_places(0.02, stray=0.3)[1], SEAM.updated({"tolerance.electrode": 0.02}))
    assert_sized(estimate)
    assert [fitted.electrode for fitted in estimate.electrodes if fitted.stray] == [5]
    assert estimate.fit.notes[0].startswith("electrode 5 is 0.3")


def test_one_electrode_off_an_exact_drawing_is_named():
    assert "electrode 5 is 0.2 mm off" in cp.locate(off_their_places(0.0, stray=0.2)[1], SEAM).fit.problems[0]


def test_design_monitor_and_study_include_the_tolerance(tmp_path):
    specimen, data = off_their_places(0.05)
    loose = SEAM.updated({"tolerance.electrode": 0.05})
    predicted = cp.design(loose).planned[0].size_sd
    frames = list(cp.monitor([data, data.with_noise(3e-4)], loose, spot=0, target=6))
    assert [frame.weld.size_sd for frame in frames] == pytest.approx([predicted] * 2, rel=0.2)
    results = cp.study({"case": specimen, "nominal": {"tolerance.electrode": 0.05}}, tmp_path).results
    row = dict(zip(*(line.split(",") for line in results.read_text().splitlines()), strict=True))
    assert [float(row["size_sd"]), float(row["size_bound"])] == pytest.approx([predicted] * 2, rel=0.2)


def test_with_no_noise_stated_misplaced_electrodes_do_not_pass_for_noise():
    slightly, clearly = (cp.locate(off_their_places(off)[1], SEAM.updated({"noise": None})) for off in (0.005, 0.02))
    assert_sized(slightly)
    assert slightly.fit.widening > 1.3
    assert "off their places" in clearly.fit.problems[0]


def test_with_no_noise_stated_a_second_weld_is_not_put_down_to_misplaced_electrodes():
    rows = [{"face": face, "count": 8, "span": [-9, 9], "size": 0.5, "contact": 1e-9} for face in ("top", "bottom")]
    slab = {"length": 44, "width": 33, "thickness": [1.25, 1.07], "conductivity": 7e6}
    case = cp.Case.from_dict({"units": "mm", "slab": slab, "array": rows, "readings": {"protocol": "through"}})
    data = cp.simulate(case.updated({"weld": [{"span": [-6.55, -5.88]}, {"span": [-2.74, 5.18]}]}))
    estimate = cp.locate(data.with_noise(1e-3, 0), case)
    assert estimate.fit.ok
    assert [weld.size for weld in estimate.welds] == pytest.approx([0.67, 7.92], abs=0.1)


def test_a_smooth_error_is_a_misfit_and_a_faint_one_widens_the_error_bars():
    case, (a, _, m, _) = SEAM.updated({"noise": None}), clean().abmn.T
    wave = np.cos(np.pi * (m - 8.5) / 5) * np.cos(np.pi * a / 8) * np.abs(clean().u).max()
    noisy = clean().with_noise(1e-3, 3)
    assert not cp.locate(replace(noisy, u=noisy.u + 5e-3 * wave), case).fit.ok
    faint = cp.locate(replace(noisy, u=noisy.u + 1.6e-3 * wave), case)
    assert faint.fit.ok
    assert faint.fit.widening > 1.3
    assert "widened" in faint.fit.notes[0]
    assert cp.locate(noisy, case).fit.widening == 1


def test_an_error_that_reciprocal_readings_share_is_no_noise():
    wrong = clean().with_noise(4e-3, 1)
    both = cp.Readings([*wrong.abmn, *wrong.abmn[:, [2, 3, 0, 1]]], np.tile(wrong.i, 2), np.tile(wrong.u, 2))
    fit = cp.locate(both.with_noise(1e-3, 2), SEAM.updated({"noise": None})).fit
    assert not fit.ok
    assert any("scatter of repeated and reciprocal" in problem for problem in fit.problems)


def test_noise_in_proportion_to_each_reading_is_simulated_fitted_and_foreseen():
    case = SEAM.updated({"noise": {"proportional": 5e-3, "absolute": 2e-8}})
    estimate = cp.locate(cp.simulate(case), case)
    assert_sized(estimate)
    assert cp.design(case).planned[0].size_sd == pytest.approx(linear_sd(clean(), case), rel=0.02)
    assert estimate.fit.chi2_reduced == pytest.approx(1, abs=0.4)
    assert estimate.noise.max() > 5 * estimate.noise.min()


def test_repeats_show_which_readings_are_noisy():
    data = repeated(clean(), 4).with_noise(1e-4, proportional=5e-3)
    estimate = cp.locate(data, SEAM.updated({"noise": None}))
    stated = cp.locate(data, SEAM.updated({"noise": {"relative": 1e-4, "proportional": 5e-3}}))
    assert assert_sized(estimate).size_sd == pytest.approx(stated.welds[0].size_sd, rel=0.25)


def test_a_column_of_errors_keeps_a_weld_from_a_false_pass():
    case = cp.Case.load(FAULTS / "error-column-ignored" / "case.toml")
    estimate = cp.locate(cp.read(FAULTS / "error-column-ignored" / "high.csv", case), case, least=4.82)
    low, high = assert_sized(estimate).interval
    assert low < 4.8 < high
    assert (estimate.verdict, estimate.fit.noise_estimated) == ("undecided", False)


def test_resistances_give_what_their_voltages_give():
    case = cp.Case.load(FAULTS / "resistance-noise-floor" / "case.toml")
    r, iu = (cp.locate(cp.read(FAULTS / "resistance-noise-floor" / f"{name}.csv", case), case) for name in ("r", "iu"))
    assert assert_sized(r).size == pytest.approx(assert_sized(iu).size, abs=1e-4)


@pytest.mark.parametrize("heights", [[0.05], [30.0], [0.2, -3.0, 0.04, 0.5]], ids=str)
def test_spikes_are_named_and_left_out_on_request(heights):
    data, rows = clean().with_noise(1e-3, 4), [7, 30, 55, 90][: len(heights)]
    data.u[rows] += np.array(heights) * np.abs(data.u).max()
    assert "--drop-outliers" in cp.locate(data, SEAM).fit.problems[0]
    estimate = cp.locate(data, SEAM, drop_outliers=True)
    assert assert_sized(estimate).size_sd < 0.03
    assert [left.row - 1 for left in estimate.left_out] == rows


def test_a_lifted_pin_is_left_out_on_request():
    data = clean().with_noise(1e-3, 5)
    lifted = (data.abmn == 11).any(axis=1)
    data.u[lifted] = np.random.default_rng(0).normal(0, np.abs(data.u).max(), lifted.sum())
    estimate = cp.locate(data, SEAM, drop_outliers=True)
    assert_sized(estimate)
    assert [left.row - 1 for left in estimate.left_out] == np.flatnonzero(lifted).tolist()
    assert "electrode 11 is dead or loose" in estimate.fit.notes[0]


def test_a_spike_in_traces_is_left_out_on_request():
    case = reference("paper-3")
    data = case.noisy()
    data.u[99] += 0.05
    estimate = cp.locate(data, case.case, drop_outliers=True)
    assert_sized(estimate, 1.85)
    assert [(left.row, left.line) for left in estimate.left_out] == [(100, 101)]


def test_dropping_outliers_neither_drops_good_readings_nor_hides_misplaced_electrodes():
    assert cp.locate(clean().with_noise(1e-3), SEAM, drop_outliers=True).left_out == ()
    assert not cp.locate(off_their_places(0.03)[1], SEAM, drop_outliers=True).fit.ok


def test_the_search_can_be_followed(caplog, command, tmp_path):
    data = clean().with_noise(1e-3)
    with caplog.at_level(logging.INFO, "crackprobe"):
        cp.locate(data, SEAM)
    assert any("search ended: welds 1" in message for message in caplog.messages)
    data.u[3] *= 2
    data.write(tmp_path / "data.csv")
    case = ROOT / "tests" / "released" / "seam.toml"
    result = command("locate", case, "data.csv", "--verbose", "--drop-outliers", "--json")
    assert "trying whether data.csv, line 5 is wrong" in result.stderr
    assert json.loads(result.stdout)["left_out"] == [{"row": 4, "line": 5}]


def test_uncertain_electrodes_do_not_let_two_welds_pass_as_one():
    two = cp.simulate(SEAM.updated({"weld": [{"span": [-3, -0.5]}, {"span": [0.5, 3]}], "noise": None}))
    case = SEAM.updated({"tolerance.electrode": 0.05})
    assert "pass" not in {cp.locate(two.with_noise(1e-3, seed), case, least=5).verdict for seed in range(5, 11)}


def test_noise_that_grows_with_the_reading_shows_in_the_residuals():
    for seed in range(12, 16):
        estimate = cp.locate(clean().with_noise(1e-4, seed, proportional=0.01), SEAM.updated({"noise": None}))
        assert_sized(estimate)
        assert estimate.noise.max() > 5 * estimate.noise.min()


def test_a_spike_costs_no_more_than_its_own_row():
    data = repeated(clean(), 3).with_noise(1e-3)
    data.u[[212, 40]] = 1.0, 0.0
    assert [left.row for left in cp.locate(data, SEAM, drop_outliers=True).left_out] == [41, 213]
    data = clean().with_noise(1e-3)
    data.u[[20, 50]] += 1.0, 0.04 * np.abs(data.u).max()
    assert [left.row for left in cp.locate(data, SEAM, drop_outliers=True).left_out] == [21, 51]


def test_an_electrode_is_stray_only_in_the_frames_in_which_it_is_off():
    frames = [off_their_places(0.02, stray=0.3)[1], off_their_places(0.02)[1]]
    first, second = cp.monitor(frames, SEAM.updated({"tolerance.electrode": 0.02}), spot=0, target=7)
    assert "electrode 5" in first.estimate.fit.notes[0]
    assert not any(fitted.stray for fitted in second.estimate.electrodes)


def test_spikes_are_left_out_though_all_readings_share_a_lead():
    data = cp.simulate(
        SEAM, like=cp.Readings([[1, 16, m, n] for m in range(2, 15) for n in range(m + 1, 16)], [1] * 91, [0] * 91)
    )
    data.u[[5, 40, 70]] += np.abs(data.u).max() * np.array([0.3, -0.2, 0.5])
    assert [left.row for left in cp.locate(data, SEAM, drop_outliers=True).left_out] == [6, 41, 71]
