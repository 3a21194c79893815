"""Noise as one whitening step, after which every datum has the standard deviation 1 and offsets are gone."""

from crackprobe.arrays import FloatArray
from crackprobe.fit.algebra import inverse


class Whitening:
    """Divides data by their `sd`, and takes out what `offsets` (rows) could explain.

    `freedom` is the number of independent data that remain.
    """

    def __init__(self, sd: FloatArray, offsets: FloatArray | None = None) -> None:
        self._weights, self._basis = 1 / sd, None
        self.freedom = len(sd)
        if offsets is not None:
            rows = offsets * self._weights
            self._basis = rows, inverse(rows @ rows.T) @ rows
            self.freedom -= len(rows)

    def __call__(self, data: FloatArray) -> FloatArray:
        """Whiten a vector of data, or each row of a table."""
        white = data * self._weights
        if self._basis is not None:
            white -= white @ self._basis[0].T @ self._basis[1]
        return white
