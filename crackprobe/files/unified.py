"""The unified data format of pyGIMLi and BERT.

A file has three blocks, each a count and that many rows: sensors, data and (optionally) topography. A comment
after the count names the block's columns. See http://resistivity.net/dc2dinvres/dataformat.html.
"""

import re
from itertools import islice

from crackprobe.errors import InputError
from crackprobe.files import header
from crackprobe.files.grid import MAX_PREAMBLE, Grid, Row
from crackprobe.files.numerals import is_number
from crackprobe.files.rows import gather

_COUNT = re.compile(r"[0-9]{1,9}")


def is_unified(lines: list[str]) -> bool:
    """Tell whether a text starts with a count, followed by a position."""
    rows = (cells for line in islice(lines, MAX_PREAMBLE) if (cells := line.partition("#")[0].split()))
    count, position = next(rows, []), next(rows, [])
    if not (len(count) == 1 and _COUNT.fullmatch(count[0]) and 1 <= len(position) <= 3):
        return False
    return all(is_number(cell) for cell in position)


def unified_grid(lines: list[str], place: str, first_line: int) -> tuple[Grid, int]:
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
    for number in range(rest[0].line + 1, data[0].line):
        tokens = lines[number - first_line].strip().lstrip("#").partition("#")[0].split()
        # There rho is a resistance. Words past the last column are a remark.
        tokens = [re.sub(r"(?i)^rho(?=$|/)", "r", token) for token in tokens]
        if header.likeness(tokens):
            named = max(k for k, token in enumerate(tokens, 1) if header.label(token))
            head = Row(number, [*tokens[: max(len(data[0].cells), named)]])
            break
    return gather(place, head, [], data, " "), len(sensors)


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
