"""The tables of a case file. Lengths are in the case's units, electrical values in SI."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from crackprobe.arrays import FloatArray
from crackprobe.case.tables import AnyCase, Count, NonNegative, NonNegativePair, Number, Numbers, Positive, Table, Whole

MAX_ELECTRODES = 256
MAX_MESH_BYTES = 1_000_000_000
MAX_SINE = 200
_PROCESS_LIMITS = {"dent": (0.0, 0.6), "resistivity": (0.5, 5.0), "contact": (1e-15, 1e-2)}

FaceName = Annotated[Literal["top", "bottom"], AnyCase]
# A physical group goes by its name or its number.
GroupName = Annotated[str, BeforeValidator(lambda given: str(given) if type(given) is int else given)]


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
    """A strip (2D) or disc (3D) on a face, a pin if its `size` is 0, or a physical group of the user's mesh."""

    face: FaceName | None = None
    center: Numbers = ()
    size: NonNegative | None = None
    group: GroupName | None = None
    contact: NonNegative = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        placed = {"face": self.face, "center": self.center, "size": self.size is not None}
        if self.group is not None and any(placed.values()):
            raise ValueError("has a group and a face, center or size; keep one or the other")
        if self.group is None and (missing := [key for key, value in placed.items() if not value]):
            raise ValueError(f"{missing[0]} is missing")
        _check_contact(self)
        return self

    @property
    def is_pin(self) -> bool:
        return self.size == 0

    @property
    def sheet(self) -> int:
        """0 on the top face, 1 on the bottom one."""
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
    size: NonNegative
    contact: NonNegative = 0.0
    span: tuple[Number, Number] | None = None
    radius: Positive | None = None
    center: tuple[Number, Number] = (0.0, 0.0)
    angle: Number = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.span is None) == (self.radius is None):
            raise ValueError("needs either span = [first, last] (2D) or radius (3D)")
        _check_contact(self)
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


def _check_contact(table: Electrode | Array) -> None:
    if table.size != 0 and "contact" not in table.model_fields_set:
        raise ValueError("contact is missing; only a pin, of size 0, needs none")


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


class Process(Table):
    """What is known of the welding: the diameter of the electrode's `tip`, and ranges that hold 95% of the welds.

    They are of a `dent`'s depth over its sheet's thickness, of the welded zone's `resistivity` over the sheet's, and
    of the `contact` of sheets that touch without fusing, in ohm m^2. A dent deeper than `dent_limit` is named.
    The `allowance` is taken off each fused diameter, for a bonded ring that conducts like the nugget.
    """

    later = ("allowance",)

    tip: Positive
    dent: NonNegativePair = (0.05, 0.25)
    resistivity: NonNegativePair = (1.0, 1.3)
    contact: NonNegativePair = (1e-10, 1e-7)
    dent_limit: Annotated[Positive, Field(le=1)] = 0.3
    allowance: NonNegative = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.allowance >= self.tip:
            raise ValueError(f"allowance = {self.allowance:g} would leave no weld; it is a length, less than the tip")
        for key, (least, most) in _PROCESS_LIMITS.items():
            low, high = getattr(self, key)
            if not least <= low <= high <= most:
                raise ValueError(
                    f"{key} must be a range [low, high] within {least:g} to {most:g}, not [{low:g}, {high:g}]"
                )
        return self


class MeshFile(Table):
    """The user's own gmsh mesh, with a conductivity for each physical group.

    `set` gives values to the `DefineConstant` numbers of a script.
    """

    later = ("set",)

    file: Path
    conductivity: Annotated[dict[GroupName, Positive], Field(min_length=1)]
    width: Positive = 1.0
    set: dict[str, Number] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.set and self.file.suffix.lower() != ".geo":
            raise ValueError("set gives values to a .geo script, and a finished mesh takes none")
        return self
