"""The one inverse problem. Every fit goes through `invert`: starts, then rounds that settle the noise, then tests."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.errors import InputError, unless_refused
from crackprobe.inverse import checks
from crackprobe.inverse.contract import Model, Values, checked_priors
from crackprobe.inverse.data import Data, Noise
from crackprobe.inverse.descent import MAX_STEPS, NEGLIGIBLE, descend
from crackprobe.inverse.field_posterior import FieldPosterior
from crackprobe.inverse.posterior import Posterior
from crackprobe.inverse.prior import Priors
from crackprobe.inverse.problem import Minimum, Problem, linearized
from crackprobe.inverse.result import FitResult
from crackprobe.inverse.unknowns import unknowns
from crackprobe.inverse.user_model import UserModel, listed
from crackprobe.runtime.parallel import Comm, in_step, world

log = logging.getLogger(__name__)

_ROUNDS = 8
# A change of the noise by less than the first share is not worth a descent. One below the second is the last.
_SAME, _SETTLED = 2e-3, 0.1
# A user's fit takes so many steps at most, and ends where the next would lower chi-square by less than this.
_MOST_STEPS, _CONVERGED = 300, 1e-6
# If it is a misfit, or leaves this share of the data's spread to an unknown noise, so many others start elsewhere.
_LEFT, _RESTARTS = 0.5, 4
# It takes so many rounds at most, as a prior with edges needs. Each of those may leave this chi-square for each datum.
_MOST_ROUNDS, _ROUGHLY = 50, 0.01
# The most coordinates outside of fields. Their matrices are dense.
_MOST_DENSE = 5000

type Fits = list[FitResult[Any]]


@dataclass(frozen=True, eq=False)
class Start:
    """Where a descent begins, and how it goes.

    Attributes:
        values: They may come as a `Linearization`, or as whatever `minimize` takes.
        floor: The least noise. A coarse fit takes it to be large enough to hide what its model lacks.
        level: That of the noise in a first fit, if an earlier fit has shown it.
        minimize: What stands in for `descend`, such as a search or a tracker.
    """

    model: Model
    values: Any
    steps: int = MAX_STEPS
    negligible: float = NEGLIGIBLE
    floor: FloatArray | float = 0.0
    level: float | None = None
    to_beat: float = np.inf
    minimize: Callable[[Problem, Any], Minimum] | None = None

    def fitted(self, data: Data, level: float) -> FitResult[Any]:
        problem = data.problem(self.model, level, self.floor)
        if self.minimize:
            minimum = self.minimize(problem, self.values)
        else:
            minimum = descend(problem, self.values, self.steps, None, self.to_beat, self.negligible)
        return FitResult(data, self.model, minimum, level, problem.sd)


@dataclass(frozen=True, eq=False)
class Search:
    """What a kind of problem adds to its model and priors.

    Attributes:
        starts: Given the list that collects their fits, it yields starts for as long as another is worth trying.
        tested: It adds the tests to a fit.
        revised: Given the best start's fit and the rounds since, it returns a start with a better model, if it has one.
        cost: What ranks the starts' fits.
        rounds: The most that follow the first fit.
    """

    starts: Callable[[Fits], Iterable[Start]]
    tested: Callable[[FitResult[Any]], FitResult[Any]] = lambda result: result
    revised: Callable[[Fits], Start | None] = lambda rounds: None
    cost: Callable[[Minimum], float] = lambda minimum: minimum.cost
    rounds: int = _ROUNDS


def invert(
    model: Callable[[Mapping[str, Any]], Any],
    u: Any,
    priors: Priors | None = None,
    sd: Any = None,
    start: Mapping[str, Any] | Search | None = None,
    *,
    comm: Comm = None,
) -> Posterior:
    """Fit a model to data under priors, and return the posterior. Collective: every rank gets it, or the error.

    Args:
        model: A function from a dict of named values to a vector. If it has a method `linearize(values)` that returns
            the vector and a dict of its Jacobians, a row for each datum, that is used in place of differences.
        u: The data.
        priors: One from `cp.prior` for each name. It gives the unknown its shape. A model from a posterior has its own
            for the names that are left out.
        sd: The noise's standard deviation, for all data or for each, or the `noise` of a posterior.
            By default one level is estimated from the residuals.
        start: Values to start from, for some names or all. By default it is the priors' middles, and other places
            if that ends in a misfit.
        comm: The mpi4py communicator whose ranks all make this call; by default all ranks.
    """
    if isinstance(start, Search):
        return Posterior(_fit(u, start))
    with in_step(world() if comm is None else comm):
        data, priors = Data.of(u, sd), checked_priors({} if priors is None else priors)
        model = copy(model.overridden(priors)) if isinstance(model, Model) else UserModel(model, priors, len(data.u))
        model.robust = False
        starts = partial(_starts, model, data, _first_values(model, start), start is None)
        result = _fit(data, Search(starts, _tested, _with_priors_renewed, rounds=_MOST_ROUNDS))
        with result.model.left_at(result.minimum.values):
            return (FieldPosterior if result.minimum.unknowns.fields else Posterior)(result)


def expected(model: Model, values: Values, noise: Callable[[FloatArray], FloatArray]) -> FitResult[Any]:
    """Return the fit of a model's own data, held at their true `values`. Its covariance is the Cramer-Rao bound.

    `noise` gives the standard deviations of the data that it is passed.
    """
    at = linearized(model, values)
    sd = noise(at.prediction)
    data = Data.of(at.prediction, Noise(sd, Problem(model, at.prediction, sd).whitening(values), 1.0, np.inf))
    return invert(model, data, start=Search(lambda _: [Start(model, at, steps=0)])).result


def _fit(data: Data, search: Search) -> FitResult[Any]:
    start, result = _best_start(data, search)
    rounds = [result]
    for _ in range(search.rounds):
        revised = search.revised(rounds)
        data, level = result.measurement.revised(result.residuals, result.freedom)
        change = _change(data.problem(result.model, level).sd, result.minimum.problem.sd)
        if not revised and change < _SAME:
            result = FitResult(data, result.model, result.minimum, level, result.noise)
            break
        minimize = start.minimize if change >= _SETTLED else None
        again = Start(result.model, result.minimum.linearization, start.steps, start.negligible, minimize=minimize)
        start = revised or again
        rounds.append(result := start.fitted(data, level))
        if not revised and change < _SETTLED:
            break
    return search.tested(result)


def _best_start(data: Data, search: Search) -> tuple[Start, FitResult[Any]]:
    """A start that the model refuses is no reason to give up while there are others."""
    fits: Fits = []
    starts, errors = [], []
    for start in search.starts(fits):
        with unless_refused() as refusal:
            fits.append(start.fitted(data, data.level() if start.level is None else start.level))
            starts.append(start)
            if not start.minimize:
                log.info("start %d: chi-square %.4g for %d data", len(fits), fits[-1].minimum.chi_square, len(data.u))
        errors += refusal
    if not fits:
        raise errors[0]
    if len(fits) == 1:
        return starts[0], fits[0]
    return min(zip(starts, fits, strict=True), key=lambda pair: search.cost(pair[1].minimum))


def _change(sd: FloatArray, before: FloatArray) -> float:
    ratios = sd / before
    return float(np.log(max(ratios.max(), 1 / ratios.min())))


def _first_values(model: Model, start: Any) -> Values:
    start = {} if start is None else start
    if not isinstance(start, Mapping):
        raise InputError(f"start must map names to values, but it is {start!r:.80}")
    if strangers := start.keys() - model.priors.keys():
        raise InputError(f"start has {', '.join(map(repr, strangers))}, but the unknowns are {list(model.priors)}")
    if lacking := [name for name, prior in model.priors.items() if prior.repeated and name not in start]:
        raise InputError(f"start must give {lacking[0]!r}, as only `locate` searches for the number of its rows")
    values = model.shaped(start)
    if not all(np.isfinite(value).all() for value in values.values()):
        raise InputError(f"start must be finite, but it is {listed(values)}")
    return model.within_priors(values)


def _starts(model: Model, data: Data, values: Values, may_restart: bool, fits: Fits) -> Iterator[Start]:
    """Start at some values. Then start elsewhere while the fit is off, or has stayed where the data tell nothing."""
    free = unknowns(model.priors, values)
    if (count := int((~free.in_field).sum())) > _MOST_DENSE:
        raise InputError(f"{count} unknowns have limits or are small; at most {_MOST_DENSE} may, and fields have none")
    first = data.problem(model, data.level()).linearize(values)
    if free.fields:
        yield Start(model, first, _MOST_STEPS)
        return
    # Chi-square is about as rough as the model, in units of the noise.
    negligible = max(
        _CONVERGED, min(getattr(model, "roughness", 0.0) / float(data.shape.min() * data.level()), NEGLIGIBLE)
    )
    yield (start := Start(model, first, _MOST_STEPS, negligible))
    for shares in np.random.default_rng(0).uniform(0.05, 0.95, (_RESTARTS, len(free))) if may_restart and fits else ():
        best = min(fits, key=lambda fit: fit.minimum.cost).minimum
        is_off = checks.chi_square(best.residual, len(data.u), "").p_value < checks.SUSPICIOUS
        is_lost = np.std(best.residuals) > _LEFT * np.std(data.u) or not best.iterate.gram.diagonal().all()
        if not (
            is_off
            and (data.stated or is_lost or checks.serial(best.residuals, best.problem.sd).p_value < checks.SUSPICIOUS)
        ):
            return
        yield replace(start, values=free.values(free.quantiles(shares), values), to_beat=best.cost - 1)


def _with_priors_renewed(rounds: Fits) -> Start | None:
    model, minimum = rounds[-1].model, rounds[-1].minimum
    fields = minimum.unknowns.fields.items()
    renewed = {name: prior.renewed(minimum.values[name], minimum.determined(name)) for name, prior in fields}
    if not (priors := {name: prior for name, prior in renewed.items() if prior}):
        return None
    return Start(model.under(priors), minimum.values, negligible=_ROUGHLY * len(minimum.residual))


def _tested(result: FitResult[Any]) -> FitResult[Any]:
    minimum = result.minimum
    unfinished = f"the fit has not converged in {_MOST_STEPS} steps, at {listed(minimum.values)}; start it from there"
    tests = [*result.standard_tests(result.noise), *checks.conflicts(minimum)]
    if not result.measurement.stated:
        tests.append(checks.serial(result.residuals, result.noise))
    return replace(
        result, tests=tuple(tests if minimum.converged else [checks.HypothesisTest(0.0, unfinished), *tests])
    )
