"""Gauss-Newton descent in a trust region, for a given number of welds or fewer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.fit.problem import Anchor, Problem
from crackprobe.model.ideal.joint import Joint
from crackprobe.model.ideal.limits import moved

# The first trust radius. A weld moves in thicknesses, and the prior's z in this many of its units.
_RADIUS, _Z_UNIT = 1.0, 3.0
# Its limit, by dimension: a nugget that leaps in size is costly to evaluate.
_MOST_RADIUS = {2: np.inf, 3: 1.5}
# Descent ends once chi-square can fall by no more than this, or the linear model errs by less than its root.
_SETTLED = 0.01
# Far from fitting, a step that gains less than this is not worth another.
_STALLED = 0.3
_PATIENCE = 3
# The farthest that a weld leaps between frames, in thicknesses.
_LEAP = 0.2
MAX_STEPS = {2: 60, 3: 25}


@dataclass(frozen=True, eq=False)
class Solution:
    """A minimum of the cost: at most a short linear step from its `anchor`. `penalty` is the priors' part."""

    anchor: Anchor
    joint: Joint
    z: FloatArray
    residual: FloatArray
    cost: float
    penalty: float
    precision: FloatArray

    @cached_property
    def covariance(self) -> FloatArray:
        scale = np.outer(*[np.diag(self.precision) ** -0.5] * 2)
        return np.linalg.inv(self.precision * scale + 1e-13 * np.eye(len(scale))) * scale


class Point:
    """An anchor with the data, and the steps that lead on from it."""

    def __init__(self, problem: Problem, anchor: Anchor) -> None:
        self.problem, self.anchor, self.residual = problem, anchor, problem.residual(anchor)
        self.cost = problem.cost(self.residual) + problem.penalty(anchor.joint, anchor.z)
        self.precision, self.pull = problem.normal_equations(anchor, self.residual, problem.variance(self.residual))
        self.units = np.concatenate([np.full(anchor.free, problem.thickness), np.full(len(anchor.z), _Z_UNIT)])

    def step(self, radius: float, across: FloatArray | None = None) -> FloatArray:
        """Return the best step within `radius`, if given at right angles to `across`."""
        precision, pull = self.precision * np.outer(self.units, self.units), self.pull * self.units
        if across is not None:
            held = across * self.units / np.linalg.norm(across * self.units)
            others = np.eye(len(pull)) - np.outer(held, held)
            precision, pull = others @ precision @ others + np.outer(held, held), others @ pull
        curvatures, directions = np.linalg.eigh(precision)
        curvatures = np.maximum(curvatures, 1e-15 * curvatures.max(initial=0))
        pull, damping = pull @ directions, 0.0
        for _ in range(20):  # Newton's method on 1 / length, which is nearly linear in the damping
            step = pull / (curvatures + damping)
            if (length := np.sqrt(step @ step)) <= 1.05 * radius:
                break
            damping += (length / radius - 1) * length**2 / (step**2 / (curvatures + damping)).sum()
        return directions @ step * self.units

    def gain(self, step: FloatArray) -> float:
        """Return how far the linear model expects the cost to fall."""
        return float(step @ (2 * self.pull - self.precision @ step))

    def after(self, step: FloatArray) -> "Point":
        return Point(self.problem, self.problem.anchor(moved(self.problem, self.anchor.joint, step)))

    def solution(self, step: FloatArray | None = None) -> Solution:
        """Return this point as the minimum, or the one a step on by the linear model if that is physical."""
        anchor, problem = self.anchor, self.problem
        joint, z, residual, precision = anchor.joint, anchor.z, self.residual, self.precision
        if step is not None and len((ahead := moved(problem, joint, step)).necks) == len(joint.necks):
            z_ahead = problem.prior.coordinates(ahead)
            taken = np.append((ahead.vector - joint.vector)[: anchor.free], z_ahead - z)
            if (np.abs(taken - step) < 1e-9 * self.units).all():
                joint, z, residual = ahead, z_ahead, residual - step @ anchor.jacobian
                precision = problem.normal_equations(anchor, residual, problem.variance(residual))[0]
        penalty = problem.penalty(joint, z)
        return Solution(anchor, joint, z, residual, problem.cost(residual) + penalty, penalty, precision)


