"""Readings of a real weld made ready for a fit, and the tests of a fit to them."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.errors import InputError
from crackprobe.fit import checks
from crackprobe.fit.checks import LEAST_FREEDOM, Finding
from crackprobe.fit.problem import Problem, Solution
from crackprobe.fit.profiles import Reduction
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

    def _seen(self, solution: Solution) -> tuple[FloatArray, float]:
        left, freedom = unexplained(solution)
        if not self.stated and freedom < LEAST_FREEDOM:
            raise InputError(f"{self.data.source}: too few rows to estimate the noise; state it in the case's [noise]")
        residual = left * solution.problem.sd / self.shape
        return residual, float(residual @ residual / max(freedom, 1)) ** 0.5

    def _model_error_findings(self, solution: Solution) -> list[Finding]:
        return []  # the allowances hold the smooth patterns

    def _set_model(self, case: Case, last: ReadingsMeasurement | None, same: bool) -> None:
        self.model = last.model if isinstance(last, RealMeasurement) and same else RealModel(case, self.data)


def model_of(solution: Solution) -> RealModel:
    model = solution.problem.model
    assert isinstance(model, RealModel)
    return model


def unexplained(solution: Solution) -> tuple[FloatArray, float]:
    """Return the residuals over the noise once the allowances have their likeliest amounts, and their freedom."""
    noise = solution.point.whiten
    return noise.unexplained(solution.residual), solution.freedom - float(noise.spent.sum())


@dataclass(frozen=True, eq=False)
class Outcome:
    """A `solution` of the `measurement`'s model, at a noise `level`, and its `reduction` to the interfaces."""

    measurement: RealMeasurement
    solution: Solution
    level: float
    reduction: Reduction

    @property
    def findings(self) -> list[Finding]:
        """The tests, those of the data first."""
        measurement, solution = self.measurement, self.solution
        left, freedom = unexplained(solution)
        worst, shapes = int(np.abs(left).argmax()), solution.point.whiten.amounts(solution.residual)
        outlier = f"{measurement.place(worst)} is off by {abs(left[worst]):.0f} times the noise"
        irregular = "the weld or its surroundings would be {:.2g} times as irregular as the model allows for"
        return [
            checks.chi_square(left, max(freedom, 1.0), "the residuals are {:.3g} times the noise"),
            Finding(checks.outlier_chance(left[worst], len(left)), outlier),
            checks.chi_square(shapes, max(float(solution.point.whiten.spent.sum()), 1.0), irregular),
            *measurement.findings(solution, self.level),
            *checks.prior_findings(solution),
        ]

    @property
    def problems(self) -> list[str]:
        return [finding.message for finding in self.findings if finding.failed]

    @property
    def explains(self) -> bool:
        """Whether the model follows the data, if perhaps with other sheets than the case's."""
        return all(isinstance(own, checks.PriorFinding) for own in self.findings if own.failed)
