"""The enclosure method against the paper's table and the paper's mathematics."""

import warnings

import numpy as np
import pytest
from conftest import PAPER, reference, slab_case
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import griddata

import crackprobe as cp
from crackprobe import fem
from crackprobe.data.faces import default_samples, panels, place_samples
from crackprobe.demo import paper
from crackprobe.kelvin import ideal_profile, probing_function
from crackprobe.kelvin.plate import PlateIndicator
from crackprobe.kelvin.settings import choose

ONE_STEP = 0.05 + 1e-9


@pytest.mark.parametrize("simulated", [False, True], ids=["reference", "simulated"])
@pytest.mark.parametrize(("name", "stage"), list(zip(PAPER, paper.STAGES, strict=True)))
def test_table_1(name, stage, simulated):
    case = reference(name)
    profile = cp.probe(cp.simulate(stage.case) if simulated else case.clean, case.case)
    gap = profile.gap(stage.spot)
    assert (gap.left, gap.right) == pytest.approx(stage.clean, abs=ONE_STEP)
    # These are the plain first maxima of Algorithm 1; no filter had to step in.
    assert not ((profile.maxima > gap.left) & (profile.maxima < gap.right)).any()


@pytest.mark.parametrize("name", PAPER)
def test_the_profile_matches_an_independent_implementation(name):
    case = reference(name)
    x, phi = np.loadtxt(case.folder / "profile.csv", delimiter=",", skiprows=1).T
    profile = cp.probe(case.clean, case.case)
    assert profile.x == pytest.approx(x)
    assert profile.phi == pytest.approx(phi, abs=1e-4)


def test_noise_raises_the_height_and_hides_the_small_welds_tip():
    case = reference("paper-1")
    profile = cp.probe(case.noisy(0), case.case)
    assert profile.height.min() == pytest.approx(0.75)
    assert (profile.gap(-1.25).left, profile.gap(-1.25).right) == (pytest.approx(-1.5), None)


@pytest.mark.parametrize(("units", "factor"), [("mm", 5.0), ("m", 5e-3), ("um", 5e3)])
def test_other_units_give_the_same_answer(units, factor):
    case = reference("paper-5")
    lengths = {
        f"slab.{name}": value * factor for name, value in (("length", 8), ("thickness", 0.18), ("opening", 0.04))
    }
    converted = case.case.updated({"units": units, "slab.conductivity": 7e6, **lengths})
    traces = cp.Traces(case.clean.points * factor, case.clean.g, case.clean.u * 5e-3 / 7e6 + 3e-8)
    plain, scaled = cp.probe(case.clean, case.case), cp.probe(traces, converted)
    assert scaled.phi * factor == pytest.approx(plain.phi, abs=1e-6)
    assert scaled.maxima / factor == pytest.approx(plain.maxima)


def test_any_order_any_spacing_and_missing_sides():
    case = reference("paper-3")
    rng = np.random.default_rng(1)
    points = np.column_stack([rng.uniform(-4, 4, 2000), rng.choice([-0.2, 0.2], 2000) + rng.normal(0, 1e-3, 2000)])
    traces = cp.simulate(case.true, like=cp.Traces(points, np.zeros(2000), np.zeros(2000)))
    gap = cp.probe(traces, case.case).gap(-1.25)
    assert (gap.left, gap.right) == pytest.approx((-2.2, -0.45), abs=ONE_STEP)


def test_the_partial_indicator_needs_no_bottom_and_approaches_the_whole():
    case = reference("paper-2")
    upper = case.clean.take(np.flatnonzero(case.clean.points[:, 1] > 0))
    xi, tau = [[-1.75, 0.5]], [2.0, 6.0]
    whole, partial = (cp.indicator(case.clean, case.case, xi, tau, delta=delta)[0] for delta in (None, 0.01))
    assert cp.indicator(upper, case.case, xi, tau)[0] == pytest.approx(partial, rel=1e-9)
    early, late = np.abs(partial / whole - 1)
    assert late < early
    assert cp.probe(case.clean, case.case, delta=0.1).gap(-1.25).left == pytest.approx(-1.6)


