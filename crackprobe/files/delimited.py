"""Tables in text: cells between commas, semicolons, tabs, bars or blanks."""

import csv
import re
from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np

from crackprobe.errors import InputError
from crackprobe.files import header
from crackprobe.files.labview import declared_layout
from crackprobe.files.numerals import is_number
from crackprobe.files.raw import RawData
from crackprobe.files.table import (
    MAX_COLUMNS,
    MAX_PREAMBLE,
    MAX_ROWS,
    CellTable,
    HeaderFinder,
    Row,
    printable,
    too_long,
)

MAX_LINE = 1_000_000
# A quoted cell may run on over lines for this many characters.
_LONGEST_QUOTE = 10_000
_DELIMITERS = ("\t", ";", ",", "|", " ")
# A spreadsheet's #N/A or #DIV/0! in the first column is a broken row, and no comment.
COMMENT = re.compile(r"\s*(?!#(?:N/A|NV\b|[A-Z/0]{3,7}[!?]|#+[,;\t]+-?\d))(?:[#%!]+|//|```) ?(?:(?i:columns):)?")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) ?"(?:[^"]|"")*+$')
_WORD = re.compile(r'"[^"]*"|\S+')
# In a header between blanks, a unit belongs to the name before it: "x [mm]", "U / mV", "I in mA".
LABEL = re.compile(r'"[^"]*"|[^\s\[(]++(?: ?\[[^\]\[]*\]| ?\([^()]*\)| (?:/|in) \S+)?|\S+')
_PLAIN_HEADER = re.compile(r"[xyzguabmnir](?:,[xyzguabmnir])+")

type Line = tuple[int, str]


def split_lines(text: str, place: str) -> list[str]:
    """Return the lines of a text, or refuse one beyond the limits."""
    if len(text) > MAX_ROWS and text.count("\n") > MAX_ROWS + MAX_PREAMBLE:
        raise too_long(place)
    lines = text.rstrip("\n").split("\n")
    if len(text) > MAX_LINE and max(map(len, lines)) > MAX_LINE:
        raise InputError(f"{place}: a line longer than the limit of {MAX_LINE:,} characters; is this a table?")
    return lines


def parse_plain(lines: list[str], place: str, first_line: int) -> RawData | None:
    """Read bare names over finite numbers between commas at NumPy's speed; None for any other table."""
    if not (1 < len(lines) <= MAX_ROWS + 1 and _PLAIN_HEADER.fullmatch(lines[0]) and lines[1].strip()):
        return None
    names = lines[0].split(",")
    try:
        values = np.loadtxt(lines[1:], delimiter=",", comments=None, ndmin=2)
    except ValueError:
        return None
    if values.shape != (len(lines) - 1, len(names)) or not np.isfinite(values).all():
        return None
    found = header.columns(names, f"{place}, line {first_line}")
    numbers = first_line + 1 + np.arange(len(values))
    return RawData(place, first_line, {name: values[:, index] for name, (index, _) in found.items()}, {}, numbers)


def text_table(lines: list[str], place: str, first_line: int, finder: HeaderFinder) -> CellTable:
    """Return the table in the lines of a text. What a LabVIEW file declares of it goes before any guess."""
    numbered = list(_records(lines, place, first_line))
    if not numbered:
        raise InputError(f"{place}: it is empty; it needs a header and rows of data")
    declared = _DECLARED.fullmatch(numbered[0][1])
    delimiters = (declared[1], *_DELIMITERS) if declared and declared[1] != '"' else _DELIMITERS
    head = finder.find(_best_split(line, delimiters, finder)[0] for line in numbered)
    if head is None:
        raise InputError(f"{place}: no header found; {finder.cure}")
    if layout := declared_layout(numbered):
        start, delimiter, mark = layout
        head = _row(numbered[start], delimiter)
    else:
        start = next(k for k, (number, _) in enumerate(numbered) if number == head.line)
        delimiter, mark = _best_split(numbered[start], delimiters, finder)[1], ""
    head_delimiter = delimiter
    if len(head.cells) > MAX_COLUMNS:
        raise InputError(f"{place}, line {head.line}: more than the limit of {MAX_COLUMNS:,} columns")
    if head.words:
        head, delimiter = _body_delimiter(
            head, head_delimiter, numbered[start + 1 : start + MAX_PREAMBLE], place, finder
        )
        body = (line for line in islice(numbered, start + 1, None) if line[1] != numbered[start][1])
    else:
        _check_commas(numbered[start : start + MAX_PREAMBLE], delimiter, place)
        body = (line for line in islice(numbered, start, None))
    width = len(head.words or head.cells)
    titles = [_body_row(line, delimiter, head_delimiter, width, finder) for line in numbered[:start]]
    rows = (_body_row(line, delimiter, head_delimiter, width, finder) for line in body)
    return CellTable(place, head, titles, rows, delimiter, mark)


