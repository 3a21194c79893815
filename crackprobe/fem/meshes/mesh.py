"""A mesh of straight or curved simplices, as arrays: the whole of it, or one rank's share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from math import factorial
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crackprobe.arrays import BoolArray, FloatArray, IntArray

# The edges of a simplex by dimension, in the order of Basix.
EDGES = {d: np.array(list(combinations(range(d + 1), 2))[::-1]) for d in (1, 2, 3)}
# The corners of facet k are all but corner k.
FACETS = {d: np.array([np.delete(np.arange(d + 1), k) for k in range(d + 1)]) for d in (2, 3)}
# Facets of electrode k carry the mark k; those of the top sheet on a weld carry this one.
WELD = -1
# The marks of a slab's other outer facets.
TOP, BOTTOM, SIDES, CRACK = -2, -3, -4, -5
# The name of the region that stands for a ring's contact.
RING = "ring"


@dataclass(frozen=True, eq=False)
class Points:
    """Points by their `cells` and their coordinates in the `reference` cell, each with one of the `weights`."""

    cells: IntArray
    reference: FloatArray
    weights: FloatArray


@dataclass(frozen=True, eq=False)
class Skin:
    """A thin coating on some `facets` of the cells.

    `conductance` gives its conductivity times its thickness for rows of points, both in the case's units.
    """

    facets: BoolArray
    conductance: Callable[[FloatArray], FloatArray]


@dataclass(frozen=True, eq=False)
class Refinement:
    """The `parents` of a mesh's cells. The last cells are parts, whose nodes have `weights` on their parents' nodes."""

    parents: IntArray
    weights: FloatArray

    def interpolated(self, at_nodes: FloatArray) -> FloatArray:
        """Carry values from the nodes of the parents to those of the cells."""
        whole, parts = np.split(at_nodes[self.parents], [-len(self.weights)])
        return np.concatenate([whole, self.weights @ parts])


@dataclass(frozen=True, eq=False)
class Mesh:
    """Each cell has the numbers of its `corners`, its `nodes` (corners, then edge midpoints), its
    `conductivity`, and a mark on each facet. Coordinates are in multiples of `scale`.

    Attributes:
        regions: Each cell's index into `region_names`.
        facet_groups: The facets in each physical group of a user's mesh, as indices into the flattened `marks`.
        anisotropy: For each cell a matrix with the determinant 1, which multiplies its conductivity.
        varying: A factor on the conductivity, for rows of points in the case's units.
        law: A user's function of the coordinates, which replaces the conductivity and the anisotropy of the metal.
        pins: By their electrode's number, the points among which a pin's current is shared.
        skins: The coatings, which conduct along facets.
        refinement: How the cells come from those of the user's drawing, if any were cut.
        from_file: Whether it is a user's mesh, whose regions' names mean nothing to us.
        domain: If the cells are only one rank's share, the DOLFINx mesh that has them in this order.
            `pooled`, `box`, `unknowns` and `bodies` are then collective.
    """

    corners: IntArray
    nodes: FloatArray
    conductivity: FloatArray
    marks: IntArray
    scale: float
    curved: bool
    facet_groups: Mapping[str, IntArray] = field(default_factory=dict)
    regions: IntArray | None = None
    region_names: tuple[str, ...] = ()
    anisotropy: FloatArray | None = None
    varying: Callable[[FloatArray], FloatArray] | None = None
    law: Callable[..., Any] | None = None
    pins: Mapping[int, Points] = field(default_factory=dict)
    skins: tuple[Skin, ...] = ()
    refinement: Refinement | None = None
    domain: Any = None
    from_file: bool = False

    @property
    def dimension(self) -> int:
        return int(self.corners.shape[1] - 1)

    def cells_of(self, region: str) -> BoolArray:
        """Flag the cells in one of a slab's own regions."""
        if self.from_file or self.regions is None or region not in self.region_names:
            return np.zeros(len(self.corners), dtype=bool)
        return np.asarray(self.regions == self.region_names.index(region))

    def pooled(self, rows: np.ndarray) -> np.ndarray:
        """Return the distinct rows that any share has, in rising order."""
        rows = np.unique(rows, axis=0 if rows.ndim > 1 else None)
        return np.unique(np.concatenate(self.domain.comm.allgather(rows)), axis=0) if self.domain else rows

    def box(self) -> FloatArray:
        """Return the least and the largest coordinates in the case's units, as two rows."""
        low, high = self.nodes.min(axis=(0, 1), initial=np.inf), self.nodes.max(axis=(0, 1), initial=-np.inf)
        ends = self.pooled(np.array([[low, -high]]))
        return np.asarray(ends.min(axis=0) * [[1], [-1]] * self.scale)

    def unknowns(self, degree: int) -> float:
        """Estimate the number of unknowns with elements of that degree."""
        count = self.domain.topology.index_map(self.dimension).size_global if self.domain else len(self.corners)
        return int(count) * degree**self.dimension / factorial(self.dimension)

    def bodies(self) -> IntArray:
        """Number the cells by the connected body that they lie in."""
        first, others = np.repeat(self.corners[:, 0], self.dimension), self.corners[:, 1:].ravel()
        label = components(first, others, int(self.corners.max(initial=0)) + 1)
        if self.domain is None:
            return np.unique(label[self.corners[:, 0]], return_inverse=True)[1]
        # A share's part goes by one of its nodes, and is joined to the others by the nodes that they have in common.
        index_map, nodes = self.domain.geometry.index_map(), np.unique(self.corners)
        number = np.append(np.arange(*index_map.local_range), index_map.ghosts)
        part = np.zeros(len(label), dtype=int)
        part[label[nodes]] = number[nodes]
        common = nodes[np.isin(number[nodes], np.append(self.pooled(index_map.ghosts), part[label[nodes]]))]
        links = self.pooled(np.column_stack([number[common], part[label[common]]]))
        names, ends = np.unique(links.ravel(), return_inverse=True)
        return components(ends[::2], ends[1::2], len(names))[np.searchsorted(names, part[label[self.corners[:, 0]]])]

    def outer_facets(self) -> BoolArray:
        """Flag the facets that only one cell has."""
        facets = np.sort(self.corners[:, FACETS[self.dimension]], axis=2).reshape(-1, self.dimension)
        order = np.lexsort(facets.T)
        twins = (facets[order[1:]] == facets[order[:-1]]).all(axis=1)
        outer = np.ones(len(facets), dtype=bool)
        outer[order[1:][twins]] = outer[order[:-1][twins]] = False
        return outer.reshape(self.corners.shape)

    def outline(self) -> FloatArray:
        """Return the ends of the edges that only one triangle has, those of a slit included. In 3D there are none."""
        if self.dimension == 3:
            return np.empty((0, 2, 3))
        return self.nodes[:, FACETS[2]][self.outer_facets()]

    def geometry(self) -> tuple[FloatArray, IntArray]:
        """Return the distinct points and each cell's indices into them, with midpoints only if curved."""
        names = self.corners.astype(np.int64)
        if self.curved:
            names = np.hstack([names, -1 - edge_keys(self.corners)])
        _, first, cells = np.unique(names, return_index=True, return_inverse=True)
        return self.nodes[:, : names.shape[1]].reshape(-1, self.dimension)[first], cells.reshape(names.shape)


