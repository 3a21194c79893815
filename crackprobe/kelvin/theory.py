"""The probing function, and the profile that the theory predicts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from crackprobe.arrays import ComplexArray, FloatArray
from crackprobe.case import Weld


def probing_function(
    offset: FloatArray, normal: FloatArray, tau: ArrayLike, shift: float = 0.0, bearing: float = 0.0
) -> tuple[ComplexArray, ComplexArray]:
    """Return v and dv/dnu at the offsets d = x - xi, both times exp(-tau shift), with a row for each tau.

    v = exp(-tau d.p / |d|^2) / |d|^(n - 2) with p = e_n + i w is the Kelvin transform of exp(-tau x.p). The
    horizontal unit vector w is e_1 turned by `bearing`. In 2D this is exp(-i tau / z) with z = d_1 + i d_2.
    As tau grows, exp(-tau / 2s) v blows up in the ball of radius s below xi and dies outside it.
    """
    dimension = offset.shape[-1]
    p = np.append(1j * np.array([np.cos(bearing), np.sin(bearing)])[: dimension - 1], 1.0)
    inverse = 1 / np.einsum("...i,...i", offset, offset)
    outward = np.einsum("...i,...i", offset, normal) * inverse
    phase = -(offset @ p) * inverse
    phase_slope = -(normal @ p) * inverse - 2 * outward * phase
    v = np.exp(np.multiply.outer(tau, phase - shift))
    growth = np.multiply.outer(tau, phase_slope)
    if dimension == 3:
        v *= np.sqrt(inverse)
        growth -= outward
    return v, v * growth


def ideal_profile(x: ArrayLike, height: ArrayLike, welds: Sequence[Weld]) -> FloatArray:
    """Return 1 / 2s, where s is the radius of the largest probing disc or ball that misses the crack.

    With r the distance from below the probing point to the nearest crack, 2s = (r^2 + height^2) / height.
    The theorem gives this limit over the welds; over the crack it is an upper bound.
    """
    height = np.asarray(height, dtype=float)
    points = np.asarray(x, dtype=float)
    points = points.reshape(len(points), -1)
    r = np.zeros(len(points))
    for weld in welds:
        inside = weld.fuses(points)
        r[inside] = np.linalg.norm(points[inside, None] - weld.edge, axis=2).min(axis=1)
        if weld.pore:
            r[inside] = np.minimum(r[inside], np.linalg.norm(points[inside] - weld.middle, axis=1) - weld.pore / 2)
    return height / (r**2 + height**2)
