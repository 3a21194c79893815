"""A 2D slab in PyVista: potential, current lines, probing discs, and the profile above with its tips."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case, Weld
from crackprobe.case.shapes import rim
from crackprobe.kelvin import Profile, ideal_profile
from crackprobe.kelvin.electrodes import ElectrodeProfile
from crackprobe.view import anatomy
from crackprobe.view.groups import add_groups
from crackprobe.view.plotting import add_title, bar, current_lines, line, new_plotter, pv
from crackprobe.view.style import ELECTRODE, FITTED, FOUND, METAL, RING, STRENGTH, THEORY, TRUE, UNCOVERED, length_label

SIZE = (1500, 800)
_CURRENT_LINES, _FACE_POINTS = 22, 801
# In lengths of the slab: how far the profile's axis lies above the top face, and how tall the profile is drawn.
_PROFILE_BASE, _PROFILE_HEIGHT = 0.11, 0.17
# The room for probing discs below the slab, in its lengths. It is fixed, so that an animation stands still.
_DISC_ROOM = 0.17
# The places of the probing discs over a weld, as shares of its length.
_OVER_A_WELD = np.array([0.25, 0.5, 0.75])


def section_scene(case: Case, grid: Any, profile: Profile | None, found: Sequence[Weld], title: str, show: bool) -> Any:
    """Return the plotter. The case's welds are drawn as the truth, those `found` as fitted ones."""
    plotter = new_plotter(SIZE, show)
    if grid is not None:
        low, high = grid.points.min(axis=0), grid.points.max(axis=0)
        _add_field(plotter, grid, high[0] - low[0])
    else:
        slab = case.slab_for("a picture")
        low, high = np.array([slab.boxes.min(), slab.levels[1]]), np.array([slab.boxes.max(), slab.levels[0]])
        _add_metal(plotter, case, case.welds or found)
    length = float(high[0] - low[0])
    lift = 1e-3 * length
    legend = [("true tips", TRUE)] if any(weld.size for weld in case.welds) else []
    legend += [("fitted welds", FITTED)] if found else []
    legend += [("ring", RING)] if any(weld.ring for weld in case.welds) else []
    if case.slab:
        _add_rings(plotter, case, length)
        _add_electrodes(plotter, case, length)
    elif grid is not None and add_groups(plotter, grid):
        legend.append(("electrodes", ELECTRODE))
        low, high = low - [0, 0.04 * length, 0], high + np.array([0, 0.04 * length, 0])
    ceiling, bottom = high[1] + 0.02 * length, low[1]
    if profile is not None:
        ceiling = _add_profile(plotter, case, profile, high[1], length)
        low[1] -= 0 if isinstance(profile, ElectrodeProfile) else _DISC_ROOM * length
        _add_discs(plotter, profile, low[1], length)
        legend += [("profile", FITTED), ("tips found, probing discs", FOUND)]
        if isinstance(profile, ElectrodeProfile):
            legend += [("electrodes", ELECTRODE)] if case.electrodes else []
            legend += [] if profile.covered.all() else [("shaded: not covered", "gray")]
        elif case.welds:
            legend.append(("closed form", THEORY))
    for x in np.ravel([rim(weld) for weld in case.welds if weld.size]):
        plotter.add_mesh(line(np.array([[x, high[1], lift], [x, ceiling, lift]])), color=TRUE, line_width=2)
    for weld in found:
        plotter.add_mesh(
            _box(rim(weld), bottom - 0.014 * length, bottom - 0.006 * length), color=FITTED, lighting=False
        )
    floor = low[1] - 0.025 * length
    _add_ruler(plotter, low[0], high[0], floor, length_label("x", case), max(length, 2.5 * (high - low)[1]))
    for row, (name, colour) in enumerate(legend):
        plotter.add_text(name, position=(0.76, 0.95 - 0.035 * row), viewport=True, color=colour, font_size=11)
    add_title(plotter, title, (0.03, 0.93), font_size=14)
    plotter.view_xy()
    plotter.enable_parallel_projection()
    centre = (low[0] + high[0]) / 2, (floor + ceiling) / 2 - max(0.01 * length, 0.08 * (high - low)[1])
    plotter.camera.focal_point, plotter.camera.position = (*centre, 0), (*centre, length)
    plotter.camera.parallel_scale = max(0.58 * length * SIZE[1] / SIZE[0], 0.72 * (ceiling - floor))
    plotter.reset_camera_clipping_range()
    return plotter


