"""Standard deviations of a weld's measures, checked where the likelihood may not be Gaussian.

The data's sensitivity to a tip goes with the current that passes it. Where that is near zero, the likelihood is
flat or skew, and a tip on the far side of the zero fits as well. Walking along each tip's profile finds both.
"""

from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.fit.descent import Solution, descend
from crackprobe.fit.problem import Problem
from crackprobe.model.ideal.joint import MEASURES, Neck
from crackprobe.model.ideal.limits import moved
from crackprobe.sizing.estimate import FittedWeld, Nugget, Span

# A measure known to this share of the weld's finest length is linear over its whole interval.
_SURELY_LINEAR = 5e-4
# The profile is walked from this many standard deviations out, until chi-square has risen by _FAR.
_FIRST_STEP, _FAR = 3.0, 25.0
# Widening by less than this is the ordinary skew of a good fit.
_SKEW = 1.2
# A measure is weak if its standard deviation exceeds this share of the thickness, or had to be widened this much.
WEAK_SHARE, _WEAK_WIDENING = 0.25, 2.0
# A nugget that is weak in several measures is too costly to explore; its error bars are widened by this.
_UNEXPLORED = 2.5
# The chi-square, with 2 degrees of freedom, past which a nugget is not round.
_NOT_ROUND = 12.0


@dataclass(frozen=True, eq=False)
class Audit:
    """The best minimum met, and the factor by which each weld's (rows) measures must be widened."""

    solution: Solution
    widening: FloatArray


def covariances(solution: Solution, each: int) -> FloatArray:
    """Return the covariance of each weld's measures, in the linear approximation."""
    starts = range(0, solution.anchor.free, each)
    blocks = np.array([solution.covariance[k : k + each, k : k + each] for k in starts]).reshape(-1, each, each)
    return MEASURES[each] @ blocks @ MEASURES[each].T


def linear_sd(solution: Solution, each: int) -> FloatArray:
    return np.sqrt(np.diagonal(covariances(solution, each), axis1=1, axis2=2))


def audit(problem: Problem, best: Solution, retries: int = 2) -> Audit:
    """Widen each standard deviation until no joint met lies more of them away than its chi-square allows."""
    each, necks = problem.each, best.joint.necks
    sd = linear_sd(best, each)
    others = []
    widening = np.ones_like(sd)
    for k, neck in enumerate(necks):
        if each > 2 and (sd[k] > WEAK_SHARE * problem.thickness).sum() > 1:
            widening[k] = _UNEXPLORED
            continue
        for measure, own in zip(MEASURES[each][:each], sd[k], strict=False):
            if own > _SURELY_LINEAR * min(problem.thickness, neck.radii[0]):
                across = np.zeros(len(best.precision))
                across[k * each : (k + 1) * each] = measure
                others += _explore(problem, best, across)
    for other in others:
        rise = _rise(problem, other, best)
        if rise < -1 and retries:
            return audit(problem, descend(problem, other.anchor), retries - 1)
        if rise < _FAR and len(other.joint.necks) == len(necks):
            apart = np.array([new.vector - old.vector for new, old in zip(other.joint.necks, necks, strict=True)])
            widening = np.maximum(widening, np.abs(apart @ MEASURES[each].T) / sd / np.sqrt(max(rise, 1.0)))
    return Audit(best, np.where(widening > _SKEW, widening, 1.0))


def _rise(problem: Problem, other: Solution, best: Solution) -> float:
    squares = (other.residual @ other.residual - best.residual @ best.residual) / problem.sd**2
    return float(squares + other.penalty - best.penalty)


def _explore(problem: Problem, best: Solution, across: FloatArray) -> list[Solution]:
    """Return minima at fixed values of one measure to both sides, and the mirror minimum if there is one."""
    t, found = problem.thickness, []

    def spread(solution: Solution) -> float:
        return float(np.sqrt(across @ solution.covariance @ across))

    def shifted(solution: Solution, distance: float) -> FloatArray:
        step = solution.covariance @ across * distance / spread(solution) ** 2
        if np.abs(step[solution.anchor.free :]).max(initial=0) > 2 * _FIRST_STEP:
            step = across * distance / (across @ across)
        return step

    first = min(_FIRST_STEP * spread(best), t / 2)
    for sign in (1, -1):
        last, distance = best, sign * first
        for _ in range(10):
            last = descend(problem, moved(problem, last.joint, shifted(last, distance)), steps=4, across=across)
            if len(last.precision) != len(best.precision):
                break
            found.append(last)
            rise = _rise(problem, last, best)
            gaussian = distance == sign * _FIRST_STEP * spread(best) and rise > (_FIRST_STEP / _SKEW) ** 2
            if gaussian or rise > _FAR:
                break
            distance *= 1.3
    if found and problem.each == 2:
        # The sensitivity 1 / spread falls linearly to 0 half-way to the mirror minimum.
        fading = 1 - spread(best) / spread(found[0])
        if first < abs(fading) * t and abs(fading) < 0.7:
            mirror = across * 2 * first / fading / (across @ across)
            found.append(descend(problem, moved(problem, best.joint, mirror), steps=12))
    return found


def describe(neck: Neck, covariance: FloatArray, widening: FloatArray, thickness: float) -> FittedWeld:
    """Return a weld's record, from the covariance of its measures."""
    covariance = covariance * np.outer(widening, widening)
    values = (MEASURES[len(neck.vector)] @ neck.vector).tolist()
    sd = np.sqrt(np.diag(covariance))
    weak = (sd > WEAK_SHARE * thickness) | (widening > _WEAK_WIDENING)
    sds = sd.tolist()
    if len(neck.middle) == 1:
        names = tuple(name for name, flag in zip(("left", "right"), weak, strict=False) if flag)
        return Span(
            left=values[0], left_sd=sds[0], right=values[1], right_sd=sds[1], size=values[2], size_sd=sds[2], weak=names
        )
    oval, size = np.array(values[2:4]), values[4]
    excess = float(np.linalg.norm(oval))
    angle = angle_sd = None
    diameter_sd = [float(np.sqrt(np.trace(covariance[2:, 2:])))] * 2
    if oval @ np.linalg.solve(covariance[2:4, 2:4], oval) > _NOT_ROUND:
        along, turn = oval / excess, np.array([-oval[1], oval[0]]) / excess**2
        diameter_sd = [float(np.sqrt(w @ covariance[2:, 2:] @ w)) for w in (np.append(along, 1), np.append(-along, 1))]
        angle = float(np.degrees(np.arctan2(oval[1], oval[0])) / 2 % 180)
        angle_sd = float(np.degrees(np.sqrt(turn @ covariance[2:4, 2:4] @ turn)) / 2)
    flags = {"center": weak[:2].any(), "diameter": weak[2:4].any(), "size": weak[4]}
    return Nugget(
        center=(values[0], values[1]),
        center_sd=(sds[0], sds[1]),
        diameter=(size + excess, size - excess),
        diameter_sd=(diameter_sd[0], diameter_sd[1]),
        angle=angle,
        angle_sd=angle_sd,
        size=size,
        size_sd=sds[4],
        weak=tuple(name for name, flag in flags.items() if flag),
    )
