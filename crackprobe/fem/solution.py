"""From a case to its data: mesh on one rank, solve on all, gather."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, Protocol

import numpy as np
from mpi4py import MPI

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case, Slab
from crackprobe.data import Readings, Traces
from crackprobe.data.checks import check_readings
from crackprobe.data.drives import SAMPLED_SLACK, Density, function_density, sampled_density, sine_density
from crackprobe.data.faces import default_samples, place_samples
from crackprobe.data.field import Field
from crackprobe.errors import InputError
from crackprobe.fem.drive_checks import check_balance, check_conditions, summarize_drive
from crackprobe.fem.joint import mesh_joint
from crackprobe.fem.linear import DiscreteSpace, Solver
from crackprobe.fem.meshfile import affordable_degree, baseline_mesh, enclosing_slab, read_mesh
from crackprobe.fem.outline_drive import outline_traces, takes_outline_drive
from crackprobe.fem.prisms.body import Prisms
from crackprobe.fem.prisms.stack import Stack
from crackprobe.fem.resolution import DriveSizes, Resolution, resolution
from crackprobe.fem.simplices import Simplices
from crackprobe.fem.solid.body import Solid
from crackprobe.fem.space import Space
from crackprobe.fem.templates import Templates
from crackprobe.runtime.parallel import Comm, in_step, on_root, one_thread, world
from crackprobe.runtime.progress import progress

log = logging.getLogger(__name__)

# The share of net current that is put down to integrating a formula in 2D.
_FORMULA_SLACK = 1e-4
_STAGES = ("mesh", "distribute", "solve", "gather")
# A mesh for no drive in particular is made for this one, which any slab can carry.
_USUAL_DRIVE = {"sine": 4, "face": "top"}
# A section that a user will solve on is meshed for elements of this degree, where `solve` takes 6 and larger cells.
_USERS_DEGREE = 3
BACKENDS = ("auto", "dolfinx", "prisms")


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
    body: "MeshedBody"


class MeshedBody(Protocol):
    """A meshed body, in simplices or in prisms. It keeps the potential of its last solve. All calls are collective."""

    def distribute(self, comm: Comm) -> DiscreteSpace: ...

    def read(self, solver: Solver, plan: Readings) -> FloatArray:
        """Return the voltages of some readings."""

    def unit_fields(self, solver: Solver, plan: Readings) -> tuple[FloatArray, Iterator[Field]]:
        """Return those voltages, and one by one the fields of 1 A into each electrode and out of a common sink."""

    def drive(self, solver: Solver, slab: Slab, density: Density) -> None:
        """Solve for a current density on the faces."""

    def trace(self, slab: Slab, points: FloatArray, panel: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For points on a flat slab's panels, return u, how far the face has risen, and its area over the plan's."""

    def field(self) -> Field: ...


@dataclass(frozen=True, eq=False)
class _CurrentDensity:
    """A current density, the share of net current to forgive it, and its name."""

    density: Density
    slack: float
    name: str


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
    backend, readings = _chosen(case, backend, conductivity), _gives_readings(case, like, drive)
    stack = _stack(case, backend) if stack is None else stack
    stamps = [perf_counter()]
    bar = progress("simulate", len(_STAGES), shown=comm.size == MPI.COMM_WORLD.size)
    with in_step(comm), one_thread(), bar as advance:

        def finished() -> None:
            stamps.append(perf_counter())
            log.info("%s: %.2f s", _STAGES[len(stamps) - 2], stamps[-1] - stamps[-2])
            advance(len(stamps) - 1, _STAGES[min(len(stamps), len(_STAGES)) - 1])

        plan, samples = _rows(case, stack, like, readings)
        body, slab, wanted = on_root(
            lambda: _mesh(case, stack, plan, samples, drive, accuracy, backend, templates), comm
        )
        _set_law(body, conductivity)
        finished()
        space = body.distribute(comm)
        linear = Solver(space, solver, petsc_options or {}, wanted.accuracy)
        finished()
        data: Traces | Readings
        if plan is not None:
            data = Readings(plan.abmn, plan.i, body.read(linear, plan))
            finished()
        elif slab is None:
            assert isinstance(body, Simplices)
            data = outline_traces(body, linear, case, samples, drive)
            finished()
        else:
            given = drive_of(case, stack, slab, samples, drive)
            body.drive(linear, slab, given.density)
            finished()
            data = _traces(body, case, slab, given.density, samples, keep_g=case.drive is None and drive is None)
        gathered = body.field() if field else None
        finished()
    seconds = dict(zip(_STAGES, np.diff(stamps).tolist(), strict=True))
    return Solution(data, gathered, space.unknowns, linear.method, seconds, linear.iterations, backend, body)


