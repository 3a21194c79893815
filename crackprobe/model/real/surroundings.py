"""Edges and other welds. Whatever they are, the field that they send back is harmonic near the probe.

So they add V T V' to the Green's function. V holds the potential at each point when the field r^m cos(m theta), or
its sine, comes in through one sheet; the mode 0 is a current from sheet to sheet. The symmetric T is unknown, and V
is scaled so that its entries are about standard normal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.model.real.azimuth import mode_weights
from crackprobe.model.real.state import State

_HIGHEST = 9
MODES = np.arange(1, 2 * _HIGHEST + 2) // 2
_PHASES, _WEIGHTS = np.pi / 2 * (np.arange(len(MODES)) % 2 == 0) * (MODES > 0), mode_weights(MODES)
# The roots of T's diagonal for a straight edge a third farther out than the last pin, and for a sheet that nothing
# else joins to the next.
_SPREADS = np.where(MODES > 0, 0.7 * 0.75**MODES / np.maximum(MODES, 1) ** 0.75, 1.0)
# Terms of T are left out if they are this small beside a sheet's resistance.
_FAINT = 3e-5


def waves(angles: FloatArray, turned: int = 0) -> FloatArray:
    """Return 1, cos(theta), sin(theta), cos(2 theta) and so on (columns), or their derivative if `turned`."""
    return np.asarray(MODES**turned * np.cos(MODES * angles[:, None] - _PHASES + turned * np.pi / 2))


def scales(state: State) -> FloatArray:
    """Return the factors from G to V, by (sheet, mode, order)."""
    outermost = max(state.radii.max(), 0.8 * state.grid.reach)
    growth = np.maximum(2 * MODES, 1) * (state.grid.end / outermost) ** MODES * _SPREADS
    return np.outer([sheet.conductance**0.5 for sheet in state.sheets], growth)[:, :, None] * _WEIGHTS


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The `response` T, in the units of some `scales`, round the weld of a `state`."""

    state: State
    scales: FloatArray
    response: FloatArray

    def incoming(self, by_order: FloatArray, turned: int = 0) -> FloatArray:
        """Return V for G, or for a derivative of it."""
        state = self.state
        radial = np.einsum("qis,smq->ism", by_order[:, : state.points, state.points :], self.scales)
        return (radial * waves(state.angles, turned)[:, None]).reshape(state.points, -1)

    @cached_property
    def _incoming(self) -> FloatArray:
        return self.incoming(self.state.green)

    @cached_property
    def returned(self) -> FloatArray:
        """T V': how much of each field comes back from a current into each point (columns)."""
        return self.response @ self._incoming.T

    @property
    def reflection(self) -> FloatArray:
        return self._incoming @ self.returned

    def through_ends(self, angles: FloatArray, turned: int = 0) -> FloatArray:
        """Return the returning field as amounts of the sheets' end ports, by (angle, order, sheet, point)."""
        returned = self.returned.reshape(*self.scales.shape[:2], 1, -1) * self.scales[..., None]
        return np.tensordot(waves(angles, turned), returned, (1, 1)).swapaxes(1, 2)

    def changed(self, by_order: FloatArray) -> FloatArray:
        """Return the change of the whole Green's function between the points, for changes of G."""
        state = self.state
        ends = np.moveaxis(by_order[..., : state.points, state.points :], -3, -2)
        reflection = ends.reshape(-1, state.points, self._at_points.shape[1]).swapaxes(0, 1) @ self._at_points
        reflection = reflection.swapaxes(0, 1).reshape(*by_order.shape[:-3], state.points, state.points)
        return state.summed(by_order) + reflection + reflection.swapaxes(-1, -2)

    @cached_property
    def _at_points(self) -> FloatArray:
        return self.through_ends(self.state.angles).reshape(self.state.points, -1, self.state.points)

    def terms(self) -> tuple[FloatArray, FloatArray]:
        """Return independent terms of T as pairs of vectors (a, b) for a b' + b a', and their Green's functions."""
        incoming = self._incoming - self._incoming.mean(axis=0)  # no reading sees a constant
        _, strengths, directions = np.linalg.svd(incoming, full_matrices=False)
        least = _FAINT * self.state.points / self.state.sheets[0].conductance
        a, b = np.nonzero(np.triu(np.outer(strengths, strengths) > least))
        pairs = np.array([directions[a] / np.sqrt(1 + (a == b))[:, None], directions[b]])
        first, second = pairs @ incoming.T
        products = first[:, :, None] * second[:, None]
        return pairs, products + products.swapaxes(1, 2)
