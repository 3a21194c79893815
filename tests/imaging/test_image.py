"""`image`: sensitivities by reciprocity, and where it puts a known change."""

import json

import numpy as np
import pytest
import pyvista as pv
from conftest import ROOT, slab_case
from PIL import Image
from scipy import ndimage

import crackprobe as cp
from crackprobe import fem
from crackprobe.imaging.patches import energy_products, sensitivity

DISH = """
SetFactory("OpenCASCADE");
DefineConstant[filled = 1, size = 0.12];
For k In {0:23}
  Point(1 + k) = {Cos(k * Pi / 12), Sin(k * Pi / 12), 0};
EndFor
For k In {0:23}
  Line(1 + k) = {1 + k, 1 + (k + 1) % 24};
EndFor
For k In {1:12}
  Physical Curve(Sprintf("e%g", k)) = {2 * k - 1};
EndFor
Curve Loop(1) = {1:24};
If (filled)
  Circle(30) = {0.4, 0.3, 0, 0.2}; Curve Loop(2) = {30};
  Circle(31) = {-0.3, -0.4, 0, 0.2}; Curve Loop(3) = {31};
  Plane Surface(1) = {1, 2, 3}; Plane Surface(2) = {2}; Plane Surface(3) = {3};
  Physical Surface("better") = {2}; Physical Surface("worse") = {3};
Else
  Plane Surface(1) = {1};
EndIf
Physical Surface("water") = {1};
Mesh.MeshSizeMax = size;
"""
DISH_CASE = """
units = "m"
electrode = [ELECTRODES]
[mesh]
file = "dish.geo"
conductivity = { water = 1.0, better = 2.0, worse = 0.5 }
[readings]
protocol = "adjacent"
[noise]
relative = 1e-3
[baseline]
file = "empty.csv"
set = { filled = 0 }
""".replace("ELECTRODES", ", ".join(f'{{ group = "e{k}", contact = 0.01 }}' for k in range(1, 13)))
BETTER, WORSE = (0.4, 0.3), (-0.3, -0.4)
EMPTY = {"mesh.set.filled": 0, "mesh.conductivity": {"water": 1.0}, "baseline": None}


@pytest.fixture(scope="module")
def dish(tmp_path_factory):
    """A folder with a case, and its readings with and without two discs, from a finer mesh."""
    folder = tmp_path_factory.mktemp("dish")
    (folder / "dish.geo").write_text(DISH)
    (folder / "case.toml").write_text(DISH_CASE)
    finer = cp.Case.load(folder / "case.toml").updated({"mesh.set.size": 0.08})
    cp.simulate(finer, accuracy=1e-3).write(folder / "data.csv")
    for seed, name in enumerate(("empty.csv", "again.csv"), 1):
        cp.simulate(finer.updated({**EMPTY, "noise.seed": seed}), accuracy=1e-3).write(folder / name)
    return folder


def stack(dimension, size, **weld):
    place = {"span": [-3.5, 3.5], "count": 12} if dimension == 2 else {"radius": 3.0, "count": 6}
    slab = {"dimension": dimension, "length": 10.0, "width": 9.0, "thickness": [1.0, 1.0], "opening": 0.1}
    arrays = [{"face": face, "size": size, "contact": 1e-12, **place} for face in ("top", "bottom")]
    weld |= {"center": [1.0, 0.5][: dimension - 1], "diameter": 2.5}
    tables = {"slab": {**slab, "conductivity": 7e6}, "array": arrays, "weld": [weld]}
    return cp.Case.from_dict({"units": "mm", **tables, "readings": {"protocol": "through", "current": 2.0}})


def both_discs_found(rise, fall):
    return max(np.hypot(*np.subtract(rise, BETTER)), np.hypot(*np.subtract(fall, WORSE))) < 0.08


def test_a_regions_sensitivity_is_the_derivative_by_its_log_conductivity(dish):
    case = cp.Case.load(dish / "case.toml").updated({"baseline": None, "noise": None})
    plan = cp.read(dish / "data.csv")
    currents = fem.electrode_currents(case, plan, fem.MPI.COMM_WORLD)
    inside = (currents.field.conductivity == 2.0).astype(int)
    found = sensitivity(energy_products(currents.scaled_currents, inside), plan.abmn, plan.i)[:, 1]
    up, down = (
        cp.simulate(case.updated({"mesh.conductivity.better": 2 * np.exp(step)}), accuracy=1e-3).u
        for step in (0.01, -0.01)
    )
    assert np.abs(found - (up - down) / 0.02).max() < 0.01 * np.abs(found).max()


