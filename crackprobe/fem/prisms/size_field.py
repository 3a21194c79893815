"""Where a stack needs fine cells and many profiles: at its rims, walls and electrodes."""

from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from crackprobe.arrays import FloatArray
from crackprobe.case import Electrode, Weld
from crackprobe.case.shapes import Disc, Shape, rim
from crackprobe.fem.prisms.resolution import PrismResolution
from crackprobe.fem.prisms.stack import Region, Stack
from crackprobe.fem.slabs.resolution import DriveSizes

# Like the factors of `prism_resolution`, these are empirical, and benchmarks/accuracy.py measures their outcome.
# Cells keep their size over this share of the way from a pin to the next electrode.
_FLAT = 0.3
# Under a pin, the profiles resolve this share of the size of its cells.
_PIN_DEPTH = 0.6
# Pins on opposite faces face each other within so many cells of the plan, over which the profiles resolve this share.
_FACING_DEPTH = 0.05

# The finest cells of an electrode that only drives or only measures, over those of one that does both at once.
_IDLE_PAD = 8.0
# The rim of a small nugget is resolved to no less than this share of the accuracy.
_LEAST_ACCURACY_SHARE = 0.25
# Every so many of a curve's points become a spot.
_STRIDE = 12
# An edge may be this many times sqrt(radius * room) long, but need not be more than so many times shorter than usual.
_ROOM, _MOST_CROWDING = 1.6, 8.0
# The cells of a filled mesh by dimension, in thicknesses. An interval may be a quarter longer than was asked.
_FILLED = {2: 0.2, 3: 1.0}


@dataclass(frozen=True, eq=False)
class Contour:
    """The edge of a `region`: that of a `shape`, or else a spline through its `points`.

    Cells have the `size` on it, and layers that grade them down to `finest`.
    """

    region: Region
    shape: Shape | None
    points: FloatArray
    size: float
    finest: float


@dataclass(frozen=True, eq=False)
class FieldSource:
    """Points of the plan from which the field varies through some `sheets`, at a `height`, on no less than `finest`."""

    points: FloatArray
    height: float
    sheets: tuple[int, ...]
    finest: float


