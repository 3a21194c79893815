"""A table as a file holds it: rows of cells under a header, whatever they mean."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from crackprobe.errors import InputError
from crackprobe.files.numerals import Cell, is_number

MAX_ROWS = 1_000_000
# More than a worksheet can hold.
MAX_COLUMNS = 20_000
# The header is sought in this many lines.
MAX_PREAMBLE = 1000
# Control characters other than the tab, and the code points that are no characters.
_UNPRINTABLE = re.compile(r"\r\n|[\x00-\x08\x0a-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Row(NamedTuple):
    """A line's cells, without the blanks around them. In a comment they are those behind its `sign`."""

    line: int
    cells: list[Cell]
    comment: bool = False
    hidden: bool = False
    sign: str = ""

    def cell(self, index: int) -> Cell:
        """Return a cell, which is empty past the end of the row."""
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def words(self) -> list[str]:
        """The cells as text, without empty ones at the end."""
        words = [str(cell) for cell in self.cells]
        while words and not words[-1]:
            words.pop()
        return words


@dataclass(frozen=True)
class CellTable:
    """A header, the `titles` above it, and the `body` below, which can be gone through once.

    Without a `delimiter` the rows are a worksheet's, whose cells cannot slip. `mark` is the decimal mark, if the
    file declares one.
    """

    place: str
    head: Row
    titles: Sequence[Row]
    body: Iterable[Row]
    delimiter: str = ""
    mark: str = ""


class HeaderFinder:
    """Tells the header of one kind of table from other rows. Each kind defines `score` and `cure`."""

    # In a table of names, a # within a row belongs to a name and starts no comment.
    holds_text = False

    @property
    def cure(self) -> str:
        """What to do about a file without such a header."""
        raise NotImplementedError

    def score(self, words: Sequence[str]) -> int:
        """Return how many of the wanted columns a row names; 0 if it is no header."""
        raise NotImplementedError

    def numeric(self, words: Sequence[str], place: str) -> list[int]:
        """Return the positions under a header that hold numbers."""
        return []

    def is_complete(self, words: Sequence[str]) -> bool:
        """Tell whether a worksheet with this header goes before those that only resemble it."""
        return True

    def find(self, rows: Iterable[Row]) -> Row | None:
        """Return the row that names the columns. A title or a comment before the data may name some too.

        Where the columns need no names, that may be a row of empty cells with the line of the first row of data.
        """
        best, best_rank = None, (False, 0)
        for row in islice(rows, MAX_PREAMBLE):
            if count := self.score(row.words):
                if (rank := (not row.comment, count)) >= best_rank:
                    best, best_rank = row, rank
            elif best and not row.comment and sum(map(is_number, row.cells)) >= max(best_rank[1] - 1, 2):
                break
        return best


def too_long(place: str) -> InputError:
    """Return the refusal of a table with too many rows."""
    return InputError(f"{place}: more than the limit of {MAX_ROWS:,} rows; thin the data out or split the file")


def printable(text: str) -> str:
    """Return a text with a blank for each line break, and the replacement character for what cannot be shown."""
    return _UNPRINTABLE.sub(lambda match: " " if match[0].isspace() else "\ufffd", text)
