"""What the linear model says of repairs to the data. It only ranks them: a real fit must confirm the best."""

from copy import copy
from typing import Self

import numpy as np
from scipy.special import ndtri

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.inverse.algebra import solve
from crackprobe.inverse.checks import SUSPICIOUS, outlier_p_value
from crackprobe.inverse.problem import MISFIT_WEIGHT, Minimum

# The median of |x| for a standard normal x.
_NORMAL_MEDIAN = float(ndtri(0.75))
# The width of Cauchy's weight function, in standard deviations, and the most rounds of reweighting.
_CAUCHY_WIDTH, _REWEIGHTINGS = 3.0, 20
# This keeps a system regular if all the rows that an offset acts on are left out.
_RIDGE = 1e-12


class LinearizedMisfit:
    """The mean square of the whitened residuals r after one damped Gauss-Newton step from a failed fit.

    The step x makes |r - J'x|^2 + d |x|^2 least, with x in the unknowns' prior standard deviations, or in their steps
    if those are less. As in `Problem`, the damping d = 1 + |r - J'x|^2 / MISFIT_WEIGHT grows with what is left.
    """

    def __init__(self, minimum: Minimum) -> None:
        problem, linearization, unknowns = minimum.problem, minimum.linearization, minimum.unknowns
        self._sd, self._modes = problem.sd, minimum.iterate.whiten.low_rank_factor()
        self._problem, self._residual = problem, (problem.u - linearization.prediction) / self._sd
        self._units = np.minimum(unknowns.sd, unknowns.step)[:, None]
        self._jacobian = self._units * linearization.jacobian / self._sd

    def with_jacobian(self, jacobian: FloatArray) -> Self:
        other = copy(self)
        other._jacobian = self._units * jacobian / self._sd
        return other

    def with_changes(self, changes: FloatArray) -> FloatArray:
        """Return the misfit for each of some changes (rows) to the prediction."""
        return self._misfits(self._residual - changes / self._sd, np.ones(len(self._sd), dtype=bool))

    def of(self, kept: BoolArray | None = None) -> float:
        """Return the misfit of the rows that are `kept`, by default all."""
        kept = np.ones(len(self._sd), dtype=bool) if kept is None else kept
        return float(self._misfits(self._residual[None], kept)[0])

    def is_far_off(self) -> bool:
        """Tell whether the misfit is more than the noise can account for."""
        return self._problem.excess(np.full(len(self._sd), self.of() ** 0.5)) > 0

    def spikes(self, kept: BoolArray, most: int) -> IntArray:
        """Return those of the `kept` rows, `most` at most, that stand out once the fit no longer bends to them.

        The fit is by least squares, reweighted for Cauchy's distribution.
        """
        rows, residual = np.vstack([self._jacobian, self._modes])[:, kept], self._residual[kept]
        prior = np.append(np.ones(len(self._jacobian)), np.maximum(1 - (self._modes**2).sum(axis=1), _RIDGE))
        modes = rows[len(self._jacobian) :]
        left = residual - solve(self._mode_precision(kept), modes @ residual) @ modes
        for _ in range(_REWEIGHTINGS):
            scale = max(np.median(np.abs(left)) / _NORMAL_MEDIAN, 1.0)
            weighted = rows / (1 + (left / (_CAUCHY_WIDTH * scale)) ** 2)
            step = solve(weighted @ rows.T + np.diag(scale**2 * prior), weighted @ residual)
            before, left = left, residual - step @ rows
            if np.abs(left - before).max() < 0.01 * scale:
                break
        worst = np.argsort(-np.abs(left))[:most]
        wrong = [outlier_p_value(left[row] / scale, len(left)) < SUSPICIOUS for row in worst]
        return np.sort(np.flatnonzero(kept)[worst[wrong]])

    def _mode_precision(self, kept: BoolArray) -> FloatArray:
        """Return M = 1 - D D', with D the columns of V that are not kept. The rest have the precision 1 - V' M^-1 V."""
        dropped = self._modes[:, ~kept]
        return (1 + _RIDGE) * np.eye(len(dropped)) - dropped @ dropped.T

    def _misfits(self, residuals: FloatArray, kept: BoolArray) -> FloatArray:
        table, count = np.vstack([self._jacobian, residuals])[:, kept], len(self._jacobian)
        modes = self._modes[:, kept]
        weighted = table - solve(self._mode_precision(kept), modes @ table.T).T @ modes
        curvatures, directions = np.linalg.eigh(weighted[:count] @ table[:count].T)
        curvatures, along = np.maximum(curvatures, 0), weighted[count:] @ table[:count].T @ directions
        left = before = np.einsum("ij,ij->i", weighted[count:], table[count:])
        for _ in range(2):  # the second step knows how much of the residual is real
            damping = 1 + left[:, None] / MISFIT_WEIGHT
            gains = along**2 * (curvatures + 2 * damping) / (curvatures + damping) ** 2
            left = np.maximum(before - gains.sum(axis=1), 0)
        return left / kept.sum()
