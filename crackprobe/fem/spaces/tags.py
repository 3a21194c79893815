"""The named tags on the cells and facets of a distributed mesh, ghosts included."""

from dataclasses import replace
from typing import Any

import dolfinx
import numpy as np

from crackprobe.arrays import IntArray
from crackprobe.case import Case, Slab
from crackprobe.fem.meshes.mesh import BOTTOM, CRACK, FACETS, SIDES, TOP, WELD, Mesh

_OUTER = {"top": TOP, "bottom": BOTTOM, "sides": SIDES, "crack": CRACK}

# Each name's number, or its several numbers.
type Tags = dict[str, Any]


def tags_of(domain: Any, cells: IntArray, mesh: Mesh, case: Case, filled: bool = False) -> tuple[Any, Any, Tags]:
    """Return the cell and facet tags of a DOLFINx mesh that has some `cells` of `mesh`, and their names. Collective."""
    if mesh.regions is None:
        mesh = _with_parts_of_a_section(mesh, case.slab_for("tagging"))
    assert mesh.regions is not None
    groups = _facet_groups(mesh, case, filled)
    numbers = {name: number for number, name in enumerate(dict.fromkeys([*mesh.region_names, *groups]), 1)}
    if case.mesh is not None and case.mesh.is_xdmf:
        numbers |= {name: int(name) for name in numbers if name.isdecimal()}
        groups = {name: facets for name, facets in groups.items() if name.isdecimal()}
    by_facet, tags = _facet_tags(mesh, groups, numbers)
    tags |= {f"electrode {k}": tags[pad.group] for k, pad in enumerate(case.electrodes, 1) if pad.group in groups}
    if filled and case.mesh is not None and "crack" not in groups:
        tags["crack"] = tuple(tags[name] for name in case.mesh.cracks)
    by_facet = by_facet[cells]

    topology, d = domain.topology, mesh.dimension
    topology.create_connectivity(d, d - 1)
    facets = topology.connectivity(d, d - 1).array.reshape(by_facet.shape)[by_facet > 0]
    facets, first = np.unique(facets, return_index=True)
    by_cell = np.array([numbers[name] for name in mesh.region_names], dtype=np.int32)[mesh.regions[cells]]
    cell_tags = dolfinx.mesh.meshtags(domain, d, np.arange(len(cells), dtype=np.int32), by_cell)
    facet_tags = dolfinx.mesh.meshtags(domain, d - 1, facets, by_facet[by_facet > 0][first])
    cell_tags.name, facet_tags.name = "regions", "facets"
    return cell_tags, facet_tags, tags


def _facet_groups(mesh: Mesh, case: Case, filled: bool) -> dict[str, IntArray]:
    """Return each named group's facets, as indices into the flattened `marks`."""
    if case.mesh is not None:
        names, none = [*mesh.facet_groups, *(pad.group or "" for pad in case.electrodes)], np.empty(0, dtype=int)
        return {name: mesh.facet_groups.get(name, none) for name in names}
    marks = _OUTER | ({"weld": WELD} if filled else {})
    marks |= {f"electrode {k}": k for k in range(1, len(case.electrodes) + 1)}
    return {name: np.flatnonzero(mesh.marks == mark) for name, mark in marks.items()}


def _facet_tags(mesh: Mesh, groups: dict[str, IntArray], numbers: dict[str, int]) -> tuple[IntArray, Tags]:
    """Return the tag of each facet of each cell, or 0, and the tags of each name.

    A facet has only one tag, so those that several groups share get a new one, which belongs to each of the groups.
    """
    by_facet = np.zeros(mesh.marks.shape, dtype=np.int32)
    holders: dict[int, set[str]] = {0: set()} | {number: {name} for name, number in numbers.items()}
    for name, facets in groups.items():
        before = by_facet.flat[facets]
        for old in np.unique(before).tolist():
            new = max(holders) + 1 if old else numbers[name]
            by_facet.flat[facets[before == old]], holders[new] = new, holders[old] | {name}
    present, tags = np.unique(by_facet).tolist(), dict[str, Any](numbers)
    for name in groups:
        if held := tuple(number for number in present if name in holders[number]):
            tags[name] = held if len(held) > 1 else held[0]
    return by_facet, tags


def _with_parts_of_a_section(mesh: Mesh, slab: Slab) -> Mesh:
    """Tell the regions and the outer facets of an ideal joint's section by where they lie."""
    corners, near = mesh.nodes[:, :3] * mesh.scale, 1e-9 * slab.length
    height = corners[..., 1].mean(axis=1)
    regions = np.where(np.abs(height) < slab.opening / 2, 2, height < 0)
    x, y = corners[:, FACETS[2]].transpose(3, 0, 1, 2)
    planes = [
        (np.abs(offset) < near).all(axis=2)
        for offset in (y - slab.levels[0], y - slab.levels[1], abs(x) - slab.length / 2)
    ]
    outer = np.where(mesh.outer_facets(), np.select(planes, [TOP, BOTTOM, SIDES], CRACK), 0)
    names = ("top sheet", "bottom sheet", "weld")[: regions.max() + 1]
    return replace(mesh, regions=regions, region_names=names, marks=np.where(mesh.marks > 0, mesh.marks, outer))
