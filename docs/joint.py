"""Draw the joint with the keys of the case file on it. `python docs/joint.py` writes joint.png beside this file."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse, Rectangle
from numpy.typing import ArrayLike
from PIL import Image

from crackprobe.arrays import FloatArray
from crackprobe.view.style import ELECTRODE, FITTED, METAL, RING, ZONE, own_style

type Point = tuple[float, float]

FONT = {"family": "monospace", "size": 9}
THIN = {"color": "black", "lw": 0.7}
# The section's measures: half the opening, the outer faces, and the radii of the weld's parts.
GAP, FACE = 0.15, 1.6
PORE, FUSED, TOUCHING = 0.7, 2.4, 3.9
DEPTH, DENT, DENT_WALL = 0.45, 2.6, 1.6
HOT, HOT_WALL = 3.0, 1.8


def plateau(x: ArrayLike, radius: float, wall: float) -> FloatArray:
    """Return the profile S of dents and zones."""
    return (1 + np.cos(np.pi * np.clip((np.abs(x) - radius) / wall, 0, 1))) / 2


def measure(axes: Axes, start: Point, end: Point, key: str, shift: Point = (0, 7), align: str = "center") -> None:
    """Draw a dimension line, with its key `shift` points from the middle."""
    axes.annotate("", start, end, arrowprops={"arrowstyle": "<|-|>", "shrinkA": 0, "shrinkB": 0, **THIN}, size=6)
    middle = tuple(np.add(start, end) / 2)
    axes.annotate(key, middle, shift, textcoords="offset points", ha=align, va="center", **FONT)


def point_at(axes: Axes, target: Point, place: Point, key: str) -> None:
    axes.annotate(key, target, place, arrowprops={"arrowstyle": "-", "shrinkB": 0, **THIN}, ha="center", **FONT)


def guides(axes: Axes, places: list[float], low: float, high: float) -> None:
    axes.vlines(places, low, high, color="black", lw=0.5, ls=":")


def compass(axes: Axes, at: Point, upward: str) -> None:
    for name, step in (("x", (0.9, 0)), (upward, (0, 0.9))):
        tip = tuple(np.add(at, step))
        axes.annotate(name, at, tip, arrowprops={"arrowstyle": "<-", "shrinkB": 0, **THIN}, ha="center", va="center")


def section(axes: Axes) -> None:
    axes.set_title("A spot weld in section: dimension = 3, not to scale", loc="left")
    x = np.linspace(-9, 9, 721)
    face = FACE - DEPTH * plateau(x, DENT, DENT_WALL)
    for side in (1, -1):
        sheet = axes.fill_between(x, side * GAP, side * face, facecolor=METAL, edgecolor="black", lw=0.8)
        tint = plateau(x, HOT, HOT_WALL)[None]
        zone = axes.imshow(
            np.ones_like(tint), extent=(-9, 9, -FACE, FACE), alpha=0.6 * tint, cmap=ListedColormap([ZONE]), zorder=2
        )
        zone.set_clip_path(sheet.get_paths()[0], axes.transData)
        axes.fill_between([side * FUSED, side * TOUCHING], -GAP, GAP, color=RING, lw=0)
        axes.fill_between([side * PORE, side * FUSED], -GAP, GAP, color=FITTED, lw=0)

    measure(axes, (-9.3, GAP), (-9.3, FACE), "thickness", (-5, 0), "right")
    measure(axes, (-9.3, -GAP), (-9.3, -FACE), "thickness", (-5, 0), "right")
    point_at(axes, (-8.6, 0), (-10.5, -0.08), "opening")
    point_at(axes, (8.6, 0), (10.6, -0.08), "interface = 1")
    axes.text(7, -0.95, "conductivity", ha="center", **FONT)
    axes.text(-7, -0.95, "[slab]", ha="center", **FONT)

    guides(axes, [-DENT, DENT, DENT + DENT_WALL], FACE - DEPTH, 2.5)
    measure(axes, (-DENT, 2.4), (DENT, 2.4), "dent.diameter (process.tip)")
    measure(axes, (DENT, 2.4), (DENT + DENT_WALL, 2.4), "dent.wall")
    axes.hlines(FACE, -DENT - DENT_WALL, -1.2, color="black", lw=0.5, ls=":")
    measure(axes, (-1.5, FACE - DEPTH), (-1.5, FACE), "dent.depth", (5, 0), "left")
    axes.text(0, 0.55, "zone.resistivity", ha="center", **FONT)

    rows = {"pore": PORE, "diameter (the nugget)": FUSED, "zone.diameter": HOT, "ring.diameter": TOUCHING}
    for row, (key, radius) in enumerate(rows.items()):
        level = -1.9 - 0.6 * row
        guides(axes, [-radius, radius], level, -GAP)
        measure(axes, (-radius, level), (radius, level), key)
    guides(axes, [HOT + HOT_WALL], -3.1, -GAP)
    measure(axes, (HOT, -3.1), (HOT + HOT_WALL, -3.1), "zone.wall", (34, 0), "left")
    point_at(axes, (-3.4, 0), (-6.2, -2.4), "ring.contact")

    axes.plot(-6, FACE + 0.2, "v", color=ELECTRODE, mec="black", ms=13, mew=0.6)
    point_at(axes, (-6, FACE + 0.35), (-6.8, 2.6), "a pin: size = 0")
    axes.add_patch(Rectangle((6.2, FACE), 1.4, 0.25, facecolor=ELECTRODE, edgecolor="black", lw=0.6))
    measure(axes, (6.2, 2.1), (7.6, 2.1), "size")
    point_at(axes, (7.6, FACE), (9.2, 2.3), "contact")
    axes.text(9.2, FACE - 0.2, 'face = "top"', **FONT)
    axes.text(9.2, -FACE, 'face = "bottom"', **FONT)
    axes.set(xlim=(-12, 12.2), ylim=(-4, 3.1))


def plan(axes: Axes) -> None:
    axes.set_title("From above", loc="left")
    axes.add_patch(Rectangle((-6, -4.2), 12, 8.4, facecolor=METAL, edgecolor="black", lw=0.8))
    measure(axes, (-6, -4.6), (6, -4.6), "length, or x0 to x1 of an outline", (0, -8))
    measure(axes, (-6.4, -4.2), (-6.4, 4.2), "width,\nor y0\nto y1", (-4, 0), "right")
    compass(axes, (-5.4, -3.6), "y")

    radius, turn = 3.4, np.radians(20 + 45 * np.arange(8))
    axes.add_patch(Circle((0, 0), radius, fill=False, ls=":", **THIN))
    for number, (x, y) in enumerate(radius * np.column_stack([np.cos(turn), np.sin(turn)]), 1):
        axes.add_patch(Circle((x, y), 0.3, facecolor=ELECTRODE, edgecolor="black", lw=0.6, zorder=4))
        axes.text(x, y, str(number), ha="center", va="center", size=7, zorder=5)
    axes.plot([5, 0, 5 * np.cos(turn[0])], [0, 0, 5 * np.sin(turn[0])], ls=":", **THIN)
    measure(axes, (4.2, 0), (4.2 * np.cos(turn[0]), 4.2 * np.sin(turn[0])), "angle", (5, 0), "left")
    measure(axes, (0, 0), (0, -radius), "radius", (4, -14), "left")
    axes.text(5.8, 3.1, "[[array]]\ncount = 8", ha="right", **FONT)

    axes.add_patch(Ellipse((-0.7, 0.7), 3.2, 2.2, angle=-30, color=FITTED, alpha=0.55, lw=0))
    axes.plot(-0.7, 0.7, "k+")
    point_at(axes, (-0.7, 0.7), (0.2, 2.2), "center")
    point_at(axes, (-1.9, 1.6), (-4.3, 2.9), "diameter and\nangle, or rim")
    axes.set(xlim=(-8.2, 6.3), ylim=(-5.4, 4.4))


def seam(axes: Axes) -> None:
    axes.set_title("A seam weld: dimension = 2", loc="left")
    for bottom in (GAP, -GAP - 1.2):
        axes.add_patch(Rectangle((-5, bottom), 10, 1.2, facecolor=METAL, edgecolor="black", lw=0.8))
    axes.fill_between([-1, 2], -GAP, GAP, color=FITTED, lw=0)
    guides(axes, [-1, 2], -2.1, -GAP)
    measure(axes, (-1, -2.1), (2, -2.1), "span")
    measure(axes, (-5, -3.1), (5, -3.1), "length")
    point_at(axes, (-1, 0), (-3, -2.2), "a crack tip")
    for x in np.linspace(-3.5, 3.5, 6):
        axes.add_patch(Rectangle((x - 0.3, GAP + 1.2), 0.6, 0.25, facecolor=ELECTRODE, edgecolor="black", lw=0.6))
    guides(axes, [-3.5, 3.5], 1.6, 2.2)
    measure(axes, (-3.5, 2.2), (3.5, 2.2), "[[array]] span, count = 6")
    compass(axes, (-5, -4.8), "y")
    axes.text(0.5, -4.4, "width runs into the page", ha="center", **FONT)
    axes.set(xlim=(-5.3, 5.3), ylim=(-5.4, 4.4))


if __name__ == "__main__":
    with own_style():
        figure = Figure((11, 7.8), layout="constrained")
        panels = figure.subplot_mosaic("ss;pm", width_ratios=[14.5, 10.6], height_ratios=[7.1, 9.4])
        for name, draw in (("s", section), ("p", plan), ("m", seam)):
            draw(panels[name])
            panels[name].set_aspect("equal")
            panels[name].set_axis_off()
        picture = Path(__file__).with_suffix(".png")
        figure.savefig(picture, dpi=110)
    # A palette makes the file a third as large.
    Image.open(picture).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(picture, optimize=True)
