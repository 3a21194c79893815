"""What a fit needs of any kind of data."""

from typing import Self

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.errors import InputError
from crackprobe.fit.checks import LEAST_FREEDOM, HypothesisTest
from crackprobe.fit.problem import Posterior, Problem
from crackprobe.model.ideal.base import IdealModel

# The model's error in a single value is at most this many times its mean error.
_PEAK_ERROR = 10.0
# Data whose noise nothing states or shows are taken to have less than this share of max |u|; more is a misfit.
MOST_UNSTATED_NOISE = 0.01
PATTERN = "the residuals follow a pattern, {:.2g} times what noise would"


class Measurement:
    """`u` at the model's rows of `data`, which come from those `given`.

    Each has the noise level * `shape`, and `scale` is their size. If the noise is `stated`, the level does not come
    from the residuals.
    """

    model: IdealModel
    given: Traces | Readings
    data: Traces | Readings
    u: FloatArray
    shape: FloatArray
    scale: float
    stated: bool

    @property
    def case(self) -> Case:
        return self.model.case

    @property
    def model_error(self) -> float:
        """The noise that would disturb a fit as much as all of the model's error."""
        return self.model.error * self.scale * len(self.u) ** 0.5

    def problem(self, level: float) -> Problem:
        return Problem(self.model, self.u, np.maximum(level * self.shape, self.model_error))

    def tested_sd(self, level: float) -> FloatArray:
        """Return what single residuals are held against."""
        return np.maximum(level * self.shape, min(_PEAK_ERROR * self.model.error * self.scale, self.model_error))

    def level(self, posterior: Posterior | None) -> float:
        """Return the noise level, from the residuals of a fit once there is one."""
        raise NotImplementedError

    def findings(self, posterior: Posterior, level: float) -> list[HypothesisTest]:
        """Test what only this kind of data can show."""
        raise NotImplementedError

    def tuned(self, posterior: Posterior) -> Self:
        """Return the measurement with the `shape` that the residuals show, if nothing else tells it."""
        return self

    def without(self, rows: IntArray) -> Self:
        """Return the measurement less some rows of the data as given."""
        raise NotImplementedError

    def source_rows(self, rows: IntArray) -> IntArray:
        """Return the rows of the data as given that some entries of `u` come from."""
        raise NotImplementedError

    def place(self, row: int) -> str:
        """Name an entry of `u` in a message."""
        return self.data.place(int(self.model.rows[row]))

    def _seen(self, posterior: Posterior) -> tuple[FloatArray, float]:
        """Return the residuals over `shape`, and the level at which they would all be noise."""
        residual = posterior.residual * posterior.problem.sd / self.shape
        if not self.stated and posterior.freedom < LEAST_FREEDOM:
            raise InputError(f"{self.data.source}: too few rows to estimate the noise; state it in the case's [noise]")
        return residual, float(residual @ residual / max(posterior.freedom, 1)) ** 0.5
