"""From a file's columns of errors to the standard deviation of each voltage."""

import math
import re
from dataclasses import replace

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray
from crackprobe.errors import InputError, warn
from crackprobe.files import numerals, units
from crackprobe.files.header import ErrorLabel
from crackprobe.files.numerals import MAX_VALUE, Cell, Percentage
from crackprobe.files.raw import ErrorColumn, RawData

# The relative errors that strong readings can have. Above lie percentages; below, where no four-point
# measurement reaches, lie errors in volts.
_RELATIVE_ERRORS = (1e-5, 0.5)
# Readings count as strong from this quantile of |u|. Weak ones may well have errors above 100%.
_STRONG_QUANTILE = 0.75
_IN_PERCENT = re.compile(r"\bin (?:%|per ?cent)|[\[(]%[\])]", re.IGNORECASE)
_SYMBOLS = {"u": "V", "r": "ohm"}


def in_volts(raw: RawData, i: FloatArray | None, u: FloatArray) -> FloatArray | None:
    """Return the standard deviation of each u: the largest that any column gives, or None without a column.

    Args:
        raw: The table.
        i: The currents, or None if they are unknown and u holds resistances.
        u: The voltages.
    """
    found = [_column(raw, column, i, u) for column in raw.errors if _is_used(raw, column)]
    if not found:
        return None
    sd = np.max(found, axis=0)
    if sd.all():
        return sd
    # A relative error says nothing of u = 0, which is a voltage below the meter's last digit. The smallest
    # other reading is at least that digit.
    return np.where(sd > 0, sd, np.abs(u[u != 0]).min()) if u.any() else None


def _is_used(raw: RawData, column: ErrorColumn) -> bool:
    label = column.label
    if label.of == "i" or units.measured(label.unit) == "i" or all(cell == "" for cell in column.cells):
        return False
    if raw.padded and all(_values(cell) == {0} for cell in column.cells):
        return False
    # A bare "error" may as well be a status, and "dev" a device.
    may_be_other = label.word in ("error", "dev") and not (label.of or label.scale or label.unit)
    if may_be_other and not any(any(_values(cell)) for cell in column.cells):
        warn(f"{raw.heading}: the column {label.title!r} holds no number other than 0, and is not used")
        return False
    return True


def _column(raw: RawData, column: ErrorColumn, i: FloatArray | None, u: FloatArray) -> FloatArray:
    """Return one column's standard deviations in volts."""
    label = column.label
    values, signed = _numbers(raw, column)
    kind = units.measured(label.unit)
    if label.unit and not kind:
        raise _refusal(raw, label, f"has the unknown unit {label.unit!r:.30}", "use %, V, mV, uV, ohm or mohm")
    if column.is_ambiguous and not label.of and kind not in ("u", "r"):
        raise _refusal(raw, label, "may belong to the current or to the voltage", "name it i_sd or u_sd")
    if signed.any() and kind != "%" and (kind or not signed.all()):
        raise InputError(
            f"{raw.at(int(signed.argmax()))}: {label.title} is in percent here, but not "
            f"{'in the header' if kind else f'in line {raw.lines[signed.argmin()]}'}; keep one unit"
        )
    if kind == "%" or signed.all():
        return values / 100 * np.abs(u)
    if not kind and _is_fraction(raw, label):
        _check_fractions(raw, label, values, u)
        return values * np.abs(u)
    kind = kind or label.of or _measured_quantity(raw, label)
    if kind == "u" and i is None:
        raise _refusal(
            raw,
            label,
            "is in volts, but the resistances come without their current",
            "add a column i, or give the case's [readings] current",
        )
    sd = values * _unit_size(raw, label, kind) * (np.abs(i) if kind == "r" and i is not None else 1.0)
    if not label.unit and sd.min() > np.abs(u).max() > 0:
        cause = f"has no unit, and as an absolute error it exceeds every {kind}"
        refusal = _refusal(raw, label, cause, _cure(label, kind))
        if label.word != "sd":
            raise refusal
        warn(str(refusal))  # `Readings.write` names its column so, and what it writes must read back.
    return sd


