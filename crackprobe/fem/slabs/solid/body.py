"""A stack in simplices, from its plan mesh to its data."""

from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Slab
from crackprobe.data import Readings
from crackprobe.data.drives import Density
from crackprobe.data.field import Field
from crackprobe.fem.meshes.mesh import BOTTOM, RING, SIDES, TOP
from crackprobe.fem.prisms.body import sized
from crackprobe.fem.prisms.plan import mesh_plan
from crackprobe.fem.prisms.resolution import solid_resolution
from crackprobe.fem.prisms.stack import Stack
from crackprobe.fem.problems.simplices import Simplices
from crackprobe.fem.slabs.resolution import DriveSizes
from crackprobe.fem.slabs.solid.extrusion import SHEETS, dented, extrude
from crackprobe.fem.solvers.linear import Solver
from crackprobe.fem.spaces.gathering import subcells
from crackprobe.fem.spaces.points import points_in, spread_pin, values_at


class Solid(Simplices):
    """The `MeshedBody` of a stack, meshed for some readings or, without any, for a drive."""

    def __init__(self, stack: Stack, accuracy: float, drive_sizes: DriveSizes, plan: Readings | None) -> None:
        resolution = solid_resolution(accuracy, stack, plan is None)
        size_field = sized(stack, resolution, drive_sizes, plan)
        self._stack, self._flat = stack, extrude(size_field, mesh_plan(size_field))
        flat, pins = self._flat, {}
        for k, radius in size_field.spreads.items():
            pin = stack.case.electrodes[k]
            facets, place = flat.marks == (TOP, BOTTOM)[pin.sheet], np.append(pin.middle, stack.slab.levels[pin.sheet])
            if flat.dimension == 3:
                pins[k + 1] = spread_pin(flat, facets, place, radius, resolution.degree)
            else:
                pins[k + 1] = points_in(flat, place[None], facets.any(axis=1))
        super().__init__(stack.case, replace(dented(flat, stack), pins=pins), resolution.degree)

    def drive(self, solver: Solver, slab: Slab, density: Density) -> None:
        """The `density` is the current through a unit of the plan's area, so that dents leave the drive in balance."""
        super().drive(solver, slab, lambda face, points: density(face, points) / self._stack.stretch(face, points))

    def trace(self, slab: Slab, points: FloatArray, panel: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """A point has the same place in its cell before and after denting, so it is sought in the flat mesh."""
        stack, flat, values = self._stack, self._flat, np.zeros(len(points))
        sheets, outer = stack.sheets_at(points, panel), np.isin(flat.marks, (TOP, BOTTOM, SIDES)).any(axis=1)
        for layer in (layer for layer in stack.layers if layer.interface is None):
            rows, cells = sheets == layer.sheet, outer & flat.cells_of(SHEETS[len(stack.boxes)][layer.sheet])
            places = points[rows]
            low, high = stack.bounds(layer, places[:, :-1])
            places[:, -1] = layer.low + layer.thickness * np.clip((places[:, -1] - low) / (high - low), 0, 1)
            values[rows] = values_at(self.space, self.u, points_in(flat, places, cells))
        return values, *stack.relief(points[:, :-1], panel)

    def _field(self, u: FloatArray) -> Field:
        """Give a ring's cells its contact, and their conductivity across the opening."""
        field, mesh = super()._field(u), self.space.whole
        owners = np.concatenate(self.space.comm.allgather(self.space.cells))
        owners = np.repeat(owners, len(subcells(mesh.dimension, self.degree)[0]))
        ring, contact = mesh.cells_of(RING)[owners], np.zeros(len(owners))
        conductivity = field.conductivity.copy()
        if mesh.anisotropy is not None:
            conductivity[ring] = (mesh.conductivity * mesh.anisotropy[:, -1, -1])[owners[ring]]
            contact[ring] = self._stack.gap * self._stack.case.metres / conductivity[ring]
        return replace(field, conductivity=conductivity, contact=contact, anisotropy=None)
