"""A whole mesh of straight or curved simplices, as arrays on one rank."""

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

    @property
    def dimension(self) -> int:
        return int(self.corners.shape[1] - 1)

    def cells_of(self, region: str) -> BoolArray:
        if self.regions is None or region not in self.region_names:
            return np.zeros(len(self.corners), dtype=bool)
        return np.asarray(self.regions == self.region_names.index(region))

    def unknowns(self, degree: int) -> float:
        """Estimate the number of unknowns with elements of that degree."""
        return len(self.corners) * degree**self.dimension / factorial(self.dimension)

    def bodies(self) -> IntArray:
        """Number the cells by the connected body that they lie in."""
        first, others = np.repeat(self.corners[:, 0], self.dimension), self.corners[:, 1:].ravel()
        size = int(self.corners.max()) + 1
        label = connected_components(coo_array((np.ones(len(first)), (first, others)), (size, size)), False)[1]
        return np.unique(label[self.corners[:, 0]], return_inverse=True)[1]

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
