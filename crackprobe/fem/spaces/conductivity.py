"""The conductivity at any point of a mesh: by region, by direction, and by a user's function of place."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case.tensors import geometric_mean, tensor_fault
from crackprobe.errors import InputError
from crackprobe.fem.meshes.mesh import RING, Mesh

# So many conductivities are quicker to assemble one by one.
_FEW = 20


def is_uniform_by_cell(mesh: Mesh) -> bool:
    """Tell whether each cell has one number for its conductivity, and those numbers are few."""
    is_plain = mesh.anisotropy is None and mesh.varying is None and mesh.law is None
    return is_plain and len(mesh.pooled(mesh.conductivity)) <= _FEW


def with_means_of_law(mesh: Mesh) -> Mesh:
    """Return the mesh whose `conductivity` is that of its law in the middle of each cell, if it has a law."""
    if mesh.law is None:
        return mesh
    middles = mesh.nodes[:, : mesh.dimension + 1].mean(axis=1, keepdims=True) * mesh.scale
    tensors = conductivity_at(replace(mesh, varying=None), np.arange(len(middles)), middles)[:, 0]
    return replace(mesh, conductivity=geometric_mean(tensors))


def conductivity_at(mesh: Mesh, cells: IntArray, points: FloatArray) -> FloatArray:
    """Return a matrix in S/m for each of some cells and each of its `points`, which are in the case's units.

    Where nothing depends on the direction, the matrices are 1 by 1. Neither a law nor a zone acts on a ring.
    """
    shape, flat = points.shape[:2], points.reshape(-1, mesh.dimension)
    stated: FloatArray = mesh.conductivity[cells, None, None, None] * np.ones((*shape, 1, 1))
    if mesh.anisotropy is not None:
        stated = stated * mesh.anisotropy[cells, None]
    metal = stated
    if mesh.law is not None and len(flat):
        metal = _evaluated(mesh.law, flat)
        metal = metal.reshape(*shape, *metal.shape[1:])
    if mesh.varying is not None:
        metal = metal * mesh.varying(flat).reshape(*shape, 1, 1)
    if not (ring := mesh.cells_of(RING)[cells, None, None, None]).any():
        return metal
    axes = max(stated.shape[-1], metal.shape[-1])
    return np.where(ring, *(part * np.eye(axes) if part.shape[-1] < axes else part for part in (stated, metal)))


def _evaluated(law: Callable[..., Any], points: FloatArray) -> FloatArray:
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


def _by_point(given: Any, count: int) -> FloatArray:
    """Return a row for each point, from nested lists whose entries are numbers or arrays over the points."""
    if isinstance(given, list | tuple) or (np.ndim(given) > 1 and np.shape(given)[-1] == count):
        return np.stack([_by_point(entry, count) for entry in given], axis=1)
    values = np.asarray(given, dtype=float)
    return values if values.shape[:1] == (count,) else np.broadcast_to(values, (count, *values.shape))
