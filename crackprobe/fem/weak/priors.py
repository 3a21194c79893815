"""Priors for Functions. Each has a sparse matrix T, such that T (value - mean) is standard normal."""

from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.errors import InputError
from crackprobe.fem.weak import whole
from crackprobe.fem.weak.checking import compiled
from crackprobe.inverse.prior import Prior, probes

# Total variation is quadratic in gradients below this share of their mean.
_ROUNDING = 0.05
# The first Gaussian takes weight * variation to be this, as it is where the data fix so many directions.
_FIRST_COST = 100.0
# The fit has settled when the field changes by less than this share in a round, and the weight by twice that.
_SETTLED = 0.01
_COLUMNS = 8


class FieldPrior(Prior):
    """A Gaussian field in a scalar `space`, whose `_masses` are the volumes that its entries stand for."""

    is_field, is_plain = True, False
    _mean: FloatArray

    def __init__(self, space: Any, **positive: Any) -> None:
        name = type(self).__name__
        if not isinstance(space, fem.FunctionSpace) or space.value_shape or space.ufl_element().is_quadrature:
            raise InputError(f"{name} takes a dolfinx function space of scalars, not {space!r:.80}")
        for key, number in positive.items():
            if not (isinstance(number, int | float | np.number) and 0 < number < np.inf):
                raise InputError(f"{name}: {key} must be a positive number, but it is {number!r:.80}")
        self.space, self._trial, self._test = space, ufl.TrialFunction(space), ufl.TestFunction(space)
        mass = whole.whole_matrix(fem.form(self._trial * self._test * ufl.dx))
        self._masses = mass.diagonal() * mass.sum() / mass.diagonal().sum()  # the rows' sums may be 0 or negative
        self._places = whole.gathered(space, space.tabulate_dof_coordinates())
        self._middles = fem.Function(fem.functionspace(space.mesh, ("DG", 0, (3,))))
        self._middles.interpolate(lambda x: x)
        self._middles.x.scatter_forward()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self._masses)} entries)"

    @cached_property
    def order(self) -> IntArray:
        """It goes by the entries' places, so that it is the same on any number of ranks."""
        places = np.round(self._places / (np.ptp(self._places) or 1.0), 9)
        by_place = np.lexsort(places.T)
        return np.asarray(by_place[KDTree(places[by_place]).indices])

    def value(self, coordinates: FloatArray) -> FloatArray:
        return np.asarray(self._mean + self._factor.solve(coordinates))

    def coordinates(self, value: FloatArray) -> FloatArray:
        return np.asarray(self._root @ (value - self._mean))

    def by_coordinates(self, rows: FloatArray, value: FloatArray) -> FloatArray:
        return self._solved(rows, "T")

    def by_entries(self, rows: FloatArray, value: FloatArray) -> FloatArray:
        return np.asarray(self._root.T @ rows)

    def changes(self, moves: FloatArray, value: FloatArray) -> FloatArray:
        return self._solved(moves.T, "N").T

    def in_place_of(self, old: Any) -> Self:
        return self

    def as_function(self, name: str, entries: Any) -> Any:
        return whole.function_of(self.space, name, entries)

    def _normal(self) -> tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike]:
        return 0 * self._masses, 1.0, -np.inf, np.inf

    def _solved(self, columns: FloatArray, transposed: str) -> FloatArray:
        """SuperLU walks all columns at once, which is slow unless they are few enough to stay in the cache."""
        solved = np.empty(columns.shape, order="F")
        for k in range(0, columns.shape[1], _COLUMNS):
            solved[:, k : k + _COLUMNS] = self._factor.solve(columns[:, k : k + _COLUMNS], transposed)
        return solved

    def _take_root(self, root: Any) -> None:
        self._root, self._factor = csr_array(root), _factored(root)

    def _over_gradients(self, integrand: Any) -> Any:
        """Compile the integral of integrand(gradient), which is passed the operator.

        A discontinuous field also has its jump over the distance between two cells' middles, in the volume between.
        """
        form, element = 0, self.space.ufl_element()
        if element.embedded_superdegree:
            # On a quadrilateral a gradient keeps its degree, and fewer points would let a checkerboard cost nothing.
            degree = element.embedded_superdegree - self.space.mesh.ufl_cell().is_simplex
            form += integrand(ufl.grad) * ufl.dx(degree=2 * degree)
        if element.discontinuous:
            distance = ufl.sqrt(ufl.inner(ufl.jump(self._middles), ufl.jump(self._middles)))
            form += integrand(lambda f: ufl.jump(f) / distance) * distance * ufl.dS
        return compiled(form, "the prior's form, which needs a mesh with ghost cells")


