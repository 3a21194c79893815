"""One factorization of a user's matrix, for the forward and the adjoint solves."""

from contextlib import suppress
from typing import Any

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.la import InsertMode
from mpi4py import MPI
from petsc4py import PETSc

from crackprobe.arrays import FloatArray
from crackprobe.errors import InputError
from crackprobe.fem.weak.whole import owned_by

# The potential floats if every row of the matrix adds up to less than this share of its diagonal.
_FLOATING = 1e-12
# A load of a floating potential may be out of balance by this share, as one that was interpolated is.
_IMBALANCE = 0.02
# A solution that leaves this share of a load without any pattern shows that the matrix is singular.
_UNSOLVED = 1e-3


class Factor:
    """The LU factors of a compiled `form`. Vectors are columns of this rank's own entries. All calls are collective.

    A floating potential gets the mean 0. With the masses w, that is the system A u + k w = b, w . u = 0. It is solved
    with one entry e tied to the ground: k is chosen so that no current takes the tie, and the tie's own solution,
    which A maps to 0, takes the mean off.
    """

    def __init__(self, form: Any, space: Any, bcs: list[Any]) -> None:
        self._form, self._bcs, self._comm, self._floats = form, bcs, space.mesh.comm, False
        self._matrix = dolfinx.fem.petsc.create_matrix(form)
        self._ksp = PETSc.KSP().create(self._comm)
        self._configure()
        test = ufl.TestFunction(space)
        masses = fem.assemble_vector(fem.form(sum(test[k] for k in np.ndindex(test.ufl_shape)) * ufl.dx))
        masses.scatter_reverse(InsertMode.add)
        self._masses = masses.array[: owned_by(space)]
        self._tie = 1.0 * (np.arange(*self._matrix.getOwnershipRange()) == 0)
        # The load that tests the factors is balanced, so that a faint leak, which is no fault, need not carry it.
        self._trial = np.random.default_rng(self._comm.rank).uniform(-1.0, 1.0, len(self._tie))
        self._trial -= self._trial.sum() / max(len(self._trial), 1)

    def renew(self) -> None:
        """Assemble the matrix with the values that its Constants and Functions have now."""
        matrix = self._matrix
        matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(matrix, self._form, bcs=self._bcs)
        matrix.assemble()
        sums, diagonal = matrix.getRowSum().array, matrix.getDiagonal()
        if not self._comm.allreduce(bool(np.isfinite(sums).all()), MPI.LAND):
            raise InputError("the form's matrix is not finite")
        self._floats = self._comm.allreduce(bool((np.abs(sums) <= _FLOATING * np.abs(diagonal.array)).all()), MPI.LAND)
        if self._floats:
            diagonal.array[:] *= self._tie
            matrix.setDiagonal(diagonal, addv=True)

    def solve(self, loads: FloatArray, adjoint: bool = False) -> FloatArray:
        """Return the solution for each column, with the matrix or with its transpose."""
        if not self._floats:
            return self._solved(loads, adjoint)
        u = self._solved(np.column_stack([loads, self._masses, self._tie]), adjoint)
        at_tie = self._comm.allreduce(self._tie @ u)
        sinks = at_tie[:-2] / at_tie[-2]
        balanced = u[:, :-2] - np.outer(u[:, -2], sinks)
        if not adjoint:
            net, gross = sinks * self._comm.allreduce(self._masses.sum()), self._comm.allreduce(np.abs(loads).sum(0))
            for k in np.flatnonzero(np.abs(net) > _IMBALANCE * gross):
                raise InputError(
                    f"the matrix is singular, as the potential floats, and loads[{k}] has a net current of "
                    f"{net[k]:.3g}; balance it, or add a boundary condition"
                )
        means = self._comm.allreduce(self._masses @ balanced) / self._comm.allreduce(self._masses @ u[:, -1])
        return np.asarray(balanced - np.outer(u[:, -1], means))

    def _configure(self) -> None:
        self._ksp.setType("preonly")
        self._ksp.getPC().setType("lu")
        self._ksp.getPC().setFactorSolverType("mumps")
        self._ksp.setOperators(self._matrix)

    def _solved(self, loads: FloatArray, adjoint: bool) -> FloatArray:
        """MUMPS takes a pivot that is mere rounding for a true one, so a further load tests the factors."""
        sizes = (len(loads), None), (None, loads.shape[1] + 1)
        right, solution = (PETSc.Mat().createDense(sizes, comm=self._comm) for _ in range(2))
        right.getDenseArray()[:] = np.column_stack([loads, self._trial])
        right.assemble()
        solution.assemble()
        with suppress(PETSc.Error):  # MUMPS fails on all ranks alike, and the solution then stays 0
            self._ksp.setUp()
            if self._ksp.getPC().getFactorMatrix().getMumpsInfog(1) >= 0:
                (self._ksp.matSolveTranspose if adjoint else self._ksp.matSolve)(right, solution)
        u, (trial, product) = np.array(solution.getDenseArray()), self._matrix.createVecs()
        trial.array[:] = u[:, -1]
        (self._matrix.multTranspose if adjoint else self._matrix.mult)(trial, product)
        is_solved = bool((np.abs(product.array - self._trial) < _UNSOLVED).all())
        for done in (right, solution, trial, product):
            done.destroy()
        if not self._comm.allreduce(is_solved, MPI.LAND):
            self._ksp.destroy().create(self._comm)
            self._configure()
            raise InputError(
                "the form's matrix is singular; look for a part that nothing joins or grounds, or a coefficient of 0"
            )
        return u[:, :-1]
