"""A table between file and data: its rows as found, and the cells of the columns that we use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.errors import InputError
from crackprobe.files import numerals
from crackprobe.files.header import ErrorLabel
from crackprobe.files.numerals import Cell

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1000
# The header is sought in this many lines.
MAX_PREAMBLE = 1000


class Row(NamedTuple):
    """A line's cells, without the blanks around them. In a comment they are those behind its sign."""

    line: int
    cells: list[Cell]
    comment: bool = False

    @property
    def words(self) -> list[str]:
        """The cells as text, without empty ones at the end."""
        words = [str(cell) for cell in self.cells]
        while words and not words[-1]:
            words.pop()
        return words


class ErrorColumn(NamedTuple):
    """A column of errors. It is `astray` if its place in the header leaves open whose errors they are."""

    label: ErrorLabel
    cells: list[Cell]
    astray: bool


@dataclass(frozen=True)
class Grid:
    """Columns by name, with the units that the header gives them and the notes written around them."""

    place: str
    header_line: int
    cells: dict[str, Sequence[Cell] | FloatArray]
    units: dict[str, str]
    lines: IntArray
    notes: Sequence[Row] = ()
    delimiter: str = ""
    errors: Sequence[ErrorColumn] = ()

    @property
    def heading(self) -> str:
        """The place of the header, for a message."""
        return f"{self.place}, line {self.header_line}"

    def at(self, row: int) -> str:
        """The place of a row, for a message."""
        return f"{self.place}, line {self.lines[row]}"

    def numbers(self, name: str) -> FloatArray:
        """Return a column's values, in the file's unit."""
        if isinstance(cells := self.cells[name], np.ndarray):
            return cells
        try:
            return numerals.numbers(cells, self._mark)
        except numerals.CellError as error:
            raise InputError(f"{self.at(error.row)}: {name} {error}") from None

    def only(self, kept: BoolArray) -> Self:
        """Return the grid of some rows."""
        cells: dict[str, Sequence[Cell] | FloatArray] = {
            n: c[kept] if isinstance(c, np.ndarray) else [*compress(c, kept)] for n, c in self.cells.items()
        }
        errors = [column._replace(cells=[*compress(column.cells, kept)]) for column in self.errors]
        return replace(self, cells=cells, lines=self.lines[kept], errors=errors)

    @cached_property
    def _mark(self) -> str | None:
        spelt = (cells for cells in self.cells.values() if not isinstance(cells, np.ndarray))
        return numerals.decimal_mark(spelt, self.delimiter)


def too_long(place: str) -> InputError:
    """Return the refusal of a table with too many rows."""
    return InputError(f"{place}: more than the limit of {MAX_ROWS:,} rows; thin the data out or split the file")
