"""The answers to all frames as one table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from crackprobe.case import Case
from crackprobe.files.export import write_table
from crackprobe.files.logs import FrameLabel
from crackprobe.monitor.unknowns import GeometryFrame
from crackprobe.monitor.watcher import Frame

# A label must keep all its digits, as a time in seconds since 1970 needs them.
_DIGITS = 15


class History:
    """The `labels` and `rows` of the frames so far. Without a column to cut `by`, a label is the frame's number."""

    def __init__(self, case: Case, by: str | None) -> None:
        self.case, self.title = case, "frame" if by is None else "label" if by.isdigit() else by
        self.labels: list[FrameLabel] = []
        self.rows: list[dict[str, Any]] = []
        self._columns: list[Mapping[str, FrameLabel]] = []

    @property
    def quantities(self) -> list[str]:
        """The columns that were fitted. Each has its standard deviation in another, whose name ends in _sd."""
        return [*self.case.unknown] or ["size"]

    def add(self, frame: Frame | GeometryFrame) -> None:
        self.labels.append(frame.number if frame.label is None else frame.label)
        self.rows.append(frame.to_row() if isinstance(frame, Frame) else frame.to_row(self.case.unknown))
        self._columns.append(getattr(frame, "columns", {}))

    def write(self, path: Path) -> None:
        """The log's own columns come last."""
        titles = list(dict.fromkeys(title for columns in self._columns for title in columns))
        parts = zip(self.labels, self.rows, self._columns, strict=False)  # an interruption may cut the last one short
        rows = [[label, *row.values(), *map(columns.get, titles)] for label, row, columns in parts]
        carried = [f"{title} (log)" if title in self.rows[0] else title for title in titles]
        write_table(path, [self.title, *self.rows[0], *carried], rows, _DIGITS)
