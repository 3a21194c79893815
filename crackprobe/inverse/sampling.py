"""Draws of the posterior, by adaptive importance sampling.

Draws come from a mixture of Student distributions, and weigh the posterior's density over the mixture's. At first it
lies on the minima and along the first unknown's profile. Each round adds parts that follow the weighted draws so far,
and all are weighed against the whole mixture (Cornuet, Marin, Mira and Robert, 2012). Unlike the steps of a chain, a
round's draws are independent, so any number of ranks can share them.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2, vq
from scipy.special import logsumexp, softmax

from crackprobe.arrays import FloatArray
from crackprobe.errors import InputError, unless_refused, warn
from crackprobe.inverse.contract import Values
from crackprobe.inverse.data import Noise
from crackprobe.inverse.evidence import Gaussian, laplace
from crackprobe.inverse.problem import Minimum
from crackprobe.inverse.profiles import profile
from crackprobe.inverse.reduction import ReducedProblem
from crackprobe.inverse.unknowns import unknowns
from crackprobe.runtime.parallel import Comm, alone, on_root, together
from crackprobe.runtime.progress import progress

MAX_DRAWS = 1_000_000
# A round tries half as many draws as were asked for, and at least this many. There are at most so many rounds.
_LEAST_ROUND, _ROUNDS = 250, 16
# A round adds at most so many parts, each from at least so many draws for each unknown.
_MOST_PARTS, _DRAWS_EACH = 12, 10
# Fewer effective draws than this leave the ends of a 95% interval uncertain by a quarter of a standard deviation.
_FEW = 100
# The model may fail at a draw that lies so many standard deviations out.
_REMOTE = 5.0


@dataclass(frozen=True, eq=False)
class Draws(Mapping[str, FloatArray]):
    """Draws of each unknown by name, along the first axis. Some repeat, so they are worth only `effective` ones."""

    _arrays: dict[str, FloatArray]
    effective: float

    def __getitem__(self, name: str) -> FloatArray:
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)


class _Part:
    """A Student distribution. Its degrees of freedom grow with the dimension, as its tails cost more there."""

    def __init__(self, mean: FloatArray, covariance: FloatArray, share: float) -> None:
        sd = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
        variances, directions = np.linalg.eigh(covariance / sd / sd[:, None])
        widths = np.sqrt(np.maximum(variances, 1e-14))
        self.mean, self.share, self._freedom = mean, share, 4.0 + 2 * len(mean)
        self._root, self._inverse_root = (directions * widths).T * sd, directions / widths / sd[:, None]
        self._log_peak = -np.log(sd * widths).sum()  # but for a constant that all parts share

    def drawn(self, count: int, rng: np.random.Generator) -> FloatArray:
        stretch = np.sqrt(self._freedom / rng.chisquare(self._freedom, (count, 1)))
        return self.mean + stretch * rng.standard_normal((count, len(self.mean))) @ self._root

    def whitened(self, x: FloatArray) -> FloatArray:
        return (x - self.mean) @ self._inverse_root

    def log_density(self, x: FloatArray) -> FloatArray:
        squares = (self.whitened(x) ** 2).sum(axis=1)
        return self._log_peak - (self._freedom + len(self.mean)) / 2 * np.log1p(squares / self._freedom)


def check_count(count: int, most: int = MAX_DRAWS) -> None:
    if not isinstance(count, int | np.integer) or not 1 <= count <= most:
        raise InputError(f"{count!r} draws: ask for a whole number from 1 to {most}")


def draws(
    whole: Minimum,
    reduced: ReducedProblem | None,
    minima: Callable[[], list[Minimum]],
    noise: Noise,
    count: int,
    rng: np.random.Generator,
    comm: Comm,
) -> Draws:
    """Return `count` draws about the `minima`, which are of the `reduced` problem if there is one. Collective."""
    check_count(count)
    size = max(count // 2, _LEAST_ROUND)
    target = _Target(whole, reduced, noise, rng, comm)
    with alone() if comm else nullcontext(), progress("sample", count) as advance:
        parts, used = on_root(lambda: _first_parts(minima(), noise.spread), comm), list[tuple[_Part, int]]()
        x, log_p, log_q = np.empty((0, len(target.unknowns))), np.empty(0), np.empty(0)
        for _ in range(_ROUNDS):
            shares = np.array([part.share for part in parts])
            added = [pair for pair in zip(parts, rng.multinomial(size, shares / shares.sum()), strict=True) if pair[1]]
            new, used = np.vstack([part.drawn(number, rng) for part, number in added]), used + added
            log_q = np.append(np.logaddexp(log_q, _log_mixture(added, x)), _log_mixture(used, new))
            x, log_p = np.vstack([x, new]), np.append(log_p, target.log_density(new))
            if not np.isfinite(log_p).any():
                continue
            weights = np.exp(log_p - log_q - logsumexp(log_p - log_q))
            advance(min(int(effective := 1 / (weights @ weights)), count), f"{len(x)} tried")
            if effective >= count:
                break
            parts = _adapted(x, weights, rng) or parts
    if not np.isfinite(log_p).any():
        raise InputError(f"none of {len(x)} draws lay within the priors' limits; the fit is pressed against too many")
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(count) + rng.uniform(1e-6, 1 - 1e-6)) / count)
    effective = float(min(effective, count**2 / (np.bincount(chosen) ** 2).sum()))
    if effective < max(_FEW, count / 4):
        cause = "ask for more" if effective >= count / 4 else "the posterior is too far from any that they came from"
        warn(f"only {effective:.0f} of {count} draws are effective, too few to trust an interval from them; {cause}")
    values = [target.values(k, x[k]) for k in rng.permutation(chosen)]
    return Draws({name: np.array([draw[name] for draw in values]) for name in whole.unknowns.priors}, effective)


class _Target:
    """The posterior's density. An estimated noise level is integrated out, under a prior that is flat in its log."""

    def __init__(
        self, whole: Minimum, reduced: ReducedProblem | None, noise: Noise, rng: np.random.Generator, comm: Comm
    ) -> None:
        self._problem, self._values = (reduced or whole).problem, whole.values
        self._reduced, self._noise, self._rng, self._comm = reduced, noise, rng, comm
        self.unknowns = unknowns(self._problem.model.priors, whole.values)
        self._whiten = self._problem.whitening(whole.values)
        sd = {name: whole.unknowns.block(whole.marginal_sd, name) for name in self.unknowns.priors}
        self._middle, self._sd = self.unknowns.vector(whole.values), self.unknowns.entries(sd)
        self._amplitudes: list[FloatArray] = []

    def values(self, number: int, x: FloatArray) -> Values:
        values = self.unknowns.values(x, self._values)
        return self._reduced.whole(values, self._amplitudes[number]) if self._reduced else values

    def log_density(self, x: FloatArray) -> FloatArray:
        free, comm = self.unknowns, self._comm
        rank, size = (comm.rank, comm.size) if comm else (0, 1)
        with together(comm):
            mine = [self._residual(row) for row in x[rank::size]]
        residuals: FloatArray = np.empty((len(x), len(self._problem.u)))
        for k, rows in enumerate(comm.allgather(mine) if comm else [mine]):
            residuals[k::size] = np.reshape(rows, (-1, residuals.shape[1]))
        possible = ~np.isnan(residuals[:, 0])
        residuals = self._whiten(np.nan_to_num(residuals))
        cost = np.einsum("ij,ij->i", residuals, residuals) / self._noise.spread**2
        if self._noise.freedom < np.inf and not self._reduced:
            cost = self._whiten.freedom * np.log(cost + 1e-300)
        shares = 1.0 * possible
        if self._reduced:
            amplitudes, within = self._reduced.drawn(residuals, self._rng)
            self._amplitudes, shares = [*self._amplitudes, *amplitudes], shares * within
        with np.errstate(divide="ignore"):
            return np.log(shares) - (cost + (((x - free.mean) / free.sd) ** 2).sum(axis=1)) / 2

    def _residual(self, x: FloatArray) -> FloatArray:
        """Return NaN for values that the priors or the model rule out."""
        free, model, refusal = self.unknowns, self._problem.model, list[InputError]()
        if ((free.low <= x) & (x <= free.high)).all():
            values = free.values(x, self._values)
            with unless_refused() as refusal:
                allowed = model.constrain(values, values)
                if allowed is values or all(_same(allowed[name], values[name]) for name in free.priors):
                    return self._problem.u - model.predict(values)
        if refusal and (np.abs(x - self._middle) < _REMOTE * self._sd).all():
            raise refusal[0]
        return np.full(len(self._problem.u), np.nan)


