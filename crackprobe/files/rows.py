"""Sorting a table's rows into titles, header, units, comments and data, in text and worksheets alike."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from crackprobe.errors import InputError, warn
from crackprobe.files import header, units
from crackprobe.files.labview import UNIT_ROW, labelled_unit
from crackprobe.files.naming import DataHeaderFinder
from crackprobe.files.numerals import Cell, is_number
from crackprobe.files.raw import ErrorColumn, RawData, UnitColumn
from crackprobe.files.table import MAX_PREAMBLE, MAX_ROWS, CellTable, Row, too_long
from crackprobe.files.totals import SUMMARY

_UNIT_TITLE = re.compile(r"(?i)units?")


@dataclass(frozen=True)
class _Head:
    """A header as the file spells it, and the positions of the columns that are used."""

    line: int
    words: list[str]
    cell_count: int
    indices: dict[str, int]
    errors: list[int]


def gather(table: CellTable, finder: DataHeaderFinder, padded: bool = False) -> RawData:
    """Collect the columns that are used from the rows under a header."""
    place, delimiter, heading = table.place, table.delimiter, f"{table.place}, line {table.head.line}"
    spelt = table.head.words or [""] * len(table.head.cells)
    names = finder.renamed(spelt, heading)
    found = finder.columns(names, heading)
    if not found:
        raise InputError(f"{heading}: none of the columns holds data; the columns are {header.FORMATS}")
    indices = {name: index for name, (index, _) in found.items()}
    given = {name: unit for name, (_, unit) in found.items() if unit}
    errors = _error_columns(names, indices)
    head = _Head(table.head.line, spelt, len(table.head.cells), indices, [*errors])
    notes, repeated = [], {tuple(row.words) for row in (*table.titles, table.head)}
    for row in table.titles:
        if row.cells[:1] == [UNIT_ROW]:
            _add_unit_labels(given, errors, row, head, place)
        notes.append(row)
    body = iter(table.body)
    for row in body:
        if _is_unit_row(row, head, delimiter):
            _add_units(given, row, indices, place)
            _add_error_units(errors, row, place)
            repeated.add(tuple(row.words))
        elif row.comment or not row.words or _same_header(row.words, head):
            notes.append(row)
        else:
            body = chain([row], body)
            break
    cells: dict[str, list[Cell]] = {name: [] for name in indices}
    owners = {k: name for name, k in indices.items()} | {k: column.label.title for k, column in errors.items()}
    beside = {k: UnitColumn(owners.get(k - 1, ""), []) for k, name in enumerate(names) if _UNIT_TITLE.fullmatch(name)}
    kept = [(indices[name], column) for name, column in cells.items()]
    kept += [(k, column.cells) for k, column in errors.items()] + [(k, column.cells) for k, column in beside.items()]
    labels: dict[int, list[Cell]] = {k: [] for k in finder.label_columns(spelt, {k for k, _ in kept}, heading)}
    kept += labels.items()
    lines: list[int] = []
    hidden = []
    for row in _without_summary(_data_rows(place, head, body, finder, repeated, notes), head, place):
        if delimiter and not len(row.cells) == head.cell_count == len(spelt):
            _check_width(place, row, head, delimiter)
        for index, column_cells in kept:
            column_cells.append(row.cell(index))
        lines.append(row.line)
        if row.hidden:
            hidden.append(row.line)
        if len(lines) > MAX_ROWS:
            raise too_long(place)
    if not lines:
        raise InputError(f"{heading}: no rows of data follow the header")
    raw = RawData(
        place, head.line, dict(cells), given, np.array(lines), notes[: 2 * MAX_PREAMBLE], delimiter, table.mark
    )
    raw = replace(raw, labels={spelt[k] or str(k + 1): column for k, column in labels.items()})
    return replace(raw, errors=[*errors.values()], unit_columns=[*beside.values()], hidden=hidden, padded=padded)


def _error_columns(names: list[str], indices: dict[str, int]) -> dict[int, ErrorColumn]:
    """Return the columns of errors by their position, as yet without cells."""
    labels = {index: found for index, word in enumerate(names) if (found := header.error_label(word))}
    titles = Counter(found.title.lower() for found in labels.values())
    columns = {}
    for index, found in labels.items():
        between_i_and_u = indices.get("i") == index - 1 and index < indices.get("u", indices.get("r", 0))
        is_ambiguous = titles[found.title.lower()] > 1 or (between_i_and_u and found.word != "err")
        columns[index] = ErrorColumn(found, [], is_ambiguous)
    return columns


def _add_error_units(errors: dict[int, ErrorColumn], row: Row, place: str) -> None:
    for index, column in errors.items():
        title = column.label.title
        given = {title: column.label.unit} if column.label.unit else {}
        _add_units(given, row, {title: index}, place)
        errors[index] = column._replace(label=replace(column.label, unit=units.spelling(given.get(title, ""))))


def _add_unit_labels(given: dict[str, str], errors: dict[int, ErrorColumn], row: Row, head: _Head, place: str) -> None:
    """Take the units that LabVIEW declares above the header. It gives one to every channel, even to electrodes."""
    for name, index in head.indices.items():
        is_measured = index > 0 and (units.takes_unit(name) or name == "reading")
        if is_measured and (unit := labelled_unit(row, index, name, given.get(name, ""), head.words[index], place)):
            given[name] = unit
    for index, column in errors.items():
        if units.measured(str(row.cell(index))):
            unit = labelled_unit(row, index, "u", column.label.unit, head.words[index], place)
            errors[index] = column._replace(label=replace(column.label, unit=units.spelling(unit)))


def _data_rows(
    place: str,
    head: _Head,
    body: Iterable[Row],
    finder: DataHeaderFinder,
    repeated: set[tuple[str, ...]],
    notes: list[Row],
) -> Iterator[Row]:
    """Yield the rows of data; add comments and closing remarks to `notes`."""
    first, remark = min(head.indices.values()), None
    for row in body:
        lead = row.cell(first)
        if row.comment or (isinstance(lead, str) and not lead.lstrip("+-")[:1].isdigit()):
            if not (words := row.words) or tuple(words) in repeated or _same_header(words, head):
                continue
            is_header = finder.score(words) and (not row.comment or len(words) == len(head.words))
            if is_header or _is_unit_row(row, head, ""):
                raise InputError(
                    f"{place}, line {row.line}: names or units unlike those of line {head.line}; keep one table a file"
                )
            if row.comment or (first == 0 and _is_remark(words)):
                remark = remark or (None if row.comment else row)
                notes.append(row)
                continue
        if remark and not _is_summary(row):
            raise InputError(f"{place}, line {remark.line}: text among the data; delete it, or put # before it")
        yield row


def _without_summary(rows: Iterable[Row], head: _Head, place: str) -> Iterator[Row]:
    """Leave out closing rows such as "mean". A word like that above the end is a label of data, or their damage."""
    closing: list[Row] = []
    started = False
    for row in rows:
        if _is_summary(row) and started:
            closing.append(row)
            continue
        started = started or not _is_summary(row)
        yield from closing
        closing.clear()
        yield row
    for row in closing:
        if all(is_number(row.cell(index)) for index in head.indices.values()):
            warn(f"{place}, line {row.line}: left out, as it seems to sum up the rows above")
            break


def _is_summary(row: Row) -> bool:
    for cell in row.cells:
        if cell != "":
            return isinstance(cell, str) and bool(SUMMARY.fullmatch(cell))
    return False


def _is_remark(words: list[str]) -> bool:
    """Tell a closing line such as "End of scan" from a row of data, even a damaged one."""
    failed = words[0].lower() in ("nan", "inf", "na", "n/a", "null", "none")
    return words[0][:1].isalpha() and not failed and not any(map(is_number, words))


def _same_header(words: list[str], head: _Head) -> bool:
    """Tell whether a row repeats the header: names in any letter case, units to the letter."""
    if len(words) != len(head.words):
        return False
    pairs = [*zip(words, head.words, strict=True)]
    used = (pairs[index] for index in head.indices.values())
    return all(_meaning(title) or title.lower() == word.lower() for word, title in used) and all(
        _meaning(word) == _meaning(title) for word, title in pairs
    )


def _meaning(word: str) -> header.Label | header.ErrorLabel | None:
    return replace(found, title="") if (found := header.error_label(word)) else header.label(word)


def _is_unit_row(row: Row, head: _Head, delimiter: str) -> bool:
    words = row.words
    by_name = {name: words[index] for name, index in head.indices.items() if index < len(words)}
    dashes = bool(by_name) and not any(word.strip("[]()-=") for word in by_name.values())  # "no unit", or a rule
    if dashes and not row.comment and any(by_name.values()):
        return True
    known = {name for name, word in by_name.items() if units.is_unit(name, word)}
    known |= {"reading"} if units.measured(by_name.get("reading", "")) else set()
    has_unit = known or any(units.measured(words[index]) for index in head.errors if index < len(words))
    if not has_unit or _same_header(words, head):
        return False
    if delimiter == " " and len(words) != len(head.words):
        return False
    if row.comment:
        return all(name in known or not units.spelling(word) for name, word in by_name.items())
    return not any(is_number(word) and units.spelling(word) for word in by_name.values())


def _add_units(given: dict[str, str], row: Row, indices: dict[str, int], place: str) -> None:
    words = row.words
    for name, index in indices.items():
        if index >= len(words) or not (spelt := units.spelling(words[index])):
            continue
        if units.spelling(given.setdefault(name, words[index])) != spelt:
            raise InputError(
                f"{place}, line {row.line}: {name} is in {words[index]!r:.30} here, "
                f"but in {given[name]!r:.30} above; keep one unit"
            )


def _check_width(place: str, row: Row, head: _Head, delimiter: str) -> None:
    """Refuse a row whose cells may not lie under their names."""
    words, width = row.words, len(head.words)
    last_is_optional = header.OPTIONAL_LAST.fullmatch(head.words[-1]) and width - 1 not in head.indices.values()
    if len(row.cells) < width - bool(last_is_optional):
        raise _miscount(place, row, len(row.cells), width, "complete the row or delete it")
    surplus = words[width:]
    slipped = bool(surplus) and (len(row.cells) != head.cell_count or any(map(is_number, surplus)))
    # A decimal comma can also push digits into an empty last column: "0,5," under "u,note".
    if delimiter == "," and len(row.cells) > head.cell_count and len(words) == width > max(head.indices.values()) + 1:
        slipped = all(word.lstrip("-").isdigit() for word in words[-2:])
    if slipped:
        cure = "write decimal points, or separate cells by ';'" if delimiter == "," else "name every column"
        raise _miscount(place, row, len(words) if surplus else len(row.cells), width, cure)


def _miscount(place: str, row: Row, count: int, width: int, cure: str) -> InputError:
    cells = "1 cell" if count == 1 else f"{count} cells"
    return InputError(f"{place}, line {row.line}: {cells}, but the header has {width}; {cure}")
