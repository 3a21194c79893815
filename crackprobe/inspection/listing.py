"""Reading the list of welds. What is wrong with one row stays with that row."""

import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from math import isfinite
from pathlib import Path
from typing import NamedTuple

from crackprobe.case.text import is_unicode, read_bytes
from crackprobe.case.units import METRES
from crackprobe.errors import InputError, warn
from crackprobe.files import numerals
from crackprobe.files.cells import MAX_BYTES, read_table
from crackprobe.files.numerals import Cell, Covered, Measure, Percentage
from crackprobe.files.table import MAX_PREAMBLE, CellTable, HeaderFinder, Row
from crackprobe.files.totals import sums_up
from crackprobe.inspection.rows import COLUMNS

TEXTS = ("weld", "case", "data")
LIMITS = ("least", "factor")
NUMBERS = (*LIMITS, "x", "y", "peeled")
# Other names for `least`. A bare "min" may count minutes.
_LEAST = r"limit|minimum|min\.?(?=[ _-]?(?:size|diameter))"
# A title is a name, perhaps a word such as "file" that adds nothing, and perhaps a unit.
_TITLE = re.compile(
    rf"(?:({'|'.join((*TEXTS, *NUMBERS))})|{_LEAST})"
    r"(?:[ _-]?(?:file|path|name|id|no\.?|number|size|diameter|pos\.?|position))?"
    rf"(?: ?[\[(] ?(.*?) ?[\])]| ?/ ?(\w+)|(?: in |[ _])({'|'.join(METRES)}))?:?"
)
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d_]+)")
_OVAL = re.compile(r"([\d.,]+) ?[xX\u00d7] ?(\d.*)")
# What people type where they have no number, and what a formula leaves that has found none.
_BLANKS = ("", "-", "--", "\u2013", "\u2014", "n/a", "na", "none", "null")
_FAILED = ("#n/a", "nan")
# Under peeled, "none" may mean no test or no button.
NOT_PEELED = tuple(word for word in _BLANKS if word not in ("none", "null"))
# What a row of totals has under the names and files: a count, or a formula without a saved value.
_COUNT = re.compile(r"[\d.,]+(?: \w+)?|=.*")
_SUFFIX = re.compile(r"\.[a-zA-Z]{3,4}$")
# A title is taken for a misspelling of a known one from this similarity, by difflib's ratio.
_TYPO_SIMILARITY = 0.75


class Number(NamedTuple):
    """A number of the list, with the unit that its cell or its column states, if any."""

    value: float
    unit: str


@dataclass(frozen=True)
class Entry:
    """A row of the list, with its paths as typed. A `fault` keeps it from being judged; `notes` do not.

    `peeled` is that cell as typed, and `other` holds the columns that are not ours, by their titles.
    """

    line: int
    weld: str
    case: str
    data: str
    numbers: dict[str, Number] = field(default_factory=dict)
    fault: str = ""
    notes: tuple[str, ...] = ()
    peeled: str = ""
    other: dict[str, str] = field(default_factory=dict)


class _ListHeaderFinder(HeaderFinder):
    holds_text = True

    @property
    def cure(self) -> str:
        return "a list of welds needs a row that names the columns weld, case and data"

    def score(self, words: Sequence[str]) -> int:
        names = {title[0] for word in words if (title := _title(word))}
        return len(names) if len(names.intersection(TEXTS)) > 1 else 0

    def is_complete(self, words: Sequence[str]) -> bool:
        return {title[0] for word in words if (title := _title(word))}.issuperset(TEXTS)

    def find(self, rows: Iterable[Row]) -> Row | None:
        """Take the first header, as two lists may have been joined."""
        heads = [row for row in islice(rows, MAX_PREAMBLE) if self.score(row.words)]
        return max(heads, key=lambda row: (self.is_complete(row.words), not row.comment), default=None)


