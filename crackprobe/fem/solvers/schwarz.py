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
        upper, numbers = _local_rows(matrix)
        self.coarse = _cholesky(_galerkin(upper, numbers, interpolation), "mumps")
        self._coarse_load, self._coarse_u = self.coarse.getOperators()[0].createVecs()
        self._blocks = [_factored_blocks(upper, labels) for labels in divisions]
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


def _local_rows(matrix: Any) -> tuple[csr_array, IntArray]:
    """Return this rank's rows of an upper triangle, with only the columns that they use, and those columns' numbers."""
    matrix.setOption(PETSc.Mat.Option.GETROW_UPPERTRIANGULAR, True)
    (starts, columns, values), (first, stop) = matrix.getValuesCSR(), matrix.owner_range
    beyond = np.flatnonzero(columns >= stop)
    ghosts, places = np.unique(columns[beyond], return_inverse=True)
    columns -= first
    columns[beyond] = stop - first + places
    numbers = np.concatenate([np.arange(first, stop, dtype=columns.dtype), ghosts])
    return csr_array((values, columns, starts), (stop - first, len(numbers))), numbers


def _galerkin(upper: csr_array, numbers: IntArray, interpolation: Any) -> Any:
    """Return P' K P as the sum of H + H' over the ranks, where H = P' (U + D / 2) P comes from a rank's `upper` rows.

    PETSc's product of distributed matrices would copy those rows, and takes as long on two ranks as on one.
    """
    alone, diagonal = PETSc.COMM_SELF, upper.indptr[:-1]
    everything = PETSc.IS().createStride(interpolation.size[1], comm=alone)
    (rows_of_p,) = interpolation.createSubMatrices(PETSc.IS().createGeneral(numbers, comm=alone), everything)
    starts = np.pad(upper.indptr, (0, len(numbers) - upper.shape[0]), mode="edge")
    arrays = *(indices.astype(PETSc.IntType, copy=False) for indices in (starts, upper.indices)), upper.data
    upper.data[diagonal] /= 2
    square = PETSc.Mat().createAIJWithArrays(len(numbers), arrays, comm=alone)
    product = square.ptap(rows_of_p)
    upper.data[diagonal] *= 2
    half = csr_array(product.getValuesCSR()[::-1], product.size)
    for petsc_object in (product, square, rows_of_p):
        petsc_object.destroy()
    share = (half + half.T).tocoo()
    coarse = PETSc.Mat().createAIJ((interpolation.sizes[1],) * 2, comm=interpolation.comm)
    coarse.setPreallocationCOO(share.row.astype(PETSc.IntType), share.col.astype(PETSc.IntType))
    coarse.setValuesCOO(share.data, PETSc.InsertMode.ADD_VALUES)
    return coarse


def _factored_blocks(upper: csr_array, labels: IntArray) -> Any:
    """Factor the entries of this rank's `upper` rows that join unknowns of one label."""
    by_column = np.full(upper.shape[1], -1, dtype=np.int32)
    by_column[: len(labels)] = labels
    kept = np.flatnonzero(by_column[upper.indices] == np.repeat(labels.astype(np.int32), np.diff(upper.indptr)))
    entries = csr_array(
        (upper.data[kept], upper.indices[kept], np.searchsorted(kept, upper.indptr)), (len(labels),) * 2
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
