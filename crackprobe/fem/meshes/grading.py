"""Geometric grading toward tips and rims, by cutting the edges that leave them.

Cells grow thin across a rim and stay long along it, which no isotropic mesh size can achieve.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.fem.meshes.mesh import EDGES, Mesh, edge_keys, with_midpoints


def grade(mesh: Mesh, layers: IntArray, ratio: float) -> Mesh:
    """Wrap each vertex in its number of `layers`, each `ratio` times the last.

    An edge between two such vertices is left whole.
    """
    for layer in range(int(layers.max(initial=0))):
        active = np.zeros(int(mesh.corners.max()) + 1, dtype=bool)
        active[np.flatnonzero(layers > layer)] = True
        ends = active[mesh.corners][:, EDGES[mesh.dimension]]
        mesh = split_edges(mesh, ends[..., 0] != ends[..., 1], active, ratio)
    return mesh


def split_chords(mesh: Mesh, singular: IntArray, rim_edges: IntArray) -> Mesh:
    """Halve each edge that joins two `singular` vertices without running along a rim."""
    chord = np.isin(mesh.corners, singular)[:, EDGES[mesh.dimension]].all(axis=2)
    chord &= ~np.isin(edge_keys(mesh.corners), edge_keys(rim_edges))
    return split_edges(mesh, chord, np.ones(int(mesh.corners.max()) + 1, dtype=bool), 0.5) if chord.any() else mesh


def split_edges(mesh: Mesh, cut: BoolArray, near: BoolArray, ratio: float) -> Mesh:
    """Cut the flagged edges of each cell at `ratio` from their `near` end.

    Every cell takes its cuts in one global order, the longest edge first, so neighbours agree on shared facets.
    """
    edges, touched = EDGES[mesh.dimension], cut.any(axis=1)
    arrays: list[np.ndarray] = [mesh.corners, mesh.nodes, mesh.conductivity, mesh.marks]
    done = [[array[~touched] for array in arrays]]
    corners, nodes, conductivity, marks = (array[touched] for array in arrays)
    keys, first = np.unique(edge_keys(corners)[cut[touched]], return_index=True)
    lengths = np.linalg.norm(nodes[:, edges[:, 0]] - nodes[:, edges[:, 1]], axis=2)[cut[touched]][first]
    rank = np.argsort(np.argsort(lengths.astype(np.float32), kind="stable"))
    while len(corners):
        cell_keys = edge_keys(corners)
        slot = np.minimum(np.searchsorted(keys, cell_keys), len(keys) - 1)
        ranks = np.where(keys[slot] == cell_keys, rank[slot], -1)
        vertex, whole = ranks.max(axis=1), (ranks < 0).all(axis=1)
        done.append([array[whole] for array in (corners, nodes, conductivity, marks)])
        parent = np.tile(np.flatnonzero(~whole), 2)
        a, b = edges[ranks[parent].argmax(axis=1)].T
        start, end = np.where(near[corners[parent, a]], [a, b], [b, a])
        # The first child keeps the edge's start and the second its end; the new vertex replaces the other.
        child = np.arange(len(parent))
        second = (child >= len(parent) // 2).astype(int)
        corners, conductivity, marks = corners[parent], conductivity[parent], marks[parent]
        corners[child, np.where(second, start, end)] = len(near) + vertex[parent]
        marks[child, np.where(second, end, start)] = 0
        nodes = _children(mesh.dimension, ratio)[start, end, second] @ nodes[parent]
    corners, nodes, conductivity, marks = (np.concatenate(parts) for parts in zip(*done, strict=True))
    return replace(mesh, corners=corners, nodes=nodes, conductivity=conductivity, marks=marks)


@cache
def _children(dimension: int, ratio: float) -> FloatArray:
    """Return, by start, end and child, the matrix that takes a cell's nodes to the child's along its curved map."""
    count, edges = dimension + 1, EDGES[dimension]
    matrices = np.zeros((count, count, 2, count + len(edges), count + len(edges)))
    for start, end, second in np.ndindex(count, count, 2):
        corners = np.eye(count)
        corners[start if second else end] = (1 - ratio) * corners[start] + ratio * corners[end]
        share = with_midpoints(corners[None])[0]
        matrices[start, end, second] = np.hstack([share * (2 * share - 1), 4 * share[:, edges].prod(axis=2)])
    return matrices
