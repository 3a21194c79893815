"""The enclosure method on a section's electrode readings.

The probing function v, with its mirror image in the crack's plane, turns the top sheet's boundary integral into one of
the crossing current q against v. Its derivative by the height is taken here, which dies away from the probing point:

    I(tau; xi) = h^2 integral of q v / z^2 dx,    v = exp(-i tau / z),    z = x - xi_1 - i h.

Electrodes carry only a small tau, so the slope of log |I| is a poor guide. But I exp(-tau / h) dies exponentially
except above a tip, where it is about the current that crosses there. Its maxima are the tips.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ive

from crackprobe.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from crackprobe.case import Slab
from crackprobe.errors import InputError
from crackprobe.kelvin.crossing import Crossing
from crackprobe.kelvin.peaks import SIGNIFICANCE, summit_offsets
from crackprobe.kelvin.profile import Gap, Profile, log_modulus, slope
from crackprobe.kelvin.settings import Settings, choose

# These numbers were tuned on `benchmarks/electrodes.py`, seeds below 1000.
# The probing height and the range of tau, in thicknesses of the top sheet.
HEIGHT, TAU = 2.6, np.linspace(2.6, 7.8, 9)
# Under a driven electrode, q is from 0 (on the crack) to 1 (on a weld) times that of an uncracked slab, give or
# take this.
_SLACK = 0.15
# The electrodes cover a place if they misread the indicator of a random current there by less than this share.
MOST_ERROR = 0.45
# A tip has side lobes, from what the electrodes misread, of up to this share of its strength.
SIDE_LOBES = 0.15


def crossing_settings(slab: Slab, tau: ArrayLike | None, height: float | None) -> Settings:
    height = HEIGHT * slab.thickness[0] + slab.opening / 2 if height is None else height
    return choose(slab, True, TAU * slab.thickness[0] if tau is None else tau, height, False, None)


@dataclass(frozen=True, eq=False, kw_only=True)
class ElectrodeProfile(Profile):
    """A `Profile` from readings, whose tips are maxima of `strength`.

    Attributes:
        strength: |I| exp(-tau / height) at the largest tau, over all drives: about the current at a tip, for 1 A.
        covered: Where the electrodes lie close enough to show a tip.
    """

    strength: FloatArray
    covered: BoolArray
    # The noise's own strength, and for each point the side that is fused.
    _noise: FloatArray
    _fused_side: IntArray
    # The strength itself must be significant, so the fall only has to tell one tip from two.
    _LEAST_FALL: ClassVar[float] = 1.0

    @property
    def curve(self) -> FloatArray:
        return self.strength

    @property
    def tips(self) -> FloatArray:
        """The maxima of the strength that stand out of the noise, where the electrodes cover the slab."""
        return self.x[self._peaks] + self._step * summit_offsets(self.strength, self.strength, self._peaks)

    @property
    def uncovered(self) -> FloatArray:
        """The ends of each stretch in which no tip can show, a row for each."""
        edges = np.flatnonzero(np.diff(~self.covered, prepend=False, append=False)).reshape(-1, 2)
        return self.x.take(edges - np.array([1, 0]), mode="clip")

    def gap(self, spot: float) -> Gap:
        """Return the first tip on either side of `spot`, if its weld faces the spot and all between is covered."""
        if not self.x[0] <= spot <= self.x[-1]:
            raise InputError(f"spot {spot:g} is not on the slab, which spans {self.x[0]:g} to {self.x[-1]:g}")
        tips, ends = self.tips, []
        for nearest, side in ((np.flatnonzero(tips <= spot)[-1:], 1), (np.flatnonzero(tips > spot)[:1], -1)):
            facing = [float(tips[k]) for k in nearest if self._fused_side[self._peaks[k]] == side]
            seen = [tip for tip in facing if self.covered[(self.x - tip) * (self.x - spot) <= 0].all()]
            ends.append(seen[0] if seen else None)
        return Gap(*ends)

    def to_dict(self, spot: float | None = None) -> dict[str, Any]:
        extra = {name: getattr(self, name).tolist() for name in ("strength", "covered")}
        return super().to_dict(spot) | extra

    def _can_be_tips(self, k: IntArray) -> BoolArray:
        least = np.maximum(SIDE_LOBES * self.strength.max(), SIGNIFICANCE * self._noise[k])
        return (self.strength[k] > least) & self.covered[k]


class SectionOperator:
    """The indicator at the points `xi` of a section of some `length`, as a linear map of a crossing current.

    Along a line at the depth h, v / z^2 has the Fourier transform 2 pi sqrt(k / tau) I_1(2 sqrt(k tau)) exp(-k h)
    for k > 0, and none for k < 0.
    """

    def __init__(self, crossing: Crossing, length: float, xi: FloatArray, tau: FloatArray) -> None:
        self.crossing, self._tau, (self._x, self._height) = crossing, tau, xi.T
        k, root = crossing.k[:, None], 2 * np.sqrt(np.outer(tau, crossing.k))[..., None]
        self._waves = np.exp(1j * k * (self._x + length / 2))
        modulus = np.exp(root - k * self._height - tau[:, None, None] / self._height) * ive(1, root)
        self._kernel = np.pi * self._height**2 * np.sqrt(k / tau[:, None, None]) * modulus * self._waves
        self._uncracked, self._noise = self.scaled(crossing.uncracked), crossing.noise @ self._kernel[-1]
        self._noise_modulus = np.sqrt(np.mean(np.abs(self._noise) ** 2, axis=0))
        smoothed = k * np.exp(-((k * self._height / 4) ** 2) / 2) * self._waves
        self._slopes_beside = np.array([(smoothed * np.exp(0.5j * side * k * self._height)).imag for side in (-1, 1)])

    def scaled(self, current: FloatArray) -> ComplexArray:
        """Return I exp(-tau / h) by tau, drive and probing point."""
        return (current @ self._kernel.view(float)).view(complex)

    @cached_property
    def covered(self) -> BoolArray:
        error, whole = (np.abs(draws @ self._kernel[-1]) ** 2 for draws in (self.crossing.error, self.crossing.prior))
        return np.median(error.mean(axis=0) / whole.mean(axis=0), axis=0) < MOST_ERROR**2

    def profile(self, resistances: FloatArray, noise: float) -> ElectrodeProfile:
        """Return the profile of some readings, whose noise is so many times what the operator was set up for."""
        by_sheet, columns = self.crossing.by_sheet(resistances), np.arange(len(self._x))
        scaled = self.scaled(self.crossing.mean(by_sheet))
        of_tips = beyond_drive(scaled, self._uncracked)
        strengths, best = combined(of_tips), of_tips[-1].argmax(axis=0)
        draws = combined(beyond_drive(scaled[-1] + noise * self._noise, self._uncracked[-1]))
        # The strength is as far above the noise as its strongest drive is.
        strongest = np.maximum(of_tips[-1].max(axis=0), np.finfo(float).tiny)
        noise_strength = noise * self._noise_modulus[best, columns] * strengths[-1] / strongest
        logs = log_modulus(strengths.T, self._tau / self._height[:, None])
        phi_sd = np.minimum(noise_strength / np.maximum(strengths[-1], 1e-300), 1) / np.ptp(self._tau)
        return ElectrodeProfile(
            *(self._x, self._height, self._tau, logs, slope(self._tau, logs), phi_sd),
            strength=strengths[-1],
            covered=self.covered,
            _draw=lambda: draws - strengths[-1],
            _scaled=scaled[:, best, columns].T,
            _noise=noise_strength,
            _fused_side=self._fused_side(self.crossing.jump(by_sheet)[best]),
        )

    def _fused_side(self, jumps: FloatArray) -> IntArray:
        """Return 1 where a point's jump is flatter half a height to its right than to its left, and else -1."""
        left, right = np.abs(np.einsum("sij,ji->sj", self._slopes_beside, jumps))
        return np.where(right < left, 1, -1)


def beyond_drive(indicator: ComplexArray, uncracked: ComplexArray) -> FloatArray:
    """Return |I| less what a driven electrode above a weld, or above the crack, can account for."""
    share = (indicator * uncracked.conj()).real / np.maximum(np.abs(uncracked) ** 2, 1e-300)
    return np.abs(indicator - np.clip(share, -_SLACK, 1 + _SLACK) * uncracked)


def combined(moduli: FloatArray) -> FloatArray:
    """Combine the drives, which lie along the last axis but one.

    The 4-norm lets one drive that lights a tip prevail over many that do not.
    """
    return np.sqrt(np.sqrt(np.square(np.square(moduli)).sum(axis=-2)))
