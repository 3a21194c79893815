"""The functions through a layer's thickness, on 0 < s < 1.

The first two are linear, and 1 at s = 0 and at s = 1. The others vanish at both ends: polynomials, and then
exponentials that die away from either end at rates in a geometric series. The field of an edge is a sum of such
exponentials, so one more of them resolves it several times closer.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from crackprobe.arrays import FloatArray


class Profiles:
    """`degree` + 1 polynomials, then one function for each of `rates` at s = 0, and as many at s = 1."""

    def __init__(self, degree: int, rates: tuple[float, ...]) -> None:
        self.degree, self.rates, self.count = degree, np.array(rates), degree + 1 + 2 * len(rates)
        cuts = 0.5 / 2.0 ** np.arange(int(np.log2(max(rates, default=1))) + 2)
        ends = np.unique([0, *cuts, *(1 - cuts), 1])
        nodes, weights = legendre.leggauss(degree + 8)
        self._s = (ends[:-1, None] + np.outer(np.diff(ends), (1 + nodes) / 2)).ravel()
        self._weights = np.outer(np.diff(ends), weights / 2).ravel()
        # Each end's functions are made orthonormal in their slopes, against the polynomials and each other.
        self._mix, slopes = np.eye(self.count), self._raw(self._s)[1] * np.sqrt(self._weights)
        for end in (0, 1):
            indices = np.r_[1 : degree + 1, degree + 1 + end * len(rates) + np.arange(len(rates))].astype(int)
            self._mix[np.ix_(indices[1:], indices[1:])] = np.linalg.inv(np.linalg.qr(slopes[indices[1:]].T, mode="r")).T

    def __call__(self, s: FloatArray) -> FloatArray:
        """Return the values and the slopes of all functions (rows)."""
        return self._mix @ self._raw(s)

    def integrals(self, weight: FloatArray, slopes: tuple[int, int]) -> FloatArray:
        """Return the integrals of a polynomial `weight`, by its coefficients, times two functions or their slopes."""
        both = self(self._s)
        return both[slopes[0]] * (self._weights * np.polynomial.polynomial.polyval(self._s, weight)) @ both[slopes[1]].T

    def _raw(self, s: FloatArray) -> FloatArray:
        series = legendre.legint(np.eye(self.degree)[:, 1:], lbnd=-1) / 2
        rates, ones = self.rates[:, None], np.ones_like(s)
        values = [np.array([1 - s, s]), legendre.legval(2 * s - 1, series)]
        slopes = [np.array([-ones, ones]), legendre.legvander(2 * s - 1, self.degree - 1).T[1:]]
        for depth, sign in ((s, 1), (1 - s, -1)):
            values.append(np.exp(-rates * depth) - 1 - np.expm1(-rates) * depth)
            slopes.append(sign * (-rates * np.exp(-rates * depth) - np.expm1(-rates)))
        return np.array([np.vstack(values), np.vstack(slopes)])


profiles = cache(Profiles)
