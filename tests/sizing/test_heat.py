"""Hot welds: under a known law, under unknown heat, and under heat that the case does not state."""

import pickle

import numpy as np
import pytest
from conftest import ROOT, real, reference, slab_case

import crackprobe as cp
from crackprobe.data.laws import law_at, values_at
from crackprobe.model.real.heat import axis_of, off_axis

STARTERS = ROOT / "crackprobe" / "case" / "starters"
SEAM = cp.Case.load(STARTERS / "seam.toml").updated({"tolerance.heat": None, "tolerance.electrode": 0.02})
ROW = {"count": 10, "span": [-4.5, 4.5], "size": 0.3, "contact": 1e-9}
BOTH = SEAM.updated({"array": [{"face": face, **ROW} for face in ("top", "bottom")], "readings.protocol": "through"})


def hot(case, size, rise):
    def law(x, y):
        return 7e6 / (1 + rise * np.exp(-((x / (size / 2 + 1)) ** 2) - (y / 1.5) ** 2))

    return cp.simulate(case.updated({"weld": [{"center": 0, "diameter": size}]}), conductivity=law, accuracy=1e-4), law


def test_unknown_heat_is_fitted_with_the_size_and_drawn(tmp_path):
    from crackprobe.view.sizing import plot_fit

    data, law = hot(BOTH, 3.0, 4.0)
    estimate = cp.locate(data, case := BOTH.updated({"tolerance.heat": 1.0}))
    (weld,), posterior = estimate.welds, estimate.posterior
    assert abs(weld.size - 3.0) < min(2 * weld.size_sd, 0.15)
    x, y, heat = posterior.model.heat_map(posterior.values)[0]
    assert np.abs(heat - np.log(7e6 / law(x, y)))[np.abs(x[:, 0]) < 4].mean() < 0.1
    plot_fit(tmp_path / "fit.png", estimate, case)
    assert pickle.loads(pickle.dumps(estimate)).welds == estimate.welds


def test_monitor_takes_each_frames_own_conductivity():
    frames = [hot(BOTH, size, rise) for size, rise in ((2.0, 6.0), (2.6, 3.0))]
    frames.append(cp.simulate(BOTH.updated({"weld": [{"center": 0, "diameter": 3.2}]}), accuracy=1e-4))
    answers = list(cp.monitor(frames, BOTH, spot=0, target=3.0))
    assert [answer.size for answer in answers] == pytest.approx([2.0, 2.6, 3.2], abs=0.08)
    assert [answer.enough for answer in answers] == [False, False, True]


@pytest.mark.parametrize("size", [1.5, 4.5])
def test_unstated_heat_is_named_and_the_pins_are_not_blamed(size):
    fit = cp.locate(hot(SEAM, size, 0.3)[0], SEAM).fit
    assert "state heat = " in fit.problems[0]
    assert "electrode =" not in " ".join(fit.problems)


def test_a_verdict_that_unseen_heat_would_change_says_so():
    data = hot(SEAM, 4.5, 0.1)[0]
    assert "assumes a cold weld" in cp.locate(data, SEAM, least=4.4).fit.notes[-1]
    assert "assumes a cold weld" not in str(cp.locate(data, SEAM, least=2.0).fit.notes)
    assert "assumes a cold weld" not in str(cp.locate(data, SEAM.updated({"tolerance.heat": 0}), least=4.4).fit.notes)


def test_probing_through_a_known_halo_finds_the_tips_and_not_its_edges():
    def halo(x, y):
        return 1 / (1 + 3 * (1 - np.tanh((abs(x + 1.3) - 1.7) / 0.15)))

    traces = cp.simulate(slab_case([(-2.25, -0.4)]), conductivity=halo, accuracy=1e-5).with_noise(2e-4)
    assert cp.probe(traces, slab_case(), conductivity=halo).tips == pytest.approx([-2.25, -0.4], abs=0.09)