def _numbers(raw: RawData, column: ErrorColumn) -> tuple[FloatArray, BoolArray]:
    """Return a column's values as they are shown, and which of them carry a percent sign."""
    title = column.label.title
    cells, signed = zip(*map(_without_percent, column.cells), strict=True)
    values = replace(raw, cells={**raw.cells, title: cells}).numbers(title)
    if (unfit := (values <= 0) | (values > MAX_VALUE)).any():
        row = int(unfit.argmax())
        limit = "greater than 0" if values[row] <= 0 else f"at most {MAX_VALUE:g}"
        raise InputError(
            f"{raw.at(row)}: {title} is {values[row]:g}, but an error must be {limit}; "
            "correct it, or delete the row or the column"
        )
    return values, np.array(signed)


def _without_percent(cell: Cell) -> tuple[Cell, bool]:
    if isinstance(cell, Percentage):
        return cell.shown, True
    if isinstance(cell, str) and cell.endswith("%") and len(cell) > 1:
        return cell[:-1].strip(), True
    return cell, False


def _values(cell: Cell) -> set[float]:
    """Return the numbers that a cell may mean."""
    bare = _without_percent(cell)[0]
    return set(numerals.interpretations(bare).values()) if isinstance(bare, str) else {bare}


def _is_fraction(raw: RawData, label: ErrorLabel) -> bool:
    """Tell whether a column without a unit is relative, as pyGIMLi's `err` is, rather than absolute."""
    for note in raw.notes:
        if _IN_PERCENT.search(" ".join(note.words)):
            raise _refusal(raw, label, f"has no unit, but line {note.line} mentions percent", _cure(label))
    if label.scale:
        return label.scale == "rel"
    if label.word == "dev":  # Resistivity meters give it in percent, and voltmeters in volts.
        raise _refusal(raw, label, "has no unit, and may be in percent or in volts", _cure(label))
    return label.word != "sd" and not label.of


def _check_fractions(raw: RawData, label: ErrorLabel, values: FloatArray, u: FloatArray) -> None:
    """Refuse relative errors that look like percentages or volts."""
    typical = float(np.median(values[np.abs(u) >= np.quantile(np.abs(u), _STRONG_QUANTILE)]))
    least, most = _RELATIVE_ERRORS
    surely_relative = raw.padded or bool(label.scale)
    if typical >= most or (typical < least and not surely_relative):
        cause = (
            f"has no unit and so is a fraction of u, but {typical:g} is too {'large' if typical >= most else 'small'}"
        )
        raise _refusal(raw, label, f"{cause} for the error of a strong reading", _cure(label))


def _measured_quantity(raw: RawData, label: ErrorLabel) -> str:
    """Return which of u and r a bare standard deviation belongs to."""
    filled = [name for name in "ur" if any(any(_values(cell)) for cell in raw.cells.get(name, ()))]
    if not filled and "rhoa" in raw.cells:
        raise _refusal(raw, label, "has no unit, and may belong to rhoa or to r", "name it r_sd, or give it in %")
    if len(filled) > 1:
        raise _refusal(raw, label, "has no unit, and may belong to u or to r", "name it u_sd or r_sd")
    return filled[0] if filled else "u"


def _unit_size(raw: RawData, label: ErrorLabel, kind: str) -> float:
    """Return the SI value of a column's unit. Without one, it has that of its quantity, u or r."""
    unit = label.unit or units.spelling(raw.units.get(kind, "")) or _SYMBOLS[kind]
    size = units.size(kind, unit, raw.heading)
    if label.unit:
        return size
    for note in raw.notes:
        for noted in units.mentioned(kind, " ; ".join(note.words)):
            if not math.isclose(units.magnitude(kind, noted), size):
                raise _refusal(raw, label, f"has no unit, but line {note.line} mentions {noted}", _cure(label, kind))
    if size != 1:
        warn(f"{raw.heading}: {label.title} has no unit and is taken in {unit}, like {kind}; {_cure(label, kind)}")
    return size


def _cure(label: ErrorLabel, kind: str = "u") -> str:
    return f"write its unit, as in '{label.title} [%]' or '{label.title} [{_SYMBOLS[kind]}]'"


def _refusal(raw: RawData, label: ErrorLabel, cause: str, cure: str) -> InputError:
    return InputError(f"{raw.heading}: {label.title} {cause}; {cure}")
