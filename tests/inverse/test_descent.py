"""The trust-region descent against closed forms and SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_problems import Formula, Linear, LinearGaussian, fitted, normal, posed
from scipy.optimize import lsq_linear

from crackprobe.inverse.problem import MISFIT_WEIGHT

SEEDS = st.integers(0, 10**6)


def rosenbrock(unit=1.0):
    """Chi-square is 100^2 times Rosenbrock's function of x / unit, whose minimum lies at (1, 1)."""
    model = Formula(
        lambda x: [10 * (x[1] / unit - (x[0] / unit) ** 2), x[0] / unit],
        lambda x: np.array([[-20 * x[0] / unit, 1], [10, 0]]) / unit,
        mean=[0, 0],
        sd=1e3 * unit,
        step=unit,
    )
    return posed(model, [0, 1], 0.01)


@settings(max_examples=30)
@given(SEEDS, st.integers(1, 6))
def test_a_linear_model_gives_the_gaussian_posterior(seed, unknowns):
    known = LinearGaussian(seed, unknowns)
    minimum = fitted(known.problem)
    assert minimum.x == pytest.approx(known.mean, abs=1e-9)
    assert minimum.covariance == pytest.approx(known.covariance, abs=1e-9)
    assert minimum.chi_square == pytest.approx(known.chi_square(known.mean))
    influence = known.matrix[:20] @ known.covariance @ known.matrix[:20].T
    assert minimum.freedom == pytest.approx(20 - np.trace(influence))


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("start", [(-1.2, 1.0), (2.0, -2.0)])
def test_rosenbrocks_valley_is_followed_in_any_units(start, unit):
    minimum = fitted(rosenbrock(unit), np.multiply(start, unit))
    assert minimum.marginal_sd / unit == pytest.approx([0.01, 0.02], rel=0.02)
    assert (np.abs(minimum.x - unit) < 0.1 * minimum.marginal_sd).all()


def test_no_further_step_raises_the_cost():
    costs = [fitted(rosenbrock(), (-1.2, 1.0), steps=steps).cost for steps in range(12)]
    assert (np.diff(costs) <= 0).all() and costs[-1] < costs[0]


def test_a_descent_that_cannot_beat_another_gives_up_early():
    free, beaten = rosenbrock(), rosenbrock()
    fitted(free, (-1.2, 1.0))
    fitted(beaten, (-1.2, 1.0), to_beat=-1e3)
    assert beaten.model.evaluations < free.model.evaluations


@settings(max_examples=30)
@given(SEEDS)
def test_bounds_give_the_minimum_of_bounded_least_squares(seed):
    free = LinearGaussian(seed)
    sd = np.sqrt(free.covariance.diagonal())
    low, high = free.mean + sd * [1, -5, -5], free.mean + sd * [5, -1, 5]
    known = LinearGaussian(seed, low=low, high=high)
    minimum = fitted(known.problem, (low + high) / 2)
    assert ((low <= minimum.x) & (minimum.x <= high)).all()
    best = lsq_linear(known.matrix, known.right, (low, high), method="bvls").x
    assert minimum.chi_square == pytest.approx(known.chi_square(best), abs=0.01)


@settings(max_examples=30)
@given(SEEDS, st.sampled_from([(1.0, 0, 0), (1.0, -2.0, 0.5)]))
def test_a_held_direction_gives_the_conditional_mean(seed, direction):
    known, held = LinearGaussian(seed), np.array(direction)
    start = known.mean + np.sqrt(known.covariance.diagonal())
    along = known.covariance @ held
    expected = known.mean + along * (held @ (start - known.mean)) / (held @ along)
    assert fitted(known.problem, start, held=held).x == pytest.approx(expected, abs=1e-9)


def test_an_unknown_without_a_spread_stays_at_its_mean():
    line = Linear({"x": normal([2.0, 0.0], [0.0, 1e3])}, x=np.array([[1.0, 1, 1], [0, 1, 2]]))
    minimum = fitted(posed(line, [2, 5, 8]))
    assert minimum.values["x"] == pytest.approx([2, 3], abs=1e-5)
    assert minimum.sd("x") == pytest.approx([0, 5**-0.5], abs=1e-5)


def test_a_gross_misfit_does_not_overwhelm_the_prior():
    # Plain least squares would put x 50 standard deviations from its prior, to explain half of the first datum.
    minimum = fitted(posed(Linear({"x": normal(0.0, 1.0)}, x=np.array([[1.0, 0]])), [100, 100]))
    assert minimum.excess > 0
    assert minimum.x[0] == pytest.approx(100 * MISFIT_WEIGHT / (2 * 100**2), rel=0.02)
