"""Hints for voltages that drift, or have the wrong size or sign. `typical` are those that the case expects."""

import shlex
from typing import Any, NamedTuple

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.data import Readings
from crackprobe.data.faces import off_by
from crackprobe.inverse.result import FitResult
from crackprobe.sizing.noise import Measurement, ReadingsMeasurement

# A prediction this many times the noise has a sign that the reading should show.
_CLEAR = 3.0
# Data that correlate with the typical ones below minus this have their sign reversed.
_OPPOSED = 0.7
# Data whose median size is within this factor of the typical one are in the right units, whatever some rows do.
_USUAL = 3.0


class Typical(NamedTuple):
    """Voltages that a case could give, and the factors off them at which wrong units are suspected, and are sure.

    The defaults were tuned on random slabs: many long welds can put the data 30 times off those of one middling weld.
    """

    u: FloatArray
    suspected: float = 12.0
    sure: float = 200.0


def log_hint(measurement: Measurement, is_misfit: bool) -> list[str]:
    """Return a hint if the data are a log of something that changes. Mere repeats may have a column of times too."""
    title = measurement.given.log_column
    if title is None or not (measurement.drifts() if isinstance(measurement, ReadingsMeasurement) else is_misfit):
        return []
    return [
        f"{measurement.given.source} is a log, whose voltages change with the column {title!r}; "
        f"to fit each frame, use `crackprobe monitor` with --by {shlex.quote(title)}"
    ]


def scale_hint(result: FitResult[Any], typical: FloatArray, factor: float) -> list[str]:
    """Return a hint if the voltages have the wrong sign, or miss the typical size by over a `factor`."""
    if result.measurement.baseline is not None:  # a change may have any size and sign
        return []
    u = result.measurement.u
    if not isinstance(result.measurement.data, Readings):
        u, typical = u - u.mean(), typical - typical.mean()
    ratio = float(np.linalg.norm(u)) / max(float(np.linalg.norm(typical)), 1e-300)
    if u @ typical < -_OPPOSED * ratio * (typical @ typical):
        return ["the voltages seem to have the wrong sign; current counts inward (at a), and a reading is U_m - U_n"]
    of_medians = np.median(np.abs(u)) / max(np.median(np.abs(typical)), 1e-300)
    if 1 / factor < ratio < factor or 1 / _USUAL < of_medians < _USUAL:
        return []
    rounded = ratio if 0.01 < ratio < 100 else 10.0 ** round(float(np.log10(ratio or 1e-30)))
    return [f"{off_by(rounded, 'voltages')}, those of the current, and the case's units and conductivity"]


def magnitudes_hint(result: FitResult[Any], typical: FloatArray) -> list[str]:
    """Return a hint if no voltage is negative, though the typical ones have both signs.

    A meter's AC range loses the signs, and so does a lock-in amplifier's magnitude.
    """
    given, problem = result.measurement.given, result.minimum.problem
    if not isinstance(given, Readings) or given.u.min() < 0 or result.measurement.baseline is not None:
        return []
    agreement = (typical * problem.u)[np.abs(typical) > _CLEAR * problem.sd]
    if not ((agreement < 0).any() and (agreement > 0).any()):  # Where all disagree, the sign is simply wrong.
        return []
    return ["no voltage is negative, so they look like magnitudes; give each the sign of U_m - U_n"]