@pytest.mark.parametrize(("dimension", "size"), [(2, 0.3), (2, 0), (3, 0.6), (3, 0)])
def test_the_sensitivities_of_a_slab_add_up_to_ohms_law(dimension, size):
    case = stack(dimension, size)
    plan = cp.Readings(case.abmn, np.full(len(case.abmn), 2.0), np.ones(len(case.abmn)))
    currents = fem.electrode_currents(case, plan, fem.MPI.COMM_WORLD)
    total = sensitivity(
        energy_products(currents.scaled_currents, np.zeros(len(currents.field.cells), dtype=int)), plan.abmn, plan.i
    )[:, 0]
    assert np.linalg.norm(total + currents.voltages) < 0.05 * np.linalg.norm(currents.voltages)


def test_one_and_two_ranks_find_both_discs_and_write_them(dish, in_process, command, tmp_path):
    arguments = "image", dish / "case.toml", dish / "data.csv", "--json", "-o"
    alone = json.loads(in_process(*arguments, "one.vtu", "--picture", "one.png").stdout)
    shared = json.loads(command(*arguments, "two.vtu", ranks=2).stdout)
    assert both_discs_found(alone["rise"]["center"], alone["fall"]["center"])
    assert (tmp_path / "one.png").stat().st_size > 20_000
    for name in ("rise", "fall"):
        assert shared[name]["center"] == pytest.approx(alone[name]["center"], abs=1e-4)
    one, two = (np.sort(pv.read(tmp_path / name).cell_data["change"]) for name in ("one.vtu", "two.vtu"))
    assert np.abs(one - two).max() < 1e-4
    assert one[-1] == alone["rise"]["change"]


def test_without_a_baseline_the_scale_is_fitted(dish):
    case = cp.Case.load(dish / "case.toml").updated(EMPTY).updated({"mesh.conductivity.water": 3.0})
    case = case.updated({"electrode.contact": 0.01 / 3})
    found = cp.image(cp.read(dish / "data.csv"), case)
    assert found.reference == "model"
    assert found.scale == pytest.approx(3.0, rel=0.02)
    assert both_discs_found(found.rise.center, found.fall.center)


def test_total_variation_finds_the_discs_height_and_edges_through_a_drift(dish):
    data, case = cp.read(dish / "data.csv"), cp.Case.load(dish / "case.toml")
    images = cp.image(data, case), cp.image(cp.Readings(data.abmn, data.i, 1.03 * data.u), case, prior="tv")
    errors = []
    for found in images:
        x, y = found.points[found.cells, :2].mean(axis=1).T
        better, worse = (np.hypot(x - center[0], y - center[1]) < 0.2 for center in (BETTER, WORSE))
        errors.append(np.abs(found.change - np.log(2) * better + np.log(2) * worse).mean())
    assert both_discs_found(found.rise.center, found.fall.center)
    assert errors[1] < 0.8 * errors[0]


@pytest.mark.slow
def test_total_variation_finds_a_zone_in_a_slab(tmp_path):
    cp.simulate(stack(2, 0.3), accuracy=1e-4).write(tmp_path / "before.csv")
    data = cp.simulate(stack(2, 0.3, zone={"resistivity": 1.3, "diameter": 2.0, "wall": 0.5}), accuracy=1e-4)
    fall = cp.image(data, stack(2, 0.3).updated({"baseline.file": tmp_path / "before.csv"}), prior="tv").fall
    assert fall.center[0] == pytest.approx(1.0, abs=0.3)
    assert fall.change == pytest.approx(-np.log(1.3), rel=0.3)


def test_total_variation_runs_under_mpirun(dish, command):
    result = command("image", dish / "case.toml", dish / "data.csv", "--prior", "tv", "--json", "-o", "a.vtu", ranks=2)
    assert both_discs_found(*(json.loads(result.stdout)[name]["center"] for name in ("rise", "fall")))


@pytest.mark.parametrize("prior", ["smooth", "tv"])
def test_noise_alone_is_no_change(dish, prior):
    found = cp.image(cp.read(dish / "again.csv"), cp.Case.load(dish / "case.toml"), prior=prior)
    assert (found.significant, found.rise, found.fall) == (False, None, None)


def test_more_regularization_gives_a_weaker_image(dish):
    data, case = cp.read(dish / "data.csv"), cp.Case.load(dish / "case.toml")
    little, much = (cp.image(data, case, regularization=weight) for weight in (1e-4, 1.0))
    assert much.regularization == 1.0
    assert much.rise.change < little.rise.change / 3
    assert much.residual > little.residual


