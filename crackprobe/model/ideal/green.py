"""The potential on the faces of one insulated sheet of unit conductivity, from a point current on a face.

It is the sum of a function of distance, of that function's images in the sides, and of a smooth part of low rank.
The current leaves evenly throughout the sheet, which cancels wherever currents balance.
"""

from functools import cache, lru_cache
from typing import Protocol

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import exp1, zeta

from crackprobe.arrays import FloatArray
from crackprobe.model.ideal.waves import Waves, wavenumbers, weights

# A function of the distance r: its value, its slope, and its derivative by the thickness.
type Radial = tuple[FloatArray, FloatArray, FloatArray]

# What varies through the thickness dies as exp(-pi r / t): past this many thicknesses it is below 2e-7.
_RANGE = 5.0


class Green(Protocol):
    """What differs between a section and a plate."""

    extent: FloatArray

    def reach(self, thickness: float) -> float:
        """Return the distance past which an image does not count."""

    def radial(self, r: FloatArray, thickness: float, same_face: bool, image: bool) -> Radial:
        """Return the function of distance. At r = 0 it is what is left without `singular`."""

    def singular(self, r: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return a half-space's potential, 0 at r = 0, and its slope."""

    def smooth(self, points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return A, B and the gradient of A, where the smooth part is A(x)^T B(x') / thickness."""


class Section:
    """2D. On an endless strip the potential is -log(2 sinh(pi r / 2t)) / pi, with cosh on the other face."""

    def __init__(self, extent: FloatArray) -> None:
        self.extent = extent

    def reach(self, thickness: float) -> float:
        return _RANGE * thickness

    def radial(self, r: FloatArray, thickness: float, same_face: bool, image: bool) -> Radial:
        z = r * (np.pi / thickness)
        decay = np.exp(-np.minimum(z, 40.0))
        rest = 1 - decay if same_face else 1 + decay
        if touching := same_face and not image:
            here = r == 0
            rest[here] = np.pi / thickness
        value, slope = np.log(rest), decay / rest
        if not image:  # the sheet as a line conductor, whose images `smooth` sums
            value += z / 2
            slope += 0.5 if same_face else -0.5
        slope *= (-1 if same_face else 1) / thickness
        by_thickness = slope * z * (-1 / np.pi)
        if touching:
            by_thickness[here] = 1 / (np.pi * thickness)
        return value * (-1 / np.pi), slope, by_thickness

    def singular(self, r: FloatArray) -> tuple[FloatArray, FloatArray]:
        safe = np.where(r > 0, r, 1.0)
        return np.log(safe) * (-1 / np.pi), (-1 / np.pi) / safe

    def smooth(self, points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        x, length = points[:, 0], self.extent[0]
        a, gradient = np.ones((2, len(x))), np.zeros((1, 2, len(x)))
        a[0], gradient[0, 0] = x**2 / (2 * length) + length / 24, x / length
        return a, a[::-1], gradient


class Plate:
    """3D. Modes through the thickness give a sum of K_0; the plane's own logarithm is split after Ewald."""

    # The split's width over the root of the area, where its two halves are cut off, and the length of a table.
    _WIDTH, _CUT, _TABLE = 1 / 20, 3.6, 8192

    def __init__(self, extent: FloatArray) -> None:
        self.extent = extent
        self._width = self._WIDTH * np.sqrt(extent.prod())
        self._counts = tuple(int(n) for n in self._CUT / self._width * extent / np.pi + 2)
        k = wavenumbers(extent, self._counts).ravel()
        spectrum = np.append(-(self._width**2), np.exp(-((k[1:] * self._width) ** 2)) / k[1:] ** 2)
        self._kept = k * self._width < self._CUT
        self._spectrum = (spectrum * weights(extent, self._counts).ravel())[self._kept, None]
        self._table = lru_cache(maxsize=8)(self._tabulate)

    def reach(self, thickness: float) -> float:
        return max(_RANGE * thickness, 2 * self._CUT * self._width)

    def radial(self, r: FloatArray, thickness: float, same_face: bool, image: bool) -> Radial:
        reach = self.reach(thickness)
        r = np.minimum(r, reach)
        step = r * (self._TABLE / reach)
        index = step.astype(np.intp)
        values, rises, by_thickness = self._table(thickness, same_face)
        rise = rises.take(index)
        value, slope = values.take(index) + (step - index) * rise, rise * (self._TABLE / reach)
        if same_face:
            pole, pole_slope = self.singular(r)
            value += pole
            slope += pole_slope
        return value, slope, by_thickness.take(index)

    def singular(self, r: FloatArray) -> tuple[FloatArray, FloatArray]:
        inverse = np.divide(1.0, r, out=np.zeros(r.shape), where=r > 0)
        pole = inverse * (0.5 / np.pi)
        return pole, -pole * inverse

    def smooth(self, points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        waves = Waves(points, self.extent, self._counts)
        a = waves.terms()[self._kept]
        return a, a * self._spectrum, np.array([waves.terms(axis)[self._kept] for axis in (0, 1)])

    def _tabulate(self, thickness: float, same_face: bool) -> Radial:
        """Tabulate the function of distance less its pole: values, their differences, and d/dt between them."""
        r = np.linspace(0, self.reach(thickness), self._TABLE + 1) + 1e-9 * thickness
        s = r / thickness
        spline = _through_thickness(same_face)
        inside, pole = s < spline.x[-1], same_face / (2 * np.pi * s)
        modes = np.where(inside, spline(s), -pole - np.log(s) / (2 * np.pi))
        modes_slope = np.where(inside, spline(s, 1), (pole - 1 / (2 * np.pi)) / s)
        values = (modes + np.log(s) / (2 * np.pi) + exp1((r / self._width / 2) ** 2) / (4 * np.pi)) / thickness
        by_thickness = -(values + (s * modes_slope + 1 / (2 * np.pi)) / thickness) / thickness
        values[-1] = -pole[-1] / thickness
        rises = np.append(np.diff(values), same_face * r[1] / (2 * np.pi * r[-1] ** 2))
        return values, rises, np.append((by_thickness[:-1] + by_thickness[1:]) / 2, 0.0)


@cache
def _through_thickness(same_face: bool) -> CubicSpline:
    """Return the sum over n of (+-1)^n K_0(n pi s) / pi, less its pole and its logarithm at s = 0."""
    s, n = np.linspace(0, _RANGE + 1, 400), np.arange(1, 300)

    def same(s: FloatArray) -> FloatArray:  # Poisson's summation turns it into a row of images
        images = (1 / np.hypot(s[:, None], 2 * n) - 0.5 / n).sum(axis=1) - s**2 / 16 * zeta(3, n[-1] + 1)
        return (2 * images + np.euler_gamma - np.log(4)) / (2 * np.pi)

    values = same(s) if same_face else 2 * same(2 * s) - same(s) + np.log(2) / np.pi
    return CubicSpline(s, values, bc_type=((1, 0.0), "not-a-knot"))


def green(extent: FloatArray) -> Green:
    """Return the Green's function of a sheet of that extent."""
    return Section(extent) if len(extent) == 1 else Plate(extent)
