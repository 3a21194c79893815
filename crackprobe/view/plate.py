"""A 3D joint in PyVista, cut open: electrodes, current lines, true and fitted rims, and the probing map."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case, Weld
from crackprobe.case.shapes import Disc, rim
from crackprobe.kelvin import ProbeMap
from crackprobe.sizing import FittedWeld, Nugget
from crackprobe.view import anatomy
from crackprobe.view.groups import add_groups
from crackprobe.view.plotting import add_title, bar, current_lines, line, new_plotter, pv
from crackprobe.view.sizing import rim_band
from crackprobe.view.style import CURRENT, ELECTRODE, FOUND, METAL, RING, THEORY, TRUE, ZONE

SIZE = (900, 760)
_CURRENT_LINES, _RING_LINES, _RING_CURRENT = 24, 12, "#0072B2"
# The points along each side of a sheet that is drawn without a field.
_FACE_POINTS = 161

type Legend = list[tuple[str, str]]


def plate_scene(
    case: Case, grid: Any, probing: ProbeMap | None, found: Sequence[FittedWeld], title: str, show: bool
) -> Any:
    """Return the plotter. It shows the part round the welds and electrodes, less the front half above a weld."""
    plotter = new_plotter(SIZE, show)
    real = bool(case.slab and case.real_keys)
    true = anatomy.examined(case, case.welds) if real else list(case.welds)
    welds = true or [anatomy.drawn(fitted) for fitted in found]
    case = anatomy.bounded(case if true else case.model_copy(update={"welds": tuple(welds)}))
    electrodes = case.electrodes if case.slab else []
    low, high = _bounds(case, grid)
    height = float(high[2] - low[2])
    if welds or electrodes:
        points = np.vstack([*(weld.footprint for weld in welds), *map(rim, electrodes)])
        margin = height * (0.3 if electrodes else 2.5)
        low[:2] = np.maximum(low[:2], points.min(axis=0) - margin)
        high[:2] = np.minimum(high[:2], points.max(axis=0) + margin)
    cut, floor = (float(welds[0].middle[1]), anatomy.level(case, welds[0])) if welds else (0.0, 0.0)
    body, style = _body(case, grid, low, high)
    plotter.add_mesh(_cropped(body, [low[0], cut], high), **style)
    if (below := _cropped(body, low, [high[0], cut]).clip("z", origin=(0, 0, floor - 1e-4 * height))).n_points:
        plotter.add_mesh(below, **style)

    legend = _add_rims(plotter, case, true, found, height) + _add_rings_and_zones(plotter, case, welds, cut, height)
    if grid is not None and welds:
        legend += _add_current(plotter, case, grid, welds, low, high)
    if electrodes:
        legend += _add_electrodes(plotter, case, cut, height)
    elif grid is not None and add_groups(plotter, grid):
        legend.append(("electrodes (hidden ones: the number alone)", ELECTRODE))
    if probing is not None:
        legend += _add_map(plotter, probing, welds[0].middle if welds else np.zeros(2), [low[0], cut], high)
    unit = case.unit_suffix
    legend.append((f"shown: {high[0] - low[0]:.3g} x {high[1] - low[1]:.3g}{unit}", "gray"))
    for row, (name, colour) in enumerate(legend[::-1]):
        plotter.add_text(name, position=(0.02, 0.015 + 0.035 * row), viewport=True, color=colour, font_size=11)
    add_title(plotter, title, (0.02, 0.93), font_size=15)
    reach = float(np.max(high - low))
    focus = np.append((low + high)[:2] / 2 - [0, 0.16 * reach], np.clip(0.0, low[2], high[2]))
    plotter.camera_position = [focus + reach * np.array([0.45, -1.9, 1.65]), focus, (0, 0, 1)]
    plotter.reset_camera_clipping_range()
    return plotter


def _bounds(case: Case, grid: Any) -> FloatArray:
    if grid is not None:
        return np.reshape(grid.bounds, (3, 2)).T
    slab = case.slab_for("a picture")
    return np.column_stack([[slab.boxes.min(axis=(0, 1)), slab.boxes.max(axis=(0, 1))], slab.levels[::-1]])


def _body(case: Case, grid: Any, low: FloatArray, high: FloatArray) -> tuple[Any, dict[str, Any]]:
    light = {"ambient": 0.45, "diffuse": 0.6}
    if grid is not None:
        limits = np.percentile(grid.active_scalars, [3, 97])
        colours = {"scalars": grid.active_scalars_name, "cmap": "coolwarm", "clim": limits}
        return grid, {**colours, **light, "scalar_bar_args": bar(0.58, 0.01)}
    slab = case.slab_for("a picture")
    widening, last, sheets = max(0.01 * slab.levels[0] - slab.opening / 2, 0), len(slab.thickness) - 1, []
    count = _FACE_POINTS if any(weld.dent for weld in case.welds) else 2
    for sheet, box in enumerate(slab.boxes):
        first, final = np.clip(box, low[:2], high[:2])
        x, y = np.meshgrid(*np.linspace(first, final, count).T, indexing="ij")
        under, over = np.reshape(anatomy.faces(case, sheet, np.column_stack([x.ravel(), y.ravel()])), (2, *x.shape))
        z = np.dstack([under + widening * (sheet < last), over - widening * (sheet > 0)])
        sheets.append(pv.StructuredGrid(np.dstack([x, x]), np.dstack([y, y]), z))
    return pv.merge(sheets), {"color": METAL, **light}


def _cropped(mesh: Any, low: Any, high: Any) -> Any:
    for axis, name in enumerate("xy"):
        for side, level in ((f"-{name}", low[axis]), (name, high[axis])):
            if mesh.n_points and mesh.bounds[2 * axis] < level < mesh.bounds[2 * axis + 1]:
                mesh = mesh.clip(side, origin=np.eye(3)[axis] * level)
    return mesh


def _add_rims(plotter: Any, case: Case, true: Sequence[Weld], found: Sequence[FittedWeld], height: float) -> Legend:
    true = [weld for weld in true if weld.size]
    for weld in true:
        for edge in [weld.edge, rim(Disc.across(weld.middle, weld.pore))] if weld.pore else [weld.edge]:
            points = _at_height(edge, anatomy.level(case, weld) + 0.012 * height)
            plotter.add_lines(points.reshape(-1, 20, 3)[:, [0, 5, 5, 10]].reshape(-1, 3), color=TRUE, width=4)
    for nugget in (weld for weld in found if isinstance(weld, Nugget)):
        level = anatomy.level(case, anatomy.drawn(nugget)) + 0.004 * height
        edges = np.stack([_at_height(np.vstack([edge, edge[:1]]), level) for edge in rim_band(nugget)])
        plotter.add_mesh(pv.StructuredGrid(*edges.transpose(2, 0, 1)[..., None]), color=THEORY, lighting=False)
        if nugget.size:
            plotter.add_mesh(
                line(_at_height(anatomy.drawn(nugget).edge, level), closed=True), color=THEORY, line_width=5
            )
    return ([("true rim (dashed)", TRUE)] if true else []) + ([("fitted rim, 95% band", THEORY)] if found else [])


def _add_rings_and_zones(plotter: Any, case: Case, welds: Sequence[Weld], cut: float, height: float) -> Legend:
    """A ring lies in its crack. A zone is outlined at half its strength, on the top face and down the cut."""
    for weld in welds:
        level = anatomy.level(case, weld) + 0.002 * height
        if weld.ring is not None:
            inner = weld.edge - weld.middle if weld.size else weld.footprint - weld.middle
            outer = inner * weld.ring.diameter / 2 / np.linalg.norm(inner, axis=1, keepdims=True)
            edges = [
                _at_height(weld.middle + np.vstack([offsets, offsets[:1]]), level)
                for offsets in (inner * bool(weld.size), outer)
            ]
            plotter.add_mesh(pv.StructuredGrid(*np.transpose(edges, (2, 0, 1))[..., None]), color=RING, lighting=False)
        if weld.zone is not None:
            circle = rim(Disc.across(weld.middle, weld.zone.diameter + weld.zone.wall))
            heights = np.where(circle[:, 1] >= cut, anatomy.faces(case, 0, circle)[1], level) + 0.005 * height
            outline = np.column_stack([circle - [0, 0.01 * height], heights])
            plotter.add_mesh(line(outline, closed=True), color=ZONE, line_width=5)
    legend = [("ring", RING)] if any(weld.ring for weld in welds) else []
    return legend + ([("zone", ZONE)] if any(weld.zone for weld in welds) else [])


def _add_electrodes(plotter: Any, case: Case, cut: float, height: float) -> Legend:
    """A pin is a cone. What sat on the part that is cut away is drawn faintly, or as an outline."""
    for electrode in case.electrodes:
        outward, kept = 1 - 2 * electrode.sheet, electrode.sheet or electrode.center[1] >= cut - electrode.axes[0, 0]
        face = outward * float(np.max(outward * anatomy.face_under(case, electrode, rim(electrode))))
        if electrode.is_pin:
            pin = pv.Cone(
                center=(*electrode.center, face + 0.15 * outward * height),
                direction=(0, 0, -outward),
                height=0.3 * height,
                radius=0.06 * height,
                resolution=20,
            )
            plotter.add_mesh(pin, color=ELECTRODE, ambient=0.4, opacity=1.0 if kept else 0.35)
        elif kept:
            centre = (*electrode.center, face + 0.04 * outward * height)
            pad = pv.Cylinder(center=centre, direction=(0, 0, 1), radius=electrode.axes[0, 0], height=0.08 * height)
            plotter.add_mesh(pad, color=ELECTRODE, ambient=0.3)
        else:
            plotter.add_mesh(
                line(_at_height(rim(electrode), face + 0.04 * height), closed=True), color=ELECTRODE, line_width=3
            )
    return [("pins" if len(case.pins) == len(case.electrodes) else "electrodes", ELECTRODE)]


def _add_current(
    plotter: Any, case: Case, grid: Any, welds: Sequence[Weld], low: FloatArray, high: FloatArray
) -> Legend:
    """Draw the lines of current that pass through the nuggets and the rings, near their rims, where most of it does."""
    nuggets, rings, legend = [], [], []
    for weld in welds:
        level, edge = anatomy.level(case, weld) + 1e-3 * (high - low)[2], weld.edge - weld.middle
        if weld.size:
            pore = weld.pore / 2 * edge / np.linalg.norm(edge, axis=1, keepdims=True)
            nuggets.append(_at_height(weld.middle + _evenly_chosen(0.85 * edge + 0.15 * pore, _CURRENT_LINES), level))
        if weld.ring is not None:
            outer = weld.footprint - weld.middle
            radius = 0.7 + 0.3 * np.linalg.norm(edge, axis=1).max() / (weld.ring.diameter / 2)
            rings.append(_at_height(weld.middle + _evenly_chosen(radius * outer, _RING_LINES), level))
    for name, seeds, colour in (("nugget", nuggets, CURRENT), ("ring", rings, _RING_CURRENT)):
        if seeds:
            lines = _cropped(current_lines(grid, np.vstack(seeds), 2 * float(np.linalg.norm(high - low))), low, high)
            if lines.n_points:
                plotter.add_mesh(lines, color=colour, line_width=2)
                legend.append((f"current through the {name}", colour))
    return legend


def _evenly_chosen(points: FloatArray, count: int) -> FloatArray:
    return points[((np.arange(count) + 0.5) * len(points) / count).astype(int)]


def _add_map(plotter: Any, found: ProbeMap, spot: FloatArray, low: Any, high: FloatArray) -> Legend:
    """Lay the map on what is left of the top face."""
    name, level = "relative strength", 1.02 * high[2]
    sheet = pv.RectilinearGrid(found.x, found.y, [level])
    sheet[name] = found.shown.ravel(order="F")
    plotter.add_mesh(
        _cropped(sheet, low, high),
        scalars=name,
        cmap="cividis",
        clim=(0, 1),
        nan_opacity=0,
        lighting=False,
        scalar_bar_args=bar(0.58, 0.11),
    )
    points = found.rim(spot)
    if len(points := points[points[:, 1] >= low[1]]):
        plotter.add_points(_at_height(points, 1.02 * level), color=FOUND, point_size=12)
    return [("rim from the probing map", FOUND)]


def _at_height(points: FloatArray, level: float) -> FloatArray:
    return np.column_stack([points, np.full(len(points), level)])
