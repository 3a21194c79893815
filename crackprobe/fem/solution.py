"""From a case to its data: mesh on one rank, solve on all, gather."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from mpi4py import MPI

from crackprobe.case import Case, Slab
from crackprobe.data import Readings, Traces
from crackprobe.data.drives import Density, on_faces
from crackprobe.data.faces import default_samples, place_samples
from crackprobe.data.field import Field
from crackprobe.data.laws import Law
from crackprobe.errors import InputError, warn
from crackprobe.fem.meshing import (
    MeshedBody,
    chosen_backend,
    gives_readings,
    mesh_body,
    planned_readings,
    share_of,
    stack_of,
)
from crackprobe.fem.prisms.stack import Stack
from crackprobe.fem.problems.coarseness import coarse_mesh, missed_of_law, named
from crackprobe.fem.problems.drive import drive_of
from crackprobe.fem.problems.outline_drive import outline_traces
from crackprobe.fem.problems.simplices import Simplices
from crackprobe.fem.slabs.templates import Templates
from crackprobe.fem.solvers.linear import Solver
from crackprobe.runtime.parallel import Comm, in_step, on_root, one_thread, together, world
from crackprobe.runtime.progress import progress

log = logging.getLogger(__name__)

_STAGES = ("mesh", "distribute", "solve", "gather")
# Unless an accuracy is asked for, a user's mesh may leave this share of the largest voltage without a warning.
_UNASKED = 1e-2
# By dimension, cells are no longer halved for a law's sake past so many unknowns.
_MOST_REFINED = {2: 60_000, 3: 30_000}


@dataclass(frozen=True, eq=False)
class Solution:
    """Noise-free data, the field if it was asked for, and what the solve took."""

    data: Traces | Readings
    field: Field | None
    unknowns: int
    solver: str
    seconds: dict[str, float]
    iterations: int
    backend: str
    body: MeshedBody


def solve(
    case: Case,
    *,
    like: Traces | Readings | None = None,
    drive: Callable[..., Any] | None = None,
    accuracy: float | None = None,
    solver: str = "auto",
    petsc_options: Mapping[str, Any] | None = None,
    field: bool = False,
    comm: Comm = None,
    stack: Stack | None = None,
    templates: Templates | None = None,
    backend: str = "auto",
    conductivity: Callable[..., Any] | None = None,
) -> Solution:
    """Solve a case; see `crackprobe.simulate`. Collective, and every rank gets the result or the error.

    A `stack` of the case gives the dents, zones and rings its own shapes. `conductivity` becomes the mesh's `law`.
    With `templates`, the section of an ideal joint shares its cells with those whose tips lie near its own.
    """
    comm = (world() or MPI.COMM_SELF) if comm is None else comm
    if solver not in ("auto", "direct", "iterative"):
        raise InputError(f"solver {solver!r}: choose auto, direct or iterative")
    backend, readings = chosen_backend(case, backend, conductivity), gives_readings(case, like, drive)
    stack = stack_of(case, backend) if stack is None else stack
    stamps = [perf_counter()]
    bar = progress("simulate", len(_STAGES), shown=comm.size == MPI.COMM_WORLD.size)
    with in_step(comm), one_thread(), bar as advance:

        def finished() -> None:
            stamps.append(perf_counter())
            log.info("%s: %.2f s", _STAGES[len(stamps) - 2], stamps[-1] - stamps[-2])
            advance(len(stamps) - 1, _STAGES[min(len(stamps), len(_STAGES)) - 1])

        plan, samples = _rows(case, stack, like, readings)
        share = share_of(case, comm, traces=plan is None and (case.drive is None or drive is not None))
        meshed = partial(mesh_body, case, stack, plan, samples, drive, accuracy, backend, templates, mesh=share)
        body, slab, wanted = on_root(meshed, None if share else comm)
        if conductivity is not None:
            assert isinstance(body, Simplices)
            body = _with_law(body, conductivity, accuracy, None if case.mesh else meshed, comm)
        finished()
        space = body.distribute(comm)
        linear = Solver(space, solver, petsc_options or {}, wanted.accuracy)
        finished()

        def data_of(body: MeshedBody, linear: Solver) -> Traces | Readings:
            if plan is not None:
                return Readings(plan.abmn, plan.i, body.read(linear, plan))
            if slab is None:
                assert isinstance(body, Simplices)
                return outline_traces(body, linear, case, samples, drive)
            given = drive_of(case, stack, slab, samples, drive)
            body.drive(linear, slab, given.density)
            return _traces(body, case, slab, given.density, samples, keep_g=case.drive is None and drive is None)

        data = data_of(body, linear)
        if case.mesh is not None and isinstance(body, Simplices):
            # At a tip or an edge the error falls as 1 / degree^2, and elsewhere faster.
            rough = Simplices(case, body.mesh, round(2 * body.degree / 3))
            change = data.u - data_of(rough, Solver(rough.distribute(comm), solver, {}, wanted.accuracy)).u
            error = change / ((body.degree / rough.degree) ** 2 - 1)
            noise, size = case.noise.by_row(data.u), np.abs(data.u).max()
            allowed = np.clip(np.where(noise > 0, noise, size), wanted.accuracy * size, (accuracy or _UNASKED) * size)
            if (np.abs(error) > allowed).any():
                warn(coarse_mesh(body.space, case, data if plan is None else plan, error, allowed))
        finished()
        gathered = body.field() if field else None
        finished()
    seconds = dict(zip(_STAGES, np.diff(stamps).tolist(), strict=True))
    return Solution(data, gathered, space.unknowns, linear.method, seconds, linear.iterations, backend, body)


def _rows(
    case: Case, stack: Stack | None, like: Traces | Readings | None, readings: bool
) -> tuple[Readings | None, Traces | None]:
    """Return the readings to take, or the samples on the flat slab if some were given."""
    if not isinstance(like, Traces):
        return planned_readings(case, like) if readings else None, None
    if stack is not None and like.points.shape[1] == stack.slab.dimension:
        return None, replace(like, points=stack.flattened(like.points))
    return None, like


def _with_law(body: Simplices, law: Law, accuracy: float | None, meshed: Callable[..., Any] | None, comm: Comm) -> Any:
    """Give the mesh a law on each rank, since a user's function need not survive being sent from the root.

    While its cells miss some of the law, a body that can be `meshed` anew gets smaller ones.
    """
    allowed, widest = accuracy or _UNASKED / 10, np.ptp(body.mesh.nodes, axis=1).max(initial=0) * body.mesh.scale
    while True:
        with together(comm):
            found = missed_of_law(body, law) if len(body.mesh.corners) else (0.0, np.empty(0))
        missed, place = max(comm.allgather(found), key=lambda found: found[0])
        if missed <= allowed or meshed is None or body.mesh.unknowns(body.degree) > _MOST_REFINED[body.mesh.dimension]:
            break
        body = on_root(partial(meshed, widest=(widest := widest / 2)), comm)[0]
    if missed > allowed:
        warn(
            f"the conductivity function changes too fast for the cells near {named(place)}, so the error may be "
            f"{missed:.0e} of the data or more; smooth it, or use a [mesh] that is fine there and follows any jump"
        )
    body.mesh = replace(body.mesh, law=law)
    return body


def _traces(body: MeshedBody, case: Case, slab: Slab, density: Density, like: Traces | None, keep_g: bool) -> Traces:
    if like is None:
        points = default_samples(slab, sides=case.mesh is None)
        like = Traces(points, np.zeros(len(points)), np.zeros(len(points)))
    points, panel = place_samples(like, slab)
    values, rise, stretch = body.trace(slab, points, panel)
    if np.isnan(values).any():
        raise InputError(f"{like.place(int(np.isnan(values).argmax()))}: the point is not on the mesh")
    places = like.points.copy()
    places[rise != 0, -1] = (points[:, -1] + rise)[rise != 0]
    g = like.g if keep_g else on_faces(density, points, panel) / stretch
    return Traces(places, g, values, source="the simulated traces")
