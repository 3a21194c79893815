"""The slope profile, its maxima, and the gap around a spot."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import i0e, i1e

from crackprobe.arrays import ComplexArray, FloatArray, IntArray
from crackprobe.errors import InputError

# The theory gives the values at a tip, but the margins below are empirical: they were set with the reference cases
# in view.
# At a tip the theory has phi'' height^3 = -2. A maximum flatter than this is a swell of the background.
LEAST_CURVATURE = 0.1
# The theory also has phi height = 1 there; a finite tau gives less, but not less than this.
LEAST_LEVEL = 0.3
# Within this many heights on either side of a tip, phi falls by this many of its standard deviations.
FLANK, LEAST_SIGNIFICANCE = 0.6, 3.5
# Between the tips of one weld phi dips to what the theory gives, within this factor.
DIP_SLACK = 1.3
# The crack's mouths make maxima too, within this many probing heights of the ends.
MOUTH_REACH = 0.5


@dataclass(frozen=True)
class Gap:
    """The tips found left and right of a spot; None where there is none."""

    left: float | None
    right: float | None

    @property
    def size(self) -> float | None:
        return None if self.left is None or self.right is None else self.right - self.left


@dataclass(frozen=True, eq=False)
class Profile:
    """`phi`, the slope of log |I| against `tau`, at the probing points (`x`, `height`).

    `phi_sd` is about how far the noise in the data moves `phi`.
    """

    x: FloatArray
    height: FloatArray
    tau: FloatArray
    log_indicator: FloatArray
    phi: FloatArray
    phi_sd: FloatArray

    @property
    def maxima(self) -> FloatArray:
        """The x of every local maximum."""
        return self.x[local_maxima(self.phi)]

    @property
    def tips(self) -> FloatArray:
        """The maxima that can be tips: curved like one, above the noise, and clear of the crack's mouths."""
        k = local_maxima(self.phi)
        curvature = (2 * self.phi[k] - self.phi[k - 1] - self.phi[k + 1]) / (self.x[1] - self.x[0]) ** 2
        clear = self.x[-1] - np.abs(self.x[k]) > MOUTH_REACH * self.height[k]
        clear &= self.phi[k] * self.height[k] > LEAST_LEVEL
        least = np.maximum(LEAST_CURVATURE * FLANK**2 / 4 / self.height[k], LEAST_SIGNIFICANCE * self.phi_sd[k])
        flanks = np.ceil(FLANK * self.height[k] / (self.x[1] - self.x[0])).astype(int)
        prominent = np.array([_prominence(self.phi, *pair) for pair in zip(k, flanks, strict=True)]) > least
        return self.x[k[clear & prominent & (curvature * self.height[k] ** 3 > LEAST_CURVATURE)]]

    def gap(self, spot: float) -> Gap:
        """Return the first tip on either side of `spot`.

        Where phi does not dip between the two as it would over so long a weld, the farther one is not its tip.
        """
        if not self.x[0] <= spot <= self.x[-1]:
            raise InputError(f"spot {spot:g} is not on the slab, which spans {self.x[0]:g} to {self.x[-1]:g}")
        tips = self.tips
        left, right = tips[tips <= spot], tips[tips > spot]
        if len(left) and len(right):
            middle, half = (left[-1] + right[0]) / 2, (right[0] - left[-1]) / 2
            height = np.interp(middle, self.x, self.height)
            if np.median(self.phi[np.abs(self.x - middle) <= 0.6 * half]) > DIP_SLACK * height / (height**2 + half**2):
                left, right = (left, right[:0]) if spot < middle else (left[:0], right)
        return Gap(float(left[-1]) if len(left) else None, float(right[0]) if len(right) else None)

    def to_dict(self, spot: float | None = None) -> dict[str, Any]:
        """Return what `crackprobe probe --json` prints."""
        gap = Gap(None, None) if spot is None else self.gap(spot)
        lists = {name: getattr(self, name).tolist() for name in ("x", "height", "phi", "maxima", "tips")}
        return {**lists, "gap": {"left": gap.left, "right": gap.right, "size": gap.size}}


def local_maxima(phi: FloatArray) -> IntArray:
    """Return the indices of the interior local maxima. A flat top counts at its first point."""
    return 1 + np.flatnonzero((phi[1:-1] > phi[:-2]) & (phi[1:-1] >= phi[2:]))


def _prominence(phi: FloatArray, peak: int, flank: int) -> float:
    """Return how far phi falls on both sides of a peak, within `flank` points and before it rises above it."""
    sides = phi[peak::-1][: flank + 1], phi[peak:][: flank + 1]
    valleys = [side[: np.argmax(np.append(side > phi[peak], True))].min() for side in sides]
    return float(phi[peak] - max(valleys))


def log_modulus(scaled: ComplexArray, exponent: FloatArray) -> FloatArray:
    """Return log |I| from I exp(-exponent), finite even where that underflows."""
    return np.log(np.maximum(np.abs(scaled), np.finfo(float).tiny)) + exponent


def slope(tau: FloatArray, log_indicator: FloatArray) -> FloatArray:
    """Return the slope of the regression line along the last axis."""
    centred = tau - tau.mean()
    return log_indicator @ (centred / (centred @ centred))


def log_noise_gain(tau: FloatArray, clearance: FloatArray) -> FloatArray:
    """Return the log of the L2 norm of dv/dnu along a face `clearance` below each probing point.

    With A = tau / d, the square of the norm is pi tau^2 exp(A) (I_0(A) + I_1(A)) / 2 d^3.
    """
    a = tau / clearance[:, None]
    return a + np.log(np.pi * a**2 * (i0e(a) + i1e(a)) / (2 * clearance[:, None])) / 2


def slope_sd(tau: FloatArray, log_relative_noise: FloatArray) -> FloatArray:
    """Return the standard deviation of the slope, for noise in I that keeps its phase as tau changes."""
    return np.abs(slope(tau, np.exp(np.minimum(log_relative_noise, 0.0)))) / np.sqrt(2)
