"""The linearized comparisons of hypotheses and priors, which are exact for a linear model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_problems import Linear, LinearGaussian, fitted, normal, posed
from scipy.optimize import minimize_scalar
from scipy.stats import multivariate_normal

from crackprobe.inverse.evidence import laplace, likeliest_scales, matched_filter


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.floats(0.1, 10))
def test_the_evidence_is_the_density_of_the_data(seed, factor):
    known = LinearGaussian(seed)
    sd = factor * known.prior_sd
    covariance = np.diag(known.sd**2) + known.rows.T * sd**2 @ known.rows
    expected = multivariate_normal(known.prior_mean @ known.rows, covariance).logpdf(known.u)
    assert laplace(fitted(known.problem), {"x": normal(known.prior_mean, sd)}).log_evidence == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_the_matched_filter_predicts_a_fit_with_another_fixed_value(seed):
    rng = np.random.default_rng(seed)
    rows, u = {"x": rng.standard_normal((3, 20)), "y": rng.standard_normal((1, 20))}, rng.standard_normal(20)
    best, other = (fitted(posed(Linear({"x": normal([1, 0, 0], 0.5), "y": normal(y, 0)}, **rows), u)) for y in (0, 0.3))
    others = [{**best.values, "y": np.array([0.3])}]
    strength, match = matched_filter(best, others)
    assert strength - 2 * match == pytest.approx([other.chi_square - best.chi_square])
    change, covariance = 0.3 * rows["y"][0], np.eye(20) + 0.25 * rows["x"].T @ rows["x"]
    expected = np.linalg.solve(covariance, change) @ np.array([change, u - rows["x"][0]]).T
    assert np.ravel(matched_filter(best, others)) == pytest.approx(expected)


def test_mackays_update_converges_to_the_scale_of_greatest_evidence():
    rng = np.random.default_rng(0)
    modes, row = rng.standard_normal((10, 40)), rng.standard_normal((1, 40))
    u, scales = rng.normal(3 * rng.standard_normal(10) @ modes), np.ones(1)
    for _ in range(20):
        model = Linear({"x": normal(0.0, 1e-6)}, x=row)
        model.nuisance_modes = scales * modes
        minimum = fitted(posed(model, u))
        scales = likeliest_scales(minimum, np.zeros(10, dtype=int), scales, 0.0)

    def minus_log_evidence(scale):
        return -multivariate_normal(cov=np.eye(40) + scale**2 * modes.T @ modes).logpdf(u)

    assert scales == pytest.approx([minimize_scalar(minus_log_evidence, bounds=(0.1, 10)).x], rel=1e-4)
    assert likeliest_scales(minimum, np.zeros(10, dtype=int), scales, 1e9) == pytest.approx([1])
