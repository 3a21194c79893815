"""Data made ready for a fit, and what they show of their own noise without any model."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import chdtri, ndtr

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.data.checks import check_readings
from crackprobe.data.faces import face_samples
from crackprobe.data.noise import Roughness
from crackprobe.data.repeats import Repeats, closure_errors, stray_rows
from crackprobe.errors import InputError
from crackprobe.inverse import checks
from crackprobe.inverse.checks import LEAST_FREEDOM, HypothesisTest
from crackprobe.inverse.data import Data
from crackprobe.inverse.heteroscedastic import relative_noise

PATTERN = "the residuals follow a pattern, {:.2g} times what noise would"
# Data whose noise nothing states or shows are taken to have less than this share of max |u|; more is a misfit.
_MOST_UNSTATED_NOISE = 0.01
# The scatter of the data among themselves shows their noise from so many degrees of freedom.
_SCATTER_FREEDOM = 2 * LEAST_FREEDOM
# A level that is seen in a scatter is raised to its upper confidence limit, which leaves this probability.
_UPPER_TAIL = 0.02
# The share of the residuals that may be spikes, and say nothing of the noise.
_SPIKES = 0.03
# Repeats differ by more than noise if their median residual is this many standard deviations; noise gives 0.67.
_APART = 3.0
# Residuals below this, at the level 1, are those of identical repeats.
_ROUNDING = 1e-9
# The stretches of a face over which the residuals of traces are summed.
_STRETCHES = 32


class Measurement[D: (Traces, Readings)](Data, ABC):
    """The `data` as they are fitted: those `given`, less any `baseline`, with repeats combined. `shape` is in volts."""

    data: D

    def __init__(self, given: D, case: Case, last: Self | None = None, baseline: D | None = None) -> None:
        self.given: D = given
        self.baseline: D | None = baseline
        self.case = case
        self._change: D = given if baseline is None else replace(given, u=given.u - baseline.u)

    @abstractmethod
    def model_free_level(self, residuals: FloatArray) -> float | None:
        """Return the level as it shows where no error of the model has a part, if the data allow that."""

    @abstractmethod
    def source_rows(self, rows: IntArray) -> IntArray:
        """Return the given rows that some rows of `data` come from."""

    def known_level(self, residuals: FloatArray, freedom: float) -> float | None:
        """Return the level if it is stated, or shows without the model."""
        return self.level(residuals, freedom) if self.stated else self.model_free_level(residuals)

    def revised(self, residuals: FloatArray, freedom: float) -> tuple[Self, float]:
        """The error of a user's geometry is not known. It counts as noise, or it would overwhelm the priors."""
        if self.case.unknown:
            return self, max(self.residual_level(residuals, freedom), self.known_level(residuals, freedom) or 0.0)
        return (measurement := self.reweighted(residuals)), measurement.level(residuals, freedom)

    def reweighted(self, residuals: FloatArray) -> Self:
        """Return the measurement with the `shape` that the residuals show, if nothing else tells it."""
        return self

    def place(self, row: int) -> str:
        """Name a row of `data` in a message."""
        return self.given.place(int(self.source_rows(np.array([row]))[0]))

    def without(self, rows: IntArray) -> Self:
        """Return the measurement less some of the given rows."""
        kept = np.setdiff1d(np.arange(len(self.given.u)), rows)
        baseline = None if self.baseline is None else self.baseline.take(kept)
        return type(self)(self.given.take(kept), self.case, None, baseline)

    @property
    def _too_few(self) -> str:
        return f"{self.data.source}: too few rows to estimate the noise; state it in the case's [noise]"

    def _set_scale(self, scale: float, if_none: str) -> None:
        if not scale:
            raise InputError(f"{self.given.source}: {if_none if self.baseline is None else 'it equals its baseline'}")
        self.scale = scale


