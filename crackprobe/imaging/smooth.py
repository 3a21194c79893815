"""A smooth change, in one linear step, under the prior whose weight and length make the data likeliest.

The change x has a Gaussian prior of covariance C / weight, in multiples of the noise's variance, and the whitened data
are d = J x + noise. Then one eigendecomposition of J C J' gives the evidence of every weight.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import eigh, lapack, solve_triangular
from scipy.spatial.distance import cdist

from crackprobe.arrays import FloatArray
from crackprobe.data import Readings
from crackprobe.errors import InputError
from crackprobe.imaging.difference import Difference
from crackprobe.imaging.patches import LEVELS, Partition, current_weights, energy_products, sensitivity
from crackprobe.imaging.result import Fitted
from crackprobe.inverse.contract import Values
from crackprobe.inverse.invert import invert
from crackprobe.inverse.prior import Normal
from crackprobe.runtime.parallel import alone

if TYPE_CHECKING:
    from crackprobe.fem.currents import Currents

# The weights that are tried, over the largest eigenvalue of J C J'.
WEIGHTS = np.logspace(-10, 4, 281)
# The correlation lengths that are tried, over the distance that the current spreads.
_LENGTHS = (0.5, 0.25, 0.125)
# Combinations of readings that are this much less sensitive than the best, in squares, count as noise alone.
_RANK_TOLERANCE = 1e-12
# A linear step on an inexact model errs by about this share of a change. Repeating a reading does not average that out,
# so it is spread over the independent combinations, as the least noise. It was tuned on the measured tank of
# benchmarks/images.py, which therefore does not test it.
_MODEL_SHARE = 0.1
_CHUNK, _LEAST_VARIANCE = 2048, 1e-30
# The image is evaluated on patches that are halved this many times more than those of the unknowns.
_FINER = 3
# Noise alone gains this much in twice the log likelihood less than once in a thousand times.
_SIGNIFICANT = 12.0


@dataclass(frozen=True, eq=False)
class ReducedSystem:
    """A problem of `rows` data in as many as are independent: `jacobian`, `data`, and the `rest` of their squares."""

    jacobian: FloatArray
    data: FloatArray
    rest: float
    rows: int

    def __call__(self, values: Values) -> FloatArray:
        return self.jacobian @ values["change"]

    def linearize(self, values: Values) -> tuple[FloatArray, Values]:
        return self(values), {"change": self.jacobian}


def reduced(parts: Iterable[tuple[FloatArray, FloatArray]], count: int) -> ReducedSystem:
    """Reduce whitened rows of J and d, which come in parts, by a pivoted Cholesky factorization of J'J."""
    normal, right, squares, rows = np.zeros((count, count)), np.zeros(count), 0.0, 0
    for jacobian, data in parts:
        normal += jacobian.T @ jacobian
        right, squares, rows = right + data @ jacobian, squares + float(data @ data), rows + len(data)
    factor, order, rank, _ = lapack.dpstrf(normal, tol=_RANK_TOLERANCE * normal.diagonal().max())
    factor, order = np.triu(factor[:rank]), order - 1
    data = solve_triangular(factor[:, :rank], right[order[:rank]], trans="T")
    return ReducedSystem(factor[:, np.argsort(order)], data, max(squares - float(data @ data), 0.0), rows)


def correlation(first: FloatArray, second: FloatArray, length: float) -> FloatArray:
    """Return Matern's correlation of order 3/2 between two sets of places."""
    r = cdist(first, second) * (np.sqrt(3) / length)
    return (1 + r) * np.exp(-r)


def smooth(currents: "Currents", data: Readings, changed: Difference, is_scaled: bool, weight: float | None) -> Fitted:
    """Fit the change on patches of cells, for a `weight` if one is given. The reference may be `scaled` to the data."""
    field = currents.field
    places = field.points[field.cells, : field.dimension].mean(axis=1)
    weights = current_weights(currents.scaled_currents, field.sizes)
    patches = Partition.whole(places, weights).halved(places, weights, LEVELS)
    system = _system(energy_products(currents.scaled_currents, patches.label), data, changed, is_scaled)
    spread = 2 * float(np.sqrt(patches.middles.var(axis=0).sum()))
    tried = (_likeliest(system, patches.middles, share * spread, changed.least_noise, weight) for share in _LENGTHS)
    best = max(tried, key=lambda choice: choice.likelihood_ratio)

    prior = Normal(0.0, covariance=best.variance * correlation(patches.middles, patches.middles, best.length))
    with alone():
        posterior = invert(system, system.data, {"change": prior}, best.noise**0.5, {})
    left, total = system.data - system(posterior.values), float(changed.change @ changed.change)
    # Between the patches' middles, the likeliest change is the prior's covariance times J' r / noise.
    finer, amounts = patches.halved(places, weights, _FINER), left @ system.jacobian * best.variance / best.noise
    parts = np.split(finer.middles, range(_CHUNK, len(finer.middles), _CHUNK))
    change = np.concatenate([correlation(part, patches.middles, best.length) @ amounts for part in parts])
    residual = float(np.sqrt((left @ left + system.rest) / total)) if total else 0.0
    return Fitted(field, change[finer.label], best.weight, residual, best.length, best.likelihood_ratio > _SIGNIFICANT)


def _system(products: FloatArray, data: Readings, changed: Difference, is_scaled: bool) -> ReducedSystem:
    def rows() -> Iterator[tuple[slice, FloatArray]]:
        for start in range(0, len(data.u), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            yield chunk, sensitivity(products, data.abmn[chunk], changed.scale * data.i[chunk] / changed.sd[chunk])

    # If the scale was fitted, the part of each sensitivity that mimics it is unseen.
    along = changed.reference / np.linalg.norm(changed.reference) if is_scaled else 0 * data.u
    scale_component = sum(along[chunk] @ part for chunk, part in rows()) if is_scaled else 0.0
    parts = ((part - along[chunk, None] * scale_component, changed.change[chunk]) for chunk, part in rows())
    system = reduced(parts, products.shape[-1])
    if not len(system.data) or (is_scaled and len(data.u) == 1):
        raise InputError(f"{data.source}: these readings show no change but one of scale; add readings, or a baseline")
    return system


class _Choice(NamedTuple):
    """A prior and a noise. `likelihood_ratio` is twice the log of their evidence over that of noise alone."""

    length: float
    weight: float
    variance: float
    noise: float
    likelihood_ratio: float


def _likeliest(system: ReducedSystem, places: FloatArray, length: float, least: float, weight: float | None) -> _Choice:
    jacobian, total = system.jacobian, system.rest + float(system.data @ system.data)
    values, vectors = eigh(jacobian @ correlation(places, places, length) @ jacobian.T)
    largest, data = values[-1], system.data @ vectors
    weights = np.append(WEIGHTS if weight is None else weight, np.inf)
    variances = 1 + np.maximum(values, 0) / largest / weights[:, None]
    squares = (data**2 / variances).sum(axis=1) + system.rest
    noise = np.maximum(squares / system.rows, max(least, _MODEL_SHARE**2 * total / len(data), _LEAST_VARIANCE))
    # -2 ln(likelihood), at the likeliest level of the noise.
    cost = squares / noise + system.rows * np.log(noise) + np.log(variances).sum(axis=1)
    k = int(cost[:-1].argmin())
    return _Choice(length, float(weights[k]), noise[k] / weights[k] / largest, noise[k], float(cost[-1] - cost[k]))
