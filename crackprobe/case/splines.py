"""A free-form rim: the closed cubic spline through some points, and its measures."""

from functools import lru_cache

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case.shapes import DIRECTIONS

type Points = tuple[tuple[float, float], ...]


def corners(points: Points) -> FloatArray:
    """Return the points less those that repeat the one before, such as a last that closes the rim."""
    given = np.array(points, dtype=float).reshape(-1, 2)
    steps = np.linalg.norm(given - np.roll(given, -1, axis=0), axis=1)
    return given[steps > 1e-9 * steps.sum()]


@lru_cache(maxsize=128)
def closed(points: Points) -> FloatArray:
    """Return as many points as an ellipse's rim gets, along the periodic spline in the length of the chords."""
    from scipy.interpolate import CubicSpline  # slow to import, and few cases have a rim

    ring = np.vstack([distinct := corners(points), distinct[:1]])
    lengths = np.append(0, np.linalg.norm(np.diff(ring, axis=0), axis=1).cumsum())
    along = np.linspace(0, lengths[-1], len(DIRECTIONS[2]), endpoint=False)
    samples = CubicSpline(lengths, ring, bc_type="periodic")(along)
    samples.flags.writeable = False
    return np.asarray(samples)


def crossing(curve: FloatArray) -> FloatArray | None:
    """Return a place where a closed curve meets itself, if there is one."""
    z = curve @ [1, 1j]
    steps = np.roll(z, -1) - z
    # The side of each segment (rows) on which each point lies.
    side = (steps.conj()[:, None] * (z - z[:, None])).imag
    straddles = side * np.roll(side, -1, axis=1) <= 0
    near = np.abs(z - z[:, None]) <= np.abs(steps) + np.abs(steps)[:, None]
    meets = np.triu(straddles & straddles.T & near, 2)
    meets[0, -1] = False
    return curve[meets.any(axis=1).argmax()] if meets.any() else None


def encloses(curve: FloatArray, point: FloatArray) -> bool:
    z = (curve - point) @ [1, 1j]
    return bool(abs(np.angle(np.roll(z, -1) * z.conj()).sum()) > np.pi)


def moments(curve: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the centroid of a curve's inside, and the symmetric axes of the ellipse with its second moments."""
    a = curve - curve.mean(axis=0)
    b = np.roll(a, -1, axis=0)
    shares = a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
    shares /= shares.sum()
    centroid = shares @ (a + b) / 3
    second = sum(vectors.T * shares @ vectors for vectors in (a, b, a + b)) / 12 - np.outer(centroid, centroid)
    squares, directions = np.linalg.eigh(4 * second)
    return curve.mean(axis=0) + centroid, directions * np.sqrt(np.abs(squares)) @ directions.T


def calipers(curve: FloatArray) -> FloatArray:
    """Return the largest and the smallest width, whose mean is the size of a peeled button in AWS D8.1."""
    widths = np.ptp(curve @ DIRECTIONS[2].T, axis=0)
    return np.array([widths.max(), widths.min()])
