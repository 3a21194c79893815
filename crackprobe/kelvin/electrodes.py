"""The enclosure method on a section's crossing current, from electrodes, several drives or a known conductivity.

The probing function v, with its mirror image in the crack's plane, turns the top sheet's boundary integral into one of
the crossing current q against v. Its derivative by the height is taken here, which dies away from the probing point:

    I(tau; xi) = h^2 integral of q v / z^2 dx,    v = exp(-i tau / z),    z = x - xi_1 - i h.

Electrodes carry only a small tau, so the slope of log |I| is a poor guide. But I exp(-tau / h) dies exponentially
except above a tip, where it is about the current that crosses there. `tips` places them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ive

from crackprobe.arrays import BoolArray, ComplexArray, FloatArray
from crackprobe.case import Slab
from crackprobe.errors import InputError
from crackprobe.kelvin.crossing import Crossing
from crackprobe.kelvin.profile import Gap, Later, Profile, log_modulus, slope
from crackprobe.kelvin.settings import Settings, choose
from crackprobe.kelvin.tips import SMOOTHINGS, TipFinder, Tips, on_line

# These numbers were tuned on `benchmarks/electrodes.py`, seeds below 1000.
# The probing height and the range of tau, in thicknesses of the top sheet.
HEIGHT, TAU = 2.6, np.linspace(2.6, 7.8, 9)
# Under a driven electrode, q is from 0 (on the crack) to 1 (on a weld) times that of an uncracked slab, give or
# take this.
_SLACK = 0.15
# The electrodes cover a place if they misread the indicator of a random current there by less than this share.
MOST_ERROR = 0.45
# A rim has side lobes, from what the electrodes misread, of up to this share of its strength.
SIDE_LOBES = 0.15


def crossing_settings(slab: Slab, tau: ArrayLike | None, height: float | None) -> Settings:
    height = HEIGHT * slab.thickness[0] + slab.opening / 2 if height is None else height
    return choose(slab, True, TAU * slab.thickness[0] if tau is None else tau, height, False, None)


@dataclass(frozen=True, eq=False, kw_only=True)
class ElectrodeProfile(Profile):
    """A `Profile` of the crossing current, whose tips lie near maxima of `strength`.

    Attributes:
        strength: |I| exp(-tau / height) at the largest tau, over all drives: about the current at a tip, for 1 A.
        covered: Where the electrodes or samples lie close enough to show a tip.
    """

    strength: FloatArray
    covered: BoolArray

    @property
    def curve(self) -> FloatArray:
        return self.strength

    @property
    def tips(self) -> FloatArray:
        """Where a crack turns into a weld, as far as the data cover the slab."""
        return self._later["found"].x

    @property
    def tips_sd(self) -> FloatArray:
        return self._later["found"].sd

    @property
    def ripples(self) -> FloatArray:
        return self.maxima[np.abs(self.maxima[:, None] - self.tips).min(axis=1, initial=np.inf) > self.height[0] / 2]

    @property
    def _intervals(self) -> FloatArray:
        return self.tips + np.outer([-1, 1], self._later["found"].error)

    @property
    def uncovered(self) -> FloatArray:
        """The ends of each stretch in which no tip can show, a row for each."""
        edges = np.flatnonzero(np.diff(~self.covered, prepend=False, append=False)).reshape(-1, 2)
        return self.x.take(edges - np.array([1, 0]), mode="clip")

    def gap(self, spot: float) -> Gap:
        """Return the first tip on either side of `spot`, if its weld faces the spot and all between is covered."""
        if not self.x[0] <= spot <= self.x[-1]:
            raise InputError(f"spot {spot:g} is not on the slab, which spans {self.x[0]:g} to {self.x[-1]:g}")
        tips, sides, ends = self.tips, self._later["found"].side, []
        nearest = np.flatnonzero(tips <= spot)[-1:], np.flatnonzero(tips > spot)[:1]
        for side, k in zip((1, -1), nearest, strict=True):
            facing = tips[k[(sides[k] != -side) & sides[np.hstack(nearest)].any()]].tolist()
            seen = [tip for tip in facing if self.covered[(self.x - tip) * (self.x - spot) <= 0].all()]
            ends.append(seen[0] if seen else None)
        return Gap(*ends)

    def to_dict(self, spot: float | None = None) -> dict[str, Any]:
        extra = {name: getattr(self, name).tolist() for name in ("strength", "covered")}
        return super().to_dict(spot) | extra


def transform(k: FloatArray, tau: FloatArray, height: float) -> FloatArray:
    """Return by tau what I exp(-tau / h) makes of each wave of the current.

    Along a line at the depth h, v / z^2 has the Fourier transform 2 pi sqrt(k / tau) I_1(2 sqrt(k tau)) exp(-k h)
    for k > 0, and none for k < 0.
    """
    root = 2 * np.sqrt(np.outer(tau, k))
    modulus = np.exp(root - k * height - tau[:, None] / height) * ive(1, root)
    return np.pi * height**2 * np.sqrt(k / tau[:, None]) * modulus


class SectionOperator:
    """The profile on a section's level probing line `xi`, as a map of data. Only places that are `sampled` count."""

    def __init__(self, crossing: Crossing, xi: FloatArray, tau: FloatArray, sampled: BoolArray | bool = True) -> None:
        self.crossing, self._tau, (self._x, self._height) = crossing, tau, xi.T
        self._kernel = transform(crossing.k, tau, self._height[0])
        self._uncracked = on_line(self._kernel[:, None] * crossing.uncracked, len(xi))
        self._noise = np.sqrt(self._mean_square(crossing.noise, self._kernel[-1]))
        self.covered = self._covered(self._kernel[-1]) & sampled
        self._finders: dict[float, TipFinder] = {}

    @cached_property
    def tau_limit(self) -> float:
        """The largest tau at which half as much is covered as at a tau of one height. A wave k carries k h^2."""
        height = self._height[0]
        taus = np.geomspace(height, max(self.crossing.k[-1] * height**2 / 2, height), 12)
        taus = np.sort(np.append(taus, self._tau[-1]))
        counts = np.array([self._covered(kernel).sum() for kernel in transform(self.crossing.k, taus, height)])
        return float(taus[counts > counts.max() / 2].max(initial=0.0))

    def profile(self, data: FloatArray, noise: float) -> ElectrodeProfile:
        """Return the profile of some data, whose noise is so many times what the operator was set up for."""
        current, columns = self.crossing.current(data), np.arange(len(self._x))
        scaled = on_line(self._kernel[:, None] * current, len(columns))
        of_tips = beyond_drive(scaled, self._uncracked)
        strengths, best = combined(of_tips), of_tips[-1].argmax(axis=0)
        # The strength is as far above the noise as its strongest drive is.
        share = noise * self._noise[best, columns] / np.maximum(of_tips[-1].max(axis=0), 1e-300)
        logs = log_modulus(strengths.T, self._tau / self._height[:, None])
        return ElectrodeProfile(
            *(self._x, self._height, self._tau, logs, slope(self._tau, logs), np.minimum(share, 1) / np.ptp(self._tau)),
            strength=strengths[-1],
            covered=self.covered,
            _later=Later(found=lambda: self._tips(current, noise), tau_limit=lambda: self.tau_limit),
        )

    def _tips(self, current: FloatArray, noise: float) -> Tips:
        for smoothing in SMOOTHINGS:
            if smoothing not in self._finders:
                self._finders[smoothing] = TipFinder(self.crossing, self._x, self.covered, smoothing)
            if self._finders[smoothing].is_quiet(current, noise):
                break
        return self._finders[smoothing](current, noise)

    def _covered(self, kernel: FloatArray) -> BoolArray:
        error, whole = (self._mean_square(draws, kernel) for draws in (self.crossing.error, self.crossing.prior))
        return np.median(error / whole, axis=0) < MOST_ERROR**2

    def _mean_square(self, draws: FloatArray, kernel: FloatArray) -> FloatArray:
        return np.mean(np.abs(on_line(draws * kernel, len(self._x))) ** 2, axis=0)


def beyond_drive(indicator: ComplexArray, uncracked: ComplexArray) -> FloatArray:
    """Return |I| less what a driven electrode above a weld, or above the crack, can account for."""
    share = (indicator * uncracked.conj()).real / np.maximum(np.abs(uncracked) ** 2, 1e-300)
    return np.abs(indicator - np.clip(share, -_SLACK, 1 + _SLACK) * uncracked)


def combined(moduli: FloatArray) -> FloatArray:
    """Combine the drives, which lie along the last axis but one.

    The 4-norm lets one drive that lights a tip prevail over many that do not.
    """
    return np.sqrt(np.sqrt(np.square(np.square(moduli)).sum(axis=-2)))
