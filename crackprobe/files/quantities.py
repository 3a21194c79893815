"""From raw data to traces or readings: units converted, and checked against the case."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case.case import Case, reading_fault
from crackprobe.data.checks import pole_fault
from crackprobe.data.records import Readings, Traces
from crackprobe.errors import InputError, warn
from crackprobe.files import deviations, header, units
from crackprobe.files.numerals import MAX_VALUE
from crackprobe.files.raw import RawData

# Far more than any rig has, and safe to convert to an integer.
_MAX_ELECTRODE_NUMBER = 1e9
# Columns rounded to two digits still obey u = r i within 5%, which is this many decades.
_ROUNDING_DECADES = 0.02
_OPTIONS_HINT = ", and --column or --sequence can supply them"
_BOOLEANS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def traces(raw: RawData, source: str, case: Case | None, defaults: Mapping[str, float]) -> Traces:
    """Return the traces in a table; `defaults` fill missing columns."""
    axes = "xyz" if "z" in raw.cells else "xy"
    _require(raw, [*axes, "g", "u"], defaults)
    if case and case.slab and case.slab.dimension != len(axes):
        wanted = ",".join("xyz"[: case.slab.dimension])
        raise InputError(
            f"{raw.heading}: the points are {len(axes)}D, but the case's slab is {case.slab.dimension}D; "
            f"give the coordinates {wanted}, or another case"
        )
    points = np.column_stack([_column(raw, axis, case) for axis in axes])
    bare = [axis for axis in axes if axis not in raw.units and axis not in raw.row_units]
    if bare and (scaled := next((axis for axis in axes if _factor(raw, axis, case) != 1), None)):
        raise InputError(
            f"{raw.heading}: {scaled} is in {units.spelling(raw.units[scaled])}, but {bare[0]} has no unit; "
            "give every coordinate its unit"
        )
    g, u = (_column(raw, name, case) if name in raw.cells else np.full(len(points), defaults[name]) for name in "gu")
    if raw.errors and not defaults:
        warn(
            f"{raw.heading}: the column {raw.errors[0].label.title!r} is not used, since traces share one noise "
            "level; state it in the case's [noise]"
        )
    return Traces(points, g, u, source=source, lines=raw.lines)


def readings(raw: RawData, source: str, case: Case | None, defaults: Mapping[str, float]) -> Readings:
    """Return the readings in a table; `defaults` fill missing columns."""
    _require(raw, list("abmn"), {})
    raw = _valid_rows(raw, is_layout=bool(defaults))
    abmn = np.column_stack([_column(raw, name, case) for name in "abmn"])
    i, u, current_known = _current_and_voltage(raw, case, defaults)
    if not current_known and not defaults and case is not None and case.noise.absolute:
        raise InputError(
            f"{raw.heading}: the resistances come without their current, so the case's noise.absolute, in volts, "
            "cannot be compared with them; add a column i, or give the case's [readings] current"
        )
    if (unfit := ((abmn % 1 != 0) | (np.abs(abmn) > _MAX_ELECTRODE_NUMBER))).any():
        row = int(unfit.any(axis=1).argmax())
        raise InputError(f"{raw.at(row)}: {abmn[unfit][0]:g} is no electrode number; they count 1, 2, 3, ...")
    if case is not None:
        count = len(case.electrodes)
        a, b, m, n = abmn.T
        row = int((((abmn < 1) | (abmn > count)).any(axis=1) | (a == b) | (m == n)).argmax())
        if fault := pole_fault(abmn, row, count) or reading_fault(abmn[row].astype(int).tolist(), count):
            raise InputError(f"{raw.at(row)}: {fault}")
    if not i.all():
        raise InputError(f"{raw.at(int((i == 0).argmax()))}: the current i is zero; correct it or delete the row")
    sd = None if defaults else deviations.in_volts(raw, i if current_known else None, u)
    return Readings(abmn.astype(int), i, u, sd=sd, source=source, lines=raw.lines)


def _current_and_voltage(
    raw: RawData, case: Case | None, defaults: Mapping[str, float]
) -> tuple[FloatArray, FloatArray, bool]:
    """Return i and u as given, else by u = r i, and whether i is known rather than taken for 1 A."""
    i, u = (_column(raw, name, case) if name in raw.cells else None for name in "iu")
    has_i, has_u = (values is not None and bool(values.any()) for values in (i, u))
    ones = np.ones(len(raw.lines))
    if not (has_i and has_u) and (r := _resistance(raw, case)) is not None:
        if i is not None and has_i:
            return i, r * i, True
        if u is not None and (derived := _derived_current(u, r)) is not None:
            return derived, np.where(u == 0, r * derived, u), True
        if (current := stated_current(case)) is not None:
            return ones * current, r * current, True
        return ones, r, False
    if defaults:
        return i if i is not None and has_i else ones * defaults["i"], ones * defaults["u"] if u is None else u, True
    if not has_u and (raw.padded or "r" in raw.cells):
        raise InputError(
            f"{raw.heading}: u and r are missing or all zero; give i and u, or the resistance r "
            "(an apparent resistivity rhoa needs its geometric factor k)"
        )
    if i is None or u is None:
        raise InputError(
            f"{raw.heading}: no column {'u' if u is None else 'i'}; readings need a,b,m,n,i,u or a,b,m,n,r, "
            "and --column says which is which"
        )
    _check_ohms_law(raw, case, i, u)
    return i, u, True


def stated_current(case: Case | None) -> float | None:
    """Return the current of a case's [readings], if it states one."""
    plan = None if case is None else case.readings
    return plan.current if plan is not None and "current" in plan.model_fields_set else None


