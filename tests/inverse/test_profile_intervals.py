"""Profile likelihoods, and the standard deviations that they widen, on Gaussian, skew and bimodal problems."""

import numpy as np
import pytest
from known_problems import Formula, Linear, LinearGaussian, fitted, posed
from scipy.stats import norm

from crackprobe.inverse.contract import Block
from crackprobe.inverse.intervals import check_profiles, covariances
from crackprobe.inverse.profiles import ReducedProblem, profile

Z = norm.ppf(0.975)


def square(u, sd, mean=0.0, prior_sd=10.0):
    """x^2 is measured 25 times, with the mean `u` and its standard deviation `sd`. So x and -x fit alike."""
    model = Formula(
        lambda x: np.full(25, x.item() ** 2), lambda x: np.full((1, 25), 2 * x.item()), mean=mean, sd=prior_sd, step=1.0
    )
    return posed(model, [u] * 25, 5 * sd)


def checked(minimum):
    return check_profiles(minimum, "x", np.eye(minimum.values["x"].shape[1]), lambda _: np.array([True]))


@pytest.mark.parametrize("seed", range(3))
def test_a_gaussian_profile_is_a_parabola(seed):
    known = LinearGaussian(seed)
    found, sd = profile(fitted(known.problem), "x", 1), known.covariance[1, 1] ** 0.5
    assert found.rise == pytest.approx(((found.at - known.mean[1]) / sd) ** 2, abs=1e-6)
    # The profile is tabulated at steps of less than 0.06 standard deviations.
    assert found.interval == pytest.approx(known.mean[1] + np.array([-Z, Z]) * sd, abs=0.06 * sd)


def test_a_skew_likelihood_gives_a_skew_interval():
    problem = posed(Formula(np.exp, lambda x: [np.exp(x)], mean=0.0, sd=1e3, step=1.0), [1.0], 0.25)
    assert profile(fitted(problem), "x", 0).interval == pytest.approx(np.log([1 - Z / 4, 1 + Z / 4]), abs=0.03)


def test_the_other_unknowns_follow_a_curved_valley():
    model = Formula(
        lambda x: [10 * (x[1] - x[0] ** 2), x[0]], lambda x: [[-20 * x[0], 1], [10, 0]], mean=[1, 1], sd=1e3, step=1.0
    )
    interval = profile(fitted(posed(model, [0, 1], 0.2)), "x", 1).interval
    assert interval == pytest.approx([(1 - 0.2 * Z) ** 2, (1 + 0.2 * Z) ** 2], abs=0.03)


def test_an_interval_ends_at_a_bound():
    problem = posed(Linear(Block("x", 0.5, 1e3, low=0.0, step=3.0), x=np.ones((1, 1))), [0.5])
    low, high = profile(fitted(problem), "x", 0).interval
    assert (low, high) == (0, pytest.approx(0.5 + Z, abs=0.06))


def test_a_second_start_adds_the_second_mode():
    minimum, inner, outer = fitted(square(1.0, 0.1), [1.0]), np.sqrt(1 - 0.1 * Z), np.sqrt(1 + 0.1 * Z)
    assert profile(minimum, "x", 0).interval == pytest.approx([inner, outer], abs=0.005)
    both = profile(minimum, "x", 0, [{"x": np.array([-0.95])}])
    assert both.interval == pytest.approx([-outer, outer], abs=0.005)
    assert both.rise[np.abs(both.at) < 0.5].min() > Z**2


def test_marginalizing_a_linear_block_changes_nothing():
    rng = np.random.default_rng(0)
    rows = {"x": rng.standard_normal((2, 12)), "y": rng.standard_normal((3, 12))}
    x, y = Block("x", [0.0, 1.0], 2.0), Block("y", [1.0, -1.0, 0.5], 0.7)
    whole = fitted(posed(Linear(x, y, **rows), rng.standard_normal(12)))
    of_y = whole.linearization.values["y"] @ rows["y"]
    reduced = ReducedProblem(whole, Formula(lambda x: x @ rows["x"] + of_y, lambda _: rows["x"], mean=x.mean, sd=x.sd))
    part = fitted(reduced.problem)
    assert part.covariance == pytest.approx(whole.covariance[:2, :2])
    assert part.chi_square == pytest.approx(whole.chi_square)
    assert whole.unknowns.vector(reduced.completed(part)) == pytest.approx(whole.x)


def test_gaussian_standard_deviations_are_not_widened():
    known = LinearGaussian(0)
    minimum, difference = fitted(known.problem, [known.prior_mean]), np.array([[1.0, -1, 0]])
    assert covariances(minimum, "x", difference)[0] == pytest.approx(difference @ known.covariance @ difference.T)
    assert checked(minimum).widening.tolist() == [[1, 1, 1]]


def test_a_mirror_minimum_widens_the_standard_deviation_to_reach_it():
    minimum = fitted(square(0.25, 0.01), [[0.5]])
    assert checked(minimum).widening * minimum.sd("x") == pytest.approx(np.array([[1.0]]), rel=0.02)


def test_a_better_mirror_minimum_replaces_the_fit():
    # The prior favours -0.5 over 0.5 by a chi-square of 2.
    problem = square(0.25, 0.01, mean=-1.0, prior_sd=1.0)
    assert (minimum := fitted(problem, [[0.5]])).x == pytest.approx([0.5], abs=0.002)
    assert checked(minimum).minimum.x == pytest.approx([-0.5], abs=0.002)