def components(tails: IntArray, heads: IntArray, count: int) -> IntArray:
    """Label so many nodes by the part that some links join them into."""
    links = coo_array((np.ones(len(tails), dtype=bool), (tails, heads)), (count, count))
    return np.asarray(connected_components(links, directed=False)[1])


def edge_keys(corners: IntArray) -> IntArray:
    """Return one number for each edge of each simplex, the same in all that share it."""
    tail, head = (corners[:, end].astype(np.int64) for end in EDGES[corners.shape[1] - 1].T)
    return (np.minimum(tail, head) << 31) + np.maximum(tail, head)


def facet_keys(facets: IntArray) -> np.ndarray:
    """Return one comparable item for each facet, from its corners in any order along the last axis."""
    corners = np.ascontiguousarray(np.sort(facets), dtype=np.int64)
    return corners.view(f"V{8 * corners.shape[-1]}")[..., 0]


def facets_among(corners: IntArray, elements: IntArray) -> IntArray:
    """Return the facets of cells that are among some elements, as indices into a flattened array by cell and side."""
    dimension = corners.shape[1] - 1
    vertices = elements[:, :dimension]
    cell, side = np.nonzero(np.isin(corners, vertices)[:, FACETS[dimension]].all(axis=2))
    found = np.isin(facet_keys(corners[cell[:, None], FACETS[dimension][side]]), facet_keys(vertices))
    return (cell * (dimension + 1) + side)[found]


def with_midpoints(corners: FloatArray) -> FloatArray:
    """Return the nodes of straight simplices from the coordinates of their corners."""
    return np.concatenate([corners, corners[:, EDGES[corners.shape[1] - 1]].mean(axis=2)], axis=1)
