"""The fit: right where the data can tell, and saying so where they cannot."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import PAPER, ROOT, reference, slab_case
from hypothesis import given
from hypothesis import strategies as st

import crackprobe as cp
from crackprobe.data.repeats import Repeats
from crackprobe.sizing.hints import scale_hint
from crackprobe.sizing.strategies import method_for

NOISY = {"noise.relative": 2e-4}


def assert_found(estimate, spans):
    assert estimate.fit.ok, estimate.fit.problems
    assert len(estimate.welds) == len(spans)
    for weld, (left, right) in zip(estimate.welds, spans, strict=True):
        assert abs(weld.left - left) < 4 * weld.left_sd
        assert abs(weld.right - right) < 4 * weld.right_sd


def spans_of(case):
    return [weld.span for weld in case.true.welds]


@pytest.mark.parametrize(
    "names", [PAPER, ["paper-off-nominal"], ["seam-top-only"], ["seam-two-sided"]], ids=lambda names: names[0]
)
@pytest.mark.slow
def test_tips_come_at_the_bound_with_intervals_that_cover(names):
    over_bound, over_sd = [], []
    for number in range(24):
        case = reference(names[number % len(names)])
        estimate = cp.locate(case.noisy(number), case.case)
        assert estimate.fit.ok
        for weld, true in zip(estimate.welds, case.welds, strict=True):
            for side in ("left", "right"):
                over_bound.append((getattr(weld, side) - true[side]) / true[f"{side}_bound"])
                over_sd.append((getattr(weld, side) - true[side]) / getattr(weld, f"{side}_sd"))
    assert np.sqrt(np.mean(np.square(over_bound))) < 1.5
    assert np.mean(np.abs(over_sd) < 1.96) > 0.85
    assert np.std(over_sd) > 0.6


@pytest.mark.parametrize("name", ["paper-5", "paper-off-nominal", "seam-two-sided"])
@pytest.mark.parametrize("stated", [True, False])
def test_noise_free_data_are_no_misfit(name, stated):
    case = reference(name)
    assert_found(cp.locate(case.clean, case.case if stated else case.case.updated({"noise": None})), spans_of(case))


@pytest.mark.parametrize(("name", "level"), [("paper-6", 1e-3), ("seam-two-sided", 3e-3)])
def test_an_unstated_noise_is_estimated(name, level):
    case = reference(name)
    estimate = cp.locate(case.clean.with_noise(level), case.case.updated({"noise": None}))
    assert_found(estimate, spans_of(case))
    assert estimate.fit.noise_estimated
    assert estimate.fit.noise == pytest.approx(level * np.abs(case.clean.u).max(), rel=0.2)


def test_the_constant_in_u_and_the_order_of_rows_do_not_matter():
    case = reference("paper-4")
    noisy = case.noisy()
    other = replace(noisy, u=noisy.u + 1e3).take(np.random.default_rng(0).permutation(838))
    for one, two in zip(cp.locate(noisy, case.case).welds, cp.locate(other, case.case).welds, strict=True):
        assert one.size == pytest.approx(two.size, abs=0.1 * one.size_sd)
        assert one.size_sd == pytest.approx(two.size_sd, rel=0.1)


def test_the_welds_of_the_case_are_not_looked_at():
    case = reference("paper-2")
    misled = case.case.updated({"weld": [{"span": [1, 2]}]})
    assert cp.locate(case.noisy(), misled).welds == cp.locate(case.noisy(), case.case).welds


@pytest.mark.parametrize("spans", [[], [(-3.9, -3.0), (-0.5, -0.2), (-0.05, 0.6), (2.0, 3.0)]])
def test_from_the_top_face_alone(spans):
    case = slab_case(spans, {"sine": 4, "face": "top"}).updated(NOISY)
    traces = cp.simulate(case)
    top = traces.take(np.flatnonzero(traces.points[:, 1] > 0.199))
    assert_found(cp.locate(top, case.updated({"drive": None})), spans)


@pytest.mark.parametrize("drive", [{"sine": 3}, None], ids=["drive stated", "drive unknown"])
def test_the_top_of_a_slab_that_is_driven_on_both_faces(drive):
    case = reference("paper-3")
    top = case.noisy().take(np.arange(401))
    assert_found(cp.locate(top, case.case.updated({"drive": drive})), spans_of(case))


def test_any_sampled_drive():
    case = slab_case([(-1, 0.3)], opening=0.0, thickness=[0.15, 0.3], conductivity=[1.0, 2.0]).updated(NOISY)
    traces = cp.simulate(case, drive=lambda x, y: np.sign(y) * np.exp(-((x - 2 * np.sign(y)) ** 2) / 0.1))
    assert_found(cp.locate(traces, case.updated({"drive": None})), [(-1, 0.3)])


@pytest.mark.parametrize("drive", [{"sine": 3}, None], ids=["drive stated", "drive unknown"])
@pytest.mark.parametrize(
    "keep", [lambda x: np.round(50 * (x + 4)) % 44 == 0, lambda x: (x > -3) & (x < 2.9)], ids=["sparse", "window"]
)
def test_samples_that_leave_the_drive_open_give_honest_tips(keep, drive):
    case = reference("paper-5")
    x, y = case.clean.points.T
    part = case.clean.take(np.flatnonzero(keep(x) & (np.abs(y) > 0.199))).with_noise(2e-4)
    assert_found(cp.locate(part, case.case.updated({"drive": drive})), spans_of(case))


def test_a_weld_outside_the_samples_is_not_declared_absent():
    case = reference("paper-1")
    part = case.clean.take(np.flatnonzero(case.clean.points[:, 0] > 1)).with_noise(2e-4)
    estimate = cp.locate(part, case.case, least=0.3)
    assert (estimate.welds, estimate.verdict) == ((), "undecided")
    assert "a weld beyond may be missed" in estimate.fit.notes[0]


def test_a_drive_that_jumps_between_samples_is_no_misfit():
    case = reference("paper-5")
    traces = cp.simulate(
        case.true, drive=lambda x, y: np.sign(y) * (np.abs(x - np.where(y > 0, -2.813, 1.547)) < 0.466)
    )
    assert_found(cp.locate(traces.with_noise(2e-4), case.case), spans_of(case))


def test_a_tip_that_no_current_passes_is_weak():
    case = slab_case([(-2.0, 2.0)]).updated(NOISY)
    traces = cp.simulate(case, drive=lambda x, y: np.sign(y) * np.exp(-((x + 3) ** 2) / 0.05))
    estimate = cp.locate(traces, case.updated({"drive": None}), least=3.0)
    assert_found(estimate, [(-2.0, 2.0)])
    (weld,) = estimate.welds
    assert (weld.weak, weld.verdict) == (("right",), "undecided")
    assert weld.right_sd > 100 * weld.left_sd


@pytest.mark.parametrize(
    ("spoil", "changes", "message"),
    [
        (lambda d: d.u + 0.01 * np.sin(7 * d.points[:, 0]), {}, "pattern"),
        (lambda d: d.u + 0.01 * np.sin(7 * d.points[:, 0]), {"noise": None}, "pattern"),
        (lambda d: d.u + 0.05 * (np.arange(838) == 99), {}, "line 101 is off by"),
        (lambda d: d.u * 1000, {}, "1000 times too large"),
        (lambda d: d.u * 25.4, {}, "times too large"),
        (lambda d: -d.u, {}, "wrong sign"),
        (lambda d: d.u, {"slab.opening": 0.0, "slab.thickness": 0.2}, "residuals"),
        (lambda d: d.u, {"slab.opening": 0.0, "tolerance": None}, "call for an opening"),
    ],
)
def test_what_the_model_does_not_explain_is_a_misfit(spoil, changes, message):
    case = reference("paper-3")
    estimate = cp.locate(replace(case.noisy(), u=spoil(case.noisy())), case.case.updated(changes), least=1.0)
    assert (estimate.fit.ok, estimate.verdict) == (False, "undecided")
    assert message in " ".join(estimate.fit.problems)


def test_sheets_that_never_joined_give_no_weld_and_fail():
    case = reference("seam-top-only")
    readings = cp.simulate(case.true.updated({"weld": None, "noise.relative": 1e-3}), like=case.clean)
    estimate = cp.locate(readings, case.case, factor=4)
    assert (estimate.welds, estimate.fit.ok, estimate.verdict) == ((), True, "fail")


@pytest.mark.parametrize("name", ["seam-top-only", "seam-two-sided"])
@pytest.mark.parametrize("pair", [(3, 4), (6, 11)])
def test_swapped_leads_are_named(name, pair):
    case = reference(name)
    noisy, (j, k) = case.noisy(), pair
    swapped = replace(noisy, abmn=np.where(noisy.abmn == j, k, np.where(noisy.abmn == k, j, noisy.abmn)))
    fit = cp.locate(swapped, case.case).fit
    assert not fit.ok
    assert f"electrodes {j} and {k} are swapped" in fit.problems[0]


@pytest.mark.parametrize("stated", [True, False])
def test_a_dead_lead_is_named(stated):
    case = reference("seam-two-sided")
    noisy = case.noisy()
    dead = replace(noisy, u=np.where((noisy.abmn == 6).any(axis=1), 0.0, noisy.u))
    fit = cp.locate(dead, case.case if stated else case.case.updated({"noise": None})).fit
    assert not fit.ok
    assert "electrode 6 is dead" in fit.problems[0]


@pytest.mark.parametrize("name", ["seam-top-only", "seam-two-sided"])
@pytest.mark.parametrize("row", [3, 30])
def test_one_wrong_reading_is_not_blamed_on_a_lead(name, row):
    case = reference(name)
    noisy = case.noisy()
    noisy.u[row] += 0.1 * np.abs(noisy.u).max()
    assert cp.locate(noisy, case.case).fit.problems[0].split(";")[0].endswith(f"line {row + 2} is wrong")


@pytest.mark.parametrize("name", ["seam-top-only", "seam-two-sided"])
@pytest.mark.parametrize(("key", "value"), [("thickness", 0.6), ("thickness", 0.7), ("conductivity", 3e6)])
def test_wrong_sheets_are_not_made_up_for_by_welds_or_leads(name, key, value):
    case = reference(name)
    fit = cp.locate(case.noisy(), case.case.updated({f"slab.{key}": value})).fit
    assert not fit.ok
    assert "tolerances" in fit.problems[0]
    assert "would fit if" not in " ".join(fit.problems)


@pytest.mark.parametrize("bottom", [1.45e6, 3.5e6])
def test_unlike_metals_stated_as_one_are_a_misfit(bottom):
    case = cp.Case.load(ROOT / "crackprobe" / "case" / "starters" / "seam.toml")
    data = cp.simulate(case.updated({"slab.conductivity": [7e6, bottom]}))
    fit = cp.locate(data, case.updated({"tolerance.heat": 0})).fit
    assert not fit.ok
    assert "conductivities of" in fit.problems[0]
    # The starter's heat can hide the mistake, but must not turn it into a verdict.
    assert cp.locate(data, case, least=4).verdict == "undecided"


def test_a_limit_from_too_thin_a_gauge_is_pointed_out():
    case = reference("seam-two-sided")
    estimate = cp.locate(case.noisy(), case.case.updated({"slab.thickness": 0.85}), factor=4)
    assert estimate.least == pytest.approx(4 * np.sqrt(0.85))
    assert "would raise it to 3.9" in estimate.fit.notes[-1]


def test_a_floor_in_volts_serves_as_the_relative_noise_does():
    case = reference("seam-two-sided")
    floor = 1e-3 * np.abs(case.clean.u).max()
    noisy = cp.simulate(case.true.updated({"noise": {"absolute": floor}}), like=case.clean)
    assert np.std(noisy.u - case.clean.u) == pytest.approx(floor, rel=0.25)
    estimate = cp.locate(noisy, case.case.updated({"noise": {"absolute": floor}}))
    assert_found(estimate, spans_of(case))
    assert estimate.welds[0].size_sd == pytest.approx(case.welds[0]["size_bound"], rel=0.1)


def joined(*parts):
    return cp.Readings(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("abmn", "i", "u")))


@pytest.mark.parametrize("by_sign", [True, False], ids=["negative current", "a and b exchanged"])
def test_reversing_the_current_removes_thermal_voltages(by_sign):
    case = reference("seam-two-sided")
    thermal = 0.05 * np.abs(case.clean.u).max() * np.random.default_rng(5).standard_normal(62)
    there, back = case.noisy(1), case.noisy(2)
    turned = {"i": -back.i} if by_sign else {"abmn": back.abmn[:, [1, 0, 2, 3]]}
    both = joined(replace(there, u=there.u + thermal), replace(back, u=thermal - back.u, **turned))
    estimate = cp.locate(both, case.case)
    assert_found(estimate, spans_of(case))
    assert estimate.welds[0].size_sd == pytest.approx(case.welds[0]["size_bound"] / np.sqrt(2), rel=0.1)


@given(st.lists(st.tuples(st.floats(0.5, 5), st.booleans(), st.booleans(), st.booleans()), min_size=1, max_size=6))
def test_repeats_in_any_orientation_combine_to_their_resistance(rows):
    abmn = [[*([2, 1] if drive else [1, 2]), *([4, 3] if sense else [3, 4])] for _, _, drive, sense in rows]
    i = np.array([-size if negative else size for size, negative, _, _ in rows])
    signs = np.array([1 if drive == sense else -1 for _, _, drive, sense in rows])
    readings = cp.Readings(abmn, i, 0.7 * i * signs)
    combined = Repeats(readings).combine(readings, np.abs(i))
    assert combined.readings.abmn.tolist() == abmn[:1]
    assert combined.readings.u / combined.readings.i == pytest.approx(0.7 * signs[0])
    assert combined.scatter == pytest.approx(0, abs=1e-12)


def test_a_breach_of_reciprocity_is_named():
    case = reference("seam-two-sided")
    back = replace(case.noisy(2), abmn=case.clean.abmn[:, [2, 3, 0, 1]])
    assert cp.locate(joined(case.noisy(1), back), case.case).fit.ok
    back.u[4] += 0.02 * np.abs(back.u).max()
    problems = cp.locate(joined(case.noisy(1), back), case.case).fit.problems
    assert any("reciprocity fails" in problem and "1,16,6,7" in problem for problem in problems)


def test_contacts_are_fitted_where_an_electrode_drives_and_measures():
    case = reference("seam-two-sided")
    abmn = [*case.clean.abmn.tolist(), [1, 16, 1, 2], [8, 9, 9, 10]]
    changes = {"electrode.1.contact": 4e-9, "electrode.9.contact": 3e-10, "noise.relative": 1e-3, "readings.abmn": abmn}
    estimate = cp.locate(cp.simulate(case.true.updated(changes)), case.case)
    assert_found(estimate, spans_of(case))
    assert {k: value for k, (value, _) in estimate.contacts.items()} == pytest.approx(
        {1: 4e-9, 9: 3e-10}, rel=0.05, abs=0
    )


@pytest.mark.parametrize(
    ("limit", "verdict"), [({"factor": 4}, "pass"), ({"least": 4.8}, "undecided"), ({"factor": 5}, "fail")]
)
def test_the_verdict_goes_by_the_interval(limit, verdict):
    case = reference("seam-top-only")
    estimate = cp.locate(case.clean, case.case, **limit)
    assert estimate.verdict == estimate.welds[0].verdict == verdict


def test_the_rule_k_root_t_holds_in_millimetres():
    from crackprobe.sizing import least_size

    case = slab_case(length=0.04, thickness=[0.002, 0.00144], opening=0.0)
    assert least_size(case.updated({"units": "m"}), None, 5) == pytest.approx(0.006)
    with pytest.raises(cp.InputError, match="give the case its units"):
        least_size(case, None, 5)


@pytest.mark.parametrize("name", ["nugget-top-only", "nugget-two-sided"])
def test_a_nugget_is_sized(name):
    case = reference(name)
    estimate = cp.locate(case.noisy(), case.case)
    (nugget,), (true,) = estimate.welds, case.welds
    assert estimate.fit.ok
    assert abs(nugget.size - true["size"]) < 2 * true["size_bound"]
    assert nugget.size_sd == pytest.approx(true["size_bound"], rel=0.3)
    for key in ("center", "diameter", "angle"):
        assert np.all(np.abs(np.subtract(getattr(nugget, key), true[key])) < 4 * np.array(getattr(nugget, f"{key}_sd")))


@pytest.mark.slow
def test_a_round_nugget_has_no_angle_and_its_neighbour_is_fitted():
    case = reference("nugget-two-sided")
    welds = [{"center": [0.3, 0], "diameter": 4}, {"center": [12, 3], "diameter": 4}]
    readings = cp.simulate(case.true.updated({"weld": welds, "noise.relative": 1e-3}), like=case.clean)
    estimate = cp.locate(readings, case.case)
    near, far = estimate.welds
    assert estimate.fit.ok
    assert (near.angle, near.angle_sd) == (None, None)
    assert abs(near.size - 4) < 4 * near.size_sd < 0.5
    assert np.all(np.abs(np.subtract(far.center, [12, 3])) < 4 * np.array(far.center_sd))


def test_plates_that_never_joined_give_no_nugget():
    case = reference("nugget-top-only")
    readings = cp.simulate(case.true.updated({"weld": None, "noise.relative": 1e-3}), like=case.clean)
    estimate = cp.locate(readings, case.case)
    assert (estimate.welds, estimate.fit.ok) == ((), True)


def seam(centers, diameter, sine):
    slab = {"length": 8 * len(centers) + 8, "width": 30, "thickness": 1}
    welds = [{"center": center, "diameter": diameter} for center in centers]
    return cp.Case.from_dict({"slab": slab, "weld": welds, "drive": {"sine": sine}, "noise": {"relative": 2e-4}})


def test_a_tip_is_found_on_the_right_side_of_a_place_where_no_current_turns():
    case = seam(range(-16, 17, 8), 4, sine=11)
    estimate = cp.locate(cp.simulate(case), case)
    assert estimate.fit.ok
    assert [weld.size for weld in estimate.welds] == pytest.approx([4] * 5, abs=0.02)


@pytest.mark.parametrize("factor", [1, 1e-3])
def test_the_low_voltages_of_a_long_seam_are_not_blamed_on_the_units(factor):
    case = seam(range(-44, 45, 8), 4, sine=3)
    data, method = cp.simulate(case), method_for(case, "locate", {})
    measurement = method.measure(replace(data, u=factor * data.u), None)
    first = method.fit(measurement, method.model(measurement))
    typical = method.typical(first)
    assert bool(scale_hint(first, typical.u, typical.suspected)) == (factor != 1)
