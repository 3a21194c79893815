"""Data made ready for a fit: their model, their noise, and the tests that residuals must pass."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import chdtrc, ndtr

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.data.checks import check_readings
from crackprobe.data.noise import Roughness
from crackprobe.data.repeats import combine
from crackprobe.errors import InputError
from crackprobe.model.contract import MODEL_ERROR, Model
from crackprobe.model.ideal.readings import ReadingsModel
from crackprobe.model.ideal.traces import TracesModel

# The model's error in a single value is at most this many times its mean error.
_PEAK_ERROR = 10.0
_BLOCKS = 32
# Readings whose noise is not stated are taken to have less than this; more is a misfit.
MOST_UNSTATED_NOISE = 0.01
_LEAST_FREEDOM = 5


@dataclass(frozen=True)
class Finding:
    """A test's complaint, and the chance that noise alone gives as bad a result."""

    chance: float
    message: str


class Measurement(Protocol):
    """`u` at the model's rows, the `scale` that noise is relative to, and the `data` that rows refer to."""

    model: Model
    data: Traces | Readings
    u: FloatArray
    scale: float

    def noise(self, residual: FloatArray | None, freedom: float) -> float:
        """Return the noise's standard deviation, from the residual of a fit once there is one."""

    def findings(self, residual: FloatArray, noise: float, sd: float) -> list[Finding]:
        """Test what only this kind of data can show."""


def measure(data: Traces | Readings, case: Case, last: Measurement | None = None) -> Measurement:
    """Prepare data. Where they are sampled and driven like the `last`, its model is shared."""
    if isinstance(data, Readings):
        return ReadingsMeasurement(data, case, last if isinstance(last, ReadingsMeasurement) else None)
    return TracesMeasurement(data, case, last if isinstance(last, TracesMeasurement) else None)


def model_errors(measurement: Measurement) -> tuple[float, float]:
    """Return the model's error in one value, and the noise that would disturb a fit as much as all of it."""
    error = MODEL_ERROR[measurement.model.slab.dimension] * measurement.scale
    return error * min(_PEAK_ERROR, len(measurement.u) ** 0.5), error * len(measurement.u) ** 0.5


def chi_square_finding(values: FloatArray, freedom: float, message: str) -> Finding:
    """Test the sum of squares of standardized values; `message` takes the ratio of their size to the noise's."""
    total = float(values @ values)
    return Finding(float(chdtrc(freedom, total)), message.format(np.sqrt(total / freedom)))


def outlier_finding(values: FloatArray, message: str) -> Finding:
    """Test the largest of standardized values."""
    return Finding(min(1.0, 2 * len(values) * float(ndtr(-np.abs(values).max()))), message)


