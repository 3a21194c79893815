"""The unified data format of pyGIMLi and BERT.

A file has three blocks, each a count and that many rows: sensors, data and (optionally) topography. A comment
after the count names the block's columns. See http://resistivity.net/dc2dinvres/dataformat.html.
"""

import re
from itertools import islice

from crackprobe.errors import InputError
from crackprobe.files import header, units
from crackprobe.files.delimited import LABEL
from crackprobe.files.numerals import is_number
from crackprobe.files.table import MAX_PREAMBLE, CellTable, HeaderFinder, Row

_COUNT = re.compile(r"[0-9]{1,9}")
# Names that elsewhere mean a resistivity or a coordinate, and the format's short names for rhoa.
_FORMAT_NAMES = {"r": re.compile(r"(?i)^(?:rho|z)(?=$|[/ \[(])"), "rhoa": re.compile(r"(?i)^r[as](?=$|[/ \[(])")}


def is_unified(lines: list[str], least_axes: int) -> bool:
    """Tell whether a text starts with a count, followed by a position."""
    rows = (cells for line in islice(lines, MAX_PREAMBLE) if (cells := line.partition("#")[0].split()))
    count, position = next(rows, []), next(rows, [])
    if not (len(count) == 1 and _COUNT.fullmatch(count[0]) and least_axes <= len(position) <= 3):
        return False
    return all(is_number(cell) for cell in position)


def unified_table(lines: list[str], place: str, first_line: int, finder: HeaderFinder) -> tuple[CellTable, int]:
    """Return the data block and the number of sensors."""
    rows = [
        Row(number, [*cells])
        for number, line in enumerate(lines, first_line)
        if (cells := line.partition("#")[0].split())
    ]
    sensors, rest = _block(rows, "sensors", place)
    if not rest:
        raise InputError(f"{place}, line {rows[-1].line}: the file ends after the sensors; it needs data too")
    data, tail = _block(rest, "readings", place)
    if not data:
        raise InputError(f"{place}, line {rest[0].line}: the count of readings is 0; it needs data")
    if tail and (surplus := _block(tail, "topography points", place)[1]):
        raise InputError(f"{place}, line {surplus[0].line}: more follows the last block; keep one data set a file")
    head = Row(rest[0].line, [*"abmn", "rhoa"][: max(len(data[0].cells), 4)])  # the format's default
    comments = [
        Row(number, [*_tokens(text)], comment=True)
        for number, line in enumerate(lines, first_line)
        if (text := line.partition("#")[2].lstrip("#"))
    ]
    for comment in comments:
        if rest[0].line < comment.line < data[0].line and finder.score(tokens := _translated(comment.words)):
            # Words past the last column are a remark.
            named = max((k for k, token in enumerate(tokens, 1) if header.label(token)), default=0)
            width = max(len(data[0].cells), named)
            head = Row(comment.line, [*tokens[:width]])
            comments.append(Row(comment.line, comment.cells[width:], comment=True))
            comments.remove(comment)
            break
    below = [comment for comment in comments if head.line < comment.line < data[0].line]
    titles = [comment for comment in comments if not head.line < comment.line < data[0].line]
    return CellTable(place, head, titles, below + data, " "), len(sensors)


def _tokens(comment: str) -> list[str]:
    """Split a comment at its blanks, but for those before a unit, as in "u [mV]" and "u in mV"."""
    tokens: list[str] = []
    for token in LABEL.findall(" ".join(comment.replace("#", " # ").split())):
        last = token.rpartition(" ")[2]
        is_one = token.endswith(("]", ")")) or units.measured(last)
        tokens += [token] if is_one else token.split()
    return tokens


def _translated(tokens: list[str]) -> list[str]:
    tokens = tokens[: tokens.index("#")] if "#" in tokens else tokens
    names = {found.name for found in map(header.label, tokens) if found}
    for name, pattern in _FORMAT_NAMES.items():
        if name not in names:
            tokens = [pattern.sub(name, token) for token in tokens]
    return tokens


def _block(rows: list[Row], what: str, place: str) -> tuple[list[Row], list[Row]]:
    """Return the rows that the first row counts, and those after them."""
    count = int(rows[0].words[0])
    block, rest = rows[1 : count + 1], rows[count + 1 :]
    # A lone number within wider rows is the next block's count.
    found = next((k for k, row in enumerate(block) if _is_count(row) and len(block[0].cells) > 1), len(block))
    if found < count or (rest and not _is_count(rest[0])):
        raise InputError(
            f"{place}, line {rows[0].line}: {count} {what} are announced, but "
            f"{found if found < count else 'more'} follow; correct the count, or copy the file again"
        )
    return block, rest


def _is_count(row: Row) -> bool:
    return len(row.cells) == 1 and bool(_COUNT.fullmatch(row.words[0]))
