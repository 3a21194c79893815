"""Readings of a real weld made ready for a fit, and the tests of a fit to them."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.errors import InputError
from crackprobe.fit import checks
from crackprobe.fit.checks import LEAST_FREEDOM, HypothesisTest
from crackprobe.fit.problem import Posterior, Problem
from crackprobe.fit.profiles import ReducedProblem
from crackprobe.model.real.readings import RealModel
from crackprobe.sizing.measurement import ReadingsMeasurement


class RealMeasurement(ReadingsMeasurement):
    """The model's own error counts as noise, in squares."""

    model: RealModel  # type: ignore[assignment]

    def with_model(self, model: RealModel) -> Self:
        other = copy(self)
        other.model = model
        return other

    def problem(self, level: float) -> Problem:
        return Problem(self.model, self.u, self.tested_sd(level))

    def tested_sd(self, level: float) -> FloatArray:
        return np.hypot(level * self.shape, self.model.error)

    def place(self, row: int) -> str:
        return self.data.place(row)

    def _seen(self, posterior: Posterior) -> tuple[FloatArray, float]:
        left, freedom = unexplained(posterior)
        if not self.stated and freedom < LEAST_FREEDOM:
            raise InputError(f"{self.data.source}: too few rows to estimate the noise; state it in the case's [noise]")
        residual = left * posterior.problem.sd / self.shape
        return residual, float(residual @ residual / max(freedom, 1)) ** 0.5

    def _model_error_findings(self, posterior: Posterior) -> list[HypothesisTest]:
        return []  # the allowances hold the smooth patterns

    def _set_model(self, case: Case, last: ReadingsMeasurement | None, same: bool) -> None:
        self.model = last.model if isinstance(last, RealMeasurement) and same else RealModel(case, self.data)


def model_of(posterior: Posterior) -> RealModel:
    model = posterior.problem.model
    assert isinstance(model, RealModel)
    return model


def unexplained(posterior: Posterior) -> tuple[FloatArray, float]:
    """Return the residuals over the noise once the allowances have their likeliest amounts, and their freedom."""
    noise = posterior.iterate.whiten
    return noise.unexplained(posterior.residual), posterior.freedom - float(noise.freedom_used.sum())


@dataclass(frozen=True, eq=False)
class Outcome:
    """A `posterior` of the `measurement`'s model, at a noise `level`, and its `reduced` to the interfaces."""

    measurement: RealMeasurement
    posterior: Posterior
    level: float
    reduced: ReducedProblem

    @property
    def findings(self) -> list[HypothesisTest]:
        """The tests, those of the data first."""
        measurement, posterior = self.measurement, self.posterior
        left, freedom = unexplained(posterior)
        worst, shapes = int(np.abs(left).argmax()), posterior.iterate.whiten.amplitudes(posterior.residual)
        outlier = f"{measurement.place(worst)} is off by {abs(left[worst]):.0f} times the noise"
        irregular = "the weld or its surroundings would be {:.2g} times as irregular as the model allows for"
        return [
            checks.chi_square(left, max(freedom, 1.0), "the residuals are {:.3g} times the noise"),
            HypothesisTest(checks.outlier_p_value(left[worst], len(left)), outlier),
            checks.chi_square(shapes, max(float(posterior.iterate.whiten.freedom_used.sum()), 1.0), irregular),
            *measurement.findings(posterior, self.level),
            *checks.prior_tests(posterior),
        ]

    @property
    def problems(self) -> list[str]:
        return [finding.message for finding in self.findings if finding.failed]

    @property
    def explains(self) -> bool:
        """Whether the model follows the data, if perhaps with other sheets than the case's."""
        return all(isinstance(own, checks.PriorTest) for own in self.findings if own.failed)
