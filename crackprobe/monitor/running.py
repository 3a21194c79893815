"""Going through frames, measured or simulated, from spot to spot."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from crackprobe.case import Case, Weld
from crackprobe.data.laws import Law
from crackprobe.errors import InputError, warn
from crackprobe.files.logs import LogFrame
from crackprobe.files.naming import Columns
from crackprobe.files.reader import Reader, Source
from crackprobe.monitor.spots import Spot, as_spots
from crackprobe.monitor.unknowns import followed
from crackprobe.monitor.watcher import Frame, Watcher
from crackprobe.runtime.parallel import Comm, on_root, world
from crackprobe.simulation import finite_elements
from crackprobe.sizing import Locator, specimens

# The paper's growing weld, in targets: its first size, and what each frame adds on the left and on the right.
_FIRST_SIZE, _LEFT_STEP, _RIGHT_STEP = 1 / 3, 1 / 6, 2 / 15
_MAX_GROWTH = 10
_PAPER_DRIVE = {"sine": 3}


def monitor(
    frames: Iterable[Source | tuple[Source, Law | None]] | str | Path | None,
    case: Case,
    *,
    spot: Any = None,
    target: float | None = None,
    method: str = "fit",
    drop_outliers: bool = False,
    sequence: str | Path | None = None,
    columns: Columns | None = None,
    by: str | int | None = None,
    conductivity: Law | None = None,
) -> Iterator[Any]:
    """Answer each frame as it comes, until the weld at every spot in turn has reached `target`.

    It yields a `Frame` for each. A case with [unknown] needs no spot or target, and yields a `GeometryFrame` for
    every frame; that solves with DOLFINx, and is collective under mpirun. A file or a list is then a finished log,
    whose answers use all its frames, and any other iterable is a live stream.

    Args:
        frames: Data or their files. A pair (data, conductivity) gives a frame a conductivity of its own.
            None simulates a growing weld, which is collective under mpirun.
        case: The nominal case.
        spot: Where the weld is made: x in 2D, (x, y) in 3D, or a list of them. With [process] each is under the probe.
        target: The size to reach. With the fit, its lower 95% confidence limit has to reach it.
        method: "fit", or "kelvin" for the gap between the maxima of the enclosure method's profile (in 2D).
        drop_outliers: As in `locate`, for each frame.
        sequence: As in `read`, for each frame that is a file.
        columns: Likewise.
        by: The title or the number of a column, such as the cycle, that cuts each file into frames.
        conductivity: As in `locate`, for the frames that have none.
    """
    frames = [frames] if isinstance(frames, str | Path) else frames
    if frames is None and by is not None:
        raise InputError("--by names a column of a log; name the log's file too")
    if case.unknown:
        if spot is not None or target is not None or method != "fit":
            raise InputError("a spot, a target and a method go with welds; a case with [unknown] needs none")
        if frames is None:
            raise InputError("a case with [unknown] follows measured frames; name their files, or a log with --by")
        reader = on_root(lambda: Reader(case, sequence, columns, by=by), world())
        return followed(_read(frames, conductivity, reader, world()), case, drop_outliers, isinstance(frames, Sequence))
    slab, locate = case.slab_for("monitor"), Locator(case, drop_outliers, "monitor") if method == "fit" else None
    if spot is None or target is None:
        raise InputError("say where the weld is made and when it is large enough, with spot and target")
    spots = as_spots(spot, case)
    specimens.check_target(case, target)
    if method not in ("fit", "kelvin"):
        raise InputError(f"method {method!r}: choose fit or kelvin")
    if method == "kelvin" and slab.dimension == 3:
        raise InputError("the kelvin method monitors 2D sections only; use the fit")
    watcher = Watcher(case, target, locate)
    if frames is None:
        return _simulated(watcher, spots, conductivity)
    return _measured(watcher, _read(frames, conductivity, Reader(case, sequence, columns, by=by), None), spots)


def _read(
    sources: Iterable[Any], usual: Law | None, reader: Reader, comm: Comm
) -> Iterator[tuple[LogFrame, Law | None]]:
    """Every rank of `comm` goes through the sources, which may be simulated as they are asked for. One reads."""
    for given in sources:
        source, law = given if isinstance(given, tuple | list) and len(given) == 2 else (given, usual)
        yield from ((frame, law) for frame in on_root(partial(reader.frames, source), comm))


def _measured(watcher: Watcher, frames: Iterator[tuple[LogFrame, Law | None]], spots: list[Spot]) -> Iterator[Frame]:
    for spot in spots:
        for (label, data, _), law in frames:
            yield (frame := replace(watcher.answer(data, law, spot), label=label))
            if frame.enough:
                break


def _simulated(watcher: Watcher, spots: list[Spot], law: Law | None) -> Iterator[Frame]:
    """Grow a weld at each spot as in the paper. The case's own welds stay, unless one lies at a spot.

    With [process] each spot is a fresh specimen, as the probe has moved on.
    """
    firsts = [first for spot in spots for first in _grown(watcher.case, spot, watcher.target, 0)]
    case = specimens.to_weld_on(watcher.case, firsts)
    if case.drive is None and not case.electrodes:
        case = case.updated({"drive": _PAPER_DRIVE})
    finished = list(case.welds)
    seed = case.noise.seed
    fem = finite_elements()
    templates = fem.Templates()
    for spot in spots:
        for step in range(_MAX_GROWTH):
            try:
                welds = [*finished, *_grown(case, spot, watcher.target, step)]
                specimen = case.updated({"weld": welds, "noise.seed": (seed := seed + 1)})
            except InputError as error:
                if not step:
                    raise InputError(f"no weld can start at the spot {spot[0]:g}: {error}") from None
                warn(f"the simulated weld can grow no further: {error}")
                return
            data = fem.solve(specimen, templates=None if law else templates, conductivity=law).data.with_case_noise(
                specimen.noise
            )
            yield (frame := on_root(lambda: watcher.answer(data, law, spot, welds), world()))  # noqa: B023
            if frame.enough:
                finished = finished if case.process else welds
                break
            if frame.weld and frame.weld.measure == "bonded" and (frame.size_low or 0.0) >= watcher.target:
                return  # no further growth would make it enough
        else:
            return


def _grown(case: Case, spot: Spot, target: float, step: int) -> list[Weld]:
    """A real weld stays under its dent, and grows alike at each interface."""
    drift = 0.0 if case.process else target * step * (_RIGHT_STEP - _LEFT_STEP) / 2
    size = target * (_FIRST_SIZE + step * (_LEFT_STEP + _RIGHT_STEP))
    return specimens.typical_welds(case, np.array([spot[0] + drift, *spot[1:]]), size)
