"""Noise as one whitening step, after which every datum has the standard deviation 1 and offsets are gone."""

from copy import copy
from typing import Self

import numpy as np
from scipy.linalg import eigh

from crackprobe.arrays import FloatArray
from crackprobe.fit.algebra import inverse

# An allowance whose whole chi-square is less than this is lost in the noise.
_LOST = 0.02


class Whitening:
    """Divides data by their `sd`, projects out `offsets` (rows), and marginalizes `nuisance_modes` (rows).

    With the allowances A, the covariance of the divided data is 1 + A'A. Its inverse root shrinks each of the
    singular vectors of A, of value s, by 1 / sqrt(1 + s^2). `freedom` is the number of independent data that remain.
    """

    def __init__(
        self, sd: FloatArray, offsets: FloatArray | None = None, nuisance_modes: FloatArray | None = None
    ) -> None:
        self._weights, self.freedom = 1 / sd, len(sd)
        # Each step takes `white @ first.T @ second` from the data.
        self._steps: list[tuple[FloatArray, FloatArray]] = []
        # The last allowances, and the freedom that each of them takes.
        self._allowed: FloatArray = np.empty((0, len(sd)))
        self.freedom_used: FloatArray = np.empty(0)
        if offsets is not None:
            rows = offsets * self._weights
            self._steps.append((rows, inverse(rows @ rows.T) @ rows))
            self.freedom -= len(rows)
        if nuisance_modes is not None:
            self._allow(nuisance_modes)

    def __call__(self, data: FloatArray) -> FloatArray:
        """Whiten a vector of data, or each row of a table."""
        white = data * self._weights
        for first, second in self._steps:
            white -= white @ first.T @ second
        return white

    def marginalizing(self, nuisance_modes: FloatArray) -> Self:
        """Return the whitening with further allowances."""
        other = copy(self)
        other._allow(nuisance_modes)
        return other

    def unexplained(self, white: FloatArray) -> FloatArray:
        """Return what the last allowances, at their likeliest amounts, leave of a whitened residual."""
        if not len(self._allowed):
            return white
        first, second = self._steps[-1]
        return white - white @ first.T @ second

    def amplitudes(self, white: FloatArray) -> FloatArray:
        """Return those amounts."""
        return self._allowed @ self.unexplained(white)

    def _allow(self, nuisance_modes: FloatArray) -> None:
        self._allowed = self(nuisance_modes)
        seen = np.einsum("ij,ij->i", self._allowed, self._allowed) > _LOST
        rows, self.freedom_used = self._allowed[seen], np.zeros(len(seen))
        squares, mixes = eigh(rows @ rows.T, driver="evd", check_finite=False)
        squares, mixes = squares[squares > _LOST], mixes[:, squares > _LOST]
        self.freedom_used[seen] = mixes**2 @ (squares / (1 + squares))
        directions = (mixes / np.sqrt(squares)).T @ rows
        self._steps = [*self._steps, (directions, (1 - (1 + squares) ** -0.5)[:, None] * directions)]
