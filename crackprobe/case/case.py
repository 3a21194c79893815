"""A whole case, and the checks that reach across its tables."""

from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from crackprobe.arrays import IntArray
from crackprobe.case.layout import AT_THE_END, check_layout
from crackprobe.case.parts import MAX_ELECTRODES, Array, Drive, Electrode, MeshFile, Noise, Plan, Process, Tolerance
from crackprobe.case.protocols import protocol
from crackprobe.case.shapes import margin
from crackprobe.case.slab import Slab
from crackprobe.case.tables import Table, read_toml
from crackprobe.case.units import METRES
from crackprobe.case.unknown import Baseline, Known, Ranges, check_known, check_unknown
from crackprobe.case.weld import Weld
from crackprobe.errors import InputError, warn

MAX_WELDS = 100
# The least and the largest welding tip, in thicknesses.
TIP_THICKNESSES = (1, 30)
_SCRIPT_NUMBERS = "mesh.set."


def folded(key: str) -> str:
    """Return a dotted key in lower case, but for the name of a script's number: to gmsh, R is not r."""
    if key.lower().startswith(_SCRIPT_NUMBERS):
        return _SCRIPT_NUMBERS + key[len(_SCRIPT_NUMBERS) :]
    return key.lower()


def _unit(name: Any) -> Any:
    return name.strip().lower().replace("\u00b5", "u").replace("\u03bc", "u") if isinstance(name, str) else name


Unit = Annotated[Literal["m", "mm", "um", "in"], BeforeValidator(_unit)]


