"""A sheet in cubic splines along it, and Legendre polynomials through it."""

import numpy as np
from numpy.polynomial import legendre

DEGREE = 3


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
