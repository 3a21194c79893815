"""The unknowns of the user's own geometry, frame by frame."""

import re
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np

from crackprobe.case import Case
from crackprobe.case.unknown import Known, is_number
from crackprobe.data import Readings
from crackprobe.data.baseline import matched
from crackprobe.data.laws import Law
from crackprobe.errors import InputError, is_machine_fault, warn
from crackprobe.files import read
from crackprobe.files.logs import FrameLabel, LogFrame
from crackprobe.monitor.rates import rates
from crackprobe.monitor.watcher import misfit_text
from crackprobe.runtime.parallel import on_root, one_thread, world
from crackprobe.sizing.geometry.log import Entry, Log
from crackprobe.sizing.geometry.records import GeometryEstimate, Tracked, Unknown
from crackprobe.sizing.geometry.screening import Screen

type Frames = Iterable[tuple[LogFrame, Law | None]]

# A live stream is fitted as a whole each time that it has grown by this factor. Its rates go by so many last frames.
_GROWTH, _RECENT = 1.3, 256


@dataclass(frozen=True, eq=False)
class GeometryFrame:
    """The answer to one frame of a case with [unknown]. A skipped frame has an `error`, and no `unknown`.

    `label` is the value of the column by which a log was cut, and `columns` has its other ones.
    """

    number: int
    label: FrameLabel
    estimate: GeometryEstimate | None = field(default=None, repr=False)
    error: str | None = None
    columns: Mapping[str, FrameLabel] = field(default_factory=dict, repr=False)

    @property
    def unknown(self) -> dict[str, Unknown] | None:
        """Each unknown by its name."""
        return None if self.estimate is None or self.error else self.estimate.unknown

    def to_dict(self) -> dict[str, Any]:
        """Return the frame's entry in `crackprobe monitor --json`."""
        fitted = self.estimate.to_dict() if self.estimate else {"fit": None, "left_out": []}
        skipped = {"unknown": None} if self.error else {}
        return {
            "frame": self.number,
            "label": self.label,
            **fitted,
            **skipped,
            "error": self.error,
            "columns": self.columns,
        }

    def to_row(self, names: Collection[str]) -> dict[str, Any]:
        """Return the frame's row in the table of `crackprobe monitor -o`, after its label."""
        row: dict[str, Any] = {}
        for name in names:
            fitted = self.unknown[name] if self.unknown else None
            row |= {name: fitted and fitted.value, f"{name}_sd": fitted and fitted.sd}
        fit = self.estimate and self.estimate.fit
        notes = "; ".join(fit.notes) if fit else ""
        row |= {"chi2_reduced": fit and fit.chi2_reduced, "notes": notes, "error": self.error}
        for name in names:
            fitted = self.unknown[name] if self.unknown else None
            row |= {f"{name}_{part}": getattr(fitted, part, None) for part in ("rate", "rate_sd")}
        return row


def followed(frames: Frames, case: Case, drop_outliers: bool, is_finished: bool) -> Iterator[GeometryFrame]:
    """Answer every frame, from all of a log that `is_finished`, and else from the frames so far. Collective."""
    frames, baseline = iter(frames), case.baseline
    leading = []
    for frame in frames:
        leading.append(frame)
        if not isinstance(frame[0].data, InputError):
            break
    is_joint = bool(case.known) or any(map(case.stated, ("conductivity", "electrode", "drift")))
    is_joint &= bool(leading) and isinstance(leading[-1][0].data, Readings) and leading[-1][1] is None
    # A baseline of another build, as without the object, is no state of the unknowns.
    is_joint &= baseline is None or baseline.set.keys() == {*filter(is_number, case.unknown)}
    is_joint &= bool(case.known) or not drop_outliers  # readings are dropped frame by frame
    if is_joint:
        if drop_outliers:
            warn("with [[known]], a frame with a wrong reading is skipped whole; take a dead channel out of the log")
        case.warn_of_unused("monitor", "conductivity", "electrode", "drift", "baseline", "known")
        answers = _jointly((frame for frame, _ in chain(leading, frames)), case, is_finished)
    else:
        answers = _one_by_one(chain(leading, frames), Screen(case, drop_outliers))
    yield from _with_rates(_naming_faults_once(answers), is_finished)


def _one_by_one(frames: Frames, locate: Screen) -> Iterator[GeometryFrame]:
    """Until one has been fitted, a refusal that does not name the frame's data is the case's fault.

    It would come again for every frame, and so ends the run.
    """
    for number, (frame, law) in enumerate(frames, 1):
        try:
            yield _answer(number, frame, frame.data if isinstance(frame.data, InputError) else locate(frame.data, law))
        except InputError as error:
            if is_machine_fault(error) or not (
                locate.has_fitted or str(error).startswith(getattr(frame.data, "source", ""))
            ):
                raise
            yield _answer(number, frame, error)


