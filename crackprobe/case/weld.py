"""The `[[weld]]` tables: what is fused, the ring of contact round it, the dents and the welded zone."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from crackprobe.arrays import BoolArray, FloatArray
from crackprobe.case import splines
from crackprobe.case.shapes import Disc, rim
from crackprobe.case.tables import Count, NonNegative, NonNegativePair, Number, Numbers, Positive, Table, plain

MAX_RIM_POINTS = 500
# The zone's resistivity over the sheet's lies within this factor of 1.
MAX_CONTRAST = 100.0
# What the ideal joint lacks.
REAL_KEYS = ("rim", "pore", "ring", "dent", "zone")


class Plateau(Table):
    """A radial shape S, which falls from 1 to 0."""

    diameter: NonNegative
    """The shape S is 1 within this diameter."""
    wall: Positive
    """S then falls to 0, as half a cosine, over this distance."""

    @property
    def reach(self) -> float:
        """The radius at which it ends."""
        return self.diameter / 2 + self.wall

    def share(self, radius: FloatArray) -> FloatArray:
        return (1 + np.cos(np.pi * np.clip((radius - self.diameter / 2) / self.wall, 0, 1))) / 2


class Dent(Plateau):
    """The outer faces sink by `depth` times S, and electrodes follow them. Overlapping dents add up."""

    depth: NonNegativePair
    """One number, or [top, bottom]."""


class Zone(Plateau):
    """Each zone multiplies the resistivity of the whole stack by 1 + (`resistivity` - 1) S."""

    resistivity: Annotated[Positive, Field(ge=1 / MAX_CONTRAST, le=MAX_CONTRAST)]
    """That of the zone's middle, over the sheet's."""


class Ring(Table):
    """Round the nugget, the sheets touch without fusing."""

    diameter: Positive
    """The outer diameter."""
    contact: NonNegative
    """The voltage between the sheets over the current density, in ohm m^2."""


class Weld(Table):
    """A true weld, for `simulate`, `design`, `image` and pictures. Inversion never uses it.

    The sheets' materials meet in the middle of its neck. It must lie, with its ring, where both sheets overlap.
    Without `[process]`, `locate`, `design` and `monitor` refuse a `rim`, `pore`, `ring`, `dent` or `zone`, as well as
    an `outline` or a third sheet.
    """

    later = ("interface", *REAL_KEYS)

    span: tuple[Number, Number] | None = None
    """In 2D, the tips [left, right], in place of `center` and `diameter`."""
    center: Numbers | None = None
    """The place, as x or [x, y]."""
    diameter: NonNegativePair | None = None
    """The fused diameter, one number or [major, minor]. With a `ring`, 0 makes a stuck weld."""
    angle: Number = 0.0
    """Degrees from x to the major axis."""
    interface: Count = 1
    """With three sheets, 1 joins the upper two and 2 the lower two."""
    rim: Annotated[tuple[tuple[Number, Number], ...], BeforeValidator(plain)] | None = None
    """Points [[x, y], ...] on a closed spline, in place of `diameter`. The `center` defaults to its centroid."""
    pore: NonNegative = 0.0
    """The diameter of an unfused hole in the middle."""
    ring: Ring | None = None
    dent: Dent | None = None
    zone: Zone | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rim is not None:
            self._check_rim(self.rim)
        elif self.span is None and (self.center is None or self.diameter is None):
            raise ValueError("needs span = [left, right], or center and diameter")
        if self.span is not None and (self.center is not None or self.diameter is not None):
            raise ValueError("has a span and a center or diameter; keep one or the other")
        if self.span is not None and self.span[0] >= self.span[1]:
            raise ValueError(f"span = {list(self.span)} must run from left to right")
        if len(self.middle) not in (1, 2):
            raise ValueError("its center takes one coordinate in 2D, and two in 3D")
        if len(self.middle) == 1 and self.diameter is not None and self.diameter[0] != self.diameter[1]:
            raise ValueError("two diameters need center = [x, y]")
        if self.diameter is not None and not min(self.diameter) and (self.ring is None or max(self.diameter)):
            raise ValueError("diameter must be greater than 0; only a stuck weld, which has a ring, has the diameter 0")
        if self.pore or self.ring:
            self._check_nesting()
        return self

    def _check_rim(self, points: tuple[tuple[float, float], ...]) -> None:
        if self.span is not None or self.diameter is not None or self.angle:
            raise ValueError("has a rim and a span, diameter or angle; keep one or the other")
        if not 3 <= len(splines.corners(points)) <= MAX_RIM_POINTS:
            raise ValueError(f"rim needs from 3 to {MAX_RIM_POINTS} different points")
        if (place := splines.crossing(splines.closed(points))) is not None:
            raise ValueError(f"rim crosses itself near ({place[0]:.3g}, {place[1]:.3g}); list its points in order")
        if len(self.middle) != 2 or not splines.encloses(splines.closed(points), self.middle):
            raise ValueError("rim does not enclose the weld's centre; give a center = [x, y] inside it")

    def _check_nesting(self) -> None:
        across = 2 * np.linalg.norm(self.edge - self.middle, axis=1)
        if self.pore and self.pore >= across.min() * (1 - 1e-4):
            raise ValueError(
                f"pore = {self.pore:g} does not fit inside what is fused, which is {across.min():.4g} across"
            )
        if self.ring and self.ring.diameter <= across.max() * (1 + 1e-4):
            raise ValueError(
                f"ring.diameter = {self.ring.diameter:g} lies inside the weld or on its rim; "
                f"a ring reaches beyond what is fused, which is {across.max():.4g} across"
            )

    @property
    def real_keys(self) -> list[str]:
        """Its keys that the ideal joint lacks."""
        return [key for key in REAL_KEYS if getattr(self, key)]

    @property
    def middle(self) -> FloatArray:
        """The centre, in the plane of the crack. That of a rim is its centroid, unless it is stated."""
        if self.center is None and self.rim is not None:
            return splines.moments(splines.closed(self.rim))[0]
        return np.array(self.center if self.span is None else [sum(self.span) / 2])

    @property
    def diameters(self) -> FloatArray:
        """The length in 2D; in 3D the diameters along `angle` and across it, or a rim's largest and smallest."""
        if self.rim is not None:
            return splines.calipers(splines.closed(self.rim))
        if self.span is not None:
            return np.diff(self.span)
        return np.array(self.diameter)[: len(self.middle)]

    @property
    def size(self) -> float:
        """The mean diameter."""
        return float(self.diameters.mean())

    @property
    def axes(self) -> FloatArray:
        """The symmetric matrix A for which the weld is {middle + A s : |s| < 1}. A rim has that of its moments."""
        if self.rim is not None:
            return splines.moments(splines.closed(self.rim))[1]
        if len(self.middle) == 1:
            return np.diag(self.diameters / 2)
        cos, sin = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        turn = np.array([[cos, -sin], [sin, cos]])
        return turn @ np.diag(self.diameters / 2) @ turn.T

    @property
    def edge(self) -> FloatArray:
        """Points round what is fused."""
        return rim(self) if self.rim is None else splines.closed(self.rim)

    def fuses(self, points: FloatArray) -> BoolArray:
        """Flag the points in the plane of the crack that are fused."""
        offsets = points - self.middle
        if self.rim is not None:
            edge = self.edge
            inside = np.array([splines.encloses(edge, point) for point in points], dtype=bool)
        elif self.size:
            inside = np.linalg.norm(np.linalg.solve(self.axes, offsets.T), axis=0) < 1
        else:
            inside = np.zeros(len(points), dtype=bool)
        return inside & (np.linalg.norm(offsets, axis=1) >= self.pore / 2)

    @property
    def footprint(self) -> FloatArray:
        """Points round where the sheets are fused or touch."""
        return self.edge if self.ring is None else rim(Disc.across(self.middle, self.ring.diameter))


def sinking(welds: Sequence[Weld], face: int, points: FloatArray) -> FloatArray:
    """Return how far the top (0) or the bottom (1) face has sunk at points of the plan."""
    depth = np.zeros(points.shape[:-1])
    for weld in welds:
        if weld.dent is not None:
            depth += weld.dent.depth[face] * weld.dent.share(np.linalg.norm(points - weld.middle, axis=-1))
    return depth


def resistivity(welds: Sequence[Weld], points: FloatArray) -> FloatArray:
    """Return the resistivity over the sheet's at points of the plan."""
    factor = np.ones(points.shape[:-1])
    for weld in welds:
        if weld.zone is not None:
            factor *= 1 + (weld.zone.resistivity - 1) * weld.zone.share(np.linalg.norm(points - weld.middle, axis=-1))
    return factor
