"""The electrodes of a user's mesh in a PyVista scene, with their numbers."""

from typing import Any

import numpy as np

from crackprobe.data.field import electrode_places
from crackprobe.view.style import ELECTRODE, TRUE

# How far a number stands from its electrode, in the body's diameters.
_OFFSET = 0.022


def add_groups(plotter: Any, grid: Any) -> bool:
    """Draw the electrodes that a field marks, and tell whether it marks any."""
    if "electrode" not in grid.point_data:
        return False
    flat, size = grid.bounds[4] == grid.bounds[5], grid.length
    numbers, points = np.asarray(grid.point_data["electrode"]), np.asarray(grid.points)
    places = electrode_places(points, numbers)
    if flat:
        skin = grid.extract_feature_edges(feature_edges=False, manifold_edges=False, non_manifold_edges=False)
        if np.count_nonzero(skin.point_data["electrode"]) < np.count_nonzero(numbers):  # some lie inside the body
            skin = grid.extract_all_edges()
        facets = skin.lines.reshape(-1, 3)[:, 1:]
    else:
        skin = grid.extract_surface(algorithm="dataset_surface")
        facets = skin.regular_faces
    corners = np.asarray(skin.point_data["electrode"])[facets]
    patches = skin.extract_cells((corners[:, 0] > 0) & (np.ptp(corners, axis=1) == 0))
    middles = np.array(list(places.values()))
    # The nodes near a point of the boundary lie on its inner side.
    inward = np.array([_inward(points, middle, 2 * _OFFSET * size) for middle in middles])
    style: dict[str, Any] = {"font_size": 20, "text_color": TRUE, "always_visible": True, "show_points": False}
    style |= {"justification_horizontal": "center", "justification_vertical": "center", "bold": False, "shape": None}
    if flat and patches.n_cells:
        plotter.add_mesh(patches.translate((0, 0, 1e-3 * size)), color=ELECTRODE, line_width=14, lighting=False)
    elif patches.n_cells:
        lifted = patches.copy()
        lifted.points -= 1e-3 * size * inward[np.searchsorted(list(places), patches.point_data["electrode"])]
        plotter.add_mesh(lifted, color=ELECTRODE, lighting=False)
    # Pins and electrodes inside a solid have no patch to show.
    if (bare := ~np.isin(list(places), patches.point_data.get("electrode", ()))).any():
        dots = middles[bare] + (0, 0, 1e-3 * size * flat)
        plotter.add_points(dots, color=ELECTRODE, point_size=18, render_points_as_spheres=True, lighting=False)
    plotter.add_point_labels(middles - _OFFSET * size * inward, list(map(str, places)), **style)
    return True


def _inward(points: Any, middle: Any, reach: float) -> Any:
    offsets = points - middle
    distances = np.linalg.norm(offsets, axis=1)
    near = (distances > 0) & (distances <= max(reach, np.sort(distances)[:20].max()))
    direction = (offsets[near] / distances[near, None]).mean(axis=0)
    return direction / (np.linalg.norm(direction) or 1.0)
