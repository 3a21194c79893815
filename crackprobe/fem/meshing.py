"""From a case to its meshed body: the choice of the backend, the checks before solving, and the mesh."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from mpi4py import MPI

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case, Slab
from crackprobe.data import Readings, Traces
from crackprobe.data.checks import check_readings
from crackprobe.data.drives import Density
from crackprobe.data.faces import place_samples
from crackprobe.data.field import Field
from crackprobe.errors import InputError
from crackprobe.fem.meshes.mesh import Mesh
from crackprobe.fem.meshfiles.meshfile import affordable_degree, baseline_mesh, enclosing_slab, read_mesh
from crackprobe.fem.prisms.body import Prisms
from crackprobe.fem.prisms.stack import Stack
from crackprobe.fem.problems.drive import drive_of
from crackprobe.fem.problems.drive_checks import check_balance, check_conditions, summarize_drive
from crackprobe.fem.problems.outline_drive import takes_outline_drive
from crackprobe.fem.problems.simplices import Simplices
from crackprobe.fem.slabs.joint import mesh_joint
from crackprobe.fem.slabs.resolution import DriveSizes, Resolution, resolution
from crackprobe.fem.slabs.solid.body import Solid
from crackprobe.fem.slabs.templates import Templates
from crackprobe.fem.solvers.linear import DiscreteSpace, Solver
from crackprobe.fem.spaces.distribution import distribute
from crackprobe.fem.spaces.tags import tags_of
from crackprobe.runtime.parallel import Comm, in_step, on_root, one_thread, world

# A mesh for no drive in particular is made for this one, which any slab can carry.
_USUAL_DRIVE = {"sine": 4, "face": "top"}
# A section that a user will solve on is meshed for elements of this degree, where `solve` takes 6 and larger cells.
_USERS_DEGREE = 3
BACKENDS = ("auto", "dolfinx", "prisms")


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


def tagged_mesh(case: Case, accuracy: float | None, filled: bool, comm: Comm) -> tuple[Any, ...]:
    """Return the mesh of `simplices_of` in DOLFINx and in the case's units, and what `tags_of` gives. Collective."""
    comm = (world() or MPI.COMM_SELF) if comm is None else comm
    with in_step(comm), one_thread():
        mesh = share_of(case, comm, filled) or on_root(lambda: simplices_of(case, accuracy, filled).mesh, comm)
        domain, cells = distribute(mesh, comm)
        domain.geometry.x[:] *= mesh.scale
        return domain, *tags_of(domain, cells, mesh, case, filled)


def share_of(case: Case, comm: Comm, filled: bool = False, traces: bool = False) -> Mesh | None:
    """Return this rank's share of a user's mesh, unless one rank must hold it all. Collective.

    That is so to open cracks, and for `traces` on the outline of a plane mesh.
    """
    if case.mesh is None or not case.mesh.is_xdmf or bool(case.mesh.cracks) != filled:
        return None
    mesh = read_mesh(case, case.mesh, filled, comm)
    return None if traces and mesh.dimension == 2 else mesh


def simplices_of(case: Case, accuracy: float | None = None, filled: bool = False) -> Simplices:
    """Mesh a case for a user's own forms. It need state no drive and no readings."""
    gives_readings(case, None, None)
    plan, stack = None, Stack(case, filled) if filled and case.slab else stack_of(case, "dolfinx")
    if filled and case.mesh is not None and not case.mesh.cracks:
        raise InputError(f"filled=True: {case.mesh.file} has no crack to fill; name its group in mesh.cracks")
    mesh = None if case.mesh is None else read_mesh(case, case.mesh, filled)
    if case.readings is not None:
        plan = planned_readings(case, None)
    elif case.drive is None and case.slab and case.slab.length and not case.electrodes:
        case = case.updated({"drive": _USUAL_DRIVE})
    elif case.drive is None:
        plan = Readings(np.array([[1, 2, 3, 4]]), np.ones(1), np.zeros(1))
    body = mesh_body(case, stack, plan, None, None, accuracy, "dolfinx", None, _USERS_DEGREE, mesh)[0]
    assert isinstance(body, Simplices)
    return body