def _same(first: FloatArray, second: FloatArray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, 1e-9, 0)


def _log_mixture(parts: list[tuple[_Part, int]], x: FloatArray) -> FloatArray:
    return np.logaddexp.reduce([np.log(count) + part.log_density(x) for part, count in parts])


def _first_parts(minima: list[Minimum], spread: float) -> list[_Part]:
    """Return parts on the minima, and as many draws again along the first unknown's profile.

    Their shares go by the root of their evidence, so that a lesser one is not missed.
    """
    held = np.eye(len(minima[0].x))[0]
    on_minima, on_profile = [laplace(minimum) for minimum in minima], []
    for valley in profile(minima[0], held, [other.values for other in minima[1:]]).valleys:
        strides = np.gradient([point.x[0] for point in valley]) if len(valley) > 1 else ()
        for point, stride in zip(valley, strides, strict=False):
            mean, covariance, log_density = laplace(point, held=held)
            along = stride * point.covariance[0] / point.covariance[0, 0]
            on_profile.append(Gaussian(mean, covariance + np.outer(along, along) / 2, log_density + np.log(stride)))
    parts = []
    for gaussians in filter(None, (on_minima, on_profile)):
        shares = softmax([gaussian.log_evidence / 2 for gaussian in gaussians])
        parts += [_Part(at.mean, spread**2 * at.covariance, share) for at, share in zip(gaussians, shares, strict=True)]
    return parts


def _adapted(x: FloatArray, weights: FloatArray, rng: np.random.Generator) -> list[_Part]:
    """Return a part for each cluster of the weighted draws. The largest weights are cut, so that enough draws count."""
    least = _DRAWS_EACH * x.shape[1] + _DRAWS_EACH
    if np.count_nonzero(weights) < least:
        return []
    x, weights = x[weights > 0], np.minimum(weights, np.sort(weights)[-least])[weights > 0]
    weights = weights / weights.sum()
    whole = _Part(weights @ x, np.atleast_2d(np.cov(x.T, aweights=weights)), 1.0)
    white, clusters = whole.whitened(x), int(np.clip(1 / (weights @ weights) / least, 1, _MOST_PARTS))
    with warnings.catch_warnings(action="ignore"):  # of a cluster that is empty
        middles = kmeans2(
            rng.choice(white, 100 * clusters, p=weights), rng.choice(white, clusters, False, weights), minit="matrix"
        )[0]
    nearest = vq(white, middles)[0]
    members = [np.flatnonzero(nearest == k) for k in np.unique(nearest)]
    return [
        _Part(np.average(x[rows], 0, share), np.atleast_2d(np.cov(x[rows].T, aweights=share)), share.sum())
        for rows in members
        if (share := weights[rows]).sum() ** 2 > 2 * x.shape[1] * (share @ share)
    ]
