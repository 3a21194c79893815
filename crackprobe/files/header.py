"""Recognizing the header of a table: which column holds what, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from crackprobe.errors import InputError
from crackprobe.files import units


def _any_of(words: set[str]) -> str:
    return "|".join(map(re.escape, sorted(words, key=len, reverse=True)))


TRACES = ("x", "y", "z", "g", "u")
READINGS = ("a", "b", "m", "n", "i", "u", "r", "valid")
# Columns that are used where u and r are missing: r = rhoa / k, and what a meter calls its reading.
_FALLBACKS = ("rhoa", "k", "reading")
MEASURED = ("u", "r", "rhoa", "reading")
FORMATS = "x,y,g,u (3D: x,y,z,g,u) for traces, a,b,m,n,i,u for readings"

_ALIASES = {
    **{"c1": "a", "c2": "b", "p1": "m", "p2": "n"},
    **{"current density": "g", "current_density": "g", "current": "i", "resistance": "r"},
    **{"voltage": "u", "potential": "u", "v": "u", "rho_a": "rhoa", "readings": "reading"},
}
# Instruments name a voltage or a current after its electrodes.
_INSTRUMENTS = {
    **dict.fromkeys(("vmn", "v_mn", "v mn", "v(mn)", "umn", "u_mn", "u mn", "u(mn)"), "u"),
    **dict.fromkeys(("iab", "i_ab", "i ab", "i(ab)"), "i"),
    **dict.fromkeys(("u/i", "v/i", "imp", "impedance", "rmn", "r_mn"), "r"),
}
_NAMES = _any_of({*TRACES, *READINGS, *_FALLBACKS, *_ALIASES, *_INSTRUMENTS})
_UNIT = r"(?:[ _]?(?P<bracketed>[\[({].*)|(?: in |_in_| ?[/_,] ?| )(?P<suffix>.+))?"
_LABEL = re.compile(rf"(?P<word>{_NAMES})(?P<mean>[ _](?:mean|avg|average))?{_UNIT}", re.IGNORECASE | re.ASCII)
_SUBJECT = _any_of({*"uir", *_ALIASES, *_INSTRUMENTS} - {"c1", "c2", "p1", "p2", "rho_a", "readings"})
# "mean U", "avg_voltage" and "mean(u) [mV]".
_MEAN_FIRST = re.compile(rf"^(?:mean|avg|average)\.?(?:[ _]| ?(\())({_SUBJECT})(?(1)\))(?![a-z0-9])", re.IGNORECASE)
_MEASURE = (
    r"(?:(?P<scale>rel|abs)(?:ative|olute|\.)?[ _]?)?"
    r"(?:(?P<sd>(?:standard|std?)\.?[ _-]?(?:dev(?:iation)?|err(?:or)?)|std|s\.?d|sdev|uncertainty)"
    r"|(?P<error>error)|(?P<err>err)|(?P<dev>dev(?:iation)?))\.?"
)
# "sd", "u_sd" and "U std [uV]"; then "std(u)", "sd_u" and "error of r".
_ERROR_LABELS = [
    re.compile(rf"{form}(?:{_UNIT}|(?P<percent>%))", re.IGNORECASE | re.ASCII)
    for form in (
        rf"{_MEASURE}(?: of |[ _]|(?P<open> ?\())(?P<of>{_SUBJECT})(?(open)\))",
        rf"(?:(?P<of>{_SUBJECT})[ _.-]?)?{_MEASURE}",
    )
]
LONGEST_LABEL = 80
# Programs such as LabVIEW end a row before a last column of this kind if they have nothing to put there.
OPTIONAL_LAST = re.compile(r"(?i)(?:comment|note|remark)s?")
# Rising ambiguity of a label: "u [mV]", "voltage", "Vmn", and "u_raw", which may as well be another column.
_NAMED, _ALIAS, _INSTRUMENT, _AMBIGUOUS = range(4)


@dataclass(frozen=True)
class Label:
    """A header cell that names one of our columns."""

    name: str
    unit: str
    ambiguity: int


@dataclass(frozen=True)
class ErrorLabel:
    """A header cell that names a column of errors or standard deviations."""

    title: str
    word: str  # "sd", "err", "error" or "dev"
    of: str  # "u", "r", "i", or "" if the cell does not say
    scale: str  # "rel", "abs" or ""
    unit: str


@lru_cache(maxsize=1024)
def error_label(cell: str) -> ErrorLabel | None:
    """Return what a header cell such as `err/%`, `U std [uV]` or `sd(r)` says, if it names a column of errors."""
    text = _tidy(cell)
    for pattern in _ERROR_LABELS:
        if not (match := pattern.fullmatch(text)):
            continue
        unit = units.spelling(match["bracketed"] or match["suffix"] or match["percent"] or "")
        of, scale = _name((match["of"] or "").lower()), (match["scale"] or "").lower()
        if unit.lower() in ("rel", "relative", "abs", "absolute"):
            scale, unit = unit[:3].lower(), ""
        elif unit and match["suffix"] and not units.measured(unit) and not of:  # "error code", "sd_card"
            return None
        word = next(word for word in ("sd", "err", "error", "dev") if match[word])
        # In "sd (V)" and "sd_V", V is the volt rather than the voltage.
        if pattern is _ERROR_LABELS[0] and match["of"].lower() == "v" and not unit:
            unit = "V"
        return ErrorLabel(text, word, of, scale, unit)
    return None


@lru_cache(maxsize=1024)
def label(cell: str) -> Label | None:
    """Return what a header cell such as `U [mV]`, `x/mm` or `i_mA` says, if it names one of our columns."""
    if error_label(cell) or not (match := _LABEL.fullmatch(_MEAN_FIRST.sub(r"\2 mean", _tidy(cell)))):
        return None
    word, bracketed, suffix = match["word"].lower(), match["bracketed"], match["suffix"]
    name = _name(word)
    unit = bracketed or suffix or ""
    if unit.strip("[](){}").isdigit():  # one of a series, such as the samples u_1, u_2, ... of a waveform
        return Label(name, unit if units.spelling(unit) else "", _AMBIGUOUS)
    if not units.spelling(unit):
        unit = ""
    unknown_unit = bool(unit) and not (units.measured(unit) if name == "reading" else units.is_unit(name, unit))
    if word in _INSTRUMENTS and unknown_unit and not bracketed:  # another column, such as Vmn_stacks
        return None
    if word in _INSTRUMENTS or match["mean"]:
        return Label(name, unit, _AMBIGUOUS if unknown_unit else _INSTRUMENT)
    ambiguity = _AMBIGUOUS if unknown_unit else _NAMED if word == name else _ALIAS
    return Label(name, unit, _NAMED if bracketed and word == name else ambiguity)


def _tidy(cell: str) -> str:
    """Return a header cell without quotes and odd blanks; nothing if it is too long for a label."""
    if len(cell) > LONGEST_LABEL:
        return ""
    return " ".join(unicodedata.normalize("NFKC", cell).replace("\u200b", "").strip().strip("\"'").split())


def _name(word: str) -> str:
    return _ALIASES.get(word) or _INSTRUMENTS.get(word, word)


def score(cells: Sequence[str], is_log: bool = False) -> int:
    """Return how many columns of traces or of readings a row names; 0 if it is no header.

    In a meter's log, the name of what it measured is enough.
    """
    labels = [found for cell in cells if cell[:1] not in "0123456789+-." and (found := label(cell))]
    names = {found.name for found in labels}
    if is_log and any(found.name in MEASURED and found.ambiguity < _AMBIGUOUS for found in labels):
        return len(names.intersection((*READINGS, *MEASURED)))
    count = max(len(names.intersection(TRACES)), len(names.intersection(READINGS)))
    return count if count >= 3 or {"x", "y"} <= names else 0


def columns(cells: Sequence[str], place: str, is_log: bool = False) -> dict[str, tuple[int, str]]:
    """Return the position and the unit of each column of the one format that a header names."""
    labels = {index: found for index, cell in enumerate(cells) if (found := label(cell))}
    names = {found.name for found in labels.values()}
    if names >= set("abmnxyg"):
        raise InputError(f"{place}: the header has the columns of both traces and readings; keep one kind")
    is_readings = is_log or names >= set("abmn") or len(names & set("abmni")) > len(names & set("xyzg"))
    sure = {found.name for found in labels.values() if found.ambiguity < _AMBIGUOUS}
    fallbacks = ["rhoa", "k"] if names >= {"rhoa", "k"} else []
    fallbacks += ["reading"] if "reading" in sure and not sure & {"u", "r"} else []
    chosen = {}
    for name in (*READINGS, *fallbacks) if is_readings else TRACES:
        candidates = {index: found for index, found in labels.items() if found.name == name}
        if not candidates:
            continue
        least = min(found.ambiguity for found in candidates.values())
        first, *others = (index for index, found in candidates.items() if found.ambiguity == least)
        # Without u the data depend on r, so that `r_xyz` is an unknown unit and no extra.
        if least == _AMBIGUOUS and (name in ("z", "valid") or (name == "r" and "u" in names)):
            continue
        if least == _AMBIGUOUS and name in ("u", "r") and "reading" in fallbacks:
            continue
        if least == _AMBIGUOUS and is_log and name in "abmn":
            continue
        if others and name in ("rhoa", "k") and sure & {"u", "r"}:
            continue
        if others:
            raise InputError(
                f"{place}: columns {first + 1} ({cells[first]!r}) and {others[0] + 1} ({cells[others[0]]!r}) "
                f"both give {name}; remove one, or choose with --column"
            )
        chosen[name] = first, candidates[first].unit
    return chosen
