"""Cosine series on a face, whose terms carry no current through the sides."""

from functools import cached_property

import numpy as np

from crackprobe.arrays import ComplexArray, FloatArray


def wavenumbers(extent: FloatArray, counts: tuple[int, ...]) -> FloatArray:
    """Return |k| of each term."""
    axes = np.meshgrid(
        *[np.pi * np.arange(n) / length for n, length in zip(counts, extent, strict=True)], indexing="ij"
    )
    return np.sqrt(sum(axis**2 for axis in axes))


def weights(extent: FloatArray, counts: tuple[int, ...]) -> FloatArray:
    """Return what turns the integral of a function times a term into that term's coefficient."""
    axes = np.meshgrid(*[np.where(np.arange(n), 2.0, 1.0) for n in counts], indexing="ij")
    return np.prod(axes, axis=0) / extent.prod()


class Waves:
    """The terms of a series at some points. Series and point values both have a leading axis for several."""

    def __init__(self, points: FloatArray, extent: FloatArray, counts: tuple[int, ...]) -> None:
        self._steps = np.pi / extent
        self._turns = [
            _powers(np.pi * (x / length + 0.5), n) for x, length, n in zip(points.T, extent, counts, strict=True)
        ]
        self._cosines = [np.ascontiguousarray(turn.real) for turn in self._turns]

    def fixed(self) -> "Waves":
        """Free the memory that only slopes need."""
        self._turns = []
        return self

    def terms(self, slope_along: int | None = None) -> FloatArray:
        """Return every term (rows) at every point, or its slope along an axis."""
        first, *second = self._factors(slope_along)
        return (first[:, None] * second[0]).reshape(len(first) * len(second[0]), -1) if second else first

    def evaluate(self, series: FloatArray, slope_along: int | None = None) -> FloatArray:
        """Return the sums of the series at the points, or their slopes."""
        first, *second = self._factors(slope_along)
        if not second:
            return series @ first
        return np.array([np.einsum("ip,ip->p", one @ second[0], first) for one in series])

    def integrate(self, charges: FloatArray, slope_along: int | None = None) -> FloatArray:
        """Return the sums of charge times term over the points: the transpose of `evaluate`."""
        first, *second = self._factors(slope_along)
        return (first * charges[:, None]) @ second[0].T if second else charges @ first.T

    @cached_property
    def _slopes(self) -> list[FloatArray]:
        return [
            turn.imag * (-step * np.arange(len(turn)))[:, None]
            for turn, step in zip(self._turns, self._steps, strict=True)
        ]

    def _factors(self, slope_along: int | None) -> list[FloatArray]:
        return [self._slopes[axis] if axis == slope_along else cosine for axis, cosine in enumerate(self._cosines)]


def _powers(angle: FloatArray, count: int) -> ComplexArray:
    """Return exp(i n angle) for n below `count`, by doubling: products are far cheaper than cosines."""
    powers = np.empty((count, len(angle)), dtype=complex)
    powers[0], known, leap = 1.0, 1, np.exp(1j * angle)
    while known < count:
        np.multiply(powers[: min(known, count - known)], leap, out=powers[known : 2 * known])
        known, leap = 2 * known, leap * leap
    return powers
