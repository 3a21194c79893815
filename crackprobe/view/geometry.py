"""The fit of a user's own geometry: the body as fitted, its electrodes, the values, and the residuals."""

from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from crackprobe.case import Case
from crackprobe.sizing.estimate import with_sd
from crackprobe.sizing.geometry.records import GeometryEstimate
from crackprobe.view.residuals import draw_residuals
from crackprobe.view.style import FOUND, METAL, length_label, save

# The regions' colours from the largest down, which colour-blind readers can tell apart.
_REGIONS = (METAL, "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9")
_MOST_LISTED = 16


def plot_geometry(path: str | Path, estimate: GeometryEstimate, case: Case) -> None:
    """Plot a fit. A 3D body is seen through, along z. A misfit shows its residuals alone."""
    if not estimate.fit.ok:
        figure = Figure(figsize=(10, 3.5), layout="constrained")
        draw_residuals(figure.subplots(), estimate, case)
        figure.suptitle("The model does not explain the data", color=FOUND)
        save(figure, path)
        return
    figure = Figure(figsize=(10, 8), layout="constrained")
    axes = figure.subplot_mosaic("bv;rr", height_ratios=[3, 1], width_ratios=[2.2, 1])
    _draw_body(axes["b"], estimate, case)
    lines = [
        f"{name} = {with_sd(unknown.value, unknown.sd)}".replace("+-", "\u00b1")
        for name, unknown in estimate.unknown.items()
    ]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"and {len(lines) - _MOST_LISTED} more"]
    lines += ["", f"residuals: {100 * estimate.fit.residual:.2g}% of the signal"]
    lines += [f"error bars widened {estimate.fit.widening:.3g} times"] if estimate.fit.widening > 1 else []
    axes["v"].text(0, 0.5, "\n".join(lines), va="center", linespacing=1.6, parse_math=False)
    axes["v"].set_axis_off()
    draw_residuals(axes["r"], estimate, case)
    figure.suptitle("The fitted geometry")
    save(figure, path)


def _draw_body(axes: Axes, estimate: GeometryEstimate, case: Case) -> None:
    corners, conductivity = estimate.body.corners, estimate.body.conductivity
    flat, sizes = corners.shape[1] == 3, np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    values = sorted(np.unique(conductivity), key=lambda value: -sizes[conductivity == value].sum())
    handles: list[Artist] = []
    for value, colour in zip(values, np.resize(_REGIONS, len(values)), strict=True):
        cells = corners[conductivity == value][..., :2]
        faces = cells if flat else np.vstack([np.delete(cells, k, axis=1) for k in range(4)])
        axes.add_collection(PolyCollection(list(faces), color=colour, linewidths=0.3, rasterized=True))
        handles.append(Patch(color=colour, label=f"{value:.3g} S/m"))
    axes.add_collection(LineCollection(list(estimate.body.outline), colors="k", linewidths=0.8))
    if len(places := estimate.electrodes):
        handles += axes.plot(*places[:, :2].T, "ko", ms=4, label="electrodes")
        for number, place in enumerate(places[:, :2], 1):
            away = place - corners[..., :2].mean(axis=(0, 1))
            away *= 10 / (np.linalg.norm(away) or 1)
            axes.annotate(str(number), place, away, textcoords="offset points", fontsize=7, ha="center", va="center")
    axes.margins(0.07)
    axes.autoscale_view()
    axes.set(aspect="equal", xlabel=length_label("x", case), ylabel=length_label("y", case))
    axes.legend(handles=handles[-8:], ncols=4, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
