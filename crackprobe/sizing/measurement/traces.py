"""Traces, whose neighbouring samples show their noise."""

from typing import Self

import numpy as np

from crackprobe.arrays import IntArray
from crackprobe.case import Case
from crackprobe.data import Traces
from crackprobe.data.noise import Roughness
from crackprobe.errors import InputError
from crackprobe.fit import checks
from crackprobe.fit.checks import HypothesisTest
from crackprobe.fit.problem import Posterior
from crackprobe.model.ideal.traces import TracesModel
from crackprobe.sizing.measurement.base import MOST_UNSTATED_NOISE, PATTERN, Measurement

# The stretches of a face over which the residuals of traces are summed.
_STRETCHES = 32


class TracesMeasurement(Measurement):
    model: TracesModel
    data: Traces

    def __init__(self, data: Traces, case: Case, last: "TracesMeasurement | None") -> None:
        if case.noise.proportional:
            raise InputError("noise.proportional goes with readings; a trace is known only up to a constant")
        if last is not None and np.array_equal(last.data.points, data.points):
            model = last.model if np.array_equal(last.data.g, data.g) else last.model.driven_by(data)
            self._layout: tuple[Roughness, Roughness, IntArray] = last._layout
        else:
            model = TracesModel(data, case)
            cells, (low, high) = np.ceil(_STRETCHES ** (1 / model.lateral)), model.window
            cell = np.minimum((model.points[:, :-1] - low) / np.maximum(high - low, 1e-300) * cells, cells - 1)
            stretch = np.unique(np.column_stack([cell.astype(int), model.sheet]), axis=0, return_inverse=True)[1]
            self._layout = Roughness(model.points, model.sheet), Roughness(model.points, model.sheet, order=1), stretch
        self.given = self.data = data
        self.model, self.u, self.stated = model, data.u[model.rows], case.noise.stated
        self.scale = float(np.abs(self.u - self.u.mean()).max())
        if not self.scale:
            raise InputError(f"{data.source}: u is the same everywhere, though current flows")
        self.shape = np.full(len(self.u), self.scale)

    def level(self, posterior: Posterior | None) -> float:
        """Neighbouring samples show the noise whether or not the model fits.

        A stated level is relative to max |u|, which depends on the constant in u: the samples decide between
        the constant as given and zero mean.
        """
        rough, steps, _ = self._layout
        slack = 1 + 2.5 / len(self.u) ** 0.5
        if posterior is None:
            seen = rough(self.u) * slack / self.scale if len(rough) else MOST_UNSTATED_NOISE
        else:
            residual, seen = self._seen(posterior)
            if len(steps) > _STRETCHES:
                differences = steps.differences(residual)
                seen = min(seen, slack * float(differences @ differences / len(differences)) ** 0.5)
        if not self.stated:
            return seen
        low, high = sorted(self.case.noise.sd(s) / self.scale for s in (self.scale, float(np.abs(self.u).max())))
        return next((s for s in (high, low) if 1 / slack < seen / s < slack), min(max(seen, low), high))

    def findings(self, posterior: Posterior, level: float) -> list[HypothesisTest]:
        stretch = self._layout[2]
        sums = np.bincount(stretch, posterior.residual) / np.sqrt(np.bincount(stretch))
        found = checks.chi_square(sums, len(sums), PATTERN)
        return [HypothesisTest(found.p_value, found.message, float(sums @ sums / len(sums)) ** 0.5)]

    def without(self, rows: IntArray) -> Self:
        kept = np.setdiff1d(np.arange(len(self.data.u)), rows)
        return type(self)(self.data.take(kept), self.case, None)

    def source_rows(self, rows: IntArray) -> IntArray:
        return self.model.rows[rows]
