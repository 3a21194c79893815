"""The places at which welds are made."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from crackprobe.case import Case
from crackprobe.errors import InputError

type Spot = tuple[float, ...]


def as_spots(spot: Any, case: Case) -> list[Spot]:
    """Return one spot or several as a list of points on the slab."""
    extent = case.slab_for("a spot").extent
    try:
        points = np.asarray(spot, dtype=float).reshape(-1, len(extent))
    except ValueError:
        raise InputError(
            f"spot {spot}: in {len(extent) + 1}D a spot is {'x,y' if len(extent) == 2 else 'one x'}"
        ) from None
    for point in points:
        if not (np.abs(point) <= extent / 2).all():
            raise InputError(f"spot {spot_text(point)} is not on the slab, which spans x = \u00b1{extent[0] / 2:g}")
    return [tuple(point) for point in points.tolist()]


def spot_text(spot: Iterable[float]) -> str:
    """Write a spot as `--spot` takes it."""
    return ",".join(f"{x:g}" for x in spot)
