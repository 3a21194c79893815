"""Profile likelihoods, and the standard deviations that they widen, on Gaussian, skew and bimodal problems."""

import numpy as np
import pytest
from known_problems import Formula, Linear, LinearGaussian, fitted, normal, posed
from scipy.stats import norm

from crackprobe.inverse.evidence import laplace
from crackprobe.inverse.intervals import check_profiles, covariances
from crackprobe.inverse.profiles import central, profile
from crackprobe.inverse.reduction import ReducedProblem


def square(u, sd, mean=0.0, prior_sd=10.0):
    """x^2 is measured 25 times, with the mean `u` and its standard deviation `sd`. So x and -x fit alike."""
    model = Formula(
        lambda x: np.full(25, x.item() ** 2), lambda x: np.full((1, 25), 2 * x.item()), mean=mean, sd=prior_sd, step=1.0
    )
    return posed(model, [u] * 25, 5 * sd)


def checked(minimum):
    return check_profiles(minimum, "x", np.eye(minimum.values["x"].shape[1]), lambda _: np.array([True]))


def test_a_second_start_adds_the_second_mode():
    minimum, held, ends = fitted(square(1.0, 0.1), [1.0]), np.ones(1), np.sqrt(1 + 0.1 * norm.ppf([0.025, 0.95, 0.975]))
    one = profile(minimum, held).marginal()
    assert central(one.at, one.below, 1.0) == pytest.approx(ends[[0, 2]], abs=0.005)
    both = profile(minimum, held, [{"x": np.array([-0.95])}]).marginal()
    assert central(both.at, both.below, 1.0) == pytest.approx([-ends[1], ends[1]], abs=0.005)
    assert np.interp(0.0, both.at, both.below) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_profile_integrates_to_the_evidence_under_any_prior(seed):
    known = LinearGaussian(seed)
    minimum, narrower = fitted(known.problem), {"x": normal(known.prior_mean, known.prior_sd * [0.3, 1, 0.5])}
    walked = profile(minimum, np.array([0.0, 1, 0]))
    for priors in (None, narrower):
        assert walked.marginal(priors).log_evidence == pytest.approx(laplace(minimum, priors).log_evidence, abs=0.01)


def test_marginalizing_a_linear_block_changes_nothing():
    rng = np.random.default_rng(0)
    rows = {"x": rng.standard_normal((2, 12)), "y": rng.standard_normal((3, 12))}
    x, y = normal([0.0, 1.0], 2.0), normal([1.0, -1.0, 0.5], 0.7)
    whole = fitted(posed(Linear({"x": x, "y": y}, **rows), rng.standard_normal(12)))
    of_y = whole.linearization.values["y"] @ rows["y"]
    reduced = ReducedProblem(whole, Formula(lambda x: x @ rows["x"] + of_y, lambda _: rows["x"], mean=x.mean, sd=x.sd))
    part = fitted(reduced.problem)
    assert part.covariance == pytest.approx(whole.covariance[:2, :2])
    assert part.chi_square == pytest.approx(whole.chi_square)
    assert laplace(part).log_evidence == pytest.approx(laplace(whole).log_evidence)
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
