"""The fit of a real weld: a section through it, to scale, and the residuals."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Rectangle

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.sizing import Estimate, SpotWeld
from crackprobe.view import anatomy
from crackprobe.view.heat import draw_heat
from crackprobe.view.metal import CUT_POINTS, draw_metal, joins
from crackprobe.view.residuals import draw_residuals
from crackprobe.view.style import ELECTRODE, FITTED, FOUND, THEORY, TRUE, UNDECIDED, length_label

# In inches: a figure's width, the height of the residuals, and what a section's title and labels take.
_WIDTH, _RESIDUALS, _MARGINS = 10.0, 3.4, 0.75
# The characters in a line of a title.
_LINE = 105
# In thicknesses of the stack: a pin's height, and the room above and below the sheets.
_PIN, _ROOM = 0.14, 0.2
# A section reaches this many times as far as the weld and the electrodes do.
_BESIDE = 1.1
# The share of a section's height that the mark of an undecided weld takes.
_BAR = 0.06
# On the plan, a top electrode covers the number of a bottom one within this share of the probe's width.
_COVERS = 0.04


def spot_figure(estimate: Estimate, case: Case) -> Figure:
    """Return the section above the residuals. A misfit gets the residuals alone, under its first problem."""
    if not estimate.fit.ok:
        figure = Figure(figsize=(_WIDTH, _RESIDUALS + _MARGINS), layout="constrained")
        _draw_residual_panels(figure, estimate, case)
        cause = textwrap.fill(estimate.fit.problems[0], _LINE, max_lines=2)
        figure.suptitle(f"The model does not explain the data:\n{cause}", color=FOUND, fontsize=11, parse_math=False)
        return figure
    heights = [_height(estimate, case) + _MARGINS, _RESIDUALS]
    figure = Figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(2, height_ratios=heights)
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    draw_section(axes := upper.subplots(), estimate, case)
    draw_heat(axes, estimate)
    axes.set_title(caption(estimate, case), fontsize=11)
    upper.legend(
        *legend_entries([axes]), loc="outside lower center", ncols=8, fontsize=8, frameon=False, columnspacing=1.2
    )
    _draw_residual_panels(lower, estimate, case)
    return figure


def sections_figure(estimates: Mapping[str, Estimate], case: Case) -> Figure:
    """Return the sections of several welds, one above the other, each under its name and its result."""
    figure = Figure(
        figsize=(_WIDTH, sum(_height(estimate, case) for estimate in estimates.values())), layout="constrained"
    )
    column = figure.subplots(len(estimates), sharex=True, squeeze=False)[:, 0]
    for axes, (name, estimate) in zip(column, estimates.items(), strict=True):
        draw_section(axes, estimate, case)
        axes.set_title(name, loc="left", fontsize=11, parse_math=False)
        axes.set_title(caption(estimate, case), loc="right", fontsize=11)
        axes.label_outer()
    half = min(_window(estimate, case)[0] for estimate in estimates.values())
    column[0].set_xlim(-half, half)
    figure.legend(*legend_entries(list(column)), loc="outside lower center", ncols=8, frameon=False, columnspacing=1.2)
    return figure


def caption(estimate: Estimate, case: Case) -> str:
    """Return a line for each interface with its size, its findings and its verdict."""
    if not estimate.fit.ok:
        return "The model does not explain the data"
    unit, welds, lines = case.unit_suffix, _welds(estimate), []
    for weld in welds:
        digits = max(2 - int(np.floor(np.log10(weld.ring["diameter"]))), 0)
        size, low, high = (f"{length:.{digits}f}" for length in (weld.size, *weld.interval))
        where = f"Interface {weld.interface}: {weld.measure}" if len(welds) > 1 else weld.measure.capitalize()
        line = ", ".join([f"{where} {size}{unit} (95%: {low} to {high})", *weld.findings])
        lines.append(line if weld.verdict is None else f"{line}: {weld.verdict} against {estimate.least:.3g}{unit}")
    return "\n".join(lines)


def draw_section(axes: Axes, estimate: Estimate, case: Case) -> None:
    """Draw a section through the fitted weld's centre, to scale, with labels for a legend. A misfit has none.

    The fitted weld is round, so each electrode is turned about the centre into the plane of the section.
    """
    if not estimate.fit.ok:
        axes.set_axis_off()
        return
    joint, (half, bottom, top) = _joint(estimate, case), _window(estimate, case)
    cut = np.column_stack([np.linspace(-half, half, CUT_POINTS), np.zeros(CUT_POINTS)])
    draw_metal(axes, joint, cut)
    for line in axes.lines:
        if line.get_label() == "fused":
            line.set_label(_welds(estimate)[0].measure)
    for weld in _welds(estimate):
        _draw_size(axes, joint, weld, estimate.least)
        level = np.where(joins(joint, weld.interface, cut)[0], anatomy.level(joint, anatomy.drawn(weld)), np.nan)
        if anatomy.is_in_doubt(weld):
            box = (-weld.size / 2, anatomy.level(joint, weld.weld) - _BAR * (top - bottom) / 2)
            axes.add_patch(Rectangle(box, weld.size, _BAR * (top - bottom), label="may be fused", **UNDECIDED))
        elif weld.size:
            axes.plot(cut[:, 0], level, color=FITTED, lw=5, solid_capstyle="butt", label=weld.measure, zorder=3)
    _draw_electrodes(axes, joint, np.array(_welds(estimate)[0].center))
    axes.set(xlim=(-half, half), ylim=(bottom, top), aspect="equal")
    axes.set(xlabel=length_label("distance from the weld's centre", case), ylabel=length_label("z", case))


def _welds(estimate: Estimate) -> list[SpotWeld]:
    return [weld for weld in estimate.welds if isinstance(weld, SpotWeld)]


def _joint(estimate: Estimate, case: Case) -> Case:
    """Return the case with the fitted sheets, and the fitted weld at the origin."""
    sheets = {"thickness": estimate.slab.thickness, "opening": estimate.slab.opening, "length": 0.0, "outline": ()}
    welds = tuple(anatomy.drawn(replace(weld, center=(0.0, 0.0))) for weld in _welds(estimate))
    slab = case.slab_for("a picture").model_copy(update=sheets)
    return anatomy.bounded(case.model_copy(update={"slab": slab, "welds": welds}))


def _window(estimate: Estimate, case: Case) -> tuple[float, float, float]:
    """Return a section's half width, and its lowest and highest level."""
    joint, center = _joint(estimate, case), np.array(_welds(estimate)[0].center)
    top, bottom = joint.slab_for("a picture").levels
    reaches = [float(np.linalg.norm(electrode.middle - center) + electrode.axes[0, 0]) for electrode in case.electrodes]
    reaches += [*map(anatomy.reach, joint.welds), (estimate.least or 0) / 2]
    return _BESIDE * max(reaches), bottom - _ROOM * (top - bottom), top + _ROOM * (top - bottom)


