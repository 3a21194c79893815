"""The indicator's boundary integral for any probing function, and for any point outside the body."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from crackprobe.arrays import ComplexArray, FloatArray
from crackprobe.errors import InputError
from crackprobe.kelvin.theory import probing_function

type ProbingFunction = Callable[[FloatArray, FloatArray, float], Any]


class Quadrature(NamedTuple):
    """Nodes and normals, and there g over the conductivity and u, each times its weight."""

    nodes: FloatArray
    normals: FloatArray
    g: FloatArray
    u: FloatArray

    def of_function(self, v: ProbingFunction, xi: FloatArray, tau: FloatArray) -> ComplexArray:
        """Return I by probing point and tau for a user's function."""
        return np.array([[self._integral(*self._called(v, point, one)) for one in tau.tolist()] for point in xi])

    def of_discs(self, xi: FloatArray, outward: FloatArray, tau: FloatArray, bearing: float) -> ComplexArray:
        """Return I for the Kelvin function, whose discs or balls point against each point's `outward` direction."""
        rows = []
        for point, n in zip(xi, outward / np.linalg.norm(outward, axis=1, keepdims=True), strict=True):
            turn = np.array([[n[1], -n[0]], n]) if len(n) == 2 else Rotation.align_vectors([0, 0, 1], n)[0].as_matrix()
            at = partial(probing_function, (self.nodes - point) @ turn.T, self.normals @ turn.T, bearing=bearing)
            rows.append([self._integral(*at(one)) for one in tau])
        return np.array(rows)

    def _integral(self, v: ComplexArray, by_normal: ComplexArray) -> complex:
        return complex(v @ self.g - by_normal @ self.u)

    def _called(self, function: ProbingFunction, xi: FloatArray, tau: float) -> tuple[ComplexArray, ComplexArray]:
        wanted = (
            f"v(points, xi, tau) must return v and its gradient, with the shapes {self.g.shape} and {self.nodes.shape}"
        )
        try:
            given = function(self.nodes.copy(), xi.copy(), tau)
        except Exception as error:
            raise InputError(f"the probing function failed at xi = {xi.tolist()}, tau = {tau:g}: {error!r}") from error
        try:
            v, gradient = (np.asarray(part, dtype=complex) for part in given)
        except (TypeError, ValueError):
            raise InputError(wanted) from None
        if v.shape not in ((), self.g.shape) or gradient.shape not in (xi.shape, self.nodes.shape):
            raise InputError(f"{wanted}, and not {v.shape} and {gradient.shape}")
        if not (np.isfinite(v).all() and np.isfinite(gradient).all()):
            raise InputError(f"the probing function is not finite on the body at xi = {xi.tolist()}, tau = {tau:g}")
        return np.broadcast_to(v, self.g.shape), np.sum(gradient * self.normals, axis=1)
