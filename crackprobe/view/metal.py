"""The sheets of a real joint in a section, in Matplotlib alone."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from crackprobe.arrays import BoolArray, FloatArray
from crackprobe.case import Case
from crackprobe.case.weld import resistivity
from crackprobe.view import anatomy
from crackprobe.view.style import METAL, RING, TRUE

# The points along a section: about one for each pixel.
CUT_POINTS = 1201
_ZONE_FILL = "#E3AFCB"
# A zone that changes the resistivity by less than this share is drawn paler.
_FULL_SHADE = 0.1
# A ring is a broken line, so that even in grey it is not taken for metal.
_MARKS = {"fused": {"color": TRUE, "ls": ":"}, "ring": {"color": RING, "lw": 5, "dashes": (0.5, 0.5)}}


def joins(case: Case, interface: int, cut: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Flag the points at which an interface is fused, and those in a ring."""
    fused, ring = np.zeros((2, len(cut)), dtype=bool)
    for weld in (weld for weld in case.welds if weld.interface == interface):
        fused |= weld.fuses(cut)
        if weld.ring is not None:
            across = 2 * np.linalg.norm(cut - weld.middle, axis=1)
            ring |= (across >= weld.pore) & (across < weld.ring.diameter)
    return fused, ring & ~fused


def draw_metal(axes: Axes, case: Case, cut: FloatArray) -> None:
    """Draw the sheets along the points of a `cut`, with their dents, their zones and what joins them."""
    slab, x, factor = case.slab_for("a picture"), cut[:, 0], resistivity(case.welds, cut)
    change, shades = np.abs(factor - 1), LinearSegmentedColormap.from_list("zone", [METAL, _ZONE_FILL])

    def fill(low: FloatArray, high: FloatArray, where: BoolArray) -> None:
        values = np.ma.masked_where(~(where[1:] & where[:-1]), change[1:])[None]
        axes.pcolormesh(
            [x, x], [low, high], values, cmap=shades, vmin=0, vmax=max(change.max(), _FULL_SHADE), rasterized=True
        )

    joined = [joins(case, interface, cut) for interface in range(1, len(slab.thickness))]
    fused = [np.zeros(len(x), dtype=bool), *(flags for flags, _ in joined), np.zeros(len(x), dtype=bool)]
    for sheet, (first, last) in enumerate(slab.boxes):
        inside, (low, high) = ((cut >= first) & (cut <= last)).all(axis=1), anatomy.faces(case, sheet, cut)
        fill(low, high, inside)
        for height, welded in ((high, fused[sheet]), (low, fused[sheet + 1])):
            axes.plot(x, np.where(inside & ~welded, height, np.nan), color=TRUE, lw=0.9)
        ends = np.flatnonzero(np.diff(inside))
        axes.vlines(x[ends], low[ends], high[ends], color=TRUE, lw=0.9)
        if sheet < len(joined):
            middle = low - slab.opening / 2
            fill(low - slab.opening, low, fused[sheet + 1])
            tips = np.flatnonzero(np.diff(fused[sheet + 1]))
            axes.vlines(x[tips], low[tips] - slab.opening, low[tips], color=TRUE, lw=0.9)
            for where, (name, style) in zip(joined[sheet], _MARKS.items(), strict=True):
                if where.any():
                    axes.plot(x, np.where(where, middle, np.nan), label=name, **style)  # type: ignore[arg-type]
    if change.any():
        axes.fill([], [], color=_ZONE_FILL, label=f"zone, resistivity \u00d7 {factor[change.argmax()]:.3g}")
