"""The unknowns of the prisms: for each node of the plan, the profiles that it takes in each layer."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx import fem
from scipy.sparse import coo_array, csr_array

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.fem.prisms.plan import PlanMesh, fused_cells
from crackprobe.fem.prisms.plane import Plane
from crackprobe.fem.prisms.profiles import Profiles, profiles
from crackprobe.fem.prisms.size_field import SizeField
from crackprobe.fem.prisms.stack import Layer
from crackprobe.fem.solvers.linear import petsc_matrix
from crackprobe.runtime.parallel import Comm, together

# The bytes of a direct solve for each entry of the matrix's upper triangle, from measurements on lap joints.
_FACTOR_BYTES = 100.0
# Polynomials of degree n follow exp(-k s) up to k = this times n^2.
_FIRST_RATE = 0.6
# A section is asked for six digits and more, which they give only up to k = this times n. Both rates are empirical,
# from comparisons with finer solves.
_SECTION_RATE = 1.2


@dataclass(frozen=True, eq=False)
class Part:
    """A `layer` over some `cells` of the plan. `numbers` has each node's unknown for each profile, or -1."""

    layer: Layer
    cells: BoolArray
    profiles: Profiles
    numbers: IntArray


class PrismSpace:
    """The `parts` from the top. Unknowns are numbered node by node, and a rank owns those of a range of nodes."""

    def __init__(self, size_field: SizeField, plan: PlanMesh, comm: Comm) -> None:
        self.comm, self.stack, self.size_field = comm, size_field.stack, size_field
        with together(comm):
            self.plane = Plane(plan, size_field.resolution.degree)
        self.degree, self.dimension = size_field.resolution.degree, int(self.stack.slab.dimension)
        self.unit = max(self.stack.slab.conductivities)
        self._distances = size_field.distances(self.plane.nodes)
        layers = self.stack.layers
        cells = [self._cells(layer) for layer in layers]
        functions, taken = zip(*map(self._profiles, layers, cells), strict=True)
        # Where two layers are one metal, the lower one's upper profile is the other's lower one.
        shared = [self.plane.touched(self._joined(k, cells)) for k in range(1, len(layers))]
        for flags, nodes in zip(taken[1:], shared, strict=True):
            flags[nodes, 1] = False
        free = np.hstack(taken)
        table = np.where(free, free.cumsum().reshape(free.shape) - 1, -1).astype(np.int32)
        numbers = np.split(table, np.cumsum([family.count for family in functions])[:-1], axis=1)
        for k, nodes in enumerate(shared):
            numbers[k + 1][nodes, 1] = numbers[k][nodes, 0]
        self.parts = [Part(*fields) for fields in zip(layers, cells, functions, numbers, strict=True)]
        self._table, self.unknowns = table, int(free.sum())
        starts = np.append(0, free.sum(axis=1).cumsum())
        first, last = np.searchsorted(starts, self.unknowns * (comm.rank + np.arange(2)) // comm.size)
        self.owned_nodes, self.owned = slice(int(first), int(last)), slice(int(starts[first]), int(starts[last]))
        counts = [(part.numbers >= 0).sum(axis=1) for part in self.parts]
        self.entries = float(sum(count[self.plane.rows] @ count[self.plane.columns] for count in counts))

    @property
    def factor_bytes(self) -> float:
        return _FACTOR_BYTES * self.entries / 2

    def whole(self, owned: FloatArray) -> FloatArray:
        """Return all unknowns from each rank's share. Collective."""
        return np.concatenate(self.comm.allgather(owned))

    def on_face(self, face: int, by_node: FloatArray) -> FloatArray:
        """Return this rank's share of the vector that has these entries on the top (0) or the bottom (1) face."""
        numbers, vector = self.parts[self.stack.outer(face)].numbers[:, 1 - face], np.zeros(self.unknowns)
        vector[numbers[numbers >= 0]] = by_node[numbers >= 0]
        return vector[self.owned]

    def sampler(self, part: Part, points: FloatArray, s: FloatArray) -> csr_array:
        """Return the matrix from all unknowns to u at points of the plan, a share `s` of the way up a part."""
        nodes, basis = self.plane.basis_at(points, part.cells)
        weights, columns = basis[:, :, None] * part.profiles(s)[0].T[:, None], part.numbers[nodes]
        kept = (columns >= 0) & (weights != 0)
        return csr_array((weights[kept], (np.nonzero(kept)[0], columns[kept])), (len(points), self.unknowns))

    def interpolation(self) -> Any:
        """Return the interpolation from linear elements in the plan, with the same profiles. Collective."""
        linear = fem.functionspace(self.plane.mesh, ("Lagrange", 1))
        down = fem.interpolation_matrix(linear, self.plane.functions).to_scipy().tocoo()
        vertices = np.zeros(down.shape[1], dtype=int)
        vertices[down.col[down.data > 1 - 1e-9]] = down.row[down.data > 1 - 1e-9]
        fine, coarse = self._table[down.row], self._table[vertices[down.col]]
        kept = (fine >= 0) & (coarse >= 0) & (np.abs(down.data) > 1e-9)[:, None]
        pairs, first = np.unique(fine[kept].astype(np.int64) << 32 | coarse[kept], return_index=True)
        used, columns = np.unique(pairs & 0xFFFFFFFF, return_inverse=True)
        matrix = coo_array((down.data[np.nonzero(kept)[0][first]], (pairs >> 32, columns)), (self.unknowns, len(used)))
        owned_columns = int(np.diff(np.searchsorted(used, [self.owned.start, self.owned.stop]))[0])
        return petsc_matrix(matrix.tocsr()[self.owned], owned_columns, self.comm)

    def divisions(self) -> list[IntArray]:
        """Label this rank's unknowns by their node, and by their profile.

        In wide cells a node's profiles are strongly coupled, and in the thin ones along a rim a profile's nodes.
        """
        first = np.unique(self._table, return_index=True)[1][-self.unknowns :]
        return list(np.divmod(first[self.owned], self._table.shape[1]))

    def _cells(self, layer: Layer) -> BoolArray:
        if layer.interface is None:
            return self.plane.inside["sheet", layer.sheet]
        return fused_cells(self.stack, self.plane.inside, layer.interface)

    def sheet(self, number: int) -> Part:
        return next(part for part in self.parts if part.layer.sheet == number and part.layer.interface is None)

    def _joined(self, lower: int, cells: list[BoolArray]) -> BoolArray:
        """Flag the cells over which a layer is one metal with the layer above."""
        above, below = self.stack.layers[lower - 1], self.stack.layers[lower]
        if above.sheet == below.sheet:
            return cells[lower - 1] & cells[lower]
        return fused_cells(self.stack, self.plane.inside, above.sheet)

    def _profiles(self, layer: Layer, cells: BoolArray) -> tuple[Profiles, BoolArray]:
        """Return a layer's profiles, and flag those that each node takes.

        Near an edge the field holds wavenumbers up to the inverse of the distance from it. A node takes the
        polynomials and exponentials that follow those at the layer's two faces.
        """
        resolution, nodes = self.size_field.resolution, self.plane.touched(cells)
        points = self.plane.nodes[nodes]
        nearest = np.full((2, len(points)), self.size_field.smoothest)
        for source, lateral in zip(self.size_field.sources, self._distances, strict=True):
            if layer.sheet in source.sheets:
                distance = np.hypot(lateral[nodes], source.height - np.array([[layer.low], [layer.high]]))
                nearest = np.minimum(nearest, np.maximum(distance, source.finest))
        waves = resolution.reach * layer.thickness / nearest
        first = self._followed(resolution.depth_degree)
        count = int(np.ceil(np.log(max(waves.max(initial=0) / first, 1)) / np.log(resolution.rate_ratio)))
        functions = profiles(resolution.depth_degree, tuple(first * resolution.rate_ratio ** (np.arange(count) + 0.5)))
        thresholds = first * resolution.rate_ratio ** np.arange(count)
        degrees = range(2, resolution.depth_degree + 1)
        taken = np.zeros((len(nodes), functions.count), dtype=bool)
        polynomials = waves.max(axis=0)[:, None] > [self._followed(degree - 1) for degree in degrees]
        taken[nodes] = np.hstack(
            [np.ones((len(points), 2), dtype=bool), polynomials, *(waves[:, :, None] > thresholds)]
        )
        return functions, taken

    def _followed(self, degree: int) -> float:
        """Return the largest k for which polynomials of a degree follow exp(-k s) well enough."""
        return _SECTION_RATE * degree if self.dimension == 2 else _FIRST_RATE * degree**2
