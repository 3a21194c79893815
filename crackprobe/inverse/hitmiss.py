"""The probability of detection from hits and misses, after MIL-HDBK-1823A: logit p = (a - a50) / scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import betaincinv, chdtrc, expit, logit, xlogy

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.inverse.result import CONFIDENCE
from crackprobe.runtime.parallel import one_thread

# The handbook asks for at least so many trials of a hit/miss study.
LEAST_RUNS = 60
_LOGIT_90 = float(logit(0.9))
# The counts do not follow the curve if their deviance has a p-value below this.
_LACK_OF_FIT = 0.01


@dataclass(frozen=True)
class Rate:
    """A `count` among some `runs`, with the exact (Clopper-Pearson) 95% interval of its probability."""

    count: int
    runs: int
    low: float
    high: float


@dataclass(frozen=True)
class Curve:
    """The `hits` at each a, and their curve. What the counts cannot give is None, and the `note` says why."""

    hits: tuple[int, ...]
    a50: float | None = None
    scale: float | None = None
    a90: float | None = None
    a90_95: float | None = None
    note: str = ""


def rate(count: int, runs: int) -> Rate:
    low = betaincinv(count, runs - count + 1, 0.025) if count else 0.0
    high = betaincinv(count + 1, runs - count, 0.975) if count < runs else 1.0
    return Rate(int(count), int(runs), float(low), float(high))


@one_thread()  # L-BFGS-B wakes BLAS's threads at every step, which on a busy machine costs ten times the work
def curve(a: FloatArray, hits: IntArray, runs: IntArray) -> Curve:
    """Fit the `hits` among independent `runs` at each of some different `a`, by maximum likelihood.

    a90/95 is the upper end of a90's two-sided 95% likelihood-ratio interval. The one-sided bound would hold in only
    92% of small studies, since few trials make a curve look steeper than it is. Neither a90 nor a90/95 is
    extrapolated beyond the given a.
    """
    counts = tuple(hits.tolist())
    if obstacle := _obstacle(a, hits, runs):
        return Curve(counts, note=obstacle)
    x = (a - a.min()) / np.ptp(a)
    (level, slope), best = _fitted(np.array([np.ones(len(x)), x]), 0.0, hits, runs)
    if slope <= 0:
        return Curve(counts, note="the rate does not rise as the welds get smaller")

    def unscaled(place: float) -> float:
        return float(a.min() + place * np.ptp(a))

    def excess(place: float) -> float:
        """Return how far the deviance of the best curve that reaches 90% at `place` lies above the bound's."""
        return _fitted((x - place)[None], _LOGIT_90, hits, runs)[1] - best - CONFIDENCE**2

    x90, shape = (_LOGIT_90 - level) / slope, (counts, unscaled(-level / slope), float(np.ptp(a) / slope))
    if len(a) > 2 and chdtrc(len(a) - 2, best) < _LACK_OF_FIT:
        return Curve(*shape, note="the rates do not follow a logistic curve, so read them size by size")
    if not 0 <= x90 <= 1:
        return Curve(*shape, note=f"a90 lies outside the sizes tried; add {'smaller' if x90 > 1 else 'larger'} welds")
    if runs.sum() < LEAST_RUNS:
        note = f"{runs.sum()} runs are too few for a90/95, which needs {LEAST_RUNS}; add repeats"
    elif excess(1.0) < 0:
        note = "a90/95 lies outside the sizes tried; add repeats or smaller welds"
    else:
        return Curve(*shape, unscaled(x90), unscaled(brentq(excess, x90, 1.0, xtol=1e-8)))
    return Curve(*shape, unscaled(x90), note=note)


def _obstacle(a: FloatArray, hits: IntArray, runs: IntArray) -> str:
    """Return why the likelihood has no maximum, if it has none."""
    hit, missed = a[hits > 0], a[hits < runs]
    if len(a) < 2:
        return "a curve needs verdicts on welds of several sizes; vary the weld's size"
    if not len(hit):
        return "it happened in no run; add smaller welds"
    if not len(missed):
        return "it happened in every run; add larger welds"
    if missed.max() <= hit.min():
        below, above = a[a < hit.min()].max(initial=a.min()), a[a > missed.max()].min(initial=a.max())
        return (
            f"the rate jumps between a = {below:.3g} and {above:.3g} (complete separation); "
            "a curve needs two sizes with mixed outcomes, so add sizes or repeats there"
        )
    return ""


def _fitted(terms: FloatArray, offset: float, hits: IntArray, runs: IntArray) -> tuple[FloatArray, float]:
    """Return the best weights for logit p = offset + weights @ terms, the last not negative, and their deviance."""
    saturated = np.sum(xlogy(hits, hits / runs) + xlogy(runs - hits, 1 - hits / runs))

    def deviance(weights: FloatArray) -> tuple[float, FloatArray]:
        z = offset + weights @ terms
        return 2 * (saturated + runs @ np.logaddexp(0, z) - hits @ z), 2 * terms @ (runs * expit(z) - hits)

    limits: list[Any] = [(None, None)] * (len(terms) - 1) + [(0, None)]
    found = minimize(deviance, np.zeros(len(terms)), jac=True, bounds=limits, method="L-BFGS-B", tol=1e-13)
    return found.x, float(found.fun)