class TracesMeasurement:
    def __init__(self, data: Traces, case: Case, last: "TracesMeasurement | None") -> None:
        self.data: Traces | Readings = data
        self._traces, self._noise = data, case.noise
        if last is not None and np.array_equal(last._traces.points, data.points):
            same_drive = np.array_equal(last._traces.g, data.g)
            model: TracesModel = last._model if same_drive else last._model.driven_by(data)
            self._layout: tuple[Roughness, Roughness, IntArray] = last._layout
        else:
            model = TracesModel(data, case)
            cells = np.ceil(_BLOCKS ** (1 / (case.slab_for("fitting").dimension - 1)))
            low, high = model.window
            cell = np.minimum((model.points[:, :-1] - low) / np.maximum(high - low, 1e-300) * cells, cells - 1).astype(
                int
            )
            blocks = np.unique(np.column_stack([cell, model.sheet]), axis=0, return_inverse=True)[1]
            self._layout = (Roughness(model.points, model.sheet), Roughness(model.points, model.sheet, order=1), blocks)
        self._model: TracesModel = model
        self.model: Model = model
        self.u = data.u[model.rows]
        self.scale = float(np.abs(self.u - self.u.mean()).max())
        if not self.scale:
            raise InputError(f"{data.source}: u is the same everywhere, though current flows")

    def noise(self, residual: FloatArray | None, freedom: float) -> float:
        """Neighbouring samples show the noise whether or not the model fits.

        A stated level is relative to max |u|, which depends on the constant in u: the samples decide between
        the constant as given and zero mean.
        """
        rough, steps, _ = self._layout
        slack = 1 + 2.5 / np.sqrt(len(self.u))
        if residual is None:
            seen = rough(self.u) * slack if len(rough) else MOST_UNSTATED_NOISE * self.scale
        else:
            seen = np.sqrt(residual @ residual / max(freedom, 1))
            if len(steps) > _BLOCKS:
                seen = min(seen, slack * np.sqrt(np.mean(steps.differences(residual) ** 2)))
        if not self._noise.stated:
            _check_freedom(self.data, freedom)
            return float(seen)
        low, high = sorted(self._noise.sd(s) for s in (self.scale, float(np.abs(self.u).max())))
        return float(next((s for s in (high, low) if 1 / slack < seen / s < slack), np.clip(seen, low, high)))

    def findings(self, residual: FloatArray, noise: float, sd: float) -> list[Finding]:
        blocks = self._layout[2]
        sums = np.bincount(blocks, residual) / np.sqrt(np.bincount(blocks))
        return [
            chi_square_finding(sums / sd, len(sums), "the residuals follow a pattern, {:.2g} times what noise would")
        ]


class ReadingsMeasurement:
    def __init__(self, data: Readings, case: Case, last: "ReadingsMeasurement | None") -> None:
        check_readings(data, case)
        self._combined, self._noise = combine(data), case.noise
        self.readings = readings = self._combined.readings
        if last is None:
            model = ReadingsModel(readings, case)
        elif np.array_equal(last.readings.abmn, readings.abmn) and np.array_equal(last.readings.i, readings.i):
            model = last.electrode_model
        else:
            model = last.electrode_model.of(readings)
        self.electrode_model: ReadingsModel = model
        self.model: Model = model
        self.data: Traces | Readings = readings
        self.u, self.scale = readings.u, self._combined.largest
        if not self.scale:
            raise InputError(f"{data.source}: every voltage is 0, though current flows")

    def noise(self, residual: FloatArray | None, freedom: float) -> float:
        if self._noise.stated:
            return self._noise.sd(self.scale)
        _check_freedom(self.data, freedom)
        seen = MOST_UNSTATED_NOISE * self.scale
        if residual is not None:
            seen = min(seen, float(np.sqrt(residual @ residual / freedom)))
        combined = self._combined
        if (own := combined.repeats + len(combined.pairs)) >= 2 * _LEAST_FREEDOM:
            squares = combined.scatter @ combined.scatter + combined.unreciprocal @ combined.unreciprocal
            seen = min(seen, float(np.sqrt(squares / own)) * (1 + 3 / np.sqrt(own)))
        return seen

    def findings(self, residual: FloatArray, noise: float, sd: float) -> list[Finding]:
        combined, found = self._combined, []
        if combined.repeats:
            message = "repeated readings differ by {:.2g} times the noise"
            found.append(chi_square_finding(combined.scatter / noise, combined.repeats, message))
        if len(combined.pairs):
            errors = combined.unreciprocal / noise
            worst = combined.pairs[np.abs(errors).argmax()]
            rows = " and ".join(",".join(map(str, row)) for row in self.readings.abmn[worst])
            message = f"reciprocity fails: the readings {rows} differ by {np.abs(errors).max():.0f} times the noise"
            found.append(
                Finding(
                    min(chi_square_finding(errors, len(errors), "").chance, outlier_finding(errors, "").chance), message
                )
            )
        return found


def _check_freedom(data: Traces | Readings, freedom: float) -> None:
    if freedom < _LEAST_FREEDOM:
        raise InputError(f"{data.source}: too few rows to estimate the noise; state it in the case's [noise]")
