"""The derivatives of a linear form by the Constants and Functions in it."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from crackprobe.arrays import FloatArray
from crackprobe.fem.weak.whole import own_part, own_rows


def has(form: Any, unknown: Any) -> bool:
    return any(part is unknown for part in (*form.constants(), *form.coefficients()))


class Slope:
    """The derivative of a linear `form` by one `unknown`.

    UFL differentiates only by Functions and variables, so a Constant c is replaced by c + t e, for a direction e.
    """

    def __init__(self, form: Any, unknown: Any) -> None:
        self._direction = self._matrix = None
        if isinstance(unknown, fem.Constant):
            mesh = form.ufl_domain()
            t, self._direction = ufl.variable(fem.Constant(mesh, 0.0)), fem.Constant(mesh, 0 * unknown.value)
            self._form = fem.form(ufl.diff(ufl.replace(form, {unknown: unknown + t * self._direction}), t))
        else:
            self._form = fem.form(ufl.derivative(form, unknown, ufl.TrialFunction(unknown.function_space)))
            if len({space.dofmap.index_map_bs for space in self._form.function_spaces}) == 1:
                self._matrix = fem.create_matrix(self._form)  # twice as quick as PETSc's, but only for square blocks

    def __call__(self, functions: FloatArray) -> FloatArray:
        """Return this rank's part of the derivative by each entry (rows), at each column of test `functions`."""
        if self._direction is None:
            part = own_rows(self._form) if self._matrix is None else own_part(self._matrix, self._form)
            return np.asarray(part.T @ functions[: part.shape[0]])
        rows = []
        for direction in np.eye(self._direction.value.size):
            self._direction.value = direction.reshape(self._direction.value.shape)
            rows.append(fem.assemble_vector(self._form).array @ functions)
        return np.array(rows)
