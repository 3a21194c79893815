"""Tables in xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from crackprobe.errors import InputError
from crackprobe.files import header
from crackprobe.files.delimited import COMMENT
from crackprobe.files.grid import MAX_COLUMNS, MAX_PREAMBLE, Grid, Row, too_long
from crackprobe.files.numerals import Cell, Percentage
from crackprobe.files.rows import find_header, gather

MAX_UNPACKED_BYTES = 100_000_000
MAX_SHEETS = 100
_LAST_ROW = 2**20  # of any worksheet
_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_UNSAVED = "=?"


def is_workbook(content: bytes) -> bool:
    """Tell a workbook, new or old, by its first bytes: file names mislead."""
    return content.startswith((_ZIP, _COMPOUND_FILE))


def workbook_grid(content: bytes, place: str) -> Grid:
    """Read the one sheet of a workbook that holds data."""
    if content.startswith(_COMPOUND_FILE):
        raise InputError(f"{place}: an old .xls workbook, or one with a password; save it as plain .xlsx or CSV")
    try:
        _check_archive(content, place)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            return _read(content, place)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile, zlib and the XML parser raise
        raise InputError(
            f"{place}: a damaged workbook ({type(error).__name__}); save it again as .xlsx or CSV"
        ) from None


def _check_archive(content: bytes, place: str) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise InputError(f"{place}: an archive or document, but no .xlsx workbook; save it as .xlsx or CSV")
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise InputError(f"{place}: unpacks beyond the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB; save the data as CSV")


def _read(content: bytes, place: str) -> Grid:
    from openpyxl import load_workbook  # slow to import, and most files are text

    written = load_workbook(io.BytesIO(content), read_only=True, keep_links=False)
    sheet, head = _data_sheet(written.worksheets, place)
    place = f"{place}, sheet {sheet.title!r}"
    rows = list(_rows(sheet, place))
    formulas = {(row.line, k) for row in rows for k, cell in enumerate(row.cells) if cell == _UNSAVED}
    if formulas:
        saved = load_workbook(io.BytesIO(content), read_only=True, keep_links=False, data_only=True)
        _fill_in(rows, formulas, saved[sheet.title])
    start = next(k for k, row in enumerate(rows) if row.line == head.line)
    return gather(place, rows[start], rows[:start], rows[start + 1 :])


def _data_sheet(sheets: list[Any], place: str) -> tuple[Any, Row]:
    """Return the sheet with a header, and that header. Visible sheets and those with voltages come first."""
    if len(sheets) > MAX_SHEETS:
        raise InputError(f"{place}: more than the limit of {MAX_SHEETS} sheets; save the one with the data alone")
    found: dict[tuple[bool, bool], list[tuple[Any, Row]]] = {}
    for sheet in sheets:
        if head := find_header(islice(_rows(sheet, place), MAX_PREAMBLE)):
            measured = any(label.name in ("u", "r") for label in map(header.label, head.words) if label)
            found.setdefault((measured, sheet.sheet_state == "visible"), []).append((sheet, head))
    if not found:
        raise InputError(f"{place}: no sheet has a header; name the columns {header.FORMATS}, a cell each")
    first, *others = found[max(found)]
    if others:
        titles = " and ".join(repr(sheet.title) for sheet, _ in chain([first], others[:1]))
        raise InputError(f"{place}: the sheets {titles} both hold data; keep one, or save it alone as CSV")
    return first


def _rows(sheet: Any, place: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs state a wrong extent, which would cut the table short.
    for number, entries in enumerate(sheet.iter_rows(), 1):
        if number > _LAST_ROW:
            raise too_long(place)
        cells = [_UNSAVED if entry.data_type == "f" else _cell(entry) for entry in entries[:MAX_COLUMNS]]
        if cells and isinstance(cells[0], str) and (sign := COMMENT.match(cells[0])):
            yield Row(number, [cells[0][sign.end() :].strip(), *cells[1:]], comment=True)
        elif any(cell != "" for cell in cells):
            yield Row(number, cells)


def _fill_in(rows: list[Row], formulas: set[tuple[int, int]], sheet: Any) -> None:
    """Replace formulas by the values saved with them."""
    sheet.reset_dimensions()
    values = {
        (number, k): _cell(entry)
        for number, entries in enumerate(sheet.iter_rows(), 1)
        for k, entry in enumerate(entries[:MAX_COLUMNS])
        if (number, k) in formulas and (entry.value is not None or entry.data_type == "str")
    }
    # Libraries that write formulas without computing them store 0 for each, and ask for a recalculation.
    if sheet.parent.calculation and sheet.parent.calculation.fullCalcOnLoad and not any(values.values()):
        values = {key: value for key, value in values.items() if value == ""}
    by_line = {row.line: row for row in rows}
    for (number, k), value in values.items():
        by_line[number].cells[k] = value


def _cell(entry: Any) -> Cell:
    value = entry.value
    if not isinstance(value, int | float) or isinstance(value, bool):
        return "" if value is None else str(value).strip()
    try:
        style = entry.number_format
    except IndexError:  # a style that the workbook does not define
        style = ""
    if "%" not in style:
        return float(value)
    cell = Percentage(value)
    # A sign in quotes or behind a backslash is mere text, and does not scale the number.
    cell.shown = 100.0 * value if "%" in re.sub(r'"[^"]*"|\\.', "", style) else float(value)
    return cell
