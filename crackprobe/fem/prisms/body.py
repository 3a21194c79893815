"""A body in prisms, from its plan mesh to its data."""

from collections.abc import Iterator

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Slab
from crackprobe.data import Readings
from crackprobe.data.drives import Density
from crackprobe.data.field import Field
from crackprobe.errors import InputError
from crackprobe.fem.prisms import solving
from crackprobe.fem.prisms.field import prism_field
from crackprobe.fem.prisms.plan import mesh_plan
from crackprobe.fem.prisms.resolution import PrismResolution, prism_resolution
from crackprobe.fem.prisms.size_field import SizeField
from crackprobe.fem.prisms.space import PrismSpace
from crackprobe.fem.prisms.stack import Stack
from crackprobe.fem.problems.electrodes import check_paths
from crackprobe.fem.slabs.resolution import DriveSizes
from crackprobe.fem.solvers.linear import Solver
from crackprobe.fem.solvers.memory import check_size
from crackprobe.model.four_point import driving_and_measuring
from crackprobe.runtime.parallel import Comm

# The bytes that an entry of the matrix takes while it is assembled.
_ENTRY_BYTES = 30.0


class Prisms:
    """The `MeshedBody` of a stack, meshed for some readings or, without any, for a drive."""

    def __init__(self, stack: Stack, accuracy: float, drive_sizes: DriveSizes, plan: Readings | None) -> None:
        self._stack = stack
        resolution = prism_resolution(accuracy, stack.slab.dimension, plan is None, bool(stack.case.pins))
        self._size_field = sized(stack, resolution, drive_sizes, plan)
        self._plan = mesh_plan(self._size_field)

    def distribute(self, comm: Comm) -> PrismSpace:
        self._space = space = PrismSpace(self._size_field, self._plan, comm)
        check_size(space.unknowns, comm, _ENTRY_BYTES * space.entries / space.unknowns)
        return space

    def read(self, solver: Solver, plan: Readings) -> FloatArray:
        terminals, siemens = solving.solve_electrodes(self._space, solver)
        voltages, u = terminals.readings(plan, siemens)
        self._u = self._space.whole(u)
        return voltages

    def unit_fields(self, solver: Solver, plan: Readings) -> tuple[FloatArray, Iterator[Field]]:
        space, (terminals, siemens) = self._space, solving.solve_electrodes(self._space, solver)
        fields = (prism_field(space, space.whole(u) / siemens) for u in terminals.fields[0])
        return terminals.readings(plan, siemens)[0], fields

    def drive(self, solver: Solver, slab: Slab, density: Density) -> None:
        self._u = solving.solve_drive(self._space, solver, density)

    def trace(self, slab: Slab, points: FloatArray, panel: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """A point beyond a sheet's face, as over a dent, counts as on it."""
        values, sheets = np.zeros(len(points)), self._stack.sheets_at(points, panel)
        for sheet in np.unique(sheets).tolist():
            part, rows = self._space.sheet(sheet), sheets == sheet
            low, high = self._stack.bounds(part.layer, points[rows, :-1])
            s = np.clip((points[rows, -1] - low) / (high - low), 0, 1)
            values[rows] = self._space.sampler(part, points[rows, :-1], s) @ self._u
        return values, *self._stack.relief(points[:, :-1], panel)

    def field(self) -> Field:
        return prism_field(self._space, self._u)


def sized(stack: Stack, resolution: PrismResolution, drive_sizes: DriveSizes, plan: Readings | None) -> SizeField:
    """Check that a stack can give some readings, and return the sizes of the cells that they need."""
    _check_joined(stack, plan)
    return SizeField(stack, resolution, drive_sizes, [] if plan is None else driving_and_measuring(plan.abmn).tolist())


def _check_joined(stack: Stack, plan: Readings | None) -> None:
    """Refuse a third sheet that no current can reach. Of two sheets, one may lie idle: that is a missing weld."""
    bodies = stack.bodies()
    faces = {electrode.sheet for electrode in stack.case.electrodes} or {0, 1}
    for sheet, body in enumerate(bodies if len(bodies) > 2 else ()):
        if body not in {bodies[-face] for face in faces}:
            interface = sheet if sheet and bodies[sheet - 1] != body else bodies.count(body)
            raise InputError(
                f"slab.thickness: nothing joins sheet {sheet + 1} to the current's path; "
                f"add a [[weld]] with interface = {interface}, or leave that sheet out"
            )
    if plan is not None and plan.abmn.max() <= len(stack.case.electrodes):  # a bare mesh's plan is a stand-in
        check_paths(plan, solving.electrode_bodies(stack))
