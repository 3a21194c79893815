"""The rate of each unknown by the frames' labels, such as da/dN.

A parabola is fitted to seven points, as in the incremental polynomial of ASTM E647. Where that leaves the rate unsure,
the points are the means of 2, 4, 8 or more frames.
"""

import numpy as np

from crackprobe.arrays import FloatArray

_POINTS = 7
# More frames are taken until their noise leaves this share of the rate.
_SURE = 0.02


def rates(x: FloatArray, values: FloatArray, errors: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the slope of `values` at three or more rising `x`, and its standard deviation.

    `errors` has a row for each frame: its own standard deviation, and then its part of each error that all share.
    """
    columns, levels = np.column_stack([values, errors[:, 1:]]), []
    # A frame whose state is known has no noise, but must not outweigh its neighbours altogether.
    weights = np.maximum(errors[:, 0], np.median(errors[:, 0]) / 3) ** -2
    for size in 2 ** np.arange(max(int(np.log2(len(x) / _POINTS)), 0) + 1):
        group = np.arange(len(x)) * (len(x) // size) // len(x)
        starts = np.flatnonzero(np.diff(group, prepend=-1))
        weight = np.add.reduceat(weights, starts)
        means = np.add.reduceat(weights[:, None] * np.column_stack([x, columns]), starts) / weight[:, None]
        count = min(_POINTS, len(weight))
        window = np.clip(np.arange(len(weight)) - count // 2, 0, len(weight) - count)[:, None] + np.arange(count)
        span = np.ptp(means[window, 0], axis=1)
        basis = ((means[window, 0] - means[:, :1]) / span[:, None])[..., None] ** np.arange(3)
        weighted = basis.mT * weight[window][:, None]
        covariance = np.linalg.inv(weighted @ basis)
        offset = (x - means[group, 0]) / span[group]
        slope = np.column_stack([0 * x, np.ones(len(x)), 2 * offset])[:, None] / span[group, None, None]
        fitted = (slope @ (covariance @ weighted @ means[window, 1:])[group])[:, 0]
        noise = np.sqrt(slope @ covariance[group] @ slope.mT)[:, 0, 0]
        levels.append([fitted[:, 0], noise, np.linalg.norm(fitted[:, 1:], axis=1)])
    rate, noise, shared = np.swapaxes(levels, 0, 1)
    # A window is wide enough if it is sure, or if the next one would differ by more than its noise explains.
    change = np.abs(np.diff(rate, axis=0, append=rate[-1:]))
    enough = (noise < _SURE * np.abs(rate)) | (change > 2 * noise)
    level = np.where(enough.any(axis=0), enough.argmax(axis=0), len(rate) - 1), np.arange(len(x))
    # Smoothing errs as the square of the window, so by a third of the change to the next. The last change counts too.
    bias = np.maximum(change / 3, np.roll(change, 1, axis=0) / 2)
    return rate[level], np.sqrt(noise**2 + shared**2 + bias**2)[level]