class Case(Table):
    """A specimen and how it is measured. Make one with `load` or `from_dict`, vary it with `updated`."""

    later = ("process", "unknown", "baseline", "known")

    units: Unit | None = None
    """The unit of all lengths in the case, the data and the results: `m`, `mm`, `um` or `in`. Without it, the case is
    dimensionless. Electrical values are in SI units.
    """
    slab: Slab | None = None
    mesh: MeshFile | None = None
    welds: tuple[Weld, ...] = Field(default=(), alias="weld")
    drive: Drive | None = None
    electrode: tuple[Electrode, ...] = ()
    array: tuple[Array, ...] = ()
    readings: Plan | None = None
    noise: Noise = Noise()
    tolerance: Tolerance = Tolerance()
    process: Process | None = None
    unknown: Ranges = Field(default_factory=dict)
    """A table of what `locate` fits on a `[mesh]`, each with its range. Names are `DefineConstant` numbers on which the
    geometry depends smoothly, `"conductivity.REGION"`, or `"contact.X"` for an electrode's group, its number or `all`.
    Choose ranges that keep holes apart.
    """
    baseline: Baseline | None = None
    known: tuple[Known, ...] = ()

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a case file."""
        case = cls.from_dict(read_toml(path), str(path))
        files = {"mesh.file": case.mesh and case.mesh.file, "baseline.file": case.baseline and case.baseline.file}
        files["process.calibration"] = case.calibration
        beside = {key: Path(path).absolute().parent / file for key, file in files.items() if file}
        return case.updated(beside) if beside else case

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """Return a copy with other values, such as {"slab.opening": 0.02, "weld.1.span": [0, 1]}.

        Lists count from 1. Without a number ("electrode.size") every entry changes. None removes a key.
        """
        table = self.model_dump(mode="json", by_alias=True, exclude_unset=True)
        for key, value in changes.items():
            _assign(table, folded(key).split("."), value, key)
        return self.from_dict(table)

    @property
    def electrodes(self) -> list[Electrode]:
        """All electrodes in the order of their numbers: the single ones, then those of each array."""
        return [*self.electrode, *(electrode for array in self.array for electrode in array.electrodes)]

    @property
    def pins(self) -> set[int]:
        """The numbers of the electrodes that are points."""
        return {number for number, electrode in enumerate(self.electrodes, 1) if electrode.is_pin}

    @property
    def real_keys(self) -> list[str]:
        """What the case holds beyond two equal, flat sheets that ideal welds join."""
        slab = self.slab_for("this")
        keys = ["slab.outline"] if slab.outline else []
        keys += ["a third slab.thickness"] if len(slab.thickness) > 2 else []
        return keys + [f"weld.{k}.{key}" for k, weld in enumerate(self.welds, 1) for key in weld.real_keys]

    @property
    def is_fused_at_an_end(self) -> bool:
        """Whether a weld reaches the end of a section."""
        slab = self.slab
        if slab is None or slab.dimension == 3 or not slab.length:
            return False
        return any(margin(weld, slab.extent) <= AT_THE_END * slab.length for weld in self.welds)

    @property
    def calibration(self) -> Path | None:
        """The file of peel tests that [process] names, which need not exist until a weld is sized."""
        return self.process.calibration if self.process else None

    @property
    def metres(self) -> float:
        """The case's unit of length in metres; 1 if it has none."""
        return METRES[self.units or "m"]

    @property
    def unit_suffix(self) -> str:
        """What follows a length in a message: a space and the unit, or nothing."""
        return f" {self.units}" if self.units else ""

    @property
    def abmn(self) -> IntArray:
        """The planned readings, a row each."""
        if self.readings is None:
            raise InputError("the case plans no readings; add [readings] with a protocol or a list abmn")
        listed = np.array(self.readings.abmn, dtype=int).reshape(-1, 4)
        if self.readings.protocol is None:
            return listed
        return np.vstack([protocol(self.readings.protocol, self.electrodes), listed])

    def stated(self, tolerance: str) -> float:
        """Return a tolerance of a [mesh], where each counts only if it is stated."""
        return float(getattr(self.tolerance, tolerance)) if tolerance in self.tolerance.model_fields_set else 0.0

    def warn_of_unused(self, purpose: str, *used: str) -> None:
        """Say which of the stated tolerances and known states have no part in some work, beside those `used`."""
        stated = [f"tolerance.{name}" for name in Tolerance.model_fields if self.stated(name)]
        stated += [key for key in ("baseline", "known") if getattr(self, key)]
        if unused := [key for key in stated if key.removeprefix("tolerance.") not in used]:
            warn(f"{purpose} makes no use of {', '.join(unused)} in this case")

    def slab_for(self, purpose: str) -> Slab:
        """Return the slab, or refuse a case that has a mesh in its place."""
        if self.slab is None:
            raise InputError(f"{purpose} needs a case with a [slab]; on a [mesh], locate fits what [unknown] names")
        return self.slab

    def process_for(self, purpose: str) -> Process:
        """Return the welding process, or refuse a case that states none."""
        if self.process is None:
            raise InputError(f"{purpose} needs a case with [process]")
        return self.process

    def ideal_slab(self, purpose: str) -> Slab:
        """Return the slab, or refuse a case that holds what the ideal joint lacks."""
        slab = self.slab_for(purpose)
        if keys := self.real_keys:
            raise InputError(
                f"{purpose} models two flat sheets of one length and width, joined by ideal welds, and cannot "
                f"allow for {', '.join(keys[:6])}; remove what the specimen does not have, or add [process]"
            )
        return slab

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.slab is None) == (self.mesh is None):
            raise ValueError("a case needs a [slab] or a [mesh], and not both")
        electrodes = self.electrodes
        if len(self.welds) > MAX_WELDS:
            raise ValueError(f"{len(self.welds)} welds, and the limit is {MAX_WELDS}")
        if len(electrodes) > MAX_ELECTRODES:
            raise ValueError(f"{len(electrodes)} electrodes, and the limit is {MAX_ELECTRODES}")
        if self.drive is not None and electrodes:
            raise ValueError("a case has a [drive] or electrodes, not both")
        if self.drive is not None and self.noise.proportional:
            raise ValueError("noise.proportional goes with readings; a trace is known only up to a constant")
        if self.slab is None:
            _check_groups(self.welds, electrodes, self.mesh.cracks if self.mesh else ())
        else:
            check_layout(self.slab, self.welds, electrodes)
            if self.slab.can_braze and self.units is None:
                raise ValueError("slab.coating has a thickness in micrometres; give the case its units")
            if not self.slab.is_bounded and self.process is None:
                raise ValueError("slab: length is missing; give it, or an outline")
            if self.drive is not None and not self.slab.length:
                raise ValueError("drive: it needs a slab with a length; on sheets with an outline, use electrodes")
        if self.unknown:
            check_unknown(self.unknown, self.mesh, electrodes)
        check_known(self.known, self.unknown)
        if self.baseline and self.baseline.set and self.mesh is None:
            raise ValueError("baseline.set gives values to a .geo script, and a [slab] has none")
        if self.process is not None:
            _check_process(self.process, self.slab, electrodes)
        if self.readings is not None:
            pins = self.pins
            for number, row in enumerate(self.abmn.tolist(), 1):
                if fault := reading_fault(row, len(electrodes), pins):
                    raise ValueError(f"reading {number} of [readings]: {fault}")
        return self


