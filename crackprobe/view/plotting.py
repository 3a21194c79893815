"""A PyVista plotter that needs no display, and what all scenes share."""

import ctypes.util
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from crackprobe.arrays import FloatArray
from crackprobe.data.field import VTK_CELL_TYPES, Field
from crackprobe.errors import InputError, MachineError
from crackprobe.view.style import TRUE, load_matplotlib

load_matplotlib()  # before PyVista does
try:
    import pyvista as pv
    import vtkmodules.vtkRenderingFreeType  # noqa: F401  provides the text renderer
    from vtkmodules.vtkRenderingCore import vtkTextRenderer
except ImportError:
    raise MachineError("this picture needs PyVista; install crackprobe with the extra [view] or [fem]") from None

_WINDOW = "VTK_DEFAULT_OPENGL_WINDOW"
_PREFIXES = {0: "", -1: "m", -2: "u", -3: "n", -4: "p"}


def new_plotter(size: tuple[int, int], show: bool) -> Any:
    """Return a plotter: a window if it is to be shown, else one in memory."""
    headless = sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    if headless and show:
        raise InputError("there is no display to open a window on; write a picture instead")
    # Left to search for a way to render, VTK warns at length, and crashes if it finds none.
    if choose := headless and _WINDOW not in os.environ:
        if not ctypes.util.find_library("OSMesa"):
            raise MachineError(
                "pictures without a display need the OSMesa library; `crackprobe doctor` says how to get it"
            )
        os.environ[_WINDOW] = "vtkOSOpenGLRenderWindow"
    try:
        plotter = pv.Plotter(off_screen=not show, window_size=list(size), border=False)
    finally:
        if choose:
            del os.environ[_WINDOW]
    plotter.set_background("white")
    return plotter


@contextmanager
def plain_text() -> Iterator[None]:
    """Keep VTK from reading | as the border of a table's cell, and what stands between two $ as a formula."""
    renderer = vtkTextRenderer.GetInstance()
    before = renderer.GetDefaultBackend()
    renderer.SetDefaultBackend(vtkTextRenderer.FreeType)
    try:
        yield
    finally:
        renderer.SetDefaultBackend(before)


def add_title(plotter: Any, title: str, position: tuple[float, float], font_size: int) -> None:
    """Write a user's text in Matplotlib's font, as VTK's has no Greek. VTK takes a backslash from each $."""
    from matplotlib import get_data_path

    font = str(Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))
    style = {"color": TRUE, "font_size": font_size, "font_file": font}
    plotter.add_text(title.replace("$", r"\$"), position=position, viewport=True, **style)


def snapshot(plotter: Any) -> Image.Image:
    """Render a scene and close it."""
    plotter.enable_anti_aliasing("ssaa")
    image = Image.fromarray(plotter.screenshot(return_img=True))
    plotter.close()
    return image


def side_by_side(images: Sequence[Image.Image]) -> Image.Image:
    row = Image.new("RGB", (sum(image.width for image in images), max(image.height for image in images)), "white")
    for k, image in enumerate(images):
        row.paste(image, (sum(before.width for before in images[:k]), 0))
    return row


def one_above_other(upper: Image.Image, lower: Image.Image) -> Image.Image:
    column = Image.new("RGB", (upper.width, upper.height + lower.height), "white")
    column.paste(upper)
    column.paste(lower, (0, upper.height))
    return column


def plain_grid(field: Field) -> Any:
    """Return a field as a grid in SI units, with lengths in the case's."""
    grid = pv.UnstructuredGrid({VTK_CELL_TYPES[field.cells.shape[1]]: field.cells}, field.points)
    at_points, in_cells = field.arrays()
    grid.cell_data.update(in_cells)
    grid.point_data.update(at_points)
    grid.set_active_scalars("potential")
    return grid


def as_grid(fields: Field | str | Path) -> Any:
    """Return a field as a grid. Its active scalars are the potential in a handy unit."""
    try:
        grid = plain_grid(fields) if isinstance(fields, Field) else pv.read(fields)
        potential, current = grid.point_data["potential"], grid.cell_data["current"]
    except (OSError, ValueError, KeyError):
        raise InputError(f"{fields}: not a file of fields as `simulate` writes them") from None
    grid.cell_data["current"] = current / np.abs(current).max()
    grid = grid.cell_data_to_point_data()
    power = int(np.clip(np.floor(np.log10(np.abs(potential).max()) / 3), min(_PREFIXES), 0))
    grid[name := f"potential [{_PREFIXES[power]}V]"] = potential / 1000.0**power
    grid.set_active_scalars(name)
    return grid


def current_lines(grid: Any, seeds: FloatArray, length: float) -> Any:
    """Return the lines of current through some points."""
    return grid.streamlines_from_source(
        pv.PolyData(seeds),
        vectors="current",
        integration_direction="both",
        interpolator_type="cell",
        max_length=length,
        max_steps=4000,
        initial_step_length=0.2,
        max_step_length=0.5,
        terminal_speed=1e-9,
        compute_vorticity=False,
    )


def line(points: FloatArray, closed: bool = False) -> Any:
    """Return the line through points given by 2 or 3 coordinates."""
    return pv.lines_from_points(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), close=closed)


def bar(x: float, y: float, width: float = 0.36) -> dict[str, Any]:
    """Return the arguments of a horizontal colour bar."""
    place = {"position_x": x, "position_y": y, "width": width, "height": 0.09}
    return {**place, "color": "black", "title_font_size": 24, "label_font_size": 24, "fmt": "%.3g", "n_labels": 2}
