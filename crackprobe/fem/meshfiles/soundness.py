"""Measuring whether a user's cells fill their body once, and are joined wherever they touch.

In a sound mesh no cell turns inside out, cells that share a facet lie on its two sides, and no other cell lies just
before or behind a facet that only one cell has. Facets go by their indices into the flattened `Mesh.marks`.
"""

from collections.abc import Iterable, Sequence
from itertools import chain, combinations

import numpy as np
from scipy.spatial import KDTree

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.fem.meshes.mesh import FACETS, Mesh, components, with_midpoints
from crackprobe.fem.spaces.forms import equispaced
from crackprobe.fem.spaces.points import mapped, pulled_back

# A gap of this share of a cell's height counts as none. It is above the rounding in a file, and below a drawn slit.
_GAP = 1e-5
# Cells are sought within this share of their height, which leaves room for the gap of a much larger neighbour.
_MARGIN = 1e-2
# Where a facet is probed: off its middle, on which a hanging node would lie.
_WEIGHTS = {2: [0.47, 0.53], 3: [0.29, 0.34, 0.37]}
_JOIN = "draw what parts have in common only once, or join them with BooleanFragments or Coherence"
_FOLDED = "curved cells fold over", "refine the mesh there, or set Mesh.HighOrderOptimize = 2"
_OVERLAP = "cells overlap", f"their metal counts twice, so mesh folded cells anew, {_JOIN}"
_UNJOINED = (
    "cells touch without sharing their nodes",
    f"no current crosses there, so remove hanging nodes, {_JOIN}; if it is a crack, put both faces in a physical group",
)


