"""Recognizing the header of a table: which column holds what, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from crackprobe.errors import InputError
from crackprobe.files import units

TRACES = ("x", "y", "z", "g", "u")
READINGS = ("a", "b", "m", "n", "i", "u", "r", "valid")
FORMATS = "x,y,g,u (3D: x,y,z,g,u) for traces, a,b,m,n,i,u for readings"

_ALIASES = {
    **{"c1": "a", "c2": "b", "p1": "m", "p2": "n"},
    **{"current density": "g", "current_density": "g", "current": "i", "resistance": "r"},
    **{"voltage": "u", "potential": "u", "v": "u"},
}
# Instruments name a voltage or a current after its electrodes.
_INSTRUMENTS = {**dict.fromkeys(("vmn", "v_mn", "umn", "u_mn"), "u"), **dict.fromkeys(("iab", "i_ab"), "i")}
_NAMES = "|".join(sorted({*TRACES, *READINGS, *_ALIASES, *_INSTRUMENTS}, key=len, reverse=True))
_UNIT = r"(?:[ _]?(?P<bracketed>[\[({].*)|(?: in |_in_| ?[/_,] ?| )(?P<suffix>.+))?"
_LABEL = re.compile(rf"(?P<word>{_NAMES})(?P<mean>[ _](?:mean|avg|average))?{_UNIT}", re.IGNORECASE | re.ASCII)
_LONGEST_LABEL = 80
# How sure a label is of its column: "u [mV]", "voltage", "Vmn", and "u_raw", which may as well be another column.
_NAMED, _ALIAS, _INSTRUMENT, _DOUBTFUL = range(4)


@dataclass(frozen=True)
class Label:
    """A header cell that names one of our columns."""

    name: str
    unit: str
    doubt: int


@lru_cache(maxsize=1024)
def label(cell: str) -> Label | None:
    """Return what a header cell such as `U [mV]`, `x/mm` or `i_mA` says, if it names one of our columns."""
    if not (match := _LABEL.fullmatch(_tidy(cell))):
        return None
    word, bracketed, suffix = match["word"].lower(), match["bracketed"], match["suffix"]
    name = _name(word)
    unit = bracketed or suffix or ""
    if not units.spelling(unit):
        unit = ""
    unknown_unit = bool(unit) and not units.is_unit(name, unit)
    if word in _INSTRUMENTS and unknown_unit and not bracketed:  # another column, such as Vmn_stacks
        return None
    if word in _INSTRUMENTS or match["mean"]:
        return Label(name, unit, _DOUBTFUL if unknown_unit else _INSTRUMENT)
    doubt = _DOUBTFUL if unknown_unit else _NAMED if word == name else _ALIAS
    return Label(name, unit, _NAMED if bracketed and word == name else doubt)


def _tidy(cell: str) -> str:
    """Return a header cell without quotes and odd blanks; nothing if it is too long for a label."""
    if len(cell) > _LONGEST_LABEL:
        return ""
    return " ".join(unicodedata.normalize("NFKC", cell).replace("\u200b", "").strip().strip("\"'").split())


def _name(word: str) -> str:
    return _ALIASES.get(word) or _INSTRUMENTS.get(word, word)


def likeness(cells: Sequence[str]) -> int:
    """Return how many columns of traces or of readings a row names; 0 if it is no header."""
    names = {found.name for found in map(label, cells) if found}
    count = max(len(names.intersection(TRACES)), len(names.intersection(READINGS)))
    return count if count >= 3 or {"x", "y"} <= names else 0


def columns(cells: Sequence[str], place: str) -> dict[str, tuple[int, str]]:
    """Return the position and the unit of each column of the one format that a header names."""
    labels = {index: found for index, cell in enumerate(cells) if (found := label(cell))}
    names = {found.name for found in labels.values()}
    if names >= set("abmnxyg"):
        raise InputError(f"{place}: the header has the columns of both traces and readings; keep one kind")
    is_readings = names >= set("abmn") or len(names & set("abmni")) > len(names & set("xyzg"))
    chosen = {}
    for name in READINGS if is_readings else TRACES:
        rivals = {index: found for index, found in labels.items() if found.name == name}
        if not rivals:
            continue
        least = min(found.doubt for found in rivals.values())
        first, *others = (index for index, found in rivals.items() if found.doubt == least)
        if least == _DOUBTFUL and name in ("z", "r", "valid") and not _wanted(name, names):
            continue
        if others:
            raise InputError(
                f"{place}: columns {first + 1} ({cells[first]!r}) and {others[0] + 1} ({cells[others[0]]!r}) "
                f"both give {name}; remove or rename one"
            )
        chosen[name] = first, rivals[first].unit
    return chosen


def _wanted(name: str, names: set[str]) -> bool:
    """Tell whether the data depend on an optional column, so that `r_xyz` is an unknown unit and no extra."""
    return name == "r" and "u" not in names
