"""The tables of a case file. Lengths are in the case's units, electrical values in SI."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from crackprobe.arrays import FloatArray
from crackprobe.case.tables import AnyCase, Count, NonNegative, NonNegativePair, Number, Numbers, Positive, Table, Whole
from crackprobe.case.tensors import Conductivity, as_matrix, geometric_mean

MAX_ELECTRODES = 256
MAX_MESH_BYTES = 1_000_000_000
MAX_SINE = 200
_PROCESS_LIMITS = {"dent": (0.0, 0.6), "resistivity": (0.5, 5.0), "contact": (1e-15, 1e-2), "heat": (0.0, 8.0)}

FaceName = Annotated[Literal["top", "bottom"], AnyCase]
# A physical group goes by its name or its number.
GroupName = Annotated[str, BeforeValidator(lambda given: str(given) if type(given) is int else given)]


class Drive(Table):
    """A current density g on the faces, in place of electrodes. It gives traces.

    The paper's theorem needs one of two conditions, and a drive that meets neither gets a warning. Under A1, the
    current passes the top face alone. Under A2, a net current crosses the joint, and there is none at the corners.
    """

    sine: Annotated[Count, Field(le=MAX_SINE)]
    """The n in g = sin(n t), where t runs from 0 to pi leftward along the top, then to 2 pi back along the bottom. In
    3D, g does not vary with y.
    """
    face: Annotated[Literal["both", "top"], AnyCase] = "both"
    """With `"top"`, no current passes the bottom face, and n must be even."""
    amplitude: Positive = 1.0
    """The largest current density, in A/m^2."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.face == "top" and self.sine % 2:
            raise ValueError(f"the net current of sine = {self.sine} on the top alone is not zero; take an even one")
        return self


class Electrode(Table):
    """A strip in 2D or a disc in 3D. Electrodes are numbered from 1, first these and then those of each array."""

    face: FaceName | None = None
    """`"top"` or `"bottom"`."""
    center: Numbers = ()
    """The place, as x or [x, y]."""
    size: NonNegative | None = None
    """The length or diameter. 0 makes a pin, which cannot both carry current and measure in one reading."""
    group: GroupName | None = None
    """On a `[mesh]`, the name or number of a physical group, in place of the keys above. A physical point takes
    `size = 0`. A group inside the body is no barrier to the current, and its area counts once.
    """
    contact: NonNegative = 0.0
    """The contact impedance in ohm m^2, which only a pin may leave out. 0 is a perfect contact."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        placed = {"face": self.face, "center": self.center, "size": self.size is not None}
        if self.group is not None and (self.face or self.center or self.size):
            raise ValueError("has a group and a face, center or size; keep one or the other, or size = 0 for a pin")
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
    """Like electrodes, evenly spaced. `face`, `size` and `contact` are those of an `[[electrode]]`."""

    face: FaceName
    count: Annotated[Count, Field(le=MAX_ELECTRODES)]
    """The number of electrodes."""
    size: NonNegative
    contact: NonNegative = 0.0
    span: tuple[Number, Number] | None = None
    """In 2D, the centres of the first and the last."""
    radius: Positive | None = None
    """In 3D, the radius of their circle."""
    center: tuple[Number, Number] = (0.0, 0.0)
    """The circle's centre."""
    angle: Number = 0.0
    """Degrees from x to the first electrode. The others follow anticlockwise."""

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
    """The readings for `simulate` and `design`: those of a protocol, then those listed."""

    current: Positive = 1.0
    """In amperes."""
    protocol: Annotated[Literal["adjacent", "opposite", "through"], AnyCase] | None = None
    """`adjacent` drives neighbours in the numbering, `opposite` electrodes half the count apart, and `through` each top
    electrode with the nearest bottom one. Each reads between all idle neighbours, the last and the first included.
    """
    abmn: tuple[tuple[Count, Count, Count, Count], ...] = ()
    """A list such as [[1, 16, 2, 3], ...]. The current flows from a to b, and m is read against n."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.protocol is None and not self.abmn:
            raise ValueError("needs a protocol or a list abmn")
        return self


class Noise(Table):
    """Standard deviations of Gaussian noise, which `simulate` adds and `locate` assumes.

    Their squares add up, with those of a data file's column of errors. If nothing states any noise, `locate` estimates
    it.
    """

    later = ("proportional",)

    relative: Annotated[NonNegative, Field(lt=1)] = 0.0
    """A share of the largest voltage."""
    absolute: NonNegative = 0.0
    """In volts, the meter's rounding included."""
    proportional: Annotated[NonNegative, Field(lt=1)] = 0.0
    """A share of each reading's own voltage. Traces cannot have it."""
    seed: Whole = 0
    """The seed of the simulated noise."""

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
    """Standard deviations that say how well you know the slab and the probe.

    The fit adjusts each value under this prior, and every error bar includes the effect. A tolerance of 0 fixes a
    value. On a `[mesh]` only `conductivity`, `electrode` and `drift` apply, each if it is stated, and all frames of a
    log share the first two.
    """

    later = ("electrode", "heat", "drift")

    thickness: Annotated[NonNegative, Field(le=0.5)] = 0.05
    """Relative, for each sheet."""
    opening: Annotated[NonNegative, Field(le=100)] = 0.5
    """Relative. An opening of 0 is not adjusted, and data that call for more are a misfit."""
    conductivity: Annotated[NonNegative, Field(le=10)] = 0.1
    """Of its logarithm. The sheets vary together, unless the slab lists one for each."""
    contact: Annotated[NonNegative, Field(le=10)] = 2.0
    """Of its logarithm, for electrodes that carry current and measure in one reading."""
    electrode: NonNegative = 0.0
    """A length, for each coordinate of each electrode."""
    heat: Annotated[NonNegative, Field(le=3)] = 0.0
    """Of a smooth field of ln(resistivity) in a section: 0.1 for a seam that is still warm, and 1 for a hot one."""
    drift: Annotated[NonNegative, Field(le=1)] = 0.0
    """On a `[mesh]`, of the conductivity's logarithm in each frame. Steel changes by about 0.004 for each kelvin."""