def flaws(mesh: Mesh, cracks: Sequence[str]) -> list[str]:
    """Describe each kind of flaw in a mesh, with one place and the cure. Collective."""
    assert mesh.regions is not None
    d, found = mesh.dimension, []
    turn, folded = _orientations(mesh)
    twins, same_side = _twins(mesh, turn)
    covered, unjoined = _probed(mesh, twins, cracks)
    stacked = np.vstack([_sites(mesh, *twins[:, same_side] // (d + 1)), covered])
    for (cause, cure), sites in ((_FOLDED, _sites(mesh, folded, folded)), (_OVERLAP, stacked), (_UNJOINED, unjoined)):
        if len(sites := mesh.pooled(sites)):
            site = sites[len(sites) // 2]
            names = " and ".join(repr(mesh.region_names[int(region)]) for region in np.unique(site[d:]))
            found.append(f"{cause} near ({', '.join(f'{x * mesh.scale:.4g}' for x in site[:d])}), in {names}; {cure}")
    return found


def _sites(mesh: Mesh, cells: IntArray, others: IntArray) -> FloatArray:
    """Return a row for each pair of cells: a place, and the two regions."""
    assert mesh.regions is not None
    return np.column_stack([mesh.nodes[cells].mean(axis=1), mesh.regions[cells], mesh.regions[others]])


def _orientations(mesh: Mesh) -> tuple[FloatArray, IntArray]:
    """Return the sign of each cell's volume, and the cells in which the Jacobian's determinant changes its sign."""
    d = mesh.dimension
    corners = mesh.nodes[:, : d + 1]
    turn = np.sign(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    bent = np.flatnonzero(
        np.abs(mesh.nodes - with_midpoints(corners)).max(axis=(1, 2)) > 1e-10 * np.ptp(corners, axis=1).max(axis=1)
    )
    volumes = np.linalg.det(mapped(mesh.nodes[bent, None], equispaced(d, 3).points)[:, :, 1:])
    turn[bent] = np.sign(volumes.sum(axis=1))
    # A quarter-point cell's determinant is 0 at the tip, but for rounding.
    return turn, bent[(volumes * turn[bent, None]).min(axis=1) < -_GAP * np.abs(volumes).max(axis=1)]


def _twins(mesh: Mesh, turn: FloatArray) -> tuple[IntArray, BoolArray]:
    """Return the pairs of facets with the same corners, as two rows, and flag those with both cells on one side."""
    d = mesh.dimension
    facets = mesh.corners[:, FACETS[d]].reshape(-1, d)
    side = np.outer(turn, (-1) ** np.arange(d + 1)).ravel()
    for a, b in combinations(range(d), 2):
        side *= np.sign(facets[:, a] - facets[:, b])
    order = np.lexsort([side, *(facets := np.sort(facets)).T])
    twins = np.array([order[:-1], order[1:]])[:, ~np.diff(facets[order], axis=0).any(axis=1)]
    return twins, side[twins[0]] == side[twins[1]]


def _probed(mesh: Mesh, twins: IntArray, cracks: Sequence[str]) -> tuple[FloatArray, FloatArray]:
    """Return the `_sites` of outer facets with another cell before them, and of those with one behind. Collective.

    The latter leave out cracks. Those are named in the case, or end within one part and have faces that lie in
    physical groups, or that match within one region.
    """
    assert mesh.regions is not None
    d, regions, count = mesh.dimension, mesh.regions, len(mesh.corners)

    def among(groups: Iterable[str]) -> BoolArray:
        flags = np.zeros(mesh.marks.shape, dtype=bool)
        for name in groups:
            flags.flat[mesh.facet_groups[name]] = True
        return flags

    named, outer = among(mesh.facet_groups), ~among(cracks)
    outer.flat[twins.ravel()] = False
    # Several shares cannot tell the parts, so they count all as one.
    is_shared = mesh.domain is not None and mesh.domain.comm.size > 1
    part = np.zeros(count) if is_shared else components(twins[0] // (d + 1), twins[1] // (d + 1), count)
    numbers = mesh.domain.topology.original_cell_index if is_shared else np.arange(count)
    cell, side = np.nonzero(outer[: mesh.domain.topology.index_map(d).size_local if is_shared else count])
    on_facet, inward = np.eye(d + 1)[FACETS[d]].swapaxes(1, 2) @ _WEIGHTS[d], _GAP * np.eye(d + 1)
    probes = [
        mapped(mesh.nodes[cell], ((1 - sign * _GAP) * on_facet + sign * inward)[side, 1:])[:, 0] for sign in (1, -1)
    ]
    middles = mesh.nodes[cell[:, None], FACETS[d][side]].mean(axis=1)
    facts: list[np.ndarray] = [*probes, middles, numbers[cell], regions[cell], part[cell], named[cell, side]]
    if is_shared:
        facts = [np.concatenate(shares) for shares in zip(*mesh.domain.comm.allgather(facts), strict=True)]
    before, behind, middles, owners, region, its_part, is_named = facts

    facet, host = _near_cells(mesh, before)
    facet, host = np.array([facet, host])[:, owners[facet] != numbers[host]]
    covered = pulled_back(mesh.nodes[host], before[facet])[1] > 0
    reference, depth = pulled_back(mesh.nodes[host], behind[facet])
    facing = np.column_stack([1 - reference.sum(axis=1), reference]).argmin(axis=1)
    offsets = mesh.nodes[host[:, None], FACETS[d][facing]].mean(axis=1) - middles[facet]
    matches = np.abs(offsets).max(axis=1) < _GAP * np.ptp(mesh.nodes[host], axis=1).max(axis=1)
    is_meant = (is_named[facet] & named[host, facing]) | (matches & (region[facet] == regions[host]))
    is_crack = is_meant & (its_part[facet] == part[host])
    sites = np.column_stack([middles[facet], region[facet], regions[host]])
    unjoined = sites[~np.isin(facet, facet[covered]) & (depth > 0) & ~is_crack]
    return sites[covered], unjoined if len(unjoined) or covered.any() else _pinches(mesh, part)


def _pinches(mesh: Mesh, part: np.ndarray) -> FloatArray:
    """Return the `_sites` where parts share a node but no facet, as with a gap between two meshes of one arc."""
    holder = np.zeros(mesh.corners.max(initial=0) + 1, dtype=int)
    holder[mesh.corners] = np.arange(len(part))[:, None]
    cell, corner = np.nonzero(part[holder[mesh.corners]] != part[:, None])
    return _sites(mesh, cell, holder[mesh.corners[cell, corner]])


def _near_cells(mesh: Mesh, points: FloatArray) -> tuple[IntArray, IntArray]:
    """Pair points with the cells that may hold or touch them."""
    d, middles = mesh.dimension, mesh.nodes.mean(axis=1)
    reach = np.sqrt(((mesh.nodes - middles[:, None]) ** 2).sum(axis=2).max(axis=1))
    near = KDTree(points).query_ball_point(middles, reach, return_sorted=False)
    cell = np.repeat(np.arange(len(near)), [len(found) for found in near])
    point = np.fromiter(chain.from_iterable(near), int, len(cell))
    # Straight cells rule out most pairs quickly, with room for as much as a curved one can bulge.
    corners = mesh.nodes[:, : d + 1]
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    bulge = 1.5 * np.abs((mesh.nodes - with_midpoints(corners)) @ inverse).sum(axis=2).max(axis=1)
    rough = np.einsum("ni,nij->nj", points[point] - corners[cell, 0], inverse[cell])
    close = np.minimum(rough.min(axis=1), 1 - rough.sum(axis=1)) > -bulge[cell] - _MARGIN
    return point[close], cell[close]