def meshed(
    case: Case, plan: Readings, accuracy: Mapping[int, float], most_unknowns: float, backend: str = "auto"
) -> tuple[MeshedBody, Resolution]:
    """Mesh a case for some readings, in its baseline's state if it has one, at the accuracy for its dimension.

    A user's mesh gets a lower degree if that would give more than `most_unknowns` unknowns.
    """
    if case.mesh is not None:
        mesh = baseline_mesh(case, case.mesh)
        wanted = resolution(accuracy[mesh.dimension], mesh.dimension, False)
        return Simplices(case, mesh, affordable_degree(mesh, wanted.degree, most_unknowns)), wanted
    backend, dimension = chosen_backend(case, backend, None), case.slab_for("this").dimension
    body, _, wanted = mesh_body(case, stack_of(case, backend), plan, None, None, accuracy[dimension], backend)
    return body, wanted


def chosen_backend(case: Case, backend: str, law: Callable[..., Any] | None) -> str:
    """Return the backend to use. By default that is prisms in 3D, for their speed, and with dents, for their shape."""
    if backend not in BACKENDS:
        raise InputError(f"backend {backend!r}: choose auto, dolfinx or prisms")
    if backend == "prisms" and (case.mesh is not None or law is not None):
        raise InputError("backend 'prisms': they take neither a [mesh] nor a conductivity function; choose dolfinx")
    if backend != "auto":
        return backend
    suits_prisms = case.slab and (case.slab.dimension == 3 or any(weld.dent for weld in case.welds))
    return "prisms" if suits_prisms and law is None else "dolfinx"


def stack_of(case: Case, backend: str) -> Stack | None:
    """Return the stack of a case that is meshed from its plan: any slab but, for DOLFINx, a bare ideal section."""
    if case.slab is None:
        return None
    is_plain_section = case.slab.dimension == 2 and not (case.real_keys or case.pins or case.slab.skins.any())
    if is_plain_section and backend != "prisms":
        return None
    if case.is_fused_at_an_end:
        raise InputError("a weld may reach the slab's end only in an ideal section without pins, solved by DOLFINx")
    return Stack(case)


def gives_readings(case: Case, like: Traces | Readings | None, drive: Callable[..., Any] | None) -> bool:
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


def planned_readings(case: Case, like: Traces | Readings | None) -> Readings:
    """Return the rows to simulate: those of `like`, or else the case's."""
    if isinstance(like, Readings):
        check_readings(like, case)
        return like
    abmn, current = case.abmn, case.readings.current if case.readings else 1.0
    return Readings(abmn, np.full(len(abmn), current), np.zeros(len(abmn)), source="[readings]")


def mesh_body(
    case: Case,
    stack: Stack | None,
    plan: Readings | None,
    like: Traces | None,
    drive: Callable[..., Any] | None,
    accuracy: float | None,
    backend: str,
    templates: Templates | None = None,
    most_degree: int | None = None,
    mesh: Mesh | None = None,
    widest: float = np.inf,
) -> tuple[MeshedBody, Slab | None, Resolution]:
    """Check what can be checked before solving, and mesh. A user's `mesh` may have been read already."""
    if mesh is None and case.mesh is not None:
        mesh = read_mesh(case, case.mesh)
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
        joined = not any(stack.bodies()) if stack else bool(case.welds)
        check_balance(
            summary, joined if mesh is None else not mesh.pooled(mesh.bodies()).any(), given.slack, given.name
        )
        check_conditions(summary)
        drive_sizes = summary.drive_sizes
    drive_sizes = replace(drive_sizes, widest=min(drive_sizes.widest, widest))
    if stack is not None:
        return (Prisms if backend == "prisms" else Solid)(stack, wanted.accuracy, drive_sizes, plan), slab, wanted
    if mesh is not None:
        degree = affordable_degree(mesh, wanted.degree) if accuracy is None else wanted.degree
        return Simplices(case, mesh, degree), slab, wanted
    if templates is not None and not case.is_fused_at_an_end:
        return templates.body(case, wanted, drive_sizes), slab, wanted
    return (
        Simplices(case, mesh_joint(case, case.slab_for("simulation"), wanted, drive_sizes), wanted.degree),
        slab,
        wanted,
    )
