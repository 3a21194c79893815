"""A body in triangles or tetrahedra: the section of an ideal joint, or a user's own mesh."""

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case, Slab
from crackprobe.data import Readings
from crackprobe.data.drives import Density
from crackprobe.data.faces import panels
from crackprobe.data.field import Field
from crackprobe.fem.electrodes import solve_electrodes
from crackprobe.fem.gathering import gather_field
from crackprobe.fem.linear import Solver
from crackprobe.fem.memory import check_size
from crackprobe.fem.mesh import Mesh
from crackprobe.fem.neumann import solve_neumann
from crackprobe.fem.space import Space
from crackprobe.parallel import Comm


class Simplices:
    """The `Body` of a mesh, with elements of some degree."""

    def __init__(self, case: Case, mesh: Mesh, degree: int) -> None:
        self._case, self._mesh, self._degree = case, mesh, degree

    def distribute(self, comm: Comm) -> Space:
        check_size(self._mesh.unknowns(self._degree), comm)
        self._space = Space(self._mesh, self._degree, comm)
        return self._space

    def read(self, solver: Solver, plan: Readings) -> FloatArray:
        case = self._case
        depth = case.mesh.width if case.mesh is not None else case.slab_for("simulation").depth
        voltages, self._u = solve_electrodes(self._space, solver, case, plan, depth)
        return voltages

    def drive(self, solver: Solver, slab: Slab, density: Density) -> None:
        self._u = solve_neumann(self._space, solver, slab, density, self._case.metres)

    def trace(self, slab: Slab, points: FloatArray, panel: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        return sampled(self._space, self._u, slab, points, panel), np.zeros(len(points)), np.ones(len(points))

    def field(self) -> Field:
        return gather_field(self._space, self._u, self._case.metres)


def sampled(space: Space, u: FloatArray, slab: Slab, points: FloatArray, panel: IntArray) -> FloatArray:
    """Return u at points on a slab's panels. A sample at the mouth of a slit belongs to the sheet of its panel."""
    sheet, nudge = np.array([own.sheet for own in panels(slab)])[panel], 1e-6 * min(slab.thickness)
    height = np.where(sheet, np.minimum(points[:, -1], -nudge), np.maximum(points[:, -1], nudge))
    return space.sample(u, np.column_stack([points[:, :-1], height]) / space.whole.scale)
