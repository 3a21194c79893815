"""The rows of a worksheet as a spreadsheet shows them: saved values, units in formats, merged cells and hidden rows."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import Any

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.escape import unescape

# Only the parser knows of hidden rows, and of a formula and its value at once, without loading a whole workbook.
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
from openpyxl.xml.functions import iterparse

from crackprobe.errors import InputError, warn
from crackprobe.files.delimited import COMMENT
from crackprobe.files.merged import Filled, MergedCells, Ranges, merged_ranges
from crackprobe.files.numerals import Cell, Measure, Percentage
from crackprobe.files.table import MAX_COLUMNS, Row, printable, too_long

UNSAVED = "=?"
# With the empty ones between them, which take no room in the file.
MAX_CELLS = 30_000_000
_LAST_ROW = 2**20  # of any worksheet
# The pieces of a number format: text in quotes, behind a backslash or as a currency; padding, colours, conditions
# and exponents; and letters that need no quotes.
_PIECES = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|[_*].|\[[^\]]*\]|(?i:general|e[-+])|([^\W\d_])')


class BookReader(ExcelReader):
    """Leaves the shared strings as they are stored. openpyxl would decode one escape, so that it starts another."""

    def read_strings(self) -> None:
        if (part := self.package.find(SHARED_STRINGS)) is None:
            return
        with self.archive.open(part.PartName[1:]) as source:
            for _, node in iterparse(source):
                if node.tag == f"{{{SHEET_MAIN_NS}}}si":
                    self.shared_strings.append(Text.from_tree(node).content)
                    node.clear()


class _Parser(WorkSheetParser):
    def parse_cell(self, element: Any) -> tuple[dict[str, Any], bool]:
        """Return a cell with its saved value, and whether a formula gave it."""
        return super().parse_cell(element), element.find(FORMULA_TAG) is not None


class Worksheet:
    """A worksheet of a workbook that was opened for reading only. It is `stale` if that asks to be recalculated."""

    def __init__(self, sheet: Any, place: str, stale: bool) -> None:
        self.title, self.is_visible = sheet.title, sheet.sheet_state == "visible"
        self.place = f"{place}, sheet {sheet.title!r}"
        self._sheet, self._stale, self._has_warned = sheet, stale, False
        self._styles: dict[int, str] = {}

    def rows(self) -> Iterator[Row]:
        """Yield the rows that hold something, with a merged cell in its first row only, as suits titles."""
        return self._rows({}, lambda row: False)

    def header(self, head: Row) -> Row:
        """Return a header with the titles that are merged into it from above."""
        if not head.words or all(line >= head.line for line in self._merged):
            return head
        return next((row for row in self._rows(self._merged, lambda row: True) if row.line == head.line), head)

    def body(self, head: Row) -> Iterator[Row]:
        """Yield the rows under a header, with a merged cell in each of its rows.

        A merged title stays out of the rows below, such as that of the units, also where the header is repeated.
        """
        first, titles = head.line + bool(head.words), head.words
        rows = self._rows(self._merged, lambda row: row.line >= first and row.words != titles)
        yield from (row for row in rows if row.line >= first)

    def _rows(self, ranges: Ranges, hands_down: Callable[[Row], bool]) -> Iterator[Row]:
        """Yield the rows that hold something. The extent that the file states is ignored, as it may be wrong."""
        total, merged = 0, MergedCells(ranges)
        for number, entries, hidden in self._parsed():
            filled = {
                entry["column"] - 1: cell
                for entry, is_formula in entries
                if entry["column"] <= MAX_COLUMNS and (cell := self._cell(entry, is_formula)) != ""
            }
            if not filled:
                continue
            if number in ranges and hands_down(_row(number, filled, hidden)):
                merged.start(number, filled)
            if not (filled := merged.applied(number, filled)):
                continue
            if (total := total + max(filled) + 1) > MAX_CELLS:
                raise InputError(f"{self.place}: spans more than the limit of {MAX_CELLS:,} cells; save it as CSV")
            yield _row(number, filled, hidden)

    @cached_property
    def _merged(self) -> Ranges:
        with self._sheet._get_source() as source:
            return merged_ranges(source.read())

    def _parsed(self) -> Iterator[tuple[int, list[tuple[dict[str, Any], bool]], bool]]:
        book = self._sheet.parent
        with self._sheet._get_source() as source:
            parser = _Parser(source, self._sheet._shared_strings, True, book.epoch, book._date_formats)
            for count, (number, entries) in enumerate(parser.parse(), 1):
                if max(number, count) > _LAST_ROW:
                    raise too_long(self.place)
                yield number, entries, parser.row_dimensions.pop(str(number), {}).get("hidden") in ("1", "true")

    @cached_property
    def _computed_columns(self) -> set[int]:
        """Libraries that write formulas without computing them store 0 for each, and ask for a recalculation."""
        formulas = (entry for _, row, _ in self._parsed() for entry, is_formula in row if is_formula)
        return {entry["column"] for entry in formulas if entry["value"]}

    def _cell(self, entry: dict[str, Any], is_formula: bool) -> Cell:
        value = entry["value"]
        if value is None:
            return UNSAVED if is_formula and entry["data_type"] != "str" else ""
        if is_formula and value == 0 and self._stale:
            if entry["column"] not in self._computed_columns:
                return UNSAVED
            if not self._has_warned:
                warn(
                    f"{self.place}, line {entry['row']}: a formula's 0 may never have been computed; "
                    "open the file in a spreadsheet and save it"
                )
            self._has_warned = True
        if not isinstance(value, int | float) or isinstance(value, bool):
            return _text(str(value))
        if entry["style_id"] not in self._styles:
            try:
                self._styles[entry["style_id"]] = ReadOnlyCell(self._sheet, **entry).number_format
            except IndexError:  # a style that the workbook does not define
                self._styles[entry["style_id"]] = ""
        return _shown(float(value), self._styles[entry["style_id"]])


def _text(stored: str) -> str:
    """Decode the escapes such as _x000D_. Two in a row may be the halves of one character in UTF-16."""
    if "_x" in stored:
        stored = unescape(stored).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return printable(stored).strip()


def _row(line: int, filled: Filled, hidden: bool) -> Row:
    cells: list[Cell] = [""] * (max(filled) + 1)
    for index, cell in filled.items():
        cells[index] = cell
    if isinstance(cells[0], str) and (sign := COMMENT.match(cells[0])):
        return Row(line, [cells[0][sign.end() :].strip(), *cells[1:]], comment=True, sign=sign[0])
    return Row(line, cells, hidden=hidden)


def _shown(value: float, style: str) -> float:
    unit, scale = _format(style)
    if "%" in style:
        share = Percentage(value)
        share.shown = value * scale
        return share
    if not unit:
        return value
    measure = Measure(value * scale)
    measure.unit = unit
    return measure


@lru_cache(maxsize=256)
def _format(style: str) -> tuple[str, float]:
    """Return the text that a number format adds to a number, and the factor by which it shows the number.

    A format with several texts returns them all, which is no known unit.
    """
    sections = re.findall(r'(?:"[^"]*"|\\.|[^;])+', style)[:3]  # A fourth is for cells of text.
    texts = ("".join(map("".join, _PIECES.findall(section))).strip(" +-()") for section in sections)
    unit = " or ".join(dict.fromkeys(text for text in texts if any(map(str.isalpha, text))))
    # A percent sign in quotes is mere text. Each comma after the last digit divides by a thousand.
    code = _PIECES.sub("", sections[0]) if sections else ""
    commas = re.search(r"[0#?](,+)[^0#?]*$", code)
    return unit, (100.0 if "%" in code else 1.0) / 1000.0 ** (len(commas[1]) if commas else 0)
