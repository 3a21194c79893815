"""The posterior of a problem with a field: the Gaussian about the fit, held in the space of the data."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.errors import unless_refused, warn
from crackprobe.inverse.posterior import Posterior
from crackprobe.inverse.prior import PROBES, probes
from crackprobe.inverse.result import CONFIDENCE
from crackprobe.inverse.sampling import Draws, check_count
from crackprobe.runtime.parallel import Comm

# The model is evaluated at so many draws, to tell how near their Gaussian is to the posterior.
_WEIGHED = 64
# The draws may hold so many numbers.
_MOST_NUMBERS = 5e8


class FieldPosterior(Posterior):
    """Profiles and weighted draws would take too many solves here, so intervals and draws are the Gaussian's."""

    @cached_property
    def covariance(self) -> FloatArray:
        unseen = sum(changes.T @ changes for changes in self._unseen(len(self._minimum.x)))
        return self.noise.spread**2 * (self._slopes.T @ self._gaussian.covariance @ self._slopes + unseen)

    def interval(self, name: str) -> tuple[Any, Any]:
        prior, value = self._prior(name), self._minimum.values[name]
        scale = value if prior.is_logarithmic else 1.0
        shift = self._by_name((self._gaussian.mean - self._minimum.compact.x) @ self._slopes)[name] / scale
        reach = CONFIDENCE * self.result.sd_factor / self.noise.spread * self.sd[name] / scale
        low, high = np.minimum(shift - reach, 0), np.maximum(shift + reach, 0)
        return prior.nearest(prior.moved(value, low)), prior.nearest(prior.moved(value, high))

    def _draws(self, count: int, rng: np.random.Generator, comm: Comm) -> Draws:
        minimum, gaussian = self._minimum, self._gaussian
        check_count(count, int(_MOST_NUMBERS / len(minimum.x)))
        free, subspace, sd = minimum.unknowns, minimum.iterate.subspace, np.sqrt(gaussian.covariance.diagonal())
        seen = sd * rng.multivariate_normal(0 * sd, gaussian.covariance / sd / sd[:, None], count, "ignore")
        moves = subspace.lifted(seen) + subspace.unseen(rng.standard_normal((count, len(subspace.basis))))
        moves = self.noise.spread * moves + subspace.lifted(gaussian.mean - minimum.compact.x)
        points = np.clip(minimum.x + moves, free.low, free.high)
        logs = np.array([self._log_weight(x) for x in points[:_WEIGHED]])
        weights = np.exp(logs - logs.max())
        effective = float(weights.sum() ** 2 / (weights @ weights) / len(weights) * count)
        if effective < count / 4:
            warn(
                f"the draws of a field are those of the Gaussian about the fit. The model is not linear across them, "
                f"so as draws of the posterior itself at most {effective:.0f} of {count} are effective"
            )
        values = [free.values(x, minimum.values) for x in points]
        return Draws({name: np.array([draw[name] for draw in values]) for name in free.priors}, effective)

    @cached_property
    def _variances(self) -> FloatArray:
        return super()._variances + sum((changes**2).sum(axis=0) for changes in self._unseen(PROBES))

    def _unseen(self, count: int) -> Iterator[FloatArray]:
        """Yield rows of changes of all entries, whose squares add up to the variance that the data leave as it was."""
        minimum, free = self._minimum, self._minimum.unknowns
        order = np.concatenate([free.where[name].start + prior.order for name, prior in free.fields.items()])
        for z in probes(np.cumsum(free.in_field)[order] - 1, count):
            yield free.changes(minimum.iterate.subspace.unseen(z), minimum.values)

    def _log_weight(self, x: FloatArray) -> float:
        """Return ln of the posterior's density over the Gaussian's. They differ only in the misfit."""
        minimum = self._minimum
        linear = minimum.residual - (x - minimum.x) @ minimum.iterate.jacobian
        with unless_refused():
            prediction = minimum.problem.model.predict(minimum.unknowns.values(x, minimum.values))
            true = minimum.iterate.whiten(minimum.problem.u - prediction)
            return float(linear @ linear - true @ true) / 2 / self.noise.spread**2
        return -1e300
