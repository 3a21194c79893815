"""The slope profile, its maxima, and the gap around a spot."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import i0e, i1e

from crackprobe.arrays import ComplexArray, FloatArray
from crackprobe.errors import InputError
from crackprobe.kelvin.peaks import local_maxima, stand_out, summit_sd

# Beside the test against the noise, only what the theory demands of a tip is asked. The margins are empirical.
# A tip at c adds exp(-i tau / (c - xi)) to I, so above it the twist height^2 d^2 arg I / dtau dx is 1. Above a swell
# of the background it is 0. Close tips interfere and can reverse it at the maximum itself, so it is sought within
# some heights of that. Both numbers were tuned on `benchmarks/tips.py`, seeds below 60, and on the paper's stages.
LEAST_TWIST, TWIST_REACH = 0.25, 0.25
# Between the tips of one weld phi dips to what the theory gives, within this factor.
DIP_SLACK = 1.3
# The crack's mouths make maxima too, within this many probing heights of the ends.
MOUTH_REACH = 0.5
# The data carry a tau while the strongest tip's I is this many times its error.
_CLEAR = 10.0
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


class Later:
    """Values by name that cost more than a profile, and so wait until they are needed. A pickle holds the values."""

    def __init__(self, **makers: Callable[[], Any]) -> None:
        self._makers, self._values = makers, dict[str, Any]()

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            self._values[name] = self._makers[name]()
        return self._values[name]

    def __getstate__(self) -> dict[str, Any]:
        return {"_makers": {}, "_values": {name: self[name] for name in self._makers} | self._values}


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
    # The `tau_limit`, and the tips `found` in the crossing current. The paper's procedure adds I by probing point and
    # tau up to positive factors (`scaled`), what draws of the noise add to phi (`deviations`), and for clean data the
    # profile at the paper's `higher` line.
    _later: Later = field(kw_only=True, repr=False)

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
        """The maxima that stand out of the noise, clear of the crack's mouths, where I turns as it does at a tip.

        Clean data also show all that noisy ones would, at the paper's greater height.
        """
        return self._tips[0]

    @property
    def tips_sd(self) -> FloatArray:
        """How far the noise moves each tip's maximum. The method's bias and the step of `x` are not in it."""
        return self._tips[1]

    @property
    def tips_low(self) -> FloatArray:
        """The lower end of each tip's interval, which includes the method's own error."""
        return self._intervals[0].clip(self.x[0])

    @property
    def tips_high(self) -> FloatArray:
        """The upper end."""
        return self._intervals[1].clip(max=self.x[-1])

    @property
    def tau_limit(self) -> float:
        """The largest tau that the data carry. Beyond it their noise, spacing or accuracy decide the slope."""
        return float(self._later["tau_limit"])

    @property
    def ripples(self) -> FloatArray:
        """The maxima that are not tips."""
        return np.setdiff1d(self.maxima, self.tips)

    @property
    def _step(self) -> float:
        return float(self.x[1] - self.x[0])

    @cached_property
    def _tips(self) -> FloatArray:
        k, deviations = local_maxima(self.phi), self._later["deviations"]
        k = k[np.array([self._can_be_tip(peak) for peak in k], dtype=bool)]
        k = k[stand_out(self.phi, deviations, k)]
        tips = np.array([self.x[k], self._step * summit_sd(self.phi, deviations, k)])
        if higher := self._later["higher"]:
            new = np.abs(higher.tips[:, None] - tips[0]).min(axis=1, initial=np.inf) > self.height.min()
            tips = np.hstack([tips, higher._tips[:, new]])
        return tips[:, tips[0].argsort()]

    @property
    def _intervals(self) -> FloatArray:
        """A maximum's interval takes in that of the nearest tip of the crossing current, or else the whole slab."""
        found, own = self._later["found"], 2 * self.tips_sd + self._step
        if not len(found.x):
            return np.outer([-np.inf, np.inf], np.ones(len(own)))
        k = np.abs(self.tips[:, None] - found.x).argmin(axis=1)
        low, high = found.x[k] - found.error[k], found.x[k] + found.error[k]
        return np.array([np.minimum(low, self.tips - own), np.maximum(high, self.tips + own)])

    def _can_be_tip(self, peak: int) -> bool:
        """Where the sheets' potentials agree on both sides, there is no crack."""
        height, apart = self.height[peak], self._later["found"].apart
        if self.x[-1] - abs(self.x[peak]) <= MOUTH_REACH * height or self._twist(peak) <= LEAST_TWIST:
            return False
        return bool(apart[np.abs(self.x - self.x[peak]) < height].any())

    def _twist(self, peak: int) -> float:
        """Return the greatest twist near a peak."""
        k = 1 + np.flatnonzero(np.abs(self.x[1:-1] - self.x[peak]) <= TWIST_REACH * self.height[peak])
        scaled = self._later["scaled"]
        turn = np.unwrap(np.angle(scaled[k + 1] * scaled[k - 1].conj()))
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
        gap = Gap(float(left[-1]) if len(left) else None, float(right[0]) if len(right) else None)
        if gap.size is None and (higher := self._later["higher"]) and (other := higher.gap(spot)).size:
            return other
        return gap

    def to_dict(self, spot: float | None = None) -> dict[str, Any]:
        """Return what `crackprobe probe --json` prints."""
        gap = Gap(None, None) if spot is None else self.gap(spot)
        names = "x", "height", "tau", "phi", "maxima", "tips", "tips_sd", "tips_low", "tips_high"
        lists = {name: getattr(self, name).tolist() for name in names}
        return {**lists, "tau_limit": self.tau_limit, "gap": {"left": gap.left, "right": gap.right, "size": gap.size}}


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


def largest_tau(tau: float, log_clear: float, height: float, level: float) -> float:
    """Return the tau up to which a tip stands out of errors at the `level`, given ln(I / error) at a small one."""
    taus, change = _sinking(tau, height, level)
    return float(taus[log_clear + change > np.log(_CLEAR)].max(initial=0.0))


@lru_cache(maxsize=8)
def _sinking(tau: float, height: float, level: float) -> tuple[FloatArray, FloatArray]:
    taus = tau + np.linspace(0, 40, 201) / (1 / (height - level) - 1 / height)
    gain = log_noise_gain(taus, np.array([height - level]))[0]
    return taus, (taus - tau) / height - np.log(taus / tau) / 2 - (gain - gain[0])


def slope_sd(tau: FloatArray, log_relative_noise: FloatArray) -> FloatArray:
    """Return the standard deviation of the slope, for noise in I that keeps its phase as tau changes."""
    return np.abs(slope(tau, np.exp(np.minimum(log_relative_noise, 0.0)))) / np.sqrt(2)
