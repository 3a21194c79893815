"""The indicator along a long section, in a time that grows linearly with its length."""

import numpy as np
from scipy.signal import fftconvolve

from crackprobe.arrays import ComplexArray, FloatArray
from crackprobe.kelvin.boundary import Boundary
from crackprobe.kelvin.operator import Operator, tau_nodes
from crackprobe.kelvin.theory import probing_function


class Convolution:
    """An `Operator` for flat faces whose nodes divide the probing line's steps.

    Where the line is level, each face's integral is a convolution. The raised points near the ends are few.
    """

    def __init__(self, boundary: Boundary, xi: FloatArray, tau: FloatArray) -> None:
        self._pieces, self._level = boundary.pieces, xi[:, 1] == (height := xi[:, 1].min())
        self._xi = np.column_stack([xi[:, 0], np.full(len(xi), height)])
        self._taus, self._interpolate, self._shift = tau_nodes(tau, float(height - boundary.nodes[:, 1].max()))
        self.exponent = np.outer(np.full(len(xi), self._shift), tau)
        self._raised = None if self._level.all() else Operator(boundary, xi[~self._level], tau)
        if self._raised:
            self.exponent[~self._level] = self._raised.exponent

    def scaled(self, g: FloatArray, u: FloatArray) -> ComplexArray:
        scaled = (self._integral(g[None], 0) - self._integral(u[None], 1))[..., 0]
        if self._raised:
            scaled[~self._level] = self._raised.scaled(g, u)
        return scaled

    def of_potentials(self, u: FloatArray) -> ComplexArray:
        scaled = -self._integral(u, 1)
        if self._raised:
            scaled[~self._level] = self._raised.of_potentials(u)
        return scaled

    def _integral(self, rows: FloatArray, kernel: int) -> ComplexArray:
        """Return by probing point, tau and row the sum of some values at the nodes against v (0) or dv/dnu (1)."""
        total = np.zeros((len(self._xi), len(self._taus), len(rows)), dtype=complex)
        ends = np.cumsum([len(piece.nodes) for piece in self._pieces])
        for piece, values in zip(self._pieces, np.split(rows, ends[:-1], axis=1), strict=False):
            nodes, count = piece.nodes, len(piece.nodes)
            if piece.panel.is_face:
                lags = np.arange(count - 1, -count, -1) * np.ptp(nodes[:, 0]) / (count - 1)
                offsets = np.column_stack([lags, np.full(len(lags), nodes[0, 1] - self._xi[0, 1])])
            else:
                offsets = nodes - self._xi[:, None]
            for k, tau in enumerate(self._taus):
                weights = probing_function(offsets, piece.normals[0], tau, self._shift)[kernel]
                if piece.panel.is_face:
                    full = fftconvolve(weights[None], values, axes=1)
                    total[:, k] += full[:, count - 1 : 2 * count - 1 : (count - 1) // (len(self._xi) - 1)].T
                else:
                    total[:, k] += weights @ values.T
        return np.asarray(self._interpolate @ total, dtype=complex)
