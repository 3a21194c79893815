"""An image of the change of conductivity: the body itself in 2D, and in 3D three cuts through the strongest change."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data.field import VTK_CELL_TYPES
from crackprobe.imaging import Image
from crackprobe.view.style import ELECTRODE, METAL, TRUE, length_label

# A body that is thinner than this share of its length is drawn stretched.
_THINNEST = 0.15
_WIDTH = 8.0


def change_figure(image: Image, case: Case) -> Figure:
    extent, limit = np.ptp(image.points, axis=0), float(np.abs(image.change).max()) or 1.0
    views = [(0, 1)] if image.dimension == 2 else [(0, 1), (0, 2), (1, 2)]
    shapes = [float(np.clip(extent[up] / extent[across], _THINNEST, 1.0)) for across, up in views]
    figure = Figure((_WIDTH, 0.75 * _WIDTH * sum(shapes) + 0.7 * len(views) + 0.9), layout="constrained")
    panels = figure.subplots(len(views), squeeze=False, height_ratios=shapes)[:, 0]
    for axes, view in zip(panels, views, strict=True):
        colours = _draw(axes, image, case, list(view), limit)
        true_shape = extent[view[1]] / extent[view[0]]
        axes.set_aspect(max(1.0, _THINNEST / true_shape))
    figure.colorbar(colours, ax=panels, label="change of ln(conductivity)", shrink=0.9)
    figure.suptitle(f"Change from the {image.reference}" + ("" if image.significant else ": no more than noise"))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw(axes: Axes, image: Image, case: Case, view: list[int], limit: float) -> Collection:
    points, cells, change = image.points, image.cells, image.change
    if image.dimension == 3:
        normal = 3 - sum(view)
        level = float(points[cells[np.abs(change).argmax()], normal].mean())
        points, cells, change = _cut(image, normal, level)
        axes.set_title(f"cut at {'xyz'[normal]} = {level:.3g}; all marks are projected onto it", fontsize="medium")
    x, y = points[:, view].T
    colours = axes.tripcolor(x, y, cells, facecolors=change, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True)
    axes.set(xlabel=length_label("xyz"[view[0]], case), ylabel=length_label("xyz"[view[1]], case), facecolor=METAL)
    axes.margins(0.06)
    places = image.electrodes[:, view]
    axes.plot(*places.T, "o", color=ELECTRODE, mec=TRUE, mew=0.5, ms=5, label="electrodes")
    if view == [0, 1]:
        _number(axes, places, (image.points.min(axis=0) + image.points.max(axis=0))[view] / 2)
    for name, peak, marker in (("rise", image.rise, "^"), ("fall", image.fall, "v")):
        if peak:
            label = f"strongest {name}, {peak.change:+.2g}"
            axes.plot(*np.array(peak.center)[view], marker, color="white", mec=TRUE, ms=8, label=label)
    return colours


def _number(axes: Axes, places: FloatArray, middle: FloatArray) -> None:
    """Write the numbers on the side away from the body's middle. Electrodes at one place share a label."""
    numbers: dict[tuple[float, ...], list[str]] = {}
    size = np.ptp(places, axis=0) + 1e-9 * np.ptp(places)
    for number, place in enumerate(places, 1):
        numbers.setdefault(tuple(np.round(place / size, 2)), []).append(str(number))
    for labels in numbers.values():
        place = places[int(labels[0]) - 1]
        away = (place - middle) / size
        offset = 10 * away / (np.linalg.norm(away) or 1.0)
        axes.annotate(",".join(labels), place, offset, textcoords="offset points", ha="center", va="center", fontsize=7)


def _cut(image: Image, normal: int, level: float) -> tuple[FloatArray, IntArray, FloatArray]:
    """Return the points, the triangles and their change in a plane."""
    from crackprobe.view.plotting import pv

    grid = pv.UnstructuredGrid({VTK_CELL_TYPES[4]: image.cells}, image.points)
    grid.cell_data["change"] = image.change
    cut = grid.slice(normal="xyz"[normal], origin=np.eye(3)[normal] * level, generate_triangles=True)
    return np.asarray(cut.points), cut.regular_faces, np.asarray(cut.cell_data["change"])
