"""The calibration file: the peel tests of one process, and the stack that they were made on."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from crackprobe.case.case import Case, Unit
from crackprobe.case.materials import COATINGS, Coatings, Materials
from crackprobe.case.parts import FaceName
from crackprobe.case.tables import NonNegative, Number, Positive, Positives, Table, read_toml
from crackprobe.case.units import METRES
from crackprobe.errors import InputError, warn
from crackprobe.runtime.output import write_text

FORMAT = 1
# With fewer buttons, Student's t makes an interval over half as wide again as the process needs.
FEWEST_BUTTONS = 5
# Two stacks are the same within this share, which allows for rounding in another unit: 1 mm is 0.039 in.
_ROUNDING = 0.02
_LENGTHS = ("bonded", "bonded_low", "bonded_high", "dent", "peeled")
_HEAD = "# Peel tests, written by `crackprobe calibrate`. To change them, correct the list and run it again."


class PeelTest(Table):
    """A weld's `bonded` size with its interval and its top dent, as fitted, and the button that it left, or 0."""

    weld: Annotated[str, Field(strict=True)]
    bonded: NonNegative
    bonded_low: NonNegative
    bonded_high: NonNegative
    dent: NonNegative
    peeled: NonNegative
    data_sha256: Annotated[str, Field(strict=True)] = ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.bonded_low <= self.bonded <= self.bonded_high:
            raise ValueError("bonded must lie between bonded_low and bonded_high")
        return self

    def scaled(self, scale: float) -> Self:
        return self.model_copy(update={key: scale * getattr(self, key) for key in _LENGTHS})


class Pin(Table):
    """An electrode of the probe that measured the peeled welds."""

    face: FaceName
    center: tuple[Number, Number]
    size: NonNegative


def probe_of(case: Case) -> tuple[Pin, ...]:
    return tuple(Pin.from_dict(pin.model_dump(include={"face", "center", "size"})) for pin in case.electrodes)


def is_same_probe(first: Sequence[Pin], second: Sequence[Pin], scale: float) -> bool:
    """Tell whether two probes agree, however they are numbered. `scale` takes the first to the second's unit."""
    ours, theirs = (np.array([(*pin.center, pin.size) for pin in probe]) for probe in (first, second))
    is_near = np.abs(scale * ours[:, None] - theirs).max(axis=2) <= _ROUNDING * np.abs(theirs).max()
    is_near &= np.array([[pin.face == other.face for other in second] for pin in first])
    return len(first) == len(second) and bool(is_near.any(axis=0).all() and is_near.any(axis=1).all())


class WeldedStack(Table):
    """What a calibration holds for: the sheets, from the top, and the welding tip."""

    units: Unit | None = None
    thickness: Positives
    conductivity: Positives
    material: Materials = ()
    coating: Coatings
    tip: Positive

    @classmethod
    def of(cls, case: Case) -> "WeldedStack":
        slab, process = case.slab_for("a calibration"), case.process_for("a calibration")
        sheets = len(slab.thickness)
        material, coating = (names * sheets if len(names) == 1 else names for names in (slab.material, slab.coating))
        return WeldedStack(
            units=case.units,
            thickness=slab.thickness,
            conductivity=slab.conductivities,
            material=material,
            coating=coating,
            tip=process.tip,
        )

    def scale_to(self, other: "WeldedStack") -> float:
        """Return what turns a length of this stack into the other's unit."""
        return METRES[self.units or "m"] / METRES[other.units or "m"]

    def difference(self, other: "WeldedStack") -> tuple[str, str] | None:
        """Return the first thing in which two stacks differ, as each states it. Unnamed metals go by conductivity."""
        scale = self.scale_to(other)
        # Older files hold the pure element's conductivity for nickel, so a sheet of it goes by its name.
        by_name = {
            k for k, names in enumerate(zip(self.material, other.material, strict=False)) if {*names} == {"nickel"}
        }
        ours, theirs = ([v for k, v in enumerate(stack.conductivity) if k not in by_name] for stack in (self, other))
        agrees = {
            "units": (self.units is None) == (other.units is None),
            "thickness": _are_close(np.multiply(self.thickness, scale), other.thickness),
            "material": self.material == other.material or not (self.material and other.material),
            "conductivity": _are_close(ours, theirs),
            "coating": [*map(COATINGS.get, self.coating)] == [*map(COATINGS.get, other.coating)],
            "tip": _are_close(self.tip * scale, other.tip),
        }
        return next(((self._stated(key), other._stated(key)) for key, same in agrees.items() if not same), None)

    def _stated(self, key: str) -> str:
        if (value := getattr(self, key)) is None:
            return f"no {key}"
        return f"{key} = {_toml(value)}" + (f" {self.units}" if self.units and key in ("thickness", "tip") else "")