def read_list(path: str | Path) -> list[Entry]:
    """Return an entry for each row of a list, hidden ones too. Only a list that cannot be read at all is refused."""
    table = read_table(path, _ListHeaderFinder())
    columns = _columns(table)
    rows = list(_rows(table, columns))
    if rows and _holds_units(rows[0], columns):
        units = rows.pop(0)
        columns = {name: (k, str(units.cell(k)).strip("[(-)] ") or unit) for name, (k, unit) in columns.items()}
    rows = _without_totals(rows, columns, table.place)
    if not rows:
        raise InputError(f"{table.place}: lists no welds; add a row for each under the header")
    spelt = ([row.cell(index) for row in rows] for name, (index, _) in columns.items() if name in NUMBERS)
    mark = numerals.decimal_mark(spelt, table.delimiter)
    others = _other_columns(table, columns, rows)
    entries = [
        replace(_entry(row, table, columns, mark), other={title: _text(row.cell(k)) for title, k in others.items()})
        for row in rows
    ]
    _warn_of_unread(table, columns, rows)
    foreign = next(
        (text for entry in entries for text in (entry.weld, *entry.other.values()) if not text.isascii()), None
    )
    if foreign and table.delimiter and not is_unicode(read_bytes(path, MAX_BYTES)):
        warn(f"{path}: is not saved as UTF-8, so a name such as {foreign!r} may be misread; save it as CSV UTF-8")
    return entries


def _title(word: str) -> tuple[str, str] | None:
    """Return our name for a column, and its unit."""
    match = _TITLE.fullmatch(" ".join(word.casefold().split()).strip("'\""))
    return match and (match[1] or "least", match[2] or match[3] or match[4] or "")


def _columns(table: CellTable) -> dict[str, tuple[int, str]]:
    """Return the position and the unit of each of our columns."""
    place, columns = f"{table.place}, line {table.head.line}", {}
    for index, word in enumerate(table.head.words):
        if title := _title(word):
            if title[0] in columns:
                raise InputError(f"{place}: two columns stand for {title[0]!r}; rename or delete one")
            columns[title[0]] = (index, title[1])
    if missing := [name for name in TEXTS if name not in columns]:
        raise InputError(f"{place}: the column {missing[0]!r} is missing; a list needs weld, case and data")
    return columns


def _other_columns(table: CellTable, columns: dict[str, tuple[int, str]], rows: Sequence[Row]) -> dict[str, int]:
    """Return the position of each other column, under a title that no other column of results.csv has."""
    used, taken, others = {index for index, _ in columns.values()}, set(COLUMNS), {}
    for index, cell in enumerate(table.head.cells):
        if index not in used and (cell != "" or any(row.cell(index) != "" for row in rows)):
            title = _text(cell) or f"column {index + 1}"
            while title.casefold() in taken:
                title += " (list)"
            taken.add(title.casefold())
            others[title] = index
    return others


def _warn_of_unread(table: CellTable, columns: dict[str, tuple[int, str]], rows: Sequence[Row]) -> None:
    """Name the other columns that may be meant as ours. Without a column of limits, any that holds numbers may be."""
    used = {index for index, _ in columns.values()}
    for index, word in enumerate(table.head.words):
        if index in used or not word:
            continue
        meant = difflib.get_close_matches(
            re.split(r"[\W_]", word.casefold())[0], (*LIMITS, "peeled"), 1, _TYPO_SIMILARITY
        )
        if not meant and columns.keys().isdisjoint(LIMITS) and any(numerals.is_number(r.cell(index)) for r in rows):
            meant = ["least"]
        if meant:
            place = f"{table.place}, line {table.head.line}"
            warn(f"{place}: the column {word!r} is not read; if it stands for {meant[0]!r}, name it so")


def _rows(table: CellTable, columns: dict[str, tuple[int, str]]) -> Iterator[Row]:
    """Yield the rows that stand for welds. A name such as #7 looks like a comment, but has no blank after its sign."""
    for row in table.body:
        if _ListHeaderFinder().is_complete(row.words):
            if [*map(_title, row.words)] != [*map(_title, table.head.words)] and not row.comment:
                raise InputError(f"{table.place}, line {row.line}: a second header, with other columns; keep one")
        elif row.words and not row.comment:
            yield row
        elif row.comment and not row.sign.endswith(" ") and len(row.words) >= len(TEXTS):
            yield row._replace(cells=[f"{row.sign.strip()}{row.cells[0]}", *row.cells[1:]])
        elif _resembles_weld(row, columns):
            warn(f"{table.place}, line {row.line}: is a comment, so that weld is not inspected")


def _resembles_weld(comment: Row, columns: dict[str, tuple[int, str]]) -> bool:
    """Tell whether a comment has the files of a weld, or starts with a name such as #7."""
    has_files = "." in str(comment.cell(columns["case"][0])).rstrip(".") and comment.cell(columns["data"][0])
    return bool(has_files or re.fullmatch(r"#\w*\d", f"{comment.sign}{comment.cell(0)}"))


