"""The named tags on the cells and facets of a distributed mesh, ghosts included."""

from dataclasses import replace
from typing import Any

import dolfinx
import numpy as np

from crackprobe.arrays import IntArray
from crackprobe.case import Case, Slab
from crackprobe.fem.meshes.mesh import BOTTOM, CRACK, FACETS, SIDES, TOP, WELD, Mesh

_OUTER = {"top": TOP, "bottom": BOTTOM, "sides": SIDES, "crack": CRACK}


def tags_of(
    domain: Any, cells: IntArray, mesh: Mesh, case: Case, filled: bool = False
) -> tuple[Any, Any, dict[str, int]]:
    """Return the cell and facet tags of a DOLFINx mesh that has some `cells` of `mesh`, and their names. Collective."""
    if mesh.regions is None:
        mesh = _with_parts_of_a_section(mesh, case.slab_for("tagging"))
    assert mesh.regions is not None
    tags = {name: number for number, name in enumerate(mesh.region_names, 1)}
    by_facet = _facet_tags(mesh, case, tags, filled)[cells]

    topology, d = domain.topology, mesh.dimension
    topology.create_connectivity(d, d - 1)
    facets = topology.connectivity(d, d - 1).array.reshape(by_facet.shape)[by_facet > 0]
    facets, first = np.unique(facets, return_index=True)
    by_cell = mesh.regions[cells].astype(np.int32) + 1
    cell_tags = dolfinx.mesh.meshtags(domain, d, np.arange(len(cells), dtype=np.int32), by_cell)
    facet_tags = dolfinx.mesh.meshtags(domain, d - 1, facets, by_facet[by_facet > 0][first])
    cell_tags.name, facet_tags.name = "regions", "facets"
    return cell_tags, facet_tags, tags


def _facet_tags(mesh: Mesh, case: Case, tags: dict[str, int], filled: bool) -> IntArray:
    """Return the tag of each facet of each cell, or 0, and add their names to `tags`. Electrodes overwrite others."""
    by_facet = np.zeros(mesh.marks.shape, dtype=np.int32)

    def number(name: str) -> int:
        return tags.setdefault(name, max(tags.values()) + 1)

    for name, mark in _OUTER.items() if case.slab else ():
        by_facet[mesh.marks == mark] = number(name)
    if case.slab and filled:
        by_facet[mesh.marks == WELD] = number("weld")
    for name, facets in mesh.facet_groups.items():
        by_facet.flat[facets] = number(name)
    for k, electrode in enumerate(case.electrodes, 1):
        by_facet[mesh.marks == k] = tags[f"electrode {k}"] = number(electrode.group or f"electrode {k}")
    return by_facet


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
