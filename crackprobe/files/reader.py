"""Reading traces and readings from a user's file. docs/data-files.md lists the forms it may take."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from crackprobe.case.case import Case
from crackprobe.case.text import decode
from crackprobe.data.records import Readings, Traces
from crackprobe.errors import InputError, warn
from crackprobe.files import quantities
from crackprobe.files.cells import load
from crackprobe.files.delimited import parse_plain, split_lines, text_table
from crackprobe.files.labview import one_segment
from crackprobe.files.logs import LogFrame, cut, log_column
from crackprobe.files.naming import Columns, DataHeaderFinder
from crackprobe.files.raw import RawData
from crackprobe.files.rows import gather
from crackprobe.files.sequence import Steps, check_currents, joined, steps
from crackprobe.files.stated import with_stated_units
from crackprobe.files.unified import is_unified, unified_table
from crackprobe.files.workbook import workbook_table

type Source = Traces | Readings | str | Path | InputError


def read(
    path: str | Path, case: Case | None = None, *, sequence: str | Path | None = None, columns: Columns | None = None
) -> Traces | Readings:
    """Read traces or readings from a text table, an xlsx workbook or a pyGIMLi data file.

    Args:
        path: The file. Its content decides how it is read, not its name.
        case: The case that the data belong to; they are checked against it.
        sequence: For a meter's log, a file with the electrodes a,b,m,n of each reading in turn, and perhaps i.
        columns: The file's titles or column numbers for our names, as in {"u [mV]": "CH1", "i": 3}.

    Returns:
        The data, with lengths in the case's units and all else in SI.

    Raises:
        InputError: If the file cannot be read, or can be read in more than one way.
    """
    return Reader(case, sequence, columns).read(path)


def read_layout(
    path: str | Path, case: Case, *, sequence: str | Path | None = None, columns: Columns | None = None
) -> Traces | Readings:
    """Read the rows at which to simulate. A missing u or g is 0, a missing i the case's current, or 1."""
    defaults = {"u": 0.0, "g": 0.0, "i": case.readings.current if case.readings else 1.0}
    return Reader(case, sequence, columns, defaults).read(path)


class Reader:
    """Reads any number of files in one way. `defaults` fill missing columns, and `by` cuts a log into `frames`.

    `read` explains the rest.
    """

    def __init__(
        self,
        case: Case | None,
        sequence: str | Path | None = None,
        columns: Columns | None = None,
        defaults: Mapping[str, float] | None = None,
        by: str | int | None = None,
    ) -> None:
        self._case, self._defaults, self._by = case, defaults or {}, by
        self.finder = DataHeaderFinder(columns, is_log=sequence is not None, by=by)
        self._steps = None
        if sequence is not None:
            raw = self._grid(load(sequence), str(sequence), 1, DataHeaderFinder())
            self._steps = steps(raw, str(sequence), case)

    def read(self, path: str | Path) -> Traces | Readings:
        """Return the data in a file."""
        data = self._data(raw := self._grid(load(path), str(path), 1, self.finder), str(path), self._steps)
        return replace(data, log_column=title) if (title := log_column(raw)) else data

    def parse(self, content: bytes, place: str, first_line: int = 1) -> Traces | Readings:
        """Return the data in a text that is not yet decoded."""
        return self._data(self._grid(decode(content, place), place, first_line, self.finder), place, self._steps)

    def frames(self, source: Source) -> list[LogFrame]:
        """Return the frames of a log. Without a column to cut it by, the source is one frame that has no label."""
        if self._by is None:
            try:
                data = source if isinstance(source, Traces | Readings | InputError) else self.read(source)
            except InputError as error:
                data = error
            return [LogFrame(None, data)]
        if not isinstance(source, str | Path):
            raise InputError(f"by={self._by!r} names a column of a file, so give the file's path and not its data")

        def build(raw: RawData, sizes: list[int]) -> Traces | Readings:
            return self._data(raw, str(source), self._steps and self._steps.for_frames(sizes, raw.at(0)))

        return cut(self._grid(load(source), str(source), 1, self.finder).shown(), build)

    def _grid(self, content: bytes | str, place: str, first_line: int, finder: DataHeaderFinder) -> RawData:
        if isinstance(content, bytes):
            return gather(workbook_table(content, place, finder), finder)
        lines = one_segment(split_lines(content, place), place, first_line)
        # A log's column of whole numbers starts like sensors with one coordinate.
        if is_unified(lines, least_axes=1 if finder.is_plain else 2):
            table, sensors = unified_table(lines, place, first_line, finder)
            if self._case is not None and sensors != (count := len(self._case.electrodes)):
                warn(f"{place}: lists {sensors} sensors, but the case has {count} electrodes; check their numbering")
            return gather(table, finder, padded=True)
        plain = parse_plain(lines, place, first_line) if finder.is_plain else None
        return plain or gather(text_table(lines, place, first_line, finder), finder)

    def _data(self, raw: RawData, source: str, sequence: Steps | None) -> Traces | Readings:
        raw = with_stated_units((joined(raw, sequence) if sequence else raw).shown())
        build = quantities.traces if raw.cells.keys() & set("xyzg") else quantities.readings
        data = build(raw, source, self._case, self._defaults)
        if sequence and isinstance(data, Readings):
            check_currents(data, sequence)
        return data