def line_words(line: str, finder: HeaderFinder) -> list[str]:
    """Return the cells of a line on its own, by its likeliest delimiter."""
    return _best_split((0, line[:MAX_LINE]), _DELIMITERS, finder)[0].words


def _check_commas(lines: list[Line], delimiter: str, place: str) -> None:
    """Refuse a table without a header whose commas may as well be decimal marks."""
    if delimiter != "," or any("." in text for _, text in lines):
        return
    if all(word.count(",") <= 1 for _, text in lines for word in re.split(r"[\s;|]", text)):
        raise InputError(
            f"{place}, line {lines[0][0]}: the commas may part cells or mark decimals; put a header above the numbers"
        )


def _records(lines: list[str], place: str, first_line: int) -> Iterator[Line]:
    """Yield the lines that hold something, joining those between which a quoted cell runs on."""
    numbered = enumerate(lines, first_line)
    for number, text in numbered:
        if '"' in text and not COMMENT.match(text):
            while _OPEN_QUOTE.search(text):
                following = next(numbered, (0, None))[1]
                if following is None or len(text) > _LONGEST_QUOTE or _holds_data(following):
                    raise InputError(f"{place}, line {number}: a quote is not closed; close or remove it")
                text += " " + following
            if text[0] == text[-1] == '"' and text.count('"') == 2:  # a whole line in one cell
                text = text[1:-1]
        if text.strip():
            yield number, printable(text)


def _holds_data(text: str) -> bool:
    """Tell whether a line within quotes is rather a row, which a stray quote would swallow."""
    return sum(map(is_number, re.split(r"[,;\t|]", text.partition('"')[0], maxsplit=20))) >= 2


def _best_split(line: Line, delimiters: tuple[str, ...], finder: HeaderFinder) -> tuple[Row, str]:
    """Split a line by the delimiter that gives the best score as a header, then the most numbers."""
    splits = [(_row(line, d, labels=True), d) for d in delimiters if d == " " or d in line[1]]
    if len(splits) == 1:  # It may be the title of a single column.
        splits.append((_row(line, "\t"), "\t"))
    return max(splits, key=lambda s: (finder.score(s[0].words), sum(map(is_number, s[0].cells[:20]))))


def _body_delimiter(
    head: Row, head_delimiter: str, lines: list[Line], place: str, finder: HeaderFinder
) -> tuple[Row, str]:
    """Return the delimiter of the numbers, and the header to match. savetxt lets the two differ."""
    packed = head._replace(cells=[cell for cell in head.cells if cell])
    candidates = [(row, len(row.words), d) for row, d in ((head, head_delimiter), *((packed, d) for d in _DELIMITERS))]
    numeric = cache(
        lambda is_packed: finder.numeric((packed if is_packed else head).words, f"{place}, line {head.line}")
    )
    for line in lines:
        if COMMENT.match(line[1]):
            continue
        for candidate, width, delimiter in candidates:
            row = _row(line, delimiter)
            if len(row.words) == width:
                indices = numeric(candidate is packed)
                if indices and all(is_number(row.cells[index]) for index in indices):
                    return candidate, delimiter
        if any(map(is_number, _row(line, head_delimiter).cells)):
            break
    return head, head_delimiter


def _body_row(line: Line, delimiter: str, head_delimiter: str, width: int, finder: HeaderFinder) -> Row:
    """Split a line under the header, and cut off a comment at its end."""
    row = _row(line, delimiter)
    if row.comment or not line[1].lstrip(' "-')[:1].isdigit():
        # Units and further headers are written like the header.
        as_header = _row(line, head_delimiter, labels=True)
        if finder.score(as_header.words) or (row.comment and len(as_header.words) == width):
            return as_header
    if not row.comment and not finder.holds_text and "#" in line[1]:
        for index, cell in enumerate(map(str, row.cells)):
            if index >= width - 1 and "#" in cell and (index >= width or not cell.startswith("#")):
                return row._replace(cells=[*row.cells[:index], cell.partition("#")[0].strip()])
    return row


def _row(line: Line, delimiter: str, labels: bool = False) -> Row:
    number, text = line
    if comment := COMMENT.match(text):
        text = text[comment.end() :]
    if delimiter == " ":
        cells = LABEL.findall(" ".join(text.split())) if labels else _WORD.findall(text)
        cells = [cell.strip('"') for cell in cells]
    elif '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a cell beyond the module's limit, as a wrong delimiter makes of a wide row
            cells = [text]
    else:
        cells = text.split(delimiter)
    return Row(number, [cell.strip() for cell in cells], bool(comment), sign=comment[0] if comment else "")
