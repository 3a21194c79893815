"""A mesh that follows its script's numbers, so that the data change smoothly with them.

Nodes on the geometry's points and curves keep their parameters there. The move spreads from those over the surfaces,
and then through the body, as in a net of springs that are the stiffer the shorter they are.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.fem.meshes.gmsh_model import GMSH_EDGES, nodes_of
from crackprobe.fem.meshes.mesh import Mesh
from crackprobe.fem.meshfiles.gmsh_file import Tag, entity_points, load_mesh
from crackprobe.fem.meshfiles.meshfile import mesh_of, with_present_regions

# Nodes of a script's own making, as along a crack, move with a node of the geometry that is this near, over its size.
_COINCIDENT = 1e-9


class SpringSmoother:
    """Spreads moves from the `held` nodes over the others of some cells."""

    def __init__(self, points: FloatArray, cells: IntArray, dimension: int, held: BoolArray) -> None:
        ends = cells[:, np.array(GMSH_EDGES[dimension])].reshape(-1, 2)
        stiffness = 1 / ((points[ends[:, 0]] - points[ends[:, 1]]) ** 2).sum(axis=1)
        links = coo_array((stiffness, ends.T), (len(points),) * 2).tocsr()
        links += links.T
        # A weak tie to its place holds a piece that touches no held node.
        matrix = (diags_array((1 + 1e-12) * links.sum(axis=1)) - links).tocsr()
        self._free = np.setdiff1d(ends, np.flatnonzero(held))
        self._coupling = -matrix[self._free] @ diags_array(held.astype(float))
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        self._factor = splu(matrix[self._free][:, self._free].tocsc(), **options) if len(self._free) else None
        middles = cells[:, dimension + 1 :].ravel()
        self._middles, self._ends = middles[~held[middles]], ends[: len(middles)][~held[middles]]

    def spread(self, moves: FloatArray) -> None:
        if self._factor is not None:
            moves[self._free] = self._factor.solve(self._coupling @ moves)
        moves[self._middles] = moves[self._ends].mean(axis=1)


class Movable:
    """The `mesh` of a script for some `numbers`, and the `regions` of its cells, by their places in the case's list.

    If `partial`, regions that the script lacks for these numbers are passed over.
    """

    def __init__(self, case: Case, numbers: Mapping[str, float], partial: bool) -> None:
        assert case.mesh is not None
        self.numbers = dict(numbers)
        self._gmsh_mesh = gmsh_mesh = load_mesh(case.mesh, case.units, numbers, anchored=True)
        self._case = case
        source = with_present_regions(case.mesh, gmsh_mesh) if partial else case.mesh
        self.mesh, present = mesh_of(gmsh_mesh, case, source), source.conductivity
        blocks = [
            gmsh_mesh.simplices(gmsh_mesh.dimension, gmsh_mesh.group(gmsh_mesh.dimension, name)) for name in present
        ]
        self._cells, names = np.vstack(blocks), list(case.mesh.conductivity)
        self.regions = np.array([names.index(name) for name in present])[self.mesh.regions]
        self._wanted = {
            tag: anchor[2] for tag, anchor in gmsh_mesh.anchors.items() if tag[0] < 2 and anchor[0] != "Discrete"
        }
        self._curved = {
            tag: anchor[1]
            for tag, anchor in gmsh_mesh.anchors.items()
            if tag[0] == 2 and anchor[0] not in ("Plane", "Discrete")
        }

    def moved(self, numbers: Mapping[str, float]) -> Mesh | None:
        """Return the mesh for other numbers, or None if the script then draws other entities."""
        gmsh_mesh, mesh = self._gmsh_mesh, self.mesh
        if numbers == self.numbers:
            return mesh
        if (found := self._places(numbers, self._wanted)) is None:
            return None
        moves, (over_surfaces, through_body) = np.zeros(gmsh_mesh.points.shape), self._springs
        for tag, places in found.items():
            moves[gmsh_mesh.anchors[tag][1]] = places - self._origins[tag]
        if over_surfaces is not None:
            over_surfaces.spread(moves)
            loose = {tag: self._origins[tag] + moves[nodes] for tag, nodes in self._curved.items()}
            for tag, places in (self._places(numbers, loose) if loose else {}).items():
                moves[self._curved[tag]] = places - self._origins[tag]
        duplicates, originals = self._duplicates
        moves[duplicates] = moves[originals]
        through_body.spread(moves)
        shifts = nodes_of(moves[:, : mesh.dimension], self._cells) / mesh.scale
        return replace(mesh, nodes=mesh.nodes + (mesh.refinement.interpolated(shifts) if mesh.refinement else shifts))

    def _places(self, numbers: Mapping[str, float], wanted: Mapping[Tag, FloatArray]) -> Any:
        assert self._case.mesh is not None
        return entity_points(self._case.mesh, numbers, self._gmsh_mesh, wanted)

    @cached_property
    def _origins(self) -> dict[Tag, FloatArray]:
        """The places on the geometry for the mesh's own numbers, so that a node's distance from it cancels."""
        on_surfaces = {tag: self._gmsh_mesh.points[nodes] for tag, nodes in self._curved.items()}
        return dict(self._places(self.numbers, self._wanted | on_surfaces))

    @cached_property
    def _duplicates(self) -> tuple[IntArray, IntArray]:
        points, anchors = self._gmsh_mesh.points, self._gmsh_mesh.anchors.values()
        made, drawn = (
            np.concatenate(
                [np.empty(0, dtype=int), *(anchor[1] for anchor in anchors if (anchor[0] == "Discrete") == kind)]
            )
            for kind in (True, False)
        )
        distance, nearest = KDTree(points[drawn]).query(points[made])
        near = distance < _COINCIDENT * np.ptp(points)
        return made[near], drawn[nearest[near]]

    @cached_property
    def _springs(self) -> tuple[SpringSmoother | None, SpringSmoother]:
        gmsh_mesh, levels = self._gmsh_mesh, np.full(len(self._gmsh_mesh.points), 3)
        for (dimension, _), (kind, nodes, _) in gmsh_mesh.anchors.items():
            levels[nodes] = 0 if kind == "Discrete" else dimension
        surfaces = [tag for dimension, tag in gmsh_mesh.elements if dimension == 2 and gmsh_mesh.dimension == 3]
        facets = gmsh_mesh.simplices(2, surfaces)
        over_surfaces = SpringSmoother(gmsh_mesh.points, facets, 2, levels < 2) if len(facets) else None
        return over_surfaces, SpringSmoother(gmsh_mesh.points, self._cells, gmsh_mesh.dimension, levels < 3)


def distortion(before: Mesh, after: Mesh) -> float:
    """Return the most that any cell was stretched or squeezed in any direction; infinity if one turned over."""
    old, new = (mesh.nodes[:, 1 : mesh.dimension + 1] - mesh.nodes[:, :1] for mesh in (before, after))
    strains = np.linalg.solve(old, new)
    if np.linalg.det(strains).min() <= 0:
        return np.inf
    stretches = np.linalg.svd(strains, compute_uv=False)
    return float(max(stretches.max(), 1 / stretches.min()))
