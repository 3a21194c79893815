"""The units that a data file may name, and their size in SI."""

import re
import unicodedata

from crackprobe.case.units import METRES
from crackprobe.errors import InputError

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "kilo": 1e3, "milli": 1e-3, "micro": 1e-6}


def _prefixed(*symbols: str) -> dict[str, float]:
    return {prefix + symbol: size for prefix, size in _PREFIXES.items() for symbol in symbols}


_CURRENTS = _prefixed("a", "amp", "amps", "ampere", "amperes", "ampdc", "ampsdc")
_RESISTANCES = _prefixed("\u03c9", "ohm", "ohms", "ohm4w", "4wohm", "\u03c94w")
_SIZES = {
    **dict.fromkeys("xyz", METRES),
    "u": _prefixed("v", "volt", "volts", "vdc", "dcv", "voltdc", "voltsdc", "vac", "acv", "voltac", "vrms"),
    "i": _CURRENTS,
    "r": _RESISTANCES | {"v/a": 1.0, "mv/a": 1e-3, "uv/a": 1e-6},
    "rhoa": {
        f"{r}{dot}{m}": ohms * metres
        for r, ohms in _prefixed("\u03c9", "ohm").items()
        for m, metres in METRES.items()
        for dot in ("", ".", "-")
    },
    "k": METRES,
    "g": {f"{a}/{m}2": amperes / metres**2 for a, amperes in _CURRENTS.items() for m, metres in METRES.items()},
}
_EXAMPLES = {
    **dict.fromkeys("xyz", "m, cm, mm, um or in"),
    "u": "V, mV, uV or nV",
    "i": "kA, A, mA or uA",
    "r": "ohm, mohm or uohm",
    "rhoa": "ohm m or uohm cm",
    "k": "m, cm or mm",
    "g": "A/m^2, A/mm^2 or mA/cm^2",
}
_PERCENT = {"%", "pct", "percent"}
# What people write under or beside a column that has no unit.
_NO_UNIT = {"\u2013", "\u2014", "1", "#", "no", "no.", "nr", "nr.", "index", "electrode"}


def spelling(unit: str) -> str:
    """Return a unit without brackets and blanks, with u for micro and /m2 for any "per square metre"."""
    unit = re.sub(r"[\s\[\](){}^*\u00b7\u22c5]", "", unicodedata.normalize("NFKC", unit))
    unit = unit.replace("\u03bc", "u").replace("\u039c", "u").replace("\u2212", "-")
    unit = re.sub(r"^(\w{0,5}?A)([a-z]{1,2})-2$", r"\1/\2 2", unit).replace(" ", "")
    return "" if unit.lower() in _NO_UNIT or not unit.strip("-=") else unit


def is_unit(name: str, unit: str) -> bool:
    """Tell whether `unit` measures what the column `name` holds."""
    return spelling(unit).lower() in _SIZES.get(name, {})


def takes_unit(name: str) -> bool:
    """Tell whether the column `name` holds a physical quantity."""
    return name in _SIZES


def same(name: str, first: str, second: str) -> bool:
    """Tell whether two spellings, such as "mV" and "millivolt", mean one unit of the column `name`."""
    try:
        return spelling(first) == spelling(second) or size(name, first) == size(name, second)
    except InputError:
        return False


def measured(unit: str) -> str:
    """Return "u", "r" or "i" for a unit of that quantity, "%" for percent, and "" for any other."""
    if spelling(unit).lower() in _PERCENT:
        return "%"
    return next((name for name in "uri" if is_unit(name, unit)), "")


def magnitude(name: str, unit: str) -> float:
    """Return the SI value of a known unit, whatever its letter case."""
    return _SIZES[name][spelling(unit).lower()]


def size(name: str, unit: str, place: str = "") -> float:
    """Return the SI value of one `unit` in the column `name`, or refuse the unit as that of a header at `place`."""
    spelt = spelling(unit)
    if name not in _SIZES:
        raise InputError(f"{place}: column {name} has the unit {unit!r:.30}, but takes plain numbers; remove the unit")
    if not is_unit(name, unit):
        raise InputError(f"{place}: unknown unit {unit!r:.30} for {name}; use {_EXAMPLES[name]}")
    if name in (*"xyz", "k") or not spelt.startswith("M") or spelt.lower().startswith(("milli", "micro")):
        return magnitude(name, unit)
    # MA/m^2 is a usual current density in metal, and its small m shows that letter case was kept.
    if name == "g" and spelt == "MA/m2":
        return 1e6
    raise InputError(f"{place}: the M of {unit!r} may mean milli or mega; write m for milli, or use {_EXAMPLES[name]}")


def mentioned(name: str, note: str) -> list[str]:
    """Return the units of the column `name` that a title or comment names, other than as in "5 mV"."""
    words = re.findall(r"(\d ?)?([^\W\d_]+(?:/[^\W\d_]+\^?2?)?)", unicodedata.normalize("NFKC", note))
    return [
        word
        for number, word in words
        # Short words in one letter case are too often plain words or initials: "a", "in", "um", "MA".
        if not number and is_unit(name, word) and (word in ("mm", "cm") or not _plain_word(word))
    ]


def _plain_word(word: str) -> bool:
    return word.isascii() and len(word) < 5 and (word.islower() or word.isupper() or word.istitle())
