"""Simulate a case. DOLFINx is imported on the first call."""

from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.data.arguments import check_argument
from crackprobe.data.field import check_name
from crackprobe.errors import MachineError
from crackprobe.runtime.output import check_writable
from crackprobe.runtime.parallel import Comm, on_root, world


def finite_elements() -> ModuleType:
    """Return `crackprobe.fem`, or say what it lacks."""
    try:
        from crackprobe import fem
    except (ImportError, OSError, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise MachineError(
            f"simulation needs DOLFINx and gmsh ({cause}); `crackprobe doctor` says how to get them"
        ) from None
    return fem


def _sample(u: Any, case: Case, g: Any) -> Traces:
    check_argument("Traces.from_function", "case", case)
    return finite_elements().traces_of(u, case, g)


Traces._sample = _sample


def simulate(
    case: Case,
    *,
    like: Traces | Readings | None = None,
    drive: Callable[..., Any] | None = None,
    conductivity: Callable[..., Any] | None = None,
    accuracy: float | None = None,
    backend: str = "auto",
    solver: str = "auto",
    petsc_options: Mapping[str, Any] | None = None,
    fields: str | Path | None = None,
    comm: Comm = None,
) -> Traces | Readings:
    """Mesh and solve a case, and add its noise. Collective: every rank gets the data, or the error.

    Args:
        case: A specimen with a drive, which gives traces, or with electrodes, which gives readings.
        like: Data whose rows to simulate, in their order. Their g drives a case that has no drive.
        drive: A current density g(x, y) or g(x, y, z) into the faces, in A/m^2, in place of the case's.
            On a plane mesh that is not slab-shaped, it acts on the whole outline, holes included.
        conductivity: A function of the same coordinates, in S/m, in place of the case's. It returns a number, a
            tensor's diagonal or its rows. A weld's zone and ring still act.
        accuracy: The error allowed in u, over max |u|. By default 1e-6 in 2D and 1e-3 in 3D.
        backend: "dolfinx" for any case, "prisms" for a slab, or "auto" for prisms if it is in 3D or dented.
        solver: "direct", "iterative", or "auto" for the direct one while it fits in memory.
        petsc_options: Passed to PETSc's linear solver, such as {"ksp_type": "cg", "pc_type": "gamg"}.
        fields: A .vtu file for the potential and the current density; for readings, those of the first row.
        comm: The mpi4py communicator to solve on; by default all ranks.
    """
    fem = finite_elements()
    comm = world() if comm is None else comm
    if fields is not None:
        check_name(fields)
        on_root(lambda: check_writable(Path(fields)), comm)
    settings = {"accuracy": accuracy, "solver": solver, "petsc_options": petsc_options, "comm": comm}
    settings |= {"backend": backend, "conductivity": conductivity}
    solution = fem.solve(case, like=like, drive=drive, field=fields is not None, **settings)
    if fields is not None:
        on_root(lambda: solution.field.write(fields), comm)
    return solution.data.with_case_noise(case.noise)