def _jointly(frames: Iterable[LogFrame], case: Case, is_finished: bool) -> Iterator[GeometryFrame]:
    log, entries, refitted = None, list[Entry](), 0
    pending: list[tuple[int, LogFrame, Any]] = []
    known = {frame.label: frame for frame in case.known}
    for number, frame in enumerate(frames, 1):
        if log is None and isinstance(frame.data, Readings):
            log = Log(case, frame.data, bool(case.known or case.baseline))
            if baseline := case.baseline:
                data = on_root(lambda: read(baseline.file, case), world())
                entries.append(_entry(log, matched(data, frame.data), Known(label=0, set=baseline.set)))
        try:
            state = known.pop(number if frame.label is None else frame.label, None)
            entries.append(_entry(log, frame.data, state))
        except InputError as error:
            pending.append((number, frame, error))
        else:
            pending.append((number, frame, None))
        if not is_finished:
            (_, _, outcome), pending = pending[0], []
            with one_thread():
                if outcome is None and log and (state or len(entries) > _GROWTH * refitted):
                    outcome, refitted = next(log.fit(entries, len(entries) - 1)), len(entries)
                elif outcome is None and log:
                    outcome = log.extend(entries[-1])
            yield _answer(number, frame, outcome)
    if known:
        warn(f"known: no frame has the label {next(iter(known))!r}, so that state was not used")
    with one_thread():
        estimates = log.fit(entries, int(case.baseline is not None)) if log and entries and pending else iter(())
    for number, frame, outcome in pending:
        yield _answer(number, frame, outcome or next(estimates))


def _entry(log: Log | None, data: Any, state: Known | None) -> Entry:
    if log is None or not isinstance(data, Readings):
        raise data if isinstance(data, InputError) else InputError(f"{data.source}: traces, in a log of readings")
    return log.entry(data, state)


def _answer(number: int, frame: LogFrame, outcome: GeometryEstimate | InputError) -> GeometryFrame:
    if isinstance(outcome, InputError):
        return GeometryFrame(number, frame.label, None, str(outcome), frame.others)
    error = None if outcome.fit.ok else misfit_text(outcome.fit, outcome.data)
    return GeometryFrame(number, frame.label, outcome, error, frame.others)


def _naming_faults_once(frames: Iterable[GeometryFrame]) -> Iterator[GeometryFrame]:
    """Warn of a reading that spoils a third frame."""
    counts = Counter[str]()
    for frame in frames:
        if found := re.search(r"the reading (\d+,\d+,\d+,\d+)", frame.error or ""):
            counts[found[1]] += 1
            if counts[found[1]] == 3:
                warn(f"the channel {found[1]} is dead or faulty, in frame {frame.number} and others; check its wires")
        yield frame


def _with_rates(frames: Iterable[GeometryFrame], is_finished: bool) -> Iterator[GeometryFrame]:
    """In a finished log a frame waits for the later ones. If the work is interrupted, those so far still come."""
    kept, waiting = deque[GeometryFrame](maxlen=None if is_finished else _RECENT), 0
    try:
        for frame in frames:
            kept.append(frame)
            waiting += 1
            if not (is_finished and isinstance(frame.label, int | float)):
                count, waiting = waiting, 0
                yield from _rated([*kept] if isinstance(frame.label, int | float) else [frame], count)
    except (KeyboardInterrupt, InputError):
        yield from _rated([*kept], waiting)
        raise
    yield from _rated([*kept], waiting)


def _rated(frames: list[GeometryFrame], count: int) -> Iterator[GeometryFrame]:
    """Yield the last `count` frames, each unknown with its rate. Where a label does not rise, the frame has none."""
    rising: dict[int, tuple[float, GeometryEstimate]] = {}
    highest = -np.inf
    for frame in frames:
        if frame.estimate and not frame.error and isinstance(frame.label, int | float) and frame.label > highest:
            rising[frame.number] = (highest := frame.label), frame.estimate
    found: dict[tuple[int, str], tuple[float, float]] = {}
    if count and len(rising) > 2:
        labels, estimates = zip(*rising.values(), strict=True)
        for k, name in enumerate(estimates[0].unknown):
            values = np.array([one.unknown[name].value for one in estimates])
            errors = np.array([[one.unknown[name].sd] if one.errors is None else one.errors[k] for one in estimates])
            pairs = np.transpose(rates(np.array(labels, dtype=float), values, errors)).tolist()
            found |= {(number, name): pair for number, pair in zip(rising, pairs, strict=True)}
    for frame in frames[len(frames) - count :]:
        if (estimate := frame.estimate) is not None:
            items = estimate.unknown.items()
            unknown = {name: Tracked(one.value, one.sd, *found.get((frame.number, name), ())) for name, one in items}
            frame = replace(frame, estimate=replace(estimate, unknown=dict(unknown)))
        yield frame
