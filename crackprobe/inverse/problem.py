"""The least-squares problem, and its model linearized at some values.

The cost is -2 log of the posterior density: chi-square = |r|^2 + |(x - mean) / sd|^2, for the whitened residual r.
The model is called far off if |r|^2 has an excess e over what noise can give. That excess must not overwhelm the
priors: they would give way, and bend the sheets to make up for a missing weld. So it enters by the robust loss
w log(1 + e / w), with w = `MISFIT_WEIGHT`, as if the noise's variance were 1 + e / w.

Here a Jacobian J has a row for each coordinate and a column for each datum, so the Gauss-Newton Hessian is J J'.
"""

from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from math import log1p, sqrt

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.errors import InputError
from crackprobe.inverse.algebra import inverse
from crackprobe.inverse.contract import Model, Values
from crackprobe.inverse.subspace import Subspace
from crackprobe.inverse.unknowns import Unknowns, unknowns
from crackprobe.inverse.whitening import Whitening

# Both constants were tuned with the search, on the reference cases and benchmarks/slabs.py with seeds below 5000.
MISFIT_WEIGHT = 25.0
# Chi-square may exceed its mean by this many of its standard deviations before the model is far off.
_TOLERATED = 4.0


@dataclass(frozen=True, eq=False)
class Linearization:
    """The model at some `values`, whose free entries are `x`. The `jacobian` has a row for each of those.

    `reach` is each unknown's scale of nonlinearity: the change over which the Jacobian changes by its whole size.
    """

    unknowns: Unknowns
    values: Values
    x: FloatArray
    prediction: FloatArray
    jacobian: FloatArray
    reach: FloatArray

    def bend(self, step: FloatArray) -> float:
        """Return max |step / reach|, which is roughly the Jacobian's relative change over the step."""
        return float(np.abs(step / self.reach).max(initial=0))


def linearized(model: Model, values: Values) -> Linearization:
    free, (prediction, by_name) = unknowns(model.priors, values), model.linearize(values)
    x, reach = free.vector(values), free.entries(model.reach(values), free.step)
    return Linearization(free, values, x, prediction, free.jacobian(by_name, values, len(prediction)), reach)


@dataclass(frozen=True, eq=False)
class Problem:
    """Data `u` of a model, each with the standard deviation `sd`. A `noise` that is given replaces the model's."""

    model: Model
    u: FloatArray
    sd: FloatArray
    noise: Whitening | None = None
    _whitenings: list[tuple[FloatArray | None, Whitening]] = field(default_factory=list, init=False, repr=False)

    def whitening(self, values: Values) -> Whitening:
        """Return the whitening of the noise, with the model's offsets and nuisance modes marginalized."""
        if self.noise is not None:
            return self.noise
        offsets = self.model.offsets(values)
        for known, whitening in self._whitenings:
            if known is offsets:
                return whitening
        self._whitenings.append((offsets, Whitening(self.sd, offsets, self.model.nuisance_modes)))
        return self._whitenings[-1][1]

    def linearize(self, values: Values) -> Linearization:
        """Evaluate the model and its Jacobian."""
        linearization = linearized(self.model, values)
        if (count := len(linearization.prediction)) != len(self.u):
            raise InputError(f"the model gives {count} data, but u has {len(self.u)}")
        return linearization

    def moved(self, linearization: Linearization, x: FloatArray) -> Values:
        """Return the values of the vector `x`, projected onto the bounds and the model's constraints."""
        free = linearization.unknowns
        within = np.minimum(np.maximum(x, free.low), free.high)
        return self.model.constrain(linearization.values, free.values(within, linearization.values))

    def excess(self, residual: FloatArray) -> float:
        """Return the part of |r|^2 that noise cannot account for: that above n + _TOLERATED sqrt(2 n), for n data."""
        count = len(residual)
        return max(float(residual @ residual) - count - _TOLERATED * sqrt(2 * count), 0.0) if self.model.robust else 0.0

    def variance(self, residual: FloatArray) -> float:
        """Return the whitened noise's variance: 1, or more where the model is far off."""
        return 1 + self.excess(residual) / MISFIT_WEIGHT

    def cost(self, residual: FloatArray) -> float:
        """Return the data misfit: |r|^2, with its excess under the robust loss."""
        excess = self.excess(residual)
        return float(residual @ residual) - excess + MISFIT_WEIGHT * log1p(excess / MISFIT_WEIGHT)


class Iterate:
    """A linearization compared with the data: the whitened `residual` and `jacobian`, and the `cost`."""

    def __init__(self, problem: Problem, linearization: Linearization) -> None:
        self.problem, self.linearization, self.whiten = problem, linearization, problem.whitening(linearization.values)
        self.residual = self.whiten(problem.u - linearization.prediction)
        self.jacobian = self.whiten(linearization.jacobian)

    @cached_property
    def gram(self) -> FloatArray:
        return self.jacobian @ self.jacobian.T

    @cached_property
    def subspace(self) -> Subspace:
        return Subspace(self.linearization.unknowns, self.linearization.x, self.jacobian)

    @cached_property
    def compact(self) -> "Iterate":
        """The same point, with its fields in the `subspace`. It serves for algebra, and not to evaluate the model."""
        point, at, free = copy(self), self.linearization, self.subspace.unknowns
        point.jacobian, x = self.subspace.jacobian, self.subspace.restricted(at.x)
        point.linearization = Linearization(free, {}, x, at.prediction, point.jacobian, free.step)
        vars(point).pop("gram", None)
        return point

    @cached_property
    def cost(self) -> float:
        return self.problem.cost(self.residual) + self.prior_cost(self.linearization.x)

    def prior_cost(self, x: FloatArray) -> float:
        """Return the priors' part of the cost, |(x - mean) / sd|^2."""
        z = (x - self.linearization.unknowns.mean) / self.linearization.unknowns.sd
        return float(z @ z)

    def precision(self, variance: float) -> FloatArray:
        """Return J J' / variance + 1 / sd^2: the posterior's inverse covariance."""
        precision = self.gram / variance
        precision.flat[:: len(precision) + 1] += self.linearization.unknowns.sd**-2
        return precision

    def negative_gradient(self, variance: float) -> FloatArray:
        """Return g = J r / variance - (x - mean) / sd^2, or -gradient / 2. The Gauss-Newton step is precision^-1 g."""
        free = self.linearization.unknowns
        return self.jacobian @ self.residual / variance - (self.linearization.x - free.mean) / free.sd**2


