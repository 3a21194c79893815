"""The enclosure method on electrode readings."""

import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from conftest import reference

import crackprobe as cp

pytestmark = pytest.mark.filterwarnings("ignore:.*the electrodes cover only")
DENSE = reference("seam-dense")
TIPS = np.array([-8.3, -3.4, 2.6, 8.9])


def assert_found(profile, tips=TIPS):
    assert profile.tips == pytest.approx(tips, abs=1.0)
    assert np.abs(profile.tips - tips).mean() < 0.4


def simulated(abmn, **changes):
    like = cp.Readings(abmn, np.ones(len(abmn)), np.zeros(len(abmn)))
    return cp.simulate(DENSE.true.updated(changes), like=like, accuracy=1e-4).with_noise(2e-4)


@pytest.mark.parametrize("seed", range(5))
def test_all_tips_of_the_reference_are_found_and_none_invented(seed):
    assert_found(cp.probe(DENSE.noisy(seed), DENSE.case))


def test_the_spread_is_that_of_the_tips_over_draws_of_the_noise():
    profiles = [cp.probe(DENSE.noisy(seed), DENSE.case) for seed in range(60)]
    assert np.std([profile.tips for profile in profiles], axis=0) == pytest.approx(profiles[0].tips_sd, rel=0.4)


def test_a_gap_is_a_weld_and_never_the_crack_between_two():
    profile = cp.probe(DENSE.noisy(), DENSE.case)
    assert [profile.gap(spot).size for spot in (-6, 5)] == pytest.approx([4.9, 6.3], abs=0.8)
    assert [profile.gap(spot).size for spot in (-12, 0, 12)] == [None] * 3


def test_sheets_that_are_not_as_stated_leave_the_tips_in_place():
    assert_found(
        cp.probe(DENSE.noisy(), DENSE.case.updated({"slab.thickness": [1.07, 0.95], "slab.conductivity": 6e6}))
    )


def test_pins_on_the_top_alone():
    abmn = []
    for a, b in [(1, 32), (1, 16), (16, 32)]:
        idle = [k for k in range(1, 33) if k not in (a, b)]
        abmn += [[a, b, m, n] for m, n in pairwise(idle)]
    pins = {"electrode.size": 0.0}
    assert_found(cp.probe(simulated(abmn, **pins), DENSE.case.updated(pins)))


def test_the_order_the_direction_and_repeats_of_readings_do_not_matter():
    data, rng = DENSE.clean, np.random.default_rng(0)
    turned = replace(data, abmn=data.abmn[:, [1, 0, 2, 3]], u=-data.u).take(rng.permutation(np.tile(range(482), 2)))
    assert cp.probe(turned, DENSE.case).tips == pytest.approx(cp.probe(data, DENSE.case).tips, abs=0.02)


def test_a_list_without_repeated_drives_serves_too():
    rng, driven = np.random.default_rng(0), np.array([1, 17, 32, 33, 49, 64])
    idle = np.setdiff1d(range(1, 65), driven)
    abmn = [[*rng.choice(driven, 2, replace=False), *idle[[k, k + 1]]] for k in np.tile(range(len(idle) - 1), 12)]
    assert_found(cp.probe(simulated(abmn), DENSE.case))


def test_sheets_that_never_joined_show_no_tip():
    abmn = [[1, 32, m, m + 1] for m in range(2, 31)] + [
        [8, 20, m, m + 1] for m in range(1, 32) if not {m, m + 1} & {8, 20}
    ]
    assert len(cp.probe(simulated(abmn, weld=None), DENSE.case).tips) == 0


def test_electrodes_too_far_apart_report_no_tip_and_say_so():
    sparse = reference("seam-two-sided")
    with pytest.warns(cp.InputWarning, match="too far apart"):
        assert len(cp.probe(sparse.noisy(), sparse.case).tips) == 0


def test_no_tip_is_reported_where_no_electrode_is_read():
    left = DENSE.noisy().take(np.flatnonzero(((DENSE.clean.abmn[:, 2:] - 1) % 32 < 17).all(axis=1)))
    with pytest.warns(cp.InputWarning, match="cover only x = -14.* to -"):
        assert_found(cp.probe(left, DENSE.case), TIPS[:2])


def test_the_indicator_grows_as_the_disc_that_touches_a_tip_says():
    one_drive, tau = DENSE.clean.take(np.arange(61)), np.array([3.0, 6.0])
    logs = np.log(np.abs(cp.indicator(one_drive, DENSE.case, [[-8.2, 3.0], [-6.2, 3.0]], tau)))
    assert np.diff(logs)[:, 0] / 3 == pytest.approx([1 / 3, 3 / (3**2 + 2**2)], rel=0.15)


def test_the_command_and_the_monitor(in_process, tmp_path):
    DENSE.noisy().write(tmp_path / "data.csv")
    case = DENSE.folder / "case.toml"
    found = json.loads(in_process("probe", case, "data.csv", "--spot", -6, "--json", "--picture", "p.png").stdout)
    assert found["gap"]["size"] == pytest.approx(4.9, abs=0.5)
    assert len(found["tips_sd"]) == len(found["tips"]) == 4
    with pytest.warns(cp.InputWarning, match="may pass a weld that is too small"):
        (frame,) = cp.monitor([DENSE.noisy()], DENSE.case, spot=-6, target=4, method="kelvin")
    assert frame.enough