def test_a_readings_own_sd_keeps_it_from_spoiling_the_image(dish):
    data = cp.read(dish / "data.csv")
    wrong = np.abs(data.u).max() * (np.arange(len(data.u)) % 20 == 0)
    data = cp.Readings(data.abmn, data.i, data.u + wrong, sd=wrong + 1e-9)
    found = cp.image(data, cp.Case.load(dish / "case.toml"))
    assert both_discs_found(found.rise.center, found.fall.center)


@pytest.mark.parametrize(("dimension", "size"), [(2, 0.3), (3, 0)])
def test_a_more_resistive_zone_shows_as_a_fall_at_the_weld(dimension, size, tmp_path):
    zone = {"resistivity": 1.3, "diameter": 2.0, "wall": 0.5}
    accuracy = 1e-4 if dimension == 2 else 1e-2
    cp.simulate(stack(dimension, size), accuracy=accuracy).write(tmp_path / "before.csv")
    data = cp.simulate(stack(dimension, size, zone=zone), accuracy=accuracy)
    found = cp.image(data, stack(dimension, size).updated({"baseline.file": tmp_path / "before.csv"}))
    assert found.fall.center[:-1] == pytest.approx([1.0, 0.5][: dimension - 1], abs=0.3)
    assert found.fall.change == pytest.approx(-np.log(1.3), rel=0.4)


@pytest.mark.slow
def test_a_sheet_of_a_3d_mesh_that_conducts_less_shows_as_a_fall_in_it(command, tmp_path):
    text = (ROOT / "meshes" / "lap_joint.toml").read_text().replace("lap_joint", str(ROOT / "meshes" / "lap_joint"))
    text = text.replace("[mesh]", "[mesh]\nset = { finest = 0.5 }").replace("opposite", "adjacent")
    (tmp_path / "case.toml").write_text(text + '[baseline]\nfile = "before.csv"\n')
    case = cp.Case.load(tmp_path / "case.toml")
    cp.simulate(case, accuracy=0.1).write(tmp_path / "before.csv")
    cp.simulate(case.updated({"mesh.conductivity.bottom": 6e6}), accuracy=0.1).write(tmp_path / "after.csv")
    found = json.loads(command("image", "case.toml", "after.csv", "-o", "a.vtu", "--picture", "a.png", "--json").stdout)
    assert found["fall"]["center"][2] < 0
    grid = pv.read(tmp_path / "a.vtu").compute_cell_sizes()
    z = grid.cell_centers().points[:, 2]
    means = [np.average(grid["change"][sheet], weights=grid["Volume"][sheet]) for sheet in (z > 0, z < 0)]
    assert means == pytest.approx([0, np.log(6 / 7)], abs=0.05)
    assert (tmp_path / "a.png").exists()


def test_what_cannot_be_imaged_is_refused_by_its_cause(dish, tmp_path):
    data, case = cp.read(dish / "data.csv"), cp.Case.load(dish / "case.toml")
    data.take(np.arange(20)).write(tmp_path / "few.csv")
    with pytest.raises(cp.InputError, match=r"few\.csv: the baseline has other readings"):
        cp.image(data, case.updated({"baseline.file": tmp_path / "few.csv"}))
    with pytest.raises(cp.InputError, match="needs readings between electrodes"):
        cp.image(cp.Traces([[0.0, 0.2]], [1.0], [1.0]), slab_case())
    with pytest.raises(cp.InputError, match="regularization -1"):
        cp.image(data, case, regularization=-1)
    with pytest.raises(cp.InputError, match="opposite sign"):
        cp.image(cp.Readings(data.abmn, data.i, -data.u), case.updated(EMPTY))


def test_the_fields_of_a_users_mesh_mark_its_electrodes_for_the_picture(tmp_path):
    case = cp.Case.load(ROOT / "meshes" / "compact_tension.toml")
    cp.simulate(case, accuracy=1e-2, fields=tmp_path / "fields.vtu")
    grid = pv.read(tmp_path / "fields.vtu")
    assert set(grid["electrode"]) == set(range(9))
    lead = grid.points[grid["electrode"] == 1, :2]
    assert np.array([lead.min(axis=0), lead.max(axis=0)]) == pytest.approx(np.array([[24, 30], [26, 30]]))
    cp.render(cp.Scene(case, tmp_path / "fields.vtu"), tmp_path / "fields.png")
    pixels = np.asarray(Image.open(tmp_path / "fields.png").convert("RGB"), dtype=int)[100:]  # below the legend
    assert ndimage.label(np.abs(pixels - [0xE6, 0x9F, 0x00]).max(axis=2) < 30)[1] == 8