@dataclass(frozen=True, eq=False)
class Minimum:
    """Laplace's approximation of the posterior: a Gaussian about the minimum `x` of the cost.

    `x` lies at most a short linear step from the `iterate`, whose Jacobian is used. The `residual` is whitened.
    The descent to it lowered the cost by `gain`, and has `converged` unless it ran out of steps.
    """

    iterate: Iterate
    values: Values
    x: FloatArray
    residual: FloatArray
    gain: float = 0.0
    converged: bool = True

    @classmethod
    def at(cls, point: Iterate) -> "Minimum":
        return cls(point, point.linearization.values, point.linearization.x, point.residual)

    @property
    def problem(self) -> Problem:
        return self.iterate.problem

    @property
    def linearization(self) -> Linearization:
        return self.iterate.linearization

    @property
    def unknowns(self) -> Unknowns:
        return self.iterate.linearization.unknowns

    @property
    def compact(self) -> "Minimum":
        """The same minimum, with any fields in the space of the data."""
        return self._compact if self.unknowns.fields else self

    @cached_property
    def _compact(self) -> "Minimum":
        return Minimum(self.iterate.compact, {}, self.iterate.subspace.restricted(self.x), self.residual)

    @cached_property
    def excess(self) -> float:
        """More than 0 if the model is far off."""
        return self.problem.excess(self.residual)

    @cached_property
    def prior_cost(self) -> float:
        return self.iterate.prior_cost(self.x)

    @property
    def chi_square(self) -> float:
        return float(self.residual @ self.residual) + self.prior_cost

    @property
    def cost(self) -> float:
        return self.problem.cost(self.residual) + self.prior_cost

    @cached_property
    def covariance(self) -> FloatArray:
        return inverse(self.iterate.precision(self.problem.variance(self.residual)))

    @cached_property
    def marginal_sd(self) -> FloatArray:
        """The standard deviation of each unknown, in the linear approximation."""
        return np.sqrt(self.covariance.diagonal())

    @cached_property
    def freedom(self) -> float:
        """The residual's degrees of freedom: the number of data less sum(1 - posterior variance / prior variance)."""
        by_priors = self.compact.marginal_sd / self.compact.unknowns.sd
        return float(self.iterate.whiten.freedom - len(by_priors) + by_priors @ by_priors)

    @cached_property
    def mode_freedom(self) -> FloatArray:
        """The expected square of each nuisance mode's amplitude: what it takes of the data, less the unknowns' part."""
        whiten, compact = self.iterate.whiten, self.compact
        by_unknowns = whiten.amplitudes(compact.iterate.jacobian)
        return np.maximum(whiten.freedom_used - (compact.covariance @ by_unknowns * by_unknowns).sum(axis=0), 0)

    @property
    def residual_freedom(self) -> float:
        """The expected chi-square of what both the unknowns and the nuisance modes leave unexplained."""
        return self.freedom - float(self.mode_freedom.sum())

    @cached_property
    def residuals(self) -> FloatArray:
        """What the model and its nuisance modes leave of the data, in their units."""
        return self.iterate.whiten.unexplained(self.residual) * self.problem.sd

    def determined(self, name: str) -> float:
        """Return how many of a field's directions the data determine: the sum of 1 - posterior over prior variance."""
        free, where = self.unknowns, self.compact.unknowns.where["fields"]
        first = int(free.in_field[: free.where[name].start].sum())
        basis = self.iterate.subspace.basis[first : first + self.values[name].size]
        return float(np.sum(basis * (basis - basis @ self.compact.covariance[where, where])))

    def is_apart(self, other: "Minimum") -> bool:
        """Tell whether this lies more than a standard deviation from another minimum."""
        step = self.x - other.x
        return bool(step @ other.iterate.precision(1.0) @ step > 1)

    def covariance_of(self, name: str) -> FloatArray:
        """Return the covariance of one unknown's flattened entries."""
        where, value = self.unknowns.where[name], self.values[name]
        if self.unknowns.priors[name].is_plain and where.stop - where.start == value.size:
            return self.covariance[where, where]
        slopes = self.unknowns.slopes(name, value)
        return slopes.T @ self.covariance[where, where] @ slopes

    def sd(self, name: str) -> FloatArray:
        """Return the standard deviations of one unknown, in its shape."""
        if self.unknowns.priors[name].is_plain:
            return self.unknowns.block(self.marginal_sd, name)
        return np.sqrt(self.covariance_of(name).diagonal()).reshape(self.unknowns.shapes[name])


def evaluated(problem: Problem, values: Values) -> Minimum:
    """Return the linearized posterior at some values, as if they were the minimum."""
    return Minimum.at(Iterate(problem, problem.linearize(values)))
