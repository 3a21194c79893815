"""Unknown heat: a smooth field of ln(resistivity), given by its values on a grid."""

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Slab
from crackprobe.inverse.prior import Normal, Prior

HEAT_FIELD = "heat field"
# The field's correlation length, in mean thicknesses of a sheet. It is an assumption: heat spreads that far in a few
# hundredths of a second, which is shorter than any weld takes.
_LENGTH = 1.5
# The grid's step, in such lengths.
_STEP = 0.5


class HeatField:
    """A Gaussian field with Matern's correlation of order 5/2, which is interpolated between the points of a grid.

    The grid has the places `along` the slab, from `low` to `high`, and the `heights` through it. Along the slab
    it is smooth over at least some `length`.
    """

    def __init__(self, slab: Slab, low: float, high: float, length: float = 0.0) -> None:
        self._lengths = np.maximum(_LENGTH * np.mean(slab.thickness), [length, 0.0])
        ends = (low, high), slab.levels[::-1]
        counts = np.ceil(np.ptp(ends, axis=1) / (_STEP * self._lengths)).astype(int) + 1
        self.along, self.heights = (np.linspace(*pair, count) for pair, count in zip(ends, counts, strict=True))
        self._among = [self._correlation(axis, knots) for axis, knots in enumerate((self.along, self.heights))]

    def prior(self, sd: float) -> Prior:
        """Return that of the values, by place and height."""
        covariance = sd**2 * np.kron(*self._among)
        return Normal(np.zeros((len(self.along), len(self.heights))), covariance=covariance, step=3.0)

    def shapes(self, axis: int, places: FloatArray) -> FloatArray:
        """Return how much each of the grid's places (axis 0) or heights (axis 1) counts at some others (rows)."""
        return np.linalg.solve(self._among[axis], self._correlation(axis, places).T).T

    def _correlation(self, axis: int, places: FloatArray) -> FloatArray:
        r = np.abs(places[:, None] - (self.along, self.heights)[axis]) * (np.sqrt(5) / self._lengths[axis])
        return (1 + r + r**2 / 3) * np.exp(-r)
