"""Cubic splines along the radius, and Legendre polynomials through a sheet. They stay put while the weld changes."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import BSpline

from crackprobe.arrays import FloatArray
from crackprobe.model.galerkin import DEGREE, Depth

# A cell is at most this share of the thinnest sheet, and at a pin this share of the way to the next one.
_OF_THICKNESS, _OF_SPACING = 0.33, 0.2
# Away from the weld and the pins, cells grow by this share of the distance.
_GROWTH = 0.25
# The grid ends this many thicknesses past the last pin, where u no longer varies through a sheet.
_MARGIN = 2.0
# The most cells under the weld, which bounds the cost for foils and crowded pins.
_MOST_CELLS = 48
# Polynomials of degree n follow exp(-k s) up to k = this times n^2.
_FOLLOWED = 0.7


class RadialGrid:
    """`count` splines out to the radius `end`, with cells of one `size` out to `reach`, over the first `inner` splines.

    `values` and `slopes` are theirs at the quadrature `points`, which have `weights` for the integral over r dr.
    """

    def __init__(self, reach: float, thickness: FloatArray, radii: FloatArray, spacing: FloatArray) -> None:
        wanted = max(
            min(_OF_THICKNESS * float(thickness.min()), _OF_SPACING * float(spacing.min())), reach / _MOST_CELLS
        )
        cells = int(np.ceil(reach / wanted))
        self.reach, self.size, self.inner = reach, reach / cells, cells + DEGREE
        cuts = np.linspace(0, reach, cells + 1).tolist()
        end = float(radii.max(initial=reach) + _MARGIN * thickness.max())
        while (r := cuts[-1]) < end:
            by_pins = float((_OF_SPACING * spacing + _GROWTH * np.abs(radii - r)).min())
            cuts.append(r + min(self.size + _GROWTH * (r - reach), max(by_pins, self.size)))
        knots, self.end, self.count = np.pad(cuts, DEGREE, mode="edge"), cuts[-1], len(cuts) - 1 + DEGREE
        self.splines = BSpline(knots, np.eye(self.count), DEGREE)
        inner = BSpline(knots, np.eye(self.count)[:, : self.inner], DEGREE)
        self._once, self._twice = inner.antiderivative(1), inner.antiderivative(2)
        nodes, weights = legendre.leggauss(DEGREE)
        self.points = (np.array(cuts[:-1])[:, None] + np.outer(np.diff(cuts), (1 + nodes) / 2)).ravel()
        self.weights = np.outer(np.diff(cuts), weights / 2).ravel() * self.points
        self.values, self.slopes = self.splines(self.points), self.splines(self.points, 1)
        # How many of the points lie within the reach.
        self.within = cells * DEGREE

    def moments(self, radii: FloatArray) -> FloatArray:
        """Return the integral over r dr of each inner spline, from 0 to each of the radii."""
        return np.asarray(radii[..., None] * self._once(radii) - self._twice(radii))

    def depth(self, thickness: float) -> Depth:
        """Return the polynomials that follow, through a sheet, what the splines resolve along it."""
        return _depth(int(np.clip(np.ceil((np.pi * thickness / self.size / _FOLLOWED) ** 0.5), 4, 9)) + 1)


_depth = cache(Depth)
