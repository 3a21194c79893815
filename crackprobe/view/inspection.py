"""The charts of an inspection report, as SVG. A verdict shows in a marker's shape as well as in its colour."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crackprobe.arrays import FloatArray, as_arrays
from crackprobe.view.style import ELECTRODE, FITTED, FOUND, METAL, THEORY, TRUE, axis_label

# Rows of an inspection's results, of which the charts use the attributes that results.csv has as columns.
type Welds = Sequence[Any]

# The worse verdicts come later, and so lie on top.
_MARKERS: dict[str, dict[str, Any]] = {
    "pass": {"marker": "o", "color": FITTED},
    "undecided": {"marker": "^", "color": ELECTRODE, "markeredgecolor": TRUE, "markeredgewidth": 0.4},
    "not judged": {"marker": "s", "color": TRUE, "markerfacecolor": "none"},
    "fail": {"marker": "X", "color": FOUND, "markeredgewidth": 0},
}
_WIDTH = 10.0
# The most names on a map, and the most characters of each.
_NAMES, _NAME_LENGTH = 60, 16
# The running median spans this share of the welds, and at least so many.
_TREND_SHARE, _TREND_LEAST = 0.1, 9


def part_map(welds: Welds, units: tuple[str, str]) -> bytes:
    """Draw each weld at its x and y. Where there are too many to name, only those that did not pass are named."""
    x, y = as_arrays(welds, "x", "y")
    shape = np.clip(np.ptp(y) / (np.ptp(x) or 1), 0.1, 0.45)
    axes = Figure(figsize=(_WIDTH, 1.3 + _WIDTH * shape), layout="constrained").subplots()
    _draw_verdicts(axes, welds, x, y)
    named = welds if len(welds) <= _NAMES else [weld for weld in welds if weld.verdict != "pass"]
    for weld in named if len(named) <= _NAMES else ():
        name = "".join(sign if sign.isprintable() else " " for sign in weld.weld)
        name = name if len(name) <= _NAME_LENGTH else f"{name[: _NAME_LENGTH - 1]}\u2026"
        axes.annotate(name, (weld.x, weld.y), (0, 6), textcoords="offset points", ha="center", size=7, parse_math=False)
    axes.margins(0.06, 0.2)
    axes.set_aspect("equal", "datalim")
    return _as_svg(axes, axis_label("x", units[0]), axis_label("y", units[1]))


def sequence_chart(welds: Welds, unit: str) -> bytes:
    """Draw the sizes in the order of the list. A wearing tip shows as a drift of their running median."""
    number, size, low, high, least = as_arrays(welds, "number", "size", "size_low", "size_high", "least")
    axes = Figure(figsize=(_WIDTH, 3.2), layout="constrained").subplots()
    _draw_intervals(axes, number, low, high)
    edges = (number[:, None] + [-0.5, 0.5]).ravel()
    axes.plot(edges, np.repeat(least, 2), "--", color=TRUE, lw=1, label="limit", zorder=3)
    _draw_verdicts(axes, welds, number, size)
    sized = ~np.isnan(size)
    window = max(int(_TREND_SHARE * sized.sum()), _TREND_LEAST) | 1
    if sized.sum() >= 2 * window and len({weld.case for weld in welds if weld.size is not None}) == 1:
        trend = np.median(np.lib.stride_tricks.sliding_window_view(size[sized], window), axis=1)
        middles = number[sized][window // 2 : -(window // 2)]
        axes.plot(middles, trend, color=THEORY, lw=2, label=f"median of {window}", zorder=4)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return _as_svg(axes, "number in the list", axis_label("size", unit))


def peel_chart(welds: Welds, unit: str) -> bytes:
    """Draw the sizes against the peeled diameters."""
    peeled, size, low, high = as_arrays(welds, "peeled", "size", "size_low", "size_high")
    axes = Figure(figsize=(4.2, 4.5), layout="constrained").subplots()
    ends = np.nanmin([peeled, size, low]), np.nanmax([peeled, size, high])
    axes.plot(ends, ends, color=TRUE, lw=0.8, label="equal")
    _draw_intervals(axes, peeled, low, high)
    _draw_verdicts(axes, welds, peeled, size)
    axes.set_aspect("equal", "datalim")
    return _as_svg(axes, axis_label("peeled diameter", unit), axis_label("size", unit), columns=3)


def _draw_intervals(axes: Axes, x: FloatArray, low: FloatArray, high: FloatArray) -> None:
    ends = np.column_stack([low, high, np.full(len(x), np.nan)]).ravel()
    axes.plot(np.repeat(x, 3), ends, color=METAL, lw=2.5 if len(x) <= _NAMES else 0.8, label="95% interval")


def _draw_verdicts(axes: Axes, welds: Welds, x: FloatArray, y: FloatArray) -> None:
    verdicts, points = np.array([weld.verdict for weld in welds]), float(np.clip(60 / np.sqrt(len(welds)), 3, 7))
    for verdict, style in _MARKERS.items():
        if (chosen := (verdicts == verdict) & ~np.isnan(y)).any():
            size = points * (0.75 if verdict == "pass" else 1.25)
            axes.plot(x[chosen], y[chosen], ls="", markersize=size, label=verdict, **style)


def _as_svg(axes: Axes, x_label: str, y_label: str, columns: int = 7) -> bytes:
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    axes.legend(ncols=columns, fontsize=9, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    # The browser sets the text, so it does not matter if Matplotlib's font lacks a letter of a name.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "crackprobe"}), warnings.catch_warnings(action="ignore"):
        axes.figure.savefig(content := io.BytesIO(), format="svg", metadata={"Date": None})  # type: ignore[union-attr]
    return content.getvalue()
