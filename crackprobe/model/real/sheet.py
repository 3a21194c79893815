"""One sheet of a round weld, alone: the potential of each mode for any load on its faces.

A point of the sheet is (r, s), with s from 0 on its flat face to 1 on the other, the thickness H(r) away. The power of
the mode m is the integral over r dr ds of

    sigma (H (u_r - s H' u_s / H)^2  +  H m^2 u^2 / r^2  +  u_s^2 / H).
"""

from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.model.galerkin import Depth, lower_bands, solve_bands
from crackprobe.model.real.azimuth import ORDERS
from crackprobe.model.real.grid import RadialGrid

# Beyond the grid a mode dies as r^-m. The mode 0 leaks as if it had this order, which ties all sheets far away.
LEAK = 0.3


@dataclass(frozen=True, eq=False)
class AxisymmetricSheet:
    """Its `thickness`, the `slope` of that, and its conductivity `sigma`, at the grid's points.

    `necks` is the conductance along each of its faces that half a neck adds, and `skin` what the coating adds to both.
    `warmth` is a factor on sigma at each point and each Gauss point in s.
    """

    grid: RadialGrid
    depth: Depth
    thickness: FloatArray
    slope: FloatArray
    sigma: FloatArray
    necks: FloatArray
    skin: FloatArray
    warmth: FloatArray

    @property
    def conductance(self) -> float:
        """The conductivity times the thickness, with both skins, far from the weld."""
        return float(self.sigma[-1] * self.warmth[-1].mean() * self.thickness[-1] + 2 * self.skin[-1])

    @property
    def outflow(self) -> FloatArray:
        """For each order, the current that leaves the grid over the potential at its end."""
        return self.conductance * np.maximum(ORDERS, LEAK)

    def solve(self, loads: FloatArray) -> FloatArray:
        """Return u by (order, load, spline, polynomial), for loads by (load, spline, polynomial)."""
        plain, turning = self._bands()
        right, u = loads.reshape(len(loads), -1).T, np.empty((len(ORDERS), *loads.shape))
        for k, (order, outflow) in enumerate(zip(ORDERS, self.outflow, strict=True)):
            band = plain + order**2 * turning
            band[0, -self.depth.count :] += outflow
            u[k] = solve_bands(band, right).T.reshape(loads.shape)
        return u

    def gradients(self, u: FloatArray, points: slice) -> FloatArray:
        """Return (du/dr, u / r, du/dz) sqrt(warmth) by (order, point, component, Gauss point in s, load)."""
        grid, depth, single = self.grid, self.depth, np.float32
        through = np.vstack([depth.values, depth.slopes]).astype(single) @ u.astype(single).transpose(0, 2, 3, 1)
        flat, upright = (half.reshape(len(u), grid.count, -1) for half in np.split(through, 2, axis=2))
        values, r, thickness = grid.values[points], grid.points[points, None], self.thickness[points, None]
        pairs = ((grid.slopes[points], flat), (values / r, flat), (values / thickness, upright))
        parts = np.stack([rows.astype(single) @ coefficients for rows, coefficients in pairs], axis=2)
        parts = parts.reshape(*parts.shape[:3], depth.count, -1)
        parts[:, :, 0] -= np.outer(self.slope[points], depth.s).astype(single)[..., None] * parts[:, :, 2]
        return parts * np.sqrt(self.warmth[points], dtype=single)[:, None, :, None]

    def _bands(self) -> list[FloatArray]:
        """Return A and B of the matrix A + m^2 B, as LAPACK's lower bands."""
        grid, depth, thickness, slope = self.grid, self.depth, self.thickness[:, None], self.slope[:, None]
        v, d, leaning, r = grid.values, grid.slopes, depth.s[:, None] * depth.slopes, grid.points[:, None]
        sigma = (grid.weights * self.sigma)[:, None] * self.warmth
        faces = [
            ((grid.weights * (neck + self.skin))[:, None], end[None])
            for neck, end in zip(self.necks, depth.ends, strict=True)
        ]
        along = [(sigma * thickness, depth.values), *faces]
        plain = [
            *((d, d, weight, through, through) for weight, through in along),
            (v, v, sigma / thickness, depth.slopes, depth.slopes),
            (v, v, sigma * slope**2 / thickness, leaning, leaning),
            (d, v, -sigma * slope, depth.values, leaning),
            (v, d, -sigma * slope, leaning, depth.values),
        ]
        turning = [(v, v, weight / r**2, through, through) for weight, through in along]
        return [lower_bands(plain), lower_bands(turning)]
