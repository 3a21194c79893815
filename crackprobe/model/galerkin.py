"""A sheet in cubic splines along it, and Legendre polynomials through it."""

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import cholesky_banded

from crackprobe.arrays import FloatArray

DEGREE = 3

# The integral of weight * a * left * b * right. The splines a and b have a row for each point along the sheet, and the
# polynomials a row for each point through it. The weight has a column for each of those.
type Term = tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]


class Depth:
    """`count` orthonormal polynomials on 0 < s < 1: their `ends`, and their `values` and `slopes` at Gauss points `s`.

    Those two are multiplied by the roots of the Gauss weights, so that integrals are plain sums of products.
    """

    def __init__(self, count: int) -> None:
        nodes, weights = legendre.leggauss(count)
        series = np.diag(np.sqrt(2 * np.arange(count) + 1))
        self.count, self.s, self.ends = count, (1 + nodes) / 2, legendre.legval([-1, 1], series).T
        self.values = (legendre.legval(nodes, series) * np.sqrt(weights / 2)).T
        self.slopes = (2 * legendre.legval(nodes, legendre.legder(series)) * np.sqrt(weights / 2)).T


def lower_bands(terms: list[Term]) -> FloatArray:
    """Return the symmetric matrix of a sum of terms as LAPACK's lower bands, with the polynomials counting fastest."""
    splines, count = terms[0][0].shape[1], terms[0][3].shape[1]
    apart, (p, q) = np.arange(DEGREE + 1)[:, None], np.divmod(np.arange(count**2), count)
    blocks = sum(
        (a.T[(np.arange(splines) + apart) % splines] * b.T) @ weight @ (left[:, p] * right[:, q])
        for a, b, weight, left, right in terms
    )
    bands = np.zeros(((DEGREE + 2) * count, count, splines))
    bands[apart * count + p - q, q] = np.swapaxes(blocks, 1, 2)  # what lies above the diagonal lands in the last rows
    return bands[:-count].swapaxes(1, 2).reshape((DEGREE + 1) * count, -1)


def solve_bands(bands: FloatArray, loads: FloatArray) -> FloatArray:
    """Return the solution for each column of `loads`. It goes by blocks, as LAPACK takes one column at a time."""
    size, spare = len(bands), -len(loads) % len(bands)
    factor = np.hstack([cholesky_banded(bands, lower=True, check_finite=False), np.eye(size, 1).repeat(spare, axis=1)])
    below = np.arange(2 * size)[:, None] - np.arange(size)
    blocks = factor.T.reshape(-1, size, size)[:, np.arange(size), below % size] * ((below >= 0) & (below < size))
    inverses, links = np.linalg.inv(blocks[:, :size]), blocks[:, size:]
    u = np.vstack([loads, np.zeros((spare + size, loads.shape[1]))]).reshape(len(blocks) + 1, size, -1)
    for k, inverse in enumerate(inverses):
        u[k] = inverse @ (u[k] - links[k - 1] @ u[k - 1])
    for k in reversed(range(len(blocks))):
        u[k] = inverses[k].T @ (u[k] - links[k].T @ u[k + 1])
    return u.reshape(-1, loads.shape[1])[: len(loads)]