def distributed(case: Case, accuracy: float | None, comm: Comm) -> Space:
    """Return a space on the case's mesh. The case need state no drive and no readings. Collective."""
    comm = (world() or MPI.COMM_SELF) if comm is None else comm
    _gives_readings(case, None, None)
    plan, stack = None, _stack(case, "dolfinx")
    if case.readings is not None:
        plan = _plan(case, None)
    elif case.drive is None and case.slab and case.slab.length and not case.electrodes:
        case = case.updated({"drive": _USUAL_DRIVE})
    elif case.drive is None:
        plan = Readings(np.array([[1, 2, 3, 4]]), np.ones(1), np.zeros(1))
    with in_step(comm), one_thread():
        body = on_root(lambda: _mesh(case, stack, plan, None, None, accuracy, "dolfinx", None, _USERS_DEGREE)[0], comm)
        assert isinstance(body, Simplices)
        return body.distribute(comm)


def meshed(
    case: Case, plan: Readings, accuracy: Mapping[int, float], most_unknowns: float
) -> tuple[MeshedBody, Resolution]:
    """Mesh a case for some readings, in its baseline's state if it has one, at the accuracy for its dimension.

    A user's mesh gets a lower degree if that would give more than `most_unknowns` unknowns.
    """
    if case.mesh is not None:
        mesh = baseline_mesh(case, case.mesh)
        wanted = resolution(accuracy[mesh.dimension], mesh.dimension, False)
        return Simplices(case, mesh, affordable_degree(mesh, wanted.degree, most_unknowns)), wanted
    backend, dimension = _chosen(case, "auto", None), case.slab_for("this").dimension
    body, _, wanted = _mesh(case, _stack(case, backend), plan, None, None, accuracy[dimension], backend)
    return body, wanted


def _chosen(case: Case, backend: str, law: Callable[..., Any] | None) -> str:
    """Return the backend to use. By default that is prisms in 3D, for their speed, and with dents, for their shape."""
    if backend not in BACKENDS:
        raise InputError(f"backend {backend!r}: choose auto, dolfinx or prisms")
    if backend == "prisms" and (case.mesh is not None or law is not None):
        raise InputError("backend 'prisms': they take neither a [mesh] nor a conductivity function; choose dolfinx")
    if backend != "auto":
        return backend
    suits_prisms = case.slab and (case.slab.dimension == 3 or any(weld.dent for weld in case.welds))
    return "prisms" if suits_prisms and law is None else "dolfinx"


def _stack(case: Case, backend: str) -> Stack | None:
    """Return the stack of a case that is meshed from its plan: any slab but, for DOLFINx, an ideal joint's section."""
    if case.slab and (backend == "prisms" or case.slab.dimension == 3 or case.real_keys or case.pins):
        return Stack(case)
    return None


def _gives_readings(case: Case, like: Traces | Readings | None, drive: Callable[..., Any] | None) -> bool:
    """Tell readings from traces, and refuse a case that can give neither."""
    readings = isinstance(like, Readings) or (like is None and drive is None and bool(case.electrodes))
    if not readings and case.electrodes:
        raise InputError("the case has electrodes, so it gives readings and takes no traces or drive")
    if case.slab and not case.slab.is_bounded:
        raise InputError(
            "simulate needs to know where the sheets end, though locate with [process] does not; "
            "add length and width, or an outline, under [slab]"
        )
    return readings


def _rows(
    case: Case, stack: Stack | None, like: Traces | Readings | None, readings: bool
) -> tuple[Readings | None, Traces | None]:
    """Return the readings to take, or the samples on the flat slab if some were given."""
    if not isinstance(like, Traces):
        return _plan(case, like) if readings else None, None
    if stack is not None and like.points.shape[1] == stack.slab.dimension:
        return None, replace(like, points=stack.flattened(like.points))
    return None, like


