"""The least-squares problem, and its model linearized at some values.

The cost is -2 log of the posterior density: chi-square = |r|^2 + |(x - mean) / sd|^2, for the whitened residual r.
The model is called far off if |r|^2 has an excess e over what noise can give. That excess must not overwhelm the
priors: they would give way, and bend the sheets to make up for a missing weld. So it enters by the robust loss
w log(1 + e / w), with w = `MISFIT_WEIGHT`, as if the noise's variance were 1 + e / w.

A Jacobian J has a row for each unknown and a column for each datum, so the Gauss-Newton Hessian is J J'.
"""

from dataclasses import dataclass, field
from functools import cached_property
from math import log1p, sqrt

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.inverse.algebra import inverse
from crackprobe.inverse.contract import Model, Values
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


@dataclass(frozen=True, eq=False)
class Problem:
    """Data `u` of a model, each with the standard deviation `sd`. A `noise` that is given replaces the model's."""

    model: Model
    u: FloatArray
    sd: FloatArray
    noise: Whitening | None = None
    _whitenings: dict[int, tuple[FloatArray | None, Whitening]] = field(default_factory=dict, init=False, repr=False)

    def whitening(self, values: Values) -> Whitening:
        """Return the whitening of the noise, with the model's offsets and nuisance modes marginalized."""
        if self.noise is not None:
            return self.noise
        offsets = self.model.offsets(values)
        if id(offsets) not in self._whitenings:
            self._whitenings[id(offsets)] = offsets, Whitening(self.sd, offsets, self.model.nuisance_modes)
        return self._whitenings[id(offsets)][1]

    def linearize(self, values: Values) -> Linearization:
        """Evaluate the model and its Jacobian."""
        free = unknowns(self.model.blocks, values)
        prediction, by_block = self.model.linearize(values)
        x, reach = free.vector(values), free.vector(self.model.reach(values), free.step)
        return Linearization(free, values, x, prediction, free.jacobian(by_block, len(prediction)), reach)

    def moved(self, linearization: Linearization, x: FloatArray) -> Values:
        """Return the values of the vector `x`, projected onto the bounds and the model's constraints."""
        free = linearization.unknowns
        within = np.minimum(np.maximum(x, free.low), free.high)
        return self.model.constrain(linearization.values, free.values(within, linearization.values))

    def excess(self, residual: FloatArray) -> float:
        """Return the part of |r|^2 that noise cannot account for: that above n + _TOLERATED sqrt(2 n), for n data."""
        count = len(residual)
        return max(float(residual @ residual) - count - _TOLERATED * sqrt(2 * count), 0.0)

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
        self.residual, self.jacobian = (
            self.whiten(problem.u - linearization.prediction),
            self.whiten(linearization.jacobian),
        )
        self.gram = self.jacobian @ self.jacobian.T

    @cached_property
    def cost(self) -> float:
        return self.problem.cost(self.residual) + self.prior_cost(self.linearization.x)

    def prior_cost(self, x: FloatArray) -> float:
        """Return the priors' part of the cost, |(x - mean) / sd|^2."""
        z = (x - self.linearization.unknowns.mean) / self.linearization.unknowns.sd
        return float(z @ z)

    def precision(self, variance: float, sd: FloatArray | None = None) -> FloatArray:
        """Return J J' / variance + 1 / sd^2: the posterior's inverse covariance. By default `sd` is the priors'."""
        precision = self.gram / variance
        precision.flat[:: len(precision) + 1] += (self.linearization.unknowns.sd if sd is None else sd) ** -2
        return precision

    def negative_gradient(self, variance: float, sd: FloatArray | None = None) -> FloatArray:
        """Return g = J r / variance - (x - mean) / sd^2, or -gradient / 2. The Gauss-Newton step is precision^-1 g."""
        free = self.linearization.unknowns
        prior = (self.linearization.x - free.mean) / (free.sd if sd is None else sd) ** 2
        return self.jacobian @ self.residual / variance - prior


@dataclass(frozen=True, eq=False)
class Minimum:
    """Laplace's approximation of the posterior: a Gaussian about the minimum `x` of the cost.

    `x` lies at most a short linear step from the `iterate`, whose Jacobian is used. The `residual` is whitened.
    """

    iterate: Iterate
    values: Values
    x: FloatArray
    residual: FloatArray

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
        by_priors = self.marginal_sd / self.unknowns.sd
        return float(self.iterate.whiten.freedom - len(self.x) + by_priors @ by_priors)

    @cached_property
    def mode_freedom(self) -> FloatArray:
        """The expected square of each nuisance mode's amplitude: what it takes of the data, less the unknowns' part."""
        whiten = self.iterate.whiten
        by_unknowns = whiten.amplitudes(self.iterate.jacobian)
        return np.maximum(whiten.freedom_used - (self.covariance @ by_unknowns * by_unknowns).sum(axis=0), 0)

    @property
    def residual_freedom(self) -> float:
        """The expected chi-square of what both the unknowns and the nuisance modes leave unexplained."""
        return self.freedom - float(self.mode_freedom.sum())

    def sd(self, block: str) -> FloatArray:
        """Return the standard deviations of a block, in its shape."""
        return self.unknowns.block(self.marginal_sd, block)
