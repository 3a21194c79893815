"""The section of an ideal joint as gmsh geometry, still touching, with welds and electrodes drawn on them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from gmsh import model

from crackprobe.arrays import FloatArray
from crackprobe.case import Slab
from crackprobe.case.layout import AT_THE_END
from crackprobe.case.shapes import Shape


@dataclass
class SectionGeometry:
    """gmsh's entities: the two sheets, the points on each face by x, and each shape's `patch` and `rim`."""

    sheets: list[int] = field(default_factory=list)
    faces: list[dict[float, int]] = field(default_factory=list)
    patch: dict[int, list[int]] = field(default_factory=dict)
    rim: dict[int, list[int]] = field(default_factory=dict)


# The shapes, by their index in a SectionGeometry, in the top face, the crack and the bottom face.
type Planes = Sequence[dict[int, Shape]]


def is_end(x: float, slab: Slab) -> bool:
    return slab.length / 2 - abs(x) <= AT_THE_END * slab.length


def draw_section(slab: Slab, planes: Planes, breaks: Sequence[FloatArray], scale: float) -> SectionGeometry:
    """Draw a 2D slab in multiples of `scale`, with a point at each x of `breaks` on the top and the bottom."""
    section, geo, end = SectionGeometry(), model.geo, slab.length / 2
    levels, ends, lines = [slab.thickness[0], 0.0, -slab.thickness[1]], [], []
    for level, shapes, extra in zip(levels, planes, [breaks[0], np.empty(0), breaks[1]], strict=True):
        spans = {k: (s.middle[0] - s.axes[0, 0], s.middle[0] + s.axes[0, 0]) for k, s in shapes.items()}
        spans = {k: tuple(np.sign(x) * end if is_end(x, slab) else x for x in span) for k, span in spans.items()}
        xs = sorted({-end, end, *extra, *(x for span in spans.values() for x in span)})
        points = [geo.addPoint(x / scale, level / scale, 0) for x in xs]
        ends.append((points[0], points[-1]))
        if level:
            section.faces.append(dict(zip(xs, points, strict=True)))
        lines.append([geo.addLine(a, b) for a, b in pairwise(points)])
        for k, (left, right) in spans.items():
            first, last = xs.index(left), xs.index(right)
            section.patch[k], section.rim[k] = (
                lines[-1][first:last],
                [points[i] for i in (first, last) if abs(xs[i]) < end],
            )
    for upper, lower in pairwise(range(3)):
        left, right = geo.addLine(ends[upper][0], ends[lower][0]), geo.addLine(ends[lower][1], ends[upper][1])
        loop = geo.addCurveLoop([left, *lines[lower], right, *(-line for line in reversed(lines[upper]))])
        section.sheets.append(geo.addPlaneSurface([loop]))
    return section
