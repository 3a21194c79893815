"""The map over a 3D slab's face, and the rim round a spot.

The current that crosses the crack's plane crowds at a nugget's rim, so the strength of its indicator has a ridge there.
A straight rim lies under the crest. A curved one focuses the indicator as it would a wave: a ring of radius R gives
J_n(k R) J_n(k r) at the distance r from its centre, whose envelope falls as 1 / sqrt(r). That draws the crest inward,
so the rim is the crest of sqrt(r) times the strength.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import RectBivariateSpline

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.kelvin.peaks import summit_offsets
from crackprobe.kelvin.profile import Gap, local_maxima

_RAYS = 36
_ANGLES = 2 * np.pi * np.arange(_RAYS) / _RAYS
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
# Rays are sampled at this step, in heights.
_STEP = 0.01
# Within this many heights of the centre, a maximum is the blur of a whole weld and not its rim.
_UNRESOLVED = 0.2
# A ridge ends where it has fallen to this share of its height. What lies beyond is another weld.
_FOOT = 0.5
# Each pass about halves the distance from the spot to the ridge's centre.
_CENTRING_PASSES = 6


@dataclass(frozen=True, eq=False)
class ProbeMap:
    """`phi[i, j]`, the slope of log |I| against `tau`, at the probing point (`x[i]`, `y[j]`, `height`).

    Attributes:
        strength: |I| exp(-tau / height) of the crossing current at the largest tau, whose ridge gives the rim.
        covered: Where the data can show a rim. For traces that is everywhere.
        floor: The strength that side lobes, and the noise of readings, can reach.
        note: What a rim means.
        draws: For readings, the strength under some draws of the noise.
    """

    x: FloatArray
    y: FloatArray
    height: float
    tau: FloatArray
    phi: FloatArray
    strength: FloatArray
    covered: BoolArray
    floor: FloatArray
    draws: FloatArray | None = None
    note: str = "the rim is that of all that conducts, fused or not: a stuck weld or a brazed ring shows one too"

    @property
    def shown(self) -> FloatArray:
        """The strength over its greatest value, and NaN where it is not covered."""
        return np.where(self.covered, self.strength, np.nan) / self.strength[self.covered].max(initial=1e-300)

    def rim(self, spot: Any = (0.0, 0.0)) -> FloatArray:
        """Return the rim's point on each of 36 rays from a spot, NaN where there is none."""
        return self._rim(self._surface, spot, self._centre(spot))

    def rim_sd(self, spot: Any = (0.0, 0.0)) -> FloatArray:
        """Return how far the noise of readings moves each point of the rim. It is NaN for traces."""
        if self.draws is None:
            return np.full(_RAYS, np.nan)
        centre = self._centre(spot)
        rims = np.array([self._rim(RectBivariateSpline(self.x, self.y, draw), spot, centre) for draw in self.draws])
        squares = np.ma.masked_invalid(((rims - self._rim(self._surface, spot, centre)) ** 2).sum(axis=2))
        return np.sqrt(squares.mean(axis=0).filled(np.nan))

    def gap(self, spot: Any = (0.0, 0.0)) -> Gap:
        """Return the x of the rim of what conducts, left and right of a spot."""
        left, right = (None if np.isnan(x) else float(x) for x in self.rim(spot)[[_RAYS // 2, 0], 0])
        return Gap(left, right)

    def to_dict(self, spot: Any = None) -> dict[str, Any]:
        """Return what `crackprobe probe --json` prints: `x` lists the points, and `maxima` those on the rim."""
        spot = (0.0, 0.0) if spot is None else spot
        rim, gap = self.rim(spot), self.gap(spot)
        met = ~np.isnan(rim[:, 0])
        i, j = self._nearest(rim[met])
        return {
            "x": [[x, y] for x in self.x.tolist() for y in self.y.tolist()],
            "shape": self.phi.shape,
            "height": self.height,
            "tau": self.tau.tolist(),
            "note": self.note,
            "phi": self.phi.ravel().tolist(),
            "maxima": np.unique(np.column_stack([self.x[i], self.y[j]]), axis=0).tolist(),
            "rim": rim[met].tolist(),
            "rim_sd": [None if np.isnan(sd) else sd for sd in self.rim_sd(spot)[met].tolist()],
            "strength": self.strength.ravel().tolist(),
            "covered": self.covered.ravel().tolist(),
            "gap": {"left": gap.left, "right": gap.right, "size": gap.size},
        }

    @cached_property
    def _surface(self) -> RectBivariateSpline:
        return RectBivariateSpline(self.x, self.y, self.strength)

    def _centre(self, spot: Any) -> FloatArray | None:
        """Return the centre of the ridge round a spot, or None if the strength has no hollow there."""
        centre = np.asarray(spot, dtype=float)
        for _ in range(_CENTRING_PASSES):
            ridge = self._crests(self._surface, centre, None)
            chords = (ridge[: _RAYS // 2] + ridge[_RAYS // 2 :]) / 2
            if np.isnan(ridge).all():
                return None
            centre = np.nanmean(ridge if np.isnan(chords).all() else chords, axis=0)
        radius = np.nanmedian(np.linalg.norm(ridge - centre, axis=1))
        return centre if radius > _UNRESOLVED * self.height and not np.isnan(chords).all() else None

    def _rim(self, surface: RectBivariateSpline, spot: Any, centre: FloatArray | None) -> FloatArray:
        """From outside, a nugget fills at most half the view. So a rim is round a spot only if it fills more."""
        none = np.full((_RAYS, 2), np.nan)
        points = none if centre is None else self._crests(surface, np.asarray(spot, dtype=float), centre)
        return points if np.isfinite(points[:, 0]).sum() > _RAYS / 2 else none

    def _crests(self, surface: RectBivariateSpline, origin: FloatArray, focus: FloatArray | None) -> FloatArray:
        """Return the crest of the first ridge on each ray from `origin`, less any focusing toward `focus`."""
        r = np.arange(0, np.hypot(np.ptp(self.x), np.ptp(self.y)), _STEP * self.height)
        points = np.full((_RAYS, 2), np.nan)
        for ray, direction in enumerate(_DIRECTIONS):
            line = origin + np.outer(r, direction)
            on_map = ((line >= [self.x[0], self.y[0]]) & (line <= [self.x[-1], self.y[-1]])).all(axis=1)
            line = line[np.logical_and.accumulate(on_map & self.covered[self._nearest(line)])]
            strength = surface.ev(*line.T)
            weighted = strength if focus is None else strength * np.sqrt(np.linalg.norm(line - focus, axis=1))
            peaks = local_maxima(weighted)
            peaks = peaks[strength[peaks] > self.floor[self._nearest(line[peaks])]]
            if len(peaks):
                ridge = weighted[peaks[0] :]
                fallen = np.append(ridge < _FOOT * np.maximum.accumulate(ridge), True)
                peaks = peaks[peaks < peaks[0] + fallen.argmax()]
                crest = peaks[weighted[peaks].argmax()]
                points[ray] = line[crest] + direction * r[1] * summit_offsets(weighted, weighted, crest)
        return points

    def _nearest(self, points: FloatArray) -> tuple[IntArray, ...]:
        axes = zip((self.x, self.y), points.T, strict=True)
        return tuple(np.searchsorted((axis[1:] + axis[:-1]) / 2, places) for axis, places in axes)
