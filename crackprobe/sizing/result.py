"""One fit of a measurement, with the noise level that it implies and the tests of it."""

from dataclasses import dataclass, replace
from math import log

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.fit import checks
from crackprobe.fit.checks import HypothesisTest
from crackprobe.fit.descent import descend
from crackprobe.fit.problem import Posterior
from crackprobe.fit.search import penalized_cost, search
from crackprobe.model.ideal.moves import WeldMoves
from crackprobe.sizing.measurement import Measurement

# A change of the noise level by less than these shares is not worth a new descent, or a new search.
_SAME_FOR_DESCENT, _SAME_FOR_SEARCH = 2e-3, 0.15


@dataclass(frozen=True, eq=False)
class Attempt:
    measurement: Measurement
    posterior: Posterior
    level: float
    findings: list[HypothesisTest]

    @property
    def p_value(self) -> float:
        """That of the worst test."""
        return min(finding.p_value for finding in self.findings)

    @property
    def ok(self) -> bool:
        return self.p_value >= checks.SIGNIFICANT

    @property
    def penalized_cost(self) -> float:
        return penalized_cost(self.posterior, WeldMoves(self.measurement.model))

    def with_findings(self, first: list[HypothesisTest]) -> "Attempt":
        return replace(self, findings=first + self.findings)


def tested(measurement: Measurement, posterior: Posterior) -> Attempt:
    """Set the noise level by a solution's residuals, and run every test."""
    measurement = measurement.tuned(posterior)
    level = measurement.level(posterior)
    problem = measurement.problem(level)
    if _change(problem.sd, posterior) > _SAME_FOR_DESCENT:
        posterior = descend(problem, posterior.linearization)
    errors = posterior.residual * posterior.problem.sd / measurement.tested_sd(level)
    worst = int(np.abs(errors).argmax())
    outlier = f"{measurement.place(worst)} is off by {abs(errors[worst]):.0f} times the noise"
    findings = [
        checks.chi_square(errors, max(posterior.freedom, 1.0), "the residuals are {:.3g} times the noise"),
        HypothesisTest(checks.outlier_p_value(errors[worst], len(errors)), outlier),
        *measurement.findings(posterior, level),
        *checks.prior_tests(posterior),
    ]
    return Attempt(measurement, posterior, level, findings)


def searched(measurement: Measurement, posterior: Posterior, promise: float = 0.0) -> Attempt:
    """Search for the welds, and search again while the residuals change the estimate of the noise."""
    for _ in range(5):
        attempt = tested(measurement, search(posterior, WeldMoves(measurement.model), promise))
        if _change(attempt.posterior.problem.sd, posterior) < _SAME_FOR_SEARCH:
            break
        posterior = attempt.posterior
    return attempt


def _change(sd: FloatArray, posterior: Posterior) -> float:
    ratios = sd / posterior.problem.sd
    return log(max(float(ratios.max()), 1 / float(ratios.min())))
