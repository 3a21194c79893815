"""The slope profile, its maxima, and the gap around a spot."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from scipy.special import i0e, i1e

from crackprobe.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from crackprobe.errors import InputError
from crackprobe.kelvin.peaks import SIGNIFICANCE, local_maxima, stand_out, summit_sd

# Beside the test against the noise, only what the theory demands of a tip is asked. The margins are empirical.
# A tip at c adds exp(-i tau / (c - xi)) to I, so above it the twist height^2 d^2 arg I / dtau dx is 1. Above a swell
# of the background it is 0. Close tips interfere and can reverse it at the maximum itself, so it is sought within
# some heights of that. Both numbers were tuned on `benchmarks/tips.py`, seeds below 60, and on the paper's stages.
LEAST_TWIST, TWIST_REACH = 0.25, 0.25
# Between the tips of one weld phi dips to what the theory gives, within this factor.
DIP_SLACK = 1.3
# The crack's mouths make maxima too, within this many probing heights of the ends.
MOUTH_REACH = 0.5
# A scaled indicator below this counts as this, so that the square of its inverse stays finite.
_UNDERFLOW = 1e-100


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

    `phi_sd` is about how far the noise in the data moves `phi`, and `tips_sd` how far it moves each of the `tips`.
    """

    x: FloatArray
    height: FloatArray
    tau: FloatArray
    log_indicator: FloatArray
    phi: FloatArray
    phi_sd: FloatArray
    # What draws of the noise add to the `curve`. They cost more than the profile, so they wait until needed.
    _draw: Callable[[], FloatArray] = field(kw_only=True, repr=False)
    # I by probing point and tau, up to positive factors.
    _scaled: ComplexArray = field(kw_only=True, repr=False)
    # The standard deviations by which the curve falls on both sides of a tip.
    _LEAST_FALL: ClassVar[float] = SIGNIFICANCE

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the draws, and not the operator that makes them."""
        return self.__dict__ | {"_draw": partial(np.asarray, self._deviations)}

    @property
    def curve(self) -> FloatArray:
        """The curve among whose maxima the tips are."""
        return self.phi

    @property
    def maxima(self) -> FloatArray:
        """The x of every local maximum."""
        return self.x[local_maxima(self.curve)]

    @property
    def tips(self) -> FloatArray:
        """The maxima that stand out of the noise, clear of the crack's mouths, where I turns as it does at a tip."""
        return self.x[self._peaks]

    @property
    def tips_sd(self) -> FloatArray:
        """How far the noise moves each tip's maximum. The method's bias and the step of `x` are not in it."""
        return self._step * summit_sd(self.curve, self._deviations, self._peaks)

    @property
    def ripples(self) -> FloatArray:
        """The maxima that are not tips."""
        return self.x[np.setdiff1d(local_maxima(self.curve), self._peaks)]

    @property
    def _step(self) -> float:
        return float(self.x[1] - self.x[0])

    @cached_property
    def _deviations(self) -> FloatArray:
        return self._draw()

    @cached_property
    def _peaks(self) -> IntArray:
        k = local_maxima(self.curve)
        k = k[self._can_be_tips(k)]
        return k[stand_out(self.curve, self._deviations, k, self._LEAST_FALL)]

    def _can_be_tips(self, k: IntArray) -> BoolArray:
        twisted = np.array([self._twist(peak) > LEAST_TWIST for peak in k], dtype=bool)
        return twisted & (self.x[-1] - np.abs(self.x[k]) > MOUTH_REACH * self.height[k])

    def _twist(self, peak: int) -> float:
        """Return the greatest twist near a peak."""
        k = 1 + np.flatnonzero(np.abs(self.x[1:-1] - self.x[peak]) <= TWIST_REACH * self.height[peak])
        turn = np.unwrap(np.angle(self._scaled[k + 1] * self._scaled[k - 1].conj()))
        return float((self.height[k] ** 2 * slope(self.tau, turn)).max() / (2 * self._step))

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
        lists = {name: getattr(self, name).tolist() for name in ("x", "height", "phi", "maxima", "tips", "tips_sd")}
        return {**lists, "gap": {"left": gap.left, "right": gap.right, "size": gap.size}}


def log_modulus(scaled: ComplexArray | FloatArray, exponent: FloatArray) -> FloatArray:
    """Return log |I| from I exp(-exponent), finite even where that underflows."""
    return np.log(np.maximum(np.abs(scaled), np.finfo(float).tiny)) + exponent


def slope(tau: FloatArray, log_indicator: FloatArray) -> FloatArray:
    """Return the slope of the regression line along the last axis."""
    centred = tau - tau.mean()
    return log_indicator @ (centred / (centred @ centred))


def slope_changes(tau: FloatArray, scaled: ComplexArray, changes: ComplexArray) -> FloatArray:
    """Return a row of d phi = slope of Re(dI / I) for each small change dI, which lie along the last axis."""
    weights = slope(tau, np.eye(len(tau))) / np.where(np.abs(scaled) > _UNDERFLOW, scaled, _UNDERFLOW)
    return (weights[:, None] @ changes)[:, 0].real.T


def log_noise_gain(tau: FloatArray, clearance: FloatArray) -> FloatArray:
    """Return the log of the L2 norm of dv/dnu along a face `clearance` below each probing point.

    With A = tau / d, the square of the norm is pi tau^2 exp(A) (I_0(A) + I_1(A)) / 2 d^3.
    """
    a = tau / clearance[:, None]
    return a + np.log(np.pi * a**2 * (i0e(a) + i1e(a)) / (2 * clearance[:, None])) / 2


def slope_sd(tau: FloatArray, log_relative_noise: FloatArray) -> FloatArray:
    """Return the standard deviation of the slope, for noise in I that keeps its phase as tau changes."""
    return np.abs(slope(tau, np.exp(np.minimum(log_relative_noise, 0.0)))) / np.sqrt(2)
