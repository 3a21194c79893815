"""Tests of whether a fit explains its data. Each gives a p-value under the hypothesis of noise alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import erfc, sqrt

import numpy as np
from scipy.linalg import orth
from scipy.special import chdtrc, fdtrc

from crackprobe.arrays import FloatArray
from crackprobe.inverse.problem import Minimum

# The significance level: a fit fails a test whose p-value is below this.
SIGNIFICANT = 1e-5
# Below this p-value a result is worth a closer look: a new search, or a fit without some rows.
SUSPICIOUS = 1e-3
# Below this p-value, a pattern in the residuals widens error bars that rest on an estimated noise.
SUGGESTIVE = 1e-2
# The fewest degrees of freedom from which a noise level is estimated.
LEAST_FREEDOM = 5


@dataclass(frozen=True)
class HypothesisTest:
    """A test's p-value, and the message for its failure. `ratio` is a tested pattern's rms over the stated noise."""

    p_value: float
    message: str
    ratio: float = 1.0

    @property
    def failed(self) -> bool:
        return not self.p_value >= SIGNIFICANT  # so does one that is not a number


class PriorTest(HypothesisTest):
    """A test of an unknown against its prior, as opposed to a test of the residuals."""


def chi_square(values: FloatArray, freedom: float, message: str) -> HypothesisTest:
    """Test sum(values^2) against the chi-square distribution. `message` is formatted with sqrt(sum / freedom)."""
    total = float(values @ values)
    return HypothesisTest(float(chdtrc(freedom, total)), message.format(sqrt(total / freedom)))


def outlier_p_value(largest: float, count: int) -> float:
    """Return Bonferroni's p-value for the largest of `count` standard normal values: count P(|z| > largest)."""
    return min(1.0, count * erfc(abs(largest) / sqrt(2)))


def serial(residuals: FloatArray, sd: FloatArray) -> HypothesisTest:
    """Test each residual's correlation with the next, which needs no noise level. Noise has one of 0 +- 1 / sqrt(n)."""
    errors = residuals / sd
    correlation = float(errors[1:] @ errors[:-1]) / max(float(errors @ errors), len(errors) / 100)
    message = f"the residuals are not independent noise: each has a correlation of {correlation:.2f} with the next"
    return HypothesisTest(erfc(correlation * sqrt(len(errors) / 2)) / 2, message)


def against_scatter(part: tuple[float, float], rest: tuple[float, float], floor: float, message: str) -> HypothesisTest:
    """F-test of a `part` of the residuals against the `rest`, each a sum of squares and its degrees of freedom.

    It needs no noise level. The rms of the rest counts as at least `floor`, the size of the model's known error.
    """
    size, noise = sqrt(part[0] / part[1]), max(sqrt(rest[0] / rest[1]), floor)
    return HypothesisTest(float(fdtrc(part[1], rest[1], (size / noise) ** 2)), message.format(size / noise), size)


def pattern_tests(minimum: Minimum, patterns: FloatArray, floor: float, message: str) -> list[HypothesisTest]:
    """F-test the residual's component along some `patterns` (rows), once the Jacobian's span is projected out.

    There is no test if the Jacobian spans the patterns, or if too few degrees of freedom remain.
    """

    def directions(rows: FloatArray) -> FloatArray:
        return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)

    fitted = orth(directions(minimum.iterate.jacobian).T, rcond=1e-8)
    rows = directions(minimum.iterate.whiten(patterns))
    basis, singular_values, _ = np.linalg.svd((rows - rows @ fitted @ fitted.T).T, full_matrices=False)
    along = minimum.residual @ basis[:, singular_values > 1e-4]
    freedom = minimum.iterate.whiten.freedom - fitted.shape[1] - len(along)
    if not len(along) or freedom < LEAST_FREEDOM:
        return []
    rest = minimum.residual @ minimum.residual - along @ along - np.sum((minimum.residual @ fitted) ** 2)
    return [against_scatter((float(along @ along), len(along)), (max(rest, 0.0), freedom), floor, message)]


def prior_tests(minimum: Minimum) -> list[HypothesisTest]:
    """Test the largest z = |x - mean| / sd of the labelled unknowns against the standard normal distribution."""
    unknowns = minimum.unknowns
    distances = np.abs((minimum.x - unknowns.mean) / unknowns.sd).tolist()
    z, label = max(((z, label) for z, label in zip(distances, unknowns.labels, strict=True) if label), default=(0, ""))
    return [PriorTest(outlier_p_value(z, 1), f"the {label} comes out {z:.0f} tolerances from the case's")]


def conflicts(minimum: Minimum) -> Iterator[HypothesisTest]:
    """Test each named unknown's largest z against its prior."""
    unknowns = minimum.unknowns
    for name, where in unknowns.where.items():
        if unknowns.priors[name].is_exact and len(z := np.abs((minimum.x - unknowns.mean) / unknowns.sd)[where]):
            message = f"{name} comes out {z.max():.0f} standard deviations from its prior"
            yield PriorTest(outlier_p_value(z.max(), len(z)), message)


def widening(tests: list[HypothesisTest]) -> float:
    """Return the factor for error bars that rest on an estimated noise: the largest `ratio` of a suggestive test.

    A weld's effect on the data is one more smooth pattern. So the error along it is taken to be as large as
    along the patterns that the residuals show.
    """
    return max([1.0, *(test.ratio for test in tests if test.p_value < SUGGESTIVE)])
