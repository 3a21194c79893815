"""Sorting a table's rows into titles, header, units, comments and data, in text and worksheets alike."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from crackprobe.errors import InputError
from crackprobe.files import header, units
from crackprobe.files.grid import MAX_PREAMBLE, MAX_ROWS, ErrorColumn, Grid, Row, too_long
from crackprobe.files.numerals import Cell, is_number


def find_header(rows: Iterable[Row]) -> Row | None:
    """Return the row that names the columns. A title or a comment before the data may name some too."""
    best, best_score = None, (False, 0)
    for row in islice(rows, MAX_PREAMBLE):
        if count := header.likeness(row.words):
            if (score := (not row.comment, count)) >= best_score:
                best, best_score = row, score
        elif best and not row.comment and sum(map(is_number, row.cells)) >= max(best_score[1] - 1, 2):
            break
    return best


def gather(place: str, head: Row, titles: Sequence[Row], body: Iterable[Row], delimiter: str = "") -> Grid:
    """Collect the rows under a header. Without a `delimiter` they are a sheet's, whose cells cannot slip."""
    found = header.columns(head.words, f"{place}, line {head.line}")
    indices = {name: index for name, (index, _) in found.items()}
    given = {name: unit for name, (_, unit) in found.items() if unit}
    errors = _error_columns(head, indices)
    notes, repeated = list(titles), [row.words for row in (*titles, head)]
    body = iter(body)
    for row in body:
        if _is_unit_row(row, head, indices, delimiter):
            _add_units(given, row, indices, place)
            _add_error_units(errors, row, place)
            repeated.append(row.words)
        elif row.comment or not row.words or _same_header(row, head):
            notes.append(row)
        else:
            body = chain([row], body)
            break
    cells: dict[str, list[Cell]] = {name: [] for name in indices}
    lines: list[int] = []
    width = len(head.words)
    for row in _data_rows(place, head, body, indices, repeated, notes):
        if delimiter and not len(row.cells) == len(head.cells) == width:
            _check_width(place, row, head, indices, delimiter)
        for name, index in indices.items():
            cells[name].append(row.cells[index] if index < len(row.cells) else "")
        for index, column in errors.items():
            column.cells.append(row.cells[index] if index < len(row.cells) else "")
        lines.append(row.line)
        if len(lines) > MAX_ROWS:
            raise too_long(place)
    if not lines:
        raise InputError(f"{place}, line {head.line}: no rows of data follow the header")
    notes = notes[: 2 * MAX_PREAMBLE]
    return Grid(place, head.line, dict(cells), given, np.array(lines), notes, delimiter, [*errors.values()])


def _error_columns(head: Row, indices: dict[str, int]) -> dict[int, ErrorColumn]:
    """Return the columns of errors by their position, as yet without cells."""
    labels = {index: found for index, word in enumerate(head.words) if (found := header.error_label(word))}
    titles = [found.title.lower() for found in labels.values()]
    columns = {}
    for index, found in labels.items():
        between_i_and_u = indices.get("i") == index - 1 and index < indices.get("u", indices.get("r", 0))
        astray = titles.count(found.title.lower()) > 1 or (between_i_and_u and found.word != "err")
        columns[index] = ErrorColumn(found, [], astray)
    return columns


def _add_error_units(errors: dict[int, ErrorColumn], row: Row, place: str) -> None:
    for index, column in errors.items():
        title = column.label.title
        given = {title: column.label.unit} if column.label.unit else {}
        _add_units(given, row, {title: index}, place)
        errors[index] = column._replace(label=replace(column.label, unit=units.spelling(given.get(title, ""))))


def _data_rows(
    place: str, head: Row, body: Iterable[Row], indices: dict[str, int], repeated: list[list[str]], notes: list[Row]
) -> Iterator[Row]:
    """Yield the rows of data; add comments and closing remarks to `notes`."""
    first, remark = min(indices.values()), None
    for row in body:
        lead = row.cells[first] if first < len(row.cells) else ""
        if row.comment or (isinstance(lead, str) and not lead.lstrip("-")[:1].isdigit()):
            if not (words := row.words) or words in repeated or _same_header(row, head):
                continue
            is_header = header.likeness(words) and (not row.comment or len(words) == len(head.words))
            if is_header or _is_unit_row(row, head, indices, ""):
                raise InputError(
                    f"{place}, line {row.line}: names or units unlike those of line {head.line}; keep one table a file"
                )
            if row.comment or (first == 0 and _is_remark(words)):
                remark = remark or (None if row.comment else row)
                notes.append(row)
                continue
        if remark:
            raise InputError(f"{place}, line {remark.line}: text among the data; delete it, or put # before it")
        yield row


def _is_remark(words: list[str]) -> bool:
    """Tell a closing line such as "End of scan" from a row of data, even a damaged one."""
    failed = words[0].lower() in ("nan", "inf", "na", "n/a", "null", "none")
    return words[0][:1].isalpha() and not failed and not any(map(is_number, words))


def _same_header(row: Row, head: Row) -> bool:
    """Tell whether a row repeats the header: names in any letter case, units to the letter."""
    return [*map(_meaning, row.words)] == [*map(_meaning, head.words)]


def _meaning(word: str) -> header.Label | header.ErrorLabel | None:
    return replace(found, title="") if (found := header.error_label(word)) else header.label(word)


def _is_unit_row(row: Row, head: Row, indices: dict[str, int], delimiter: str) -> bool:
    words = row.words
    own = {name: words[index] for name, index in indices.items() if index < len(words)}
    dashes = bool(own) and not any(word.strip("[]()-=") for word in own.values())  # "no unit", or a rule
    if dashes and not row.comment and any(own.values()):
        return True
    has_unit = any(units.is_unit(name, word) for name, word in own.items()) or any(
        header.error_label(title) and units.measured(word) for title, word in zip(head.words, words, strict=False)
    )
    if not has_unit or _same_header(row, head):
        return False
    if delimiter == " " and len(words) != len(head.words):
        return False
    if row.comment:
        return all(units.is_unit(name, word) or not units.spelling(word) for name, word in own.items())
    return not any(is_number(word) and units.spelling(word) for word in own.values())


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


def _check_width(place: str, row: Row, head: Row, indices: dict[str, int], delimiter: str) -> None:
    """Refuse a row whose cells may not lie under their names."""
    words, width = row.words, len(head.words)
    if len(row.cells) < width:
        raise _miscount(place, row, len(row.cells), width, "complete the row or delete it")
    surplus = words[width:]
    slipped = bool(surplus) and (len(row.cells) != len(head.cells) or any(map(is_number, surplus)))
    # A decimal comma can also push digits into an empty last column: "0,5," under "u,note".
    if delimiter == "," and len(row.cells) > len(head.cells) and len(words) == width > max(indices.values()) + 1:
        slipped = all(word.lstrip("-").isdigit() for word in words[-2:])
    if slipped:
        cure = "write decimal points, or separate cells by ';'" if delimiter == "," else "name every column"
        raise _miscount(place, row, len(words) if surplus else len(row.cells), width, cure)


def _miscount(place: str, row: Row, count: int, width: int, cure: str) -> InputError:
    cells = "1 cell" if count == 1 else f"{count} cells"
    return InputError(f"{place}, line {row.line}: {cells}, but the header has {width}; {cure}")
