"""The indicator's integral round the outline of a plane body. Points of the plane are complex numbers here."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import leggauss

from crackprobe.arrays import ComplexArray, FloatArray
from crackprobe.data import Traces
from crackprobe.data.noise import Roughness
from crackprobe.data.outline import SampledSide
from crackprobe.kelvin.integral import Quadrature
from crackprobe.kelvin.theory import probing_function

_GAUSS = leggauss(3)
# Even clean data have errors of this relative size.
_LEAST_NOISE = 1e-7


class Contour:
    """Gauss nodes between the samples, and the traces there. `resistivity` turns g into du/dnu.

    Where a crack opens, the jump of u adds a term to I that would hide the tip. It is known, and is taken off:
    what is left is the integral along the crack of v times the slope of the jump.
    """

    def __init__(self, traces: Traces, placed: Sequence[SampledSide], resistivity: float) -> None:
        points, normals, spacings, values, mouths, jumps = [], [], [], [], [], []
        g, u = traces.g * resistivity, traces.u - traces.u.mean()
        for part in placed:
            side, cuts = part.side, np.unique(np.append(part.side.curve.x, part.t))
            half = np.diff(cuts)[:, None] / 2
            t = (cuts[:-1, None] + half * (1 + _GAUSS[0])).ravel()
            points.append(side.curve(t) @ [1, 1j])
            normals.append(side.normals(t) @ [1, 1j] * (half * _GAUSS[1]).ravel())
            spacings.append(np.full(len(t), side.length / len(part.t)))
            ends = np.array([0.0, side.length])[list(side.mouths)]
            mouths.append(side.curve(ends) @ [1, 1j])
            values.append([_with_error(part, column, t) for column in (g, u)])
            jumps.append(_with_error(part, u, ends) * np.where(ends, 1, -1))
        self.points, self._normals, self._mouths = map(np.concatenate, (points, normals, mouths))
        (self._g, self._u), self._jumps = np.concatenate(values, axis=2), np.hstack(jumps)
        self._variance = _noise(u, placed) ** 2 * np.concatenate(spacings) / np.abs(self._normals)

    @property
    def quadrature(self) -> Quadrature:
        weights = np.abs(self._normals)
        return Quadrature(
            _pairs(self.points), _pairs(self._normals / weights), self._g[0] * weights, self._u[0] * weights
        )

    def indicator(
        self, xi: complex, outward: complex, tau: FloatArray, shift: float
    ) -> tuple[ComplexArray, FloatArray]:
        """Return I and about its error, both times exp(-tau shift), for discs that point against `outward`."""
        turn = 1j / outward
        v, dv = probing_function(_pairs((self.points - xi) * turn), _pairs(self._normals * turn), tau, shift)
        offsets = _pairs((self._mouths - xi) * turn)
        at_mouths = probing_function(offsets, offsets, tau, shift)[0]
        value, error = (self._g * np.abs(self._normals)) @ v.T - self._u @ dv.T - 1j * self._jumps @ at_mouths.T
        return value, np.sqrt(np.abs(error) ** 2 + np.abs(dv) ** 2 @ self._variance)


def _with_error(part: SampledSide, column: FloatArray, t: FloatArray) -> FloatArray:
    """Return the spline at t, and as its error half the difference of those through every other sample."""
    order = part.t.argsort()
    even, odd = (replace(part, rows=part.rows[k], t=part.t[k]).spline(column)(t) for k in (order[::2], order[1::2]))
    return np.array([part.spline(column)(t), (even - odd) / 2])


def _noise(u: FloatArray, placed: Sequence[SampledSide]) -> float:
    along = np.vstack([np.column_stack([part.t, np.full(len(part.t), k)]) for k, part in enumerate(placed)])
    rough = Roughness(along, np.zeros(len(along), dtype=int))(u[np.concatenate([part.rows for part in placed])])
    return max(rough, _LEAST_NOISE * float(np.ptp(u)) / 2)


def _pairs(z: ComplexArray) -> FloatArray:
    return np.column_stack([z.real, z.imag])
