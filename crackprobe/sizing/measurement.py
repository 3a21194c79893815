"""Data made ready for a fit: their model, their noise, and the tests that only their kind allows."""

from copy import copy
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtri

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.data.checks import check_readings
from crackprobe.data.noise import Roughness
from crackprobe.data.repeats import Repeats, stray_rows
from crackprobe.errors import InputError
from crackprobe.fit import checks
from crackprobe.fit.checks import LEAST_FREEDOM, Finding
from crackprobe.fit.problem import Problem, Solution
from crackprobe.fit.scatter import relative_noise
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.readings import SHIFTS, ReadingsModel
from crackprobe.model.ideal.traces import TracesModel

# The model's error in a single value is at most this many times its mean error.
_PEAK_ERROR = 10.0
# The stretches of a face over which the residuals of traces are summed.
_STRETCHES = 32
# Data whose noise nothing states or shows are taken to have less than this share of max |u|; more is a misfit.
MOST_UNSTATED_NOISE = 0.01
# A noise level that is seen in a scatter is raised to what it exceeds with this chance.
_UNLUCKY = 0.02
# Smooth patterns of readings: at most so many, and so many readings for each.
_MOST_PATTERNS, _READINGS_EACH = 24, 6
# The share of the residuals that may be spikes, and say nothing of the noise.
_SPIKES = 0.03
_PATTERN = "the residuals follow a pattern, {:.2g} times what noise would"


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

    def level(self, solution: Solution | None) -> float:
        """Return the noise level, from the residuals of a fit once there is one."""
        raise NotImplementedError

    def findings(self, solution: Solution, level: float) -> list[Finding]:
        """Test what only this kind of data can show."""
        raise NotImplementedError

    def tuned(self, solution: Solution) -> Self:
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

    def _seen(self, solution: Solution) -> tuple[FloatArray, float]:
        """Return the residuals over `shape`, and the level at which they would all be noise."""
        residual = solution.residual * solution.problem.sd / self.shape
        if not self.stated and solution.freedom < LEAST_FREEDOM:
            raise InputError(f"{self.data.source}: too few rows to estimate the noise; state it in the case's [noise]")
        return residual, float(residual @ residual / max(solution.freedom, 1)) ** 0.5


def measure(data: Traces | Readings, case: Case, last: Measurement | None = None) -> Measurement:
    """Prepare data. Where they are sampled and driven like the `last`, its model is shared."""
    if isinstance(data, Readings):
        return ReadingsMeasurement(data, case, last if isinstance(last, ReadingsMeasurement) else None)
    return TracesMeasurement(data, case, last if isinstance(last, TracesMeasurement) else None)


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

    def level(self, solution: Solution | None) -> float:
        """Neighbouring samples show the noise whether or not the model fits.

        A stated level is relative to max |u|, which depends on the constant in u: the samples decide between
        the constant as given and zero mean.
        """
        rough, steps, _ = self._layout
        slack = 1 + 2.5 / len(self.u) ** 0.5
        if solution is None:
            seen = rough(self.u) * slack / self.scale if len(rough) else MOST_UNSTATED_NOISE
        else:
            residual, seen = self._seen(solution)
            if len(steps) > _STRETCHES:
                differences = steps.differences(residual)
                seen = min(seen, slack * float(differences @ differences / len(differences)) ** 0.5)
        if not self.stated:
            return seen
        low, high = sorted(self.case.noise.sd(s) / self.scale for s in (self.scale, float(np.abs(self.u).max())))
        return next((s for s in (high, low) if 1 / slack < seen / s < slack), min(max(seen, low), high))

    def findings(self, solution: Solution, level: float) -> list[Finding]:
        stretch = self._layout[2]
        sums = np.bincount(stretch, solution.residual) / np.sqrt(np.bincount(stretch))
        found = checks.chi_square(sums, len(sums), _PATTERN)
        return [Finding(found.chance, found.message, float(sums @ sums / len(sums)) ** 0.5)]

    def without(self, rows: IntArray) -> Self:
        kept = np.setdiff1d(np.arange(len(self.data.u)), rows)
        return type(self)(self.data.take(kept), self.case, None)

    def source_rows(self, rows: IntArray) -> IntArray:
        return self.model.rows[rows]


