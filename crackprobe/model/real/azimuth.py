"""Summing over all azimuthal modes from the solutions of a few, as resistivity codes do for the wavenumber of 2.5D.

The mode cos(m theta) has the matrix A + m^2 B, so its solution is a sum of terms 1 / (k^2 + m^2) over the
eigenvalues k^2. For each of them

    2 sum_{m >= 1} cos(m angle) / (k^2 + m^2) = pi cosh(k (pi - angle)) / (k sinh(pi k)) - 1 / k^2.

Weights that give this from the terms of a few `ORDERS`, for every k at once, therefore give the whole sum.
"""

import numpy as np

from crackprobe.arrays import FloatArray, IntArray

# The modes that are solved for. They need not be whole numbers.
ORDERS = np.array([0.0, 1.0, 2.0, 3.15, 5.0, 8.2, 14.0, 26.0, 60.0])
# The weights are fitted at these k, to a relative error that may grow past _FADING: those terms cancel between pins.
_K, _FADING = np.geomspace(0.1, 600.0, 40), 40.0
_IMPORTANCE = np.hypot(1, _K) / (1 + _K / _FADING)
_FIT = _IMPORTANCE[:, None] * np.linalg.pinv(_IMPORTANCE / (_K**2 + ORDERS[1:, None] ** 2))
# exp(-k angle) is 0 past this exponent, short of denormal numbers, which are slow.
_VANISHED = 100.0


def sum_weights(angle: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each order's weight (first axis) in the sum for points an `angle` apart, and its derivative by that."""
    turned = (angle + np.pi) % (2 * np.pi) - np.pi
    ways = np.abs(turned), 2 * np.pi - np.abs(turned)
    short, long = (np.exp(-np.minimum(_K * way[..., None], _VANISHED)) for way in ways)
    scale = np.pi / -np.expm1(-2 * np.pi * _K)
    weights, slopes = np.zeros((2, len(ORDERS), *angle.shape))
    weights[0], weights[1:] = 1.0, np.moveaxis((scale * (short + long) / _K - _K**-2.0) @ _FIT, -1, 0)
    slopes[1:] = np.moveaxis(scale * (long - short) @ _FIT, -1, 0) * np.sign(turned)
    return weights, slopes


def mode_weights(modes: IntArray) -> FloatArray:
    """Return a row of the orders' weights for each of some whole `modes`."""
    weights = np.zeros((len(modes), len(ORDERS)))
    weights[modes == 0, 0], weights[modes > 0, 1:] = 1.0, 1 / (_K**2 + modes[modes > 0, None] ** 2) @ _FIT
    return weights