class ReadingsMeasurement(Measurement[Readings]):
    """Readings, whose repeats and reciprocal pairs show their noise. `data` has one for each set of electrodes."""

    def __init__(self, given: Readings, case: Case, last: Self | None = None, baseline: Readings | None = None) -> None:
        super().__init__(given, case, last, baseline)
        if last is not None and np.array_equal(last.given.abmn, given.abmn) and np.array_equal(last.given.i, given.i):
            self._repeats: Repeats = last._repeats
        else:
            check_readings(given, case)
            self._repeats = Repeats(given)
        self.stated = case.noise.stated or given.sd is not None
        unweighted = self._repeats.combine(self._change, np.ones(len(given.u)))
        self._set_scale(float(unweighted.sizes.max()), "every voltage is 0, though current flows")
        if not self.stated:
            squares, freedom = np.bincount(self._repeats.group, unweighted.scatter**2), 1.0 * self._repeats.freedom
            squares[self._repeats.pairs] += unweighted.unreciprocal[:, None] ** 2 / 2
            freedom[self._repeats.pairs] += 0.5
            self._weigh(self.scale * relative_noise(squares, freedom, unweighted.sizes)[self._repeats.group])
        elif baseline is None:
            self._weigh(self._stated_sd(given, self.scale))
        else:
            self._weigh(np.hypot(*(self._stated_sd(state, np.abs(state.u).max()) for state in (given, baseline))))

    @property
    def scatter(self) -> tuple[float, int]:
        """The chi-square, at the level 1, among repeated and reciprocal readings, and its degrees of freedom."""
        errors = np.concatenate([self.combined.scatter, self.combined.unreciprocal])
        return float(errors @ errors), int(self._repeats.freedom.sum()) + len(self._repeats.pairs)

    def level(self, residuals: FloatArray | None = None, freedom: float = 0.0) -> float:
        if self.stated:
            return 1.0
        (squares, count), most = self.scatter, _MOST_UNSTATED_NOISE
        if count >= _SCATTER_FREEDOM:
            most = float(squares / chdtri(count, 1 - _UPPER_TAIL)) ** 0.5
        return most if residuals is None else min(most, self.residual_level(residuals, freedom))

    def model_free_level(self, residuals: FloatArray) -> float | None:
        (squares, count), repeated = self._closure, self.combined.scatter
        count += int(self._repeats.freedom.sum())
        return float((squares + repeated @ repeated) / count) ** 0.5 if count >= _SCATTER_FREEDOM else None

    def tests(self, whitened: FloatArray, sd: FloatArray) -> list[HypothesisTest]:
        repeats, combined, over_sd, tests = self._repeats, self.combined, self.shape / sd, []
        if freedom := int(repeats.freedom.sum()):
            message = "repeated readings differ by {:.2g} times the noise"
            tests.append(checks.chi_square(combined.scatter * over_sd[repeats.group], freedom, message))
        if len(repeats.pairs):
            errors = np.abs(combined.unreciprocal) * over_sd[repeats.pairs].min(axis=1)
            rows = " and ".join(",".join(map(str, row)) for row in self.data.abmn[repeats.pairs[errors.argmax()]])
            message = f"reciprocity fails: the readings {rows} differ by {errors.max():.0f} times the noise"
            of_all = checks.chi_square(errors, len(errors), "").p_value
            tests.append(HypothesisTest(min(of_all, checks.outlier_p_value(errors.max(), len(errors))), message))
        return tests

    def source_rows(self, rows: IntArray) -> IntArray:
        chosen = np.zeros(len(self.u), dtype=bool)
        chosen[rows] = True
        return np.flatnonzero(chosen[self._repeats.group])

    def reweighted(self, residuals: FloatArray) -> Self:
        if self.stated or self.scatter[1] >= _SCATTER_FREEDOM:
            return self
        squares = np.minimum(residuals**2, np.quantile(residuals**2, 1 - _SPIKES))
        other, shape = copy(self), relative_noise(squares, np.ones(len(squares)), self.combined.sizes)
        other._weigh(self.scale * shape[self._repeats.group])
        return other

    def renumbered(self, numbers: IntArray) -> Self:
        """Return the measurement in which electrode k has the number `numbers[k - 1]`."""
        abmn = numbers[self.given.abmn - 1]
        baseline = None if self.baseline is None else replace(self.baseline, abmn=abmn)
        return type(self)(replace(self.given, abmn=abmn), self.case, None, baseline)

    def stray_repeats(self) -> IntArray:
        """Return the given rows that stand out of repeats which agree."""
        proportional = self.case.noise.proportional * self.given.u
        sd = np.hypot(proportional, np.median(np.abs(proportional)) or 1.0) if self.given.sd is None else self.given.sd
        return stray_rows(self._change, sd)

    def drifts(self) -> bool:
        """Tell whether most repeats differ by more than noise, or each is significantly like the one before it.

        For n residuals of pure noise, the correlation of each with the next has the standard deviation 1 / sqrt(n).
        """
        group = self._repeats.group
        order = np.argsort(group, kind="stable")
        scatter = self.combined.scatter[order[self._repeats.freedom[group[order]] > 0]]
        if not np.abs(scatter).max(initial=0) > _ROUNDING:
            return False
        z = scatter[1:] @ scatter[:-1] / (scatter @ scatter) * len(scatter) ** 0.5
        return bool(np.median(np.abs(scatter)) > _APART * self.level() or ndtr(-z) < checks.SIGNIFICANT)

    def combined_baseline(self) -> FloatArray:
        """Return the baseline's voltages at the rows of `data`."""
        return self._repeats.combine(self.baseline or self.given, np.ones(len(self.given.u))).readings.u

    @cached_property
    def _closure(self) -> tuple[float, int]:
        """The chi-square and the freedom of all sums of readings that must be 0 on any body."""
        return closure_errors(self.data, self.shape)

    def _stated_sd(self, readings: Readings, largest: float) -> FloatArray:
        noise = self.case.noise
        sd = np.hypot(max(noise.sd(largest), 1e-12 * largest), noise.proportional * readings.u)
        return sd if readings.sd is None else np.hypot(sd, readings.sd)

    def _weigh(self, sd: FloatArray) -> None:
        self.combined = self._repeats.combine(self._change, sd)
        self.data, self.u, self.shape = self.combined.readings, self.combined.readings.u, self.combined.sd


