"""Placing a user's physical groups on the cells: pads, pins and cracks."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.errors import InputError
from crackprobe.fem.meshes.mesh import FACETS, Mesh, Points, facet_keys, facets_among
from crackprobe.fem.meshfiles.cracks import parted_corners, with_room_to_open
from crackprobe.fem.meshfiles.gmsh_file import KINDS
from crackprobe.fem.spaces.points import locate


def with_groups(
    mesh: Mesh,
    electrodes: Mapping[str, IntArray],
    cracks: Mapping[str, IntArray],
    others: Mapping[str, IntArray],
    filled: bool,
) -> Mesh:
    """Return a mesh with its electrodes in place and its cracks open, from the elements of each group.

    A pad inside the body is marked on one side of its facets, so that its area counts once. If `filled`, the cracks
    stay shut, and together make up the group "crack".
    """
    d, marks = mesh.dimension, np.zeros_like(mesh.marks)
    pads = {name: elements for name, elements in electrodes.items() if elements.shape[1] > 1}
    groups = {name: facets_among(mesh.corners, rows) for name, rows in {**others, **cracks, **pads}.items()}
    for name, elements in {**cracks, **pads}.items():
        if len(_once(mesh, groups[name])) < len(elements):
            raise _loose(name, d - 1, d)
    for number, name in enumerate(electrodes, 1):
        if name in pads:
            marks.flat[_once(mesh, groups[name])] = number
    mesh = replace(mesh, marks=marks, facet_groups=groups)
    corners = mesh.corners
    if filled:
        mesh = replace(mesh, facet_groups={"crack": _facets_of(mesh, cracks), **groups})
    elif cracks:
        mesh = with_room_to_open(mesh, _facets_of(mesh, cracks))
        corners = parted_corners(mesh.corners, _facets_of(mesh, cracks))
    pins = {
        number: _pin(mesh, corners, name, elements)
        for number, (name, elements) in enumerate(electrodes.items(), 1)
        if name not in pads
    }
    return replace(mesh, corners=corners, pins=pins)


def conducts_inside(mesh: Mesh, name: str, middle: FloatArray) -> bool:
    """Tell whether current crosses a group where it is no electrode. `middle` is that of one of its elements."""
    if not len(facets := mesh.facet_groups[name]):
        _, (reference,) = locate(mesh.nodes, middle[None])
        return bool(min(reference.min(), 1 - reference.sum()) > 0)
    keys = _keys(mesh, facets)
    free = keys[~np.isin(keys, keys[mesh.marks.flat[facets] > 0])]
    return len(np.unique(free)) < len(free)


def _facets_of(mesh: Mesh, groups: Mapping[str, IntArray]) -> IntArray:
    return np.concatenate([mesh.facet_groups[name] for name in groups])


def _keys(mesh: Mesh, facets: IntArray) -> np.ndarray:
    cell, side = np.divmod(facets, mesh.dimension + 1)
    return facet_keys(mesh.corners[cell[:, None], FACETS[mesh.dimension][side]])


def _once(mesh: Mesh, facets: IntArray) -> IntArray:
    """Return facets, less the second side of those that two cells share."""
    return facets[np.unique(_keys(mesh, facets), return_index=True)[1]]


def _pin(mesh: Mesh, parted: IntArray, name: str, nodes: IntArray) -> Points:
    """Return a pin as a corner of a cell, which it follows when the mesh moves."""
    if (count := mesh.domain.comm.allreduce(len(nodes)) if mesh.domain else len(nodes)) > 1:
        raise InputError(f"the physical point {name!r} holds {count} points; give each pin a group of its own")
    if not len(nodes):  # another share has it
        return Points(nodes[:, 0], np.empty((0, mesh.dimension)), np.empty(0))
    cell, corner = np.nonzero(mesh.corners == nodes.item())
    if not len(cell):
        raise _loose(name, 0, mesh.dimension)
    if np.ptp(parted[cell, corner]):
        raise InputError(f"the pin {name!r} lies on a crack, whose faces differ in potential; move it to one side")
    return Points(cell[:1], np.eye(mesh.dimension + 1)[corner[:1], 1:], np.ones(1))


def _loose(name: str, dimension: int, body: int) -> InputError:
    kind, host = KINDS[dimension], KINDS[body]
    return InputError(
        f"the physical {kind} {name!r} does not share its nodes with the body; make it part of the boundary, "
        f"or embed it with BooleanFragments or {kind.title()}{{...}} In {host.title()}{{...}}"
    )
