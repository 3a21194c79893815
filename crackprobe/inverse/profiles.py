"""An unknown's profile likelihood: the least chi-square at each of its values, over all the other unknowns.

Unlike the curvature at the minimum, it finds a long, bent valley and a second minimum.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from crackprobe.arrays import FloatArray
from crackprobe.inverse.contract import Model, Values
from crackprobe.inverse.descent import descend
from crackprobe.inverse.problem import Minimum, Problem

# The rise of chi-square, or of any deviance, at the ends of a two-sided 95% likelihood-ratio interval.
WITHIN = float(chdtri(1, 0.05))

# The constants of the walk were tuned on benchmarks/welds.py with seeds below 2000.
# A walk ends where chi-square has risen by this.
_FAR = 12.0
# A stride aims at this rise of the root of chi-square, and lies between these shares of the unknown's step.
_RISE, _SHORTEST, _LONGEST = 0.9, 0.004, 0.4
# The most Gauss-Newton steps after a stride, and the most strides to each side.
_STEPS, _STRIDES = 8, 40
# Each minimum is found to within this much of chi-square.
_FINE = 0.1


class ReducedProblem:
    """A `problem` in the blocks of a cheaper `part` of the model. The others are linearized and marginalized.

    At the solution's values the part must predict what the whole model does.
    """

    def __init__(self, minimum: Minimum, part: Model) -> None:
        linearization, whole, unknowns = minimum.linearization, minimum.problem, minimum.unknowns
        self._linearization, self._others = linearization, np.ones(len(unknowns), dtype=bool)
        for block in part.blocks:
            self._others[unknowns.where[block.name]] = False
        jacobian, others = linearization.jacobian[self._others], self._others
        self._noise = minimum.iterate.whiten.marginalizing(unknowns.sd[others, None] * jacobian)
        self._u, self._sd = whole.u + (linearization.x - unknowns.mean)[others] @ jacobian, whole.sd
        self.problem = self.posed(part)

    def posed(self, part: Model) -> Problem:
        """Return the problem for another model of the same blocks."""
        return Problem(part, self._u, self._sd, self._noise)

    def completed(self, minimum: Minimum) -> Values:
        """Return the values of all blocks that go with a solution of the part."""
        unknowns, x = self._linearization.unknowns, self._linearization.x.copy()
        amplitudes = self._noise.amplitudes(minimum.residual)
        x[self._others] = unknowns.mean[self._others] + unknowns.sd[self._others] * amplitudes
        values = unknowns.values(np.clip(x, unknowns.low, unknowns.high), self._linearization.values)
        return {**values, **{block.name: minimum.values[block.name] for block in minimum.problem.model.blocks}}


@dataclass(frozen=True, eq=False)
class ProfileLikelihood:
    """The `rise` of chi-square above its least, at ascending values `at` of the unknown.

    `best` is the minimum, unless a value far from it, within the interval, has a higher marginal posterior density.
    """

    best: Minimum
    at: FloatArray
    rise: FloatArray

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The 95% likelihood-ratio interval: from the least to the largest value whose rise is at most `WITHIN`."""
        within = self.at[self.rise <= WITHIN]
        return float(within[0]), float(within[-1])


def profile(first: Minimum, block: str, entry: int, others: Iterable[Values] = ()) -> ProfileLikelihood:
    """Walk one entry of a block both ways from a minimum, and from such `others` as lead into another valley."""
    problem, index = first.problem, first.unknowns.where[block].start + entry
    held, least = np.eye(len(first.x))[index], first.chi_square
    walks: list[list[Minimum]] = []

    def rise_at(value: float) -> float:
        return float(np.min([_between(walk, index, np.array([value])) for walk in walks], initial=np.inf))

    for start in (first, *(descend(problem, values, 2 * _STEPS, held, least + 2 * _FAR, _FINE) for values in others)):
        if start.chi_square < min(least + _FAR, rise_at(start.x[index]) - 0.5):
            walk = [start]
            for sign in (-1, 1):
                walk += _walk(start, index, sign, min(least, *(point.chi_square for point in walk)))
            walks.append(sorted(walk, key=lambda point: point.x[index]))
            least = min(least, *(point.chi_square for point in walk))
    minima = [point for walk in walks for point in walk]
    places = np.unique([point.x[index] for point in minima])
    at = np.interp(np.arange(0, len(places) - 0.999, 1 / 16), range(len(places)), places)
    rise = np.min([_between(walk, index, at) for walk in walks], axis=0) - least
    best = min(minima, key=lambda point: point.chi_square)
    allowed = [point for point in minima if point.chi_square <= least + WITHIN]
    likeliest = min(allowed, key=lambda point: point.chi_square + _occam_factor(point, index))
    return ProfileLikelihood(
        likeliest if abs(likeliest.x[index] - best.x[index]) > first.unknowns.step[index] else best, at, rise
    )


def _occam_factor(minimum: Minimum, index: int) -> float:
    """Return log det of the other unknowns' precision. Added to chi-square, it marginalizes them, after Laplace."""
    others = np.arange(len(minimum.x)) != index
    return float(np.linalg.slogdet(minimum.iterate.precision(1.0)[np.ix_(others, others)])[1])


def _walk(start: Minimum, index: int, sign: int, least: float) -> Iterator[Minimum]:
    """Yield minima with one unknown held at values ever farther to one side, by predictor and corrector steps."""
    problem, unknowns, last = start.problem, start.unknowns, start
    held, step = np.eye(len(unknowns))[index], unknowns.step[index]
    end = unknowns.high[index] if sign > 0 else unknowns.low[index]
    stride = _RISE * start.marginal_sd[index]
    for _ in range(_STRIDES):
        if last.x[index] == end or last.chi_square > least + _FAR:
            return
        stride = min(float(np.clip(stride, _SHORTEST * step, _LONGEST * step)), abs(end - last.x[index]))
        # The others follow along the valley, as far as their steps allow.
        along = last.covariance[index] / last.covariance[index, index] * sign * stride
        x = last.x + np.where(held, sign * stride, along / max(1, 2 * np.abs(along / unknowns.step).max()))
        x[index] = end if abs(x[index] - end) < 1e-9 * step else x[index]
        before, last = last, descend(problem, problem.moved(last.linearization, x), _STEPS, held, negligible=_FINE)
        least = min(least, last.chi_square)
        climbed = abs(np.diff(np.sqrt([max(point.chi_square - least, 0) for point in (before, last)]))[0])
        stride *= float(np.clip(_RISE / max(climbed, 1e-9), 0.5, 2))
        yield last


def _between(walk: list[Minimum], index: int, at: FloatArray) -> FloatArray:
    """Return a walk's chi-square at other values. Its root is interpolated, which is exact for a parabola."""
    x, squares = np.array([(point.x[index], point.chi_square) for point in walk]).T
    return np.interp(at, x, np.sqrt(squares - squares.min()), np.inf, np.inf) ** 2 + squares.min()
