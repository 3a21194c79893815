"""A body in triangles or tetrahedra: the section of an ideal joint, or a user's own mesh."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case, Slab
from crackprobe.data import Readings
from crackprobe.data.drives import Density
from crackprobe.data.faces import panels
from crackprobe.data.field import Field
from crackprobe.fem.meshes.mesh import Mesh
from crackprobe.fem.problems.electrodes import Pads
from crackprobe.fem.problems.neumann import solve_neumann
from crackprobe.fem.solvers.linear import Solver
from crackprobe.fem.solvers.memory import check_size
from crackprobe.fem.spaces.gathering import gather_electrodes, gather_field
from crackprobe.fem.spaces.space import Space
from crackprobe.runtime.parallel import Comm


def depth_of(case: Case) -> float:
    """Return how far a 2D body reaches out of its plane."""
    return case.mesh.width if case.mesh is not None else case.slab_for("simulation").depth


class Simplices:
    """The `MeshedBody` of a `mesh`, in elements of some degree. It keeps its `space` and this rank's share of `u`."""

    def __init__(self, case: Case, mesh: Mesh, degree: int) -> None:
        self._case, self.mesh, self.degree = case, mesh, degree

    def distribute(self, comm: Comm) -> Space:
        check_size(self.mesh.unknowns(self.degree), comm)
        self.space = Space(self.mesh, self.degree, comm)
        return self.space

    def read(self, solver: Solver, plan: Readings) -> FloatArray:
        pads = Pads(self.space, solver, self._case, plan, depth_of(self._case))
        voltages, self.u = pads.terminals.readings(plan, pads.siemens)
        return voltages

    def unit_fields(self, solver: Solver, plan: Readings) -> tuple[FloatArray, Iterator[Field]]:
        pads = Pads(self.space, solver, self._case, plan, depth_of(self._case))
        fields = (self._field(u / pads.siemens) for u in pads.terminals.fields[0])
        return pads.terminals.readings(plan, pads.siemens)[0], fields

    def drive(self, solver: Solver, slab: Slab, density: Density) -> None:
        self.u = solve_neumann(self.space, solver, slab, density, self._case.metres)

    def trace(self, slab: Slab, points: FloatArray, panel: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        return sampled(self.space, self.u, slab, points, panel), np.zeros(len(points)), np.ones(len(points))

    def field(self) -> Field:
        return self._field(self.u)

    def _field(self, u: FloatArray) -> Field:
        field = gather_field(self.space, u, self._case.metres)
        if self._case.mesh is None or not self._case.electrodes:
            return field
        return replace(field, electrode=gather_electrodes(self.space))


def sampled(space: Space, u: FloatArray, slab: Slab, points: FloatArray, panel: IntArray) -> FloatArray:
    """Return u at points on a slab's panels. A sample at the mouth of a slit belongs to the sheet of its panel."""
    sheet, nudge = np.array([surface.sheet for surface in panels(slab)])[panel], 1e-6 * min(slab.thickness)
    height = np.where(sheet, np.minimum(points[:, -1], -nudge), np.maximum(points[:, -1], nudge))
    return space.sample(u, np.column_stack([points[:, :-1], height]) / space.whole.scale)
