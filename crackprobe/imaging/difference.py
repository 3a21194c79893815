"""What an image is fitted to: the readings' change from a baseline, or from the case's prediction."""

from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.errors import InputError, warn

# A model that misses the reference readings by more than this share describes another rig.
_MOST_MISFIT = 0.5


@dataclass(frozen=True, eq=False)
class Difference:
    """The `reference` readings and their `change`, both over each one's `sd`.

    In those units the noise is at least `least_noise`, which is 0 if nothing is known of it. The model's readings times
    `scale` have `missed` each of the reference by some share of their root mean square.
    """

    reference: FloatArray
    change: FloatArray
    sd: FloatArray
    scale: float
    least_noise: float
    missed: FloatArray


def difference(data: Readings, case: Case, baseline: Readings | None, model: FloatArray, dimension: int) -> Difference:
    from crackprobe.fem.slabs.resolution import DEFAULT_ACCURACY  # importing fem starts MPI

    sd = _noise(case, data)
    least_noise = float(sd.any() or baseline is None)
    sd = np.hypot(sd, _noise(case, baseline) if baseline else DEFAULT_ACCURACY[dimension] * np.abs(data.u).max())
    sd = np.maximum(sd, DEFAULT_ACCURACY[2] * np.abs(data.u).max() or 1.0)
    scale = _scale(model, baseline or data, sd)
    reference = baseline.u if baseline else scale * model
    missed = (reference - scale * model) / sd / np.sqrt(np.mean((reference / sd) ** 2))
    # A drift changes all readings alike, so it shows as their median change.
    drift = np.median(data.u[reference != 0] / reference[reference != 0]) if case.stated("drift") else 1.0
    return Difference(reference / sd, (data.u / drift - reference) / sd, sd, scale, least_noise, missed)


def _noise(case: Case, readings: Readings) -> FloatArray:
    """Return the standard deviation of each reading that the case and the file state; 0 if they state none."""
    return np.hypot(case.noise.by_row(readings.u), 0.0 if readings.sd is None else readings.sd)


def _scale(model: FloatArray, given: Readings, sd: FloatArray) -> float:
    """Return the factor from the model's readings to the given ones, and warn if they are not alike."""
    if not (given.u.any() and model.any()):
        raise InputError(f"{given.source}: every reading is 0, as measured or in the model; there is nothing to image")
    scale = float((model / sd) @ (given.u / sd) / np.sum((model / sd) ** 2))
    cure = "check the electrodes' numbers, the signs and the geometry"
    if scale <= 0:
        raise InputError(f"{given.source}: the readings have the opposite sign to those of the case; {cure}")
    if (misfit := np.linalg.norm(given.u - scale * model) / np.linalg.norm(given.u)) > _MOST_MISFIT:
        warn(f"{given.source}: the case misses these readings by {misfit:.0%}, so the image may mislead; {cure}")
    return scale