def _box(span: FloatArray, bottom: float, top: float) -> Any:
    return pv.Box((span.min(), span.max(), bottom, top, 0, 0))


def _add_metal(plotter: Any, case: Case, welds: Sequence[Weld]) -> None:
    slab = case.slab_for("a picture")
    half = max(slab.opening / 2, 1e-3 * float(np.ptp(slab.boxes)))
    widening, last, parts = half - slab.opening / 2, len(slab.thickness) - 1, []
    for sheet, (left, right) in enumerate(slab.boxes):
        x = np.linspace(left, right, _FACE_POINTS)
        low, high = anatomy.faces(case, sheet, x)
        parts.append(_strip(x[:, 0], low + widening * (sheet < last), high - widening * (sheet > 0)))
    for weld in welds:
        level = anatomy.level(case, weld)
        parts += [_box(span, level - half, level + half) for span in _flanks(weld, weld.pore, weld.size)]
    for part in parts:
        plotter.add_mesh(part, color=METAL, lighting=False)


def _strip(x: FloatArray, low: FloatArray, high: FloatArray) -> Any:
    return pv.StructuredGrid(np.array([x, x]), np.array([low, high]), np.zeros((2, len(x))))


def _flanks(weld: Weld, inner: float, outer: float) -> FloatArray:
    """Return the two intervals between two diameters round a weld's centre."""
    return weld.middle + np.outer([-0.5, 0.5], [inner, outer])


def _add_rings(plotter: Any, case: Case, length: float) -> None:
    half = max(case.slab_for("a picture").opening / 2, 1.5e-3 * length)
    for weld in case.welds:
        level = anatomy.level(case, weld)
        for span in _flanks(weld, weld.size, weld.ring.diameter) if weld.ring else ():
            box = _box(span, level - half, level + half).translate((0, 0, 5e-5 * length))
            plotter.add_mesh(box, color=RING, lighting=False)


def _add_electrodes(plotter: Any, case: Case, length: float) -> None:
    """A strip follows its face, and a pin is a triangle that points at it."""
    for electrode in case.electrodes:
        x, outward = np.linspace(rim(electrode)[0], rim(electrode)[1], 20), 1 - 2 * electrode.sheet
        face = anatomy.face_under(case, electrode, x)
        if electrode.is_pin:
            corners = length * np.array([[0, 0, 0], [-0.004, 0.016 * outward, 0], [0.004, 0.016 * outward, 0]])
            shape = pv.Triangle(corners + np.array([x[0, 0], face[0], 0]))
        else:
            shape = _strip(x[:, 0], face, face + 0.008 * outward * length)
        plotter.add_mesh(shape, color=ELECTRODE, lighting=False)


def _add_field(plotter: Any, grid: Any, length: float) -> None:
    plotter.add_mesh(grid, cmap="coolwarm", lighting=False, scalar_bar_args=bar(0.32, 0.02))
    # Seeds on the boundary at even steps of the current through it, so that the lines' density shows the current.
    edges = grid.extract_feature_edges(feature_edges=False, manifold_edges=False, non_manifold_edges=False)
    ends = edges.lines.reshape(-1, 3)[:, 1:]
    ends = ends[np.lexsort(np.round(edges.points[ends].mean(axis=1) / length, 6).T)]
    along, current = np.diff(edges.points[ends], axis=1)[:, 0], edges["current"][ends].mean(axis=1)
    flow = np.cumsum(np.abs(np.cross(along, current)[:, 2]))
    chosen = np.searchsorted(flow, (np.arange(2 * _CURRENT_LINES) + 0.5) / (2 * _CURRENT_LINES) * flow[-1])
    downstream = current[chosen] / np.linalg.norm(current[chosen], axis=1, keepdims=True)
    seeds = edges.points[ends[chosen]].mean(axis=1) + 1e-4 * length * downstream
    if (lines := current_lines(grid, seeds, 3 * length)).n_points:
        plotter.add_mesh(lines.translate((0, 0, 1e-4 * length)), color="#303030", line_width=1.6)
    plotter.add_mesh(edges.translate((0, 0, 2e-4 * length)), color=TRUE, line_width=2)


