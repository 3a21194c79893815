"""`monitor`."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
from crackprobe.runtime.parallel import is_root, on_root, world

if TYPE_CHECKING:
    from crackprobe.case import Case
    from crackprobe.files.reader import Reader
    from crackprobe.monitor import Frame, Source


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
    as_json: AsJson = False,
    jsonl: Annotated[bool, typer.Option("--jsonl", help="Print a line of JSON for each frame.")] = False,
    sequence: SequenceFile = None,
    column: NamedColumns = None,
    drop_outliers: DropOutliers = False,
    verbose: Verbose = False,
) -> None:
    """Follow a growing weld, a line a frame, until it is large enough. Status 1 if it never is.

    In a stream, end each frame's table with an empty line to have it answered at once. Otherwise it ends at the next
    header. A frame without a header takes the last one, a line that names a file stands for that file, and other text
    is skipped with a warning.

    A simulated weld grows as in the paper, under the case's drive or readings, or else a sine of 3. The case's welds
    stay, unless one lies at a spot. With a process it has the usual dents, zone and ring, and lies on a small test
    piece if the case has no outline.
    """
    from crackprobe.files.reader import Reader
    from crackprobe.sizing import least_size, weld_method_for
    from crackprobe.sizing.estimate import spot_text
    from crackprobe.sizing.verdicts import WHY_BONDED_CANNOT_PASS
    from crackprobe.view.scenes import animate
    from crackprobe.view.style import check_picture

    case = load_case(case_file)
    if not spot:
        if (middle := weld_method_for(case).probe_middle) is None:
            raise InputError("say where the weld is made, with --spot")
        spot = [spot_text(middle)]
    spots, size = parse_spots(spot, case), least_size(case, target, factor)
    if size is None:
        raise InputError("say when the weld is large enough, with --target or --factor")
    if as_json and jsonl:
        raise InputError("choose --json or --jsonl, not both")
    if animation:
        on_root(lambda: check_picture(animation, (".gif",)), world())
    if (sequence or column) and not frames:
        raise InputError("--sequence and --column describe data files; name those too, or - for a stream")
    reader = on_root(lambda: Reader(case, sequence, parse_columns(column)), world())
    answers = cp.monitor(
        _sources(frames, reader) if frames else None,
        case,
        spot=spots,
        target=size,
        method=method,
        drop_outliers=drop_outliers,
    )

    def work() -> int:
        shown, reached, count, worst = [], 0, 0, BAD_INPUT
        bonded = case.slab_for("monitor").can_braze
        for count, frame in enumerate(answers, 1):
            reached += frame.enough
            bonded = bonded if frame.weld is None else frame.weld.measure == "bonded"
            worst = WELD_FAILS if worst == WELD_FAILS or not frame.error else MISFIT if frame.estimate else worst
            shown += [frame] * bool(animation)
            if as_json:  # one document, of which each line goes out at once
                print(('{"frames": [\n' if count == 1 else ",") + json.dumps(frame.to_dict()), flush=True)
            elif jsonl:
                print_json(frame.to_dict())
            else:
                print(_line(frame, case), flush=True)
        if not count:
            raise InputError("standard input held no frame")
        if as_json:
            print(f'], "target": {size!r}, "reached": {json.dumps(reached == len(spots))}}}', flush=True)
        if animation and is_root():
            animate(animation, case, shown)
        if reached < len(spots):
            say(
                f"the weld at {spot[reached]} did not reach {size:g}"
                + f" in fused size: {WHY_BONDED_CANNOT_PASS}" * bonded
                if worst == WELD_FAILS
                else "error: no frame could be used"
            )
        return DONE if reached == len(spots) else worst

    if frames:
        serially(work)
    raise typer.Exit(work())


def _sources(frames: list[Path], reader: Reader) -> Iterator[Source]:
    from crackprobe.files.stream import stream_frames

    for path in frames:
        yield from map(reader.frame, stream_frames(sys.stdin.buffer, reader) if str(path) == "-" else [path])


def _line(frame: Frame, case: Case) -> str:
    from crackprobe.sizing import SpotWeld
    from crackprobe.sizing.estimate import spot_text

    start = f"frame {frame.number}, spot {spot_text(frame.spot)}: "
    if frame.error:
        return f"{start}skipped. {frame.error}"
    if frame.weld is not None:
        text = f"{weld_text(frame.weld, case)}; at least {frame.size_low:.5g}"
        if isinstance(frame.weld, SpotWeld) and frame.estimate and len(frame.estimate.welds) > 1:
            text = f"interface {frame.weld.interface} is the worst, {text}"
        text += " of its own, as it has run into a neighbour" * frame.joined
    elif frame.profile is not None:
        gap = frame.profile.gap(frame.spot[0])
        left, right = ("not found" if tip is None else f"{tip:.6g}" for tip in (gap.left, gap.right))
        text = f"tips {left} and {right}" + ("" if frame.size is None else f", gap {frame.size:.6g}")
    else:
        blind = frame.estimate is not None and frame.estimate.blind
        text = "no weld shows there" + ", but this frame could well miss one" * blind
    return start + text + "; a new weld has appeared" * frame.new_weld + "; large enough" * frame.enough