class TracesMeasurement(Measurement[Traces]):
    """Traces, whose neighbouring samples show their noise. On a [slab], `data` holds those on the faces alone."""

    def __init__(self, given: Traces, case: Case, last: Self | None = None, baseline: Traces | None = None) -> None:
        super().__init__(given, case, last, baseline)
        if case.noise.proportional:
            raise InputError("noise.proportional goes with readings; a trace is known only up to a constant")
        same = last is not None and np.array_equal(last.given.points, given.points)
        self._samples: _Samples = last._samples if last is not None and same else _Samples(given, case)
        self.data, self.stated = self._change.take(self._samples.rows), case.noise.stated
        self.u = self.data.u
        self._set_scale(float(np.abs(self.u - self.u.mean()).max()), "u is the same everywhere, though current flows")
        self.shape = np.full(len(self.u), self.scale)

    def level(self, residuals: FloatArray | None = None, freedom: float = 0.0) -> float:
        """A stated level is relative to max |u|, which depends on the constant in u.

        So the samples decide between the constant as given and a zero mean.
        """
        roughness, steps = self._samples.roughness, self._samples.steps
        slack = 1 + 2.5 / len(self.u) ** 0.5  # 3.5 standard errors of an estimated level
        if residuals is None:
            seen = roughness(self.u) * slack / self.scale if len(roughness) else _MOST_UNSTATED_NOISE
        else:
            seen = self.residual_level(residuals, freedom)
            if len(steps) > _STRETCHES:
                seen = min(seen, slack * float(np.mean(steps.differences(residuals / self.shape) ** 2)) ** 0.5)
        if not self.stated:
            return seen
        states = np.array([state.u[self._samples.rows] for state in (self.given, self.baseline) if state is not None])
        low, high = sorted(
            float(np.hypot.reduce([self.case.noise.sd(largest) for largest in np.abs(u).max(axis=1)])) / self.scale
            for u in (states - states.mean(axis=1, keepdims=True), states)
        )
        return next((end for end in (high, low) if 1 / slack < seen / end < slack), min(max(seen, low), high))

    def model_free_level(self, residuals: FloatArray) -> float | None:
        roughness = self._samples.roughness
        return roughness(residuals / self.shape) if len(roughness) >= _SCATTER_FREEDOM else None

    def tests(self, whitened: FloatArray, sd: FloatArray) -> list[HypothesisTest]:
        stretch = self._samples.stretch
        sums = np.bincount(stretch, whitened) / np.sqrt(np.bincount(stretch))
        return [replace(checks.chi_square(sums, len(sums), PATTERN), ratio=float(np.mean(sums**2)) ** 0.5)]

    def source_rows(self, rows: IntArray) -> IntArray:
        return self._samples.rows[rows]


class _Samples:
    """The `rows` that are fitted, their differences of high and of first order, and the `stretch` that each lies in."""

    def __init__(self, traces: Traces, case: Case) -> None:
        if case.slab is not None:
            self.rows, points, sheet = face_samples(traces, case.slab)
        else:
            self.rows, points, sheet = np.arange(len(traces.u)), traces.points, (traces.points[:, -1] < 0).astype(int)
        self.roughness, self.steps = Roughness(points, sheet), Roughness(points, sheet, order=1)
        lateral, cells = points[:, :-1], np.ceil(_STRETCHES ** (1 / (points.shape[1] - 1)))
        shares = (lateral - lateral.min(axis=0)) / np.maximum(np.ptp(lateral, axis=0), 1e-300)
        cell = np.minimum(shares * cells, cells - 1).astype(int)
        self.stretch = np.unique(np.column_stack([cell, sheet]), axis=0, return_inverse=True)[1]


def measure(
    data: Traces | Readings, case: Case, last: Measurement | None = None, baseline: Traces | Readings | None = None
) -> Measurement:
    """Prepare data. A `baseline` has the same rows. What depends on the rows alone is taken from the `last`."""
    kind: type[Measurement] = ReadingsMeasurement if isinstance(data, Readings) else TracesMeasurement
    return kind(data, case, last if isinstance(last, kind) else None, baseline)
