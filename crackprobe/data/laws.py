"""A user's conductivity as a function of place."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Slab
from crackprobe.case.tensors import tensor_fault
from crackprobe.errors import InputError

type Law = Callable[..., Any]


def law_at(law: Law, points: FloatArray) -> FloatArray:
    """Return a matrix for each point from a user's f(x, y) or f(x, y, z), written for arrays or for single numbers."""
    count, dimension = points.shape
    try:
        try:
            values = _by_point(law(*points.T), count)
        except (TypeError, ValueError):
            values = np.array([law(*point) for point in points.tolist()], dtype=float)
    except Exception as error:
        raise InputError(f"the conductivity function, called with {dimension} coordinates: {error!r}") from error
    if values.shape[1:] not in ((), (dimension,), (dimension, dimension)):
        raise InputError(
            f"the conductivity function gives the shape {values.shape[1:]} at a point; return one number, "
            f"a diagonal of {dimension}, or {dimension} rows of {dimension}"
        )
    tensors = values if values.ndim == 3 else values.reshape(count, -1, 1) * np.eye(values[0].size)
    if fault := tensor_fault(tensors):
        place = ", ".join(f"{x:.4g}" for x in points[fault[0]])
        raise InputError(f"the conductivity function {fault[1]} at ({place})")
    return tensors


def heat_of(law: Law, slab: Slab, sheet: int, places: FloatArray, depths: FloatArray) -> FloatArray:
    """Return ln of a law's resistivity over the stated one, at some `places` (rows) and `depths` (columns).

    A depth runs from 0 on a sheet's inner face to 1 on its outer one, and in a middle sheet downward. Each place may
    have a row of its own.
    """
    (high, low), count = slab.heights[sheet], depths.shape[-1]
    heights = low + depths * (high - low) if sheet == 0 else high - depths * (high - low)
    tensors = law_at(law, np.column_stack([np.repeat(places, count, axis=0), np.resize(heights, len(places) * count)]))
    if not np.allclose(tensors, tensors[:, :1, :1] * np.eye(tensors.shape[1]), rtol=1e-6, atol=0):
        raise InputError("the conductivity function depends on the direction, which only `simulate` and `solve` take")
    return np.log(slab.conductivities[sheet] / tensors[:, 0, 0]).reshape(len(places), -1)


def _by_point(given: Any, count: int) -> FloatArray:
    """Return a row for each point, from nested lists whose entries are numbers or arrays over the points."""
    if isinstance(given, list | tuple) or (np.ndim(given) > 1 and np.shape(given)[-1] == count):
        return np.stack([_by_point(entry, count) for entry in given], axis=1)
    values = np.asarray(given, dtype=float)
    return values if values.shape[:1] == (count,) else np.broadcast_to(values, (count, *values.shape))
