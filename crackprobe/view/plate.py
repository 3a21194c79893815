"""A 3D joint in PyVista, cut open: electrodes, current lines, true and fitted rims, and the probing map."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case, Weld
from crackprobe.case.shapes import rim
from crackprobe.kelvin import ProbeMap
from crackprobe.sizing import FittedWeld, Nugget
from crackprobe.view.sizing import rim_band
from crackprobe.view.stage import bar, current_lines, line, plotter, pv
from crackprobe.view.style import ELECTRODE, FOUND, METAL, THEORY, TRUE, length_label

SIZE = (900, 760)
_CURRENT_LINES, _LINE_COLOUR = 24, "#505050"

type Key = list[tuple[str, str]]


def plate_scene(
    case: Case, grid: Any, probing: ProbeMap | None, found: Sequence[FittedWeld], title: str, show: bool
) -> Any:
    """Return the plotter. It shows the part round the welds and electrodes, less the top sheet's front half."""
    stage = plotter(SIZE, show)
    welds = list(case.welds) or [fitted.weld for fitted in found]
    electrodes = case.electrodes if case.slab else []
    body, looks = _body(case, grid)
    low, high = np.reshape(body.bounds, (3, 2)).T
    height = float(high[2] - low[2])
    if welds or electrodes:
        points = np.vstack([*map(rim, welds), *map(rim, electrodes)])
        margin = height * (0.3 if electrodes else 2.5)
        low[:2], high[:2] = (
            np.maximum(low[:2], points.min(axis=0) - margin),
            np.minimum(high[:2], points.max(axis=0) + margin),
        )
    cut = float(welds[0].middle[1]) if welds else 0.0
    stage.add_mesh(_cropped(body, [low[0], cut], high), **looks)
    stage.add_mesh(_cropped(body, low, [high[0], cut]).clip("z", origin=(0, 0, -1e-4 * height)), **looks)

    key = _add_rims(stage, case.welds, found, height)
    if grid is not None and welds:
        key += _add_current(stage, grid, welds, low, high)
    for electrode in electrodes:
        level = low[2] - 0.04 * height if electrode.sheet else high[2] + 0.04 * height
        if electrode.sheet or electrode.center[1] >= cut - electrode.axes[0, 0]:
            pad = pv.Cylinder(
                center=(*electrode.center, level),
                direction=(0, 0, 1),
                radius=electrode.axes[0, 0],
                height=0.08 * height,
            )
            stage.add_mesh(pad, color=ELECTRODE, ambient=0.3)
        else:  # it sat on the part that is cut away
            stage.add_mesh(line(_raised(rim(electrode), level), closed=True), color=ELECTRODE, line_width=3)
    key += [("electrodes", ELECTRODE)] * bool(electrodes)
    if probing is not None:
        key += _add_map(stage, probing, case, welds[0].middle if welds else np.zeros(2), [low[0], cut], high)
    unit = f" {case.units}" if case.units else ""
    key.append((f"shown: {high[0] - low[0]:.3g} x {high[1] - low[1]:.3g}{unit}", "gray"))
    for row, (name, colour) in enumerate(key[::-1]):
        stage.add_text(name, position=(0.02, 0.015 + 0.035 * row), viewport=True, color=colour, font_size=11)
    stage.add_text(title, position=(0.02, 0.93), viewport=True, color=TRUE, font_size=15)
    reach = float(np.max(high - low))
    focus = np.append((low + high)[:2] / 2 - [0, 0.16 * reach], 0.0)
    stage.camera_position = [focus + reach * np.array([0.45, -1.9, 1.65]), focus, (0, 0, 1)]
    stage.reset_camera_clipping_range()
    return stage


def _body(case: Case, grid: Any) -> tuple[Any, dict[str, Any]]:
    light = {"ambient": 0.45, "diffuse": 0.6}
    if grid is not None:
        limits = np.percentile(grid.active_scalars, [3, 97])
        colours = {"scalars": grid.active_scalars_name, "cmap": "coolwarm", "clim": limits}
        return grid, {**colours, **light, "scalar_bar_args": bar(0.58, 0.01)}
    slab = case.slab_for("a picture")
    (x, y), half = slab.extent / 2, max(slab.opening / 2, 0.01 * slab.levels[0])
    sheets = [pv.RectilinearGrid([-x, x], [-y, y], z) for z in ([half, slab.levels[0]], [slab.levels[1], -half])]
    return pv.merge(sheets), {"color": METAL, **light}


def _cropped(mesh: Any, low: Any, high: Any) -> Any:
    for axis, name in enumerate("xy"):
        for side, level in ((f"-{name}", low[axis]), (name, high[axis])):
            if mesh.n_points and mesh.bounds[2 * axis] < level < mesh.bounds[2 * axis + 1]:
                mesh = mesh.clip(side, origin=np.eye(3)[axis] * level)
    return mesh


def _add_rims(stage: Any, true: Sequence[Weld], found: Sequence[FittedWeld], height: float) -> Key:
    for weld in true:
        dashes = _raised(rim(weld), 0.012 * height).reshape(-1, 20, 3)[:, [0, 5, 5, 10]].reshape(-1, 3)
        stage.add_lines(dashes, color=TRUE, width=4)
    for nugget in (weld for weld in found if isinstance(weld, Nugget)):
        edges = np.stack([_raised(np.vstack([edge, edge[:1]]), 0.004 * height) for edge in rim_band(nugget)])
        stage.add_mesh(pv.StructuredGrid(*edges.transpose(2, 0, 1)[..., None]), color=THEORY, lighting=False)
        stage.add_mesh(line(edges.mean(axis=0)), color=THEORY, line_width=5)
    return [("true rim (dashed)", TRUE)] * bool(true) + [("fitted rim, 95% band", THEORY)] * bool(found)


def _add_current(stage: Any, grid: Any, welds: Sequence[Weld], low: FloatArray, high: FloatArray) -> Key:
    """Draw the lines of current that pass through the welds, near their rims, where most of it does."""
    turn = 2 * np.pi * (np.arange(_CURRENT_LINES) + 0.5) / _CURRENT_LINES
    ring = 0.85 * np.column_stack([np.cos(turn), np.sin(turn)])
    seeds = np.vstack([_raised(weld.middle + ring @ weld.axes, 1e-3 * (high - low)[2]) for weld in welds])
    lines = _cropped(current_lines(grid, seeds, 2 * float(np.linalg.norm(high - low))), low, high)
    if not lines.n_points:
        return []
    stage.add_mesh(lines, color=_LINE_COLOUR, line_width=2)
    return [("current through the nugget", _LINE_COLOUR)]


def _add_map(stage: Any, found: ProbeMap, case: Case, spot: FloatArray, low: Any, high: FloatArray) -> Key:
    """Lay the map on what is left of the top face."""
    name, level = length_label("slope", case, "1/"), 1.02 * high[2]
    sheet = pv.RectilinearGrid(found.x, found.y, [level])
    sheet[name] = found.phi.ravel(order="F")
    stage.add_mesh(
        _cropped(sheet, low, high), scalars=name, cmap="cividis", lighting=False, scalar_bar_args=bar(0.58, 0.11)
    )
    points = found.rim(spot)
    if len(points := points[points[:, 1] >= low[1]]):
        stage.add_points(_raised(points, 1.02 * level), color=FOUND, point_size=12)
    return [("rim from the probing map", FOUND)]


def _raised(points: FloatArray, level: float) -> FloatArray:
    return np.column_stack([points, np.full(len(points), level)])
