"""Lagrange elements on the plan mesh, and their matrices from DOLFINx. Every rank holds all of it."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.fem.prisms.plan import PlanMesh
from crackprobe.fem.spaces.forms import CELL_NAMES, compiled
from crackprobe.fem.spaces.points import LEAST_MOLLIFIER, MOLLIFIER_EXACTNESS, locate, mollified, within_reach


@dataclass(frozen=True)
class _PlanForms:
    shape: Any
    element: Any
    rule: Any
    coefficient: Any
    # c grad u . grad v, c u v, and for each axis c (du / dx) v.
    integrals: list[Any]


@cache
def _forms(lateral: int, degree: int) -> _PlanForms:
    cell, exactness = CELL_NAMES[lateral], 2 * degree + (lateral == 1) * 4
    shape = basix.ufl.element("Lagrange", cell, lateral, shape=(lateral,))
    element = basix.ufl.element("Lagrange", cell, degree)
    rule = basix.ufl.quadrature_element(cell, degree=exactness)
    domain = ufl.Mesh(shape)
    space, c = ufl.FunctionSpace(domain, element), ufl.Coefficient(ufl.FunctionSpace(domain, rule))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    dx = ufl.Measure("dx", domain, subdomain_id=1, metadata={"quadrature_degree": exactness})
    terms = [ufl.inner(ufl.grad(u), ufl.grad(v)), u * v, *(u.dx(axis) * v for axis in range(lateral))]
    return _PlanForms(shape, element, rule, c, compiled([c * term * dx for term in terms]))


class Plane:
    """The `nodes` of the elements, each cell's `dofs` among them, and the `points` at which coefficients are given.

    All matrices have their entries in the same `rows` and `columns`.
    """

    def __init__(self, plan: PlanMesh, degree: int) -> None:
        self.lateral, self.degree = plan.points.shape[1], degree
        self._forms = forms = _forms(self.lateral, degree)
        self.mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, plan.cells, ufl.Mesh(forms.shape), plan.points)
        self.functions = fem.functionspace(self.mesh, forms.element)
        order = np.array(self.mesh.topology.original_cell_index)
        self.inside = {region: flags[order] for region, flags in plan.inside.items()}
        self.dofs: IntArray = self.functions.dofmap.list
        self.nodes: FloatArray = self.functions.tabulate_dof_coordinates()[:, : self.lateral]
        self._shape, self._element = forms.shape.sub_elements[0].basix_element, forms.element.basix_element
        self._geometry = plan.points[plan.cells[order]]
        self._values = fem.Function(fem.functionspace(self.mesh, forms.rule))
        self.points = self.places(forms.rule.custom_quadrature()[0])
        self._matrix = fem.create_matrix(self._form(1, np.ones(len(order), dtype=bool)))
        self.columns: IntArray = np.array(self._matrix.indices)
        self.rows: IntArray = np.repeat(np.arange(len(self.nodes)), np.diff(self._matrix.indptr))
        self.transposed = np.lexsort((self.rows, self.columns))

    def stiffness(self, cells: BoolArray, weight: FloatArray) -> FloatArray:
        """Return the entries of the integral of weight grad u . grad v over some cells, given at their `points`."""
        return self._assemble(0, cells, weight)

    def mass(self, cells: BoolArray, weight: FloatArray | float) -> FloatArray:
        """Return the entries of the integral of weight u v."""
        return self._assemble(1, cells, weight)

    def advection(self, cells: BoolArray, velocity: FloatArray) -> FloatArray:
        """Return the entries of the integral of (velocity . grad u) v, with v by rows."""
        return np.sum([self._assemble(2 + axis, cells, velocity[..., axis]) for axis in range(self.lateral)], axis=0)

    def load(self, cells: BoolArray, density: FloatArray | float) -> FloatArray:
        """Return the integral of density v for each node."""
        return np.bincount(self.rows, self.mass(cells, density), len(self.nodes))

    def point_load(self, point: FloatArray, radius: float, cells: BoolArray) -> FloatArray:
        """Return each node's share of a unit source at a point, which is spread over a `radius` round it.

        In a cell that gmsh left larger than asked, the radius grows, so that the bell holds enough quadrature points.
        """
        host = self.nodes[self.basis_at(point[None], cells)[0][0]]
        radius = max(radius, LEAST_MOLLIFIER * float(np.ptp(host, axis=0).max()))
        near = np.flatnonzero(cells & within_reach(self._geometry[:, :3], point, radius))
        rule, weights = basix.make_quadrature(basix.CellType.triangle, MOLLIFIER_EXACTNESS)
        shape = self._shape.tabulate(1, rule)[..., 0].swapaxes(0, 1) @ self._geometry[near, None]
        areas = weights * np.abs(np.linalg.det(shape[:, :, 1:]))
        mollifier = mollified((shape[:, :, 0] - point) / radius, areas, self.degree)
        shares = mollifier @ self._element.tabulate(0, rule)[0, :, :, 0]
        return np.bincount(self.dofs[near].ravel(), shares.ravel(), len(self.nodes))

    def touched(self, cells: BoolArray) -> BoolArray:
        """Flag the nodes of some cells."""
        return np.bincount(self.dofs[cells].ravel(), minlength=len(self.nodes)) > 0

    def places(self, reference: FloatArray) -> FloatArray:
        """Return where points of the reference cell lie in each cell."""
        return self._shape.tabulate(0, reference)[0, :, :, 0] @ self._geometry

    def gradients(self, reference: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the basis at points of the reference cell, and its gradient there in each cell (axis before basis)."""
        basis = self._element.tabulate(1, reference)[..., 0].swapaxes(0, 1)
        jacobians = self._shape.tabulate(1, reference)[1:, :, :, 0].swapaxes(0, 1) @ self._geometry[:, None]
        return basis[:, 0], np.linalg.solve(jacobians, basis[None, :, 1:])

    def basis_at(self, points: FloatArray, cells: BoolArray) -> tuple[IntArray, FloatArray]:
        """Return the nodes and the basis of the cell, one of `cells`, that holds each point."""
        cell, reference = locate(self._geometry[cells], points)
        return self.dofs[cells][cell], self._element.tabulate(0, reference)[0, :, :, 0]

    def _form(self, kind: int, cells: BoolArray) -> Any:
        domain = {fem.IntegralType.cell: [(1, np.flatnonzero(cells).astype(np.int32))]}
        given = {self._forms.coefficient: self._values}
        return fem.create_form(self._forms.integrals[kind], [self.functions] * 2, self.mesh, domain, given, {})

    def _assemble(self, kind: int, cells: BoolArray, weight: FloatArray | float) -> FloatArray:
        self._values.x.array[self._values.function_space.dofmap.list[cells]] = weight
        self._matrix.set_value(0.0)
        fem.assemble_matrix(self._matrix, self._form(kind, cells))
        return np.array(self._matrix.data)