def test_a_fixed_height():
    case = reference("paper-2")
    assert set(cp.probe(case.clean, case.case, height=0.6, varying=False).height) == {0.6}


def test_a_large_tau_warns_and_does_not_overflow():
    case = reference("paper-1")
    with pytest.warns(cp.InputWarning) as caught, np.errstate(over="raise", invalid="raise"):
        profile = cp.probe(case.clean, case.case, tau=[500, 1000, 2000])
    assert np.isfinite(profile.phi).all()
    assert any("too sparse" in str(warning.message) for warning in caught)


def test_sparse_samples_are_warned_of():
    case = reference("paper-1")
    with pytest.warns(cp.InputWarning, match="too sparse for tau = 5"):
        cp.probe(case.clean.take(np.arange(0, 802, 5)), case.case)
    with warnings.catch_warnings(action="error"):
        cp.probe(case.clean, case.case)


def test_what_cannot_be_probed_is_refused():
    case = reference("paper-1")
    with pytest.raises(cp.InputError, match="must lie above the top face"):
        cp.probe(case.clean, case.case, height=0.1)
    with pytest.raises(cp.InputError, match="1000 times too small"):
        cp.probe(cp.Traces(case.clean.points / 1000, case.clean.g, case.clean.u), case.case)


@given(st.floats(-2, 2), st.floats(-2, -0.5), st.floats(0.1, 3), st.sampled_from([2, 3]), st.floats(0, 6))
def test_the_probing_function_is_harmonic(x, depth, tau, dimension, bearing):
    offset, h = np.array([x, 0.3, depth] if dimension == 3 else [x, depth]), 1e-5
    axes, bearing = np.eye(dimension), bearing * (dimension == 3)
    ahead, behind = (probing_function(offset + sign * h * axes, axes, tau, bearing=bearing) for sign in (1, -1))
    slopes = probing_function(offset + 0 * axes, axes, tau, bearing=bearing)[1]
    curvatures = (ahead[1] - behind[1]) / (2 * h)
    assert (ahead[0] - behind[0]) / (2 * h) == pytest.approx(slopes, abs=1e-6 * np.abs(slopes).max())
    assert abs(curvatures.sum()) < 1e-5 * np.abs(curvatures).max()


@pytest.mark.parametrize("conductivity", [[1.0, 1.0], [1.0, 4.0]])
def test_the_indicator_vanishes_with_no_crack(conductivity):
    case = slab_case(opening=0.0, conductivity=conductivity)
    points = default_samples(case.slab)
    panel = [panels(case.slab)[k] for k in place_samples(cp.Traces(points, points[:, 0], points[:, 0]), case.slab)[1]]
    sigma, (x, y) = np.array([conductivity[p.sheet] for p in panel]), points.T
    # Harmonic in each sheet, with potential and current continuous between them.
    u = np.cos(x) * np.sinh(y) / sigma + np.sin(x / 2) * np.cosh(y / 2)
    along = -np.sin(x) * np.sinh(y) + sigma * np.cos(x / 2) * np.cosh(y / 2) / 2
    across = np.cos(x) * np.cosh(y) + sigma * np.sin(x / 2) * np.sinh(y / 2) / 2
    g = np.array([p.outward for p in panel]) * np.where([p.is_face for p in panel], across, along)
    values = cp.indicator(cp.Traces(points, g, u), case, [[-1.0, 0.6], [3.5, 1.2]], [1.0, 2.0, 3.0])
    assert np.abs(values).max() < 1e-6 * np.exp(3 / 0.42)


def crack_jump(case, at, accuracy):
    """Solve a slit, and return its traces and the jump of u at points of the crack's plane."""
    solution = fem.solve(case, field=True, accuracy=accuracy)
    field, d = solution.field, case.slab.dimension
    sides = []
    for sign in (1, -1):
        nodes = np.unique(field.cells[sign * field.points[field.cells, d - 1].mean(axis=1) > 0])
        nodes = nodes[np.abs(field.points[nodes, d - 1]) < 1e-12]
        sides.append(griddata(field.points[nodes, : d - 1], field.potential[nodes], at, method="cubic").ravel())
    return solution.data, sides[0] - sides[1]


