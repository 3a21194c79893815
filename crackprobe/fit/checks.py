"""Tests of whether a fit explains its data. Each gives the chance that noise alone would do as badly."""

from dataclasses import dataclass
from math import erfc, sqrt

import numpy as np
from scipy.linalg import orth
from scipy.special import chdtrc, fdtrc

from crackprobe.arrays import FloatArray
from crackprobe.fit.problem import Solution

# A test fails a fit where noise alone would give its result less often than this.
SIGNIFICANT = 1e-5
# Below this chance, a pattern in the residuals widens error bars that rest on an estimated noise.
SUGGESTIVE = 1e-2
# The fewest degrees of freedom from which a noise level is estimated.
LEAST_FREEDOM = 5


@dataclass(frozen=True)
class Finding:
    """A test's complaint. `ratio` is the size of a pattern in the residuals over the noise's, if it tests one."""

    chance: float
    message: str
    ratio: float = 1.0

    @property
    def failed(self) -> bool:
        return self.chance < SIGNIFICANT


class PriorFinding(Finding):
    """A test of what was assumed, not of the data."""


def chi_square(values: FloatArray, freedom: float, message: str) -> Finding:
    """Test the sum of squares of standardized values; `message` takes the ratio of their size to the noise's."""
    total = float(values @ values)
    return Finding(float(chdtrc(freedom, total)), message.format(sqrt(total / freedom)))


def outlier_chance(largest: float, count: int) -> float:
    """Return the chance that one of so many standardized values is as large."""
    return min(1.0, count * erfc(abs(largest) / sqrt(2)))


def against_scatter(part: tuple[float, float], rest: tuple[float, float], floor: float, message: str) -> Finding:
    """Fisher's test of a `part` of the residuals against the `rest`, each a sum of squares and its freedom.

    It needs no noise level. The rest counts as at least `floor`, the size of the model's known error.
    """
    size, noise = sqrt(part[0] / part[1]), max(sqrt(rest[0] / rest[1]), floor)
    return Finding(float(fdtrc(part[1], rest[1], (size / noise) ** 2)), message.format(size / noise), size)


def pattern_findings(solution: Solution, patterns: FloatArray, floor: float, message: str) -> list[Finding]:
    """Test whether the residuals lean toward some `patterns` (rows), beyond what the fit itself can follow."""

    def directions(rows: FloatArray) -> FloatArray:
        return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)

    fitted = orth(directions(solution.point.jacobian).T, rcond=1e-8)
    rows = directions(solution.point.whiten(patterns))
    basis, strengths, _ = np.linalg.svd((rows - rows @ fitted @ fitted.T).T, full_matrices=False)
    along = solution.residual @ basis[:, strengths > 1e-4]
    freedom = solution.point.whiten.freedom - fitted.shape[1] - len(along)
    if not len(along) or freedom < LEAST_FREEDOM:
        return []
    rest = solution.residual @ solution.residual - along @ along - np.sum((solution.residual @ fitted) ** 2)
    return [against_scatter((float(along @ along), len(along)), (max(rest, 0.0), freedom), floor, message)]


def prior_findings(solution: Solution) -> list[Finding]:
    """Test the labelled unknown that lies farthest from its prior."""
    own = solution.unknowns
    distances = np.abs((solution.x - own.mean) / own.sd).tolist()
    z, label = max(((z, label) for z, label in zip(distances, own.labels, strict=True) if label), default=(0, ""))
    return [PriorFinding(outlier_chance(z, 1), f"the {label} comes out {z:.0f} tolerances from the case's")]


def widening(findings: list[Finding]) -> float:
    """Return the factor for error bars that rest on an estimated noise.

    A weld's own mark on the data is one more smooth pattern. So the error along it is taken to be as large as
    along the patterns that the residuals show.
    """
    return max([1.0, *(finding.ratio for finding in findings if finding.chance < SUGGESTIVE)])
