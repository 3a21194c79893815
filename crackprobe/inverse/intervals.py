"""Standard deviations, checked where the likelihood may not be Gaussian.

Where the data's sensitivity to an unknown is near zero, the likelihood is flat or skew, and a value on the far side
of the zero fits as well. Walking along the unknown's profile, its least chi-square over all others, finds both.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray
from crackprobe.inverse.descent import descend
from crackprobe.inverse.problem import Minimum
from crackprobe.inverse.profiles import walk

log = logging.getLogger(__name__)

# These constants were tuned on the reference cases and on benchmarks/slabs.py with seeds below 5000.
# An unknown whose standard deviation is this share of its reach is linear over its whole interval.
_SURELY_LINEAR = 5e-4
# The profile is walked in strides of this many standard deviations, until chi-square has risen by _FAR.
_STRIDE, _FAR, _MOST_STRIDES = 3.0, 25.0, 20
# Widening by less than this is the ordinary skew of a good fit.
_SKEW = 1.2


@dataclass(frozen=True, eq=False)
class ProfileCheck:
    """The best minimum found, and the factor on the standard deviation of each measure of each row."""

    minimum: Minimum
    widening: FloatArray


def covariances(minimum: Minimum, block: str, measures: FloatArray) -> FloatArray:
    """Return, for each row of a repeated block, the covariance of `measures` @ row in the linear approximation."""
    covariance, each = minimum.covariance_of(block), measures.shape[1]
    rows = [covariance[k : k + each, k : k + each] for k in range(0, len(covariance), each)]
    return measures @ np.array(rows).reshape(-1, each, each) @ measures.T


def linear_sd(minimum: Minimum, block: str, measures: FloatArray) -> FloatArray:
    """Return the standard deviations that go with `covariances`."""
    return np.sqrt(np.diagonal(covariances(minimum, block, measures), axis1=1, axis2=2))


def check_profiles(
    best: Minimum, block: str, measures: FloatArray, walked: Callable[[Minimum], BoolArray], retries: int = 2
) -> ProfileCheck:
    """Widen each sd until |change of a measure| <= sd sqrt(rise of chi-square) at the points of the profiles.

    Only the rows that `walked` flags have their profiles walked. If a walk finds a lower minimum, the check starts
    again from there, `retries` times at most.
    """
    rows, sd = best.values[block], linear_sd(best, block, measures)
    indices = np.arange(len(best.x))[best.unknowns.where[block]].reshape(rows.shape)[walked(best)].ravel()
    indices = indices[best.marginal_sd[indices] > _SURELY_LINEAR * best.linearization.reach[indices]]
    log.info("walking the profiles of %d unknowns", len(indices))
    widening = np.ones_like(sd)
    for other in (other for index in indices.tolist() for other in _explore(best, index)):
        rise = other.chi_square - best.chi_square
        if rise < -1 and retries:
            return check_profiles(descend(best.problem, other.linearization), block, measures, walked, retries - 1)
        if rise < _FAR and other.values[block].shape == rows.shape:
            apart = np.abs((other.values[block] - rows) @ measures.T)
            widening = np.maximum(widening, apart / sd / np.sqrt(max(rise, 1.0)))
    return ProfileCheck(best, np.where(widening > _SKEW, widening, 1.0))


def _explore(best: Minimum, index: int) -> list[Minimum]:
    """Return minima at fixed values of one unknown to both sides, and the mirror minimum if there is one."""
    problem, unknowns, found = best.problem, best.unknowns, []
    held, sd = np.eye(len(unknowns))[index], best.marginal_sd[index]
    for sign in (1, -1):
        enough = (_STRIDE / _SKEW) ** 2  # A first stride that rises as a Gaussian's would ends the walk.
        for point in islice(walk(best, held, sign, _STRIDE, steps=4), _MOST_STRIDES):
            found.append(point)
            if point.chi_square - best.chi_square > enough:
                break
            enough = _FAR
    # The sensitivity 1 / sd falls linearly to 0 half-way to the mirror minimum.
    first, fading = (found[0].x[index] - best.x[index], 1 - sd / found[0].marginal_sd[index]) if found else (0.0, 0.0)
    if abs(first) / unknowns.step[index] < abs(fading) < 0.7:
        found.append(descend(problem, problem.moved(best.linearization, best.x + held * 2 * first / fading), steps=12))
    return found
