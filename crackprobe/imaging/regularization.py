"""Regularized least squares for a smooth change, with the weight and the length that make the data likeliest.

The change x has a Gaussian prior of covariance C / weight, in multiples of the noise's variance, and the whitened data
are d = J x + noise. Then x = C J' (J C J' + weight)^-1 d, and one eigendecomposition of J C J' serves every weight.
"""

import sys
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, lapack, solve_triangular
from scipy.spatial.distance import cdist

from crackprobe.arrays import FloatArray

# The weights that are tried, over the largest eigenvalue of J C J'.
WEIGHTS = np.logspace(-10, 4, 281)
# The correlation lengths that are tried, over the distance that the current spreads.
_LENGTHS = (0.5, 0.25, 0.125)
# Combinations of readings that are this much less sensitive than the best, in squares, count as noise alone.
_RANK_TOLERANCE = 1e-12
# A linear step on an inexact model errs by about this share of a change. Repeating a reading does not average that out,
# so it is spread over the independent combinations, as the least noise. It was tuned on the measured tank of
# benchmarks/images.py, which therefore does not test it.
_MODEL_SHARE = 0.1
CHUNK = 2048


@dataclass(frozen=True, eq=False)
class ReducedSystem:
    """A problem of `rows` data in as many as are independent: `jacobian`, `data`, and the `rest` of their squares."""

    jacobian: FloatArray
    data: FloatArray
    rest: float
    rows: int


def reduced(parts: Iterable[tuple[FloatArray, FloatArray]], count: int) -> ReducedSystem:
    """Reduce whitened rows of J and d, which come in parts, by a pivoted Cholesky factorization of J'J."""
    normal, right, squares, rows = np.zeros((count, count)), np.zeros(count), 0.0, 0
    for jacobian, data in parts:
        normal += jacobian.T @ jacobian
        right, squares, rows = right + data @ jacobian, squares + float(data @ data), rows + len(data)
    factor, order, rank, _ = lapack.dpstrf(normal, tol=_RANK_TOLERANCE * normal.diagonal().max())
    factor, order = np.triu(factor[:rank]), order - 1
    data = solve_triangular(factor[:, :rank], right[order[:rank]], trans="T")
    return ReducedSystem(factor[:, np.argsort(order)], data, max(squares - float(data @ data), 0.0), rows)


def correlation(first: FloatArray, second: FloatArray, length: float) -> FloatArray:
    """Return Matern's correlation of order 3/2 between two sets of places."""
    r = cdist(first, second) * (np.sqrt(3) / length)
    return (1 + r) * np.exp(-r)


@dataclass(frozen=True, eq=False)
class MapEstimate:
    """A change as a sum of correlations round some `places`, and what it leaves of the data's norm.

    `likelihood_ratio` is twice the logarithm of how much likelier the data are with a change than with noise alone.
    """

    places: FloatArray
    coefficients: FloatArray
    length: float
    weight: float
    residual: float
    likelihood_ratio: float

    def __call__(self, places: FloatArray) -> FloatArray:
        parts = np.split(places, range(CHUNK, len(places), CHUNK))
        return np.concatenate([correlation(part, self.places, self.length) @ self.coefficients for part in parts])


def map_estimate(
    problem: ReducedSystem, places: FloatArray, least_variance: float, weight: float | None
) -> MapEstimate:
    """Return the likeliest change, for noise of at least some variance, and for a `weight` if one is given."""
    spread = 2 * float(np.sqrt(places.var(axis=0).sum()))
    tried = [_solved(problem, places, share * spread, least_variance, weight) for share in _LENGTHS]
    return max(tried, key=lambda estimate: estimate.likelihood_ratio)


def _solved(
    problem: ReducedSystem, places: FloatArray, length: float, least: float, weight: float | None
) -> MapEstimate:
    jacobian, total = problem.jacobian, problem.rest + float(problem.data @ problem.data)
    values, vectors = eigh(jacobian @ correlation(places, places, length) @ jacobian.T)
    largest, data = values[-1], problem.data @ vectors
    weights = np.append(WEIGHTS if weight is None else weight, np.inf)
    variances = 1 + np.maximum(values, 0) / largest / weights[:, None]
    squares = (data**2 / variances).sum(axis=1) + problem.rest
    least = max(least, _MODEL_SHARE**2 * total / len(data), sys.float_info.min)
    noise = np.maximum(squares / problem.rows, least)
    # -2 ln(likelihood), at the likeliest level of the noise.
    cost = squares / noise + problem.rows * np.log(noise) + np.log(variances).sum(axis=1)
    best = int(cost[:-1].argmin())
    left = data / variances[best]
    coefficients = vectors @ left @ jacobian / (weights[best] * largest)
    residual = float(np.sqrt((left @ left + problem.rest) / total)) if total else 0.0
    return MapEstimate(places, coefficients, length, float(weights[best]), residual, float(cost[-1] - cost[best]))