class CalibrationFile(WeldedStack):
    """The file holds the tests themselves, so that no figure in it can disagree with them. Older ones lack a probe."""

    format: Literal[1]
    probe: tuple[Pin, ...] = ()
    tests: tuple[PeelTest, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_enough([test.peeled for test in self.tests])
        for test in self.tests:
            # A button may tear out beside its nugget, in the softened zone. We allow a sheet's thickness for that.
            if test.peeled > test.bonded_high + min(self.thickness):
                raise ValueError(
                    f"the button of {test.weld!r} has {test.peeled:g}, but at most {test.bonded_high:.3g} conducts; "
                    "check its diameter, and that the data are of that weld"
                )
        return self

    @classmethod
    def load(cls, path: Path) -> Self:
        if not path.exists():
            raise InputError(f"{path}: no such calibration; write it with `crackprobe calibrate LIST -o {path.name}`")
        table = read_toml(path)
        version = next((value for key, value in table.items() if key.lower() == "format"), None)
        if version is None:
            raise InputError(f"{path}: states no format, so it is no calibration; `crackprobe calibrate` writes one")
        if type(version) is int and version > FORMAT:
            raise InputError(f"{path}: has format {version}, and this crackprobe knows {FORMAT}; upgrade it")
        try:
            return cls.from_dict(table, str(path))
        except InputError as error:
            raise InputError(f"{error}; write the file anew with `crackprobe calibrate`") from None

    def write(self, path: Path) -> None:
        """The tests come last and in one list, so that a file that was cut short cannot be read."""
        stack = self.model_dump(exclude={"format", "probe", "tests"}, exclude_defaults=True)
        lines = [_HEAD, f"format = {self.format}", *(f"{key} = {_toml(value)}" for key, value in stack.items())]
        for key, rows in (("probe", self.probe), ("tests", self.tests)):
            lines += [f"{key} = [", *(f"    {_toml(row.model_dump(exclude_defaults=True))}," for row in rows), "]"]
        write_text(path, "\n".join(lines) + "\n")


def peel_tests(path: Path, case: Case) -> list[PeelTest]:
    """Return a calibration's tests in the units of a case, which must be of the same stack."""
    stored, stack = CalibrationFile.load(path), WeldedStack.of(case)
    if differing := stored.difference(stack):
        raise InputError(
            f"{path}: calibrates a stack with {differing[0]}, and the case has {differing[1]}; "
            "peel welds of this stack, and calibrate it on those"
        )
    if stored.probe and not is_same_probe(stored.probe, probe_of(case), stored.scale_to(stack)):
        warn(
            f"{path.name}: was measured with another probe than the case's, which may read a braze differently; "
            "peel welds that this probe has measured, and calibrate it on those"
        )
    return [test.scaled(stored.scale_to(stack)) for test in stored.tests]


def check_enough(peeled: list[float]) -> None:
    if (buttons := np.count_nonzero(peeled)) < FEWEST_BUTTONS:
        raise InputError(
            f"too few peel tests: {buttons} left a button, and a calibration needs {FEWEST_BUTTONS}; "
            "peel more welds, best 20 or more in all"
        )


def _are_close(first: Any, second: Any) -> bool:
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=_ROUNDING, atol=0)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return "".join(map(_escaped, json.dumps(value, ensure_ascii=False))) if isinstance(value, str) else f"{value:.6g}"


def _escaped(sign: str) -> str:
    """Escape what TOML forbids in text, and the typeset blank and minus, which `read_toml` would replace."""
    return sign if sign.isprintable() and sign != "\u2212" else f"\\U{ord(sign):08x}"
