"""The header of a data file, with the names that a user gives to its columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from crackprobe.errors import InputError
from crackprobe.files import header, units
from crackprobe.files.numerals import is_number
from crackprobe.files.table import MAX_COLUMNS, MAX_PREAMBLE, HeaderFinder, Row

type Columns = Mapping[str, Any]

_BRACKETED = re.compile(r"(.*?)[ _]?[\[({]([^\[({]*)[\])}]")
_UNUSED = "(unused)"
# Only a header of more columns than this has numbers for titles, such as the times of a waveform's samples.
_NARROW_COLUMNS = 20


class DataHeaderFinder(HeaderFinder):
    """Finds and translates the header of traces or readings.

    Args:
        columns: For each quantity, such as "u" or "u [mV]", the title of the file's column or its number from 1.
        is_log: Whether a sequence supplies the electrodes, so that a column of voltages makes a table.
        by: The title or the number of the column that cuts the table into frames.
    """

    def __init__(self, columns: Columns | None = None, is_log: bool = False, by: str | int | None = None) -> None:
        if not isinstance(columns, Mapping | None):
            raise InputError("columns must map our names to the file's, as in {'u': 'Reading'}")
        self.is_log = is_log
        self._by = None if by is None else _title_or_position("--by", by)
        self._columns = {str(quantity): _checked(str(quantity), column) for quantity, column in (columns or {}).items()}
        self._names = {_name(quantity) for quantity in self._columns}
        if len(self._names) < len(self._columns):
            raise InputError(f"the columns {', '.join(self._columns)} name one quantity twice; keep one")
        self._positions = [column for column in self._columns.values() if isinstance(column, int)]
        self._titles = {_key(column) for column in self._columns.values() if isinstance(column, str)}

    @property
    def is_plain(self) -> bool:
        """Whether a header is read just as it stands."""
        return not (self._columns or self.is_log) and self._by is None

    @property
    def cure(self) -> str:
        if self._columns:
            named = (
                repr(column) if isinstance(column, str) else f"number {column + 1}" for column in self._columns.values()
            )
            return f"no row has the named columns ({', '.join(named)}); check them against the file"
        if self.is_log:
            return "say which column holds the voltages, as in --column u=TITLE or --column u=2"
        return (
            f"name the columns {header.FORMATS}, in the file or with --column; "
            "for a meter's log without electrode numbers, give --sequence"
        )

    def score(self, words: Sequence[str]) -> int:
        if self._titles:
            keys = {key for word in words for key in _keys(word)}
            return len(self._columns) + header.score(words) if self._titles <= keys else 0
        if not self.is_log or self._positions:
            return header.score(words)
        # "Voltage,10" is a setting, and "0.5,V" a reading.
        has_numbers = any(map(is_number, words[:_NARROW_COLUMNS]))
        return header.score(words, is_log=not has_numbers or (len(words) > _NARROW_COLUMNS and "V" not in words))

    def numeric(self, words: Sequence[str], place: str) -> list[int]:
        return [index for index, _ in self.columns(self.renamed(words, place), place).values()]

    def is_complete(self, words: Sequence[str]) -> bool:
        return bool(self._names & {"u", "r"}) or any(
            found.name in header.MEASURED for found in map(header.label, words) if found
        )

    def columns(self, renamed: Sequence[str], place: str) -> dict[str, tuple[int, str]]:
        """Return the position and the unit of each column that is used."""
        return header.columns(renamed, place, self.is_log)

    def label_columns(self, words: Sequence[str], used: set[int], place: str) -> list[int]:
        """Return the positions of the first few columns that hold no data, led by any that cuts the table."""
        others = [k for k, word in enumerate(words[:_NARROW_COLUMNS]) if word and k not in used]
        if self._by is None:
            return others
        if (index := self._index(self._by, words, place)) in used:
            raise InputError(f"{place}: column {index + 1} holds data; give --by another, such as the cycle or time")
        return [index, *(k for k in others if words[k] != words[index])]

    def find(self, rows: Iterable[Row]) -> Row | None:
        if self._titles or not self._positions:
            return super().find(rows)
        window = [*islice(rows, MAX_PREAMBLE)]
        shapes = Counter(_shape(row) for row in window if self._is_data(row))
        if not shapes:
            return None
        # A setting such as "Count,96" has another shape than the data. A damaged row of data has more numbers.
        ((usual, _),) = shapes.most_common(1)
        start = next(k for k, row in enumerate(window) if _shape(row) == usual and self._is_data(row))
        while start and not (last := window[start - 1]).comment and _is_mostly_numbers(last):
            start -= 1
        # The row next above the data may hold units, and the one above that the names.
        above = reversed(window[max(start - 2, 0) : start])
        heads = [row for row in above if _spans(row.words, window[start]) and not self._is_data(row)]
        nameless = Row(window[start].line, [""] * usual[0])
        return max(heads, key=lambda row: header.score(row.words), default=nameless)

    def renamed(self, words: Sequence[str], place: str) -> list[str]:
        """Return a header with our names for the named columns, and without other claims to those names."""
        if self._by is not None:  # Its title may read like one of our names, as N does for the cycle.
            by = self._index(self._by, words, place)
            words = [_UNUSED if index == by else word for index, word in enumerate(words)]
        if not self._columns:
            return [*words]
        chosen = {self._index(column, words, place): quantity for quantity, column in self._columns.items()}
        if len(chosen) < len(self._columns):
            raise InputError(f"{place}: one column is named for two quantities; give each its own")
        # A voltage would go before a resistance that is named.
        taken = self._names | ({"reading", "u"} if self._names & {"u", "r"} else set())
        return [
            _with_unit(chosen[index], word, place)
            if index in chosen
            else _UNUSED
            if not word or ((found := header.label(word)) and found.name in taken)
            else word
            for index, word in enumerate(words)
        ]

    def _is_data(self, row: Row) -> bool:
        return not row.comment and all(is_number(row.cell(k)) for k in self._positions)

    def _index(self, column: str | int, words: Sequence[str], place: str) -> int:
        if isinstance(column, int):
            if column >= len(words):
                raise InputError(f"{place}: column {column + 1} is named, but the table has {len(words)}")
            return column
        key = _key(column)
        found = [k for k, word in enumerate(words) if word == column] or [
            k for k, word in enumerate(words) if key in _keys(word)
        ]
        if not found:
            raise InputError(f"{place}: no column {column!r}; check the title against the file")
        if len(found) > 1:
            raise InputError(
                f"{place}: columns {found[0] + 1} and {found[1] + 1} are both {column!r}; name one by its number"
            )
        return found[0]


def _spans(words: list[str], data: Row) -> bool:
    """Tell whether a row is as wide as the data, and so their header rather than a title."""
    spare = bool(words and header.OPTIONAL_LAST.fullmatch(words[-1]))
    return len(data.words) <= len(words) <= len(data.cells) + spare


def _shape(row: Row) -> tuple[int, bool]:
    return len(row.cells), is_number(row.cells[0])


def _is_mostly_numbers(row: Row) -> bool:
    cells = [cell for cell in row.cells[:_NARROW_COLUMNS] if cell != ""]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _checked(quantity: str, column: str | int) -> str | int:
    found = header.label(quantity)
    if not header.error_label(quantity) and not (found and (not found.unit or units.is_unit(found.name, found.unit))):
        raise InputError(
            f"column {quantity!r}: no such quantity or unit; choose from a, b, m, n, i, u, r, sd, err, valid, x, y, z "
            "and g, with a unit as in 'u [mV]'"
        )
    return _title_or_position(f"column {quantity!r}", column)


def _title_or_position(place: str, column: str | int) -> str | int:
    """Return a title, or a position from 0."""
    text = str(column).strip()
    if not re.fullmatch(r"-?[0-9]{0,9}", text):
        return text
    if not (text.isdigit() and 1 <= int(text) <= MAX_COLUMNS):
        raise InputError(f"{place}: {text!r} is neither a title nor a column's number, which counts from 1")
    return int(text) - 1


def _name(quantity: str) -> str:
    return found.name if (found := header.label(quantity)) else quantity.lower()


def _key(title: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", title).casefold().split())


def _keys(title: str) -> set[str]:
    """Return what a column may be called: its title, with or without the unit in brackets."""
    bare = len(title) <= header.LONGEST_LABEL and _BRACKETED.fullmatch(_key(title))
    return {_key(title), _key(bare[1])} if bare else {_key(title)}


def _with_unit(quantity: str, title: str, place: str) -> str:
    """Return our name for a column, with the unit that its title states."""
    found = header.label(quantity) or header.error_label(quantity)
    assert found is not None
    name, given = _name(quantity), units.spelling(found.unit)
    if name in (*"abmn", "valid"):
        return quantity
    title = unicodedata.normalize("NFKC", title)
    bracketed = _BRACKETED.fullmatch(title[-header.LONGEST_LABEL :])
    # A lone capital, as in "Channel A", is more often a name than a unit.
    endings = [title[gap.end() :] for gap in re.finditer(r"^|[ _/,]", title[: header.LONGEST_LABEL])]
    candidates = [bracketed[2]] if bracketed else [ending for ending in endings if len(ending) > 1]
    known = [unit for unit in candidates if units.is_unit(name, unit) or units.measured(unit)]
    known += [] if bracketed else units.mentioned(name, title)
    stated = units.spelling(known[0] if known else bracketed[2] if bracketed and not given else "")
    if given and stated and not units.same(name, given, stated):
        raise InputError(f"{place}: the column {title!r} is in {stated}, but is named {quantity!r}; keep one unit")
    return f"{quantity} [{stated}]" if stated and not given else quantity
