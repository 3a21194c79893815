"""A section through one real weld, to scale: its dents, its zone, its ring and the current through them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.view import anatomy
from crackprobe.view.metal import CUT_POINTS, draw_metal, joins
from crackprobe.view.plotting import current_lines, pv
from crackprobe.view.style import CURRENT, ELECTRODE, length_label

_CURRENT_LINES = 24
# The figure's width, and the height that labels and legend take, in inches; the most height of the section over
# its width.
_WIDTH, _MARGINS, _TALLEST = 9.0, 0.9, 0.45
# In thicknesses of the stack: the margin beside the weld, and how near the cut a pin must be to be drawn.
_BESIDE, _NEAR = 1.5, 0.2


def closeup(case: Case, grid: Any, pixels: int) -> Image.Image:
    """Return the section along x through the middle of the weld under the electrodes, so many pixels wide."""
    slab, welds = case.slab_for("a picture"), anatomy.examined(case, case.welds)
    weld = next((weld for weld in welds if weld.real_keys), welds[0])
    top, bottom = slab.levels
    half = anatomy.reach(weld) + _BESIDE * (top - bottom)
    x = weld.middle[0] + np.linspace(-half, half, CUT_POINTS)
    cut = np.column_stack([x, np.tile(weld.middle[1:], (CUT_POINTS, 1))])

    figure = Figure(figsize=(_WIDTH, _MARGINS + _WIDTH * min(0.7 * (top - bottom) / half, _TALLEST)))
    figure.set(dpi=pixels / _WIDTH, layout_engine="constrained")
    axes = figure.subplots()
    draw_metal(axes, case, cut)
    if grid is not None:
        _draw_current(axes, case, grid, cut)
    _draw_electrodes(axes, case, cut)
    pad = 0.22 * (top - bottom)
    axes.set(xlim=x[[0, -1]], ylim=(bottom - pad, top + pad), aspect="equal")
    where = f", at {length_label('y', case)} = {weld.middle[1]:.3g}" if slab.dimension == 3 else ""
    axes.set(xlabel=length_label("x", case) + where, ylabel=length_label("yz"[slab.dimension - 2], case))
    handles, labels = axes.get_legend_handles_labels()
    if key := dict(zip(labels, handles, strict=True)):
        figure.legend(key.values(), key, loc="outside upper center", ncols=5, frameon=False, columnspacing=1.2)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _draw_current(axes: Axes, case: Case, grid: Any, cut: FloatArray) -> None:
    """Draw lines that cross the uppermost joined interface at even steps of the current through it."""
    slab = case.slab_for("a picture")
    if slab.dimension == 3:
        grid = grid.slice("y", origin=(0, cut[0, 1], 0), generate_triangles=True)
        grid.points, grid["current"] = (vectors[:, [0, 2, 1]] * [1, 1, 0] for vectors in (grid.points, grid["current"]))
    joined = [np.logical_or(*joins(case, interface, cut)) for interface in range(1, len(slab.thickness))]
    sheet = next((k for k, flags in enumerate(joined) if flags.any()), 0)
    x = cut[joined[sheet], 0]
    places = np.column_stack([x, np.full(len(x), slab.heights[sheet][1] + 0.01 * slab.thickness[sheet]), 0 * x])
    flow = np.abs(pv.PolyData(places).sample(grid)["current"][:, 1]).cumsum()
    seeds = places[np.searchsorted(flow, (np.arange(_CURRENT_LINES) + 0.5) / _CURRENT_LINES * flow[-1])]
    if (lines := current_lines(grid, seeds, 2 * float(np.ptp(cut[:, 0])))).n_points:
        label = "current" if slab.dimension == 2 else "current within the cut"
        paths = [lines.points[cell.point_ids, :2] for cell in lines.cell]
        axes.add_collection(LineCollection(paths, colors=CURRENT, linewidths=0.7, label=label))


def _draw_electrodes(axes: Axes, case: Case, cut: FloatArray) -> None:
    slab = case.slab_for("a picture")
    thickness = slab.levels[0] - slab.levels[1]
    for electrode in case.electrodes:
        outward, distance = 1 - 2 * electrode.sheet, np.linalg.norm(cut - electrode.middle, axis=1)
        if electrode.is_pin and distance.min() < _NEAR * thickness:
            face = anatomy.face_under(case, electrode, electrode.middle[None])
            corners = np.array([[0, -0.04, 0.04], [0, 0.17 * outward, 0.17 * outward]]) * thickness
            axes.fill(electrode.middle[0] + corners[0], face + corners[1], color=ELECTRODE, label="electrode")
        elif (under := distance < electrode.axes[0, 0]).any():
            face = anatomy.face_under(case, electrode, cut[under])
            axes.fill_between(
                cut[under, 0], face, face + 0.06 * outward * thickness, color=ELECTRODE, label="electrode"
            )
