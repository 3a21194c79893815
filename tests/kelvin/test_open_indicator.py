"""Several drives, honest intervals, users' probing functions, and long slabs."""

import warnings

import numpy as np
import pytest
from conftest import slab_case

import crackprobe as cp
from crackprobe.kelvin import boundary, probing

pytestmark = pytest.mark.filterwarnings("ignore:.*the electrodes cover only")
SPANS = [[-2.9, -1.9], [-0.6, 0.1], [1.8, 3.0]]


def height(points, xi, tau):
    return points[:, 1], [0, 1]


@pytest.fixture(scope="module")
def one_weld():
    case = slab_case([[-1.75, -0.8]], {"sine": 2, "face": "top"}, thickness=0.2, opening=0.0)
    return cp.simulate(case), case


def test_several_drives_find_every_tip_though_the_sheets_are_misstated():
    true = slab_case(SPANS, thickness=[0.19, 0.17], conductivity=[1.1, 0.9])
    drives = [cp.simulate(true.updated({"drive.sine": n}), accuracy=1e-5).with_noise(2e-4, n) for n in range(1, 13, 2)]
    profile = cp.probe(drives, slab_case())
    assert profile.tips == pytest.approx(np.ravel(SPANS), abs=0.09)
    assert (profile.tips_low < np.ravel(SPANS)).all() and (np.ravel(SPANS) < profile.tips_high).all()
    assert [profile.gap(spot).size for spot in (-2.4, -1.2)] == [pytest.approx(1.0, abs=0.15), None]


@pytest.mark.parametrize("noise", [0, 2e-4])
@pytest.mark.parametrize("spans", [[], [[-4, 4]]])
def test_a_slab_without_tips_shows_none(spans, noise):
    case = slab_case(spans, {"sine": 4, "face": "top"})
    data = cp.simulate(case.updated({"slab.conductivity": 1.05})).with_noise(noise)
    with warnings.catch_warnings(action="ignore"):
        assert len(cp.probe(data, case).tips) == len(cp.probe([data], case).tips) == 0


def test_electrodes_over_solid_metal_show_no_tip():
    rows = [{"face": face, "count": 12, "span": [-1, 1], "size": 0.04, "contact": 1e-3} for face in ("top", "bottom")]
    case = slab_case([[-2, 2]]).updated({"drive": None, "array": rows, "readings": {"protocol": "through"}})
    assert len(cp.probe(cp.simulate(case).with_noise(2e-4), case).tips) == 0


@pytest.mark.filterwarnings("ignore:tau = ")
def test_a_gap_that_noisy_data_show_is_found_in_cleaner_ones():
    case = slab_case([[-2.25, -0.4]], opening=0.02)
    clean = cp.simulate(case)
    for noise in (1e-4, 1e-5, 1e-6, 0):
        assert cp.probe(clean.with_noise(noise), case).gap(-1.3).size == pytest.approx(1.85, abs=0.2)


def test_a_tau_beyond_the_data_is_told(one_weld):
    limit = cp.probe(*one_weld).tau_limit
    assert 6 < limit < 9 and cp.probe(one_weld[0].with_noise(1e-6), one_weld[1]).tau_limit < limit
    with pytest.warns(cp.InputWarning, match="tau = 13 is beyond the"):
        cp.probe(*one_weld, tau=[10, 13])
    with pytest.warns(cp.InputWarning, match="tau = 50 is beyond the"):
        cp.indicator(*one_weld, [-1.75, 0.5], 50)


def test_the_reciprocity_gap_is_the_integral_of_the_jump():
    """A long edge crack carries the drive of its sheet along, and its jump is twice that sheet's drop."""
    case = slab_case([[0, 4]], {"sine": 1}, thickness=0.02, opening=0.0)
    x = np.linspace(-4, 0, 2001)
    along = 8 / np.pi * (1 + np.sin(np.pi * x / 8))
    integral = np.trapezoid((x + 4) * 2 * along / 0.02, x)
    assert cp.indicator(cp.simulate(case), case, [0, 0], 0, v=height) == pytest.approx(-integral, rel=0.02)


