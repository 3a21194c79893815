"""Units that a table states apart from its header: in a column of units, or in the format of its cells."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crackprobe.errors import InputError
from crackprobe.files import units
from crackprobe.files.numerals import Cell, Measure
from crackprobe.files.raw import ErrorColumn, RawData
from crackprobe.files.table import Row


def with_stated_units(raw: RawData) -> RawData:
    """Return a copy whose `units` hold all that the rows state, and in which a meter's "reading" is u or r."""
    raw = replace(raw, cells=dict(raw.cells), units=dict(raw.units), notes=[*raw.notes])
    beside = {column.after: [*map(str, column.cells)] for column in raw.unit_columns if column.after}
    if "reading" in raw.cells:
        _rename_reading(raw, beside)
    for column in raw.unit_columns:
        if not units.takes_unit(column.after) and column.after != "reading":
            # It may belong to any column, so it counts as a remark.
            firsts = {cell: row for row, cell in reversed([*enumerate(column.cells)])}
            known = [Row(int(raw.lines[row]), [cell]) for cell, row in firsts.items() if units.measured(str(cell))]
            raw = replace(raw, notes=[*raw.notes, *known])
    for name, cells in [*raw.cells.items()]:
        if isinstance(cells, np.ndarray) or not units.takes_unit(name):
            continue
        _set_units(raw, name, _formats(cells))
        # A column "unit" without any unit in it numbers the parts.
        if any(units.is_unit(name, unit) or units.measured(unit) for unit in set(beside.get(name, ()))):
            _set_units(raw, name, beside[name])
    return replace(raw, errors=[_error_column(raw, column, beside) for column in raw.errors], unit_columns=())


def _rename_reading(raw: RawData, beside: dict[str, list[str]]) -> None:
    """Make a column "Reading" the voltage or the resistance, as its unit says."""
    cells = raw.cells.pop("reading")
    unit = raw.units.get("reading") or beside.get("reading", [""])[0] or getattr(cells[0], "unit", "")
    if (name := units.measured(unit)) not in ("u", "r"):
        cause = f"is in {unit!r:.30}" if unit else "has no unit, and may hold volts or ohms"
        raise InputError(
            f"{raw.heading}: the column of readings {cause}; "
            "name the voltages with --column u=TITLE, or the resistances with --column r=TITLE"
        )
    raw.cells[name] = cells
    if "reading" in raw.units:
        raw.units[name] = raw.units.pop("reading")
    if "reading" in beside:
        beside[name] = beside.pop("reading")


def _formats(cells: Sequence[Cell]) -> list[str]:
    return [cell.unit if isinstance(cell, Measure) else "" for cell in cells]


def _set_units(raw: RawData, name: str, stated: list[str]) -> None:
    """Enter the unit of each row of a column. A meter that picks its own range may change it from row to row."""
    spelt = {text: units.spelling(text) for text in dict.fromkeys(stated)}
    if not any(spelt.values()):
        return
    given = raw.units.get(name, "")
    for text, unit in spelt.items():
        if given and unit and not units.same(name, given, unit):
            cause = f"is in {unit!r:.30} here, but in {units.spelling(given)!r:.30} in the header; keep one unit"
        elif not given and not unit:
            cause = "has no unit here, but has one in other rows; give every row its unit"
        elif not given and not units.is_unit(name, unit):
            cause = f"is in {unit!r:.30}, which is no unit of it; correct the unit or delete the row"
        else:
            continue
        raise InputError(f"{raw.at(stated.index(text))}: {name} {cause}")
    if not given and len(set(spelt.values())) == 1:
        raw.units[name] = stated[0]
    elif not given:
        raw.row_units[name] = np.array([spelt[text] for text in stated])


def _error_column(raw: RawData, column: ErrorColumn, beside: dict[str, list[str]]) -> ErrorColumn:
    label = column.label
    following = [unit for unit in set(beside.get(label.title, ())) if units.measured(unit)]
    if label.unit and following:  # The column of units may then be that of the readings.
        following = []
    stated = {units.spelling(unit) for unit in {*_formats(column.cells), *following, label.unit}} - {""}
    if len(stated) > 1:
        raise InputError(f"{raw.heading}: {label.title} is in {' and in '.join(sorted(stated)[:2])}; keep one unit")
    if not stated and raw.row_units.keys() & {"u", "r"} and (label.word == "sd" or label.of):
        raise InputError(f"{raw.heading}: {label.title} has no unit, and that of the readings varies; write its unit")
    return column._replace(label=replace(label, unit=stated.pop())) if stated else column
