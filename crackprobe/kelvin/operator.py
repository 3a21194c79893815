"""The indicator as a linear map of the data, for fixed sample points and probing points."""

from functools import cache

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.spatial import KDTree
from scipy.special import ive

from crackprobe.arrays import ComplexArray, FloatArray, IntArray
from crackprobe.kelvin.boundary import Boundary
from crackprobe.kelvin.theory import probing_function

_INTERPOLATION_ERROR = 1e-8
# A larger map is evaluated afresh for each frame.
_KEPT_BYTES = 200e6


def tau_nodes(tau: FloatArray, clearance: float) -> tuple[FloatArray, FloatArray, float]:
    """Return the taus to evaluate, the matrix that interpolates from them to all, and a shift of the exponent.

    At distance `clearance` or more below xi, the exponent of v over tau lies in a disc of diameter 1 / clearance.
    Taken about its centre, I is so smooth in tau that some Chebyshev points stand for all the values.
    """
    radius = 0.5 / clearance
    swing = radius * (tau[-1] - tau[0]) / 2
    enough = ive(np.arange(len(tau)), swing) < _INTERPOLATION_ERROR * np.exp(-min(swing, 100))
    if swing > 6 or radius * tau[-1] > 100 or not enough.any():
        return tau, np.eye(len(tau)), 2 * radius
    points, matrix = _chebyshev(max(int(enough.argmax()), 2), tuple(tau))
    return points, matrix, radius


@cache
def _chebyshev(count: int, tau: tuple[float, ...]) -> tuple[FloatArray, FloatArray]:
    points = tau[0] + (tau[-1] - tau[0]) * (1 + np.polynomial.chebyshev.chebpts1(count)) / 2
    # Left to find the weights, SciPy shuffles the points at random, and no two runs agree in the last bit.
    weights = (-1.0) ** np.arange(count) * np.sin(np.pi * (np.arange(count) + 0.5) / count)
    return points, BarycentricInterpolator(points, np.eye(count), wi=weights)(tau)


class Operator:
    """I(tau; xi) = integral of g v - u dv/dnu, for each probing point xi (rows) and each tau (columns).

    Mirroring x turns v into its conjugate. So where all is symmetric, the data's even and odd parts at half of the
    probing points give I at all of them.
    """

    def __init__(self, boundary: Boundary, xi: FloatArray, tau: FloatArray, bearing: float = 0.0) -> None:
        self._boundary, self._bearing = boundary, bearing
        self._pairs = _mirror_pairs(boundary, xi)
        clearances = (xi[:, -1] - boundary.nodes[:, -1].max()).tolist()
        plans = {clearance: tau_nodes(tau, clearance) for clearance in set(clearances)}
        self.exponent = np.outer([plans[clearance][2] for clearance in clearances], tau)
        self._xi = xi if self._pairs is None else xi[: (len(xi) + 1) // 2]
        self._taus, matrices, self._shifts = zip(
            *(plans[clearance] for clearance in clearances[: len(self._xi)]), strict=True
        )
        counts = np.array([len(taus) for taus in self._taus])
        self._used = np.arange(counts.max()) < counts[:, None]
        self._interpolate = np.zeros((len(counts), len(tau), counts.max()))
        for padded, matrix in zip(self._interpolate, matrices, strict=True):
            padded[:, : matrix.shape[1]] = matrix
        self._kept: ComplexArray | None = None
        self._last: tuple[FloatArray, ComplexArray] | None = None
        if 32 * counts.sum() * len(boundary.nodes) < _KEPT_BYTES:
            parts, width = self._parts(boundary.weights).shape
            self._kept = np.empty((2, parts, counts.sum(), width), dtype=complex)
            for k, end in enumerate(np.cumsum(counts)):
                self._kept[:, :, end - counts[k] : end] = self._kernels(k)

    def scaled(self, g: FloatArray, u: FloatArray) -> ComplexArray:
        """Return I exp(-exponent), which cannot overflow, from the output of `Boundary.weighted`."""
        g, u = self._parts(g)[..., None], self._parts(u)[..., None]
        if self._kept is None:
            few = np.hstack([v @ g - dv @ u for v, dv in map(self._kernels, range(len(self._xi)))])
        else:
            last = self._last
            if last is None or not np.array_equal(last[0], g):  # frames of one weld share their drive
                last = self._last = g, self._kept[0] @ g
            few = last[1] - self._kept[1] @ u
        return self._completed(few)[..., 0]

    def of_potentials(self, u: FloatArray) -> ComplexArray:
        """Return `scaled` with no current for each row of `u`, along a last axis."""
        u = self._parts(u).swapaxes(1, 2)
        if self._kept is None:
            return self._completed(np.hstack([-dv @ u for _, dv in map(self._kernels, range(len(self._xi)))]))
        return self._completed(-(self._kept[1] @ u))

    def _completed(self, few: ComplexArray) -> ComplexArray:
        """Return I by probing point, tau and set of data, from its parts at the points and taus that are evaluated."""
        padded = np.zeros((*self._used.shape, len(few), few.shape[2]), dtype=complex)
        padded[self._used] = few.swapaxes(0, 1)
        parts = (self._interpolate @ padded.reshape(*self._used.shape, -1).view(float)).view(complex)
        if self._pairs is None:
            return parts
        even, odd = parts[..., : few.shape[2]], parts[..., few.shape[2] :]
        return np.vstack([even + odd, (even - odd)[: len(self.exponent) // 2][::-1].conj()])

    def _parts(self, values: np.ndarray) -> np.ndarray:
        """Return values at the nodes as their even and odd part, or as one part. Dot products are kept."""
        if self._pairs is None:
            return values[None]
        nodes, images = self._pairs
        weight = np.where(nodes == images, 0.5, 0.5**0.5)
        here, there = values[..., nodes] * weight, values[..., images] * weight
        return np.array([here + there, here - there])

    def _kernels(self, k: int) -> list[ComplexArray]:
        offset = self._boundary.nodes - self._xi[k]
        both = probing_function(offset, self._boundary.normals, self._taus[k], self._shifts[k], self._bearing)
        return [self._parts(kernel) for kernel in both]


def _mirror_pairs(boundary: Boundary, xi: FloatArray) -> IntArray | None:
    """Return nodes (first row) and their mirror images in x, if the nodes and the 2D points xi are symmetric."""
    plain, close = np.arange(len(boundary.nodes)), 1e-13 * np.abs(boundary.nodes).max()
    if xi.shape[1] > 2 or np.abs(xi[::-1] * [-1, 1] - xi).max() > close:
        return None
    sheets = np.concatenate([np.full(len(piece.nodes), piece.panel.sheet) for piece in boundary.pieces])
    nodes = np.column_stack([boundary.nodes, boundary.normals, sheets])
    distance, image = KDTree(nodes).query(nodes * [-1, 1, -1, 1, 1])
    if distance.max() > close or (image[image] != plain).any():
        return None
    return np.array([plain, image])[:, plain <= image]
