"""Draws of a posterior, with a panel for each pair of unknowns."""

from collections.abc import Mapping
from itertools import islice, product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from crackprobe.arrays import FloatArray
from crackprobe.errors import InputError
from crackprobe.view.style import FITTED, FOUND, save

_MOST_UNKNOWNS, _MOST_POINTS = 6, 4000


def plot_pairs(path: str | Path, draws: Mapping[str, FloatArray]) -> None:
    """Draw the first unknowns that vary: each one's histogram with its central 95%, and each pair's scatter."""
    entries = (
        (name if values[0].size == 1 else f"{name}[{k}]", column)
        for name, values in draws.items()
        for k, column in enumerate(values.reshape(len(values), -1).T)
    )
    if not (shown := list(islice((entry for entry in entries if np.ptp(entry[1])), _MOST_UNKNOWNS))):
        raise InputError(f"{path}: no unknown varies among the draws, so there is nothing to draw")
    figure = Figure(figsize=(2.5 + 1.6 * len(shown),) * 2, layout="constrained")
    panels = figure.subplots(len(shown), len(shown), sharex="col", squeeze=False)
    for (row, (y_name, y)), (column, (x_name, x)) in product(enumerate(shown), repeat=2):
        axes = panels[row, column]
        axes.set_visible(column <= row)
        axes.locator_params(nbins=3)
        axes.tick_params(axis="x", labelrotation=30)
        if column == row:
            axes.hist(x, bins=40, color=FITTED)
            low, high = np.quantile(x, [0.025, 0.975])
            axes.axvspan(low, high, color=FOUND, alpha=0.15, zorder=0)
            axes.set_title(f"95%: {low:.4g} to {high:.4g}", fontsize="small")
            axes.set_yticks([])
        elif column < row:
            axes.plot(x[:_MOST_POINTS], y[:_MOST_POINTS], ".", markersize=2, alpha=0.3, color=FITTED, rasterized=True)
            axes.set_title(f"correlation {np.corrcoef(x, y)[0, 1]:.3f}", fontsize="small")
            axes.set_ylabel("" if column else y_name, parse_math=False)
            axes.tick_params(labelleft=not column)
        axes.set_xlabel(x_name if row == len(shown) - 1 else "", parse_math=False)
    save(figure, path)
