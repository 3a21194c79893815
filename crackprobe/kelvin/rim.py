"""The map over a 3D slab's face, and the rim round a spot."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import RectBivariateSpline

from crackprobe.arrays import FloatArray
from crackprobe.kelvin.profile import Gap, local_maxima

_RAYS = 36
# Within this many heights of the spot, a maximum is the blur of a whole weld and not its rim.
_UNRESOLVED = 0.2


@dataclass(frozen=True, eq=False)
class ProbeMap:
    """`phi[i, j]`, the slope of log |I| against `tau`, at the probing point (`x[i]`, `y[j]`, `height`)."""

    x: FloatArray
    y: FloatArray
    height: float
    tau: FloatArray
    phi: FloatArray

    def rim(self, spot: Any = (0.0, 0.0)) -> FloatArray:
        """Return the ridge round a spot: on each of 36 rays the highest maximum of phi, NaN where there is none."""
        surface = RectBivariateSpline(self.x, self.y, self.phi)
        reach = min(self.x[-1] - abs(spot[0]), self.y[-1] - abs(spot[1]))
        r, points = (np.linspace(_UNRESOLVED * self.height, max(reach, self.height), 400), np.full((_RAYS, 2), np.nan))
        for ray, angle in enumerate(2 * np.pi * np.arange(_RAYS) / _RAYS):
            line = np.asarray(spot) + np.outer(r, [np.cos(angle), np.sin(angle)])
            phi = surface.ev(*line.T)
            if len(peaks := local_maxima(phi)):
                points[ray] = line[peaks[phi[peaks].argmax()]]
        return points

    def gap(self, spot: Any = (0.0, 0.0)) -> Gap:
        """Return the x of the rim left and right of a spot."""
        left, right = (None if np.isnan(x) else float(x) for x in self.rim(spot)[[_RAYS // 2, 0], 0])
        return Gap(left, right)

    def to_dict(self, spot: Any = None) -> dict[str, Any]:
        """Return what `crackprobe probe --json` prints: `x` lists the points, and `maxima` those on the rim."""
        spot = (0.0, 0.0) if spot is None else spot
        rim, gap = self.rim(spot), self.gap(spot)
        rim = rim[~np.isnan(rim[:, 0])]
        nearest = [
            axis[np.abs(axis - coordinates[:, None]).argmin(axis=1)]
            for axis, coordinates in zip((self.x, self.y), rim.T, strict=True)
        ]
        return {
            "x": [[x, y] for x in self.x.tolist() for y in self.y.tolist()],
            "shape": self.phi.shape,
            "height": self.height,
            "phi": self.phi.ravel().tolist(),
            "maxima": np.unique(np.column_stack(nearest), axis=0).tolist(),
            "rim": rim.tolist(),
            "gap": {"left": gap.left, "right": gap.right, "size": gap.size},
        }
