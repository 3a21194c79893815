"""An unknown's marginal posterior, along its profile: the least chi-square at each of its values.

Unlike the curvature at the minimum, that finds a long, bent valley and a second minimum. At each value the other
unknowns are integrated out by Laplace's approximation. The unknown is c . x, for a `held` direction c.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from crackprobe.arrays import FloatArray
from crackprobe.inverse.contract import Values
from crackprobe.inverse.descent import descend
from crackprobe.inverse.evidence import laplace
from crackprobe.inverse.prior import Priors
from crackprobe.inverse.problem import Minimum

# What an interval leaves out of the posterior.
_OUTSIDE = 0.05
# The constants of the walk were tuned on benchmarks/welds.py with seeds below 2000.
# A profile ends where chi-square has risen by this.
FAR = 12.0
# A stride aims at this rise of the root of chi-square, and is taken back if that rises this many times as much.
_RISE, _OVERSHOOT = 0.9, 3.0
# The longest stride, over the unknown's step, and the shortest, over the first.
_LONGEST, _SHORTEST = 0.4, 0.05
# The most Gauss-Newton steps after a stride, and the most strides to each side.
_STEPS, _STRIDES = 8, 40
# Each minimum is found to within this much of chi-square.
FINE = 0.1


@dataclass(frozen=True, eq=False)
class Marginal:
    """The share of the posterior `below` ascending values `at`, and ln p(data) as the integral over those.

    `log_densities` holds ln p(data, value), and `best` is the point of the profile at which that is largest.
    """

    at: FloatArray
    log_densities: FloatArray
    below: FloatArray
    log_evidence: float
    best: Minimum


def central(at: FloatArray, below: FloatArray, around: float) -> tuple[float, float]:
    """Return a distribution's central 95%, moved as far as it takes to hold `around`, which may lie at a limit."""
    share = float(np.interp(around, at, below))
    start = np.clip(_OUTSIDE / 2, share + _OUTSIDE - 1, share)
    low, high = np.interp([start, start + 1 - _OUTSIDE], below, at).tolist()
    return min(low, around), max(high, around)


def shortest(at: FloatArray, below: FloatArray) -> tuple[float, float]:
    """Return the shortest interval that holds 95% of a distribution. It leaves out a long, thin tail of up to 5%."""
    starts = np.linspace(0, _OUTSIDE, 101)
    ends = np.interp([starts, starts + 1 - _OUTSIDE], below, at)
    low, high = ends[:, np.diff(ends, axis=0).argmin()].tolist()
    return low, high


@dataclass(frozen=True, eq=False)
class Profile:
    """The minima along each of some `valleys`, at ascending values of the unknown."""

    valleys: list[list[Minimum]]
    held: FloatArray

    @property
    def lowest(self) -> Minimum:
        return min((point for valley in self.valleys for point in valley), key=lambda point: point.chi_square)

    def marginal(self, priors: Priors | None = None) -> Marginal:
        """Return the marginal posterior, under some other `priors` if they change the profile little."""
        places = [np.array([point.x @ self.held for point in valley]) for valley in self.valleys]
        logs = [
            np.array([laplace(point, priors, self.held).log_evidence for point in valley]) for valley in self.valleys
        ]
        knots = np.unique(np.concatenate(places))
        at = np.interp(np.arange(0, len(knots) - 0.999, 1 / 16), range(len(knots)), knots)
        log_densities = np.maximum.reduce([_between(x, y, at) for x, y in zip(places, logs, strict=True)])
        density = np.exp(log_densities - log_densities.max())
        mass = np.append(0.0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(at))) + 1e-300
        best = [point for valley in self.valleys for point in valley][np.concatenate(logs).argmax()]
        return Marginal(at, log_densities, mass / mass[-1], float(np.log(mass[-1]) + log_densities.max()), best)


def profile(first: Minimum, held: FloatArray, others: Iterable[Values] = ()) -> Profile:
    """Walk both ways from a minimum, and from such `others` as lead into another valley."""
    least, valleys = first.chi_square, list[list[Minimum]]()

    def walked_at(value: float) -> float:
        curves = (np.array([(point.x @ held, point.chi_square) for point in valley]).T for valley in valleys)
        return min((float(np.interp(value, x, y, np.inf, np.inf)) for x, y in curves), default=np.inf)

    for start in (
        first,
        *(descend(first.problem, values, 2 * _STEPS, held, least + 2 * FAR, FINE) for values in others),
    ):
        if len(start.x) == len(held) and start.chi_square < min(least + FAR, walked_at(float(start.x @ held)) - 0.5):
            valley, least = [start], min(least, start.chi_square)
            for sign in (-1, 1):
                for point in walk(start, held, sign):
                    valley.append(point)
                    if point.chi_square > (least := min(least, point.chi_square)) + FAR:
                        break
            valleys.append(sorted(valley, key=lambda point: point.x @ held))
    return Profile(valleys, held)


def walk(start: Minimum, held: FloatArray, sign: int, rise: float = _RISE, steps: int = _STEPS) -> Iterator[Minimum]:
    """Yield minima with the unknown held at values ever farther to one side, by predictor and corrector steps."""
    problem, unknowns, last, least = start.problem, start.unknowns, start, start.chi_square
    end = held @ np.where(held * sign > 0, unknowns.high, np.where(held, unknowns.low, 0.0))
    longest = _LONGEST * float(np.linalg.norm(held * unknowns.step))
    stride = first = min(rise * float(held @ laplace(start).covariance @ held) ** 0.5, longest)
    for _ in range(_STRIDES):
        if (room := abs(end - last.x @ held)) < 1e-6 * first:
            return
        stride = min(max(stride, _SHORTEST * first), longest, room)
        # The others follow along the valley, as far as their steps allow.
        along = last.covariance @ held * (sign * stride / (held @ last.covariance @ held))
        along /= max(1, 2 * np.abs(along / unknowns.step).max())
        x = last.x + along + held * (sign * stride - along @ held) / (held @ held)
        point = descend(problem, problem.moved(last.linearization, x), steps, held, negligible=FINE)
        if len(point.x) != len(held) or not sign * (point.x - last.x) @ held > 0:
            return
        least = min(least, point.chi_square)
        climbed = np.sqrt(point.chi_square - least) - np.sqrt(last.chi_square - least)
        if climbed < _OVERSHOOT * rise or stride <= _SHORTEST * first:
            yield (last := point)
        stride *= float(np.clip(rise / max(abs(climbed), 1e-9), 0.25 if last is not point else 0.5, 2))


def _between(x: FloatArray, y: FloatArray, at: FloatArray) -> FloatArray:
    """Interpolate a log density. Akima's curve is exact for a line and an evenly sampled parabola, and never rings."""
    if len(x) < 3:
        return np.interp(at, x, y, -np.inf, -np.inf)
    return np.nan_to_num(Akima1DInterpolator(x, y)(at), nan=-np.inf, neginf=-np.inf)
