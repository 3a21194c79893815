"""The values of a space's functions at points, as a matrix."""

from contextlib import suppress
from typing import Any

import numpy as np
from dolfinx import geometry
from scipy.sparse import csr_array, eye_array, kron, lil_array

from crackprobe.arrays import FloatArray
from crackprobe.errors import InputError
from crackprobe.runtime.parallel import together

# A point may lie this share of a cell outside it, as one on a round outline does where the cells are straight.
_OUTSIDE = 0.05


def at_points(space: Any, given: Any) -> csr_array:
    """Return a row for each point and each component, over this rank's entries. One rank has it. Collective."""
    mesh, element = space.mesh, space.ufl_element()
    if element.is_mixed or not element.basix_element.dof_transformations_are_permutations:
        raise InputError("observe: points take a Lagrange space; in this one, observe linear forms")
    with together(mesh.comm):
        points = _padded(given, mesh.geometry.dim)
    if len(set(mesh.comm.allgather(points.tobytes()))) > 1:
        raise InputError("observe: the ranks have different points; give all the points to every rank")
    cells = np.arange(mesh.topology.index_map(mesh.topology.dim).size_local, dtype=np.int32)
    found = [(-np.inf, 0, points[0])] * len(points)
    if len(cells):
        tree = geometry.bb_tree(mesh, mesh.topology.dim, entities=cells)
        middles = geometry.create_midpoint_tree(mesh, mesh.topology.dim, cells)
        nearest = geometry.compute_closest_entity(tree, middles, mesh, points)
        boxes = geometry.compute_collisions_points(tree, points)
        found = [_deepest(mesh, [*boxes.links(k), nearest[k]], point) for k, point in enumerate(points)]
    depths = np.array(mesh.comm.allgather([depth for depth, _, _ in found]))
    for k in np.flatnonzero(depths.max(axis=0) < -_OUTSIDE):
        place = ", ".join(f"{x:.6g}" for x in points[k, : mesh.geometry.dim])
        raise InputError(f"observe[{k}]: the point ({place}) lies outside the mesh")
    index_map = space.dofmap.index_map
    rows = lil_array((len(points), index_map.size_local + index_map.num_ghosts))
    for k in np.flatnonzero(depths.argmax(axis=0) == mesh.comm.rank):
        _, cell, reference = found[k]
        rows[k, space.dofmap.cell_dofs(cell)] = element.basix_element.tabulate(0, reference[None])[0, 0, :, 0]
    return csr_array(kron(rows, eye_array(space.dofmap.index_map_bs)))


def _padded(given: Any, dimension: int) -> FloatArray:
    with suppress(TypeError, ValueError):
        points = np.array(given, dtype=float)
        points = points.reshape(-1, dimension) if points.ndim == 1 else points
        if points.ndim == 2 and len(points) and points.shape[1] in (dimension, 3) and np.isfinite(points).all():
            return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    raise InputError(f"observe must be linear forms, or points as rows of {dimension} numbers, not {given!r:.80}")


def _deepest(mesh: Any, cells: list[int], point: FloatArray) -> tuple[float, int, FloatArray]:
    """Return how deep a point lies in the best of some cells, that cell, and the point in its reference cell."""
    best, dimension = (-np.inf, 0, point), mesh.geometry.dim
    for cell in cells:
        nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][cell], :dimension]
        with suppress(RuntimeError):  # Newton's method may fail outside a curved cell
            reference = mesh.geometry.cmaps[0].pull_back(point[None, :dimension], nodes)[0]
            far = reference.sum() if mesh.ufl_cell().is_simplex else reference.max()
            best = max(best, (float(min(reference.min(), 1 - far)), cell, reference), key=lambda found: found[0])
    return best