class Matern(FieldPrior):
    """A prior for a smooth field, which solves (k^2 - Laplacian) m = white noise. Collective.

    Its smoothness nu is 1 in 2D and 1/2 in 3D, and k = sqrt(2 nu) / length. The field is scaled point by point, so
    that it has the same standard deviation at the boundary and in thin parts.

    Args:
        space: A scalar `dolfinx.fem.FunctionSpace`, continuous or not.
        sd: The standard deviation at each point.
        length: The distance over which the correlation falls to about 0.4.
        mean: A number, a whole array or a Function.
    """

    def __init__(self, space: Any, sd: float, length: float, mean: Any = 0.0) -> None:
        super().__init__(space, sd=sd, length=length)
        middle = whole.function_of(space, "the mean", 0.0 if isinstance(mean, fem.Function) else mean)
        if isinstance(mean, fem.Function):
            middle.interpolate(mean)
        self._mean = whole.gathered(space, middle.x.array)
        form = self._over_gradients(lambda gradient: ufl.inner(gradient(self._trial), gradient(self._test)))
        operator = whole.whole_matrix(form) + diags_array((4 - space.mesh.topology.dim) / length**2 * self._masses)
        self._take_root(diags_array(self._masses**-0.5) @ operator)
        variances = sum((self.changes(z, self._mean) ** 2).sum(axis=0) for z in probes(self.order))
        self._take_root(self._root @ diags_array(np.sqrt(variances) / sd))


class TotalVariation(FieldPrior):
    """A prior for a field with edges, with the density exp(-weight * integral of |grad m|). Collective.

    It says nothing of the field's level. The fit renews a Gaussian that touches it at the last field (lagged
    diffusivity), and the posterior's spread is that under the last Gaussian.

    Args:
        space: A scalar `dolfinx.fem.FunctionSpace`. In a discontinuous one, the jumps count too.
        weight: More gives fewer and lower edges. By default the data choose it, by their evidence;
            the posterior's prior then has it as `weight`.
    """

    is_exact = False

    def __init__(self, space: Any, weight: float | None = None) -> None:
        super().__init__(space, **({} if weight is None else {"weight": weight}))
        self._field, self._least = fem.Function(space), fem.Constant(space.mesh, 1.0)
        self._volume, self._size = float(self._masses.sum()), float(np.ptp(self._places, axis=0).max())

        def steepness(gradient: Any) -> Any:
            return ufl.sqrt(ufl.inner(gradient(self._field), gradient(self._field)) + self._least**2)

        self._variation = self._over_gradients(steepness)
        self._lagged = self._over_gradients(
            lambda gradient: ufl.inner(gradient(self._trial), gradient(self._test)) / steepness(gradient)
        )
        # Without a weight, the field is first taken to change by 1 across the body.
        self._is_free, self.weight = weight is None, weight or _FIRST_COST * self._size / self._volume
        self._touch(0 * self._masses, _FIRST_COST / self.weight / self._volume)

    def renewed(self, value: FloatArray, determined: float) -> Self | None:
        """MacKay's rule for the weight makes the prior's cost equal to the number of directions that the data fix."""
        whole.assign(self._field, "the field", value)
        self._least.value = 0.0
        if not (variation := self.space.mesh.comm.allreduce(fem.assemble_scalar(self._variation))):
            return None
        prior, level = copy(self), self._masses @ value / self._volume
        if self._is_free:
            prior.weight = float(np.clip(determined / variation, self.weight / 3, 3 * self.weight))
        change, spread = (self._masses @ np.abs(value - other) for other in (self._at, level))
        if change < _SETTLED * spread and abs(prior.weight / self.weight - 1) < 2 * _SETTLED:
            return None
        prior._touch(value, _ROUNDING * variation / self._volume)
        return prior

    def _touch(self, value: FloatArray, least: float) -> None:
        """Take the Gaussian for a field, with gradients of at `least` some size, and a faint tie to its level."""
        whole.assign(self._field, "the field", value)
        self._least.value, self._at = least, value
        self._mean = np.full(len(value), self._masses @ value / self._volume)
        reach = 10 * self._size * max(least / _ROUNDING, _FIRST_COST / self.weight / self._volume)
        precision = self.weight * whole.whole_matrix(self._lagged) + diags_array(self._masses / self._volume / reach**2)
        factor = _factored(precision)
        self._take_root((diags_array(factor.U.diagonal() ** -0.5) @ factor.U)[factor.perm_c][:, factor.perm_c])


def _factored(matrix: Any) -> Any:
    """Factor a matrix that needs no pivoting, so that of a symmetric one U is Cholesky's factor, but for its scale."""
    return splu(csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
