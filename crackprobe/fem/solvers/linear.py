"""Solving with PETSc: MUMPS where its factor fits in memory, else preconditioned conjugate gradients."""

import logging
import re
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.errors import InputError, MachineError, warn
from crackprobe.fem.solvers.kept_factor import KeptFactor
from crackprobe.fem.solvers.memory import memory_bytes
from crackprobe.fem.solvers.schwarz import Schwarz
from crackprobe.runtime.parallel import Comm

log = logging.getLogger(__name__)

_PREFIX = "crackprobe_"
_DIRECT = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
# MUMPS's orderings by dimension: minimum degree takes half the time on a thin section, and METIS suits a plate.
# PORD, which is 4, fills in less on prisms, but ends the process on a matrix without zeros.
_ORDERINGS = {2: 0, 3: 5}
# The iteration's tolerance over the accuracy.
_TOLERANCE = 1e-3
# A residual above this share of its load is no solution at any accuracy.
_UNSOLVED = 1e-2
# PETSC_ERR_MEM, and MUMPS's INFOG(1) for an allocation that failed or a workspace that is too small.
_PETSC_MEMORY = 55
_MUMPS_MEMORY = (-5, -7, -8, -9, -11, -13, -14, -17, -19, -20)
# Loads are solved for in batches of so many numbers on each rank. A solve holds about five copies of a batch.
_BATCH = 3e6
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

type Digest = Callable[[FloatArray], FloatArray]


class DiscreteSpace(Protocol):
    """What the solver asks of a finite-element space. One that is solved many times may also have a `kept_factor`."""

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


def petsc_matrix(rows: csr_array, columns: int, comm: Comm, upper: bool = False) -> Any:
    """Return the matrix of each rank's `rows`, of which it owns so many `columns`. Collective.

    If `upper`, they are the upper triangle of a symmetric one.
    """
    sizes = (rows.shape[0], None), (columns, rows.shape[1])
    arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType, copy=False), rows.data
    if upper:
        return PETSc.Mat().createSBAIJ(sizes, 1, csr=arrays, comm=comm)
    return PETSc.Mat().createAIJ(sizes, csr=arrays, comm=comm)


