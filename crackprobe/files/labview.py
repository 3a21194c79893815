"""LabVIEW's measurement files (.lvm): a text table, in segments that each may have a header of their own."""

import re

from crackprobe.errors import InputError

UNIT_ROW = "Y_Unit_Label"
_SEGMENT_HEADER = re.compile(
    r"(?:Notes|Test_\w+|UUT_[\w/]+|Channels|Samples|Date|Time|[XY]_Dimension|[XY]_Unit_Label|X0|Delta_X"
    r"|\*\*\*End_of_Header\*\*\*)(?:[\t,]|$)"
)


def one_segment(lines: list[str], place: str, first_line: int) -> list[str]:
    """Return the lines with the headers of later segments left blank. Other files' lines come back as they are."""
    if not lines[0].startswith("LabVIEW Measurement"):
        return lines
    start = next((k for k, line in enumerate(lines) if line.startswith("X_Value")), len(lines))
    first_units = [line for line in lines[:start] if line.startswith(UNIT_ROW)]
    for number, line in enumerate(lines[start:], first_line + start):
        if line.startswith(UNIT_ROW) and line not in first_units:
            raise InputError(f"{place}, line {number}: units unlike those of the first segment; keep one table a file")
    return lines[:start] + ["" if _SEGMENT_HEADER.match(line) else line for line in lines[start:]]
