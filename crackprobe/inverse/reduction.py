"""A problem in the few unknowns that act nonlinearly, with all others linearized and marginalized."""

from collections.abc import Iterable
from typing import Self

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.inverse.algebra import inverse
from crackprobe.inverse.contract import Model, Values
from crackprobe.inverse.prior import Priors
from crackprobe.inverse.problem import Linearization, Minimum, Problem

# Each draw of the marginalized unknowns is tried so many times, for one that lies within their limits.
_TRIES = 16


class ReducedProblem:
    """The `problem` of a model's cheaper `part`, which predicts what the model does where that was linearized.

    The unknowns named `linear` act linearly as the others do, but stay unknowns, so their priors can be changed.
    """

    def __init__(self, minimum: Minimum, part: Model, linear: Iterable[str] = ()) -> None:
        at, whole, unknowns = minimum.linearization, minimum.problem, minimum.unknowns
        part = _WithLinear(part, at, linear)
        self._at, self._others = at, np.ones(len(unknowns), dtype=bool)
        for name in part.priors:
            self._others[unknowns.where[name]] = False
        jacobian, others = at.jacobian[self._others], self._others
        modes = unknowns.sd[others, None] * jacobian
        self._modes, self._noise = minimum.iterate.whiten(modes), minimum.iterate.whiten.marginalizing(modes)
        self.problem = Problem(part, whole.u + (at.x - unknowns.mean)[others] @ jacobian, whole.sd, self._noise)

    def completed(self, minimum: Minimum) -> Values:
        """Return the values of all unknowns that go with a solution of the part."""
        return self.whole(minimum.values, self._noise.amplitudes(minimum.residual))

    def whole(self, values: Values, amplitudes: FloatArray) -> Values:
        """Return the part's values, with the other coordinates at so many standard deviations from their means."""
        unknowns, x = self._at.unknowns, self._at.x.copy()
        x[self._others] = unknowns.mean[self._others] + unknowns.sd[self._others] * amplitudes
        others = unknowns.values(np.clip(x, unknowns.low, unknowns.high), self._at.values)
        return {**others, **{name: values[name] for name in self.problem.model.priors}}

    def drawn(self, residuals: FloatArray, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """Draw the others' amplitudes for each whitened residual, and tell the share of such draws within limits."""
        free, others = self._at.unknowns, self._others
        low, high = (((end - free.mean) / free.sd)[others] for end in (free.low, free.high))
        root = np.linalg.cholesky(inverse(np.eye(len(low)) + self._modes @ self._modes.T))
        means = self._noise.amplitudes(residuals)
        amplitudes, hits = means, np.zeros(len(means))
        for _ in range(_TRIES):
            trials = means + rng.standard_normal(means.shape) @ root.T
            within = ((low <= trials) & (trials <= high)).all(axis=1)
            amplitudes, hits = np.where(within[:, None], trials, amplitudes), hits + within
        return amplitudes, hits / _TRIES


class _WithLinear(Model):
    """A part of a model, and some further unknowns with plain priors that act as they do `at` a linearization."""

    def __init__(self, part: Model, at: Linearization, names: Iterable[str]) -> None:
        self._part, self._values, free = part, at.values, at.unknowns
        self._jacobians = {name: at.jacobian[free.where[name]].T @ free.slopes(name, at.values[name]) for name in names}
        self.priors, self.given = {**part.priors, **{name: free.priors[name] for name in self._jacobians}}, part.given

    def predict(self, values: Values, rough: bool = False) -> FloatArray:
        return self._part.predict(values) + self._change(values)

    def linearize(self, values: Values) -> tuple[FloatArray, Values]:
        u, by_name = self._part.linearize(values)
        return u + self._change(values), {**by_name, **self._jacobians}

    def under(self, priors: Priors) -> Self:
        model = super().under(priors)
        model._part = self._part.under({name: model.priors[name] for name in self._part.priors})
        return model

    def _change(self, values: Values) -> FloatArray | int:
        return sum(slope @ np.ravel(values[name] - self._values[name]) for name, slope in self._jacobians.items())
