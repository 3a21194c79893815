"""The recognized columns of a table, before their cells are converted to numbers in SI."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.errors import InputError, warn
from crackprobe.files import numerals
from crackprobe.files.header import ErrorLabel
from crackprobe.files.numerals import Cell
from crackprobe.files.table import Row


class ErrorColumn(NamedTuple):
    """A column of errors. It `is_ambiguous` if its place in the header leaves open to which column it belongs."""

    label: ErrorLabel
    cells: list[Cell]
    is_ambiguous: bool


class UnitColumn(NamedTuple):
    """A column with a unit in each row. It stands right `after` one of our columns, unless that is empty."""

    after: str
    cells: list[Cell]


@dataclass(frozen=True)
class RawData:
    """Columns by name, with the units that the header gives them and the notes written around them.

    `row_units` has the unit of each row, for a column in which it varies. `hidden` lists the lines that a worksheet
    does not show. In a `padded` table, pyGIMLi's, a column of zeros is an unused one. `mark` is the decimal mark
    that the file declares. `labels` holds, by their titles, the columns that may tell the frames of a log apart.
    """

    place: str
    header_line: int
    cells: dict[str, Sequence[Cell] | FloatArray]
    units: dict[str, str]
    lines: IntArray
    notes: Sequence[Row] = ()
    delimiter: str = ""
    mark: str = ""
    errors: Sequence[ErrorColumn] = ()
    unit_columns: Sequence[UnitColumn] = ()
    row_units: dict[str, np.ndarray] = field(default_factory=dict)
    hidden: Sequence[int] = ()
    padded: bool = False
    labels: dict[str, list[Cell]] = field(default_factory=dict)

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
        """Return the rows that `kept` flags."""
        cells: dict[str, Sequence[Cell] | FloatArray] = {
            n: c[kept] if isinstance(c, np.ndarray) else [*compress(c, kept)] for n, c in self.cells.items()
        }
        errors = [column._replace(cells=[*compress(column.cells, kept)]) for column in self.errors]
        beside = [column._replace(cells=[*compress(column.cells, kept)]) for column in self.unit_columns]
        varying = {name: spellings[kept] for name, spellings in self.row_units.items()}
        labels = {title: [*compress(column, kept)] for title, column in self.labels.items()}
        part = replace(self, cells=cells, lines=self.lines[kept], labels=labels)
        return replace(part, errors=errors, unit_columns=beside, row_units=varying)

    def shown(self) -> Self:
        """Leave out the rows that a worksheet hides."""
        if not self.hidden:
            return self
        if len(self.hidden) == len(self.lines):
            raise InputError(f"{self.heading}: every row of data is hidden; clear the filter, or show the rows")
        warn(f"{self.place}: left out {len(self.hidden)} of {len(self.lines)} rows, which are hidden or filtered out")
        return replace(self.only(~np.isin(self.lines, self.hidden)), hidden=())

    @cached_property
    def _mark(self) -> str | None:
        spelt = (cells for cells in self.cells.values() if not isinstance(cells, np.ndarray))
        return numerals.decimal_mark(spelt, self.delimiter, self.mark)
