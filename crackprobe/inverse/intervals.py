"""Standard deviations, checked where the likelihood may not be Gaussian.

Where the data's sensitivity to an unknown is near zero, the likelihood is flat or skew, and a value on the far side
of the zero fits as well. Walking along the unknown's profile, its least chi-square over all others, finds both.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray
from crackprobe.inverse.descent import descend
from crackprobe.inverse.problem import Minimum

log = logging.getLogger(__name__)

# These constants were tuned on the reference cases and on benchmarks/slabs.py with seeds below 5000.
# An unknown whose standard deviation is this share of its reach is linear over its whole interval.
_SURELY_LINEAR = 5e-4
# The profile is walked from this many standard deviations out, until chi-square has risen by _FAR.
_FIRST_STEP, _FAR = 3.0, 25.0
# Widening by less than this is the ordinary skew of a good fit.
_SKEW = 1.2


@dataclass(frozen=True, eq=False)
class ProfileCheck:
    """The best minimum found, and the factor on the standard deviation of each measure of each row."""

    minimum: Minimum
    widening: FloatArray


def covariances(minimum: Minimum, block: str, measures: FloatArray) -> FloatArray:
    """Return, for each row of a repeated block, the covariance of `measures` @ row in the linear approximation."""
    where, each = minimum.unknowns.where[block], measures.shape[1]
    rows = [minimum.covariance[k : k + each, k : k + each] for k in range(where.start, where.stop, each)]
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

    def moved_to(start: Minimum, distance: float) -> Minimum:
        step = start.covariance[index] * distance / start.marginal_sd[index] ** 2
        if np.abs(step / unknowns.sd).max() > 2 * _FIRST_STEP:  # the others would leave their priors
            step = held * distance
        return descend(problem, problem.moved(start.linearization, start.x + step), steps=4, held=held)

    first = min(_FIRST_STEP * sd, unknowns.step[index] / 3)
    for sign in (1, -1):
        last, distance = best, sign * first
        for _ in range(10):
            if len((last := moved_to(last, distance)).x) != len(unknowns):
                break
            found.append(last)
            rise = last.chi_square - best.chi_square
            gaussian = abs(distance) == _FIRST_STEP * sd and rise > (_FIRST_STEP / _SKEW) ** 2
            if gaussian or rise > _FAR:
                break
            distance *= 1.3
    # The sensitivity 1 / sd falls linearly to 0 half-way to the mirror minimum.
    fading = 1 - sd / found[0].marginal_sd[index] if found else 0.0
    if first / unknowns.step[index] < abs(fading) < 0.7:
        found.append(descend(problem, problem.moved(best.linearization, best.x + held * 2 * first / fading), steps=12))
    return found
