"""A section's tips from its crossing current.

A weld passes a current q and has no jump J of the potential, and a crack has a jump and passes none. At a tip, q on one
side and the slope of J on the other have the same singularity. So once both are smoothed, they are equal there.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import ifft
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.signal import find_peaks

from crackprobe.arrays import BoolArray, ComplexArray, FloatArray
from crackprobe.kelvin.crossing import Crossing
from crackprobe.kelvin.peaks import local_maxima, summit_offsets, summit_sd

# These numbers were tuned on `benchmarks/tips.py`, seeds below 50, and `electrodes.py`, seeds below 3000.
# Lengths are in thicknesses.
# The smoothing's standard deviations, how far it carries a crack into a weld, and how far side lobes reach.
SMOOTHINGS, _CLEAR, _REACH = (0.5, 0.65, 0.85, 1.1), 0.75, 2.0
# The least smoothing is taken that leaves the noise below this share of the greatest current.
_QUIET = 0.08
# A tip's current exceeds the sum of: its noise by so many deviations, and shares of the drive's own current and of the
# greatest within reach. The last is twice the share that the data misread, within these limits.
_OF_NOISE, _OF_DRIVE, _OF_NEIGHBOURS = 2.5, 0.1, (0.04, 0.2)
# A weld or a crack too short to be resolved shows as a peak of this prominence, and of this share of the other curve.
_PROMINENCE, _SHORT, _ENOUGH_DRIVES = 1.5, 0.1, 4
# The method's own error at 95%, for a tip that is resolved and for one that is not.
_ERROR, _ERROR_IF_SHORT = 0.45, 0.9
# The stated sheets are off by about this share.
_MISSTATED = 0.15


@dataclass(frozen=True)
class Tips:
    """Places in rising order, the noise's `sd` and the `error` at 95%. `side` is 1 if fused to the right, -1 or 0."""

    x: FloatArray
    sd: FloatArray
    error: FloatArray
    side: FloatArray
    # Where on the line the sheets' potentials are seen to differ, if any current is seen to cross.
    apart: BoolArray


def on_line(series: FloatArray | ComplexArray, count: int) -> ComplexArray:
    """Sum a series of exp(i k x) along its last axis, at `count` even places from one end of the slab to the other."""
    return ifft(series, 2 * (count - 1), norm="forward")[..., :count]


