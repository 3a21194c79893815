"""Noise as one whitening step, after which every datum has the standard deviation 1 and offsets are gone."""

from copy import copy
from typing import Self

import numpy as np
from scipy.linalg import eigh

from crackprobe.arrays import FloatArray

# A nuisance mode whose whole chi-square is less than this is lost in the noise.
_NEGLIGIBLE = 0.02


class Whitening:
    """Divides data by their `sd`, projects out `offsets` (rows), and marginalizes `nuisance_modes` (rows).

    With the divided modes A, the covariance of the divided data is 1 + A'A. Its inverse root scales each singular
    vector of A, of value s, by 1 / sqrt(1 + s^2). An offset is a mode with an infinite s.
    `freedom` is the number of independent data that the offsets leave, and `freedom_used` what each mode takes of it.
    A residual r has the density exp(`log_peak` - |whitened r|^2 / 2), with a flat prior of density 1 for each offset.
    """

    def __init__(
        self, sd: FloatArray, offsets: FloatArray | None = None, nuisance_modes: FloatArray | None = None
    ) -> None:
        self._weights, self.freedom = 1 / sd, len(sd)
        # Each step holds orthonormal directions, and the share that it takes off the data along each.
        self._steps: list[tuple[FloatArray, FloatArray]] = []
        self._modes: FloatArray = np.empty((0, len(sd)))
        self.freedom_used: FloatArray = np.empty(0)
        self._volumes = [sd]
        if offsets is not None:
            directions, triangle = np.linalg.qr((offsets * self._weights).T)
            self._steps.append((directions.T, np.ones(len(offsets))))
            self._volumes.append(np.abs(triangle.diagonal()))
            self.freedom -= len(offsets)
        if nuisance_modes is not None:
            self._marginalize(nuisance_modes)

    def __call__(self, data: FloatArray) -> FloatArray:
        """Whiten a vector of data, or each row of a table."""
        white = data * self._weights
        for directions, shares in self._steps:
            white -= white @ directions.T * shares @ directions
        return white

    @property
    def log_peak(self) -> float:
        return -float(np.log(np.concatenate(self._volumes)).sum() + self.freedom * np.log(2 * np.pi) / 2)

    def marginalizing(self, nuisance_modes: FloatArray) -> Self:
        """Return the whitening with further modes. `unexplained` and `amplitudes` then speak of those."""
        other = copy(self)
        other._marginalize(nuisance_modes)
        return other

    def unexplained(self, white: FloatArray) -> FloatArray:
        """Return what the modes, at their likeliest amplitudes, leave of a whitened residual."""
        if not len(self._modes):
            return white
        directions, shares = self._steps[-1]
        return white - white @ directions.T * shares @ directions

    def amplitudes(self, white: FloatArray) -> FloatArray:
        """Return the modes' posterior means, for a whitened residual or for each of some rows."""
        return self.unexplained(white) @ self._modes.T

    def low_rank_factor(self) -> FloatArray:
        """Return V with orthogonal rows, such that the divided data have the inverse covariance 1 - V'V.

        This holds for the offsets and modes that the whitening was made with, not for further ones.
        """
        factors = [np.sqrt(shares * (2 - shares))[:, None] * directions for directions, shares in self._steps]
        return np.vstack([np.empty((0, len(self._weights))), *factors])

    def _marginalize(self, nuisance_modes: FloatArray) -> None:
        self._modes = self(nuisance_modes)
        seen = np.einsum("ij,ij->i", self._modes, self._modes) > _NEGLIGIBLE
        rows, self.freedom_used = self._modes[seen], np.zeros(len(seen))
        squares, mixes = eigh(rows @ rows.T, driver="evd", check_finite=False)
        squares, mixes = squares[squares > _NEGLIGIBLE], mixes[:, squares > _NEGLIGIBLE]
        self.freedom_used[seen] = mixes**2 @ (squares / (1 + squares))
        self._steps = [*self._steps, ((mixes / np.sqrt(squares)).T @ rows, 1 - (1 + squares) ** -0.5)]
        self._volumes = [*self._volumes, np.sqrt(1 + squares)]
