"""A mesh spread over the ranks, with its finite-element space."""

from collections.abc import Callable
from typing import Any

import basix
import dolfinx
import dolfinx.fem.petsc
import numpy as np
from dolfinx import fem, geometry
from mpi4py import MPI

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.fem.meshes.mesh import FACETS, Mesh
from crackprobe.fem.solvers.kept_factor import KeptFactor
from crackprobe.fem.spaces.conductivity import conductivity_at, is_uniform_by_cell, with_means_of_law
from crackprobe.fem.spaces.distribution import distribute
from crackprobe.fem.spaces.forms import forms, skin_stiffness, varying_stiffness
from crackprobe.fem.spaces.pattern import UpperPattern
from crackprobe.runtime.parallel import Comm, together

_NEAR = 1e-9


class Space:
    """Lagrange elements on a mesh, `whole`, of which a rank holds all or its share. All methods are collective.

    Conductivities are in multiples of `unit`, the largest, and lengths in multiples of the mesh's scale.
    """

    def __init__(self, mesh: Mesh, degree: int, comm: Comm) -> None:
        self.comm, self.degree, self.dimension = comm, degree, mesh.dimension
        with together(comm):
            self.whole = mesh = with_means_of_law(mesh)
            self._forms = forms(mesh.dimension, degree, mesh.curved)
        self.mesh, self.cells_and_ghosts = distribute(mesh, comm)
        self.functions = fem.functionspace(self.mesh, self._forms.element)
        # This rank's cells, by their number in the whole mesh.
        self.cells: IntArray = self.cells_and_ghosts[: self.mesh.topology.index_map(mesh.dimension).size_local]
        self.dofs: IntArray = self.functions.dofmap.list[: len(self.cells)]
        self.owned: int = self.functions.dofmap.index_map.size_local
        self.unknowns: int = self.functions.dofmap.index_map.size_global
        self.unit, self.bodies = float(mesh.pooled(mesh.conductivity).max()), mesh.bodies()
        self.body_count = len(mesh.pooled(self.bodies))
        self._pattern = UpperPattern(self.functions)
        self.kept_factor: KeptFactor | None = None

    @property
    def factor_bytes(self) -> float:
        """The memory of a direct solve, from measurements on lap joints."""
        return 1500.0 * self.unknowns if self.dimension == 2 else 100.0 * self.unknowns ** (4 / 3)

    def change(self, mesh: Mesh) -> None:
        """Take the nodes and the conductivities of a mesh with the same cells."""
        if mesh.nodes is not self.whole.nodes:
            nodes = self.mesh.geometry.dofmaps[0]
            self.mesh.geometry.x[nodes, : self.dimension] = mesh.nodes[self.cells_and_ghosts, : nodes.shape[1]]
        self.whole, self.unit = mesh, float(mesh.pooled(mesh.conductivity).max())

    def points_in_cells(self, reference: FloatArray) -> FloatArray:
        """Return where some points of the reference cell lie in each of this rank's cells, in the case's units."""
        shape_functions = self._forms.shape.basix_element.tabulate(0, reference)[0, :, :, 0]
        return np.asarray(shape_functions @ self.whole.nodes[self.cells, : shape_functions.shape[1]] * self.whole.scale)

    def interpolation(self) -> Any:
        """Return the interpolation from linear elements."""
        matrix = dolfinx.fem.petsc.interpolation_matrix(fem.functionspace(self.mesh, ("Lagrange", 1)), self.functions)
        matrix.assemble()
        return matrix

    def divisions(self) -> list[IntArray]:
        """Return none: on simplices, blocks save fewer iterations than they cost."""
        return []

    def facets_at(self, axis: int, level: float) -> BoolArray:
        """Flag the facets of the whole mesh that lie in a plane."""
        d = self.whole.dimension
        near = np.abs(self.whole.nodes[:, : d + 1, axis] - level) < _NEAR * (1 + abs(level))
        return np.asarray(near[:, FACETS[d]].all(axis=2))

    def dofs_on(self, facets: BoolArray) -> IntArray:
        """Return a row of unknowns for each of this rank's part of some facets."""
        layout, d, (cell, side) = self.functions.dofmap.dof_layout, self.dimension, np.nonzero(facets[self.cells])
        on_facet = np.array([layout.entity_closure_dofs(d - 1, k) for k in range(d + 1)])
        return self.dofs[cell[:, None], on_facet[side]]

    def stiffness(self, within: BoolArray | bool = True) -> Any:
        """Return the upper triangle for the body, or for some cells. It takes further terms until it is assembled."""
        matrix = (self._uniform_stiffness if is_uniform_by_cell(self.whole) else self._varying_stiffness)(within)
        for skin in self.whole.skins:
            self._add_skin(matrix, skin.facets & np.reshape(within, (-1, 1)), skin.conductance)
        return matrix

    def _add_skin(self, matrix: Any, facets: BoolArray, conductance: Callable[[FloatArray], FloatArray]) -> None:
        mesh, values = self.whole, fem.Function(self.functions)
        with together(self.comm):
            compiled, symbol = skin_stiffness(self.dimension, self.degree, mesh.curved)
        points = self.functions.tabulate_dof_coordinates()[:, : self.dimension] * mesh.scale
        values.x.array[:] = conductance(points) / (self.unit * mesh.scale)
        form = fem.create_form(compiled, [self.functions] * 2, self.mesh, self._over(facets), {symbol: values}, {})
        dolfinx.fem.petsc.assemble_matrix(matrix, form)

    def _uniform_stiffness(self, within: BoolArray | bool) -> Any:
        conductivities = self.whole.conductivity * within
        matrix = self._pattern.matrix()
        for conductivity in self.whole.pooled(conductivities[conductivities > 0]):
            cells = np.flatnonzero(conductivities[self.cells] == conductivity).astype(np.int32)
            form = self._bilinear(
                self._forms.stiffness, {fem.IntegralType.cell: [(1, cells)]}, conductivity / self.unit
            )
            dolfinx.fem.petsc.assemble_matrix(matrix, form)
        return matrix

    def add_contact(self, matrix: Any, facets: BoolArray, conductance: float) -> None:
        """Add the integral of conductance * u * v over some facets."""
        dolfinx.fem.petsc.assemble_matrix(matrix, self._bilinear(self._forms.contact, self._over(facets), conductance))

    def ground(self, matrix: Any, bodies: list[int]) -> None:
        """Tie one unknown of each floating body to 0. A balanced load sends no current through the tie."""
        for body in bodies:
            here = np.flatnonzero(self.bodies[self.cells] == body)
            if np.argmax(self.comm.allgather(len(here) > 0)) == self.comm.rank:
                cell = here[self.cells[here].argmin()]
                dof = self.dofs[cell, :1]
                matrix.setValuesLocal(dof, dof, [self.whole.conductivity[self.cells[cell]] / self.unit], addv=True)

    def load(self, facets: BoolArray, density: FloatArray | float = 1.0) -> FloatArray:
        """Return this rank's share of the integral of density * v over some facets."""
        values = fem.Function(self.functions)
        values.x.array[:] = density
        given = {self._forms.density: values}
        form = fem.create_form(self._forms.load, [self.functions], self.mesh, self._over(facets), given, {})
        vector = fem.assemble_vector(form)
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return np.array(vector.array[: self.owned])

    def body_of_dofs(self) -> IntArray:
        """Return the body of each of this rank's unknowns."""
        body = np.zeros(self.owned + self.functions.dofmap.index_map.num_ghosts, dtype=int)
        body[self.functions.dofmap.list] = self.bodies[self.cells_and_ghosts, None]
        return body[: self.owned]

    def function(self, owned: FloatArray) -> Any:
        """Return the DOLFINx function with the given values at this rank's unknowns."""
        function = fem.Function(self.functions)
        function.x.array[: self.owned] = owned
        function.x.scatter_forward()
        return function

    def sample(self, owned: FloatArray, points: FloatArray) -> FloatArray:
        """Return a function's values at points on every rank, NaN outside the mesh."""
        function, padded = self.function(owned), np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        tree = geometry.bb_tree(self.mesh, self.whole.dimension, padding=_NEAR * np.abs(points).max())
        boxes = geometry.compute_collisions_points(tree, padded)
        point, cell = np.repeat(np.arange(len(points)), np.diff(boxes.offsets)), boxes.array
        corners = self.whole.nodes[self.cells_and_ghosts[cell], : self.whole.dimension + 1]
        edges = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        share = np.linalg.solve(edges, (points[point] - corners[:, 0])[..., None])[..., 0]
        inside = np.minimum(share.min(axis=1), 1 - share.sum(axis=1)) > -_NEAR
        point, first = np.unique(point[inside], return_index=True)
        sums = np.zeros((2, len(points)))
        sums[0, point], sums[1, point] = function.eval(padded[point], cell[inside][first]).ravel(), 1
        self.comm.Allreduce(MPI.IN_PLACE, sums)
        return sums[0] / np.where(sums[1] > 0, sums[1], np.nan)

    def _varying_stiffness(self, within: BoolArray | bool) -> Any:
        """Assemble with the conductivity at each quadrature point."""
        mesh, d = self.whole, self.dimension
        with together(self.comm):
            reference = basix.make_quadrature(self.mesh.basix_cell(), 2 * self.degree + mesh.curved)[0]
            tensors = conductivity_at(mesh, self.cells, self.points_in_cells(reference))
        axes = self.comm.allreduce(tensors.shape[-1], MPI.MAX)
        with together(self.comm):
            compiled, symbol = varying_stiffness(d, self.degree, mesh.curved, axes)
        sigma = fem.Function(fem.functionspace(self.mesh, symbol.ufl_element()))
        weights = np.broadcast_to(within, len(mesh.corners))[self.cells, None, None, None] / self.unit
        by_point, points = sigma.x.array.reshape(-1, axes, axes), sigma.function_space.dofmap.list[: len(self.cells)]
        by_point[points] = weights * tensors * (np.eye(axes) if tensors.shape[-1] == 1 else 1)
        every = {fem.IntegralType.cell: [(1, np.arange(len(self.cells), dtype=np.int32))]}
        form = fem.create_form(compiled, [self.functions] * 2, self.mesh, every, {symbol: sigma}, {})
        return dolfinx.fem.petsc.assemble_matrix(self._pattern.matrix(), form)

    def _over(self, facets: BoolArray) -> dict[Any, Any]:
        pairs = np.argwhere(facets[self.cells]).astype(np.int32)
        return {fem.IntegralType.exterior_facet: [(1, pairs.ravel())]}

    def _bilinear(self, compiled: Any, domain: dict[Any, Any], weight: float) -> Any:
        given = {self._forms.weight: fem.Constant(self.mesh, float(weight))}
        return fem.create_form(compiled, [self.functions] * 2, self.mesh, domain, {}, given)
