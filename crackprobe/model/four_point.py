"""Four-point readings: current i flows from electrode a to b, and the voltage is taken from m to n.

Here `abmn` has a row for each reading, and counts the electrodes from 1.
"""

import numpy as np

from crackprobe.arrays import FloatArray, IntArray


def four_point_voltages(resistances: FloatArray, abmn: IntArray, current: FloatArray) -> FloatArray:
    """Return u = i (R_ma - R_mb - R_na + R_nb), for resistance matrices R on the last two axes."""
    a, b, m, n = (abmn - 1).T
    r = resistances
    return current * (r[..., m, a] - r[..., m, b] - r[..., n, a] + r[..., n, b])


def driving_and_measuring(abmn: IntArray) -> IntArray:
    """Return the electrodes, counted from 0, that both drive and measure in some reading.

    The drop across the contact of such an electrode is part of the reading. Other contacts barely show.
    """
    a, b, m, n = (abmn - 1).T
    return np.unique(np.concatenate([driving[(driving == m) | (driving == n)] for driving in (a, b)]))
