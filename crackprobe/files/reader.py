"""Reading traces and readings from a user's file. docs/data-files.md lists the forms it may take."""

from collections.abc import Mapping
from pathlib import Path

from crackprobe.case.case import Case
from crackprobe.case.text import decode, plain_lines, read_bytes
from crackprobe.data.records import Readings, Traces
from crackprobe.errors import warn
from crackprobe.files import quantities
from crackprobe.files.delimited import plain_grid, split_lines, text_grid
from crackprobe.files.grid import Grid
from crackprobe.files.unified import is_unified, unified_grid
from crackprobe.files.workbook import is_workbook, workbook_grid

MAX_BYTES = 100_000_000


def read(path: str | Path, case: Case | None = None) -> Traces | Readings:
    """Read traces or readings from a text table, an xlsx workbook or a pyGIMLi data file.

    Args:
        path: The file. Its content decides how it is read, not its name.
        case: The case that the data belong to; they are checked against it.

    Returns:
        The data, with lengths in the case's units and all else in SI.

    Raises:
        InputError: If the file cannot be read, or can be read in more than one way.
    """
    return _from_file(path, case, {})


def read_layout(path: str | Path, case: Case) -> Traces | Readings:
    """Read the rows at which to simulate. A missing u or g is 0, a missing i the case's current, or 1."""
    return _from_file(path, case, {"u": 0.0, "g": 0.0, "i": case.readings.current if case.readings else 1.0})


def parse(text: str, place: str, case: Case | None, first_line: int = 1) -> Traces | Readings:
    """Read data from `text`, which messages call `place` and whose lines count from `first_line`."""
    return _from_text(plain_lines(text), place, case, first_line, {})


def _from_file(path: str | Path, case: Case | None, defaults: Mapping[str, float]) -> Traces | Readings:
    content, place = read_bytes(path, MAX_BYTES), str(path)
    if is_workbook(content):
        return _from_grid(workbook_grid(content, place), place, case, defaults)
    return _from_text(decode(content, place), place, case, 1, defaults)


def _from_text(
    text: str, place: str, case: Case | None, first_line: int, defaults: Mapping[str, float]
) -> Traces | Readings:
    lines = split_lines(text, place)
    if not is_unified(lines):
        grid = plain_grid(lines, place, first_line) or text_grid(lines, place, first_line)
        return _from_grid(grid, place, case, defaults)
    grid, sensors = unified_grid(lines, place, first_line)
    data = quantities.readings(grid, place, case, defaults, padded=True)
    if case is not None and sensors != (count := len(case.electrodes)):
        warn(f"{place}: lists {sensors} sensors, but the case has {count} electrodes; check their numbering")
    return data


def _from_grid(grid: Grid, source: str, case: Case | None, defaults: Mapping[str, float]) -> Traces | Readings:
    build = quantities.traces if grid.cells.keys() & set("xyzg") else quantities.readings
    return build(grid, source, case, defaults)
