"""`monitor`."""

from __future__ import annotations

import json
import signal
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import crackprobe as cp
from crackprobe.cli.console import (
    BAD_INPUT,
    DONE,
    MISFIT,
    WELD_FAILS,
    AsJson,
    CaseFile,
    DropOutliers,
    NamedColumns,
    SequenceFile,
    Verbose,
    load_case,
    parse_columns,
    parse_spots,
    print_json,
    say,
    serially,
    weld_text,
)
from crackprobe.errors import InputError
from crackprobe.runtime.output import check_writable, refuse_overwriting
from crackprobe.runtime.parallel import Comm, is_root, on_root, world

if TYPE_CHECKING:
    from crackprobe.case import Case
    from crackprobe.files.reader import Reader
    from crackprobe.monitor import Frame, GeometryFrame, Source
    from crackprobe.monitor.history import History


def monitor(
    case_file: CaseFile,
    spot: Annotated[
        list[str] | None,
        typer.Option(
            help="Where the weld is made: x, or x,y in 3D. Repeat it for several in turn. "
            "A case with a process has the probe's middle by default."
        ),
    ] = None,
    frames: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Data files in order, or - for a stream on standard input. With none, a growing weld is simulated."
        ),
    ] = None,
    target: Annotated[float | None, typer.Option(help="The size to reach.")] = None,
    factor: Annotated[float | None, typer.Option(help="Or k, to reach k sqrt(t), in mm.")] = None,
    method: Annotated[str, typer.Option(help="fit, or kelvin for the paper's method in 2D.")] = "fit",
    animation: Annotated[Path | None, typer.Option(help="Write the frames to this GIF.")] = None,
    by: Annotated[str | None, typer.Option(help="Cut a log into frames by this column.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write the frames to this CSV file.")] = None,
    picture: Annotated[Path | None, typer.Option(help="Plot them to this file.")] = None,
    as_json: AsJson = False,
    jsonl: Annotated[bool, typer.Option("--jsonl", help="Print a line of JSON for each frame.")] = False,
    sequence: SequenceFile = None,
    column: NamedColumns = None,
    drop_outliers: DropOutliers = False,
    verbose: Verbose = False,
) -> None:
    """Follow a growing weld, a line a frame, until it is large enough. Status 1 if it never is.
    A case with unknowns follows those instead.

    In a stream, end each frame's table with an empty line to have it answered at once. Otherwise it ends at the next
    header. A frame without a header takes the last one, a line that names a file stands for that file, and other text
    is skipped with a warning.

    A simulated weld grows as in the paper, under the case's drive or readings, or else a sine of 3. The case's welds
    stay, unless one lies at a spot. With a process it has the usual dents, zone and ring, and lies on a small test
    piece if the case has no outline.
    """
    from crackprobe.files.reader import Reader
    from crackprobe.monitor.history import History

    case, columns = load_case(case_file), parse_columns(column)
    is_collective = bool(case.unknown)
    if is_collective and (spot or target is not None or factor is not None or animation):
        raise InputError("--spot, --target, --factor and --animation go with welds; a case with [unknown] takes none")
    spot, size = ([], None) if is_collective else _aim(case, spot, target, factor)
    if as_json and jsonl:
        raise InputError("choose --json or --jsonl, not both")
    if (sequence or column) and not frames:
        raise InputError("--sequence and --column describe data files; name those too, or - for a stream")
    if by is not None and Path("-") in (frames or ()):
        raise InputError("--by cuts a file into frames; in a stream, end each frame with an empty line instead")
    inputs = [case_file, sequence, case.baseline.file if case.baseline else None, *(frames or ())]
    on_root(lambda: _check_outputs(animation, output, picture, inputs), world())
    reader = on_root(lambda: Reader(case, sequence, columns), world())
    answers = cp.monitor(
        _sources(frames, reader, world() if is_collective else None)
        if frames and Path("-") in frames
        else frames or None,
        case,
        spot=parse_spots(spot, case) if spot else None,
        target=size,
        method=method,
        drop_outliers=drop_outliers,
        sequence=sequence,
        columns=columns,
        by=by,
    )

    def work() -> int:
        history = History(case, by)
        printed = _printed(answers, history, as_json, jsonl)
        try:
            if size is None:
                status = _follow_unknowns(printed, as_json)
            else:
                status = _watch(printed, case, spot, size, as_json, animation)
        except BaseException:
            if output and history.rows and is_root():
                history.write(output)
            raise
        if is_root():
            _write(history, output, picture)
        return status

    if output:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    if frames and not is_collective:
        serially(work)
    raise typer.Exit(work())


def _aim(case: Case, spot: list[str] | None, target: float | None, factor: float | None) -> tuple[list[str], float]:
    """Return the spots, and the size that the weld at each must reach."""
    from crackprobe.sizing import least_size
    from crackprobe.sizing.estimate import spot_text
    from crackprobe.sizing.specimens import probe_middle

    if not spot:
        if case.process is None:
            raise InputError("say where the weld is made, with --spot")
        spot = [spot_text(probe_middle(case))]
    parse_spots(spot, case)
    if (size := least_size(case, target, factor)) is None:
        raise InputError("say when the weld is large enough, with --target or --factor")
    return spot, size


