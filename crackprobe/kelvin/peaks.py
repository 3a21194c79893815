"""A curve's maxima against the noise.

Noise moves neighbouring probing points almost alike, so it is given as `deviations`: a row for each draw of the noise,
with what that draw adds to the curve.
"""

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray, IntArray

# The standard deviations by which a tip stands out of the noise.
SIGNIFICANCE = 3.5


def local_maxima(curve: FloatArray) -> IntArray:
    """Return the indices of the interior local maxima. A flat top counts at its first point."""
    return 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))


def stand_out(curve: FloatArray, deviations: FloatArray, peaks: IntArray) -> BoolArray:
    """Tell for each peak whether the curve falls on both sides, before it passes the peak, significantly."""

    def falls(peak: int, step: int) -> bool:
        fall = curve[peak] - curve[peak::step]
        reach = np.argmax(np.append(fall < 0, True))
        noise = deviations[:, peak, None] - deviations[:, peak::step][:, :reach]
        return bool((fall[:reach] > SIGNIFICANCE * _sd(noise)).any())

    return np.array([falls(peak, -1) and falls(peak, 1) for peak in peaks], dtype=bool)


def summit_offsets(curve: FloatArray, tilted: FloatArray, peaks: IntArray) -> FloatArray:
    """Return how many steps from each peak a parabola tops, with the curve's curvature and the slope of `tilted`."""
    curvature = 2 * curve[peaks] - curve[peaks - 1] - curve[peaks + 1]
    return (tilted[..., peaks + 1] - tilted[..., peaks - 1]) / (2 * curvature)


def summit_sd(curve: FloatArray, deviations: FloatArray, peaks: IntArray) -> FloatArray:
    """Return the standard deviation of each peak's place, in steps."""
    return _sd(summit_offsets(curve, deviations, peaks))


def _sd(deviations: FloatArray) -> FloatArray:
    return np.sqrt(np.mean(deviations**2, axis=0))
