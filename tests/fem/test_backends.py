"""DOLFINx's simplices against the prisms, and the cells of every mesh that is shipped or drawn."""

import json

import basix
import numpy as np
import pytest
from conftest import REFERENCE, ROOT, error

import crackprobe as cp
from crackprobe import fem
from crackprobe.fem.meshes.mesh import BOTTOM, CRACK, FACETS, SIDES, TOP
from crackprobe.fem.meshing import simplices_of

DENT = {"depth": [0.2, 0.15], "diameter": 3.4, "wall": 1.0}
ZONE = {"resistivity": 1.5, "diameter": 3.6, "wall": 0.8}
RING = {"diameter": 4.5, "contact": 0.3}
WELDS = {
    "real": {"diameter": 3.0, "dent": DENT, "zone": ZONE, "ring": RING},
    "stuck": {"diameter": 0.0, "ring": RING},
    "pore": {"diameter": 4.0, "pore": 1.5},
}
PLACES = [("top", -4, 1), ("top", -1.5, 0.5), ("top", 1.9, -1), ("top", 4.5, 0), ("bottom", -4, -1), ("bottom", 3, 1)]
CELLS = {2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}
PROBES = {"pins": {"size": 0}, "pads": {"size": 0.8, "contact": 0.1}}


def coupon(dimension, weld, probe, opening):
    slab = {"length": 12.0, "width": 8.0, "thickness": [1.0, 1.3], "opening": opening, "conductivity": [1, 2]}
    table = {
        "slab": {"dimension": dimension, **slab},
        "weld": [{"center": [0.2, -0.1][: dimension - 1], **WELDS[weld]}],
    }
    if probe == "drive":
        return cp.Case.from_dict({**table, "drive": {"sine": 1}})
    electrodes = [{"face": face, "center": at[: dimension - 1], **PROBES[probe]} for face, *at in PLACES]
    rows = [[1, 4, 2, 3], [1, 2, 3, 4], [1, 4, 5, 6], [1, 6, 2, 5], [4, 5, 3, 6]]
    return cp.Case.from_dict({**table, "electrode": electrodes, "readings": {"abmn": rows}})


def three_sheets(dimension, probe, opening):
    case = coupon(dimension, "real", probe, opening).updated({"slab.conductivity": [1]})
    lower = {"center": [-0.3, 0.2][: dimension - 1], "diameter": 4.0, "interface": 2}
    upper = {"center": [0.2, -0.1][: dimension - 1], **WELDS["real"]}
    return case.updated({"slab.thickness": [1.0, 0.7, 1.3], "weld": [upper, lower]})


def difference(case, accuracy):
    """Each backend may be off by the accuracy, so this is at most 2."""
    found, expected = (cp.simulate(case, backend=name, accuracy=accuracy) for name in ("dolfinx", "prisms"))
    return np.abs(found.u - expected.u).max() / np.abs(expected.u).max() / accuracy


@pytest.mark.parametrize("opening", [0.0, 0.1])
@pytest.mark.parametrize("probe", ["pins", "pads", "drive"])
@pytest.mark.parametrize("weld", WELDS)
def test_the_backends_agree_on_a_section(weld, probe, opening):
    assert difference(coupon(2, weld, probe, opening), 1e-5) < 2


@pytest.mark.parametrize(("probe", "opening"), [("pins", 0.0), ("drive", 0.1)])
def test_the_backends_agree_on_three_sheets(probe, opening):
    assert difference(three_sheets(2, probe, opening), 1e-5) < 2


def test_the_backends_agree_on_overlapping_sheets():
    case = coupon(2, "real", "pads", 0.1).updated({"slab.length": None, "slab.outline": [[-9, 5.5], [-5, 8]]})
    assert difference(case, 1e-5) < 2


@pytest.mark.parametrize(
    ("weld", "probe", "opening"), [("real", "pins", 0.1), ("real", "pads", 0.0), ("pore", "drive", 0.0)]
)
def test_the_backends_agree_on_a_plate(weld, probe, opening):
    assert difference(coupon(3, weld, probe, opening), 1e-2) < 2


def test_a_law_replaces_the_metal_and_leaves_the_zone_and_the_contact():
    case = coupon(2, "real", "pins", 0.1)
    by_law = fem.solve(case.updated({"slab.conductivity": [5]}), conductivity=lambda x, y: np.where(y > 0, 1.0, 2.0))
    assert error(by_law.data, cp.simulate(case, backend="prisms")) < 2e-6


