"""One fit of a measurement, whatever the strategy, with the tests of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import stdtrit

from crackprobe.arrays import FloatArray
from crackprobe.inverse import checks
from crackprobe.inverse.checks import HypothesisTest
from crackprobe.inverse.contract import Model, Values
from crackprobe.inverse.problem import Iterate, Minimum, Problem
from crackprobe.sizing.estimate import CONFIDENCE
from crackprobe.sizing.noise import Measurement


@dataclass(frozen=True, eq=False)
class FitResult[M: Model]:
    """The `posterior` of a `model`, for a `measurement` with the noise `level`.

    Once it is tested it has `tests`, and `widening`, the factor on error bars for residuals that are not all noise.
    `penalty` is the chi-square that its number of welds costs.
    """

    measurement: Measurement
    model: M
    minimum: Minimum
    level: float
    tests: tuple[HypothesisTest, ...] = ()
    widening: float = 1.0
    penalty: float = 0.0

    @property
    def p_value(self) -> float:
        """That of the worst test."""
        return min(test.p_value for test in self.tests)

    @property
    def ok(self) -> bool:
        return bool(self.tests) and not self.failed_tests

    @property
    def failed_tests(self) -> list[HypothesisTest]:
        return [test for test in self.tests if test.failed]

    @property
    def explains_data(self) -> bool:
        """Whether the model follows the data, if perhaps only with values outside the case's tolerances."""
        return all(isinstance(test, checks.PriorTest) for test in self.failed_tests)

    @cached_property
    def residuals(self) -> FloatArray:
        """What the model and its nuisance modes leave of the data, in volts."""
        return self.minimum.iterate.whiten.unexplained(self.minimum.residual) * self.minimum.problem.sd

    @property
    def freedom(self) -> float:
        """The residuals' degrees of freedom."""
        return self.minimum.residual_freedom

    @property
    def mean_square(self) -> float:
        """That of the whitened residuals, scaled back to volts, so that fits under other noise levels compare."""
        return float(np.mean((self.minimum.residual * self.minimum.problem.sd) ** 2))

    @property
    def sd_factor(self) -> float:
        """The factor on the posterior's standard deviations: the widening, and Student's t for an estimated noise."""
        if self.measurement.stated:
            return self.widening
        return self.widening * float(stdtrit(max(self.freedom, 1.0), 0.975)) / CONFIDENCE

    @property
    def blames_the_case(self) -> bool:
        """Whether the test put first, of the case against other sheets, has failed."""
        return self.tests[0].failed and isinstance(self.tests[0], checks.PriorTest)

    def with_tests_first(self, tests: list[HypothesisTest]) -> Self:
        return replace(self, tests=(*tests, *self.tests))

    def standard_tests(self, sd: FloatArray) -> tuple[HypothesisTest, ...]:
        """Test the residuals' size and the largest of them against `sd`, the data's own consistency, and the priors."""
        errors = self.residuals / sd
        worst = int(np.abs(errors).argmax())
        outlier = f"{self.measurement.place(worst)} is off by {abs(errors[worst]):.0f} times the noise"
        return (
            checks.chi_square(errors, max(self.freedom, 1.0), "the residuals are {:.3g} times the noise"),
            HypothesisTest(checks.outlier_p_value(errors[worst], len(errors)), outlier),
            *self.measurement.tests(self.minimum.residual, sd),
            *checks.prior_tests(self.minimum),
        )


def evaluated(problem: Problem, values: Values) -> Minimum:
    """Return the linearized posterior at some values, as if they were the minimum."""
    return Minimum.at(Iterate(problem, problem.linearize(values)))