def _set_law(body: MeshedBody, law: Callable[..., Any] | None) -> None:
    """Give the mesh a law on each rank, since a user's function need not survive being sent from the root."""
    if law is not None:
        assert isinstance(body, Simplices)
        body.mesh = replace(body.mesh, law=law)


def _plan(case: Case, like: Traces | Readings | None) -> Readings:
    if isinstance(like, Readings):
        check_readings(like, case)
        return like
    abmn, current = case.abmn, case.readings.current if case.readings else 1.0
    return Readings(abmn, np.full(len(abmn), current), np.zeros(len(abmn)), source="[readings]")


def drive_of(
    case: Case, stack: Stack | None, slab: Slab, like: Traces | None, drive: Callable[..., Any] | None
) -> _CurrentDensity:
    if drive is not None:
        slack = _FORMULA_SLACK if slab.dimension == 2 else SAMPLED_SLACK
        return _CurrentDensity(function_density(drive, slab), slack, "the drive")
    if case.drive is not None:
        return _CurrentDensity(sine_density(case.drive, slab), _FORMULA_SLACK, "[drive]")
    if like is None:
        raise InputError("the case has nothing to simulate; add a [drive], or electrodes and [readings]")
    if stack is not None:  # samples give the current through the face itself, which a dent stretches
        points, panel = place_samples(like, slab)
        like = replace(like, g=like.g * stack.relief(points[:, :-1], panel)[1])
    return _CurrentDensity(sampled_density(like, slab), SAMPLED_SLACK, like.source)


def _mesh(
    case: Case,
    stack: Stack | None,
    plan: Readings | None,
    like: Traces | None,
    drive: Callable[..., Any] | None,
    accuracy: float | None,
    backend: str,
    templates: Templates | None = None,
    most_degree: int | None = None,
) -> tuple[MeshedBody, Slab | None, Resolution]:
    """Check what can be checked before solving, and mesh."""
    mesh = None if case.mesh is None else read_mesh(case, case.mesh)
    dimension = case.slab_for("simulation").dimension if mesh is None else mesh.dimension
    wanted, drive_sizes, slab = resolution(accuracy, dimension, plan is None), DriveSizes(), case.slab
    if most_degree is not None and mesh is None and stack is None:
        wanted = wanted.at_degree(most_degree)
    if plan is None and not takes_outline_drive(case, mesh, drive):
        slab = case.slab_for("a drive") if mesh is None or case.mesh is None else enclosing_slab(mesh, case.mesh)
        if like is not None:
            place_samples(like, slab)
        given = drive_of(case, stack, slab, like, drive)
        summary = summarize_drive(given.density, slab, wanted)
        joined = len({weld.interface for weld in case.welds}) == len(slab.thickness) - 1
        check_balance(summary, joined if mesh is None else not mesh.bodies().any(), given.slack, given.name)
        check_conditions(summary)
        drive_sizes = summary.drive_sizes
    if stack is not None:
        return (Prisms if backend == "prisms" else Solid)(stack, wanted.accuracy, drive_sizes, plan), slab, wanted
    if mesh is not None:
        degree = affordable_degree(mesh, wanted.degree) if accuracy is None else wanted.degree
        return Simplices(case, mesh, degree), slab, wanted
    if templates is not None:
        return templates.body(case, wanted, drive_sizes), slab, wanted
    return (
        Simplices(case, mesh_joint(case, case.slab_for("simulation"), wanted, drive_sizes), wanted.degree),
        slab,
        wanted,
    )


def _traces(body: MeshedBody, case: Case, slab: Slab, density: Density, like: Traces | None, keep_g: bool) -> Traces:
    if like is None:
        points = default_samples(slab, sides=case.mesh is None)
        like = Traces(points, np.zeros(len(points)), np.zeros(len(points)))
    points, panel = place_samples(like, slab)
    values, rise, stretch = body.trace(slab, points, panel)
    if np.isnan(values).any():
        raise InputError(f"{like.place(int(np.isnan(values).argmax()))}: the point is not on the mesh")
    g, places = np.zeros(len(points)), like.points.copy()
    places[rise != 0, -1] = (points[:, -1] + rise)[rise != 0]
    for face in (0, 1):
        if not keep_g and (panel == face).any():
            g[panel == face] = density(face, points[panel == face, :-1])
    return Traces(places, like.g if keep_g else g / stretch, values, source="the simulated traces")