def _add_profile(plotter: Any, case: Case, profile: Profile, face: float, length: float) -> float:
    """Draw the profile above the slab, with the tips found. Return the height of the drawing."""
    base = max(face + _PROFILE_BASE * length, 1.2 * float(profile.height.min()))
    greatest, label = 1 / float(profile.height.min()), length_label("slope", case, "1/")
    if isinstance(profile, ElectrodeProfile):
        greatest, label = float(profile.strength.max()) or 1.0, STRENGTH
        for span in profile.uncovered:
            plotter.add_mesh(_box(span, base, base + _PROFILE_HEIGHT * length), color=UNCOVERED, lighting=False)

    def curve(x: FloatArray, phi: FloatArray) -> FloatArray:
        return np.column_stack(
            [x, base + _PROFILE_HEIGHT * length * np.clip(phi / greatest, -0.2, 1.15), np.full(len(x), 2e-3 * length)]
        )

    plotter.add_mesh(line(curve(profile.x, profile.curve)), color=FITTED, line_width=5)
    if case.welds and not isinstance(profile, ElectrodeProfile):
        plotter.add_mesh(
            line(curve(profile.x, ideal_profile(profile.x, profile.height, case.welds))), color=THEORY, line_width=2
        )
    axis = curve(profile.x[[0, 0, -1]], np.array([greatest, 0, 0]))
    plotter.add_mesh(line(axis), color="gray", line_width=2)
    _add_labels(plotter, axis[:2] - [0.012 * length, 0.008 * length, 0], [f"{greatest:.2g}", "0"], "right")
    _add_labels(plotter, axis[:1] + np.array([0, 0.016 * length, 0]), [label], "center")
    for x, y, _ in curve(profile.tips, np.interp(profile.tips, profile.x, profile.curve)):
        _add_dot(plotter, x, y, 0.006 * length)
    return float(base + 1.15 * _PROFILE_HEIGHT * length)


def probing_discs(profile: Profile) -> FloatArray:
    """Return the x, the top and the radius 1 / 2 phi of the discs at the tips, and then of some over each gap.

    Over the crack the theorem does not hold. The slope from readings is a poor guide, so their discs are those that the
    strength is measured against, which end on the crack's plane.
    """
    x = profile.tips
    if isinstance(profile, ElectrodeProfile):
        top = np.interp(x, profile.x, profile.height)
        return np.column_stack([x, top, top / 2])
    for left, right in pairwise(profile.tips):
        if profile.gap((left + right) / 2).size:
            x = np.append(x, left + (right - left) * _OVER_A_WELD)
    top, phi = (np.interp(x, profile.x, values) for values in (profile.height, profile.phi))
    return np.column_stack([x, top, 0.5 / phi])[phi > 0]


def _add_discs(plotter: Any, profile: Profile, floor: float, length: float) -> None:
    """Draw the probing discs below their probing points, bold at the tips, but none that would cross `floor`."""
    turn, discs, tips = np.linspace(0, 2 * np.pi, 90), probing_discs(profile), profile.tips
    for x, top, radius in discs[discs[:, 1] - 2 * discs[:, 2] > floor - 0.02 * length]:
        edge = [x + radius * np.sin(turn), top - radius * (1 - np.cos(turn)), np.full(len(turn), 2e-3 * length)]
        plotter.add_mesh(line(np.column_stack(edge)), color=FOUND, line_width=4 if x in tips else 1.5)
        _add_dot(plotter, x, top, 0.003 * length)


def _add_dot(plotter: Any, x: float, y: float, radius: float) -> None:
    plotter.add_mesh(pv.Disc(center=(x, y, 2 * radius), inner=0, outer=radius, c_res=24), color=FOUND, lighting=False)


def _add_ruler(plotter: Any, left: float, right: float, level: float, label: str, width: float) -> None:
    """The picture is about `width` wide, of which a tall body fills only a part."""
    x, tick = np.linspace(left, right, 9 if width < 2 * (right - left) else 5), 0.006 * width
    plotter.add_mesh(line(np.array([[left, level], [right, level]])), color="gray", line_width=2)
    for place in x:
        plotter.add_mesh(line(np.array([[place, level], [place, level - tick]])), color="gray", line_width=2)
    places = np.column_stack([np.append(x, x[-2]), level - tick * np.array([4] * len(x) + [8]), np.zeros(len(x) + 1)])
    _add_labels(plotter, places, [*(f"{round(place / tick, 9) * tick + 0:.3g}" for place in x), label], "center")


def _add_labels(plotter: Any, places: FloatArray, texts: list[str], justified: str) -> None:
    style = {"shape": None, "show_points": False, "always_visible": True, "bold": False, "font_size": 22}
    plotter.add_point_labels(places, texts, text_color=TRUE, justification_horizontal=justified, **style)
