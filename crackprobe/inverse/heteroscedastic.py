"""How the noise differs from datum to datum, from the scatter of those that were taken more than once."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betaln

from crackprobe.arrays import FloatArray

# A further parameter must lower -2 log likelihood by this: a likelihood-ratio test at 3 standard deviations.
_PENALTY = 3.0**2


def relative_noise(squares: FloatArray, freedom: FloatArray, sizes: FloatArray) -> FloatArray:
    """Return each datum's standard deviation up to a factor: all 1, unless the scatter demands more.

    A datum of some size has scattered by a sum of `squares` with so many degrees of `freedom`, which may be 0.
    The variance first follows a trend, knee^2 + size^2. Where single data stray from that, each gets a mean of its
    own scatter and the trend (empirical Bayes, with the weight that makes the scatter likeliest).
    """
    seen = (freedom > 0) & (squares > 0)
    if seen.sum() < 2:
        return np.ones(len(sizes))
    scatter, dof, sizes = squares[seen], freedom[seen], np.abs(sizes) / np.abs(sizes).max()

    def trend(log_knee: float) -> FloatArray:
        shape = 1 + (sizes / np.exp(log_knee)) ** 2
        return shape * (scatter / shape[seen]).sum() / dof.sum()

    variance = trend(_best(lambda log_knee: float(dof @ np.log(trend(log_knee)[seen])), -6.0, 6.0))
    if dof.max() <= 1:  # a single large value is a spike as likely as a noisy channel
        return np.sqrt(variance / variance.mean())
    ratio = scatter / variance[seen]

    def deviance(log_weight: float) -> float:
        """-2 log likelihood, if precisions vary as a chi-square with `weight` + 2 degrees of freedom."""
        weight = np.exp(log_weight)
        terms = (weight + 2 + dof) * np.log1p(ratio / weight) + dof * log_weight + 2 * betaln(weight / 2 + 1, dof / 2)
        return float(terms.sum())

    weight = np.exp(_best(deviance, -1.0, 12.0))
    variance = (weight * variance + squares) / (weight + freedom)
    return np.sqrt(variance / variance.mean())


def _best(cost: Callable[[float], float], low: float, simplest: float) -> float:
    """Return the parameter of least cost if it beats the `simplest` by the penalty, and else the `simplest`."""
    found = minimize_scalar(cost, bounds=(low, simplest), method="bounded", options={"xatol": 0.05})
    return float(found.x) if found.fun < cost(simplest) - _PENALTY else simplest
