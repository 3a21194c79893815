"""A user's weak form as a model for `invert`. DOLFINx is imported when the first one is made."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.simulation import finite_elements

# The steps of a Taylor test, over an unknown's size.
_TAYLOR_STEPS = (2e-3, 1e-3)


class FormModel:
    """A weak form, a(u, v) = L(v), as a model for `invert`. Every call is collective.

    If nothing fixes the constant in u, its mean over the body is 0, and each load must be balanced.
    The data come load by load. After `invert`, the Constants and Functions hold the best fit.

    Args:
        a: The bilinear form.
        loads: One linear form L, or several.
        unknowns: The `dolfinx.fem.Constant` or `Function` in the forms that each name stands for.
        observe: The rows of points at which u is measured, or a list of linear forms, each of which gives a datum.
        bcs: Dirichlet conditions.
    """

    collective = True

    def __init__(self, a: Any, loads: Any, unknowns: Mapping[str, Any], observe: Any, bcs: Sequence[Any] = ()) -> None:
        self._form = finite_elements().WeakForm(a, loads, unknowns, observe, bcs)
        self.as_function = self._form.as_function

    @property
    def values(self) -> dict[str, Any]:
        """What the Constants and Functions hold now. A Function's is its whole array, in the global order."""
        return dict(self._form.values())

    def __call__(self, values: Mapping[str, Any]) -> FloatArray:
        """Return the data. Unknowns that `values` lacks stay as they are, and one number fills a whole Function."""
        return np.asarray(self._form.solved(values)[0])

    def linearize(self, values: Mapping[str, Any]) -> tuple[FloatArray, dict[str, FloatArray]]:
        """Return the data, and by name their Jacobian, with a row for each datum and a column for each entry."""
        data, jacobians = self._form.linearized(values)
        for name in values:
            if np.ndim(values[name]) == 0:
                jacobians[name] = jacobians[name].sum(axis=1, keepdims=True)
        return data, jacobians

    def taylor_test(self, values: Mapping[str, Any] | None = None, seed: int = 0) -> dict[str, float]:
        """Return for each unknown the order of what the Jacobian leaves of a random change.

        It is 2 if the Jacobian is right, 1 if it is wrong, and infinite if only rounding is left.
        """
        self(values or {})
        at, rng, orders = self.values, np.random.default_rng(seed), {}
        data, jacobians = self.linearize(at)
        for name, value in at.items():
            way = rng.uniform(0, 1, value.shape) * np.where(value, value, np.abs(value).max() or 1.0)
            steps = [step * way for step in _TAYLOR_STEPS]
            left = [self({**at, name: value + step}) - data - jacobians[name] @ step.ravel() for step in steps]
            long, short = np.linalg.norm(left, axis=1)
            orders[name] = float(np.log2(long / short)) if short > 1e-12 * np.linalg.norm(data) else np.inf
        self(at)
        return orders