class TipFinder:
    """Finds tips among the even places `x` that are `covered`."""

    def __init__(self, crossing: Crossing, x: FloatArray, covered: BoolArray, smoothing: float) -> None:
        self._smoothing = smoothing
        self._crossing, self._x, self._covered, self._t = crossing, x, covered, crossing.thickness
        self._smooth = np.exp(-((crossing.k * smoothing * self._t) ** 2) / 2)
        self._noises = self._values(crossing.noise), self._slopes(crossing.jump(crossing.noise, driven=False))
        self._spread = np.sqrt(np.mean(self._noises[0] ** 2, axis=0))
        error, whole = (np.mean(self._values(draws) ** 2, axis=(0, 1)) for draws in (crossing.error, crossing.prior))
        self._side_lobes = np.clip(2 * np.sqrt(error / whole), *_OF_NEIGHBOURS)

    def is_quiet(self, current: FloatArray, noise: float) -> bool:
        """Tell whether the smoothing suffices."""
        q = self._values(current) - self._crossing.net[:, None]
        spread = noise * self._spread
        weight = np.mean(q**2 + spread**2, axis=1, keepdims=True) ** -0.5
        fused, unsure = (_norm(weight * part)[self._covered] for part in (q, spread))
        return not len(fused) or bool(np.median(unsure) < _QUIET * fused.max())

    def __call__(self, current: FloatArray, noise: float) -> Tips:
        """Return the tips of a `current` whose noise is so many times the crossing's own."""
        crossing, x, t = self._crossing, self._x, self._t
        if not self._covered.any():
            return Tips(x[:0], x[:0], x[:0], x[:0], self._covered)
        # Each is read so that it would vanish on a whole crack, or in solid metal, whatever the data miss.
        q, slope = self._values(current) - crossing.net[:, None], self._slopes(crossing.jump(current + crossing.unseen))
        spread = noise * self._spread
        weight = np.mean((q**2 + slope**2 + (3.5 * spread) ** 2), axis=1, keepdims=True) ** -0.5
        of_q, of_jump = crossing.misstatements(current)
        q, slope = self._cleaned(*(weight * part for part in (q, slope, self._values(of_q), self._slopes(of_jump))))
        fused, apart, unsure = (
            _norm(q),
            _norm(slope),
            (1 + _OF_NOISE / crossing.independent**0.5) * _norm(weight * spread),
        )
        near = maximum_filter1d(fused * self._covered, self._window(_REACH))
        driven = _norm(weight * np.hypot(*self._values(crossing.arriving)))
        left_over = (fused / driven)[self._covered & (apart > 3 * fused)]
        of_drive = min(_OF_DRIVE, 3 * np.median(left_over)) if len(left_over) else _OF_DRIVE
        spurious = of_drive * driven + self._side_lobes * near
        lit = self._covered & (fused > unsure + spurious)

        # The slope of the jump is 0 at the slab's ends, whether a weld is there or not.
        excess = fused - apart
        k = np.flatnonzero(excess[1:] * excess[:-1] < 0)
        places, rows = x[k] + (x[1] - x[0]) * excess[k] / (excess[k] - excess[k + 1]), []
        runs, summits = np.diff(places, prepend=-np.inf, append=np.inf), local_maxima(fused)
        summits = x[summits] + (x[1] - x[0]) * summit_offsets(fused, fused, summits)
        for number, (j, c, side) in enumerate(zip(k, places, np.sign(excess[k + 1]), strict=True)):
            is_clear = lit[j : j + 2].any() and np.interp(c, x, apart - unsure - spurious / 2) > 0
            crack, weld = runs[number : number + 2][:: int(side)]
            is_clear &= crack > self._smoothing * t and (weld > t or crossing.faces == 2)
            if is_clear and self._covered[j : j + 2].all() and x[-1] - abs(c) > t:
                # A weak tip's jump is swamped by the drive's. But the current never peaks over the crack.
                outward = side * (c - summits)
                rows.append((c - side * outward[outward < min(t, crack / 2)].max(initial=0), _ERROR, side))
        free = lit & (np.abs(x[:, None] - [row[0] for row in rows]).min(axis=1, initial=np.inf) > 1.2 * t)
        if crossing.faces == 2 and len(q) >= _ENOUGH_DRIVES:  # else the far sheet or a drive can give such signs
            for c in x[_peaks(fused, _PROMINENCE, free & (excess < 0) & (fused > _SHORT * apart))]:
                rows += [(c - 0.3 * t, _ERROR_IF_SHORT, 1), (c + 0.3 * t, _ERROR_IF_SHORT, -1)]
            is_short = free & (excess > 0) & (apart > np.maximum(_SHORT * near, unsure))
            rows += [(c, _ERROR_IF_SHORT, 0) for c in x[_peaks(apart + unsure, _PROMINENCE**0.5, is_short)]]
        else:  # a short weld that the current mostly passes by still shows where that peaks and the jump's slope falls
            for c in x[_peaks(fused, _PROMINENCE, free & (excess < 0) & (fused > fused[self._covered].max() / 2))]:
                left, right = np.interp([c - t, c + t], x, apart)
                if max(left, right) > 2 * min(left, right) and x[-1] - abs(c) > 2 * t:
                    rows.append((c, _ERROR_IF_SHORT, np.sign(left - right)))

        places, errors, sides = np.reshape(sorted(rows), (-1, 3)).T
        k = np.rint((places - x[0]) / (x[1] - x[0])).astype(int)
        of_fused, of_apart = (
            np.einsum("dx,ndx->nx", weight * field, draws) / _norm(field)
            for field, draws in zip((q, slope), self._noises, strict=True)
        )
        steepness = np.maximum(np.abs(np.gradient(excess, x))[k], fused[k] / (2 * t))
        sd = noise * np.std((of_fused - of_apart)[:, k], axis=0) / steepness
        tip, peak = np.nonzero(np.isclose(places[:, None], summits, rtol=0, atol=1e-9 * t))
        sd[tip] = noise * (x[1] - x[0]) * summit_sd(fused, of_fused, local_maxima(fused)[peak])
        is_apart = (apart > unsure + _SHORT * np.maximum(near, driven)) & lit.any()
        return Tips(
            places, sd, errors * t * self._smoothing / SMOOTHINGS[0] + 2 * sd + spurious[k] / steepness, sides, is_apart
        )

    def _cleaned(self, q: FloatArray, slope: FloatArray, of_q: FloatArray, of_slope: FloatArray) -> list[FloatArray]:
        """Take off what misstated sheets add, as fitted to q on the crack and to the slope in the welds."""
        # From one face, little else in a short weld would hold the fit against the cracks beside it.
        fields, window = [q, slope], self._window(_CLEAR * (self._crossing.faces == 1))
        for least in (0.3, 0.7, 1.5, 1.5):  # at first, a weld is wherever much current crosses
            fused, apart = map(_norm, fields)
            fields = [
                _less(q, of_q, self._covered & (apart > 1.5 * fused)),
                _less(slope, of_slope, self._covered & minimum_filter1d(fused > least * apart, window)),
            ]
        return fields

    def _window(self, reach: float) -> int:
        return 1 + 2 * round(reach * self._t / float(self._x[1] - self._x[0]))

    def _values(self, series: FloatArray) -> FloatArray:
        return on_line(series * self._smooth, len(self._x)).real

    def _slopes(self, series: FloatArray) -> FloatArray:
        return on_line(series * self._smooth * self._crossing.k / self._t, len(self._x)).imag


def _less(field: FloatArray, shapes: FloatArray, where: BoolArray) -> FloatArray:
    """Return a field less the sum of `shapes` that fits it `where` it should be 0, robustly and under their prior."""
    if not where.any():
        return field
    basis, left = shapes[..., where].reshape(len(shapes), -1), field[:, where].ravel()
    target, weights = left, np.ones(len(left))
    for _ in range(3):
        ridge = (4 / _MISSTATED) ** 2 * np.mean(weights * left**2) + 1e-12  # about 16 neighbours err alike
        amounts = np.linalg.solve(basis * weights @ basis.T + ridge * np.eye(len(basis)), basis * weights @ target)
        left = target - amounts @ basis
        misfit = _norm(left.reshape(len(field), -1))
        weights = np.tile(1 / (1 + (misfit / np.median(misfit)) ** 2), len(field))
    return field - np.tensordot(amounts, shapes, 1)


def _peaks(curve: FloatArray, prominence: float, allowed: BoolArray) -> list[int]:
    return [k for k in find_peaks(np.log(curve), prominence=np.log(prominence))[0] if allowed[k]]


def _norm(by_drive: FloatArray) -> FloatArray:
    return np.linalg.norm(by_drive, axis=0) + 1e-30