class SizeField:
    """The `curves` that the plan must follow, the `spots` from which its cells grow, and the profiles' `sources`.

    A spot is a row (x, y, radius, flat, size): cells have that size within `flat` of that circle.
    `kinks` are points of a section at which the body is not smooth. `spreads` has the radius of each pin.
    """

    def __init__(
        self, stack: Stack, resolution: PrismResolution, drive_sizes: DriveSizes, driven: Container[int] = ()
    ) -> None:
        self.stack, self.resolution, self._lateral = stack, resolution, stack.slab.dimension - 1
        self._driven, self.smoothest = driven, np.inf
        self.curves: list[Contour] = []
        self.sources: list[FieldSource] = []
        self.kinks: list[float] = []
        self.spreads: dict[int, float] = {}
        self._spots: list[FloatArray] = []
        self.widest = min(drive_sizes.widest, float(np.diff(stack.boxes, axis=1).max()) / 3)
        if stack.filled:
            self.widest = min(self.widest, _FILLED[stack.slab.dimension] * stack.scale)
        electrodes = stack.case.electrodes
        self._places = np.array([[*electrode.middle, stack.slab.levels[electrode.sheet]] for electrode in electrodes])
        for number, weld in enumerate(stack.case.welds):
            self._add_weld(number, weld)
        for number, electrode in enumerate(electrodes):
            self._add_electrode(number, electrode)
        if not electrodes:
            self._add_drive(drive_sizes)
        if self._lateral == 2:
            self._keep_curves_apart()
        self.spots = np.vstack([np.empty((0, 5)), *self._spots])

    def distances(self, points: FloatArray) -> list[FloatArray]:
        """Return how far points of the plan lie from each source."""
        known: dict[int, FloatArray] = {}
        for source in self.sources:
            if id(source.points) not in known:
                middle = source.points.mean(axis=0)
                radii = np.linalg.norm(source.points - middle, axis=1)
                distance = np.abs(np.linalg.norm(points - middle, axis=1) - radii.mean())
                if np.ptp(radii) > 1e-9 * radii.mean():
                    distance = KDTree(source.points).query(points)[0]
                known[id(source.points)] = distance
        return [known[id(source.points)] for source in self.sources]

    def _add_weld(self, number: int, weld: Weld) -> None:
        stack, slab, resolution = self.stack, self.stack.slab, self.resolution
        sheets = (weld.interface - 1, weld.interface)
        thickness, height = min(slab.thickness[k] for k in sheets), slab.heights[sheets[0]][1] - stack.half
        if len(self._places):  # little of the signal depends on a weld far from all electrodes
            away = np.linalg.norm(self._places[:, :-1] - weld.middle, axis=1).min() / (weld.size + thickness)
            resolution = replace(resolution, accuracy=resolution.accuracy * float(np.clip(away, 1, 4)))

        if weld.size:  # the constriction of a nugget narrower than its sheets are thick is most of a reading
            share = np.clip(weld.size / 2 / max(slab.thickness[k] for k in sheets), _LEAST_ACCURACY_SHARE, 1)
            resolution = replace(resolution, accuracy=resolution.accuracy * float(share))
        # The width of what a pore leaves fused. If that is narrow, its inner edge is as singular as its outer one.
        band = float(np.linalg.norm(weld.edge - weld.middle, axis=1).min()) - weld.pore / 2 if weld.pore else np.inf

        def add(kind: str, shape: Shape | None, smooth_below: float, exponent: float) -> None:
            points = weld.edge if shape is None else rim(shape)
            length = min(thickness, band, float(np.linalg.norm(points - points.mean(axis=0), axis=1).min()))
            finest = resolution.finest(length, smooth_below, exponent)
            finest = self._add_curve(
                (kind, number), shape, points, resolution.near * thickness, resolution.rim_edges, finest
            )
            for offset in {stack.half, -stack.half}:
                self.sources.append(FieldSource(points, height + offset, sheets, finest))

        if weld.ring is not None:
            # Within the length contact * conductivity of its edge, the current through a contact levels off.
            level = weld.ring.contact * min(slab.conductivities[k] for k in sheets) / stack.case.metres
            add("ring", stack.ring(weld), level, 1.0)
        if weld.size:
            add("fused", None if weld.rim else Disc(weld.middle, weld.axes), stack.half, 2 / 3)
        if weld.pore:
            add("pore", Disc.across(weld.middle, weld.pore), max(stack.half, 0.1 * min(weld.pore, band)), 2 / 3)
        for plateau in (weld.dent, weld.zone):
            if plateau is not None:
                inner = plateau.diameter / 2
                self._add_spots(
                    weld.middle[None], resolution.wall * plateau.wall, inner + plateau.wall / 2, plateau.wall / 2
                )
                points = rim(Disc.across(weld.middle, plateau.diameter + plateau.wall))
                for sheet, (high, low) in enumerate(slab.heights):
                    self.sources += [FieldSource(points, z, (sheet,), plateau.wall) for z in (high, low)]
                if self._lateral == 1:
                    self._add_kinks(
                        weld.middle[0] + np.array([-plateau.reach, -inner, inner, plateau.reach]), plateau.wall
                    )

    def _add_kinks(self, places: FloatArray, wall: float) -> None:
        """The curvature jumps at the ends of a wall, which gives u a term r^2 log r."""
        self.kinks += places.tolist()
        finest = wall * self.resolution.degree**2 * self.resolution.accuracy ** (1 / 3)
        self._add_spots(places[:, None], finest)
        for sheet, level in zip((0, len(self.stack.boxes) - 1), self.stack.slab.levels, strict=True):
            self.sources.append(FieldSource(places[:, None], level, (sheet,), finest))

    def _add_electrode(self, number: int, electrode: Electrode) -> None:
        stack, slab, resolution = self.stack, self.stack.slab, self.resolution
        sheet, level = stack.layers[stack.outer(electrode.sheet)].sheet, slab.levels[electrode.sheet]
        if electrode.is_pin:
            # A point source needs no resolving: near it, the mesh has to follow the fields of the other electrodes.
            radii = np.array([neighbour.axes[0, 0] for neighbour in stack.case.electrodes])
            others = np.delete(np.linalg.norm(self._places - self._places[number], axis=1) - radii, number)
            spacing = float(others.min(initial=self.widest if self._lateral == 2 else slab.thickness[sheet]))
            self._add_spots(
                electrode.middle[None], resolution.pin * spacing, flat=_FLAT * spacing * (self._lateral - 1)
            )
            self.sources.append(
                FieldSource(electrode.middle[None], level, (sheet,), _PIN_DEPTH * resolution.pin * spacing)
            )
            self._decouple_facing_pins(electrode, sheet, resolution.pin * spacing)
            self.spreads[number] = resolution.pin * spacing
            self.kinks += electrode.middle.tolist() if self._lateral == 1 else []
            return
        radius, thickness = float(electrode.axes[0, 0]), slab.thickness[sheet]
        levelling = electrode.contact * slab.conductivities[sheet] / stack.case.metres
        if self._lateral == 1:  # however poor the contact, the current density still jumps at the ends
            levelling = min(levelling, radius, thickness)
        # An electrode that does not both drive and measure shows in a reading only by the little that it shunts.
        finest = resolution.finest(min(radius, thickness), levelling, 1.0) * (
            1 if self._lateral == 1 or number in self._driven else _IDLE_PAD
        )
        points = rim(electrode)
        finest = self._add_curve(
            ("pad", number), electrode, points, resolution.near * thickness, resolution.pad_edges, finest
        )
        self.sources.append(FieldSource(points, level, (sheet,), finest))

    def _decouple_facing_pins(self, pin: Electrode, sheet: int, size: float) -> None:
        """Keep a point load's shortest waves from a pin that faces it, in cells of some `size`.

        They die away just below the face, but only if the profiles can follow them. Otherwise they cross the sheets.
        """
        facing = [
            electrode.middle
            for electrode in self.stack.case.electrodes
            if electrode.is_pin and electrode.sheet != pin.sheet
        ]
        if facing and np.linalg.norm(facing - pin.middle, axis=1).min() < size:
            steps = np.linspace(-1, 1, 25) * size
            points = pin.middle + np.stack(np.meshgrid(*[steps] * self._lateral), axis=-1).reshape(-1, self._lateral)
            self.sources += [
                FieldSource(points, z, (sheet,), _FACING_DEPTH * size) for z in self.stack.slab.heights[sheet]
            ]

    def _add_drive(self, drive_sizes: DriveSizes) -> None:
        """Follow a drive: in a section by its own cuts, on a plate by the widest cell."""
        slab, last = self.stack.slab, len(self.stack.boxes) - 1
        self.smoothest = min(self.widest, 3 * self.stack.scale)
        for sheet, level, breaks in (
            zip((0, last), slab.levels, drive_sizes.breaks, strict=True) if self._lateral == 1 else ()
        ):
            x = np.concatenate([[-slab.length / 2], breaks, [slab.length / 2]])
            widths = np.minimum(np.append(np.diff(x), drive_sizes.corner), np.append(drive_sizes.corner, np.diff(x)))
            self.kinks += breaks.tolist()
            self._add_spots(x[[0, -1], None], drive_sizes.corner)
            for size in np.unique(np.floor(np.log2(widths))):
                self.sources.append(FieldSource(x[np.floor(np.log2(widths)) == size, None], level, (sheet,), 2.0**size))

    def _add_curve(
        self, region: Region, shape: Shape | None, points: FloatArray, size: float, edges: float, finest: float
    ) -> float:
        """Add a curve with at least so many `edges`, were it a circle. Return the size of its finest cells."""
        if self._lateral == 1:
            self._add_spots(points, finest)
        elif shape is not None and np.ptp(radii := np.linalg.eigvalsh(shape.axes)) < 1e-9 * radii[0]:
            size = min(size, 2 * np.pi * radii[0] / edges)
            self._add_spots(shape.middle[None], size, radii[0])
        else:
            sizes = np.minimum(size, 2 * np.pi * _bending_radius(points) / edges)
            self._add_spots(points[::_STRIDE], sizes.reshape(-1, _STRIDE).min(axis=1))
            size = float(np.median(sizes))
        self.curves.append(Contour(region, shape, points, size, finest))
        return min(size, finest)

    def _add_spots(self, points: FloatArray, size: FloatArray | float, radius: float = 0.0, flat: float = 0.0) -> None:
        spots = np.zeros((len(points), 5))
        spots[:, : self._lateral], spots[:, 2:4], spots[:, 4] = points, (radius, flat), size
        self._spots.append(spots)

    def _keep_curves_apart(self) -> None:
        """A curved edge bulges by size^2 / 8 radius, which must leave room up to the next curve or side."""
        if not self.curves:
            return
        samples = [curve.points[::2] for curve in self.curves]
        tangents = [np.gradient(sampled @ [1, 1j]) for sampled in samples]
        owner = np.repeat(range(len(samples)), [len(sampled) for sampled in samples])
        turn = np.angle(np.concatenate(tangents))
        everything = np.vstack(samples)
        sides = self.stack.boxes.reshape(-1, 2)
        for number, (curve, points) in enumerate(zip(self.curves, samples, strict=True)):
            radius, every = _bending_radius(curve.points)[::_STRIDE], slice(None, None, _STRIDE // 2)
            room = np.abs(points[every, None] - sides).min(axis=(1, 2))
            low, high = points.min(axis=0) - curve.size, points.max(axis=0) + curve.size
            near = (owner != number) & ((everything > low) & (everything < high)).all(axis=1)
            if near.any():
                distance, nearest = KDTree(everything[near]).query(points[every])
                crossing = radius * np.sin(turn[owner == number][every] - turn[near][nearest]) ** 2
                room = np.minimum(room, np.where(distance > 1e-7 * radius, distance + crossing, np.inf))
            sizes = np.maximum(_ROOM * np.sqrt(radius * room), curve.size / _MOST_CROWDING)
            self._add_spots(points[every][sizes < curve.size], sizes[sizes < curve.size])


def _bending_radius(points: FloatArray) -> FloatArray:
    """Return the radius of curvature along a closed curve, but no more than its size."""
    z = points @ [1, 1j]
    ahead, behind = np.roll(z, -1) - z, z - np.roll(z, 1)
    turning = np.abs(np.angle(ahead / behind)) / np.abs(ahead)
    return 1 / np.maximum(turning, 2 / np.ptp(points, axis=0).max())
