"""Refusing welds, dents and electrodes that cannot be where a case puts them."""

from collections.abc import Mapping, Sequence

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case.parts import Electrode
from crackprobe.case.shapes import DIRECTIONS, rim
from crackprobe.case.slab import Slab
from crackprobe.case.weld import Weld, sinking

# The smallest weld, electrode or space between them, over the slab's length. gmsh merges closer points.
FINEST_DETAIL = 1e-5
# A section's weld may also end where the slab does, to this share of the length.
AT_THE_END = 1e-9
# The narrowest wall of a dent or a zone over its radius, and the share of its sheet that a dent must leave.
FINEST_WALL, LEAST_LEFT = 0.02, 0.02


def check_layout(slab: Slab, welds: Sequence[Weld], electrodes: Sequence[Electrode]) -> None:
    """Raise a ValueError that names the first thing out of place."""
    sheets = len(slab.thickness)
    for number, electrode in enumerate(electrodes, 1):
        if electrode.group is not None:
            raise ValueError(f"electrode {number}: a group needs a [mesh]; on a [slab] give face, center and size")
    for kind, middles in (
        ("weld", [weld.middle for weld in welds]),
        ("electrode", [electrode.middle for electrode in electrodes]),
    ):
        for number, middle in enumerate(middles, 1):
            if len(middle) != slab.dimension - 1:
                form = "center = [x, y]" if slab.dimension == 3 else "one coordinate, x"
                raise ValueError(f"{kind} {number}: in {slab.dimension}D its place takes {form}")
    finest = FINEST_DETAIL * (float(np.diff(slab.boxes, axis=1).max()) if slab.is_bounded else sum(slab.thickness))
    for number, weld in enumerate(welds, 1):
        _check_weld(slab, number, weld, finest)
    for interface in range(1, sheets):
        outlines = {k: weld.footprint for k, weld in enumerate(welds, 1) if weld.interface == interface}
        _check_plane(slab, "weld", outlines, [interface - 1, interface], finest)
    for face, sheet in enumerate((0, sheets - 1)):
        outlines = {
            k: electrode.middle[None] if electrode.is_pin else rim(electrode)
            for k, electrode in enumerate(electrodes, 1)
            if electrode.sheet == face
        }
        _check_plane(slab, "electrode", outlines, [sheet], finest)
        _check_dents(welds, face, slab.thickness[sheet])


def _check_weld(slab: Slab, number: int, weld: Weld, finest: float) -> None:
    if weld.interface >= len(slab.thickness):
        have = "two sheets have one" if len(slab.thickness) == 2 else "three sheets have two"
        raise ValueError(f"weld {number}: interface = {weld.interface}, but {have}")
    if 0 < weld.pore < finest:
        raise ValueError(f"weld {number}: its pore is smaller than the limit of {finest:g}")
    if 0 < weld.diameters.min() < finest:
        raise ValueError(f"weld {number} is smaller than the limit of {finest:g}")
    for key, plateau in (("dent", weld.dent), ("zone", weld.zone)):
        if plateau is not None and plateau.wall < (least := max(FINEST_WALL * plateau.diameter / 2, finest)):
            raise ValueError(f"weld {number}: {key}.wall = {plateau.wall:g} is too abrupt; the limit is {least:.3g}")


def _check_plane(slab: Slab, kind: str, outlines: Mapping[int, FloatArray], sheets: list[int], finest: float) -> None:
    """Refuse shapes in one plane that stick out of their `sheets` or into each other."""
    for number, points in outlines.items():
        if 0 < np.ptp(points, axis=0).min() < finest:
            raise ValueError(f"{kind} {number} is smaller than the limit of {finest:g}")
        if slab.is_bounded:
            low, high = slab.boxes[sheets, 0].max(axis=0), slab.boxes[sheets, 1].min(axis=0)
            margins = np.append(points - low, high - points)
            if kind == "weld" and slab.dimension == 2 and not slab.outline:
                margins = margins[np.abs(margins) > AT_THE_END * slab.length]
            if margins.min(initial=np.inf) < finest:
                raise ValueError(f"{kind} {number} {_outside(slab, kind, low, high)}")
    # Convex shapes are as far apart as their projections on the direction that separates them best.
    numbers, projections = list(outlines), np.array([_projection(points) for points in outlines.values()])
    for k, number in enumerate(numbers[:-1]):
        if (touch := (projections[k + 1 :, 0] - projections[k, 1]).max(axis=1) < finest).any():
            neighbour = numbers[k + 1 + int(touch.argmax())]
            raise ValueError(f"{kind}s {number} and {neighbour} overlap or touch; move them apart or make them one")


def _projection(points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return where a shape starts and ends along each direction."""
    along = points @ DIRECTIONS[points.shape[1]].T
    return along.min(axis=0), along.max(axis=0)


def _outside(slab: Slab, kind: str, low: FloatArray, high: FloatArray) -> str:
    if not slab.outline:
        limits = " and ".join(f"{x} = \u00b1{end:g}" for x, end in zip("xy", high, strict=False))
        return f"reaches outside the slab or touches its side; keep it within {limits}"
    if (low >= high).any():
        return "cannot join its sheets, as their outlines do not overlap"
    limits = " and ".join(f"{x} = {a:g} to {b:g}" for x, a, b in zip("xy", low, high, strict=False))
    where = "the overlap of its sheets" if kind == "weld" else "the outline of its sheet"
    return f"reaches outside {where}; keep it within {limits}"


def _check_dents(welds: Sequence[Weld], face: int, thickness: float) -> None:
    """Dents add up where they overlap, most at a centre or between two."""
    dented = {number: weld for number, weld in enumerate(welds, 1) if weld.dent is not None}
    middles = np.array([weld.middle for weld in dented.values()])
    for number, weld in dented.items():
        points = weld.middle + np.linspace(0, 1, 17)[:, None, None] * (middles - weld.middle)
        deepest = np.max(sinking(welds, face, points), where=sinking([weld], face, points) > 0, initial=0)
        if deepest > (1 - LEAST_LEFT) * thickness:
            raise ValueError(
                f"weld {number}: dent.depth of {deepest:.3g} goes through the {('top', 'bottom')[face]} sheet, "
                f"which is {thickness:g} thick, or leaves less than {LEAST_LEFT:.0%} of it"
            )
