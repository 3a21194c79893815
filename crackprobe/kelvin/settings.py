"""Where to probe and with which tau: the paper's choices, scaled to the slab."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crackprobe.arrays import FloatArray
from crackprobe.case import Slab
from crackprobe.errors import InputError

# The paper's values, for a top face 0.2 above the crack and ends at +-4.
PAPER_FACE, PAPER_END = 0.2, 4.0
PAPER_TAU = (1.0, 5.0)
TAU_COUNT = 41
PAPER_STEP = 0.05
CLEAN_HEIGHT, NOISY_HEIGHT, GREATEST_HEIGHT = 0.5, 0.75, 2.0
HEIGHT_RUN = 2.5
LEAST_POINTS = 161
MAX_TAUS = 1000


@dataclass(frozen=True)
class Settings:
    """The values of tau, the probing height (the least one, if it varies), and the partial boundary's delta."""

    tau: tuple[float, ...]
    height: float
    varying: bool
    delta: float | None


def unit(slab: Slab) -> float:
    """Return the length that corresponds to the paper's 1."""
    return slab.levels[0] / PAPER_FACE


def checked_taus(tau: ArrayLike) -> FloatArray:
    """Return the values in rising order, if they can give a slope."""
    taus = np.unique(np.asarray(tau, float))
    if not (2 <= len(taus) <= MAX_TAUS and np.isfinite(taus).all() and taus[0] > 0):
        raise InputError(f"tau: a slope needs 2 to {MAX_TAUS} different positive values")
    return taus


def choose(
    slab: Slab, noisy: bool, tau: ArrayLike | None, height: float | None, varying: bool, delta: float | None
) -> Settings:
    """Fill in the paper's defaults, and refuse settings that cannot work."""
    taus = checked_taus(np.linspace(*PAPER_TAU, TAU_COUNT) * unit(slab) if tau is None else tau)
    if height is None:
        height = (NOISY_HEIGHT if noisy or slab.dimension == 3 else CLEAN_HEIGHT) * unit(slab)
    if not slab.levels[0] * 1.01 < height < 1e4 * slab.levels[0]:
        raise InputError(
            f"height {height:g}: it is measured from the crack and must lie above the top face, "
            f"which is at {slab.levels[0]:g}, by 1% to 10,000 times that"
        )
    if delta is not None and not delta > 0:
        raise InputError(f"delta {delta:g}: must be positive, the depth below the crack down to which data are used")
    return Settings(tuple(taus.tolist()), float(height), varying, delta)


def probing_line(slab: Slab, settings: Settings) -> FloatArray:
    """Return the probing points of a 2D slab. A varying height rises toward the ends, to calm the corners."""
    scale, end = unit(slab), slab.length / 2
    count = max(LEAST_POINTS, 2 * round(end / (PAPER_STEP * scale)) + 1)
    x = np.arange(1 - count, count, 2) * end / (count - 1)
    height = np.full(count, settings.height)
    if settings.varying:
        rise = (np.abs(x) - max(end - PAPER_END * scale, 0.0)) / HEIGHT_RUN
        height = np.maximum(height, np.minimum(rise, GREATEST_HEIGHT * scale))
    return np.column_stack([x, height])
