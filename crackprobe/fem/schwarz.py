"""The iterative solver's preconditioner: two-level additive Schwarz.

    B = P (P' K P)^-1 P'  +  the mean of (K's diagonal blocks)^-1 over the ways of dividing the unknowns into blocks.

P interpolates from linear elements, which carry the error across the body in one step, so the number of iterations
does not grow with the number of cells. Unlike a multigrid cycle, B takes no product with K.
"""

from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array, diags_array

from crackprobe.arrays import IntArray


class Schwarz:
    """A PETSc shell preconditioner for the upper triangle of a `matrix`. Collective.

    Each of the `divisions` labels this rank's unknowns by their block. Without any, a symmetric Gauss-Seidel sweep
    over this rank's unknowns stands in for the blocks.
    """

    def __init__(self, matrix: Any, interpolation: Any, divisions: list[IntArray]) -> None:
        self._interpolation, self._square = interpolation, matrix.getDiagonalBlock()
        matrix.setOption(PETSc.Mat.Option.GETROW_UPPERTRIANGULAR, True)
        starts, columns, values = matrix.getValuesCSR()
        self.coarse = _cholesky(_galerkin(matrix, (starts, columns, values), interpolation), "mumps")
        self._coarse_load, self._coarse_u = self.coarse.getOperators()[0].createVecs()
        upper = csr_array((values, columns, starts), (len(starts) - 1, matrix.size[1]))
        self._blocks = [_factored_blocks(upper, matrix.owner_range[0], labels) for labels in divisions]
        self._load, self._u = self._square.createVecs()
        self._diagonal = self._square.getDiagonal()

    def apply(self, _pc: Any, residual: Any, correction: Any) -> None:
        self._interpolation.multTranspose(residual, self._coarse_load)
        self.coarse.apply(self._coarse_load, self._coarse_u)
        self._interpolation.mult(self._coarse_u, correction)
        self._load.array[:] = residual.array_r
        for blocks in self._blocks:
            blocks.apply(self._load, self._u)
            correction.array[:] += self._u.array_r / len(self._blocks)
        if not self._blocks:
            correction.array[:] += self._swept().array_r

    def destroy(self, _pc: Any) -> None:
        for petsc_object in (self.coarse, self._coarse_load, self._coarse_u, self._interpolation, *self._blocks):
            petsc_object.destroy()

    def _swept(self) -> Any:
        """Return (D + U)^-1 D (D + L)^-1 load. As two sweeps from zero, this reads the matrix only twice."""
        kinds = PETSc.Mat.SORType
        self._square.SOR(self._load, self._u, sortype=kinds.FORWARD_SWEEP | kinds.ZERO_INITIAL_GUESS)
        self._load.pointwiseMult(self._u, self._diagonal)
        self._square.SOR(self._load, self._u, sortype=kinds.BACKWARD_SWEEP | kinds.ZERO_INITIAL_GUESS)
        return self._u


def _galerkin(matrix: Any, rows: tuple[Any, Any, Any], interpolation: Any) -> Any:
    """Return P' K P as H + H', where H = P' (U + D / 2) P comes from the `rows` of K's upper triangle."""
    starts, _, values = rows
    values[starts[:-1]] /= 2
    upper = PETSc.Mat().createAIJWithArrays(matrix.sizes, rows, comm=matrix.comm)
    half = upper.ptap(interpolation)
    upper.destroy()
    values[starts[:-1]] *= 2
    return half + half.transpose(PETSc.Mat())


def _factored_blocks(upper: csr_array, first: int, labels: IntArray) -> Any:
    """Factor the entries that join unknowns of one label. The rows of `upper` are those from the `first` on."""
    by_column = np.full(upper.shape[1], -1, dtype=np.int32)
    by_column[first : first + len(labels)] = labels
    kept = np.flatnonzero(by_column[upper.indices] == np.repeat(labels.astype(np.int32), np.diff(upper.indptr)))
    entries = csr_array(
        (upper.data[kept], upper.indices[kept] - first, np.searchsorted(kept, upper.indptr)), (len(labels),) * 2
    )
    entries = entries + entries.T - diags_array(entries.diagonal())
    arrays = entries.indptr.astype(PETSc.IntType), entries.indices.astype(PETSc.IntType), entries.data
    consecutive = (np.diff(labels) >= 0).all()
    blocks = PETSc.Mat().createAIJ(entries.shape, csr=arrays, comm=PETSc.COMM_SELF)
    return _cholesky(blocks, "petsc", "natural" if consecutive else "metisnd")


def _cholesky(matrix: Any, package: str, ordering: str | None = None) -> Any:
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    factor = PETSc.PC().create(matrix.comm)
    factor.setOperators(matrix)
    factor.setType("cholesky")
    factor.setFactorSolverType(package)
    factor.setFactorOrdering(ordering)
    factor.setUp()
    return factor
