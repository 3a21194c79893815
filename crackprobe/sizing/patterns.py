"""The shapes that an error of the model is likely to give to the residuals of readings."""

import numpy as np
from scipy.spatial.distance import cdist

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.data import Readings

# Smooth patterns of readings: at most so many, and so many readings for each.
_MOST_PATTERNS, _READINGS_EACH = 24, 6


def smooth_patterns(readings: Readings, middles: FloatArray, sheets: IntArray) -> FloatArray:
    """Return the likeliest changes of the readings (rows), if the resistance between two places changes smoothly.

    The change is drawn from a Gaussian process in both places, whose correlation falls exponentially over the
    probe's size. Its leading modes are products of those of one place.
    """
    distances = cdist(middles, middles)
    strengths, modes = np.linalg.eigh(np.exp(-distances / (distances.max() or 1)) * (sheets[:, None] == sheets))
    modes = (modes * np.sqrt(np.maximum(strengths, 0)))[:, -_MOST_PATTERNS // 2 :]
    a, b, m, n = readings.abmn.T - 1
    products = (modes[a] - modes[b])[:, :, None] * (modes[m] - modes[n])[:, None]
    table = (products + products.swapaxes(1, 2)).reshape(len(a), -1) * readings.i[:, None]
    count = min(_MOST_PATTERNS, max(len(a) // _READINGS_EACH, 1))
    return np.linalg.svd(table, full_matrices=False)[0].T[:count]
