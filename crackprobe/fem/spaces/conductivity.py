"""The conductivity at any point of a mesh: by region, by direction, and by a user's function of place."""

from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case.tensors import geometric_mean
from crackprobe.data.laws import law_at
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
        metal = law_at(mesh.law, flat)
        metal = metal.reshape(*shape, *metal.shape[1:])
    if mesh.varying is not None:
        metal = metal * mesh.varying(flat).reshape(*shape, 1, 1)
    if not (ring := mesh.cells_of(RING)[cells, None, None, None]).any():
        return metal
    axes = max(stated.shape[-1], metal.shape[-1])
    return np.where(ring, *(part * np.eye(axes) if part.shape[-1] < axes else part for part in (stated, metal)))