class Solver:
    """One factorization or preconditioner for any number of loads. Collective."""

    def __init__(self, space: DiscreteSpace, method: str, options: Mapping[str, Any], accuracy: float) -> None:
        self._space, self._accuracy = space, accuracy
        self._given = {name.lstrip("-"): value for name, value in options.items()}
        self._may_fall_back = method == "auto" and "pc_type" not in self._given
        if method == "auto":
            fits = space.factor_bytes < memory_bytes(space.comm) / 2
            method = "direct" if fits else "iterative"
        self._choose(method)
        self.iterations = 0

    def solve(self, matrix: Any, loads: FloatArray | csr_array, digest: Digest = np.asarray) -> FloatArray:
        """Return the solution for each row of `loads`, both as this rank's shares, or a `digest` of each batch."""
        try:
            return self._attempt(matrix, csr_array(loads), digest)
        except MachineError:
            if not (self._may_fall_back and self.method == "direct"):
                raise
        log.info("the factor did not fit in memory, so the iterative solver takes over")
        self._choose("iterative")
        return self._attempt(matrix, csr_array(loads), digest)

    def _choose(self, method: str) -> None:
        defaults: dict[str, Any] = dict(_ITERATIVE if method == "iterative" else _DIRECT)
        if method == "direct":
            defaults["mat_mumps_icntl_7"] = _ORDERINGS[self._space.dimension]
        elif any(not name.startswith("ksp_") for name in self._given):
            defaults |= _MULTIGRID
        if kind := self._given.get("pc_type"):
            defaults = {**defaults, "ksp_type": "cg"} if kind in ("cholesky", "lu", "mg") else {"ksp_type": "cg"}
        if {**defaults, **self._given}["ksp_type"] != "preonly":
            defaults["ksp_rtol"] = _TOLERANCE * self._accuracy
        self.method, self._options = method, {**defaults, **self._given}
        if kind in ("icc", "ilu") and self._space.comm.size > 1:  # PETSc has them only for each rank's own block
            self._options |= {"pc_type": "bjacobi", "sub_pc_type": kind}
        # Whether the solution is exact to rounding.
        self.is_exact = method == "direct" and not self._given
        # Whether a matrix's upper triangle will do.
        self.takes_upper = self.is_exact or "pc_type" not in self._options

    def _attempt(self, matrix: Any, loads: csr_array, digest: Digest) -> FloatArray:
        """Solve with the method chosen. Destroying is collective, so a rank that may have failed alone leaves it."""
        kept: KeptFactor | None = getattr(self._space, "kept_factor", None) if self.is_exact else None
        analysed = kept.take(matrix) if kept else None
        database, ksp = PETSc.Options(_PREFIX), analysed or PETSc.KSP().create(self._space.comm)
        try:
            for name, value in self._options.items():
                database[name] = value
            if analysed is None:
                self._configure(ksp, matrix)
            ksp.setUp()
            self._check_factor(ksp.getPC())
            size, results = max(1, int(_BATCH * self._space.comm.size / self._space.unknowns)), []
            solve = self._solve_at_once if ksp.getType() == "preonly" else self._solve_each
            for batch in (loads[first : first + size].toarray() for first in range(0, loads.shape[0], size)):
                solutions = solve(ksp, matrix, batch)
                if self._given:
                    self._check_residuals(matrix, solutions, batch)
                results.append(digest(solutions))
            if unused := [name for name in self._given if not database.used(_PREFIX + name)]:
                warn(f"PETSc did not use the option {', '.join(unused)}")
        except PETSc.Error as error:
            failure = self._explained(error)
            if self._space.comm.size > 1 and isinstance(failure, MachineError) and "INFOG" not in str(error):
                raise MemoryError from None  # only MUMPS tells the other ranks
            ksp.destroy()
            raise failure from None
        except InputError:
            ksp.destroy()
            raise
        finally:
            for name in self._options:
                database.delValue(name)
        if kept:
            kept.keep(ksp)
        else:
            ksp.destroy()
        return np.vstack(results)

    def _configure(self, ksp: Any, matrix: Any) -> None:
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        if not self.takes_upper:
            matrix.convert("aij")  # in place
        ksp.setOptionsPrefix(_PREFIX)
        ksp.setOperators(matrix)
        self._precondition(ksp.getPC(), matrix)
        ksp.setFromOptions()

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

    def _solve_at_once(self, ksp: Any, matrix: Any, loads: FloatArray) -> FloatArray:
        """Solve for all loads in one pass over the factor."""
        sizes = ((loads.shape[1], None), (None, len(loads)))
        right, solution = (PETSc.Mat().createDense(sizes, comm=self._space.comm) for _ in range(2))
        right.getDenseArray()[:] = loads.T
        right.assemble()
        solution.assemble()
        ksp.matSolve(right, solution)
        self._check_convergence(ksp)
        solutions = np.array(solution.getDenseArray().T)
        right.destroy()
        solution.destroy()
        return solutions

    def _solve_each(self, ksp: Any, matrix: Any, loads: FloatArray) -> FloatArray:
        """Iterate load by load: given all at once, PETSc would tell only how the last one ended."""
        solution, right = matrix.createVecs()
        solutions = np.empty_like(loads)
        for k, load in enumerate(loads):
            right.array[:] = load
            ksp.solve(right, solution)
            self._check_convergence(ksp)
            solutions[k] = solution.array_r
        return solutions

    def _check_convergence(self, ksp: Any) -> None:
        if (reason := ksp.getConvergedReason()) < 0:
            self._check_factor(ksp.getPC())
            name = next(name for name, code in vars(PETSc.KSP.ConvergedReason).items() if code == reason)
            raise InputError(f"the linear solver failed ({name}) with the options {self._options}")
        self.iterations = max(self.iterations, ksp.getIterationNumber())

    def _check_factor(self, pc: Any) -> None:
        """PETSc only notes that MUMPS has failed, and goes on to a solve whose error hides the cause."""
        if pc.getType() == "mg":
            self._check_factor(pc.getMGCoarseSolve().getPC())
        elif pc.getType() == "python":
            self._check_factor(pc.getPythonContext().coarse)
        is_mumps = pc.getType() in ("cholesky", "lu") and pc.getFactorSolverType() == "mumps"
        if is_mumps and (code := pc.getFactorMatrix().getMumpsInfog(1)) < 0:
            if code in _MUMPS_MEMORY:
                raise self._out_of_memory()
            raise InputError(f"MUMPS failed with INFOG(1) = {code} and the options {self._options}")

    def _check_residuals(self, matrix: Any, solutions: FloatArray, loads: FloatArray) -> None:
        """A user's options may stop short without PETSc minding."""
        left, whole = (
            self._space.comm.allreduce((rows**2).sum(axis=1)) for rows in (times(matrix, solutions) - loads, loads)
        )
        if not (left <= _UNSOLVED**2 * whole).all():
            raise InputError(f"the options {self._given} leave the equations unsolved; choose an iterative ksp_type")

    def _explained(self, error: Any) -> InputError:
        code = re.search(r"INFOG\(1\) ?= ?(-\d+)", str(error))
        out_of_memory = error.ierr == _PETSC_MEMORY or isinstance(error.__cause__, MemoryError)
        if out_of_memory or (code and int(code[1]) in _MUMPS_MEMORY):
            return self._out_of_memory()
        cause = str(error).strip().splitlines()[-1].split("] ")[-1]
        return InputError(f"PETSc failed with the options {self._options}: {cause}")

    def _out_of_memory(self) -> MachineError:
        cures = "use the iterative solver, " if self.method == "direct" else ""
        cures += "ask for less accuracy, or allow more memory"
        return MachineError(f"the {self.method} solver ran out of memory on {self._space.unknowns} unknowns; {cures}")


def times(matrix: Any, rows: FloatArray) -> FloatArray:
    """Return the matrix times each row. Collective."""
    vector, product = matrix.createVecs()
    products = np.empty_like(rows)
    for k, row in enumerate(rows):
        vector.array[:] = row
        matrix.mult(vector, product)
        products[k] = product.array
    return products
