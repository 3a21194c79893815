"""The electrodes for a meter's log, which holds only what was measured."""

from dataclasses import dataclass, replace

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case.case import Case
from crackprobe.data.records import Readings
from crackprobe.errors import InputError, warn
from crackprobe.files import quantities
from crackprobe.files.raw import RawData
from crackprobe.files.stated import with_stated_units

# A source misses the current that it is set to by less than this factor.
_CURRENT_FACTOR = 1.5


@dataclass(frozen=True)
class Steps:
    """The electrodes of each reading in turn, and the currents if the file `source` or the case gives them."""

    source: str
    abmn: IntArray
    i: FloatArray | None

    def repeated(self, step: int, count: int) -> "Steps":
        rows = np.full(count, step)
        return Steps(self.source, self.abmn[rows], None if self.i is None else self.i[rows])

    def for_frames(self, sizes: list[int], place: str) -> "Steps":
        """Return the steps over and over, for frames that have so many rows each."""
        if odd := set(sizes) - {len(self.abmn)}:
            raise InputError(
                f"{place}: a frame of {min(odd)} readings, but the sequence {self.source} has {len(self.abmn)} rows; "
                "each reading needs its row, in the same order"
            )
        i = None if self.i is None else np.tile(self.i, len(sizes))
        return Steps(self.source, np.tile(self.abmn, (len(sizes), 1)), i)


def steps(raw: RawData, source: str, case: Case | None) -> Steps:
    """Return the steps of a sequence file. Whatever it holds of earlier measurements is ignored."""
    if not raw.cells.keys() >= set("abmn"):
        raise InputError(f"{raw.heading}: a sequence needs the columns a,b,m,n, and may have i")
    cells = {name: column for name, column in raw.cells.items() if name in (*"abmni", "valid")}
    raw = with_stated_units(replace(raw, cells=cells, errors=()).shown())
    layout = quantities.readings(raw, source, case, {"i": 1.0, "u": 0.0})
    if "i" in cells and raw.only(np.isin(raw.lines, np.asarray(layout.lines))).numbers("i").any():
        return Steps(source, layout.abmn, layout.i)
    current = quantities.stated_current(case)
    return Steps(source, layout.abmn, None if current is None else current * layout.i)


def joined(log: RawData, sequence: Steps) -> RawData:
    """Return a log with the electrodes of a sequence, row by row. A current that the log holds goes first."""
    if len(log.lines) != len(sequence.abmn):  # Otherwise its hidden rows take their steps along.
        log = log.shown()
    if len(log.lines) != len(sequence.abmn):
        is_multiple = len(log.lines) % len(sequence.abmn) == 0
        hint = "; if it is a log of several frames, use `monitor --by COLUMN`" if is_multiple else ""
        raise InputError(
            f"{log.place}: {len(log.lines)} readings, but the sequence {sequence.source} has {len(sequence.abmn)} "
            f"rows; each reading needs its row, in the same order{hint}"
        )
    cells, units = dict(log.cells), dict(log.units)
    for name, numbers in zip("abmn", sequence.abmn.T.astype(float), strict=True):
        # An "N" without an "M" counts the samples.
        if log.cells.keys() >= set("ab" if name in "ab" else "mn") and (differs := log.numbers(name) != numbers).any():
            row = int(differs.argmax())
            raise InputError(
                f"{log.at(row)}: {name} is {log.numbers(name)[row]:g}, but {numbers[row]:g} in the sequence "
                f"{sequence.source}; check that the two belong together"
            )
        cells[name] = numbers
    if "i" not in cells and sequence.i is not None:
        cells["i"], units["i"] = sequence.i, "A"
    return replace(log, cells=cells, units=units)


def check_currents(data: Readings, sequence: Steps) -> None:
    """Warn if a log's currents are far from those planned, as when they are in mA and do not say so."""
    if sequence.i is None:
        return
    logged, planned = (float(np.median(np.abs(currents))) for currents in (data.i, sequence.i))
    if not 1 / _CURRENT_FACTOR < logged / planned < _CURRENT_FACTOR:
        warn(f"{data.source}: its current of {logged:g} A is used, though {planned:g} A were planned; check its unit")
