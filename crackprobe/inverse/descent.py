"""The maximum a posteriori estimate, by Gauss-Newton steps in a trust region (Levenberg-Marquardt).

SciPy's `least_squares` cannot stand in for it: here a step may remove unknowns, as when two welds merge, and the
last step costs no evaluation, which makes a tracked frame cheap.
"""

from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.inverse.algebra import solve
from crackprobe.inverse.contract import Values
from crackprobe.inverse.problem import Iterate, Linearization, Minimum, Problem
from crackprobe.inverse.unknowns import unknowns

# These constants, and the factors by which `descend` changes its radius, were tuned on the reference cases and on
# benchmarks/slabs.py with seeds below 5000.
MAX_STEPS = 60
# A change of chi-square that moves no unknown by more than a tenth of its standard deviation.
NEGLIGIBLE = 0.01
# While the model is far off, a change of the cost that moves the misfit by the share 1 / MISFIT_WEIGHT.
_NEGLIGIBLE_FAR_OFF = 1.0
# Progress is judged over this many steps.
_MEMORY = 3


def descend(
    problem: Problem,
    start: Values | Linearization,
    steps: int = MAX_STEPS,
    held: FloatArray | None = None,
    to_beat: float = np.inf,
    negligible: float = NEGLIGIBLE,
) -> Minimum:
    """Return the local minimum of the cost that lies downhill from `start`, within the unknowns' bounds.

    Args:
        steps: The most steps to take.
        held: A direction c, for the constraint that c . x keeps the value that it has at the start.
        to_beat: Give up once twice the recent progress would not bring the cost below this.
        negligible: Stop where the next step would lower the cost by less than this.
    """
    point = Iterate(problem, start if isinstance(start, Linearization) else problem.linearize(start))
    radius, costs, converged = 1.0, [point.cost], True
    for _ in range(steps):
        if held is not None and len(point.linearization.x) != len(held):
            break
        step, predicted, length = _step(point, radius, held)
        linear_residual = point.residual - step @ point.jacobian
        far_off = problem.excess(linear_residual) > 0
        if length < 0.9 * radius and (predicted < negligible or (_is_linear(point, step) and not far_off)):
            return _after_linear_step(point, step, linear_residual, costs[0] - point.cost)
        trial = _after(point, step)
        if trial.cost >= point.cost and trial.linearization.unknowns is point.linearization.unknowns:
            # In a narrow, curved valley, a second-order correction may save the step.
            trial = _after(trial, _step(trial, length / 2, held)[0])
        reduction = point.cost - trial.cost
        if reduction > 0.5 * predicted:
            radius = max(radius, 2 * length)
        elif reduction > 0:
            radius = length / 1.5
        else:
            radius = length / 4
        point = trial if reduction > 0 else point
        costs.append(point.cost)
        progress = costs[-1 - _MEMORY] - point.cost if len(costs) > _MEMORY else np.inf
        stalled = max(progress, predicted / _MEMORY) < (max(_NEGLIGIBLE_FAR_OFF, negligible) if far_off else negligible)
        outpaced = point.cost - 2 * progress > to_beat
        if stalled or outpaced:
            break
    else:
        converged = False
    return replace(Minimum.at(point), gain=costs[0] - point.cost, converged=converged)


def _step(point: Iterate, radius: float, held: FloatArray | None) -> tuple[FloatArray, float, float]:
    """Solve the trust-region subproblem. Return the step s, the predicted reduction 2 s . g - s' H s, and |s|.

    s = (H + damping I)^-1 g, for the precision H and the negative gradient g, with the least damping that keeps |s|
    within `radius`. Lengths are measured in each unknown's `step`.
    """
    if held is None and point.linearization.unknowns.fields:
        step, predicted, length = _step(point.compact, radius, None)
        return point.subspace.lifted(step), predicted, length
    variance, units = point.problem.variance(point.residual), point.linearization.unknowns.step
    precision = point.precision(variance) * units * units[:, None]
    downhill = point.negative_gradient(variance) * units
    x, low, high = point.linearization.x, point.linearization.unknowns.low, point.linearization.unknowns.high
    if (active := np.where(downhill < 0, x <= low, x >= high)).any():  # these stay at their bounds
        precision, downhill = np.where(active | active[:, None], np.diag(active), precision), downhill * ~active
    if held is not None:
        normal = held * units / np.linalg.norm(held * units)
        projector = np.eye(len(downhill)) - np.outer(normal, normal)
        precision, downhill = projector @ precision @ projector + np.outer(normal, normal), projector @ downhill
    step = solve(precision, downhill)
    if (length := float(step @ step) ** 0.5) <= radius:
        return step * units, float(step @ downhill), length
    curvatures, directions = np.linalg.eigh(precision)
    curvatures = np.maximum(curvatures, 1e-15 * curvatures.max(initial=0))
    downhill, damping = downhill @ directions, 0.0
    for _ in range(20):  # Newton's method on 1 / length, which is nearly linear in the damping
        step = downhill / (curvatures + damping)
        if (length := float(np.sqrt(step @ step))) <= 1.05 * radius:
            break
        damping += (length / radius - 1) * length**2 / (step**2 / (curvatures + damping)).sum()
    return directions @ step * units, float(step @ (2 * downhill - curvatures * step)), length


def _after(point: Iterate, step: FloatArray) -> Iterate:
    problem, linearization = point.problem, point.linearization
    return Iterate(problem, problem.linearize(problem.moved(linearization, linearization.x + step)))


def _is_linear(point: Iterate, step: FloatArray) -> bool:
    """Tell whether the linearization's error over a step, about |J s| bend, is negligible with a margin of 3."""
    bend = point.linearization.bend(step)
    return bend < 0.01 and float(step @ point.gram @ step) * (3 * bend) ** 2 < NEGLIGIBLE


def _after_linear_step(point: Iterate, step: FloatArray, residual: FloatArray, gain: float) -> Minimum:
    """Return the minimum at x + step without evaluating the model, or at x if the step breaks a constraint."""
    linearization, x = point.linearization, point.linearization.x + step
    values = point.problem.moved(linearization, x)
    same = unknowns(point.problem.model.priors, values) is linearization.unknowns
    slack = 1e-9 * linearization.unknowns.step + 1e-15 * np.abs(x)
    if same and (np.abs(linearization.unknowns.vector(values) - x) < slack).all():
        return Minimum(point, values, x, residual, gain)
    return replace(Minimum.at(point), gain=gain)