def jump_integral(at, weights, jump, xi, tau, shift=0.0, bearing=0.0):
    """The paper's Proposition: I = - integral of the jump times dv/dx_n."""
    offset = np.column_stack([at, np.zeros(len(at))]) - xi
    return -probing_function(offset, np.eye(len(xi))[-1], tau, shift, bearing)[1] @ (weights * jump)


@pytest.fixture(scope="module")
def slit():
    """A slit with one weld, and a quadrature on its two cracks that absorbs the root at each tip."""
    case = slab_case([(-1.75, -0.8)], opening=0.0, thickness=0.2)
    s, w = np.polynomial.legendre.leggauss(1500)
    s, w = (s + 1) / 2, w / 2
    at = np.concatenate([-1.75 - 2.25 * s**2, -0.8 + 4.8 * s**2])[:, None]
    traces, jump = crack_jump(case, at, 1e-9)
    return case, traces, (at, np.concatenate([4.5 * s * w, 9.6 * s * w]), jump)


@pytest.mark.parametrize("xi", [(-1.75, 0.5), (-1.2, 0.6), (2.0, 0.8)])
def test_the_indicator_is_the_integral_of_the_jump(slit, xi):
    case, traces, crack = slit
    tau = np.array([1.0, 2.0, 4.0])
    assert cp.indicator(traces, case, [xi], tau)[0] == pytest.approx(jump_integral(*crack, np.array(xi), tau), rel=2e-4)


@pytest.mark.parametrize("x", [-1.6, -0.9])
def test_the_slope_tends_to_the_closed_form(slit, x):
    case, _, crack = slit
    (limit,) = ideal_profile([x], 0.5, case.welds)
    misses = []
    for tau in (20, 60):
        values = jump_integral(*crack, np.array([x, 0.5]), np.array([tau, 1.2 * tau]), shift=limit)
        misses.append(abs(np.diff(np.log(np.abs(values)))[0] / (0.2 * tau)))
    assert misses[1] < 0.5 * misses[0]
    assert misses[1] < 0.01 * limit


@pytest.fixture(scope="module")
def plate():
    slab = {"dimension": 3, "length": 16, "width": 14, "thickness": 1.0}
    weld = {"center": [0.5, -0.3], "diameter": [6, 5], "angle": 30}
    case = cp.Case.from_dict({"slab": slab, "weld": [weld], "drive": {"sine": 1}})
    axes = [(np.arange(10 * n) + 0.5) / 10 - n / 2 for n in (16, 14)]
    at = np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])
    traces, jump = crack_jump(case, at, 1e-3)
    return case, traces, at, jump


def test_the_3d_indicator_is_the_integral_of_the_jump(plate):
    case, traces, at, jump = plate
    xi, tau = np.array([3.0, 0.5, 3.75]), np.array([5.0, 10.0, 15.0])
    found = cp.indicator(traces, case, [xi], tau, bearing=0.7)[0]
    assert found == pytest.approx(jump_integral(at, 0.01, jump, xi, tau, bearing=0.7), rel=0.01)


def test_the_3d_map_is_the_integral_of_the_jump_over_the_mirrored_crack(plate):
    case, traces, at, jump = plate
    indicator = PlateIndicator(traces, case, choose(case.slab, False, None, 3.75, False, None))
    xi = np.array([indicator.axes[0][27], indicator.axes[1][18], 3.75])
    expected = 0
    for shifts in np.array(list(np.ndindex(13, 13))) - 6:
        mirrored = at * (-1.0) ** shifts + shifts * case.slab.extent
        expected += jump_integral(mirrored, 0.01, jump, xi, 20.0, bearing=0.7)
    assert indicator.scaled(20.0, 0.0, 0.7)[27, 18] == pytest.approx(expected, rel=0.03)


def test_the_3d_map_finds_the_rim_to_half_a_thickness(plate):
    case, traces, _, _ = plate
    (weld,) = case.welds
    offsets = cp.probe(traces.with_noise(2e-4), case).rim(weld.middle) - weld.middle
    share = np.linalg.norm(np.linalg.solve(weld.axes, offsets.T), axis=0)
    assert np.mean(np.abs(1 - 1 / share) * np.linalg.norm(offsets, axis=1)) < 0.5
