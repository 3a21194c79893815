"""Reading traces and readings from a user's file. docs/data-files.md lists the forms it may take."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from crackprobe.case.case import Case
from crackprobe.case.text import decode
from crackprobe.data.records import Readings, Traces
from crackprobe.errors import InputError, warn
from crackprobe.files import header, quantities
from crackprobe.files.cells import load
from crackprobe.files.delimited import parse_plain, split_lines, text_table
from crackprobe.files.labview import one_segment
from crackprobe.files.logs import LogFrame, cut, log_column, side_by_side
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
            A list, as in {"u": ["CH1", "CH2"]}, has a column for each row of the sequence.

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
        channels = _channels(columns)
        self._finders = [DataHeaderFinder(one, is_log=sequence is not None, by=by) for one in channels]
        self.finder, self._steps = self._finders[0], None
        if sequence is not None:
            raw = self._grid(load(sequence), str(sequence), 1, DataHeaderFinder())
            self._steps = steps(raw, str(sequence), case)
        if len(channels) > 1 and len(channels) != (rows := len(self._steps.abmn) if self._steps else 0):
            raise InputError(f"{len(channels)} columns of voltages need a sequence with as many rows, and not {rows}")

    def read(self, path: str | Path) -> Traces | Readings:
        """Return the data in a file."""
        data, raw = self._whole(load(path), str(path), 1)
        return replace(data, log_column=title) if (title := log_column(raw)) else data

    def parse(self, content: bytes, place: str, first_line: int = 1) -> Traces | Readings:
        """Return the data in a text that is not yet decoded."""
        return self._whole(decode(content, place), place, first_line)[0]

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
        content, channels = load(source), []
        for number, finder in enumerate(self._finders):
            build = partial(self._of_channel, number, str(source))
            channels.append(cut(self._grid(content, str(source), 1, finder).shown(), build))
        return [*map(side_by_side, zip(*channels, strict=True))] if len(channels) > 1 else channels[0]

    def _whole(self, content: bytes | str, place: str, first_line: int) -> tuple[Traces | Readings, RawData]:
        tables = [self._grid(content, place, first_line, finder) for finder in self._finders]
        if len(tables) == 1:
            return self._data(tables[0], place, self._steps), tables[0]
        parts = [LogFrame(None, self._of_channel(k, place, raw, [])) for k, raw in enumerate(tables)]
        return cast(Readings, side_by_side(parts).data), replace(tables[0], labels={})

    def _of_channel(self, number: int, source: str, raw: RawData, sizes: list[int]) -> Traces | Readings:
        """One of several columns of voltages has the same step in every row."""
        if self._steps and len(self._finders) > 1:
            return self._data(raw, source, self._steps.repeated(number, len(raw.lines)))
        return self._data(raw, source, self._steps and self._steps.for_frames(sizes, raw.at(0)))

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


def _channels(columns: Columns | None) -> list[Columns | None]:
    """Return the names for each column of voltages, if some quantity lists several."""
    if not isinstance(columns, Mapping):
        return [columns]
    channels, rest = [], {}
    for quantity, titles in columns.items():
        found = header.label(str(quantity))
        if found and found.name in ("u", "r") and isinstance(titles, list | tuple):
            channels += [{quantity: title} for title in titles]
        else:
            rest[quantity] = titles
    return [rest | channel for channel in channels or [{}]]
