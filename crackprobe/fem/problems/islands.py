"""Metal in a poor conductor: rounding in its stiffness would leak as much current as its surroundings carry.

So each island of metal is tied to a pad at one point. That pad passes no current and so changes nothing, but with it
`Terminals` finds the island's potential from the currents of its surroundings alone.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from dolfinx.la import InsertMode
from scipy.sparse import csr_array

from crackprobe.arrays import BoolArray, FloatArray
from crackprobe.fem.solvers.linear import times
from crackprobe.fem.spaces.space import Space

# Conductivities are sorted into grades this far apart. Rounding costs about 1e-13 of the contrast within one.
_GRADE = 1e5


class Islands:
    """The connected parts of each grade of conductivity and all above it, but for the lowest. Collective."""

    def __init__(self, space: Space) -> None:
        mesh, self._space = space.whole, space
        self._grades = (np.log(mesh.conductivity / mesh.pooled(mesh.conductivity)[0]) / np.log(_GRADE)).astype(int)
        # For each grade, this rank's cells in each island.
        self._cells: dict[int, list[np.ndarray]] = {}
        for grade in mesh.pooled(self._grades)[1:].tolist():
            label, above = np.full(len(self._grades), -1), self._grades >= grade
            label[above] = replace(mesh, corners=mesh.corners[above]).bodies()
            self._cells[grade] = [np.flatnonzero(label[space.cells] == k) for k in mesh.pooled(label[above])]

    def tie(self, matrix: Any) -> tuple[list[csr_array], list[int]]:
        """Tie each island in its best cell, and return the load and the body of each tie."""
        space, ties, loads = self._space, set(), []
        sigma, body = space.whole.conductivity[space.cells] / space.unit, space.bodies[space.cells]
        for cells in (cells for islands in self._cells.values() for cells in islands):
            mine = [(sigma[k], space.comm.rank, k, body[k]) for k in cells[np.argsort(sigma[cells], stable=True)[-1:]]]
            ties.add(max(space.comm.allreduce(mine)))
        for conductance, rank, cell, _ in sorted(ties):
            dof = space.dofs[cell, :1] if rank == space.comm.rank else space.dofs[:0, 0]
            matrix.setValuesLocal(dof, dof, np.full(len(dof), conductance), addv=True)
            loads.append(csr_array(conductance * self._flags(dof)[None]))
        return loads, [int(tie[-1]) for tie in sorted(ties)]

    def power(self, u: FloatArray, within: BoolArray | bool = True) -> FloatArray:
        """Return u K u' for rows of u, in the body or in some cells. No island's common potential meets its K."""
        space, power = self._space, np.zeros((len(u), len(u)))
        for grade in (0, *self._cells):
            for inside in (self._flags(space.dofs[cells]) for cells in self._cells.get(grade, ())):
                u = u - np.outer(space.comm.allreduce(u @ inside) / space.comm.allreduce(inside.sum()), inside)
            matrix = space.stiffness(within & (self._grades == grade))
            matrix.assemble()
            power += u @ times(matrix, u).T
            matrix.destroy()
        return np.asarray(space.comm.allreduce(power))

    def _flags(self, dofs: np.ndarray) -> BoolArray:
        """Flag those of this rank's unknowns that any rank names."""
        vector = self._space.function(np.zeros(self._space.owned)).x
        vector.array[dofs] = 1.0
        vector.scatter_reverse(InsertMode.add)
        return np.asarray(vector.array[: self._space.owned] > 0)
