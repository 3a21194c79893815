"""The places at which welds are made."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from crackprobe.case import Case
from crackprobe.errors import InputError
from crackprobe.sizing.real.specimens import probe_middle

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
        if case.process is not None:
            if not np.linalg.norm(point - (middle := probe_middle(case))) <= case.process.tip / 2:
                raise InputError(
                    f"spot {spot_text(point)}: with [process] only the weld under the probe is sized, and the probe's "
                    f"middle is at {spot_text(middle)}; give that spot once for each weld"
                )
        elif not (np.abs(point) <= slab.extent / 2).all():
            raise InputError(
                f"spot {spot_text(point)} is not on the slab, which spans x = \u00b1{slab.extent[0] / 2:g}"
            )
    return [tuple(point) for point in points.tolist()]


def spot_text(spot: Iterable[float]) -> str:
    """Write a spot as `--spot` takes it."""
    return ",".join(f"{x:g}" for x in spot)
