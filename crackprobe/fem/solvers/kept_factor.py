"""A factorization whose ordering and symbolic analysis serve again for the next matrix with its pattern."""

from typing import Any

import numpy as np
from petsc4py import PETSc


class KeptFactor:
    """Holds a direct solver on one rank from one solve to the next."""

    def __init__(self) -> None:
        self._ksp: Any = None

    def keep(self, ksp: Any) -> None:
        self._ksp = ksp

    def take(self, matrix: Any) -> Any:
        """Hand the solver over with the values of `matrix`, or return None if there is none for its pattern."""
        ksp, self._ksp = self._ksp, None
        if ksp is None:
            return None
        former = ksp.getOperators()[0]
        if not all(map(np.array_equal, former.getRowIJ(), matrix.getRowIJ())):
            ksp.destroy()
            return None
        matrix.copy(former, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        return ksp
