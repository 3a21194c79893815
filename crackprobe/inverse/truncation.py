"""A Gaussian that is cut off at limits, approximated by one with the same mass, mean and covariance."""

import numpy as np

from crackprobe.arrays import FloatArray

# A limit this many standard deviations from the mean cuts nothing off.
_FAR = 6.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def truncated(
    mean: FloatArray, covariance: FloatArray, low: FloatArray, high: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """Return the mean and the covariance within the limits, and the log of the share that lies there.

    The limits are applied one entry at a time, the nearest first (assumed density filtering). That is exact for one.
    """
    log_mass, is_open = 0.0, covariance.diagonal() > 0
    while is_open.any():
        sd = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
        room = np.where(is_open, np.minimum(mean - low, high - mean) / sd, np.inf)
        if not room[k := int(room.argmin())] < _FAR:
            break
        mass, shift, variance = standard((low[k] - mean[k]) / sd[k], (high[k] - mean[k]) / sd[k])
        along = covariance[k] / sd[k]
        mean, covariance = mean + shift * along, covariance - (1 - variance) * np.outer(along, along)
        log_mass, is_open[k] = log_mass + mass, False
    return mean, covariance, log_mass


def standard(low: float, high: float) -> tuple[float, float, float]:
    """Return the log of a standard normal variable's probability between limits, and its mean and variance there.

    The closed forms cancel far in a tail and between close limits, and quadrature does not.
    """
    peak = min(max(0.0, low), high)
    reach = 60 / (np.sqrt(peak**2 + 60) + abs(peak))  # there the density has fallen to exp(-30)
    start, end = max(low - peak, -reach), min(high - peak, reach)
    x = start + (end - start) * (_NODES + 1) / 2
    weights = _WEIGHTS * np.exp(-x * (peak + x / 2))
    total = weights.sum()
    mean = weights @ x / total
    log_mass = np.log(total * (end - start) / np.sqrt(8 * np.pi)) - peak**2 / 2
    return float(log_mass), float(peak + mean), float(weights @ (x - mean) ** 2 / total)
