"""Gauss-Newton descent in a trust region.

SciPy's `least_squares` cannot stand in for it: here a step may remove unknowns, as when two welds merge, and the
last step costs no evaluation, which makes a tracked frame cheap.
"""

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.fit.algebra import solve
from crackprobe.fit.problem import Iterate, Linearization, Posterior, Problem
from crackprobe.fit.unknowns import unknowns
from crackprobe.model.contract import Values

MAX_STEPS = 60
# A change of chi-square that moves no unknown by more than a tenth of its standard deviation.
_NEGLIGIBLE = 0.01
# While the model is far off, a change of the cost that moves the misfit by about 4%.
_NEGLIGIBLE_FAR_OFF = 1.0
# Progress is judged over this many steps.
_MEMORY = 3


def descend(
    problem: Problem,
    start: Values | Linearization,
    steps: int = MAX_STEPS,
    held: FloatArray | None = None,
    to_beat: float = np.inf,
    negligible: float = _NEGLIGIBLE,
) -> Posterior:
    """Return the minimum downhill from `start`.

    Args:
        steps: The most steps to take.
        across: A combination of the unknowns that is to stay as it is.
        rival: Give up once twice the recent progress would not bring the cost below this.
        negligible: Stop where the next step would gain less than this.
    """
    point = Iterate(problem, start if isinstance(start, Linearization) else problem.linearize(start))
    radius, costs = 1.0, [point.cost]
    for _ in range(steps):
        if held is not None and len(point.linearization.x) != len(held):
            break
        step, gain, length = _step(point, radius, held)
        left = point.residual - step @ point.jacobian
        far_off = problem.excess(left) > 0
        if length < 0.9 * radius and (gain < negligible or (_is_linear(point, step) and not far_off)):
            return _after_linear_step(point, step, left)
        trial = _after(point, step)
        if trial.cost >= point.cost and trial.linearization.unknowns is point.linearization.unknowns:
            # The valley is narrow and bent: see where its floor lies before giving up the step.
            trial = _after(trial, _step(trial, length / 2, held)[0])
        fall = point.cost - trial.cost
        if fall > 0.5 * gain:
            radius = max(radius, 2 * length)
        elif fall > 0:
            radius = length / 1.5
        else:
            radius = length / 4
        point = trial if fall > 0 else point
        costs.append(point.cost)
        progress = costs[-1 - _MEMORY] - point.cost if len(costs) > _MEMORY else np.inf
        stalled = max(progress, gain / _MEMORY) < max(_NEGLIGIBLE_FAR_OFF * far_off, negligible)
        outpaced = point.cost - 2 * progress > to_beat
        if stalled or outpaced:
            break
    return Posterior.at(point)


def _step(point: Iterate, radius: float, held: FloatArray | None) -> tuple[FloatArray, float, float]:
    """Return the linear model's best step within `radius`, how far it expects the cost to fall, and its length."""
    variance, units = point.problem.variance(point.residual), point.linearization.unknowns.step
    precision, pull = point.precision(variance) * units * units[:, None], point.negative_gradient(variance) * units
    x, own = point.linearization.x, point.linearization.unknowns
    if (pressed := np.where(pull < 0, x <= own.low, x >= own.high)).any():  # these stay at their limits
        precision, pull = np.where(pressed | pressed[:, None], np.diag(pressed), precision), pull * ~pressed
    if held is not None:
        normal = held * units / np.linalg.norm(held * units)
        others = np.eye(len(pull)) - np.outer(normal, normal)
        precision, pull = others @ precision @ others + np.outer(normal, normal), others @ pull
    step = solve(precision, pull)
    if (length := float(step @ step) ** 0.5) <= radius:
        return step * units, float(step @ pull), length
    curvatures, directions = np.linalg.eigh(precision)
    curvatures = np.maximum(curvatures, 1e-15 * curvatures.max(initial=0))
    pull, damping = pull @ directions, 0.0
    for _ in range(20):  # Newton's method on 1 / length, which is nearly linear in the damping
        step = pull / (curvatures + damping)
        if (length := float(np.sqrt(step @ step))) <= 1.05 * radius:
            break
        damping += (length / radius - 1) * length**2 / (step**2 / (curvatures + damping)).sum()
    return directions @ step * units, float(step @ (2 * pull - curvatures * step)), length


def _after(point: Iterate, step: FloatArray) -> Iterate:
    problem, linearization = point.problem, point.linearization
    return Iterate(problem, problem.linearize(problem.moved(linearization, linearization.x + step)))


def _is_linear(point: Iterate, step: FloatArray) -> bool:
    """Tell whether the model's curvature over a step is lost in the noise. A margin of 3 covers what `reach` misses."""
    bend = point.linearization.bend(step)
    return bend < 0.01 and float(step @ point.gram @ step) * (3 * bend) ** 2 < _NEGLIGIBLE


def _after_linear_step(point: Iterate, step: FloatArray, residual: FloatArray) -> Posterior:
    """Return the minimum a step on, or the point itself if the step is not physical."""
    linearization, x = point.linearization, point.linearization.x + step
    values = point.problem.moved(linearization, x)
    same = unknowns(point.problem.model.blocks, values) is linearization.unknowns
    if same and (np.abs(linearization.unknowns.vector(values) - x) < 1e-9 * linearization.unknowns.step).all():
        return Posterior(point, values, x, residual)
    return Posterior.at(point)