def _height(estimate: Estimate, case: Case) -> float:
    half, bottom, top = _window(estimate, case)
    return _MARGINS + (_WIDTH - _MARGINS) * min((top - bottom) / (2 * half), 0.5)


def _draw_size(axes: Axes, joint: Case, weld: SpotWeld, least: float | None) -> None:
    """Mark where the rim may lie, and where it must, half-way into each of the two sheets."""
    above, below = np.mean(joint.slab_for("a picture").heights[weld.interface - 1 : weld.interface + 1], axis=1)
    inset = 0.1 * (above - below)
    span = [below + inset, above - inset]
    for side in (-0.5, 0.5):
        ends = side * weld.size_low, side * weld.size_high
        axes.fill_betweenx(span, *ends, color=THEORY, alpha=0.55, lw=0, label="95% interval", zorder=2)
        if least is not None:
            axes.plot([side * least] * 2, [below, above], "--", color=TRUE, lw=1.3, label="least size", zorder=4)
    if weld.pore:
        style = {"facecolor": "white", "edgecolor": TRUE, "hatch": "////", "lw": 0.9, "zorder": 4}
        level = anatomy.level(joint, anatomy.drawn(weld))
        half = max(joint.slab_for("a picture").opening, inset) / 2
        axes.fill_between([-weld.pore / 2, weld.pore / 2], level - half, level + half, label="pore", **style)  # type: ignore[arg-type]


