"""What `invert` returns."""

import pickle
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.errors import InputError, unless_refused, warn
from crackprobe.inverse.data import Noise
from crackprobe.inverse.descent import descend
from crackprobe.inverse.evidence import Gaussian, laplace
from crackprobe.inverse.prior import Prior
from crackprobe.inverse.problem import Minimum
from crackprobe.inverse.profiles import FAR, FINE, central, profile
from crackprobe.inverse.reduction import ReducedProblem
from crackprobe.inverse.result import Fit, FitResult
from crackprobe.inverse.sampling import Draws, draws
from crackprobe.inverse.user_model import UserModel, listed
from crackprobe.runtime.parallel import Comm, on_root, world

# Other minima are looked for from so many places in the priors, in so many steps.
_PLACES, _STEPS = 8, 25
# Two unknowns are named together from this correlation on. Either would be known 3 times better without the other.
_STRONG = 0.95


class Posterior:
    """What the data and the priors together say of the unknowns.

    `values` is the likeliest point, and `sd`, `covariance` and `log_evidence` come from the curvature there, within the
    priors' limits. `interval` and `sample` go beyond that, and evaluate the model, unless an unknown is a field.
    """

    def __init__(self, result: FitResult[Any], fit: Fit | None = None) -> None:
        self.result, self._fit, self._minimum = result, fit, result.minimum

    def __repr__(self) -> str:
        return f"Posterior({listed(self._minimum.values)})"

    def __reduce__(self) -> Any:
        """Finite elements and many functions cannot be pickled. A result that holds one is stored without this."""
        with suppress(pickle.PicklingError, AttributeError, TypeError):
            if not self.result.model.collective:
                pickle.dumps(self.result.model)
                return Posterior, (self.result, self._fit)
        return type(None), ()

    def __deepcopy__(self, memo: Any) -> "Posterior":
        return self

    @property
    def model(self) -> Callable[[Mapping[str, Any]], Any]:
        """The model. With `u`, `priors`, `noise` and `values`, `invert` takes it to give this posterior again."""
        model = self.result.model
        return model.function if isinstance(model, UserModel) else model

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of each unknown."""
        return dict(self.result.model.priors)

    @property
    def u(self) -> FloatArray:
        """The data as they were fitted. Those of `locate` have repeats combined, and any baseline taken off."""
        return self._minimum.problem.u.copy()

    @property
    def noise(self) -> Noise:
        """The noise, to be passed as `sd`. `numpy.asarray` turns it into a standard deviation for each datum."""
        return self.result.final_noise

    @property
    def values(self) -> dict[str, Any]:
        """The likeliest values, by name. An unknown with a log-normal prior is at the likeliest logarithm."""
        return {name: self._minimum.values[name].copy() for name in self.priors}

    @property
    def sd(self) -> dict[str, Any]:
        """The standard deviations, by name."""
        return self._by_name(self.noise.spread * np.sqrt(np.maximum(self._variances, 0)))

    @cached_property
    def covariance(self) -> FloatArray:
        """The covariance of all unknowns, flattened in the order of the priors."""
        return self.noise.spread**2 * self._slopes.T @ self._gaussian.covariance @ self._slopes

    @property
    def correlation(self) -> FloatArray:
        """The same as correlations."""
        return _correlation(self.covariance)

    @cached_property
    def jacobian(self) -> FloatArray:
        """The data's derivatives, a row for each datum and a column for each unknown. A fixed one has zeros."""
        minimum = self._minimum
        return minimum.unknowns.by_entries(minimum.linearization.jacobian, minimum.linearization.values).T

    @property
    def log_evidence(self) -> float:
        """ln p(u), with all constants. An estimated noise counts as if it had been stated."""
        return self._gaussian.log_evidence

    @property
    def fit(self) -> Fit:
        """Whether the model explains the data."""
        return self._fit or self.result.record((test.message for test in self.result.failed_tests), self.notes())

    def interval(self, name: str) -> tuple[Any, Any]:
        """Return the ends of an unknown's 95% interval, which follows a skewed, bounded or split posterior.

        It holds the central 95% of the marginal posterior, and always the likeliest value.
        """
        prior = self._prior(name)
        with self.result.model.left_at(self._minimum.values):
            is_reduced = self._reduced is not None and name in self._reduced.problem.model.priors
            first, *others = self._minima if is_reduced or self._reduced is None else [self._minimum]
            ends = np.tile(np.ravel(value := first.values[name]), (2, 1))
            for k in range(value.size):
                if not (held := first.unknowns.direction(name, k)).any():
                    continue
                walked = profile(first, held, [other.values for other in others])
                best, marginal = float(walked.lowest.x @ held), walked.marginal()
                reach = np.subtract(central(marginal.at, marginal.below, best), best)
                ends[:, k] = prior.moved(ends[:, k], best - first.x @ held + self.result.sd_factor * reach)
        low, high = (prior.nearest(end) for end in ends.reshape(2, *value.shape))
        return low, high

    def sample(self, count: int = 1000, seed: int = 0, *, comm: Comm = None) -> Draws:
        """Return draws of the posterior itself, by name. It warns if too few of them are effective. Collective.

        The ranks of `comm`, by default all, share the model's evaluations. A model that needs all ranks for each one
        must say so, by an attribute `collective = True`. The first rank's `seed` counts.
        """
        comm = world() if comm is None else comm
        if not len(self._minimum.x):
            raise InputError("every unknown is fixed, so there is nothing to draw")
        with self.result.model.left_at(self._minimum.values):
            rng = on_root(lambda: np.random.default_rng(seed), comm)
            return self._draws(count, rng, None if self.result.model.collective else comm)

    def function(self, name: str, entries: Any) -> Any:
        """Return a new `dolfinx.fem.Function` of a field's `values`, its `sd` or a draw. Collective."""
        for owner in (self._prior(name), self.model):
            if hasattr(owner, "as_function"):
                return owner.as_function(name, entries)
        raise InputError(f"{name!r} has no function space, as neither its prior nor the model names one")

    def notes(self) -> Iterator[str]:
        """Name the single unknowns that the data cannot tell apart, and say if no datum is left to check the fit."""
        columns = self._by_name(np.arange(self._slopes.shape[1], dtype=float))
        singles = {name: int(column) for name, column in columns.items() if not column.shape}
        slopes = self._slopes[:, list(singles.values())]
        correlation = _correlation(slopes.T @ self._gaussian.covariance @ slopes)
        for (j, a), (k, b) in combinations(enumerate(singles), 2):
            if abs(correlation[j, k]) >= _STRONG:
                yield f"{a} and {b} have a correlation of {correlation[j, k]:.3f}, so the data barely tell them apart"
        if self.result.freedom < 0.5:
            yield "no reading is left over to check the fit, so a wrong model would fit as well"

    def _draws(self, count: int, rng: np.random.Generator, comm: Comm) -> Draws:
        return draws(self._minimum, self._reduced, lambda: self._minima, self.noise, count, rng, comm)

    def _prior(self, name: str) -> Prior:
        if name not in self.priors:
            raise InputError(f"there is no unknown {name!r}; the unknowns are {list(self.priors)}")
        return self.priors[name]

    def _by_name(self, entries: FloatArray) -> dict[str, Any]:
        shapes = self._minimum.unknowns.shapes
        parts = np.split(entries, np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])[:-1])
        return {name: part.reshape(shape)[()] for (name, shape), part in zip(shapes.items(), parts, strict=True)}

    @cached_property
    def _gaussian(self) -> Gaussian:
        return laplace(self._minimum.compact)

    @cached_property
    def _variances(self) -> FloatArray:
        return np.sum(self._gaussian.covariance @ self._slopes * self._slopes, axis=0)

    @cached_property
    def _slopes(self) -> FloatArray:
        """The derivatives of all entries (columns) by the Gaussian's coordinates (rows)."""
        minimum, each = self._minimum, np.eye(len(self._gaussian.mean))
        moves = minimum.iterate.subspace.lifted(each) if minimum.unknowns.fields else each
        return minimum.unknowns.changes(moves, minimum.values)

    @cached_property
    def _reduced(self) -> ReducedProblem | None:
        part = self.result.model.part(self._minimum.linearization.values)
        return part and ReducedProblem(self._minimum, part)

    @cached_property
    def _minima(self) -> list[Minimum]:
        """The fit, of the reduced problem if there is one, and the other minima that come close to it."""
        first = descend(self._reduced.problem, self._minimum.values) if self._reduced else self._minimum
        minima, free = [first], first.unknowns
        for shares in np.random.default_rng(1).uniform(0.02, 0.98, (_PLACES, len(free))):
            with unless_refused():
                start = first.problem.moved(first.linearization, free.quantiles(shares))
                found = descend(first.problem, start, _STEPS, None, first.cost + FAR, FINE)
                if len(found.x) == len(free) and found.cost < first.cost + FAR and all(map(found.is_apart, minima)):
                    minima.append(found)
        if (best := min(minima, key=lambda minimum: minimum.cost)).cost < first.cost - FAR:
            warn(f"a far better fit lies at {listed(best.values)}; start `invert` from there")
        return minima


def _correlation(covariance: FloatArray) -> FloatArray:
    sd = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    return np.where(np.eye(len(sd)), 1.0, np.clip(covariance / sd / sd[:, None], -1, 1))
