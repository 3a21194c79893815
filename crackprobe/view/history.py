"""What `monitor` has fitted, against the column by which the log was cut."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from crackprobe.case import Case
from crackprobe.case.unknown import CONDUCTIVITY, CONTACT
from crackprobe.monitor.history import History
from crackprobe.sizing.estimate import CONFIDENCE
from crackprobe.view.style import FITTED, FOUND, axis_label, length_label, save

_MOST_PANELS = 8
# Up to so many frames each get a dot, and so many names fit along the axis.
_MOST_DOTS, _MOST_NAMES = 200, 8


def plot_history(path: str | Path, history: History) -> None:
    """Plot each quantity with its 95% interval, one below the other. Skipped frames are marked along the foot."""
    rates = [f"{name}_rate" for name in history.quantities if any(row.get(f"{name}_rate") for row in history.rows)]
    names = [*history.quantities, *rates][:_MOST_PANELS]
    figure = Figure(figsize=(9, 1.6 + 2.2 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    x, skipped = _abscissa(panels[-1], history.labels), np.array([bool(row["error"]) for row in history.rows])
    for axes, name in zip(panels, names, strict=True):
        value, sd = (np.array([row[key] for row in history.rows], dtype=float) for key in (name, f"{name}_sd"))
        at, value, margin = x[~skipped], value[~skipped], CONFIDENCE * sd[~skipped]
        axes.plot(at, value, ".-" if len(x) <= _MOST_DOTS else "-", color=FITTED, lw=1, label="fitted")
        axes.fill_between(at, value - margin, value + margin, color=FITTED, alpha=0.25, lw=0, label="95% interval")
        if skipped.any():
            foot = np.full(skipped.sum(), 0.03)
            axes.plot(x[skipped], foot, "x", color=FOUND, transform=axes.get_xaxis_transform(), label="skipped")
        rate = f"d {name.removesuffix('_rate')} / d {history.title}"
        axes.set_ylabel(rate if name in rates else _with_unit(name, history.case), parse_math=False)
        axes.ticklabel_format(axis="y", useOffset=False)
        if name in rates and np.nanmin(value - margin) > 0:
            axes.set_yscale("log")
        axes.grid(color="0.9")
    panels[-1].set_xlabel(history.title, parse_math=False)
    more = len(history.quantities) - len(names)
    title = f"{more} more unknowns are not drawn" if more > 0 else None
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False, title=title
    )
    save(figure, path)


def _abscissa(axes: Axes, labels: list[Any]) -> np.ndarray:
    """Return the frames' places: their numbers or dates, or else their order, with some of the labels as ticks."""
    if not any(isinstance(label, str) for label in labels):
        return np.array(labels, dtype=float)
    with suppress(ValueError, TypeError):
        dates = np.array([datetime.fromisoformat(label) for label in labels])
        axes.xaxis.set_major_locator(locator := AutoDateLocator())
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=dates[0].tzinfo))
        return dates
    ticks = np.unique(np.linspace(0, len(labels) - 1, _MOST_NAMES).round().astype(int))
    axes.set_xticks(ticks, [str(labels[k]) for k in ticks], rotation=20, ha="right", parse_math=False)
    return np.arange(len(labels))


def _with_unit(name: str, case: Case) -> str:
    """A script's number need not be a length, so it gets no unit."""
    if not case.unknown:
        return length_label(name, case)
    unit = "S/m" if name.startswith(CONDUCTIVITY) else "\u03a9 m\u00b2" if name.startswith(CONTACT) else ""
    return axis_label(name, unit)
