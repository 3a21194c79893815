"""Opening the crack between two meshed sheets. gmsh never sees the thin gap, so any opening meshes as well."""

from dataclasses import replace

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.fem.meshes.mesh import EDGES, FACETS, WELD, Mesh


def open_crack(mesh: Mesh, opening: float, layers: int, conductivity: tuple[float, ...]) -> tuple[Mesh, int]:
    """Part the sheets, which touch where the last coordinate is 0, by `opening`, and bridge each weld.

    A neck has `layers` layers of cells in each material. A slit stays joined on the welds and opens at its mouths.
    Also return what the number of a vertex that was doubled gains in the bottom sheet.
    """
    d = mesh.dimension
    below = mesh.nodes[:, :, -1].mean(axis=1) < 0
    on_weld = (mesh.marks == WELD) & ~below[:, None]
    stride = int(mesh.corners.max()) + 1
    gain = stride * (2 * layers if opening else 1)
    doubled = below[:, None] & (np.abs(mesh.nodes[:, : d + 1, -1]) < 1e-12)
    if not opening:
        cell, side = np.nonzero(on_weld)
        doubled &= ~np.isin(mesh.corners, mesh.corners[cell[:, None], FACETS[d][side]])
    nodes = mesh.nodes.copy()
    nodes[:, :, -1] += np.where(below, -opening / 2, opening / 2)[:, None]
    parts = [(mesh.corners + gain * doubled, nodes, mesh.conductivity, np.maximum(mesh.marks, 0))]
    if opening:
        vertices, between = _footprint(mesh, on_weld)
        levels = np.linspace(opening / 2, -opening / 2, 2 * layers + 1)
        for layer, k in np.ndindex(2 * layers, d):
            # A prism falls into d simplices; with its vertices in rising order, neighbours share their diagonals.
            column = np.concatenate([np.arange(k + 1), np.arange(k, d)])
            level = layer + (np.arange(d + 1) > k)
            a, b = np.vstack([np.tile(np.arange(d + 1)[:, None], 2), EDGES[d]]).T
            nodes = between[:, column[a], column[b]]
            nodes[:, :, -1] = (levels[level[a]] + levels[level[b]]) / 2
            corners = vertices[:, column] + stride * level
            material = np.full(len(corners), conductivity[int(layer >= layers)])
            parts.append((corners, nodes, material, np.zeros(corners.shape, dtype=mesh.marks.dtype)))
    corners, nodes, material, marks = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return replace(mesh, corners=corners, nodes=nodes, conductivity=material, marks=marks), gain


def _footprint(mesh: Mesh, on_weld: BoolArray) -> tuple[IntArray, FloatArray]:
    """Return the vertices of each facet on a weld in rising order, and the node between any two of them."""
    d = mesh.dimension
    cell, side = np.nonzero(on_weld)
    local = FACETS[d][side]
    local = np.take_along_axis(local, mesh.corners[cell[:, None], local].argsort(axis=1), axis=1)
    node = np.diag(np.arange(d + 1))
    a, b = EDGES[d].T
    node[a, b] = node[b, a] = d + 1 + np.arange(len(a))
    between = mesh.nodes[cell[:, None, None], node[local[:, :, None], local[:, None, :]]]
    return mesh.corners[cell[:, None], local], between
