"""Tables in xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING

from crackprobe.errors import InputError, warn
from crackprobe.files.foreign import workbook_part
from crackprobe.files.table import MAX_PREAMBLE, CellTable, HeaderFinder, Row

if TYPE_CHECKING:
    from crackprobe.files.sheets import Worksheet

MAX_UNPACKED_BYTES = 100_000_000
MAX_SHEETS = 100
# openpyxl reports this flag as set where a workbook does not have it.
_ASKS_FOR_RECALCULATION = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](?:1|true)""")
# No header has fewer cells.
_NARROWEST = 3
# Rows that are parsed in one go.
_BATCH_ROWS = 32


def is_workbook(content: bytes) -> bool:
    """Tell a workbook by its first bytes: file names mislead."""
    return content.startswith(b"PK\x03\x04")


def workbook_table(content: bytes, place: str, finder: HeaderFinder) -> CellTable:
    """Return the table on the one sheet of a workbook on which `finder` finds a header."""
    with _reading(place):
        sheets = _sheets(content, place)
        sheet, head = _data_sheet(sheets, place, finder)
        unsaved_sheets = [
            skipped for skipped in sheets if skipped is not sheet and skipped.is_visible and _starts_unsaved(skipped)
        ]
        titles = [row for row in islice(sheet.rows(), MAX_PREAMBLE) if row.line < head.line] if head.line > 1 else []
    for skipped in unsaved_sheets:
        warn(
            f"{skipped.place}: not read, as it starts with formulas that have no saved values; "
            "if it holds the data, open the file in a spreadsheet and save it"
        )
    return CellTable(sheet.place, head, titles, _body(sheet, head, place))


@contextmanager
def _reading(place: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which we do not read
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile, zlib and the XML parser raise
        raise InputError(
            f"{place}: a damaged workbook ({type(error).__name__}); save it again as .xlsx or CSV"
        ) from None


def _sheets(content: bytes, place: str) -> list["Worksheet"]:
    from crackprobe.files.sheets import BookReader, Worksheet  # slow to import, and most files are text

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{place}: unpacks beyond the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB; save the data as CSV"
            )
        stale = bool(_ASKS_FOR_RECALCULATION.search(workbook_part(archive, place)))
    reader = BookReader(io.BytesIO(content), read_only=True, keep_links=False)
    reader.read()
    sheets = reader.wb.worksheets
    if len(sheets) > MAX_SHEETS:
        raise InputError(f"{place}: more than the limit of {MAX_SHEETS} sheets; save the one with the data alone")
    return [Worksheet(sheet, place, stale) for sheet in sheets]


def _data_sheet(sheets: list["Worksheet"], place: str, finder: HeaderFinder) -> tuple["Worksheet", Row]:
    """Return the sheet with a header, and that header. Complete headers come first, then visible sheets."""
    found: dict[tuple[bool, bool], list[tuple[Worksheet, Row]]] = {}
    for sheet in sheets:
        if head := finder.find(sheet.rows()):
            head = sheet.header(head)
            found.setdefault((finder.is_complete(head.words), sheet.is_visible), []).append((sheet, head))
    if not found:
        unsaved = any(map(_starts_unsaved, sheets))
        cure = "its formulas have no saved values, so open it in a spreadsheet and save it" if unsaved else finder.cure
        raise InputError(f"{place}: no sheet has a header; {cure}")
    first, *others = found[max(found)]
    if others:
        titles = f"{first[0].title!r} and {others[0][0].title!r}"
        raise InputError(f"{place}: the sheets {titles} both hold data; keep one, or save it alone as CSV")
    return first


def _starts_unsaved(sheet: "Worksheet") -> bool:
    """Tell whether the first row that is wide enough for a header consists of formulas without values."""
    from crackprobe.files.sheets import UNSAVED

    filled = ([cell for cell in row.cells if cell != ""] for row in islice(sheet.rows(), MAX_PREAMBLE))
    return set(next((cells for cells in filled if len(cells) >= _NARROWEST), ())) == {UNSAVED}


def _body(sheet: "Worksheet", head: Row, place: str) -> Iterator[Row]:
    """Yield a sheet's rows, of which only a few are in memory at a time."""
    rows = sheet.body(head)
    while True:
        with _reading(place):
            batch = [*islice(rows, _BATCH_ROWS)]
        if not batch:
            return
        yield from batch
