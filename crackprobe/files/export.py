"""Writing a table of results that a spreadsheet opens with the user's text unchanged."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from crackprobe.runtime.output import replacing

# A spreadsheet takes these for a formula, a number, a date or a truth value. Plain whole numbers keep their look.
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:r?uary|ch|il|e|y|ust|t|t?ember|ober)?"
_NOT_TEXT = re.compile(
    rf"(?![1-9]\d{{0,10}}$|0$)(?:[-=+@'\s].*|[($\u20ac.,]*\d[-+\d\s.,:/%)e]*(?:[ap]m)?|true|false"
    rf"|[-\d\s./]*{_MONTH}[-\s./]*\d[-\d\s.,/]*|\d[-\d\s./]*{_MONTH})",
    re.IGNORECASE | re.DOTALL,
)


def write_table(
    path: Path, header: Sequence[str], rows: Sequence[Sequence[str | float | None]], digits: int = 8
) -> None:
    """Write a CSV file. Excel reads UTF-8 only behind a byte-order mark, so a table that is not ASCII gets one."""
    cells = [[_cell(value, digits) for value in row] for row in (header, *rows)]
    is_ascii = all(cell.isascii() for row in cells for cell in row)
    with (
        replacing(path) as scratch,
        open(scratch, "w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="") as table,
    ):
        csv.writer(table, lineterminator="\n").writerows(cells)


def _cell(value: str | float | None, digits: int) -> str:
    if isinstance(value, str):
        return f"'{value}" if _NOT_TEXT.fullmatch(value) else value
    return "" if value is None else f"{value:.{digits}g}"
