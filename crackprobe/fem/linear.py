"""Solving with PETSc: MUMPS where its factor fits in memory, else preconditioned conjugate gradients."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy.sparse import csr_array

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.errors import InputError, warn
from crackprobe.fem.schwarz import Schwarz
from crackprobe.parallel import Comm

_PREFIX = "crackprobe_"
_DIRECT = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
# MUMPS's orderings by dimension: minimum degree takes half the time on a thin section, METIS least on a plate.
_ORDERINGS = {2: 0, 3: 4}
# The iteration's tolerance over the accuracy.
_TOLERANCE = 1e-3
_ITERATIVE_BYTES = 2000
_ITERATIVE = {"ksp_type": "cg", "ksp_max_it": 2000}
# What a user's options for the iterative solver's preconditioner start from: multigrid over the element degree.
_MULTIGRID = {
    "pc_type": "mg",
    "pc_mg_galerkin": "both",
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": 2,
    "mg_levels_pc_type": "sor",
    **{f"mg_coarse_{name}": value for name, value in _DIRECT.items()},
}


class Unknowns(Protocol):
    """What the solver asks of a finite-element space."""

    comm: Comm
    dimension: int
    unknowns: int

    @property
    def factor_bytes(self) -> float:
        """The memory of a direct solve."""

    def interpolation(self) -> Any:
        """Return the matrix that interpolates from linear elements."""

    def divisions(self) -> list[IntArray]:
        """Return the ways of dividing this rank's unknowns into strongly coupled blocks, each as a label for each."""

    def total(self, share: Any) -> Any:
        """Add up a number or an array over the ranks."""


def petsc_matrix(rows: csr_array, columns: int, comm: Comm, upper: bool = False) -> Any:
    """Return the matrix of each rank's `rows`, of which it owns so many `columns`. Collective.

    If `upper`, they are the upper triangle of a symmetric one.
    """
    sizes = (rows.shape[0], None), (columns, rows.shape[1])
    arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType, copy=False), rows.data
    if upper:
        return PETSc.Mat().createSBAIJ(sizes, 1, csr=arrays, comm=comm)
    return PETSc.Mat().createAIJ(sizes, csr=arrays, comm=comm)


def memory_bytes(comm: Comm) -> float:
    """Return the memory of the machines that `comm` runs on, or of their containers if less. Collective."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share = min(limits) / machine.size
    machine.Free()
    return float(comm.allreduce(share))


def check_size(unknowns: float, comm: Comm, each: float = _ITERATIVE_BYTES) -> None:
    """Refuse a problem that not even the iterative solver could hold, at `each` bytes an unknown. Collective."""
    needed, memory = each * unknowns, memory_bytes(comm)
    if needed > memory:
        raise InputError(
            f"about {unknowns:.2g} unknowns need {needed / 1e9:.0f} GB, and there are "
            f"{memory / 1e9:.0f} GB; ask for less accuracy, or run on more machines"
        )


class Solver:
    """One factorization or preconditioner for any number of loads. Collective."""

    def __init__(self, space: Unknowns, method: str, options: Mapping[str, Any], accuracy: float) -> None:
        if method == "auto":
            fits = space.factor_bytes < memory_bytes(space.comm) / 2
            method = "direct" if fits else "iterative"
        self.method, self._space = method, space
        self._given = {name.lstrip("-"): value for name, value in options.items()}
        defaults: dict[str, Any] = dict(_ITERATIVE if method == "iterative" else _DIRECT)
        if method == "direct":
            defaults["mat_mumps_icntl_7"] = _ORDERINGS[space.dimension]
        elif any(not name.startswith("ksp_") for name in self._given):
            defaults |= _MULTIGRID
        if "pc_type" in self._given:
            defaults["ksp_type"] = "cg"
        if {**defaults, **self._given}["ksp_type"] != "preonly":
            defaults["ksp_rtol"] = _TOLERANCE * accuracy
        self._options = {**defaults, **self._given}
        # Whether the solution is exact to rounding, and whether a matrix's upper triangle will do.
        self.is_exact = method == "direct" and not self._given
        self.takes_upper = self.is_exact or "pc_type" not in self._options
        self.iterations = 0

    def solve(self, matrix: Any, loads: FloatArray) -> FloatArray:
        """Return the solution for each row of `loads`, both as this rank's shares."""
        database, ksp = PETSc.Options(_PREFIX), PETSc.KSP().create(self._space.comm)
        try:
            for name, value in self._options.items():
                database[name] = value
            matrix.setOption(PETSc.Mat.Option.SPD, True)
            ksp.setOptionsPrefix(_PREFIX)
            ksp.setOperators(matrix)
            self._precondition(ksp.getPC(), matrix)
            ksp.setFromOptions()
            solutions = self._solve_all(ksp, matrix, loads)
            if unused := [name for name in self._given if not database.used(_PREFIX + name)]:
                warn(f"PETSc did not use the option {', '.join(unused)}")
            return solutions
        except PETSc.Error as error:
            cause = str(error).strip().splitlines()[-1].split("] ")[-1]
            raise InputError(f"PETSc failed with the options {self._options}: {cause}") from None
        finally:
            for name in self._options:
                database.delValue(name)
            ksp.destroy()

    def _precondition(self, pc: Any, matrix: Any) -> None:
        """Give the preconditioner what options cannot: the linear elements under the full space, and its blocks."""
        if "pc_type" not in self._options:
            matrix.convert("sbaij")  # in place; a product with half the entries takes half the time
            pc.setType("python")
            pc.setPythonContext(Schwarz(matrix, self._space.interpolation(), self._space.divisions()))
        elif self._options["pc_type"] == "mg":
            pc.setType("mg")
            pc.setMGLevels(2)
            pc.setMGInterpolation(1, self._space.interpolation())

    def _solve_all(self, ksp: Any, matrix: Any, loads: FloatArray) -> FloatArray:
        """Solve for all loads in one pass over the factor."""
        sizes = ((loads.shape[1], None), (None, len(loads)))
        right, solution = (PETSc.Mat().createDense(sizes, comm=self._space.comm) for _ in range(2))
        right.getDenseArray()[:] = loads.T
        right.assemble()
        solution.assemble()
        ksp.matSolve(right, solution)
        if (reason := ksp.getConvergedReason()) < 0:
            name = next(name for name, code in vars(PETSc.KSP.ConvergedReason).items() if code == reason)
            raise InputError(f"the linear solver failed ({name}) with the options {self._options}")
        self.iterations = ksp.getIterationNumber()
        solutions = np.array(solution.getDenseArray().T)
        right.destroy()
        solution.destroy()
        if self._given:  # the user's options may stop short without PETSc minding
            left = self._space.total(((times(matrix, solutions) - loads) ** 2).sum())
            if not left < 1e-4 * self._space.total((loads**2).sum()):
                raise InputError(
                    f"the options {self._given} leave the equations unsolved; choose an iterative ksp_type"
                )
        return solutions


def times(matrix: Any, rows: FloatArray) -> FloatArray:
    """Return the matrix times each row. Collective."""
    vector, product = matrix.createVecs()
    products = np.empty_like(rows)
    for k, row in enumerate(rows):
        vector.array[:] = row
        matrix.mult(vector, product)
        products[k] = product.array
    return products
