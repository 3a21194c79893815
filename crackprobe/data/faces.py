"""The flat panels of a slab's outer boundary, and which of them each sample belongs to."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Slab
from crackprobe.data.records import Traces
from crackprobe.errors import InputError

# How far a sample may lie from its face, and how far past a side, in thicknesses of its sheet.
FACE_SLACK = 0.5
SIDE_SLACK = 0.5
# Default samples: their spacing over the height of the top face, and the least and most steps along a face.
_SAMPLE_STEP = {2: 0.1, 3: 0.4}
_SAMPLE_COUNTS = {2: (400, 20_000), 3: (40, 300)}


@dataclass(frozen=True, eq=False)
class Panel:
    """The face of a sheet or one of its sides: the box from `low` to `high`, flat along `axis`."""

    sheet: int
    axis: int
    outward: float
    low: FloatArray
    high: FloatArray

    @property
    def is_face(self) -> bool:
        return self.axis == len(self.low) - 1

    @property
    def along(self) -> list[int]:
        """The axes that lie in the panel."""
        return [axis for axis in range(len(self.low)) if axis != self.axis]

    @property
    def lengths(self) -> FloatArray:
        return (self.high - self.low)[self.along]

    def grid(self, fractions: list[FloatArray]) -> FloatArray:
        """Return the points of a tensor grid, given as fractions of each of the panel's lengths."""
        points = np.tile(self.low, (np.prod([len(f) for f in fractions]), 1))
        for axis, share in zip(self.along, np.meshgrid(*fractions, indexing="ij"), strict=True):
            points[:, axis] += share.ravel() * (self.high - self.low)[axis]
        return points


@lru_cache(maxsize=8)
def panels(slab: Slab) -> tuple[Panel, ...]:
    """Return the top face, the bottom face, and then the sides of both sheets."""
    last = slab.dimension - 1
    walls = [(sheet, last, 1.0 - 2 * sheet) for sheet in (0, 1)]
    walls += [(sheet, axis, sign) for axis in range(last) for sign in (-1.0, 1.0) for sheet in (0, 1)]
    result = []
    for sheet, axis, outward in walls:
        through = sorted([(0.5 - sheet) * slab.opening, slab.levels[sheet]])
        low, high = np.append(-slab.extent / 2, through[0]), np.append(slab.extent / 2, through[1])
        low[axis] = high[axis] = high[axis] if outward > 0 else low[axis]
        result.append(Panel(sheet, axis, outward, low, high))
    return tuple(result)


def place_samples(traces: Traces, slab: Slab) -> tuple[FloatArray, IntArray]:
    """Return the samples' points moved onto their panels, and the index in `panels` of each one's panel."""
    points = traces.points
    if points.shape[1] != slab.dimension:
        raise InputError(f"{traces.source}: traces in {points.shape[1]}D, but the case is in {slab.dimension}D")
    sheet = (points[:, -1] < 0).astype(int)
    thickness = np.array(slab.thickness)[-sheet]
    beyond = np.abs(points[:, :-1]) - slab.extent / 2
    axis, from_side = beyond.argmax(axis=1), -beyond.max(axis=1)

    # The samples clear of the sides show where the real face lies, and how they scatter about it.
    level, scatter = np.array(slab.levels), np.zeros(2)
    for k in (0, 1):
        if (clear := (sheet == k) & (from_side > SIDE_SLACK * thickness)).any():
            level[k] = np.median(points[clear, -1])
            outermost = clear & (from_side < from_side[clear].min() + thickness)  # a dent farther in is no scatter
            scatter[k] = np.abs(points[outermost, -1] - level[k]).max()
    from_face = (level[sheet] - points[:, -1]) * (1 - 2 * sheet) - scatter[sheet]
    on_side = (from_face > 1e-4 * thickness) & (np.abs(from_side) < from_face + np.maximum(-from_side, 0))

    off = np.abs(points[:, -1] - np.array(slab.levels)[sheet]) > FACE_SLACK * thickness
    stray = (off & ~on_side) | (-from_side > np.maximum(SIDE_SLACK * thickness, 0.01 * slab.extent[axis]))
    if stray.any():
        row = int(np.argmax(stray))
        raise InputError(
            f"{traces.place(row)}: the point ({', '.join(f'{x:g}' for x in points[row])}) is not on the slab, whose "
            f"faces lie at {slab.levels[0]:g} and {slab.levels[1]:g} and span x = \u00b1{slab.length / 2:g}"
            f"; {_placement_hint(float(np.ptp(points[:, 0])) / slab.length)}"
        )
    right = points[np.arange(len(points)), axis] > 0
    index = np.where(on_side, 2 + 4 * axis + 2 * right + sheet, sheet)
    boxes = panels(slab)
    low, high = np.array([p.low for p in boxes]), np.array([p.high for p in boxes])
    return np.clip(points, low[index], high[index]), index


def face_samples(traces: Traces, slab: Slab) -> tuple[IntArray, FloatArray, IntArray]:
    """Return the rows that lie on the faces, those of the top first, with their points and their sheets."""
    points, panel = place_samples(traces, slab)
    rows = np.concatenate([np.flatnonzero(panel == sheet) for sheet in (0, 1)])
    if not len(rows):
        raise InputError(f"{traces.source}: no sample lies on a face")
    return rows, points[rows], panel[rows]


def _placement_hint(ratio: float) -> str:
    """Return the likely cause for samples off the slab that span `ratio` times its length."""
    if not 0 < ratio < np.inf or 0.15 < ratio < 7:
        return "the origin is the middle of the crack"
    return off_by(ratio, "lengths")


def off_by(ratio: float, what: str) -> str:
    """Return the hint for data that are `ratio` times what the case leads one to expect."""
    factor = f"{float(f'{max(ratio, 1 / ratio):.1g}'):g} times too {'large' if ratio > 1 else 'small'}"
    return f"the {what} are about {factor} for the case, so check their units"


def default_samples(slab: Slab, sides: bool = True) -> FloatArray:
    """Return evenly spaced points, dense enough for probing: faces from end to end, sides between their edges."""
    step = slab.levels[0] * _SAMPLE_STEP[slab.dimension]
    least, most = _SAMPLE_COUNTS[slab.dimension]
    grids = []
    for panel in panels(slab)[: None if sides else 2]:
        fractions: list[FloatArray] = []
        for axis, length in zip(panel.along, panel.lengths, strict=True):
            count = round(length / step)
            if axis < slab.dimension - 1:
                fractions.append(np.linspace(0, 1, np.clip(count, least, most) + 1))
            else:
                count = int(np.clip(count, 4, 100))
                fractions.append((np.arange(count) + 0.5) / count)
        grids.append(panel.grid(fractions))
    return np.vstack(grids)
