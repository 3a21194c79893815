"""From any text table or workbook to rows of cells, before anything is known of what they mean."""

from pathlib import Path

from crackprobe.case.text import decode, read_bytes
from crackprobe.files.delimited import split_lines, text_table
from crackprobe.files.foreign import refuse_foreign
from crackprobe.files.table import CellTable, HeaderFinder
from crackprobe.files.workbook import is_workbook, workbook_table

MAX_BYTES = 100_000_000


def load(path: str | Path) -> bytes | str:
    """Return a workbook's bytes or any other file's text."""
    content = read_bytes(path, MAX_BYTES)
    refuse_foreign(content, str(path))
    return content if is_workbook(content) else decode(content, str(path))


def read_table(path: str | Path, finder: HeaderFinder) -> CellTable:
    """Return the table under the header that `finder` finds. Cells are text, but for the numbers of a worksheet."""
    content, place = load(path), str(path)
    if isinstance(content, bytes):
        return workbook_table(content, place, finder)
    return text_table(split_lines(content, place), place, 1, finder)
