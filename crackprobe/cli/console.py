"""What the commands share: arguments, exit statuses, and how things are printed."""

from __future__ import annotations

import json
import logging
import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import crackprobe as cp
from crackprobe import errors
from crackprobe.errors import InputError
from crackprobe.runtime.parallel import on_root, world

if TYPE_CHECKING:
    from crackprobe.case import Case
    from crackprobe.monitor import Spot
    from crackprobe.sizing import FittedWeld

DONE, WELD_FAILS, MISFIT, UNDECIDED, BAD_INPUT = 0, 1, 3, 4, errors.REFUSED


def _log_to_stderr(wanted: bool) -> None:
    logger = logging.getLogger("crackprobe")
    if wanted and not logger.handlers:
        logger.addHandler(handler := logging.StreamHandler())
        handler.setFormatter(logging.Formatter("%(relativeCreated)6.0f ms  %(message)s"))
        logger.setLevel(logging.INFO)


CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file (TOML).")]
DataFile = Annotated[Path, typer.Argument(metavar="DATA", help="Traces or readings: CSV, text or xlsx.")]
SequenceFile = Annotated[
    Path | None, typer.Option("--sequence", help="For a meter's log: a file with a,b,m,n and perhaps i for each row.")
]
NamedColumns = Annotated[
    list[str] | None,
    typer.Option("--column", help="Say which column holds what, by title or number: u=CH1, or i/mA=3. Repeat it."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Picture = Annotated[Path | None, typer.Option(help="Write a picture to this file.")]
DropOutliers = Annotated[
    bool, typer.Option("--drop-outliers", help="Leave out a few wrong rows or a dead lead, and name them.")
]
Strict = Annotated[bool, typer.Option("--strict", help="End with status 4 if a weld is undecided.")]
Verbose = Annotated[
    bool, typer.Option("--verbose", "-v", help="Follow the work on standard error.", callback=_log_to_stderr)
]
Show = Annotated[bool, typer.Option("--show", help="Open an interactive window.")]


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False), flush=True)


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """Print columns, the first `left` of them flush left."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, ["-" * width for width in widths], *rows):
        cells = [
            cell.ljust(width) if k < left else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        print("  ".join(cells))


def serially(work: Callable[[], int]) -> None:
    """Do a command's work on one rank, and end every rank with its status."""
    raise typer.Exit(on_root(work, world()))


def load_case(path: Path) -> Case:
    return on_root(lambda: cp.Case.load(path), world())


def parse_columns(texts: list[str] | None) -> dict[str, str | list[str]]:
    """Return the file's title for each quantity, or its several titles for voltages."""
    columns: dict[str, list[str]] = {}
    for text in texts or ():
        quantity, _, title = map(str.strip, text.partition("="))
        if not (quantity and title) or (quantity in columns and quantity[0].lower() not in "ur"):
            raise InputError(f"--column {text!r}: name each quantity once, as in --column u=CH1 or --column u=3")
        columns.setdefault(quantity, []).append(title)
    return {quantity: titles if len(titles) > 1 else titles[0] for quantity, titles in columns.items()}


def parse_spots(texts: Sequence[str], case: Case) -> list[Spot]:
    """Read spots: x in 2D; x,y in 3D, where a lone x has y = 0."""
    from crackprobe.monitor import as_spots

    lateral, points = case.slab_for("a spot").dimension - 1, []
    for text in texts:
        try:
            point = [float(part) for part in text.split(",")]
        except ValueError:
            point = []
        if not 1 <= len(point) <= lateral:
            raise InputError(f"spot {text!r}: write {'x,y' if lateral == 2 else 'one number, with a decimal point'}")
        points.append([*point, 0.0][:lateral])
    return as_spots(points, case)


def weld_text(weld: FittedWeld, case: Case) -> str:
    from crackprobe.sizing import Nugget, Span, SpotWeld
    from crackprobe.sizing.estimate import with_sd

    name = "bonded size" if weld.measure == "bonded" else "size"
    if isinstance(weld, SpotWeld):
        digits = max(2 - math.floor(math.log10(weld.ring["diameter"])), 0)
        size, low, high = (f"{value:.{digits}f}" for value in (weld.size, *weld.interval))
        text = f"{name} {size}{f' {case.units}' if case.units else ''} (95%: {low} to {high})"
        text += f", centre ({', '.join(map(with_sd, weld.center, weld.center_sd))})"
        text += f", top dent {with_sd(weld.dent, weld.dent_sd) if weld.dent_sd else f'{weld.dent:.2g}'}"
        return text + (f"; {', '.join(weld.findings)}" if weld.findings else "")
    text = f"{name} {with_sd(weld.size, weld.size_sd)}{f' {case.units}' if case.units else ''}"
    if isinstance(weld, Span):
        text += f", from {with_sd(weld.left, weld.left_sd)} to {with_sd(weld.right, weld.right_sd)}"
    if isinstance(weld, Nugget):
        angle = "undetermined" if weld.angle is None else f"{with_sd(weld.angle, weld.angle_sd or 1)} degrees"
        text += f", centre ({', '.join(map(with_sd, weld.center, weld.center_sd))})"
        text += f", diameters {' and '.join(map(with_sd, weld.diameter, weld.diameter_sd))}, angle {angle}"
    if weld.hollow:
        text += f"; {weld.hollow:.2g} of it may be unfused"
    return text + (f"; the data barely constrain: {', '.join(weld.weak)}" if weld.weak else "")
