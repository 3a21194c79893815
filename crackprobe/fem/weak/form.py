"""A user's weak form, solved and differentiated.

With a(u, v) = L(v) for all v, a datum is c(u). If the adjoint field p has a(v, p) = c(v) for all v, then any change
of the forms changes the datum by dL(p) - da(u, p) + dc(u). So one factorization gives the whole Jacobian.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la
from scipy.sparse import csr_array, vstack

from crackprobe.arrays import FloatArray
from crackprobe.case.tables import listed
from crackprobe.errors import InputError
from crackprobe.fem.startup import MPI
from crackprobe.fem.weak import whole
from crackprobe.fem.weak.checking import checked_form, checked_forms, checked_unknowns, compiled
from crackprobe.fem.weak.factor import Factor
from crackprobe.fem.weak.observing import at_points
from crackprobe.fem.weak.slopes import Slope, has
from crackprobe.runtime.parallel import role


class WeakForm:
    """The finite elements behind a `FormModel`, which describes the arguments. Every call is collective."""

    def __init__(self, a: Any, loads: Any, unknowns: Mapping[str, Any], observe: Any, bcs: Sequence[Any]) -> None:
        self._space = space = checked_form(a, "a", 2, None).arguments()[0].ufl_function_space()
        self._bcs = list(listed(bcs or []))
        if not all(isinstance(condition, fem.DirichletBC) for condition in self._bcs):
            raise InputError(f"bcs must be Dirichlet conditions from dolfinx.fem.dirichletbc, not {bcs!r:.80}")
        self._loads, self._observations = checked_forms(loads, "loads", space), []
        if isinstance(observe, ufl.Form) or (isinstance(observe, list | tuple) and any(map(_is_ufl, observe))):
            self._observations = checked_forms(observe, "observe", space)
        else:
            self._points = at_points(space, observe)
        forms = [a, *self._loads, *self._observations]
        self._unknowns = checked_unknowns(unknowns, forms, self._bcs)
        self._functions = list(dict.fromkeys(function for form in forms for function in form.coefficients()))
        self._a, self._compiled_a, self._field = a, compiled(a, "a"), fem.Function(space)
        self._compiled_loads = [compiled(load, f"loads[{k}]") for k, load in enumerate(self._loads)]
        self._compiled_observations = [compiled(form, f"observe[{k}]") for k, form in enumerate(self._observations)]
        self._factor, self._slopes = Factor(self._compiled_a, space, self._bcs), dict[tuple[Any, str], Slope]()

    def values(self) -> dict[str, Any]:
        return {
            name: np.array(unknown.value)[()]
            if isinstance(unknown, fem.Constant)
            else whole.gathered(unknown.function_space, unknown.x.array)
            for name, unknown in self._unknowns.items()
        }

    def linearized(self, values: Mapping[str, Any]) -> tuple[FloatArray, dict[str, FloatArray]]:
        data, u, observers = self.solved(values)
        p = self._ghosted(self._factor.solve(self._summed(observers.T.toarray(), 0.0), adjoint=True))
        return data, {name: self._jacobian(name, u, p) for name in self._unknowns}

    def as_function(self, name: str, entries: Any) -> Any:
        if not isinstance(unknown := self._unknowns[name], fem.Function):
            raise InputError(f"{name!r} is a Constant, so it has no function space")
        return whole.function_of(unknown.function_space, name, entries)

    def solved(self, values: Mapping[str, Any]) -> tuple[FloatArray, FloatArray, csr_array]:
        """Return the data, a column of u for each load, and this rank's part of a row for each observation."""
        role.shared_solves += 1
        for name, value in values.items():
            if name not in self._unknowns:
                raise InputError(f"there is no unknown {name!r}; the form's are {list(self._unknowns)}")
            whole.assign(self._unknowns[name], name, value)
        for function in self._functions:
            function.x.scatter_forward()
        self._factor.renew()
        lifting = np.zeros_like(self._field.x.array)
        if self._bcs:
            fem.apply_lifting(lifting, [self._compiled_a], [self._bcs])
        loads = np.column_stack([fem.assemble_vector(load).array + lifting for load in self._compiled_loads])
        u = self._ghosted(self._factor.solve(self._summed(loads, 1.0)))
        rows = [csr_array(fem.assemble_vector(form).array[None]) for form in self._compiled_observations]
        observers = vstack(rows) if rows else self._points
        return self._space.mesh.comm.allreduce((observers @ u).T.ravel()), u, observers

    def _jacobian(self, name: str, u: FloatArray, p: FloatArray) -> FloatArray:
        """The bilinear form is assembled once for each load, or for each observation if there are fewer of those."""
        unknown = self._unknowns[name]
        size = unknown.value.size if isinstance(unknown, fem.Constant) else whole.size_of(unknown.function_space)
        table = np.zeros((size, u.shape[1], p.shape[1]))
        if has(self._a, unknown):
            by_load = u.shape[1] <= p.shape[1]
            test, trial = self._a.arguments()
            form = ufl.replace(self._a, {trial: self._field} if by_load else {test: self._field, trial: test})
            fields, others, parts = (u, p, table) if by_load else (p, u, table.swapaxes(1, 2))
            slope = self._slope("a", form, name)
            for k, field in enumerate(fields.T):
                self._field.x.array[:] = -field
                parts[:, k] = slope(others)
        for k, load in enumerate(self._loads):
            if has(load, unknown):
                table[:, k] += self._slope(("load", k), load, name)(p)
        for k, form in enumerate(self._observations):
            if has(form, unknown):
                table[:, :, k] += self._slope(("observe", k), form, name)(u)
        self._space.mesh.comm.Allreduce(MPI.IN_PLACE, table)
        return table.reshape(size, -1).T

    def _slope(self, key: Any, form: Any, name: str) -> Slope:
        if (key, name) not in self._slopes:
            self._slopes[key, name] = Slope(form, self._unknowns[name])
        return self._slopes[key, name]

    def _summed(self, columns: FloatArray, share: float) -> FloatArray:
        """Add up the ranks' parts of some columns, and set a `share` of the Dirichlet values."""
        vector, owned = self._field.x, whole.owned_by(self._space)
        for column in columns.T:
            vector.array[:] = column
            vector.scatter_reverse(la.InsertMode.add)
            for condition in self._bcs:
                condition.set(vector.array, alpha=share)
            column[:] = vector.array
        return columns[:owned]

    def _ghosted(self, columns: FloatArray) -> FloatArray:
        """Add the ghosts' entries to some columns."""
        vector = self._field.x
        rows = np.empty((columns.shape[1], len(vector.array)))
        for row, column in zip(rows, columns.T, strict=True):
            vector.array[: len(column)] = column
            vector.scatter_forward()
            row[:] = vector.array
        return np.ascontiguousarray(rows.T)


def _is_ufl(given: Any) -> bool:
    return isinstance(given, ufl.Form | ufl.core.expr.Expr)