def descend(
    problem: Problem,
    start: Joint | Anchor,
    steps: int | None = None,
    across: FloatArray | None = None,
    rival: float = np.inf,
) -> Solution:
    """Return the minimum downhill from `start`.

    With `across`, keep that combination of parameters as it is. In 3D, where steps are dear, give up when the
    pace of the last two would not soon bring the cost below `rival`.
    """
    point = Point(problem, start if isinstance(start, Anchor) else problem.anchor(start))
    dimension, radius, costs = problem.model.slab.dimension, _RADIUS, [point.cost]
    for _ in range(steps or MAX_STEPS[dimension]):
        if across is not None and len(point.pull) != len(across):
            break
        step = point.step(radius, across)
        gain, length = point.gain(step), float(np.linalg.norm(step / point.units))
        far_off = problem.excess(point.residual - step @ point.anchor.jacobian) > 0
        if length < 0.9 * radius and (gain < _SETTLED or (_linear(point, step, gain) and not far_off)):
            return point.solution(step)
        trial = point.after(step)
        if trial.cost >= point.cost and len(trial.pull) == len(point.pull):
            # The valley is narrow and bent: see where its floor lies before giving up the step.
            trial = trial.after(trial.step(length / 2, across))
        fall = point.cost - trial.cost
        point = trial if fall > 0 else point
        if fall > 0.5 * gain:
            radius = min(max(radius, 2 * length), _MOST_RADIUS[dimension])
        else:
            radius = length / (1.5 if fall > 0 else 4)
        costs.append(point.cost)
        settled = gain < _SETTLED or radius < 1e-7 or (gain < 2 and 0 <= fall < (_STALLED if far_off else _SETTLED))
        stuck = far_off and gain < _STALLED and radius < _RADIUS / 100
        hopeless = dimension == 3 and len(costs) > 3 and point.cost - _PATIENCE * (costs[-3] - point.cost) > rival
        if settled or stuck or hopeless:
            break
    return point.solution()


def leap(problem: Problem, anchor: Anchor) -> Joint | Anchor:
    """Return a start for new data: the linear model's minimum if that all but explains them, else the anchor.

    `descend` would take the change for a misfit, and let the priors pull the sheets from where they were found.
    """
    residual = problem.residual(anchor)
    if not problem.excess(residual):
        return anchor
    step = np.linalg.solve(*problem.normal_equations(anchor, residual, problem.sd**2))
    near = np.abs(step[: anchor.free]).max(initial=0) < _LEAP * problem.thickness
    if (
        near
        and np.abs(step[anchor.free :]).max(initial=0) < 1
        and not problem.excess(residual - step @ anchor.jacobian)
    ):
        return moved(problem, anchor.joint, step)
    return anchor


def _linear(point: Point, step: FloatArray, gain: float) -> bool:
    """Tell whether the model's curvature over a step is lost in the noise."""
    anchor, problem = point.anchor, point.problem
    finest = min([problem.thickness, *(neck.radii[0] for neck in anchor.joint.necks)])
    sheets = step[anchor.free :] @ problem.prior.scales
    sheets[:3] /= np.maximum(anchor.joint.sheets[:3], 1e-300)
    sheets[5:] /= np.maximum(problem.model.spreads, 1e-300)
    bend = max(np.abs(step[: anchor.free]).max(initial=0) / finest, np.abs(sheets).max())
    variance = problem.variance(point.residual) / problem.sd**2
    return bool(gain * variance * (3 * bend) ** 2 < _SETTLED and bend < 0.01)