class ReadingsMeasurement(Measurement):
    """`data` has one reading for each set of four electrodes."""

    model: ReadingsModel
    data: Readings
    given: Readings

    def __init__(self, given: Readings, case: Case, last: "ReadingsMeasurement | None") -> None:
        same = (
            last is not None and np.array_equal(last.given.abmn, given.abmn) and np.array_equal(last.given.i, given.i)
        )
        if not same:
            check_readings(given, case)
        self._repeats: Repeats = last._repeats if last is not None and same else Repeats(given)
        self.given, self.stated = given, case.noise.stated or given.sd is not None
        alike = self._repeats.combine(given, np.ones(len(given.u)))
        self.scale = float(alike.sizes.max())
        if not self.scale:
            raise InputError(f"{given.source}: every voltage is 0, though current flows")
        if self.stated:
            own = case.noise.proportional * given.u
            sd = np.hypot(max(case.noise.sd(self.scale), 1e-12 * self.scale), own)
            sd = sd if given.sd is None else np.hypot(sd, given.sd)
        else:
            squares, freedom = self._scatter(alike.scatter, alike.unreciprocal)
            sd = self.scale * relative_noise(squares, freedom, alike.sizes)[self._repeats.group]
        self._weigh(sd)
        self._set_model(case, last, same)
        self._patterns: dict[str, FloatArray] = last._patterns if last is not None and same else {}

    def tuned(self, solution: Solution) -> Self:
        if self.stated or self._own_scatter[1] >= 2 * LEAST_FREEDOM:
            return self
        squares = (solution.residual * solution.problem.sd) ** 2
        squares = np.minimum(squares, np.quantile(squares, 1 - _SPIKES))
        other, shape = copy(self), relative_noise(squares, np.ones(len(squares)), self._combined.sizes)
        other._weigh(self.scale * shape[self._repeats.group])
        return other

    def stray_repeats(self) -> IntArray:
        """Return the given rows that stand out of repeats which agree."""
        own = self.case.noise.proportional * self.given.u
        sd = np.hypot(own, np.median(np.abs(own)) or 1.0) if self.given.sd is None else self.given.sd
        return stray_rows(self.given, sd)

    def level(self, solution: Solution | None) -> float:
        if self.stated:
            return 1.0
        squares, freedom = self._own_scatter
        most = MOST_UNSTATED_NOISE
        if freedom >= 2 * LEAST_FREEDOM:
            most = float(squares / chdtri(freedom, 1 - _UNLUCKY)) ** 0.5
        return most if solution is None else min(most, self._seen(solution)[1])

    def findings(self, solution: Solution, level: float) -> list[Finding]:
        repeats, combined, found = self._repeats, self._combined, []
        if not self.stated:
            found += self._model_error_findings(solution)
        if not self._own_scatter[1]:
            return found
        over_noise = self.shape / self.tested_sd(level)
        if freedom := int(repeats.freedom.sum()):
            message = "repeated readings differ by {:.2g} times the noise"
            found.append(checks.chi_square(combined.scatter * over_noise[repeats.group], freedom, message))
        if len(repeats.pairs):
            errors = np.abs(combined.unreciprocal) * over_noise[repeats.pairs].min(axis=1)
            rows = " and ".join(",".join(map(str, row)) for row in self.data.abmn[repeats.pairs[errors.argmax()]])
            message = f"reciprocity fails: the readings {rows} differ by {errors.max():.0f} times the noise"
            chances = (
                checks.chi_square(errors, len(errors), "").chance,
                checks.outlier_chance(errors.max(), len(errors)),
            )
            found.append(Finding(min(chances), message))
        return found

    def without(self, rows: IntArray) -> Self:
        kept = np.setdiff1d(np.arange(len(self.given.u)), rows)
        return type(self)(self.given.take(kept), self.case, self)

    def source_rows(self, rows: IntArray) -> IntArray:
        return np.flatnonzero(np.isin(self._repeats.group, rows))

    def _set_model(self, case: Case, last: "ReadingsMeasurement | None", same: bool) -> None:
        if last is None:
            self.model = ReadingsModel(self.data, case)
        else:
            self.model = last.model if same else last.model.of(self.data)

    def _weigh(self, sd: FloatArray) -> None:
        self._combined = combined = self._repeats.combine(self.given, sd)
        self.data, self.u, self.shape = combined.readings, combined.readings.u, combined.sd

    @property
    def _own_scatter(self) -> tuple[float, int]:
        """The sum of squares, over `shape`, that no model has a part in, and its degrees of freedom."""
        scatter, unreciprocal = self._combined.scatter, self._combined.unreciprocal
        return float(scatter @ scatter + unreciprocal @ unreciprocal), int(self._repeats.freedom.sum()) + len(
            unreciprocal
        )

    def _scatter(self, scatter: FloatArray, unreciprocal: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each reading's sum of squares and freedom. Reciprocal readings share theirs."""
        squares, freedom = np.bincount(self._repeats.group, scatter**2), self._repeats.freedom.astype(float)
        squares[self._repeats.pairs] += unreciprocal[:, None] ** 2 / 2
        freedom[self._repeats.pairs] += 0.5
        return squares, freedom

    def _model_error_findings(self, solution: Solution) -> list[Finding]:
        """With no level to go by, tell the model's error from noise: it is smooth, repeats, and is reciprocal."""
        if not self._patterns:
            movable = self.model.with_tolerances(np.ones(len(self.model.sheets)))
            self._patterns["smooth"] = smooth_patterns(self.data, self.model.middles, self.model.sheets)
            self._patterns["shifts"] = movable.linearize(solution.values)[1][SHIFTS]
        floor = self.model_error / float(solution.problem.sd.min())
        found = [
            own for rows in self._patterns.values() for own in checks.pattern_findings(solution, rows, floor, _PATTERN)
        ]
        (squares, freedom), unreciprocal = self._own_scatter, self._combined.unreciprocal
        if freedom and solution.freedom > len(unreciprocal) + 1:
            residual, level = self._seen(solution)[0], float((solution.problem.sd / self.shape).min())
            shared = max(float(residual @ residual - unreciprocal @ unreciprocal), 0.0) / level**2
            message = "the residuals are {:.2g} times the scatter of repeated and reciprocal readings"
            part, rest = (shared, solution.freedom - len(unreciprocal)), (squares / level**2, freedom)
            found.append(checks.against_scatter(part, rest, floor, message))
        return found


def smooth_patterns(readings: Readings, middles: FloatArray, sheets: IntArray) -> FloatArray:
    """Return the likeliest changes of the readings (rows), if the resistance between two places changes smoothly.

    The change is drawn from a Gaussian process in both places, whose correlation falls exponentially over the
    probe's size. Its leading modes are products of those of one place.
    """
    distances = cdist(middles, middles)
    strengths, modes = np.linalg.eigh(np.exp(-distances / (distances.max() or 1)) * (sheets[:, None] == sheets))
    modes = (modes * np.sqrt(np.maximum(strengths, 0)))[:, -_MOST_PATTERNS // 2 :]
    a, b, m, n = readings.abmn.T - 1
    products = (modes[a] - modes[b])[:, :, None] * (modes[m] - modes[n])[:, None]
    table = (products + products.swapaxes(1, 2)).reshape(len(a), -1) * readings.i[:, None]
    count = min(_MOST_PATTERNS, max(len(a) // _READINGS_EACH, 1))
    return np.linalg.svd(table, full_matrices=False)[0].T[:count]
