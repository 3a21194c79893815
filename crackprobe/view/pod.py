"""The probability of detection against a weld's shortfall."""

from math import ceil
from pathlib import Path
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import expit

from crackprobe.case import Case
from crackprobe.inverse.hitmiss import Curve, rate
from crackprobe.sizing.detection import Detection
from crackprobe.view.style import FITTED, FOUND, METAL, TRUE, length_label, save

# More panels than this could not be read, nor a title with more letters in a line.
_MOST_PANELS, _TITLE_WIDTH = 12, 55


def plot_pod(found: list[Detection], case: Case, path: Path) -> None:
    """Draw a panel for each combination of the other keys."""
    shown = found[:_MOST_PANELS]
    columns = min(len(shown), 2)
    rows = ceil(len(shown) / columns)
    figure = Figure(figsize=(1 + 5 * columns, 4.8 * rows), layout="constrained")
    for k, pod in enumerate(shown, 1):
        _draw_panel(figure.add_subplot(rows, columns, k), pod, case)
    if len(shown) < len(found):
        figure.suptitle(f"The first {len(shown)} of {len(found)} combinations; the table has them all")
    save(figure, path)


def _draw_panel(axes: Axes, found: Detection, case: Case) -> None:
    _draw_curve(axes, found, found.rejected, "rejected (not passed)", FITTED, "o")
    _draw_curve(axes, found, found.failed, "failed outright", FOUND, "s")
    axes.axhline(0.9, color=METAL, zorder=0)
    axes.axvline(0, color=TRUE, lw=0.8, zorder=0)
    axes.set_title(fill(found.label, _TITLE_WIDTH, max_lines=3), parse_math=False)
    axes.set_xlabel(length_label("shortfall a = least size \u2212 true size", case) + "; undersized if positive")
    axes.set(ylabel="probability, with 95% intervals", ylim=(-0.03, 1.03))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), frameon=False)


def _draw_curve(axes: Axes, found: Detection, curve: Curve, name: str, colour: str, marker: str) -> None:
    shares, rates = np.divide(curve.hits, found.runs), list(map(rate, curve.hits, found.runs))
    bars = [shares - [interval.low for interval in rates], [interval.high for interval in rates] - shares]
    a90, bound = ("none" if size is None else f"{size:.3g}" for size in (curve.a90, curve.a90_95))
    label = f"{name}: a90 = {a90}, a90/95 (\u25c6) = {bound}"
    axes.errorbar(found.a, shares, bars, fmt=marker, ms=4, color=colour, elinewidth=0.6, label=label)
    if curve.a50 is not None and curve.scale is not None:
        a = np.linspace(found.a[0], found.a[-1], 400)
        axes.plot(a, expit((a - curve.a50) / curve.scale), color=colour)
    if curve.a90 is not None and curve.a90_95 is not None:
        axes.plot([curve.a90, curve.a90_95], [0.9, 0.9], "-D", color=colour, markevery=[1], mec=TRUE, zorder=3)