def reading_fault(abmn: Sequence[int], electrode_count: int, pins: Container[int] = ()) -> str | None:
    """Return what is wrong with one reading's electrode numbers, if anything."""
    a, b, m, n = abmn
    if min(abmn) < 1:
        return f"electrode {min(abmn)}, but electrodes are numbered from 1"
    if max(abmn) > electrode_count:
        return f"electrode {max(abmn)}, but the case has {electrode_count}"
    if a == b:
        return f"a and b are both {a}, so no current flows"
    if m == n:
        return f"m and n are both {m}, so there is no voltage to read"
    for number in (m, n):
        if number in (a, b) and number in pins:
            return (
                f"electrode {number} is a pin (size = 0), which cannot both drive and measure; its voltage has no bound"
            )
    return None


def _check_process(process: Process, slab: Slab | None, electrodes: Sequence[Electrode]) -> None:
    if slab is None or slab.dimension != 3 or not electrodes:
        raise ValueError("[process] describes a spot weld; it needs a [slab] with dimension = 3, and electrodes")
    low, high = TIP_THICKNESSES
    if not low * max(slab.thickness) <= process.tip <= high * min(slab.thickness):
        raise ValueError(
            f"process.tip = {process.tip:g} must lie between {low} and {high} thicknesses of each sheet; "
            "check that all lengths are in one unit"
        )


def _check_groups(welds: Sequence[Weld], electrodes: Sequence[Electrode], cracks: Sequence[str]) -> None:
    if welds:
        raise ValueError("[[weld]] goes with [slab]; a [mesh] holds its own welds")
    groups = [electrode.group for electrode in electrodes]
    for number, group in enumerate(groups, 1):
        if group is None:
            raise ValueError(f"electrode {number}: on a [mesh], name its physical group with group = ...")
        if (first := groups.index(group) + 1) < number:
            raise ValueError(f"electrodes {first} and {number} both use the group {group!r}")
        if group in cracks:
            raise ValueError(f"electrode {number}: its group {group!r} is also in mesh.cracks; keep one or the other")


def _assign(node: Any, path: list[str], value: Any, key: str) -> None:
    """Set the entry of a nested table that a dotted key names."""
    head, *rest = path
    if isinstance(node, list) and not head.isdigit():
        for entry in node:
            _assign(entry, path, value, key)
        return
    if isinstance(node, list) and not 1 <= int(head) <= len(node):
        raise InputError(f"{key}: no entry {head}; there are {len(node)}, numbered from 1")
    if not isinstance(node, list | dict):
        raise InputError(f"{key}: no such key in a case")
    slot: Any = int(head) - 1 if isinstance(node, list) else head
    if isinstance(node, dict) and (rest or not key.lower().startswith(_SCRIPT_NUMBERS)):
        slot = next((name for name in node if name.lower() == head), head)
    if rest:
        _assign(node[slot] if isinstance(node, list) else node.setdefault(slot, {}), rest, value, key)
    elif value is not None:
        node[slot] = value
    elif isinstance(node, list) or slot in node:
        del node[slot]
