"""The body that a case describes: its layers, the regions that they cover, its dents and its resistivity."""

from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case, Weld
from crackprobe.case.materials import STRIPPED
from crackprobe.case.shapes import Disc, Shape
from crackprobe.case.weld import resistivity, sinking
from crackprobe.data.faces import panels
from crackprobe.fem.problems.electrodes import PERFECT_CONTACT

# An opening below this many thicknesses changes u by less than 1e-6, and would only spoil the matrix.
SLIT = 1e-8
# A sample on a side belongs to the face if it lies within this many thicknesses of it.
_ON_SURFACE = 1e-4

# A region of the plan: ("sheet", s), ("pad", electrode), or ("fused" | "ring" | "pore", weld), all counted from 0.
type Region = tuple[str, int]


@dataclass(frozen=True)
class Layer:
    """A sheet, or the half of the necks that hangs on it at an `interface`. It spans `low` to `high` where it is flat.

    `face` is 0 or 1 if it bears the top or the bottom face, and so their dents.
    """

    sheet: int
    low: float
    high: float
    interface: int | None = None
    face: int | None = None

    @property
    def thickness(self) -> float:
        return self.high - self.low


class Stack:
    """The `layers` from the top. A subclass may give the dents, the zones and the rings other shapes.

    If `filled`, the mesh joins the sheets wherever they face each other, whether they are welded there or not.
    """

    # At how many heights in a sheet the resistivity is looked at.
    resistivity_levels = 1

    def __init__(self, case: Case, filled: bool = False) -> None:
        self.case, self.slab, self.filled = case, case.slab_for("simulation"), filled
        slab, last = self.slab, len(self.slab.thickness) - 1
        self.boxes, self.scale = slab.boxes, min(slab.thickness)
        self.half = slab.opening / 2 if slab.opening > SLIT * self.scale else 0.0
        # The height of a crack in a mesh of simplices, where a ring's cells need some room even in a slit.
        self.gap = max(slab.opening, SLIT * self.scale / 100)
        self.layers: list[Layer] = []
        for sheet, (high, low) in enumerate(slab.heights):
            if sheet and self.half:
                self.layers.append(Layer(sheet, high, high + self.half, sheet - 1))
            self.layers.append(Layer(sheet, low, high, face={0: 0, last: 1}.get(sheet)))
            if sheet < last and self.half:
                self.layers.append(Layer(sheet, low - self.half, low, sheet))

    def outer(self, face: int) -> int:
        """Return the number of the layer that bears the top (0) or the bottom (1) face."""
        return face * (len(self.layers) - 1)

    def ring(self, weld: Weld) -> Shape:
        assert weld.ring is not None
        return Disc.across(weld.middle, weld.ring.diameter)

    def contact(self, weld: Weld) -> float:
        """Return the contact of a weld's ring in ohm m^2, but no less than counts as perfect."""
        assert weld.ring is not None
        return max(weld.ring.contact, PERFECT_CONTACT * self.scale * self.case.metres / max(self.slab.conductivities))

    def sinking(self, face: int, points: FloatArray) -> FloatArray:
        """Return how far a face has sunk at points of the plan."""
        return sinking(self.case.welds, face, points)

    def resistivity(self, points: FloatArray, height: FloatArray | float) -> FloatArray:
        """Return the resistivity over the sheet's, at points of the plan and a height."""
        return resistivity(self.case.welds, points)

    def skin(self, sheet: int, points: FloatArray) -> FloatArray:
        """Return the conductivity times the thickness of the coating on either face of a sheet, at points of the plan.

        The gun strips most of it from both faces of a sheet that it dents.
        """
        left = np.ones(points.shape[:-1])
        for weld in self.case.welds:
            if weld.dent is not None and sheet in (0, len(self.boxes) - 1):
                left *= 1 - STRIPPED * weld.dent.share(np.linalg.norm(points - weld.middle, axis=-1))
        return np.asarray(left * self.slab.skins[sheet] / self.case.metres)

    def bounds(self, layer: Layer, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the heights between which a layer lies at points of the plan."""
        flat = np.zeros(points.shape[:-1])
        sunk = flat if layer.face is None else self.sinking(layer.face, points)
        return layer.low + (sunk if layer.face == 1 else flat), layer.high - (sunk if layer.face == 0 else flat)

    def slope(self, face: int, points: FloatArray) -> FloatArray:
        """Return the gradient of a face's height, along a new last axis."""
        steps = 1e-6 * self.scale * np.eye(points.shape[-1])
        rises = [self.sinking(face, points + step) - self.sinking(face, points - step) for step in steps]
        return np.stack(rises, axis=-1) * (2 * face - 1) / (2e-6 * self.scale)

    def stretch(self, face: int, points: FloatArray) -> FloatArray:
        """Return the area of a face over that of the plan."""
        return np.sqrt(1 + (self.slope(face, points) ** 2).sum(axis=-1))

    def relief(self, points: FloatArray, panel: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the rise and the stretch of the faces, the panels 0 and 1, at samples. Sides have none."""
        rise, stretch = np.zeros(len(points)), np.ones(len(points))
        for face in (0, 1):
            on_face = points[panel == face]
            rise[panel == face] = (2 * face - 1) * self.sinking(face, on_face)
            stretch[panel == face] = self.stretch(face, on_face)
        return rise, stretch

    def sheets_at(self, points: FloatArray, panel: IntArray) -> IntArray:
        """Return the sheet of each sample. The sides of the lower two of three sheets are one panel."""
        slab, sheets = self.slab, np.array([surface.sheet for surface in panels(self.slab)])[panel]
        below_middle = (points[:, -1] < slab.heights[1][1] - slab.opening / 2) & (len(slab.thickness) > 2)
        return np.asarray(sheets + ((sheets > 0) & below_middle))

    def flattened(self, points: FloatArray) -> FloatArray:
        """Return samples of the boundary with those in a dent put back where the flat face was."""
        flat, (low, high) = points.copy(), self.boxes[0]
        clear_of_sides = ((points[:, :-1] > low) & (points[:, :-1] < high)).all(axis=1)
        for face, level in enumerate(self.slab.levels):
            sunk, below = self.sinking(face, points[:, :-1]), (level - points[:, -1]) * (1 - 2 * face)
            on_surface = np.abs(below - sunk) < _ON_SURFACE * self.scale
            on_face = ((points[:, -1] < 0) == face) & (clear_of_sides | on_surface)
            flat[on_face, -1] += (1 - 2 * face) * np.clip(below, 0, sunk)[on_face]
        return flat

    def bodies(self) -> list[int]:
        """Return, for each sheet, the uppermost one that current can reach from it."""
        joined, labels = {weld.interface for weld in self.case.welds}, [0]
        for sheet in range(1, len(self.slab.thickness)):
            labels.append(labels[-1] if sheet in joined or self.filled else sheet)
        return labels
