"""The rim of a nugget in 3D, from traces and from a grid of pins."""

import json
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

import crackprobe as cp
from crackprobe.kelvin.grid import GridOperator
from crackprobe.model.ideal.waves import Waves, weights

pytestmark = pytest.mark.filterwarnings("ignore:.*the electrodes cover only")
CENTRE = np.array([0.3, -0.2])
GRID = np.array([[x, y * (-1) ** x] for x in range(-3, 4) for y in range(-3, 4)])
DRIVEN = [("top", [-5, 0]), ("top", [0, 5]), ("bottom", [5, -5])]


def joint(diameter, **tables):
    slab = {"dimension": 3, "length": 14, "width": 13, "thickness": 1.0}
    return cp.Case.from_dict({"slab": slab, "weld": [{"center": CENTRE, "diameter": diameter}], **tables})


def diameters(found, spot=(0.0, 0.0)):
    return 2 * np.linalg.norm(found.rim(spot) - CENTRE, axis=1)


@pytest.fixture(scope="module")
def small_nugget():
    case = joint(3, drive={"sine": 1})
    return cp.probe(cp.simulate(case).with_noise(2e-4), case)


@pytest.fixture(scope="module")
def pinned():
    """Return a case, and a function that gives the readings between some pins of its grid."""
    places = [("top", place) for place in GRID] + DRIVEN
    electrodes = [{"face": face, "center": place, "size": 0} for face, place in places]
    case = joint(3.6, electrode=electrodes)
    abmn = np.array([[a, 52, *pair] for a in (50, 51) for pair in pairwise(range(1, 50))])
    steps = cp.simulate(case, like=cp.Readings(abmn, np.ones(96), np.zeros(96)), accuracy=1e-2).u.reshape(2, -1)
    potentials = -np.cumsum(np.pad(steps, [(0, 0), (1, 0)]), axis=1)

    def readings(chosen=True, seed=0):
        pins = np.flatnonzero(np.broadcast_to(chosen, len(GRID)))
        rows = [[a, 52, *pair] for a in (50, 51) for pair in pairwise(pins + 1)]
        return cp.Readings(rows, np.ones(len(rows)), -np.diff(potentials[:, pins]).ravel()).with_noise(1e-3, seed=seed)

    return case, readings


@pytest.mark.parametrize("spot", [CENTRE, (0.0, 0.0), (0.9, 0.1)])
def test_traces_size_a_nugget_of_three_thicknesses_from_any_spot_on_it(small_nugget, spot):
    assert diameters(small_nugget, spot) == pytest.approx(3, abs=0.5)


@pytest.mark.parametrize("spot", [(3.0, 0.0), (5.0, 5.0), (50.0, 0.0)])
def test_a_spot_on_the_crack_has_no_rim(small_nugget, spot):
    assert np.isnan(small_nugget.rim(spot)).all()


def test_a_grid_of_pins_gives_the_rim(pinned):
    case, readings = pinned
    found = cp.probe(readings(), case)
    assert diameters(found) == pytest.approx(3.6, abs=0.5)
    document = json.loads(json.dumps(found.to_dict(CENTRE), allow_nan=False))
    assert document["gap"]["size"] == pytest.approx(3.6, abs=0.5)
    assert len(document["rim"]) == len(document["rim_sd"]) == 36


def test_the_spread_is_that_of_the_rim_over_draws_of_the_noise(pinned):
    case, readings = pinned
    maps = [cp.probe(readings(seed=seed), case) for seed in range(6)]
    scatter = np.std([diameters(found, CENTRE) / 2 for found in maps], axis=0, ddof=1)
    assert scatter.mean() == pytest.approx(maps[0].rim_sd(CENTRE).mean(), rel=0.4)


def test_pins_two_thicknesses_apart_give_a_warning_and_no_rim(pinned):
    case, readings = pinned
    with pytest.warns(UserWarning, match="too far apart"):
        assert np.isnan(cp.probe(readings((GRID % 2 == 1).all(axis=1)), case).rim()).all()


def test_no_rim_is_reported_where_the_pins_do_not_reach(pinned):
    case, readings = pinned
    with pytest.warns(UserWarning, match="cover only"):
        found = cp.probe(readings(GRID[:, 0] <= 1), case)
    gap = found.gap(CENTRE)
    assert gap.left == pytest.approx(-1.5, abs=0.3)
    assert gap.right is None


def test_the_indicator_of_readings_grows_faster_above_the_rim_than_above_the_crack(pinned):
    case, readings = pinned
    rim, crack = abs(cp.indicator(readings(), case, [[2.1, -0.2, 2.6], [5.0, -0.2, 2.6]], [5, 7.8]))
    assert rim[1] / rim[0] > crack[1] / crack[0]
    assert rim[1] > crack[1]


def test_the_indicator_is_the_integral_of_the_current_against_the_probing_function():
    extent, counts, (x, y, height), tau = np.array([60.0, 50.0]), (90, 80), (1.0, -0.5, 2.6), 7.8
    axis = np.linspace(-5, 5, 101)
    at = np.column_stack([along.ravel() for along in np.meshgrid(axis, axis)])
    charges = 0.01 * at[:, 0] * np.exp(-(at**2).sum(axis=1) / 2)
    series = Waves(at, extent, counts).integrate(charges[None]) * weights(extent, counts)
    operator = GridOperator(SimpleNamespace(counts=counts), extent, [np.array([x]), np.array([y])], height, [tau])

    def integral(h):
        d = at - [x, y]
        squares = (d**2).sum(axis=1) + h**2
        return charges @ (np.exp(-tau * (-h + 1j * d @ [np.cos(0.7), np.sin(0.7)]) / squares) / np.sqrt(squares))

    expected = -(height**2) * (integral(height + 1e-5) - integral(height - 1e-5)) / 2e-5 * np.exp(-tau / height)
    assert operator.scaled(series.reshape(1, -1), tau, 0.7).item() == pytest.approx(expected, rel=1e-3)
