"""An unknown's profile: the least chi-square at each of its values, over all the other unknowns.

Unlike the curvature at the minimum, it finds a long, bent valley and a second minimum.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.fit.descent import descend
from crackprobe.fit.problem import Posterior, Problem
from crackprobe.model.contract import Model, Values

# The rise of chi-square at the ends of a 95% interval, and that at which a walk ends.
WITHIN, _FAR = 3.84, 12.0
# A stride aims at this rise of the root of chi-square, and lies between these shares of the unknown's step.
_RISE, _SHORTEST, _LONGEST = 0.9, 0.004, 0.4
_STEPS, _STRIDES = 8, 40
# Each minimum is found to within this much of chi-square.
_FINE = 0.1


class ReducedProblem:
    """A `problem` in the blocks of a cheaper `part` of the model. All others act linearly, and count as noise.

    At the solution's values the part must predict what the whole model does.
    """

    def __init__(self, posterior: Posterior, part: Model) -> None:
        linearization, whole, own = posterior.linearization, posterior.problem, posterior.unknowns
        self._linearization, self._others = linearization, np.ones(len(own), dtype=bool)
        for block in part.blocks:
            self._others[own.where[block.name]] = False
        jacobian, others = linearization.jacobian[self._others], self._others
        self._noise = posterior.iterate.whiten.marginalizing(own.sd[others, None] * jacobian)
        self._u, self._sd = whole.u + (linearization.x - own.mean)[others] @ jacobian, whole.sd
        self.problem = self.posed(part)

    def posed(self, part: Model) -> Problem:
        """Return the problem for another model of the same blocks."""
        return Problem(part, self._u, self._sd, self._noise)

    def completed(self, posterior: Posterior) -> Values:
        """Return the values of all blocks that go with a solution of the part."""
        own, x = self._linearization.unknowns, self._linearization.x.copy()
        x[self._others] = own.mean[self._others] + own.sd[self._others] * self._noise.amplitudes(posterior.residual)
        values = own.values(np.clip(x, own.low, own.high), self._linearization.values)
        return {**values, **{block.name: posterior.values[block.name] for block in posterior.problem.model.blocks}}


@dataclass(frozen=True, eq=False)
class ProfileLikelihood:
    """The `rise` of chi-square above its least, at rising values `at`, until it is high.

    `best` is the minimum, unless values far from it fit as well and need less of a coincidence.
    """

    best: Posterior
    at: FloatArray
    rise: FloatArray

    @cached_property
    def interval(self) -> tuple[float, float]:
        """From the least to the largest value that the data allow."""
        within = self.at[self.rise <= WITHIN]
        return float(within[0]), float(within[-1])


def profile(first: Posterior, block: str, entry: int, others: Iterable[Values] = ()) -> ProfileLikelihood:
    """Walk one entry of a block both ways from a minimum, and from such `others` as lead into another valley."""
    problem, index = first.problem, first.unknowns.where[block].start + entry
    held, least = np.eye(len(first.x))[index], first.chi_square
    walks: list[list[Posterior]] = []

    def rise_at(value: float) -> float:
        return float(np.min([_between(walk, index, np.array([value])) for walk in walks], initial=np.inf))

    for start in (first, *(descend(problem, own, 2 * _STEPS, held, least + 2 * _FAR, _FINE) for own in others)):
        if start.chi_square < min(least + _FAR, rise_at(start.x[index]) - 0.5):
            walk = [start]
            for sign in (-1, 1):
                walk += _walk(start, index, sign, min(least, *(own.chi_square for own in walk)))
            walks.append(sorted(walk, key=lambda own: own.x[index]))
            least = min(least, *(own.chi_square for own in walk))
    minima = [own for walk in walks for own in walk]
    places = np.unique([own.x[index] for own in minima])
    at = np.interp(np.arange(0, len(places) - 0.999, 1 / 16), range(len(places)), places)
    rise = np.min([_between(walk, index, at) for walk in walks], axis=0) - least
    best = min(minima, key=lambda own: own.chi_square)
    allowed = [own for own in minima if own.chi_square <= least + WITHIN]
    likeliest = min(allowed, key=lambda own: own.chi_square + _narrowness(own, index))
    return ProfileLikelihood(
        likeliest if abs(likeliest.x[index] - best.x[index]) > first.unknowns.step[index] else best, at, rise
    )


def _narrowness(posterior: Posterior, index: int) -> float:
    """Return Occam's factor as a chi-square: how finely the other unknowns must be tuned to reach this minimum."""
    others = np.arange(len(posterior.x)) != index
    return float(np.linalg.slogdet(posterior.iterate.precision(1.0)[np.ix_(others, others)])[1])


def _walk(start: Posterior, index: int, sign: int, least: float) -> Iterator[Posterior]:
    problem, own, last = start.problem, start.unknowns, start
    held, end, step = np.eye(len(own))[index], own.high[index] if sign > 0 else own.low[index], own.step[index]
    stride = _RISE * start.marginal_sd[index]
    for _ in range(_STRIDES):
        if last.x[index] == end or last.chi_square > least + _FAR:
            return
        stride = min(float(np.clip(stride, _SHORTEST * step, _LONGEST * step)), abs(end - last.x[index]))
        # The others follow along the valley, as far as their steps allow.
        along = last.covariance[index] / last.covariance[index, index] * sign * stride
        x = last.x + np.where(held, sign * stride, along / max(1, 2 * np.abs(along / own.step).max()))
        x[index] = end if abs(x[index] - end) < 1e-9 * step else x[index]
        before, last = last, descend(problem, problem.moved(last.linearization, x), _STEPS, held, negligible=_FINE)
        least = min(least, last.chi_square)
        climbed = abs(np.diff(np.sqrt([max(one.chi_square - least, 0) for one in (before, last)]))[0])
        stride *= float(np.clip(_RISE / max(climbed, 1e-9), 0.5, 2))
        yield last


def _between(walk: list[Posterior], index: int, at: FloatArray) -> FloatArray:
    """Return a walk's chi-square at other values. Its root is interpolated, which is exact for a parabola."""
    x, squares = np.array([(own.x[index], own.chi_square) for own in walk]).T
    return np.interp(at, x, np.sqrt(squares - squares.min()), np.inf, np.inf) ** 2 + squares.min()
