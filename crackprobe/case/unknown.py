"""`[unknown]`, `[baseline]` and `[[known]]`: what is fitted on the user's own mesh, and the rig's known states."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from crackprobe.case.parts import Electrode, MeshFile
from crackprobe.case.tables import NonNegative, Number, Table, plain

MAX_UNKNOWNS = 300
CONDUCTIVITY, CONTACT = "conductivity.", "contact."
# The contact that all electrodes share.
EVERY_CONTACT = CONTACT + "all"


def _flat(table: Any) -> Any:
    """TOML reads conductivity.water without quotes as a table in a table."""
    if not isinstance(table, Mapping):
        return table
    flat = {}
    for name, entry in table.items():
        parts = (
            {f"{name}.{key}": value for key, value in entry.items()} if isinstance(entry, Mapping) else {name: entry}
        )
        for key, value in parts.items():
            if not isinstance(plain(value), list | tuple) or len(value) != 2:
                raise ValueError(f"{key} needs the range that it lies in, as [low, high]")
            flat[key] = plain(value)
    return flat


Ranges = Annotated[dict[str, tuple[Number, Number]], BeforeValidator(_flat)]


class Baseline(Table):
    """The same measurement in a known state. `locate` and `image` explain the change, in which most errors cancel."""

    file: Path
    """The data."""
    set: dict[str, Number] = Field(default_factory=dict)
    """The script's numbers in that state, which may lack some regions."""


class Known(Table):
    """A frame of a log whose state was measured otherwise, as on the broken specimen. `monitor` uses it."""

    label: Number | str
    """Its value in the column of `--by`; without that, its number from 1."""
    set: Annotated[dict[str, Number], Field(min_length=1)]
    """The values of some unknowns in it."""
    sd: dict[str, NonNegative] = Field(default_factory=dict)
    """Their standard deviations. A value without one is exact."""


def check_known(known: Sequence[Known], ranges: Mapping[str, tuple[float, float]]) -> None:
    for number, frame in enumerate(known, 1):
        if frame.label in [other.label for other in known[: number - 1]]:
            raise ValueError(f"known {number}: the label {frame.label!r} stands twice")
        if stray := frame.sd.keys() - frame.set.keys():
            raise ValueError(f"known {number}: sd.{min(stray)} has no value in set")
        for name, value in frame.set.items():
            if name not in ranges or not ranges[name][0] <= value <= ranges[name][1]:
                raise ValueError(f"known {number}: set.{name} must be named in [unknown], and lie in its range")


def is_number(name: str) -> bool:
    """Tell a number of the script from a conductivity or a contact."""
    return not name.startswith((CONDUCTIVITY, CONTACT))


def electrodes_of(name: str, electrodes: Sequence[Electrode]) -> list[int]:
    """Return the electrodes, from 0, of a contact that is named by its group, its number, or as all. Pins have none."""
    named = [k for k, electrode in enumerate(electrodes) if CONTACT + str(electrode.group) == name]
    named = named or [k for k in range(len(electrodes)) if name in (EVERY_CONTACT, f"{CONTACT}{k + 1}")]
    return [k for k in named if not electrodes[k].is_pin]


def check_unknown(
    ranges: Mapping[str, tuple[float, float]], mesh: MeshFile | None, electrodes: Sequence[Electrode]
) -> None:
    """Raise a ValueError that names the first unknown which cannot be fitted."""
    if mesh is None:
        raise ValueError("[unknown] goes with a [mesh]; the welds of a [slab] are found without it")
    if len(ranges) > MAX_UNKNOWNS:
        raise ValueError(f"unknown: {len(ranges)} names, and the limit is {MAX_UNKNOWNS}")
    taken: dict[int, str] = {}
    for name, (low, high) in ranges.items():
        if not low < high:
            raise ValueError(f"unknown.{name}: the range [{low:g}, {high:g}] must run from low to high")
        if is_number(name):
            if mesh.file.suffix.lower() != ".geo":
                raise ValueError(f"unknown.{name}: a finished mesh has no numbers; give a .geo script")
        elif low <= 0:
            raise ValueError(f"unknown.{name}: the range must lie above 0")
        elif name.startswith(CONDUCTIVITY) and name.removeprefix(CONDUCTIVITY) not in mesh.conductivity:
            raise ValueError(
                f"unknown.{name}: mesh.conductivity has no such region; it has {', '.join(mesh.conductivity)}"
            )
        elif name.startswith(CONTACT):
            if not (indices := electrodes_of(name, electrodes)):
                raise ValueError(
                    f"unknown.{name}: no electrode has that group or number, other than a pin, which has no contact; "
                    f"{EVERY_CONTACT} takes them all"
                )
            if earlier := next((taken[k] for k in indices if k in taken), None):
                raise ValueError(f"unknown.{name}: that contact is also {earlier}")
            taken |= dict.fromkeys(indices, name)
