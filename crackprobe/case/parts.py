"""The tables of a case file. Lengths are in the case's units, electrical values in SI."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from crackprobe.arrays import FloatArray
from crackprobe.case.tables import AnyCase, Count, NonNegative, Number, Numbers, Pair, Positive, Positives, Table, Whole

MAX_ELECTRODES = 256
# Extent over thickness. Meshes and series grow with it, in 3D with its square.
MAX_SLENDERNESS = {2: 2000, 3: 400}
MAX_SINE = 200

FaceName = Annotated[Literal["top", "bottom"], AnyCase]


class Slab(Table):
    """Two sheets with a crack between them. The origin is the middle of the crack."""

    dimension: Literal[2, 3] = 2
    length: Positive
    width: Positive = 1.0
    thickness: Pair
    opening: NonNegative = 0.0
    conductivity: Positives = (1.0,)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.conductivity) not in (1, 2):
            raise ValueError("conductivity needs one number, or [top, bottom]")
        if self.dimension == 3 and "width" not in self.model_fields_set:
            raise ValueError("width is missing; a 3D slab needs one")
        sizes = [*self.extent, *self.thickness]
        limit = MAX_SLENDERNESS[self.dimension]
        if (ratio := max(*sizes, self.opening) / min(sizes)) > limit:
            raise ValueError(
                f"its largest measure is {ratio:.0f} times its smallest, and the limit is {limit}; "
                "check that all lengths are in one unit"
            )
        return self

    @property
    def extent(self) -> FloatArray:
        """The lengths along the faces: (length,) in 2D, (length, width) in 3D."""
        return np.array([self.length, self.width][: self.dimension - 1])

    @property
    def depth(self) -> float:
        """What turns an integral over the model into one over the body: the width in 2D, 1 in 3D."""
        return self.width if self.dimension == 2 else 1.0

    @property
    def levels(self) -> tuple[float, float]:
        """The last coordinate of the top and of the bottom face."""
        return self.opening / 2 + self.thickness[0], -self.opening / 2 - self.thickness[1]

    @property
    def conductivities(self) -> tuple[float, float]:
        """The conductivity of the top and of the bottom sheet."""
        return self.conductivity[0], self.conductivity[-1]


class Weld(Table):
    """A neck across the opening: an interval in 2D, an ellipse in 3D."""

    span: tuple[Number, Number] | None = None
    center: Numbers | None = None
    diameter: Pair | None = None
    angle: Number = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.span is None and (self.center is None or self.diameter is None):
            raise ValueError("needs span = [left, right], or center and diameter")
        if self.span is not None and (self.center is not None or self.diameter is not None):
            raise ValueError("has a span and a center or diameter; keep one or the other")
        if self.span is not None and self.span[0] >= self.span[1]:
            raise ValueError(f"span = {list(self.span)} must run from left to right")
        if len(self.middle) == 1 and self.diameter is not None and self.diameter[0] != self.diameter[1]:
            raise ValueError("two diameters need center = [x, y]")
        return self

    @property
    def middle(self) -> FloatArray:
        """The centre, in the plane of the crack."""
        return np.array(self.center if self.span is None else [sum(self.span) / 2])

    @property
    def diameters(self) -> FloatArray:
        """The length in 2D; in 3D the diameters along `angle` and across it."""
        if self.span is not None:
            return np.diff(self.span)
        return np.array(self.diameter)[: len(self.middle)]

    @property
    def size(self) -> float:
        """The mean diameter."""
        return float(self.diameters.mean())

    @property
    def axes(self) -> FloatArray:
        """The symmetric matrix A for which the weld is {middle + A s : |s| < 1}."""
        if len(self.middle) == 1:
            return np.diag(self.diameters / 2)
        cos, sin = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        turn = np.array([[cos, -sin], [sin, cos]])
        return turn @ np.diag(self.diameters / 2) @ turn.T


class Drive(Table):
    """The current density amplitude * sin(n t) of the paper, on both faces or on the top alone."""

    sine: Annotated[Count, Field(le=MAX_SINE)]
    face: Annotated[Literal["both", "top"], AnyCase] = "both"
    amplitude: Positive = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.face == "top" and self.sine % 2:
            raise ValueError(f"the net current of sine = {self.sine} on the top alone is not zero; take an even one")
        return self


class Electrode(Table):
    """A strip (2D) or disc (3D) on a face, or a physical group of the user's mesh."""

    face: FaceName | None = None
    center: Numbers = ()
    size: Positive | None = None
    group: str | None = None
    contact: NonNegative

    @model_validator(mode="after")
    def _check(self) -> Self:
        placed = {"face": self.face, "center": self.center, "size": self.size}
        if self.group is not None and any(placed.values()):
            raise ValueError("has a group and a face, center or size; keep one or the other")
        if self.group is None and (missing := [key for key, value in placed.items() if not value]):
            raise ValueError(f"{missing[0]} is missing")
        return self

    @property
    def sheet(self) -> int:
        """0 on the top sheet, 1 on the bottom one."""
        return int(self.face == "bottom")

    @property
    def middle(self) -> FloatArray:
        """The centre, in the plane of its face."""
        return np.array(self.center)

    @property
    def axes(self) -> FloatArray:
        """The matrix A for which the electrode is {middle + A s : |s| < 1}."""
        return np.eye(len(self.center)) * (self.size or 0.0) / 2


