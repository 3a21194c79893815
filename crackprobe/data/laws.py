"""A user's conductivity or drive as a function of place."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Slab
from crackprobe.case.tensors import tensor_fault
from crackprobe.errors import InputError

type Law = Callable[..., Any]

_CHECKS = 200


def values_at(function: Law, points: FloatArray, name: str) -> FloatArray:
    """Return a row for each point from a user's f(x, y) or f(x, y, z), written for arrays or for single numbers.

    One for single numbers may take arrays too and give nonsense, as by a norm. So some single calls check the answer.
    """

    def singly(some: FloatArray) -> FloatArray:
        return np.array([function(*point) for point in some.tolist()], dtype=float)

    try:
        try:
            values = _by_point(function(*points.T.copy()), len(points))
        except (TypeError, ValueError):
            return singly(points)
        checked = np.unique(np.linspace(0, len(points) - 1, _CHECKS).astype(int))
        try:
            expected = singly(points[checked]).reshape(values[checked].shape)
        except Exception:  # it takes arrays only
            return values
        return values if np.allclose(values[checked], expected, 1e-9, 0, equal_nan=True) else singly(points)
    except Exception as error:
        raise InputError(f"the {name} function, called with {points.shape[1]} coordinates: {error!r}") from error


def law_at(law: Law, points: FloatArray) -> FloatArray:
    """Return a matrix for each point from a user's conductivity."""
    (count, dimension), values = points.shape, values_at(law, points, "conductivity")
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
