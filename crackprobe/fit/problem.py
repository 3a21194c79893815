"""The least-squares problem, and its model linearized at some values.

The cost is chi-square: the squares of the whitened residuals and of the unknowns' distances from their priors.
One principle modifies it. While the model is far off, what it fails to explain is not noise, and must not
overwhelm the priors: they would give way, and bend the sheets to make up for a missing weld. So that excess counts
by its logarithm, as if the noise were large enough to make it a chi-square of `MISFIT_WEIGHT`.
"""

from dataclasses import dataclass, field
from functools import cached_property
from math import log1p, sqrt

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.fit.algebra import inverse
from crackprobe.fit.unknowns import Unknowns, unknowns
from crackprobe.fit.whitening import Whitening
from crackprobe.model.contract import Model, Values

MISFIT_WEIGHT = 25.0
# Chi-square may exceed its mean by this many of its standard deviations before the model is far off.
_TOLERATED = 4.0


@dataclass(frozen=True, eq=False)
class Linearization:
    """The model at some `values`, whose free entries are `x`. The `jacobian` has a row for each of those.

    It changes altogether over `reach`.
    """

    unknowns: Unknowns
    values: Values
    x: FloatArray
    prediction: FloatArray
    jacobian: FloatArray
    reach: FloatArray

    def bend(self, step: FloatArray) -> float:
        """Return roughly the share by which the Jacobian changes over a step."""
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
        if self.noise is not None:
            return self.noise
        offsets = self.model.offsets(values)
        if id(offsets) not in self._whitenings:
            self._whitenings[id(offsets)] = offsets, Whitening(self.sd, offsets, self.model.nuisance_modes)
        return self._whitenings[id(offsets)][1]

    def linearize(self, values: Values) -> Linearization:
        own = unknowns(self.model.blocks, values)
        prediction, by_block = self.model.linearize(values)
        x, reach = own.vector(values), own.vector(self.model.reach(values), own.step)
        return Linearization(own, values, x, prediction, own.jacobian(by_block, len(prediction)), reach)

    def moved(self, linearization: Linearization, x: FloatArray) -> Values:
        """Return the nearest physical values to the vector `x`, coming from an anchor."""
        own = linearization.unknowns
        within = np.minimum(np.maximum(x, own.low), own.high)
        return self.model.constrain(linearization.values, own.values(within, linearization.values))

    def excess(self, residual: FloatArray) -> float:
        """Return the part of a whitened residual's squares that the noise cannot account for."""
        count = len(residual)
        return max(float(residual @ residual) - count - _TOLERATED * sqrt(2 * count), 0.0)

    def variance(self, residual: FloatArray) -> float:
        """Return the whitened noise's variance: 1, or more where the model is far off."""
        return 1 + self.excess(residual) / MISFIT_WEIGHT

    def cost(self, residual: FloatArray) -> float:
        """Return the data's part of the cost."""
        excess = self.excess(residual)
        return float(residual @ residual) - excess + MISFIT_WEIGHT * log1p(excess / MISFIT_WEIGHT)


class Iterate:
    """An anchor with the data: the whitened `residual` and `jacobian`, and the `cost`."""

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
        """Return the priors' part of the cost."""
        z = (x - self.linearization.unknowns.mean) / self.linearization.unknowns.sd
        return float(z @ z)

    def precision(self, variance: float, sd: FloatArray | None = None) -> FloatArray:
        """Return J J' / variance + 1 / sd^2: the posterior's inverse covariance. By default `sd` is the priors'."""
        precision = self.gram / variance
        precision.flat[:: len(precision) + 1] += (self.linearization.unknowns.sd if sd is None else sd) ** -2
        return precision

    def negative_gradient(self, variance: float, sd: FloatArray | None = None) -> FloatArray:
        """Return half the cost's downhill gradient, so that the linear model's minimum is precision^-1 pull away."""
        own = self.linearization.unknowns
        prior = (self.linearization.x - own.mean) / (own.sd if sd is None else sd) ** 2
        return self.jacobian @ self.residual / variance - prior


@dataclass(frozen=True, eq=False)
class Posterior:
    """A minimum of the cost: at most a short linear step from an `iterate`. The `residual` is whitened."""

    iterate: Iterate
    values: Values
    x: FloatArray
    residual: FloatArray

    @classmethod
    def at(cls, point: Iterate) -> "Posterior":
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
        """The number of data, less that of the unknowns which they, not the priors, determine."""
        by_priors = self.marginal_sd / self.unknowns.sd
        return float(self.iterate.whiten.freedom - len(self.x) + by_priors @ by_priors)

    def sd(self, block: str) -> FloatArray:
        """Return the standard deviations of a block, in its shape."""
        return self.unknowns.block(self.marginal_sd, block)