def _draw_electrodes(axes: Axes, joint: Case, center: FloatArray) -> None:
    slab = joint.slab_for("a picture")
    height = _PIN * (slab.levels[0] - slab.levels[1])
    for electrode in joint.electrodes:
        offset, radius = electrode.middle - center, electrode.axes[0, 0]
        x = np.copysign(np.linalg.norm(offset), offset[0])
        face = anatomy.face_under(joint, electrode, np.array([[x, 0.0]]))
        wide, tall = (0.2 * height, height) if electrode.is_pin else (radius, 0.4 * height)
        corners = (
            x + np.array([-radius, radius, wide, -wide]),
            face + (1 - 2 * electrode.sheet) * np.array([0, 0, tall, tall]),
        )
        axes.fill(*corners, facecolor=ELECTRODE, edgecolor=TRUE, lw=0.3, label="pins" if electrode.is_pin else "pads")


def _draw_residual_panels(figure: FigureBase, estimate: Estimate, case: Case) -> None:
    """Draw the residuals row by row, and on a plan for each electrode, over the rows that it takes part in."""
    plan, rows = figure.subplots(1, 2, width_ratios=[2, 3])
    draw_residuals(rows, estimate, case)
    assert isinstance(estimate.data, Readings)
    numbers, squares = estimate.data.abmn.ravel() - 1, np.repeat((estimate.residuals / estimate.noise) ** 2, 4)
    count = len(case.electrodes)
    rms = np.sqrt(np.bincount(numbers, squares, count) / np.maximum(np.bincount(numbers, minlength=count), 1))
    places, faces = (
        np.array(column)
        for column in zip(*((electrode.middle, electrode.sheet) for electrode in case.electrodes), strict=True)
    )
    scale = Normalize(0, max(2.0, 1.8 * rms.max()))  # the numbers stay legible on its paler half
    for face, marker in ((1, "s"), (0, "o")):
        (x, y), shades = places[faces == face].T, rms[faces == face]
        dots = plan.scatter(x, y, 115, shades, marker=marker, cmap="YlOrBr", norm=scale, edgecolors=TRUE, lw=0.4)
    for number, (place, face) in enumerate(zip(places, faces, strict=True), 1):
        covered = face and (np.linalg.norm(places[faces == 0] - place, axis=1) < _COVERS * np.ptp(places)).any()
        shift = (0, -10 if covered else 0)
        plan.annotate(str(number), place, shift, textcoords="offset points", ha="center", va="center", fontsize=6)
    if faces.any():
        plan.set_title("squares are on the bottom face", fontsize=8)
    plan.set(aspect="equal", xlabel=length_label("x", case), ylabel=length_label("y", case))
    plan.margins(0.1)
    plan.locator_params(axis="x", nbins=4)
    figure.colorbar(dots, ax=plan, label="RMS residual / noise, by electrode", shrink=0.85)


def legend_entries(column: list[Axes]) -> tuple[list, list[str]]:
    """Return one handle for each kind of part. The zone's figure is left out, as the data barely fix it."""
    key = {}
    for axes in column:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            key[{"ring": "ring of contact", "zone": "welded zone"}.get(name := label.split(",")[0], name)] = handle
    return list(key.values()), list(key)
