"""The places at which welds are made."""

from typing import Any

import numpy as np

from crackprobe.case import Case
from crackprobe.errors import InputError
from crackprobe.sizing.specimens import check_spot

type Spot = tuple[float, ...]


def as_spots(spot: Any, case: Case) -> list[Spot]:
    """Return one spot or several as a list of points on the slab, or with [process] under the probe."""
    slab = case.slab_for("a spot")
    try:
        points = np.asarray(spot, dtype=float).reshape(-1, slab.dimension - 1)
    except ValueError:
        raise InputError(
            f"spot {spot}: in {slab.dimension}D a spot is {'x,y' if slab.dimension == 3 else 'one x'}"
        ) from None
    for point in points:
        check_spot(case, point)
    return [tuple(point) for point in points.tolist()]
