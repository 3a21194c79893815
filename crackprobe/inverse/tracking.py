"""Following data that change a little from frame to frame, mostly without evaluating the model.

Differences between the last few Jacobians give the model's curvature along the directions in which the unknowns
have moved. With it the model is extrapolated, as far as the last exact evaluation showed that to be safe.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.inverse.algebra import solve
from crackprobe.inverse.contract import Values
from crackprobe.inverse.descent import descend
from crackprobe.inverse.problem import Iterate, Linearization, Minimum, Problem
from crackprobe.inverse.unknowns import unknowns

# The error that extrapolation aims at by default, over all whitened data together. An error of this norm moves no
# result by more of its standard deviations. It is estimated from the last exact evaluation, and so is no strict bound.
_TOLERANCE = 0.25
# New data are followed by a linear step if it is shorter than this many of the unknowns' steps.
_LONGEST_STEP = 0.3
# The number of earlier Jacobians that give the curvature.
_MEMORY = 8
# A direction's curvature is trusted once the unknowns have moved along it by this share of their last move.
_EXPLORED = 0.03


def linear_fit(problem: Problem, last: Linearization) -> Minimum | None:
    """Return the minimum of the `last` linear model for new data, or None if it is too far away to go by.

    Its `x` heeds no bounds, and its `values` are still the last ones.
    """
    point = Iterate(problem, last)
    step = solve(point.precision(1.0), point.negative_gradient(1.0))
    if not np.abs(step / last.unknowns.step).max(initial=0) < _LONGEST_STEP:
        return None
    return Minimum(point, last.values, last.x + step, point.residual - step @ point.jacobian)


class Tracker:
    """Keeps the last exact linearizations of one model, and the distance from the newest that may be extrapolated."""

    def __init__(self, tolerance: float = _TOLERANCE) -> None:
        self._tolerance = tolerance
        self._linearizations: deque[Linearization] = deque(maxlen=_MEMORY + 1)
        self._radius = 0.0
        self._moves: FloatArray = np.empty((0, 0))
        self._changes: FloatArray = np.empty((0, 0))

    @property
    def newest(self) -> Linearization:
        """The exact linearization that is extrapolated."""
        return self._linearizations[-1]

    def carry_over(self, change: Callable[[Linearization], Linearization]) -> None:
        """Keep what has been learnt of a model that changes in a known way, as by another mesh or other currents."""
        if self._linearizations:
            self._linearizations = deque(map(change, self._linearizations), maxlen=_MEMORY + 1)
            self._remembered(self._linearizations.pop())

    def follow(self, problem: Problem, last: Linearization, exact: bool = False) -> Minimum:
        """Return the minimum for new data, starting from the `last` linearization. If `exact`, nothing is extrapolated.

        `descend` would take the change for a misfit, and let the priors draw the unknowns from where they were
        found. So the linear model goes first.
        """
        linear = linear_fit(problem, last)
        if linear and linear.excess:
            linear = None
        values = problem.moved(last, linear.x) if linear else last.values
        if not (linear and self._linearizations and self.newest.unknowns is unknowns(problem.model.priors, values)):
            self._linearizations.clear()
            self._radius = 0.0
            return descend(problem, self._remembered(problem.linearize(values)))
        guess, distance = self._extrapolated(values)
        if distance < self._radius and not exact:
            return descend(problem, guess)
        linearization = problem.linearize(values)
        error = linear.iterate.whiten(linearization.prediction - guess.prediction)
        room = self._tolerance / max(float(np.linalg.norm(error)), 1e-9)
        # The error grows with the square of the distance at least, and with its cube at most.
        self._radius = distance * min(room ** (1 / 2), room ** (1 / 3), 2.0)
        return descend(problem, self._remembered(linearization))

    def _remembered(self, linearization: Linearization) -> Linearization:
        """Store an exact linearization, and update the secant estimate of the curvature."""
        older = list(self._linearizations)[-_MEMORY:]
        self._linearizations.append(linearization)
        moves = np.array([(old.x - linearization.x) / linearization.reach for old in older]).reshape(
            len(older), len(linearization.x)
        )
        changes = np.array([old.jacobian - linearization.jacobian for old in older])
        self._changes = changes.reshape(len(older), linearization.jacobian.size)
        # A move is made up of older ones by least squares. Long ones count for less, as the curvature changes too.
        lengths = np.linalg.norm(moves, axis=1) + 1e-12
        ridge = (_EXPLORED * lengths**2 / lengths.min(initial=np.inf)) ** 2
        self._moves = solve(moves @ moves.T + np.diag(ridge), moves)
        return linearization

    def _extrapolated(self, values: Values) -> tuple[Linearization, float]:
        """Return f + s (J + H s / 2) and J + H s a step s from the newest linearization, and |s / reach|."""
        newest = self.newest
        x = newest.unknowns.vector(values)
        step: FloatArray = x - newest.x
        scaled = step / newest.reach
        change = (self._moves @ scaled @ self._changes).reshape(newest.jacobian.shape)
        prediction = newest.prediction + step @ newest.jacobian + step @ change / 2
        guess = replace(newest, values=values, x=x, prediction=prediction, jacobian=newest.jacobian + change)
        return guess, float(scaled @ scaled) ** 0.5
