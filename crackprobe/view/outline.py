"""The enclosure method on a plane body: the discs that touch the crack, and the slopes round the outline."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from crackprobe.case import Case
from crackprobe.kelvin.outline import OutlineProfile
from crackprobe.view.style import FITTED, FOUND, THEORY, TRUE, length_label, save


def draw_discs(axes: Axes, found: OutlineProfile, case: Case) -> None:
    """Draw the outline, the discs that give the tip, and where all discs touch."""
    lines = [side.curve(np.linspace(0, side.length, 200)) for side in found.sides]
    for k, line in enumerate(lines):
        axes.plot(*line.T, color=TRUE, lw=1.2, label=None if k else "outline")
    for k, (xi, normal, phi) in enumerate(
        zip(*(a[found.used] for a in (found.xi, found.normals, found.phi)), strict=True)
    ):
        label = None if k else "discs that give the tip"
        axes.add_patch(Circle(xi - normal / (2 * phi), 1 / (2 * phi), fill=False, color=THEORY, lw=0.8, label=label))
    axes.plot(*found.touching.T, ".", color=FITTED, ms=4, label="where each disc touches")
    if found.tip is not None:
        axes.plot(*found.tip, "o", color=FOUND, markerfacecolor="none", ms=10, mew=2, label="tip found")
    low, high = np.vstack(lines).min(axis=0), np.vstack(lines).max(axis=0)
    xlim, ylim = np.column_stack([low, high]) + 0.08 * (high - low).max() * np.array([-1, 1])
    axes.set(aspect="equal", xlim=xlim, ylim=ylim, xlabel=length_label("x", case), ylabel=length_label("y", case))


def plot_outline(path: str | Path, found: OutlineProfile, case: Case, title: str) -> None:
    """Plot the discs, and beside them the slope against the direction from which the body is probed."""
    figure = Figure(figsize=(10, 5), layout="constrained")
    body, profile = figure.subplots(1, 2)
    draw_discs(body, found, case)
    body.set_title(title, loc="left", fontsize=10, parse_math=False)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    degrees = np.degrees(np.arctan2(*found.normals.T[::-1]))
    profile.plot(degrees, found.phi, ".", color=FITTED)
    profile.plot(degrees[found.used], found.phi[found.used], "o", color=THEORY)
    profile.set(xlabel="direction of the outward normal [degrees from x]", xticks=range(-180, 181, 90))
    profile.set_ylabel(length_label(r"slope $\Phi$", case, "1/"))
    save(figure, path)
