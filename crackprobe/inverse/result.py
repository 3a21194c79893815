"""One fit of some data, with the tests of it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from crackprobe.arrays import FloatArray
from crackprobe.inverse import checks
from crackprobe.inverse.checks import HypothesisTest
from crackprobe.inverse.contract import Model
from crackprobe.inverse.data import Noise
from crackprobe.inverse.problem import Minimum

# Standard deviations to either side of a 95% interval.
CONFIDENCE = 1.959964


@dataclass(frozen=True)
class Fit:
    """Whether the model explains the data, and if not, the `problems`. `notes` qualify a result that stands.

    `noise` is the standard deviation in volts that the fit took the data to have, as a root mean square over the rows.
    `widening` is the factor by which all error bars were widened for residuals that are not all noise.
    """

    ok: bool
    chi2_reduced: float
    noise: float
    noise_estimated: bool
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    widening: float = 1.0

    def with_notes(self, notes: Iterable[str]) -> Self:
        return replace(self, notes=(*self.notes, *notes))


@dataclass(frozen=True, eq=False)
class FitResult[M: Model]:
    """The `minimum` of a `model` for the data of a `measurement`, at some `level` of the `noise` in each.

    Once it is tested it has `tests`, and `widening`, the factor on error bars for residuals that are not all noise.
    `spread` is the whole factor on the minimum's standard deviations. `beyond` holds what a kind of case has found
    by looking beyond the curvature.
    """

    measurement: Any
    model: M
    minimum: Minimum
    level: float
    noise: FloatArray
    tests: tuple[HypothesisTest, ...] = ()
    widening: float = 1.0
    spread: float = 1.0
    beyond: Any = None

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

    @property
    def residuals(self) -> FloatArray:
        return self.minimum.residuals

    @property
    def freedom(self) -> float:
        """The residuals' degrees of freedom."""
        return self.minimum.residual_freedom

    @property
    def mean_square(self) -> float:
        """That of the whitened residuals, scaled back to volts, so that fits under other noise levels compare."""
        return float(np.mean((self.minimum.residual * self.minimum.problem.sd) ** 2))

    @property
    def final_noise(self) -> Noise:
        freedom = np.inf if self.measurement.stated else max(self.freedom, 1.0)
        return self.measurement.fixed or Noise(
            self.minimum.problem.sd, self.minimum.iterate.whiten, self.spread, freedom
        )

    @property
    def sd_factor(self) -> float:
        """The factor on the minimum's standard deviations in an interval, with Student's t for an estimated noise."""
        noise = self.final_noise
        return noise.spread * (float(stdtrit(noise.freedom, 0.975)) / CONFIDENCE if noise.freedom < np.inf else 1.0)

    @property
    def blames_the_case(self) -> bool:
        """Whether the test put first, of the case against other sheets, has failed."""
        return self.tests[0].failed and isinstance(self.tests[0], checks.PriorTest)

    def with_tests_first(self, tests: list[HypothesisTest]) -> Self:
        return replace(self, tests=(*tests, *self.tests)) if tests else self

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

    def record(self, problems: Iterable[str], notes: Iterable[str]) -> Fit:
        """Return what a user is told of the fit. A misfit has `problems`, and no `notes`."""
        problems, notes = tuple(problems), list(notes)
        if self.widening > 1:
            notes.append(f"the residuals are not all noise, so the error bars are widened {self.widening:.3g} times")
        return Fit(
            ok=not problems,
            chi2_reduced=float(np.sum((self.residuals / self.noise) ** 2)) / max(self.freedom, 1.0),
            noise=float(np.mean(self.noise**2)) ** 0.5,
            noise_estimated=not self.measurement.stated,
            problems=problems,
            notes=() if problems else tuple(notes),
            widening=self.widening,
        )
