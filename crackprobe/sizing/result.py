"""One fit of a measurement, with the noise level that it implies and the tests of it."""

from dataclasses import dataclass, replace
from math import log

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.fit import checks
from crackprobe.fit.checks import Finding
from crackprobe.fit.descent import descend
from crackprobe.fit.problem import Solution
from crackprobe.fit.search import merit, search
from crackprobe.model.ideal.moves import WeldMoves
from crackprobe.sizing.measurement import Measurement

# A change of the noise level by less than these shares is not worth a new descent, or a new search.
_SAME_FOR_DESCENT, _SAME_FOR_SEARCH = 2e-3, 0.15


@dataclass(frozen=True, eq=False)
class Attempt:
    measurement: Measurement
    solution: Solution
    level: float
    findings: list[Finding]

    @property
    def chance(self) -> float:
        """That of the worst test."""
        return min(finding.chance for finding in self.findings)

    @property
    def ok(self) -> bool:
        return self.chance >= checks.SIGNIFICANT

    @property
    def merit(self) -> float:
        return merit(self.solution, WeldMoves(self.measurement.model))

    def with_findings(self, first: list[Finding]) -> "Attempt":
        return replace(self, findings=first + self.findings)


def tested(measurement: Measurement, solution: Solution) -> Attempt:
    """Set the noise level by a solution's residuals, and run every test."""
    measurement = measurement.tuned(solution)
    level = measurement.level(solution)
    problem = measurement.problem(level)
    if _change(problem.sd, solution) > _SAME_FOR_DESCENT:
        solution = descend(problem, solution.anchor)
    errors = solution.residual * solution.problem.sd / measurement.tested_sd(level)
    worst = int(np.abs(errors).argmax())
    outlier = f"{measurement.place(worst)} is off by {abs(errors[worst]):.0f} times the noise"
    findings = [
        checks.chi_square(errors, max(solution.freedom, 1.0), "the residuals are {:.3g} times the noise"),
        Finding(checks.outlier_chance(errors[worst], len(errors)), outlier),
        *measurement.findings(solution, level),
        *checks.prior_findings(solution),
    ]
    return Attempt(measurement, solution, level, findings)


def searched(measurement: Measurement, solution: Solution, promise: float = 0.0) -> Attempt:
    """Search for the welds, and search again while the residuals change the estimate of the noise."""
    for _ in range(5):
        attempt = tested(measurement, search(solution, WeldMoves(measurement.model), promise))
        if _change(attempt.solution.problem.sd, solution) < _SAME_FOR_SEARCH:
            break
        solution = attempt.solution
    return attempt


def _change(sd: FloatArray, solution: Solution) -> float:
    ratios = sd / solution.problem.sd
    return log(max(float(ratios.max()), 1 / float(ratios.min())))