class Process(Table):
    """What is known of a real spot weld. With it, `locate` also fits the dents, zone, ring and surroundings.

    The slab must be 3D, and its outline is not used. If it states no `opening`, that is fitted from about 6% of the
    thinnest sheet. Electrodes must be small, and never carry current and measure at once. Each range should hold 95% of
    the welds, and the defaults are assumptions.
    """

    later = ("allowance", "calibration", "heat", "void_limit")

    tip: Positive
    """The face diameter of the welding electrode, about that of the dent's floor."""
    dent: NonNegativePair = (0.05, 0.25)
    """A dent's depth over its sheet's thickness."""
    resistivity: NonNegativePair = (1.0, 1.3)
    """The zone's resistivity over the sheet's."""
    contact: NonNegativePair = (1e-10, 1e-7)
    """The ring's contact resistance in ohm m^2: perhaps 1e-9 to 1e-8 for bare steel, and ten times less if it is
    galvanized.
    """
    heat: NonNegativePair = (0.0, 0.4)
    """The share by which the weld's remaining heat raises the resistivity: 0.2 to 0.4 five seconds after the gun, and
    0.04 to 0.07 after thirty. With 0, the weld is known to be cold. A range that passes 0.5, up to 8, lets
    the heat vary in depth. A conductivity function takes its place.
    """
    dent_limit: Annotated[Positive, Field(le=1)] = 0.3
    """A dent deeper than this share of its sheet is reported, but does not change the verdict."""
    void_limit: Annotated[NonNegative, Field(lt=1)] = 0.0
    """A central void or pore up to this share of the diameter is reported, but does not count against the size."""
    allowance: NonNegative = 0.0
    """A length that is taken off the size and its interval."""
    calibration: Path | None = None
    """In its place, the file that `calibrate` wrote, relative to the case. Under zinc, only this allows a pass."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.allowance and self.calibration:
            raise ValueError("has an allowance and a calibration, which would both be taken off; remove the allowance")
        if self.calibration and not self.calibration.name:
            raise ValueError("calibration names no file; give it the one that `crackprobe calibrate` wrote")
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
    """A body from gmsh, in place of `[slab]` and `[[weld]]`.

    Cells are of order 1 or 2, each in a physical group. Quadrilaterals, hexahedra, prisms and pyramids are split into
    triangles or tetrahedra. Grade them yourself, as `--accuracy` sets only the degree. A `[drive]` acts on the top and
    bottom of the bounding box, whose origin must lie as a slab's.

    **A script can run commands with your rights, so open only those that you trust.** It is read up to any `Exit`, with
    its `Mesh.ScalingFactor`, and its own mesh is used unless it draws more afterwards. With `Exit`, or if not in plain
    UTF-8, it runs as a copy, and files that it saves are lost. A .msh is only data, and any .opt file is ignored.

    An .xdmf holds triangles or tetrahedra, and its groups are the numbers of its cell, facet and vertex tags. Each rank
    then keeps only its share of the mesh, unless there are `cracks` to open or a 2D body is driven by a function.

    STEP and IGES parts that a script merges are converted to the case's `units`, or else to mm. A script that
    sets `Geometry.OCCTargetUnit`, `Geometry.OCCScaling` or `Mesh.ScalingFactor`, or converts millimetres by
    `Dilate`, is left to do so.
    """

    later = ("cracks", "set", "timeout")

    file: Path
    """A .geo script, a .msh or an .xdmf, relative to the case."""
    conductivity: Annotated[dict[GroupName, Conductivity], Field(min_length=1)]
    """A value for each region, by its group's name or number. A list such as `[7e6, 7e6, 2e6]` is a diagonal tensor,
    and a list of rows a full one. Under `[unknown]`, its geometric mean is fitted.
    """
    width: Positive = 1.0
    """The thickness of a 2D body."""
    set: dict[str, Number] = Field(default_factory=dict)
    """Values for the script's `DefineConstant` numbers, whose names are case-sensitive."""
    timeout: Positive = 300.0
    """The seconds after which gmsh is stopped."""
    cracks: tuple[GroupName, ...] = ()
    """Physical curves (2D) or surfaces (3D), embedded in the body, that insulate. Refine the mesh at their tips."""

    @property
    def is_xdmf(self) -> bool:
        return self.file.suffix.lower() == ".xdmf"

    @property
    def mean_conductivity(self) -> dict[str, float]:
        """Each region's conductivity, or the geometric mean of its principal values."""
        return {name: float(geometric_mean(as_matrix(given))) for name, given in self.conductivity.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.set and self.file.suffix.lower() != ".geo":
            raise ValueError("set gives values to a .geo script, and a finished mesh takes none")
        return self
