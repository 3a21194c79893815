"""A worksheet's merged cells. The file holds the value of each in its top left corner only."""

import re
from collections import defaultdict

from openpyxl.utils.cell import range_boundaries

from crackprobe.files.numerals import Cell, Covered, is_number

# They are listed behind all rows. A search finds them without parsing the sheet once more.
_RANGE = re.compile(rb"""<(?:\w+:)?mergeCell\s[^<>]*?\bref\s*=\s*["']([^"'<>]+)""")

# A row's cells that hold something, by their column from 0.
type Filled = dict[int, Cell]
# For each row in which merged cells start, their columns from 0 and their last rows.
type Ranges = dict[int, list[tuple[range, float]]]


def merged_ranges(xml: bytes) -> Ranges:
    """Return the merged cells in a sheet's XML."""
    ranges: Ranges = defaultdict(list)
    for reference in _RANGE.findall(xml.replace(b"\0", b"")):  # The zeros are those of UTF-16.
        left, top, right, bottom = range_boundaries(reference.decode().upper())
        if left and right:
            ranges[top or 1].append((range(left - 1, right), bottom or float("inf")))
    return dict(ranges)


class MergedCells:
    """Hands the value of a merged cell down its first column, as a sheet's rows go by."""

    def __init__(self, ranges: Ranges) -> None:
        self._ranges = ranges
        self._open: dict[int, tuple[Cell, float]] = {}

    def start(self, line: int, filled: Filled) -> None:
        """Take up the cells that start in a row."""
        for columns, last in self._ranges.get(line, ()):
            if (cell := filled.get(columns[0])) is not None:
                covered = columns[1:] if is_number(cell) else range(0)
                self._open |= {k: (Covered(), last) for k in covered if k not in filled}
                self._open[columns[0]] = (cell, last)

    def applied(self, line: int, filled: Filled) -> Filled:
        """Return a row with its merged cells, or nothing if it merely makes those above it taller.

        A merged cell goes before whatever a spreadsheet has kept out of sight beneath it.
        """
        if not self._open:
            return filled
        self._open = {k: (cell, last) for k, (cell, last) in self._open.items() if last >= line}
        is_new = line in self._ranges or filled.keys() - self._open.keys()
        return filled | {k: cell for k, (cell, _) in self._open.items()} if is_new else {}
