"""The dents in a slab's faces, as the places of its samples show them."""

import numpy as np
from scipy.spatial import KDTree

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Slab
from crackprobe.data import Traces

# At least this share of a face is taken to be undented.
_LEAST_FLAT = 0.1
# A sample lies in a dent if it has sunk by this many typical steps in height between neighbours, which scatter alone
# does not do, and by more than rounding: this share of its sheet's thickness.
_BEYOND_SCATTER, _BEYOND_ROUNDING = 8.0, 1e-9


def rises(traces: Traces, panel: IntArray, slab: Slab) -> FloatArray:
    """Return each sample's height over the flat part of its face: negative in a dent of the top, and 0 on a side.

    A face that lies off its nominal level as a whole, or whose samples only scatter, counts as flat.
    """
    rise = np.zeros(len(panel))
    for face, outward in enumerate((1.0, -1.0)):
        points = traces.points[panel == face]
        if len(points) < 2 or not np.ptp(height := outward * points[:, -1]):
            continue
        neighbour = KDTree(points[:, :-1]).query(points[:, :-1], k=[2])[1][:, 0]
        scatter = np.median(np.abs(height - height[neighbour]))
        least = max(_BEYOND_SCATTER * scatter, _BEYOND_ROUNDING * slab.thickness[face])
        sunk = height < np.quantile(height, 1 - _LEAST_FLAT) - least
        rise[panel == face] = outward * np.where(sunk, height - np.median(height[~sunk]), 0.0)
    return rise
