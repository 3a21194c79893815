"""The enclosure method on the readings of a grid of electrodes in 3D.

As in a section, the indicator is that of the crossing current q, with the probing function's derivative by the height:

    I(tau; xi) = -h^2 integral of q dv/dh dx dy.

So each wave of q takes the factor 2 pi h^2 `ball_transform`.
"""

from functools import cached_property, lru_cache

import numpy as np

from crackprobe.arrays import BoolArray, ComplexArray, FloatArray
from crackprobe.kelvin.crossing import Crossing
from crackprobe.kelvin.electrodes import MOST_ERROR, SIDE_LOBES, beyond_drive, combined
from crackprobe.kelvin.peaks import SIGNIFICANCE
from crackprobe.kelvin.plate import BEARINGS, ball_transform
from crackprobe.kelvin.profile import log_modulus, slope
from crackprobe.kelvin.rim import ProbeMap


class GridOperator:
    """The indicator on the grid `axes` at some `height`, as a linear map of a crossing current."""

    def __init__(
        self, crossing: Crossing, extent: FloatArray, axes: list[FloatArray], height: float, tau: FloatArray
    ) -> None:
        self.crossing, self._axes, self._height, self._tau = crossing, axes, height, tau
        # Each cosine is the mean of two waves.
        orders = [np.arange(1 - n, n) for n in crossing.counts]
        k = [np.pi * order / length for order, length in zip(orders, extent, strict=True)]
        self._terms = np.abs(orders[0])[:, None] * crossing.counts[1] + np.abs(orders[1])
        self._waves = np.array(np.meshgrid(*k, indexing="ij"))
        self._turns = [
            np.exp(1j * np.outer(axis + length / 2, along)) * np.where(along, 0.5, 1.0)
            for axis, along, length in zip(axes, k, extent, strict=True)
        ]
        self._kernel = lru_cache(maxsize=len(BEARINGS))(self._transform)

    def scaled(self, current: FloatArray, tau: float, bearing: float) -> ComplexArray:
        """Return I exp(-tau / h) by drive, x and y."""
        return self._turns[0] @ (current[:, self._terms] * self._kernel(tau, bearing)) @ self._turns[1].T

    def _transform(self, tau: float, bearing: float) -> ComplexArray:
        transform = ball_transform(self._waves, self._height, tau, 1 / self._height, bearing)
        return np.asarray(2 * np.pi * self._height**2 * transform, dtype=complex)

    @cached_property
    def covered(self) -> BoolArray:
        error, whole = (self._mean_square(draws) for draws in (self.crossing.error, self.crossing.prior))
        return np.median(error / whole, axis=0) < MOST_ERROR**2

    def map(self, resistances: FloatArray, noise: float) -> ProbeMap:
        """Return the map of some readings, whose noise is so many times what the operator was set up for."""
        crossing, (x, y) = self.crossing, self._axes
        current = crossing.current(resistances)
        strengths = []
        for tau in self._tau:
            scaled, uncracked = self._by_bearing(current, tau), self._by_bearing(crossing.uncracked, tau)
            strengths.append(_strength(scaled, uncracked))
        logs = log_modulus(np.stack(strengths, axis=-1), self._tau / self._height)
        draws, squares = [], np.zeros(scaled.shape[1:])
        for draw in crossing.noise:
            change = noise * self._by_bearing(draw, self._tau[-1])
            draws.append(_strength(scaled + change, uncracked))
            squares += (np.abs(change) ** 2).sum(axis=0) / len(crossing.noise)
        floor = np.maximum(SIGNIFICANCE * _over_drives(np.sqrt(squares)), SIDE_LOBES * strengths[-1].max())
        phi = slope(self._tau, logs)
        return ProbeMap(x, y, self._height, self._tau, phi, strengths[-1], self.covered, floor, np.array(draws))

    def _by_bearing(self, current: FloatArray, tau: float) -> ComplexArray:
        return np.array([self.scaled(current, tau, bearing) for bearing in BEARINGS])

    def _mean_square(self, draws: FloatArray) -> FloatArray:
        return np.mean([(np.abs(self._by_bearing(draw, self._tau[-1])) ** 2).sum(axis=0) for draw in draws], axis=0)


def _strength(scaled: ComplexArray, uncracked: ComplexArray) -> FloatArray:
    return _over_drives(np.linalg.norm(beyond_drive(scaled, uncracked), axis=0))


def _over_drives(moduli: FloatArray) -> FloatArray:
    return combined(np.moveaxis(moduli, 0, -2))
