"""Cracks that are drawn as facets inside a mesh, and opened by giving each side its own nodes.

The cells round a node fall into fans, within which they are joined by facets that are not cracked. Each fan gets its
own copy of the node. So a tip or a front stays joined, and a mouth, a branch or a crossing needs no rule of its own.
Facets go by their indices into the flattened `Mesh.marks`.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crackprobe.arrays import BoolArray, IntArray
from crackprobe.fem.meshes.grading import split_edges
from crackprobe.fem.meshes.mesh import FACETS, Mesh, Refinement, edge_keys, facet_keys


def parted_corners(corners: IntArray, cracked: IntArray) -> IntArray:
    """Return the cells' corners, with a new number for each fan round a node of the `cracked` facets."""
    on_crack, near, joints = _surroundings(corners, cracked)
    parted = corners.copy()
    parted[near] = np.where(on_crack[near], corners.max() + 1 + _fans(corners[near], joints), corners[near])
    return parted


def with_room_to_open(mesh: Mesh, cracked: IntArray) -> Mesh:
    """Halve each edge that runs across a crack from front to front, since its two sides would remain one edge."""
    _, near, joints = _surroundings(mesh.corners, cracked)
    edges = edge_keys(mesh.corners[near])
    _, first = np.unique(_fans(edges, joints), return_index=True)
    after = edge_keys(parted_corners(mesh.corners, cracked)[near]).flat[first]
    _, edge, fans = np.unique(after, return_inverse=True, return_counts=True)
    chords = edges.flat[first][fans[edge] > 1]
    return _halved(mesh, np.isin(edge_keys(mesh.corners), chords)) if len(chords) else mesh


def _surroundings(corners: IntArray, cracked: IntArray) -> tuple[BoolArray, BoolArray, IntArray]:
    """Flag the corners on the cracks and the cells that have one, and pair those cells that share a sound facet."""
    sides = corners.shape[1]
    cell, side = np.divmod(cracked, sides)
    faces = corners[cell[:, None], FACETS[sides - 1][side]]
    on_crack = np.isin(corners, faces)
    near = np.asarray(on_crack.any(axis=1))
    keys = facet_keys(corners[near][:, FACETS[sides - 1]]).ravel()
    sound = np.flatnonzero(~np.isin(keys, facet_keys(faces)))
    sound = sound[np.argsort(keys[sound])]
    twins = keys[sound[:-1]] == keys[sound[1:]]
    return on_crack, near, np.array([sound[:-1][twins], sound[1:][twins]]) // sides


def _fans(names: IntArray, joints: IntArray) -> IntArray:
    """Number the fans round the corners or edges that each cell `names`, given the pairs of joined cells."""
    pair, *places = np.nonzero(names[joints[0], :, None] == names[joints[1], None, :])
    links = coo_array((np.ones(len(pair)), joints[:, pair] * names.shape[1] + places), (names.size,) * 2)
    return np.reshape(connected_components(links, directed=False)[1], names.shape)


def _halved(mesh: Mesh, cut: BoolArray) -> Mesh:
    """Halve the flagged edges of a user's mesh, whose regions and groups pass to the parts."""
    assert mesh.regions is not None
    kept, touched = np.flatnonzero(~cut.any(axis=1)), np.flatnonzero(cut.any(axis=1))
    facets = np.arange(mesh.marks.size).reshape(mesh.marks.shape)
    # Cells that carry their own numbers, their facets' and unit weights tell where each part comes from.
    weights = np.tile(np.eye(mesh.nodes.shape[1]), (len(touched), 1, 1))
    traced = Mesh(mesh.corners[touched], weights, 1.0 * touched, facets[touched] + 1, 1.0, False)
    parts = split_edges(traced, cut[touched], np.ones(mesh.corners.max() + 1, dtype=bool), 0.5)
    parents, origins = np.append(kept, parts.conductivity.astype(int)), np.vstack([facets[kept], parts.marks - 1])
    refinement = Refinement(parents, parts.nodes)
    return replace(
        mesh,
        corners=np.vstack([mesh.corners[kept], parts.corners]),
        nodes=refinement.interpolated(mesh.nodes),
        conductivity=mesh.conductivity[parents],
        marks=np.where(origins < 0, 0, mesh.marks.flat[origins]),
        regions=mesh.regions[parents],
        facet_groups={name: np.flatnonzero(np.isin(origins, group)) for name, group in mesh.facet_groups.items()},
        refinement=refinement,
    )
