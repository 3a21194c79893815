"""A section's sheets under any heat, in splines along them and polynomials through them.

Those miss the fine detail at a tip or an electrode. But what they miss is local, so it is what they miss on a cold
sheet, times the local resistivity. With s^2 for the resistivity over the cold one, the Green's function is

    G(x, x') = splines' hot G + s(x) s(x') (exact cold G - splines' cold G).
"""

from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import BSpline

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data.laws import Law, heat_of
from crackprobe.errors import InputError
from crackprobe.model.galerkin import DEGREE, Depth, lower_bands, solve_bands

# A sheet's faces, and the neck beside it.
NECK, INNER, OUTER = -1, 0, 1
# The cells' size where the data look and their margin there, in thicknesses, and their growth with the distance.
_CELL, _MARGIN, _GROWTH = 1 / 4, 3.0, 0.15
_MOST_THICKNESSES = 150
_DEPTH = Depth(6)
# The detail that the splines miss lies about this deep under a face, in thicknesses.
_SKIN = 0.01


def window_of(case: Case) -> tuple[float, float]:
    """Return the stretch of a section in which heat is resolved: all of it, or that round its electrodes."""
    slab = case.slab_for("heat")
    if slab.dimension != 2:
        raise InputError("in 3D, heat is allowed for only by the fit of a case with [process]")
    t, end, places = min(slab.thickness), slab.length / 2, [electrode.middle[0] for electrode in case.electrodes]
    low, high = max(min(places, default=-end) - _MARGIN * t, -end), min(max(places, default=end) + _MARGIN * t, end)
    if high - low > _MOST_THICKNESSES * t:
        raise InputError(f"slab: heat is modelled over {_MOST_THICKNESSES} thicknesses, not {(high - low) / t:.0f}")
    return low, high


class Section:
    """The `splines`, with their `values` and `slopes` at the quadrature `points`, which have `weights`.

    By sheet, heat is held at some `depths`: the Gauss points, and last those that stand for the neck and the faces.
    """

    def __init__(self, case: Case) -> None:
        (low, high), self.slab = window_of(case), case.slab_for("heat")
        end, size = self.slab.length / 2, _CELL * min(self.slab.thickness)
        cuts = np.linspace(low, high, int(np.ceil((high - low) / size)) + 1)
        beyond = np.cumsum(size * (1 + _GROWTH) ** np.arange(100))
        cuts = np.unique(
            np.r_[cuts, -end, end, (low - beyond)[beyond < low + end], (high + beyond)[beyond < end - high]]
        )
        self.splines = BSpline(np.pad(cuts, DEGREE, mode="edge"), np.eye(len(cuts) - 1 + DEGREE), DEGREE)
        nodes, weights = legendre.leggauss(DEGREE)
        self.points = (cuts[:-1, None] + np.outer(np.diff(cuts), (1 + nodes) / 2)).ravel()
        self.weights = np.outer(np.diff(cuts), weights / 2).ravel()
        self.values, self.slopes = self.splines(self.points), self.splines(self.points, 1)
        necks = (3**-0.5 - 1) * self.slab.opening / 2 / np.array(self.slab.thickness)
        self.depths = np.array([[*_DEPTH.s, neck, _SKIN, 1 - _SKIN] for neck in necks])
        self.cold = HotSheet(self, np.zeros((len(self.points), self.depths.shape[1])))

    def known_heat(self, law: Law | None) -> FloatArray:
        """Return ln(resistivity) over the stated one, by sheet, point and depth."""
        if law is None:
            return np.array([self.cold.heat] * 2)
        return np.array([heat_of(law, self.slab, sheet, self.points[:, None], self.depths[sheet]) for sheet in (0, 1)])

    def between(self, places: FloatArray) -> FloatArray:
        """Return the matrix that interpolates from the points to some places."""
        at = np.interp(places, self.points, range(len(self.points)))
        return np.maximum(1 - np.abs(at[:, None] - np.arange(len(self.points))), 0)


class HotSheet:
    """One sheet with some `heat`, by point and depth. A cold one has the resistivity 1.

    A load holds the moments of a current into the inner and into the outer face. What it lacks of balance leaves
    evenly throughout the sheet, as it does in the cold Green's function.
    """

    def __init__(self, section: Section, heat: FloatArray) -> None:
        self.section, self.heat = section, heat
        self._weights = section.weights[:, None] * np.exp(-heat[:, :-3])
        self.fields, self.green = lru_cache(maxsize=2)(self._fields), lru_cache(maxsize=6)(self._green)

    def roots(self, face: int, places: FloatArray) -> FloatArray:
        """Return s at some places on a face, or in the neck."""
        return np.exp(np.interp(places, self.section.points, self.heat[:, face - 2]) / 2)

    def currents(self, thickness: float, loads: FloatArray) -> FloatArray:
        """Return grad u sqrt(sigma dx) by component, point, depth and column of `loads`."""
        section, u = self.section, self.fields(thickness) @ loads
        parts = (section.slopes * thickness**0.5, _DEPTH.values), (section.values / thickness**0.5, _DEPTH.slopes)
        gradients = [through @ np.tensordot(along, u, 1) for along, through in parts]
        return np.sqrt(self._weights)[..., None] * gradients

    @cached_property
    def _bands(self) -> list[FloatArray]:
        parts = (self.section.slopes, _DEPTH.values), (self.section.values, _DEPTH.slopes)
        return [lower_bands([(along, along, self._weights, through, through)]) for along, through in parts]

    def _fields(self, thickness: float) -> FloatArray:
        """Return u by spline, polynomial and unit load. Its mean is 0."""
        bands, masses = (
            self._bands[0] * thickness + self._bands[1] / thickness,
            self.section.weights @ self.section.values,
        )
        bands[0, 0] *= 2  # this ties the sheet to the ground, and no balanced load takes the tie
        count, shares = len(masses), masses / masses.sum()
        loads = np.einsum("ij,fp->ipfj", np.eye(count), _DEPTH.ends).reshape(count, _DEPTH.count, -1)
        loads[:, 0] -= shares[:, None]
        u = solve_bands(bands, loads.reshape(-1, 2 * count)).reshape(loads.shape)
        u[:, 0] -= shares @ u[:, 0]
        return u

    def _green(self, thickness: float) -> FloatArray:
        """Return the splines' Green's function, by the two faces and their two splines."""
        count = self.section.values.shape[1]
        return (_DEPTH.ends @ self.fields(thickness)).reshape(count, 2, 2, count).transpose(1, 2, 0, 3).copy()
