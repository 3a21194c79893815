"""From bonded to fused diameters by peel tests, and the file that holds those."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import REFERENCE

import crackprobe as cp
from crackprobe.case.calibration import CalibrationFile, PeelTest, WeldedStack, peel_tests, probe_of
from crackprobe.sizing import SpotWeld
from crackprobe.sizing.real.calibration import Braze
from crackprobe.sizing.real.records import with_void_counted
from crackprobe.sizing.verdicts import judge

CASE = cp.Case.load(REFERENCE / "shop-braze" / "case.toml")


def peeled(bonded, button, name=""):
    interval = {"bonded_low": max(bonded - 0.2, 0), "bonded_high": bonded + 0.2}
    return PeelTest(weld=name, bonded=bonded, dent=0.15, peeled=button, **interval)


def fitted(size, reach=0.2, dent=0.15):
    shape = {"center": (0, 0), "center_sd": (0, 0), "diameter": (size, size), "diameter_sd": (0, 0)}
    marks = {"angle": None, "angle_sd": None, "dent": dent, "dent_sd": 0.01, "dents": (), "zone": {}, "ring": {}}
    interval = {"size_sd": reach / 2, "size_low": size - reach, "size_high": size + reach}
    return SpotWeld(size=size, interface=1, findings=(), measure="bonded", **shape, **marks, **interval)


# Their excess is 2 +- 0.158, and t(4) sqrt(1 + 1/5) = 3.041.
FIVE = [peeled(5.0, 3.2), peeled(6.0, 4.1), peeled(7.0, 5.0), peeled(7.5, 5.4), peeled(8.0, 5.8)]


def test_five_tests_by_hand():
    weld = Braze.of(FIVE).fused(fitted(7.0))
    assert (weld.size, *weld.interval) == pytest.approx((5.0, 5 - 0.4809, 5 + 0.4809), abs=1e-4)
    assert (weld.measure, judge(weld, 4.0, True)) == ("fused", "pass")


def test_intervals_from_few_tests_cover_95_percent():
    rng, covered = np.random.default_rng(0), []
    for excess in rng.normal(2, 0.5, (1500, 6)):
        weld = Braze.of([peeled(7.0, 7 - width) for width in excess[:5]]).fused(fitted(7.0))
        covered.append(weld.size_low <= 7 - excess[5] <= weld.size_high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.017)


def test_only_a_fits_variance_beyond_the_usual_is_added():
    assert Braze.of(FIVE).fused(fitted(7.0, 1.5)).size_low == pytest.approx(
        5 - (0.4809**2 + 1.5**2 - 0.2**2) ** 0.5, abs=1e-4
    )


def test_tests_without_scatter_leave_the_fits_interval():
    assert Braze.of([peeled(7.0, 5.0)] * 5).fused(fitted(7.0)).interval == pytest.approx((4.8, 5.2))


def test_one_stuck_weld_under_a_wide_braze_stops_all_passes():
    braze = Braze.of([*FIVE, peeled(5.5, 0, "A7")])
    weld = braze.fused(fitted(8.0))
    assert (braze.stuck, weld.size_low, judge(weld, 4.0, True)) == (["A7"], 0, "undecided")
    assert judge(braze.fused(fitted(5.0)), 4.0, True) == "fail"


@pytest.mark.parametrize(("bonded", "counted"), [(0.0, 5), (2.2, 6)])
def test_a_weld_that_promised_no_button_stops_no_pass(bonded, counted):
    braze = Braze.of([*FIVE, peeled(bonded, 0)])
    assert (len(braze.excess), judge(braze.fused(fitted(7.0)), 4.0, True)) == (counted, "pass")


@pytest.mark.parametrize(("weld", "reason"), [(fitted(8.3), "bonded size"), (fitted(7.0, dent=0.25), "top dent")])
def test_an_unlike_weld_stays_bonded(weld, reason):
    braze = Braze.of(FIVE)
    assert braze.fused(weld) == weld
    assert f"cannot vouch for this weld: its {reason}" in braze.notes([weld], " mm")[0]


def test_a_void_is_held_against_the_fused_diameter():
    weld = replace(fitted(7.0), pore=1.5)
    assert [with_void_counted(each, 0.25).hollow for each in (weld, Braze.of(FIVE).fused(weld))] == [0, 1.5]


def test_59_buttons_show_that_stuck_welds_are_rare():
    braze = Braze.of(FIVE * 4)
    assert (braze.stuck_share, braze.more_to_rule_out_stuck) == (pytest.approx(1 - 0.05 ** (1 / 20)), 39)
    assert (braze.more_to_narrow > 0, Braze.of(FIVE * 12).more_to_narrow) == (True, 0)


def written(folder, tests=FIVE):
    path = folder / "door.calibration.toml"
    CalibrationFile(format=1, tests=tests, **WeldedStack.of(CASE).model_dump()).write(path)
    return path


def test_names_stay_as_they_were_typed(tmp_path):
    names = ["007", 'a"b\\c\n[x]', "T\u00fcr\u00a0\U0001f697", "= \u22121\x7f", "1e3"]
    tests = [peeled(7.0, 5.0, name) for name in names]
    assert peel_tests(written(tmp_path, tests), CASE) == tests


def test_a_calibration_serves_its_stack_in_another_unit(tmp_path):
    inches = CASE.updated({"units": "in", "slab.thickness": 0.039, "slab.opening": 0.004, "process.tip": 0.197})
    assert Braze.of(peel_tests(written(tmp_path), inches)).bias == pytest.approx(2 / 25.4)


@pytest.mark.parametrize(
    "change", [{"slab.thickness": [1, 1.2]}, {"slab.material": "dp600"}, {"slab.coating": "Z275"}, {"process.tip": 6}]
)
def test_a_calibration_of_another_stack_is_refused(tmp_path, change):
    key = next(iter(change)).partition(".")[2]
    with pytest.raises(cp.InputError, match=f"calibrates a stack with {key} = .*, and the case has {key} = "):
        peel_tests(written(tmp_path), CASE.updated(change))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "upgrade it"),
        ("format = 1", "", "is no calibration"),
        ("peeled = 5.8", "peeled = 0", "too few peel tests"),
        ("peeled = 5.8", "peeled = nan", "tests.5.peeled"),
        ("bonded = 8,", "bonded = 80,", "tests.5: bonded must lie between"),
        ("\n]\n", "\n", "not valid TOML"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, old, new, message):
    path = written(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(cp.InputError, match=message):
        peel_tests(path, CASE)


def test_an_allowance_beside_a_calibration_is_refused():
    with pytest.raises(cp.InputError, match="remove the allowance"):
        CASE.updated({"process.allowance": 1, "process.calibration": "door.calibration.toml"})


def test_a_study_notices_another_calibration(tmp_path):
    from crackprobe.study.plan import StudyPlan

    case = CASE.updated({"slab.length": 30, "slab.width": 30, "readings.protocol": "adjacent"})
    study = {"case": case.updated({"process.calibration": written(tmp_path)}), "methods": ["fit"]}
    before = StudyPlan.load(study).inputs
    written(tmp_path, FIVE * 2)
    assert [key for key, value in StudyPlan.load(study).inputs.items() if value != before[key]] == ["calibration file"]


@pytest.mark.filterwarnings("error")
def test_another_probe_is_told_and_other_numbers_for_its_pins_are_not(tmp_path):
    def under(pins):
        return CASE.updated({"array": None, "electrode": pins, "readings": None})

    path, pins = tmp_path / "door.toml", [pin.model_dump() for pin in probe_of(CASE)]
    CalibrationFile(format=1, tests=FIVE, probe=probe_of(CASE), **WeldedStack.of(CASE).model_dump()).write(path)
    assert peel_tests(path, under(pins[::-1])) == FIVE
    for other in (pins[1:], [{**pin, "center": [1.1 * x for x in pin["center"]]} for pin in pins]):
        with pytest.warns(cp.InputWarning, match="another probe"):
            peel_tests(path, under(other))
        assert peel_tests(written(tmp_path), under(other)) == FIVE


def test_a_calibration_with_pure_nickels_conductivity_still_opens(tmp_path):
    case = CASE.updated({"slab.conductivity": None, "slab.material": ["nickel", "mild"]})
    stack = {**WeldedStack.of(case).model_dump(), "conductivity": (1e8 / 6.99, 1e8 / 14.2)}
    CalibrationFile(format=1, tests=FIVE, **stack).write(tmp_path / "old.toml")
    assert peel_tests(tmp_path / "old.toml", case) == FIVE