def test_a_point_below_the_slab_sees_what_one_above_its_mirror_image_does():
    case = slab_case([[-1.75, -0.8]], opening=0.0)
    above, below = cp.indicator(cp.simulate(case), case, [[-1.5, 0.6], [-1.5, -0.6]], [1, 3])
    assert np.abs(below) == pytest.approx(np.abs(above), rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"v": lambda points, xi, tau: 1 / 0}, "failed at xi = .*ZeroDivisionError"),
        ({"v": lambda points, xi, tau: points[:, 1]}, "must return v and its gradient"),
        ({"v": lambda points, xi, tau: (points[:, 1], points.T)}, r"and not \(\d+,\) and \(2, \d+\)"),
        ({"v": lambda points, xi, tau: (np.nan, [0, 1])}, "not finite"),
        ({"xi": [0, 0.1]}, "not outside the slab"),
        ({"xi": [0, 1, 1]}, "of 2 finite coordinates"),
        ({"tau": -1}, "positive values"),
    ],
)
def test_a_bad_function_or_point_is_refused(one_weld, arguments, message):
    with pytest.raises(cp.InputError, match=message):
        cp.indicator(*one_weld, **{"xi": [0, 1], "tau": 1, **arguments})


def test_a_long_slab_by_convolution_gives_the_same_profile(monkeypatch):
    case = slab_case([[-1.75, -0.8]], length=12.0, conductivity=[1.0, 2.0])
    data = cp.simulate(case).with_noise(1e-4)
    direct = cp.probe(data, case)
    tips = direct.tips, direct.tips_sd
    monkeypatch.setattr(boundary, "_LONG", 100)
    for cache in (probing._set_up, probing._unit_noise):
        cache.cache_clear()
    convolved = cp.probe(data, case)
    assert convolved.phi == pytest.approx(direct.phi, abs=0.02)
    assert np.array([convolved.tips, convolved.tips_sd]) == pytest.approx(np.array(tips), rel=0.1)
    for cache in (probing._set_up, probing._unit_noise):
        cache.cache_clear()


def test_many_readings_are_probed_in_groups(monkeypatch):
    row = {"face": "top", "count": 41, "span": [-3.6, 3.6], "size": 0.04, "contact": 1e-3}
    case = slab_case([[-0.6, 0.5]]).updated({"drive": None, "array": [row], "readings": {"protocol": "opposite"}})
    monkeypatch.setattr("crackprobe.kelvin.crossing.MAX_READINGS", 300)
    monkeypatch.setattr("crackprobe.kelvin.crossing._GROUP", 200)
    assert cp.probe(cp.simulate(case, accuracy=1e-4).with_noise(2e-4), case).tips == pytest.approx([-0.6, 0.5], abs=0.1)


def test_drives_that_share_their_noise_invent_no_tip():
    case = slab_case([[-4, 0.5]]).updated({"noise.relative": 1e-4})
    drives = [cp.simulate(case.updated({"drive.sine": n}), accuracy=1e-5) for n in range(1, 6)]
    assert cp.probe(drives, case).tips == pytest.approx([0.5], abs=0.09)


def test_a_short_weld_shows_from_one_face_under_distant_drives():
    row = {"face": "top", "count": 40, "span": [-3.51, 3.51], "size": 0.036, "contact": 1e-3}
    case = slab_case([[-0.27, 0.27]], opening=0.0).updated({"drive": None, "array": [row]})
    case = case.updated({"readings": {"protocol": "opposite"}})
    profile = cp.probe(cp.simulate(case, accuracy=1e-3).with_noise(1e-4), case)
    assert (profile.tips_low < [-0.27, 0.27]).all() and (profile.tips_high > [-0.27, 0.27]).all()