@pytest.fixture(scope="module")
def hot_spot():
    """A sound weld of 5 mm that is hottest at its interface."""

    def law(x, y, z):
        return 7e6 / (1 + 5 * np.exp(-((x - 0.3) ** 2 + (y + 0.2) ** 2) / 16 - (z / 1.2) ** 2))

    case = cp.Case.load(STARTERS / "spot.toml")
    return cp.simulate(case, conductivity=law, accuracy=3e-3), case, law


@pytest.mark.slow
@pytest.mark.parametrize("is_known", [True, False])
def test_a_hot_spot_weld_is_not_called_stuck(hot_spot, is_known):
    data, case, law = hot_spot
    estimate = cp.locate(data, case.updated({"process.heat": [0, 8]}), conductivity=law if is_known else None)
    assert estimate.fit.ok
    assert estimate.welds[0].size_low < 5.0 < estimate.welds[0].size_high
    assert estimate.welds[0].size == pytest.approx(5.0, abs=0.4)


@pytest.mark.slow
def test_a_hot_spot_weld_that_is_stated_as_warm_is_a_misfit_that_names_heat(hot_spot):
    assert "state heat = [0, 8]" in cp.locate(*hot_spot[:2]).fit.problems[0]


def test_heat_is_refused_where_it_is_not_modelled():
    nugget, (data, spot), seam = reference("nugget-top-only"), real("sound"), hot(SEAM, 3.0, 0.0)[0]
    for call, message in [
        (lambda: cp.locate(nugget.clean, nugget.case, conductivity=lambda x, y, z: 7e6), r"in 3D, .*\[process\]"),
        (lambda: cp.locate(nugget.clean, nugget.case.updated({"tolerance.heat": 1})), r"in 3D, .*\[process\]"),
        (lambda: cp.probe(nugget.clean, nugget.case, conductivity=lambda x, y, z: 7e6), r"in 3D, .*\[process\]"),
        (lambda: cp.locate(data, spot.updated({"tolerance.heat": 1})), "state the range process.heat"),
        (lambda: cp.locate(data, spot, conductivity=lambda x, y, z: 7e6 / (1 + np.exp(-x * x))), "symmetric about"),
        (lambda: cp.locate(seam, SEAM, conductivity=lambda x, y: [7e6, 6e6]), "depends on the direction"),
        (lambda: cp.locate(seam, SEAM, conductivity=lambda x, y: x), "is not positive"),
    ]:
        with pytest.raises(cp.InputError, match=message):
            call()


def test_a_law_for_one_point_gives_what_it_gives_at_each_point():
    points = np.random.default_rng(0).normal(size=(500, 2))
    by_norm = law_at(lambda x, y: 1 + np.exp(-np.linalg.norm([x, y])), points)
    assert by_norm[:, 0, 0] == pytest.approx(1 + np.exp(-np.hypot(*points.T)))
    assert values_at(lambda x, y: np.max([x, y]), points, "drive") == pytest.approx(points.max(axis=1))
    assert values_at(lambda x, y: x[:] + y, points, "drive") == pytest.approx(points.sum(axis=1))


@pytest.mark.parametrize("place", [0.1, 2.0, 4.0])
def test_heat_beside_the_weld_is_told(place):
    def law(x, y, z):
        return 7e6 / (1 + np.exp(-((x - place) ** 2 + y * y) / 9))

    _, case = real("undersized")
    axis = axis_of(law, case, np.zeros(2))
    assert axis == pytest.approx([place, 0], abs=0.02)
    assert len(off_axis(law, case, axis, np.zeros(2))) == (place > 1)


def test_probing_readings_through_a_known_halo():
    dense = reference("seam-dense")
    middle, stated = dense.true.welds[0].middle[0], dense.case.slab.conductivities[0]

    def halo(x, y):
        return stated / (1 + 3 * (1 - np.tanh(abs(x - middle) - 5)))

    data = cp.simulate(dense.true, like=dense.clean, conductivity=halo, accuracy=1e-4).with_noise(5e-5)
    tips = cp.probe(data, dense.case.updated({"noise.relative": 5e-5}), conductivity=halo).tips
    assert tips == pytest.approx(np.ravel([weld.span for weld in dense.true.welds]), abs=0.5)