def _without_totals(rows: list[Row], columns: dict[str, tuple[int, str]], place: str) -> list[Row]:
    """Leave out the rows of totals, each with a warning."""
    welds: list[Row] = []
    totals: list[Row] = []
    for row in reversed(rows):
        (totals if _is_total(row, columns, is_closing=not welds) else welds).append(row)
    for row in reversed(totals):
        warn(f"{place}, line {row.line}: is not taken for a weld, as it names no files and seems to sum up the list")
    return welds[::-1]


def _is_total(row: Row, columns: dict[str, tuple[int, str]], is_closing: bool) -> bool:
    """A row that names a file is a weld, whatever it is called. So is one with a name besides its label."""
    cells = {k: _text(row.cell(k)) for name, (k, _) in columns.items() if name in TEXTS}
    texts = {k: text for k, text in cells.items() if text.casefold() not in _BLANKS}
    first, leading = next((k, word) for k, word in enumerate(row.words) if word)
    for index, word in {first: leading, **texts}.items():
        if sums_up(word, is_closing) and not _SUFFIX.search(word):
            return all(_COUNT.fullmatch(text) for k, text in texts.items() if k != index)
    return is_closing and not texts and all(_COUNT.fullmatch(word) for word in row.words if word)


def _holds_units(row: Row, columns: dict[str, tuple[int, str]]) -> bool:
    is_named = any(str(row.cell(columns[name][0])).strip("[(-)] ") for name in TEXTS)
    return not is_named and not any(map(numerals.is_number, row.cells))


def _entry(row: Row, table: CellTable, columns: dict[str, tuple[int, str]], mark: str | None) -> Entry:
    cells = {name: row.cell(index) for name, (index, _) in columns.items()}
    weld, case, data = (_text(cells[name]) for name in TEXTS)
    place, count, width = f"line {row.line} of the list", len(row.words), len(table.head.words)
    if table.delimiter and (count > max(width, len(table.head.cells)) or (count < width and table.delimiter == " ")):
        cure = "put a cell that holds the delimiter in quotes" if count > width else "write - for an empty cell"
        return Entry(row.line, weld, case, data, fault=f"{place}: {count} cells under {width} titles; {cure}")
    faults = [f"{place}: names no {name} file" for name, text in (("case", case), ("data", data)) if not text]
    numbers: dict[str, Number] = {}
    notes: list[str] = []
    for name in NUMBERS:
        empty = _BLANKS if name in LIMITS else (NOT_PEELED if name == "peeled" else _BLANKS) + _FAILED
        if str(cells.get(name, "")).casefold() not in empty:
            try:
                numbers[name] = (_button if name == "peeled" else _number)(cells[name], columns[name][1], mark)
            except numerals.CellError as error:
                if name in LIMITS:
                    faults.append(f"{place}: {name} {error}")
                else:
                    notes.append(f"{place}: {name} {str(error).partition('; ')[0]}, so it is left out")
    if numbers.keys().isdisjoint(LIMITS) and any(isinstance(cells.get(name), Covered) for name in LIMITS):
        faults.append(f"{place}: the limit is merged with a number of another column; give it a cell of its own")
    return Entry(row.line, weld, case, data, numbers, "; ".join(faults), tuple(notes), _text(cells.get("peeled", "")))


def _text(cell: Cell) -> str:
    return cell.replace("\t", " ") if isinstance(cell, str) else f"{cell:.15g}"


def _button(cell: Cell, unit: str, mark: str | None) -> Number:
    """An oval button, written as 4.8 x 5.2, has the mean of its two diameters, as in AWS D8.1."""
    if not (isinstance(cell, str) and (oval := _OVAL.fullmatch(cell))):
        return _number(cell, unit, mark)
    last = _number(oval[2], unit, mark)
    return Number((_number(oval[1], unit, mark).value + last.value) / 2, last.unit)


def _number(cell: Cell, unit: str, mark: str | None) -> Number:
    if isinstance(cell, Percentage) or (isinstance(cell, float) and not isfinite(cell)):
        raise numerals.CellError(0, "is not a plain number; correct it")
    if isinstance(cell, Measure):
        unit = cell.unit
    elif isinstance(cell, str) and (match := _WITH_UNIT.fullmatch(cell)):
        cell, unit = match[1], match[2]
    return Number(float(numerals.numbers([cell], mark)[0]), unit.casefold())