def _check_outputs(animation: Path | None, table: Path | None, picture: Path | None, inputs: list[Path | None]) -> None:
    from crackprobe.view.style import check_picture

    refuse_overwriting([animation, table, picture], inputs)
    if animation:
        check_picture(animation, (".gif",))
    if picture:
        check_picture(picture)
    if table:
        if table.suffix.lower() != ".csv":
            raise InputError(f"{table}: the frames are written as CSV text; end the name in .csv")
        check_writable(table)


def _sources(frames: list[Path], reader: Reader, comm: Comm) -> Iterator[Source]:
    """Yield the files, and for - the frames on standard input, which only the first rank of `comm` can read."""
    from crackprobe.files.stream import stream_frames

    for path in frames:
        if str(path) != "-":
            yield path
            continue
        stream = stream_frames(sys.stdin.buffer, reader)
        while (source := on_root(partial(next, stream, None), comm)) is not None:
            yield source


def _printed(answers: Iterable[Any], history: History, as_json: bool, jsonl: bool) -> Iterator[Any]:
    """Print each frame as it comes, enter it in the history, and hand it on."""
    from crackprobe.monitor import Frame

    for frame in answers:
        history.add(frame)
        if as_json:  # one document, of which each line goes out at once
            print(('{"frames": [\n' if frame.number == 1 else ",") + json.dumps(frame.to_dict()), flush=True)
        elif jsonl:
            print_json(frame.to_dict())
        else:
            name = f"frame {frame.number}" if frame.label is None else f"{history.title} {frame.label}"
            text = _weld_line(frame, history.case) if isinstance(frame, Frame) else _unknowns_line(frame)
            print(name + text, flush=True)
        yield frame
    if not history.rows:
        raise InputError("standard input held no frame")


def _watch(
    frames: Iterable[Frame], case: Case, spots: list[str], size: float, as_json: bool, animation: Path | None
) -> int:
    """Go through the frames of welds, and return the exit status."""
    from crackprobe.sizing.verdicts import WHY_BONDED_CANNOT_PASS
    from crackprobe.view.scenes import animate

    shown, reached, worst = [], 0, BAD_INPUT
    bonded = case.slab_for("monitor").can_braze
    for frame in frames:
        reached += frame.enough
        bonded = bonded if frame.weld is None else frame.weld.measure == "bonded"
        worst = WELD_FAILS if worst == WELD_FAILS or not frame.error else MISFIT if frame.estimate else worst
        if animation:
            shown.append(frame)
    if as_json:
        print(f'], "target": {size!r}, "reached": {json.dumps(reached == len(spots))}}}', flush=True)
    if animation and is_root():
        animate(animation, case, shown)
    if reached < len(spots):
        why = f" in fused size: {WHY_BONDED_CANNOT_PASS}" if bonded else ""
        missed = f"the weld at {spots[reached]} did not reach {size:g}{why}"
        say(missed if worst == WELD_FAILS else "error: no frame could be used")
    return DONE if reached == len(spots) else worst


def _follow_unknowns(frames: Iterable[GeometryFrame], as_json: bool) -> int:
    """Go through the frames of a case with [unknown], and return the exit status."""
    statuses = [DONE if not frame.error else MISFIT if frame.estimate else BAD_INPUT for frame in frames]
    if as_json:
        print("]}", flush=True)
    if DONE not in statuses:
        say("error: no frame could be used")
        return MISFIT if MISFIT in statuses else BAD_INPUT
    if skipped := len(statuses) - statuses.count(DONE):
        say(f"skipped {skipped} of {len(statuses)} frames")
    return DONE


def _write(history: History, table: Path | None, picture: Path | None) -> None:
    from crackprobe.view.style import own_style

    if table:
        history.write(table)
    if picture:
        with own_style():
            from crackprobe.view.history import plot_history

            plot_history(picture, history)


def _unknowns_line(frame: GeometryFrame) -> str:
    from crackprobe.sizing.estimate import with_sd

    if frame.estimate is None or frame.unknown is None:
        return f": skipped. {frame.error}"
    values = ", ".join(f"{name} = {with_sd(fitted.value, fitted.sd)}" for name, fitted in frame.unknown.items())
    return "; ".join([f": {values}", *frame.estimate.fit.notes])


def _weld_line(frame: Frame, case: Case) -> str:
    from crackprobe.sizing import SpotWeld
    from crackprobe.sizing.estimate import spot_text

    start = f", spot {spot_text(frame.spot)}: "
    if frame.error:
        return f"{start}skipped. {frame.error}"
    if frame.weld is not None:
        text = f"{weld_text(frame.weld, case)}; at least {frame.size_low:.5g}"
        if isinstance(frame.weld, SpotWeld) and frame.estimate and len(frame.estimate.welds) > 1:
            text = f"interface {frame.weld.interface} is the worst, {text}"
        text += " of its own, as it has run into a neighbour" if frame.joined else ""
    elif frame.profile is not None:
        gap = frame.profile.gap(frame.spot[0])
        left, right = ("not found" if tip is None else f"{tip:.6g}" for tip in (gap.left, gap.right))
        text = f"tips {left} and {right}" + ("" if frame.size is None else f", gap {frame.size:.6g}")
    else:
        blind = frame.estimate is not None and frame.estimate.blind
        text = "no weld shows there" + (", but this frame could well miss one" if blind else "")
    text += "; a new weld has appeared" if frame.new_weld else ""
    return start + text + ("; large enough" if frame.enough else "")
