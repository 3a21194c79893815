"""Fields and pictures of real welds."""

import numpy as np
import pytest
import pyvista as pv
from conftest import ROOT
from matplotlib.colors import to_rgb
from PIL import Image

import crackprobe as cp
from crackprobe.view.style import ELECTRODE, RING

PLATEAU = {"diameter": 3.0, "wall": 1.0}
STUCK = {"diameter": 0, "ring": {"diameter": 4.0, "contact": 1e-9}, "dent": {"depth": [0.2, 0.1], **PLATEAU}}


def joint(dimension, opening=0.1, **weld):
    """A lap joint through which 2 A flow downward, from pin to pin."""
    lateral = dimension - 1
    outline = [[-8, 4, -4, 4][: 2 * lateral], [-4, 8, -4, 4][: 2 * lateral]]
    pins = [("top", -3.5), ("bottom", 3.5), ("top", 1), ("bottom", -1)]
    return cp.Case.from_dict(
        {
            "units": "mm",
            "slab": {
                "dimension": dimension,
                "outline": outline,
                "thickness": 1,
                "opening": opening,
                "conductivity": 7e6,
            },
            "weld": [{"center": [0] * lateral, "zone": {"resistivity": 1.25, **PLATEAU}, **STUCK, **weld}],
            "electrode": [{"face": face, "center": [x, 0][:lateral], "size": 0} for face, x in pins],
            "readings": {"current": 2.0, "abmn": [[1, 2, 3, 4]]},
        }
    )


def shows(path, colour):
    """Whether the main picture and the close-up both have a colour, in rows that hold no legend."""
    pixels = np.asarray(Image.open(path)) / 255
    found = np.abs(pixels - to_rgb(colour)).max(axis=2) < 0.08
    return found[120:540].any() and found[870:].any()


@pytest.fixture(scope="module", params=[2, 3])
def dimension(request):
    return request.param


@pytest.fixture(scope="module")
def grid(tmp_path_factory, dimension):
    """The fields of a stuck weld, as read back from their file."""
    cp.simulate(joint(dimension), accuracy=1e-3, fields=(path := tmp_path_factory.mktemp("fields") / "f.vtu"))
    return pv.read(path)


def test_the_fields_hold_dent_zone_and_ring(grid, dimension):
    up = dimension - 1
    ring, sizes = grid["contact"] > 0, grid.compute_cell_sizes()["Area" if dimension == 2 else "Volume"]
    assert sizes.min() > 0
    assert grid["conductivity"][ring] == pytest.approx(1e-4 / 1e-9)
    assert np.quantile(grid["conductivity"][~ring], [0, 1]) == pytest.approx([7e6 / 1.25, 7e6])
    floor = grid.points[np.linalg.norm(grid.points[:, :up], axis=1) < 1.5, up]
    assert [floor.min(), floor.max()] == pytest.approx([-0.95, 0.85])
    # All current crosses the ring of a stuck weld.
    assert grid["current"][ring, up] @ sizes[ring] / 0.1 * 1e-6 == pytest.approx(-2.0, rel=0.02)
    assert grid.connectivity()["RegionId"].max() == 0


def test_the_current_under_a_dent_is_the_gradient_of_the_potential(grid, dimension):
    cells = grid.cells.reshape(grid.n_cells, -1)[:, 1:]
    corners, u = grid.points[cells][..., :dimension], grid["potential"][cells]
    gradient = np.linalg.solve(corners[:, 1:] - corners[:, :1], (u[:, 1:] - u[:, :1])[..., None])[..., 0]
    x, z = corners.mean(axis=1)[:, [0, -1]].T
    wall = (np.abs(x + 2) < 0.3) & (z > 0.4) & (np.abs(corners[:, 0, 1:-1]) < 0.5).all(axis=1)
    expected = -(grid["conductivity"][wall, None] * gradient[wall]).mean(axis=0) / 1e-3
    assert grid["current"][wall, :dimension].mean(axis=0) == pytest.approx(expected, abs=0.03 * expected[0])


@pytest.mark.parametrize("fields", [None, "f.vtu"])
@pytest.mark.parametrize(
    ("dimension", "opening", "weld"),
    [
        (2, 0.1, {"diameter": 2.0, "pore": 0.5}),
        (2, 0.0, {}),
        (3, 0.0, {}),
        (3, 0.1, {"diameter": None, "rim": [[1.5, 0], [0, 1], [-1.2, 0], [0, -1.4]], "pore": 0.8}),
    ],
)
def test_pictures_show_ring_and_pins(tmp_path, dimension, opening, weld, fields):
    case, fields = joint(dimension, opening, **weld), fields and tmp_path / fields
    if fields:
        cp.simulate(case, accuracy=1e-2, fields=fields)
    cp.render(cp.Scene(case, fields), path := tmp_path / "p.png")
    assert shows(path, RING)
    assert shows(path, ELECTRODE)


def test_the_manuals_picture_on_two_ranks(command, tmp_path):
    options = "-o", "r.csv", "--accuracy", "1e-2", "--picture", "p.png"
    result = command("simulate", ROOT / "demos" / "real_spot.toml", *options, ranks=2)
    assert result.returncode == 0, result.stderr
    assert shows(tmp_path / "p.png", RING)
