"""Opening the crack between two meshed sheets. gmsh never sees the thin gap, so any opening meshes as well."""

from dataclasses import replace

import numpy as np

from crackprobe.fem.meshes.mesh import FACETS, WELD, Mesh, with_midpoints


def open_crack(mesh: Mesh, opening: float, layers: int, conductivity: tuple[float, ...]) -> tuple[Mesh, int]:
    """Part the sheets of a section, which touch at y = 0, by `opening`, and bridge each weld.

    A neck has `layers` layers of cells in each material. A slit stays joined on the welds and opens at its mouths.
    Also return what the number of a vertex that was doubled gains in the bottom sheet.
    """
    below = mesh.nodes[:, :, 1].mean(axis=1) < 0
    cell, side = np.nonzero((mesh.marks == WELD) & ~below[:, None])
    fused, x = (values[cell[:, None], FACETS[2][side]] for values in (mesh.corners, mesh.nodes[..., 0]))
    stride = int(mesh.corners.max()) + 1
    gain = stride * (2 * layers if opening else 1)
    doubled = below[:, None] & (np.abs(mesh.nodes[:, :3, 1]) < 1e-12)
    if not opening:
        doubled &= ~np.isin(mesh.corners, fused)
    nodes = mesh.nodes.copy()
    nodes[:, :, 1] += np.where(below, -opening / 2, opening / 2)[:, None]
    parts = [(mesh.corners + gain * doubled, nodes, mesh.conductivity, np.maximum(mesh.marks, 0))]
    if opening:
        fused, x = np.sort(fused), np.take_along_axis(x, fused.argsort(), axis=1)
        levels = np.linspace(opening / 2, -opening / 2, 2 * layers + 1)
        for layer, k in np.ndindex(2 * layers, 2):
            # Under each fused edge, a layer has two triangles. Each corner lies below one end of that edge.
            end, level = [0, k, 1], layer + np.array([0, 1 - k, 1])
            corners = fused[:, end] + stride * level
            nodes = with_midpoints(np.stack(np.broadcast_arrays(x[:, end], levels[level]), axis=2))
            material = np.full(len(corners), conductivity[int(layer >= layers)])
            parts.append((corners, nodes, material, np.zeros(corners.shape, dtype=mesh.marks.dtype)))
    corners, nodes, material, marks = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return replace(mesh, corners=corners, nodes=nodes, conductivity=material, marks=marks), gain