def _resistance(raw: RawData, case: Case | None) -> FloatArray | None:
    """Return r as given, else as rhoa / k; None if the table has neither, or only zeros."""
    if "r" in raw.cells and (r := _column(raw, "r", case)).any():
        return r
    if not raw.cells.keys() >= {"rhoa", "k"}:
        return None
    rhoa, k = _column(raw, "rhoa", case), _column(raw, "k", case)
    if not (rhoa.any() and k.any()):
        return None
    if (unfit := np.abs(rhoa) >= MAX_VALUE * np.abs(k)).any():
        row = int(unfit.argmax())
        raise InputError(f"{raw.at(row)}: k is {k[row]:g}, so rhoa gives no resistance; correct it or delete the row")
    return rhoa / k


def _derived_current(u: FloatArray, r: FloatArray) -> FloatArray | None:
    """Return i = u / r. A row in which either is 0 takes the median current of the others, if there are any."""
    with np.errstate(all="ignore"):
        i = u / r
    known = (i != 0) & (np.abs(i) <= MAX_VALUE)
    return np.where(known, i, np.median(np.abs(i[known]))) if known.any() else None


def _check_ohms_law(raw: RawData, case: Case | None, i: FloatArray, u: FloatArray) -> None:
    """Warn where a column r shows that u or i lacks a prefix, as when Vmn is in mV and does not say so."""
    if "r" not in raw.cells:
        return
    try:
        implied = _derived_current(u, _column(raw, "r", case))
    except InputError:  # Beside i and u, r may hold anything.
        return
    if implied is None or not i.all():
        return
    decades = float(np.median(np.log10(np.abs(implied)) - np.log10(np.abs(i))))
    if any(abs(abs(decades) - prefix) < _ROUNDING_DECADES for prefix in (3, 6, 9)):
        warn(f"{raw.heading}: u / i is {10.0 ** round(decades):g} times r; u and i are used, so check their units")


def _valid_rows(raw: RawData, is_layout: bool) -> RawData:
    """Leave out the rows whose `valid` is 0."""
    if "valid" not in raw.cells:
        return raw
    raw.cells["valid"] = [_BOOLEANS.get(str(cell).lower(), cell) for cell in raw.cells["valid"]]
    kept = raw.numbers("valid") != 0
    if kept.all() or (is_layout and not kept.any()):  # A scheme not yet measured has no valid row.
        return raw
    if not kept.any():
        raise InputError(f"{raw.heading}: valid is 0 in every row; set it to 1 in the rows to use")
    warn(f"{raw.place}: left out {np.sum(~kept)} of {len(kept)} readings, which are marked as not valid")
    return raw.only(kept)


def _require(raw: RawData, names: list[str], defaults: Mapping[str, float]) -> None:
    for name in names:
        if name not in raw.cells and name not in defaults:
            raise InputError(f"{raw.heading}: no column {name}; the columns are {header.FORMATS}{_OPTIONS_HINT}")


def _column(raw: RawData, name: str, case: Case | None) -> FloatArray:
    """Return a column in the case's units if it is a length, else in SI."""
    factor: float | FloatArray
    if name in raw.row_units:
        spelt, which = np.unique(raw.row_units[name], return_inverse=True)
        factor = np.array([_factor(replace(raw, units={name: str(unit)}), name, case) for unit in spelt])[which]
    else:
        factor = _factor(raw, name, case)
    values = raw.numbers(name)
    if (huge := np.abs(values) > MAX_VALUE).any():
        row = int(huge.argmax())
        raise InputError(
            f"{raw.at(row)}: {name} is {values[row]:g}, beyond the limit of {MAX_VALUE:g}; "
            "if the meter was overloaded, delete the row"
        )
    return values * factor


def _factor(raw: RawData, name: str, case: Case | None) -> float:
    if name not in raw.units:
        _check_notes(raw, name, case)
        return 1.0
    unit = units.spelling(raw.units[name])
    size = units.size(name, unit, raw.heading)
    if case is not None and case.units is not None:
        return size / case.metres if name in "xyz" else size
    if name in "xyz" or (name == "g" and case is not None and not unit.lower().endswith("/m2")):
        lack = "the case has no units; add units to it" if case else "no case says which unit is wanted; give one"
        raise InputError(f"{raw.heading}: {name} is in {unit}, but {lack}, or remove the unit from the header")
    return size


def _check_notes(raw: RawData, name: str, case: Case | None) -> None:
    """Refuse a column without a unit where a title or a comment names one that would change its values."""
    if name == "k" or (name in "xyz" and not (case and case.units)):  # rhoa / k has no length in it.
        return
    assumed = case.metres if case and name in "xyz" else 1.0
    for note in raw.notes:
        for unit in units.mentioned(name, " ; ".join(note.words)):
            if not math.isclose(units.magnitude(name, unit), assumed):
                raise InputError(
                    f"{raw.place}, line {note.line}: mentions {unit}, but the header gives {name} no unit; "
                    f"write the unit there, as in '{name} [{unit}]'"
                )
