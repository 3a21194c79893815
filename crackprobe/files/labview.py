"""LabVIEW's measurement files (.lvm): a text table, in segments that each may have a header of their own."""

import re

from crackprobe.errors import InputError
from crackprobe.files import units
from crackprobe.files.table import MAX_PREAMBLE, Row

UNIT_ROW = "Y_Unit_Label"
_SIGNATURE, _END = "LabVIEW Measurement", "***End_of_Header***"
# The header starts with this title even where X_Columns is No. That column is then empty.
_HEADER = re.compile(r"X_Value([\t,;])")
_MARK = re.compile(r'Decimal_Separator[\t,;]"?([.,])')
_SEGMENT_HEADER = re.compile(
    r"(?:Notes|Test_\w+|UUT_[\w/]+|Channels|Samples|Date|Time|[XY]_Dimension|[XY]_Unit_Label|X0|Delta_X"
    r"|\*\*\*End_of_Header\*\*\*)(?:[\t,]|$)"
)


def declared_layout(numbered: list[tuple[int, str]]) -> tuple[int, str, str] | None:
    """Return the position of the header among a file's lines, the delimiter, and the decimal mark if one is stated.

    Return None if the file is not LabVIEW's, or has no header.
    """
    if not numbered[0][1].startswith(_SIGNATURE):
        return None
    mark = ""
    for position, (_, line) in enumerate(numbered[:MAX_PREAMBLE]):
        if stated := _MARK.match(line):
            mark = stated[1]
        elif head := _HEADER.match(line):
            return position, head[1], mark
    return None


def labelled_unit(labels: Row, index: int, name: str, given: str, title: str, place: str) -> str:
    """Return the unit of the column `name`, as the row of `labels` has it and as its title or the user has `given` it.

    A label that is no unit, such as "Amplitude", yields to a given one.
    """
    label = str(labels.cell(index))
    if not given:
        return label if units.spelling(label) else ""
    quantity = name if units.is_unit(name, label) else units.measured(label)
    if quantity and not units.same(quantity, given, label):
        raise InputError(
            f"{place}, line {labels.line}: {UNIT_ROW} says that the column {title!r:.40} is in {label}, but its title "
            f"or --column says {units.spelling(given)}; correct the one that is wrong"
        )
    return given


def one_segment(lines: list[str], place: str, first_line: int) -> list[str]:
    """Return the lines with the headers of later segments left blank. Other files' lines come back as they are."""
    if not lines[0].startswith(_SIGNATURE):
        return lines
    start = next((k for k, line in enumerate(lines) if line.startswith("X_Value")), len(lines))
    first_units = [line for line in lines[:start] if line.startswith(UNIT_ROW)]
    labels = [label for line in first_units for label in re.split(r"[\t,;]", line)]
    needs_labels = any(units.measured(label) and not units.same("u", label, "V") for label in labels)
    is_labelled = False
    for number, line in enumerate(lines[start:], first_line + start):
        if line.startswith(_END) and needs_labels and not is_labelled:
            raise InputError(
                f"{place}, line {number}: this segment has no {UNIT_ROW}, which to LabVIEW means volts, and the first "
                "has other units; add that row, or keep one table a file"
            )
        is_labelled = line.startswith(UNIT_ROW) or (is_labelled and not line.startswith(_END))
        if line.startswith(UNIT_ROW) and line not in first_units:
            raise InputError(f"{place}, line {number}: units unlike those of the first segment; keep one table a file")
    return lines[:start] + ["" if _SEGMENT_HEADER.match(line) else line for line in lines[start:]]