class Array(Table):
    """Like electrodes, evenly spaced: along a `span` in 2D, round a circle of `radius` in 3D."""

    face: FaceName
    count: Annotated[Count, Field(le=MAX_ELECTRODES)]
    size: Positive
    contact: NonNegative
    span: tuple[Number, Number] | None = None
    radius: Positive | None = None
    center: tuple[Number, Number] = (0.0, 0.0)
    angle: Number = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.span is None) == (self.radius is None):
            raise ValueError("needs either span = [first, last] (2D) or radius (3D)")
        return self

    @property
    def electrodes(self) -> list[Electrode]:
        """Its electrodes, from the start of the span, or anticlockwise from `angle`."""
        if self.span is not None:
            centers = np.linspace(*self.span, self.count)[:, None]
        else:
            turn = np.radians(self.angle) + 2 * np.pi * np.arange(self.count) / self.count
            centers = np.array(self.center) + np.column_stack([np.cos(turn), np.sin(turn)]) * (self.radius or 0)
        return [Electrode(face=self.face, center=c, size=self.size, contact=self.contact) for c in centers]


class Plan(Table):
    """The readings to simulate: those of named protocols, then those listed."""

    current: Positive = 1.0
    protocol: Annotated[Literal["adjacent", "opposite", "through"], AnyCase] | None = None
    abmn: tuple[tuple[Count, Count, Count, Count], ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.protocol is None and not self.abmn:
            raise ValueError("needs a protocol or a list abmn")
        return self


class Noise(Table):
    """Gaussian noise: one part `relative` to max |u|, one `absolute` in volts, one `proportional` to each reading."""

    later = ("proportional",)

    relative: Annotated[NonNegative, Field(lt=1)] = 0.0
    absolute: NonNegative = 0.0
    proportional: Annotated[NonNegative, Field(lt=1)] = 0.0
    seed: Whole = 0

    @property
    def stated(self) -> bool:
        return bool(self.relative or self.absolute or self.proportional)

    def sd(self, largest: float) -> float:
        """Return the standard deviation that all rows share, for data whose max |u| is `largest`."""
        return float(np.hypot(self.relative * largest, self.absolute))

    def by_row(self, u: FloatArray) -> FloatArray:
        """Return the standard deviation of each of the readings `u`."""
        return np.hypot(self.sd(float(np.abs(u).max())), self.proportional * u)


class Tolerance(Table):
    """How well the slab is known: relative standard deviations, for `contact` that of its logarithm.

    `electrode` is a length: the standard deviation of each coordinate of each electrode.
    """

    later = ("electrode",)

    thickness: Annotated[NonNegative, Field(le=0.5)] = 0.05
    opening: Annotated[NonNegative, Field(le=100)] = 0.5
    conductivity: Annotated[NonNegative, Field(le=10)] = 0.1
    contact: Annotated[NonNegative, Field(le=10)] = 2.0
    electrode: NonNegative = 0.0


class MeshFile(Table):
    """The user's own gmsh mesh, with a conductivity for each physical name."""

    file: Path
    conductivity: Annotated[dict[str, Positive], Field(min_length=1)]
    width: Positive = 1.0
