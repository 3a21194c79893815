"""The outline of a plane body as smooth sides, and where the samples of traces lie on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, PPoly, make_interp_spline
from scipy.spatial import KDTree

from crackprobe.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from crackprobe.data.records import Traces
from crackprobe.errors import InputError

# The splines through the samples are cubic, so a side needs this many.
LEAST_ON_A_SIDE = 4
# A sample may lie this share of the body's size off the outline.
_NEAR = 2e-3
# No stretch of a side may lack samples over more than this share of the body's size.
_WIDEST_GAP = 0.1
# By default the samples lie this share of the body's size apart.
_SPACING = 1 / 200


@dataclass(frozen=True, eq=False)
class Side:
    """A stretch of the outline between two corners, with the body on its left. Its parameter t is about the arc length.

    Attributes:
        edges: The tail, the middle and the head of each of its parabolic edges.
        mouths: Whether a crack opens at its start, and at its end.
    """

    edges: FloatArray
    mouths: tuple[bool, bool] = (False, False)

    @cached_property
    def curve(self) -> PPoly:
        """The point at each t. Its breakpoints `x` are the ends of the edges."""
        tail, middle, head = self.edges.transpose(1, 0, 2)
        h = np.linalg.norm(head - tail, axis=1, keepdims=True)
        powers = [2 * (tail - 2 * middle + head) / h**2, (4 * middle - 3 * tail - head) / h, tail]
        return PPoly(np.array(powers), np.append(0.0, np.cumsum(h)))

    @property
    def length(self) -> float:
        return float(self.curve.x[-1])

    def normals(self, t: FloatArray) -> FloatArray:
        """Return the outward normals, whose length is ds / dt."""
        return np.asarray(self.curve(t, 1)[:, ::-1] * [1, -1])

    def evenly(self, spacing: float) -> FloatArray:
        """Return the t of the middles of equal steps."""
        count = max(int(np.ceil(self.length / spacing)), 2 * LEAST_ON_A_SIDE)
        return (np.arange(count) + 0.5) * self.length / count

    def nearest(self, points: FloatArray) -> FloatArray:
        """Return the t of the nearest point to each of some points."""
        grid = np.interp(np.arange(0, len(self.edges), 1 / 16), np.arange(len(self.edges) + 1), self.curve.x)
        t = grid[KDTree(self.curve(grid)).query(points)[1]]
        for _ in range(4):
            tangent = self.curve(t, 1)
            step = ((points - self.curve(t)) * tangent).sum(axis=1) / (tangent**2).sum(axis=1)
            t = np.clip(t + step, 0, self.length)
        return t


@dataclass(frozen=True, eq=False)
class SampledSide:
    """The `rows` of some traces that lie on a side, and the `t` of each."""

    side: Side
    rows: IntArray
    t: FloatArray

    def spline(self, values: FloatArray) -> BSpline:
        """Return the spline in t through a column of the traces. Samples at one place are averaged."""
        _, place, counts = np.unique(np.round(self.t / self.side.length, 9), return_inverse=True, return_counts=True)
        t, means = (np.bincount(place, column) / counts for column in (self.t, values[self.rows]))
        return make_interp_spline(t, means, min(3, len(t) - 1))


def size_of(sides: Sequence[Side]) -> float:
    """Return the longer edge of the box round a body."""
    return float(np.ptp(np.vstack([side.edges for side in sides]), axis=(0, 1)).max())


def encloses(edges: FloatArray, points: ComplexArray) -> BoolArray:
    """Tell by their winding numbers which points x + i y lie in the body that some edges bound."""
    around = edges @ [1, 1j] - points[:, None, None]
    return np.asarray(np.angle(around[..., 1:] * around[..., :-1].conj()).sum(axis=(1, 2)) > np.pi)


def outline_samples(sides: Sequence[Side]) -> Traces:
    """Return blank traces at evenly spaced points, none of them in a corner."""
    points = np.vstack([side.curve(side.evenly(_SPACING * size_of(sides))) for side in sides])
    return Traces(points, np.zeros(len(points)), np.zeros(len(points)))


def place_on_outline(traces: Traces, sides: Sequence[Side]) -> list[SampledSide]:
    """Give each sample to its nearest side. They may come in any order."""
    if traces.points.shape[1] != 2:
        raise InputError(f"{traces.source}: the samples have a z, and the mesh is plane; give x and y alone")
    t = np.array([side.nearest(traces.points) for side in sides])
    feet = np.array([side.curve(along) for side, along in zip(sides, t, strict=True)])
    distances = np.linalg.norm(feet - traces.points, axis=2)
    if (off := distances.min(axis=0)).max() > _NEAR * size_of(sides):
        raise InputError(
            f"{traces.place(int(off.argmax()))}: the point lies {off.max():.3g} off the mesh's outline; "
            "use the mesh's units and origin, and leave out the crack's faces"
        )
    rows = [np.flatnonzero(distances.argmin(axis=0) == k) for k in range(len(sides))]
    return [SampledSide(side, on, along[on]) for side, on, along in zip(sides, rows, t, strict=True)]


def check_covered(placed: Sequence[SampledSide], source: str) -> None:
    """Refuse samples that leave out a part of the outline."""
    widest = _WIDEST_GAP * size_of([part.side for part in placed])
    for part in placed:
        t = np.concatenate([[0.0], np.unique(np.round(part.t / part.side.length, 9)), [1.0]]) * part.side.length
        k = int(np.diff(t).argmax())
        if len(t) - 2 < LEAST_ON_A_SIDE or t[k + 1] - t[k] > widest:
            x, y = part.side.curve((t[k] + t[k + 1]) / 2)
            raise InputError(
                f"{source}: the outline lacks samples near ({x:.4g}, {y:.4g}); every side and hole needs "
                f"at least {LEAST_ON_A_SIDE}, at most {widest:.3g} apart"
            )
