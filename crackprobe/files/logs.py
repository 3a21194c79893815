"""A log: one table that holds many frames, told apart by a column such as the cycle or the time."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from crackprobe.arrays import IntArray
from crackprobe.data.records import Readings, Traces
from crackprobe.errors import InputError
from crackprobe.files import numerals
from crackprobe.files.numerals import Cell
from crackprobe.files.raw import RawData

type FrameLabel = int | float | str | None
# Turns the rows of some frames, with the number of rows in each, into data.
type Build = Callable[[RawData, list[int]], Traces | Readings]

# A label such as 007 is a name.
_PADDED = re.compile(r"0[0-9]+")
# A float holds whole numbers exactly up to this size.
_EXACT = 2**53


class LogFrame(NamedTuple):
    """A frame's label, its data or the error that spoils them, and by title the `others` of its first row's cells."""

    label: FrameLabel
    data: Traces | Readings | InputError
    others: Mapping[str, FrameLabel] = {}


def cut(raw: RawData, build: Build) -> list[LogFrame]:
    """Return the frames of a table whose first labels cut it. A bad cell spoils only its own frame."""
    title, cells = next(iter(raw.labels.items()))
    if cells[0] == "":
        raise InputError(f"{raw.at(0)}: {title} is empty; fill it in or delete the row")
    rows = _frame_rows(raw, cells)
    found = [*_built(raw, [raw.lines[frame] for frame in rows], build)]
    if isinstance(found[0], InputError) and all(isinstance(data, InputError) for data in found):
        raise found[0]
    firsts = {title: _labels([column[frame[0]] for frame in rows], raw) for title, column in raw.labels.items()}
    labels = firsts.pop(title)
    return [
        LogFrame(labels[k], data, {name: column[k] for name, column in firsts.items()}) for k, data in enumerate(found)
    ]


def side_by_side(channels: Sequence[LogFrame]) -> LogFrame:
    """Join what each column of voltages holds of one frame."""
    others = {name: cell for name, cell in channels[0].others.items() if all(name in one.others for one in channels)}
    parts = [one.data for one in channels]
    if error := next((part for part in parts if isinstance(part, InputError)), None):
        return LogFrame(channels[0].label, error, others)
    joined, arrays = copy(parts[0]), (name for name, value in vars(parts[0]).items() if isinstance(value, np.ndarray))
    vars(joined).update({name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays})
    return LogFrame(channels[0].label, joined, others)


def log_column(raw: RawData) -> str | None:
    """Return the title of the first column that cuts a table into frames, most of which list the same rows."""
    if not raw.labels or len(set(places := _places(raw))) == len(places):
        return None
    for title, cells in raw.labels.items():
        frames = Counter(tuple(places[row] for row in frame) for frame in _frame_rows(raw, cells, places))
        ((usual, count),) = frames.most_common(1)
        if count > 1 and 2 * count > frames.total() and 2 * len(set(usual)) > len(set(places)):
            return title
    return None


def _places(raw: RawData) -> list[tuple[Cell, ...]]:
    """Return the electrodes or the point of each row, as far as the table has them."""
    columns = [raw.cells[name] for name in "abmnxyz" if name in raw.cells]
    return [*zip(*columns, strict=True)] if columns else [()] * len(raw.lines)


def _frame_rows(raw: RawData, cells: Sequence[Cell], places: list[tuple[Cell, ...]] | None = None) -> list[list[int]]:
    """Return the rows of each frame. An empty cell continues the frame above.

    A label may come up again further down. With other readings it adds to its frame, as in a table that is sorted by
    channel. With the same it starts a new one, as when a counter starts again.
    """
    places, filled = places or _places(raw), [*cells]
    for row in range(1, len(filled)):
        filled[row] = filled[row - 1] if filled[row] == "" else filled[row]
    frames: dict[tuple[Cell, int], list[int]] = {}
    seen: Counter[tuple[Cell, tuple[Cell, ...]]] = Counter()
    for label, run in groupby(range(len(filled)), filled.__getitem__):
        rows = [*run]
        seen[label, places[rows[0]]] += 1
        frames.setdefault((label, seen[label, places[rows[0]]]), []).extend(rows)
    return [*frames.values()]


def _built(raw: RawData, frames: list[IntArray], build: Build) -> Iterator[Traces | Readings | InputError]:
    """Yield the data on the lines of each frame. All are converted at once, and only if that fails by halves."""
    try:
        data = build(raw, [*map(len, frames)])
    except InputError as error:
        if len(frames) == 1:
            yield error
            return
        for half in (frames[: len(frames) // 2], frames[len(frames) // 2 :]):
            yield from _built(raw.only(np.isin(raw.lines, np.concatenate(half))), half, build)
        return
    assert data.lines is not None
    row_of = {line: row for row, line in enumerate(data.lines.tolist())}
    for lines in frames:
        if rows := [row_of[line] for line in lines.tolist() if line in row_of]:
            yield data.take(np.array(rows))
        else:
            yield InputError(f"{raw.place}, line {lines[0]}: no row of this frame is marked as valid")


def _labels(cells: list[Cell], raw: RawData) -> list[FrameLabel]:
    """Return numbers if all the cells are such, and else their text."""
    texts: list[FrameLabel] = [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in cells]
    if any(isinstance(cell, str) and _PADDED.fullmatch(cell) for cell in cells):
        return texts
    spelt = (column for column in raw.cells.values() if not isinstance(column, np.ndarray))
    try:
        values = numerals.numbers(cells, numerals.decimal_mark(chain([cells], spelt), raw.delimiter, raw.mark))
    except numerals.CellError:
        return texts
    if np.abs(values).max() >= _EXACT:
        return texts
    return [*(values if (values % 1).any() else values.astype(int)).tolist()]
