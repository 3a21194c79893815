"""Numbers as people and programs spell them, and which of "." and "," is a file's decimal mark."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from crackprobe.arrays import FloatArray

type Cell = str | float

# Past this, squares and products of the values leave the range of a float. Meters show an overload as 9.9e37.
MAX_VALUE = 1e30
_LONGEST_NUMBER = 400  # 1e308 written out
_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-") | {"\u2019": "'", "\u200b": "", "\u200e": ""}
)
# The second exponent is Fortran's, which drops the letter to make room for a third digit.
_NUMBER = re.compile(r"([-+]?) ?([0-9.,][0-9.,' ]*?)(?:[eEdD]([-+]?[0-9]+)|(?<=[0-9]{3})([-+][0-9]{3}))?")
_WHOLE = r"(?:[0-9]*|[1-9][0-9]{0,2}([%s' ])[0-9]{3}(?:\1[0-9]{3})*)"
_FRACTION = r"(?:[0-9]{3} )*[0-9]+"
_DIGITS = {
    ".": re.compile(rf"{_WHOLE % ','}(?:\.{_FRACTION}|(?<=[0-9])\.?)"),
    ",": re.compile(rf"{_WHOLE % '.'}(?:,{_FRACTION}|(?<=[0-9]))"),
}
_NOT_PLAIN = re.compile(r"[^0-9eE.+\-]")


class CellError(ValueError):
    """A cell that is not one finite number; the message continues "<column name> ..."."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


class Percentage(float):
    """A worksheet's number that is shown with a percent sign. Its value is 0.01, say, and `shown` is 1."""

    shown: float


class Measure(float):
    """A worksheet's number that its format shows with a `unit`."""

    unit: str


class Covered(str):
    """A worksheet's empty cell that is merged with a number to its left."""


def interpretations(cell: str) -> dict[str, float]:
    """Return the value of a cell under each decimal mark with which it is a number."""
    if len(cell) > _LONGEST_NUMBER:
        return {}
    if not cell.isascii():
        if any(unicodedata.category(character) == "No" for character in cell):  # a power or a fraction
            return {}
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    if not (match := _NUMBER.fullmatch(cell.removeprefix("=").strip(" \"'"))):
        return {}
    sign, digits, exponent = match[1], match[2], match[3] or match[4] or "0"
    values = {}
    for mark, pattern in _DIGITS.items():
        # Nobody groups thousands before an exponent.
        if pattern.fullmatch(digits) and (match.lastindex == 2 or digits.replace(mark, "").isdigit()):
            values[mark] = float(f"{sign}{re.sub(f'[^0-9{mark}]', '', digits).replace(',', '.')}e{exponent}")
    return values


def is_number(cell: Cell) -> bool:
    """Tell whether a cell is a number under some decimal mark."""
    return not isinstance(cell, str) or bool(interpretations(cell))


def decimal_mark(columns: Iterable[Sequence[Cell]], delimiter: str, declared: str = "") -> str | None:
    """Return the mark by which to read cells like 1,234 or 1.234, or None if the table does not show it.

    Thousands are believed only of a table that groups them beyond doubt, as in 1.234,5, since a table with
    0,5 in one column and 1.234 in another may as well have been pasted together. A `declared` mark holds
    unless a cell has the other one.
    """
    texts = {cell for column in columns for cell in column if isinstance(cell, str)}
    if declared and not any(("." if declared == "," else ",") in text for text in texts):
        return declared
    if delimiter != ";" and not any("," in text or text.count(".") > 1 for text in texts):
        return "."
    joined = "\n" + "\n".join(texts)
    for mark, other_mark in (",.", ".,"):
        if other_mark not in joined and f"\n0{mark}" in joined:  # the usual case, and quick to see
            return mark
    shown: set[str] = set()
    ambiguous, grouped = set(), False
    for text in texts:
        values = interpretations(text) if "," in text or "." in text else {}
        if len(values) == 1:
            shown.update(values)
            grouped |= text.count(",") + text.count(".") > 1
        elif values:
            ambiguous.add("," if "," in text else ".")
    if delimiter == ";" and ambiguous == {","} and shown != {"."} and not grouped:
        return ","
    if len(shown) == 1 and (grouped or ambiguous <= shown or (delimiter == "," and shown == {"."})):
        return shown.pop()
    return None


def numbers(cells: Sequence[Cell], mark: str | None) -> FloatArray:
    """Return a column's values, or raise a `CellError` for its first cell that has no single finite one."""
    values = _plain_numbers(cells, mark) if mark else None
    if values is None:
        values = np.array([_number(cell, mark, row) for row, cell in enumerate(cells)])
    if not (finite := np.isfinite(values)).all():
        row = int(finite.argmin())
        raise CellError(row, f"is {cells[row]!r:.40}, not a finite number; correct it or delete the row")
    return values


def _plain_numbers(cells: Sequence[Cell], mark: str) -> FloatArray | None:
    """Convert a column at once where each cell is in Python's own spelling, but for the decimal mark."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    joined = "".join(texts)
    if (mark == "," and "." in joined) or _NOT_PLAIN.search(joined.replace(mark, ".")):
        return None
    try:
        return np.array([float(cell.replace(mark, ".") if isinstance(cell, str) else cell) for cell in cells])
    except ValueError:
        return None


def _number(cell: Cell, mark: str | None, row: int) -> float:
    if not isinstance(cell, str):
        return cell
    values = interpretations(cell)
    if not cell:
        raise CellError(row, "is empty; fill it in or delete the row")
    if cell.startswith("=") and not values:
        raise CellError(row, "is a formula with no saved value; open the file in a spreadsheet and save it")
    if not values:
        raise CellError(row, f"is {cell[:40]!r}, not a finite number; correct it or delete the row")
    if mark in values:
        return values[mark]
    if (small := min(values.values(), key=abs)) != (large := max(values.values(), key=abs)):
        raise CellError(
            row,
            f"is {cell!r}, which may mean {small:g} or {large:g}; "
            "save the file with decimal points, commas between cells and no thousands separators",
        )
    return small
