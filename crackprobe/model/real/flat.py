"""What the splines miss of the field between two pins. It is the same as on a flat sheet, where it is known."""

import numpy as np
from scipy.special import k0, k1

from crackprobe.arrays import FloatArray
from crackprobe.model.galerkin import Depth
from crackprobe.model.real.grid import RadialGrid
from crackprobe.model.real.sheet import LEAK, AxisymmetricSheet

# The series ends where its terms have fallen by exp(-this).
_SETTLED = 14.0


class FlatSheet:
    """A flat sheet of some `thickness` and unit conductivity, on a grid."""

    def __init__(self, grid: RadialGrid, depth: Depth, thickness: float) -> None:
        one = np.ones(len(grid.points))
        sheet = AxisymmetricSheet(
            grid,
            depth,
            thickness * one,
            0 * one,
            one,
            np.zeros((2, len(one))),
            0 * one,
            np.ones((len(one), depth.count)),
        )
        self._grid, self._thickness = grid, thickness
        self._green = sheet.solve(np.eye(grid.count)[:, :, None] * depth.ends[1]) @ depth.ends[1]

    def correction(self, radii: FloatArray, angles: FloatArray, weights: FloatArray, turning: FloatArray) -> FloatArray:
        """Return the exact Green's function less the splines', and its derivatives by each row's radius and angle.

        Times 2 pi t it is 1 / LEAK - log(d / end) + 2 sum_n K0(n pi d / t), for points the distance d apart.
        """
        grid, t, between = self._grid, self._thickness, angles[:, None] - angles
        along, across = radii[:, None] - radii * np.cos(between), radii * np.sin(between)
        d = np.maximum(np.hypot(along, across) + np.eye(len(radii)) * grid.end, grid.size)
        exact, slope = 1 / LEAK - np.log(d / grid.end), -1 / d
        for k in np.pi / t * np.arange(1, _SETTLED * t / (np.pi * d.min())):
            near = k * d < _SETTLED
            exact[near] += 2 * k0(k * d[near])
            slope[near] -= 2 * k * k1(k * d[near])
        values = grid.splines(radii)
        answers = self._green @ values.T
        by_splines, by_radius = values @ answers, grid.splines(radii, 1) @ answers
        known = np.array([exact, slope * along / d, slope * across * radii[:, None] / d]) / t
        return known - np.sum([by_splines * weights, by_radius * weights, by_splines * turning], axis=1)