@pytest.mark.parametrize("opening", [0.0, 0.1])
def test_the_field_carries_the_current_across_a_stuck_weld(opening):
    case = coupon(2, "stuck", "pins", opening).updated({"readings.abmn": [[1, 6, 2, 5]], "weld.1.zone": ZONE})
    field = fem.solve(case, backend="dolfinx", field=True).field
    ring = field.contact > 0
    corners = field.points[field.cells[ring], :2]
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    assert field.contact[ring] == pytest.approx(0.3)
    # The field is linear between the elements' nodes, which leaves it two or three digits.
    assert areas @ field.current[ring, 1] / np.ptp(corners[..., 1]) * 8.0 == pytest.approx(-1.0, rel=1e-2)


def test_the_marks_cover_the_boundary():
    mesh = simplices_of(coupon(3, "pore", "pins", 0.1), 1e-2).mesh
    corners = mesh.nodes[:, FACETS[3]] * mesh.scale
    edges = corners[:, :, 1:] - corners[:, :, :1]
    areas = np.linalg.norm(np.cross(edges[:, :, 0], edges[:, :, 1]), axis=2) / 2
    crack = 2 * (96 - np.pi * (2**2 - 0.75**2)) + 0.1 * np.pi * (4 + 1.5)
    assert [areas[mesh.marks == mark].sum() for mark in (TOP, BOTTOM, SIDES)] == pytest.approx([96, 96, 40 * 2.3])
    assert areas[mesh.marks == CRACK].sum() == pytest.approx(crack, rel=1e-2)
    assert set(mesh.region_names) == {"top sheet", "weld", "bottom sheet"}


def determinants(mesh, reference):
    slopes = basix.create_element(basix.ElementFamily.P, CELLS[mesh.dimension], 2).tabulate(1, reference)[1:, :, :, 0]
    return np.linalg.det(slopes.swapaxes(0, 1) @ (mesh.nodes - mesh.nodes[:, :1])[:, None])


def least_jacobian(mesh):
    """The least determinant on a lattice in each cell, over its mean there."""
    values = determinants(mesh, basix.create_lattice(CELLS[mesh.dimension], 6, basix.LatticeType.equispaced, True))
    return (values / values.mean(axis=1, keepdims=True)).min()


@pytest.mark.parametrize("name", ["nugget-top-only", "real-three-sheets"])
def test_the_cells_fill_each_sheet_once(name):
    case = cp.Case.load(REFERENCE / name / "true.toml").updated({"weld.1.dent": None})
    mesh = simplices_of(case).mesh
    points, weights = basix.make_quadrature(CELLS[3], 3)
    volumes = np.abs(determinants(mesh, points)) @ weights * mesh.scale**3
    expected = np.diff(case.slab.boxes[0], axis=0).prod() * case.slab.thickness[0]
    assert volumes[mesh.cells_of("top sheet")].sum() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "path",
    [*sorted((ROOT / "meshes").glob("*.toml")), *sorted(REFERENCE.glob("*/true.toml"))],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_no_cell_is_inverted(path):
    case = cp.Case.load(path)
    assert least_jacobian(simplices_of(case).mesh) > 0


@pytest.mark.parametrize("opening", [0.0, 0.1])
def test_no_cell_is_inverted_under_a_deep_steep_dent_in_a_coarse_mesh(opening):
    case = three_sheets(3, "pads", opening).updated(
        {"weld.1.dent": {"depth": [0.8, 1.1], "diameter": 2.6, "wall": 0.3}}
    )
    assert least_jacobian(simplices_of(case.updated({"electrode.2.center": [-3, -2]}), 0.1).mesh) > 0


def test_two_ranks_give_what_one_does_and_the_json_names_the_backend(command, tmp_path):
    path = REFERENCE / "real-lap-shear" / "true.toml"
    case, like = cp.Case.load(path), path.with_name("clean.csv")
    flags = "--backend", "dolfinx", "--accuracy", 0.1, "--json"
    run = command("simulate", path, "--like", like, "-o", "data.csv", *flags, ranks=2)
    assert json.loads(run.stdout)["backend"] == "dolfinx"
    alone = cp.simulate(case, like=cp.read(like, case), backend="dolfinx", accuracy=0.1)
    assert error(cp.read(tmp_path / "data.csv", case), alone) < 1e-6


@pytest.mark.parametrize(
    ("dimension", "weld", "backend"), [(2, "pore", "dolfinx"), (2, "real", "prisms"), (3, "pore", "prisms")]
)
def test_prisms_are_the_default_in_3d_and_with_dents(dimension, weld, backend):
    assert fem.solve(coupon(dimension, weld, "pads", 0.1), accuracy=0.1).backend == backend


def test_a_backend_that_cannot_serve_is_refused():
    with pytest.raises(cp.InputError, match="choose auto, dolfinx or prisms"):
        cp.simulate(coupon(2, "pore", "pins", 0.1), backend="fenics")
    with pytest.raises(cp.InputError, match="choose dolfinx"):
        cp.simulate(cp.Case.load(ROOT / "meshes" / "slab.toml"), backend="prisms")
