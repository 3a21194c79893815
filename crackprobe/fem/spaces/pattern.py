"""Room for the upper triangle of a symmetric matrix, into which DOLFINx then assembles.

DOLFINx's own `create_matrix` makes room for both triangles, from a list of all their entries. That takes twice the
memory, and the insertions twice the time.
"""

from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from crackprobe.arrays import IntArray

# Rows that are counted at once, so that their entries take some ten megabytes.
_ROWS = 20_000


class UpperPattern:
    """The lengths of the rows for a space of scalar `functions`. Collective."""

    def __init__(self, functions: Any) -> None:
        self._comm, index_map = functions.mesh.comm, functions.dofmap.index_map
        self._sizes = index_map.size_local, index_map.size_global
        numbers = np.concatenate([np.arange(*index_map.local_range), index_map.ghosts]).astype(PETSc.IntType)
        ends = np.cumsum(self._comm.allgather(index_map.size_local))
        # An entry that cells of two ranks share is counted twice, which only leaves a little room unused.
        counts = dolfinx.la.vector(index_map, 2)
        counts.array[:] = _row_lengths(functions.dofmap.list, numbers, ends).ravel()
        counts.scatter_reverse(dolfinx.la.InsertMode.add)
        most = [index_map.size_local, index_map.size_global - index_map.size_local]
        lengths = np.minimum(counts.array.reshape(-1, 2)[: index_map.size_local], most)
        self._lengths, self._numbers = tuple(lengths.T.astype(PETSc.IntType, order="C")), numbers

    def matrix(self) -> Any:
        """Return an empty matrix that passes over what is added below its diagonal."""
        matrix = PETSc.Mat().createSBAIJ((self._sizes,) * 2, 1, nnz=self._lengths, comm=self._comm)
        local = PETSc.LGMap().create(self._numbers, comm=self._comm)
        matrix.setLGMap(local, local)
        local.destroy()
        matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        return matrix


def _row_lengths(dofs: IntArray, numbers: IntArray, ends: IntArray) -> IntArray:
    """Count the entries of each row from the diagonal on: those in its rank's own columns, and the others.

    The cells' `dofs` index the global `numbers`, and each rank's numbers stop short of one of the `ends`.
    """
    starts = np.arange(0, dofs.size + 1, dofs.shape[1])
    by_cell = csr_array((np.ones(dofs.size, dtype=bool), dofs.ravel(), starts), (len(dofs), len(numbers)))
    by_dof, lengths = by_cell.T.tocsr(), np.empty((len(numbers), 2), dtype=int)
    limits = ends[np.searchsorted(ends, numbers, side="right")]
    for first in range(0, len(numbers), _ROWS):
        rows = slice(first, first + _ROWS)
        neighbours = by_dof[rows] @ by_cell
        columns = numbers[neighbours.indices]
        upper, beyond = (
            np.add.reduceat(columns >= np.repeat(least[rows], np.diff(neighbours.indptr)), neighbours.indptr[:-1])
            for least in (numbers, limits)
        )
        lengths[rows, 0], lengths[rows, 1] = upper - beyond, beyond
    return lengths
