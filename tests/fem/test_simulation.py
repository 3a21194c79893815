"""The finite elements against independent data, closed forms and their own convergence."""

import warnings

import numpy as np
import pytest
from conftest import PAPER, ROOT, error, reference, slab_case

import crackprobe as cp
from crackprobe import fem
from crackprobe.fem import meshing
from crackprobe.fem.slabs.resolution import Resolution


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        *((name, 1e-5) for name in [*PAPER, "paper-off-nominal"]),
        ("seam-top-only", 1e-4),
        ("seam-two-sided", 1e-4),
        ("nugget-top-only", 1e-3),
        ("nugget-two-sided", 1e-3),
    ],
)
def test_the_default_matches_ngsolve(name, limit):
    case = reference(name)
    assert error(cp.simulate(case.true, like=case.clean), case.clean) < limit


def test_the_g_of_a_file_drives_a_case_without_a_drive():
    case = reference("paper-4")
    like = case.clean.take(np.random.default_rng(0).permutation(838)[:500])
    found = cp.simulate(case.true.updated({"drive": None}), like=like)
    assert np.array_equal(found.points, like.points)
    assert error(found, like) < 1e-5


def test_u_has_zero_mean_on_the_outer_boundary():
    case = reference("paper-off-nominal")
    traces = cp.simulate(case.true)
    spacing = np.where(np.abs(traces.points[:, 0]) == 4, 0.01, 0.02)
    sides = (np.abs(traces.points[:, 0]) == 4) & (traces.points[:, 1] < 0.199) & (traces.points[:, 1] > -0.192)
    spacing[sides] = np.where(traces.points[sides, 1] > 0, 0.184, 0.177) / 9
    assert abs(np.average(traces.u, weights=spacing)) < 1e-5 * np.abs(traces.u).max()


def strip(spans, half_length=8.0):
    """A tall strip of half-width 1 with unit current density along it."""
    case = slab_case(spans, length=2.0, thickness=half_length, opening=0.0)
    with warnings.catch_warnings(action="ignore"):
        return fem.solve(case, drive=lambda x, y: np.sign(y), field=True)


def drop(traces):
    return traces.u[traces.points[:, 1].argmax()] - traces.u[traces.points[:, 1].argmin()]


@pytest.mark.parametrize("ligament", [0.05, 0.4, 0.9])
def test_a_constricted_strip_gains_the_closed_form_resistance(ligament):
    gained = (drop(strip([(-ligament, ligament)]).data) - 16) / 2
    assert gained == pytest.approx(2 / np.pi * np.log(1 / np.sin(np.pi * ligament / 2)), abs=1e-5)


@pytest.mark.parametrize("crack", [0.2, 0.7])
def test_johnsons_formula_holds_on_the_line_through_a_cracks_middle(crack):
    # Each side of the slab is a line of symmetry through a crack of half-length `crack`.
    traces = strip([(crack - 1, 1 - crack)], half_length=6.0).data
    on_side = (traces.points[:, 0] == 1) & (np.abs(traces.points[:, 1]) < 2)
    y, u = traces.points[on_side, 1], traces.u[on_side]
    johnson = 4 / np.pi * np.arccosh(np.cosh(np.pi * y / 2) / np.cos(np.pi * crack / 2))
    assert len(y) >= 6
    assert 2 * u * np.sign(y) == pytest.approx(johnson, abs=1e-4)


@pytest.mark.parametrize(("opening", "rate"), [(0.0, 1.0), (0.36, 4 / 3)])
def test_the_error_falls_with_the_tip_cell_at_the_rate_of_its_singularity(opening, rate, monkeypatch):
    case = slab_case([(-1.5, -1.0)], opening=opening)
    exact, errors = cp.simulate(case, accuracy=1e-9), []
    for count in (1, 2, 3):
        fixed = type("Fixed", (Resolution,), {"layers": lambda *_, count=count: count})
        monkeypatch.setattr(meshing, "resolution", lambda *_, fixed=fixed: fixed(1e-9, 7, 0.45, 0.5))
        errors.append(error(cp.simulate(case), exact))
    assert np.diff(np.log(errors)) / np.log(0.25) == pytest.approx(rate, abs=0.12)


@pytest.mark.parametrize("opening", [0.0, 1e-5, 0.01, 0.5])
def test_the_accuracy_setting_bounds_the_error(opening):
    spans = [(-3.95, -3.0), (-2.98, -2.96), (1.0, 3.0)]
    case = slab_case(spans, opening=opening, thickness=[0.1, 0.4], conductivity=[5.0, 1.0])
    exact = cp.simulate(case, accuracy=1e-8)
    assert all(error(cp.simulate(case, accuracy=accuracy), exact) < accuracy for accuracy in (1e-3, 1e-5))


def test_a_slit_is_open_at_its_mouths():
    traces = cp.simulate(slab_case([(-0.2, 0.2)], opening=0.0, drive={"sine": 1}))
    mouth = (traces.points[:, 0] == 4) & (np.abs(traces.points[:, 1]) < 0.02)
    assert np.ptp(traces.u[mouth]) > 1.9 * np.abs(traces.u).max()


def test_a_drive_with_jumps_matches_its_cosine_series():
    case = slab_case()

    def pads(x, y):
        return (y > 0) * ((-3.1 < x < -2.6) - (1.03 < x < 1.53))

    traces = cp.simulate(case, drive=pads)
    top = traces.take(np.flatnonzero(traces.points[:, 1] == case.slab.levels[0]))
    k = np.pi * np.arange(1, 40_000) / 8
    g = np.sin(np.outer(k, np.array([-2.6, -3.1, 1.03, 1.53]) + 4)) @ [1, -1, 1, -1] / (4 * k)
    u = np.cos(np.outer(top.points[:, 0] + 4, k)) @ (g / (k * np.tanh(0.18 * k)))
    assert error(top, cp.Traces(top.points, top.g, u)) < 1e-5


def test_units_scale_the_potential():
    plain = slab_case([(0, 1)])
    metric = plain.updated({"units": "mm", "slab.conductivity": 5.0, "drive.amplitude": 2.0})
    assert cp.simulate(metric).u == pytest.approx(cp.simulate(plain).u * 2e-3 / 5, rel=1e-7, abs=1e-12)


def test_noise_is_seeded_and_relative_to_the_largest_voltage():
    case = slab_case([(0, 1)]).updated({"noise": {"relative": 1e-3, "seed": 4}})
    clean, noisy = cp.simulate(case.updated({"noise": None})), cp.simulate(case)
    assert np.array_equal(noisy.u, cp.simulate(case).u)
    assert np.std(noisy.u - clean.u) == pytest.approx(1e-3 * np.abs(clean.u).max(), rel=0.1)


@pytest.mark.parametrize(
    ("spans", "how", "message"),
    [
        ([(0, 1)], {"drive": lambda x, y: 1.0 * (y > 0)}, "net current is not zero"),
        ([], {}, "no weld joins them"),
        ([(0, 1)], {"drive": lambda x, y: np.where(x > 0, np.nan, 0)}, "not finite"),
        ([(0, 1)], {"drive": lambda x: x}, "the drive function"),
        ([(0, 1)], {"accuracy": 0.0}, "accuracy 0"),
        ([(0, 1)], {"petsc_options": {"pc_type": "nonesuch"}}, "PETSc failed"),
        ([(0, 1)], {"petsc_options": {"pc_type": "jacobi", "ksp_max_it": 3}}, "the linear solver failed"),
    ],
)
def test_what_cannot_be_solved_is_refused(spans, how, message):
    with pytest.raises(cp.InputError, match=message):
        cp.simulate(slab_case(spans), **how)


def test_only_a_drive_outside_the_theorem_is_warned_of():
    with pytest.warns(cp.InputWarning, match="neither condition A1"):
        cp.simulate(slab_case([(0, 1)], drive={"sine": 2}))
    with warnings.catch_warnings(action="error", category=cp.InputWarning):
        cp.simulate(slab_case([(0, 1)], drive={"sine": 2, "face": "top"}))
        cp.simulate(slab_case([(0, 1)]))


@pytest.mark.parametrize("how", [{"solver": "iterative"}, {"petsc_options": {"ksp_type": "cg", "pc_type": "gamg"}}])
@pytest.mark.parametrize("name", ["paper-2", "seam-two-sided"])
def test_iterative_solvers_agree_with_the_direct_one(name, how):
    case = reference(name)
    assert error(cp.simulate(case.true, like=case.clean, accuracy=1e-5, **how), case.clean) < 1e-5


def test_the_iterative_solver_takes_over_when_memory_is_short(monkeypatch):
    case = slab_case([(0, 1)])
    assert fem.solve(case).solver == "direct"
    monkeypatch.setattr("crackprobe.fem.spaces.space.Space.factor_bytes", 1e15)
    assert fem.solve(case).solver == "iterative"


def test_holms_constriction_resistance():
    # A square bar stands for the cylinder of equal area; at this radius their shapes differ by about 1e-4.
    radius, side, height = 0.5, 12.0, 10.0
    slab = {"dimension": 3, "length": side, "width": side, "thickness": height}
    case = cp.Case.from_dict({"slab": slab, "weld": [{"center": [0, 0], "diameter": 2 * radius}]})
    with warnings.catch_warnings(action="ignore"):
        traces = cp.simulate(case, drive=lambda x, y, z: np.sign(z))
    top, bottom = (traces.u[traces.points[:, 2] == level].mean() for level in (height, -height))
    x = radius * np.sqrt(np.pi) / side
    holm = (1 - 1.41581 * x + 0.06322 * x**2 + 0.15261 * x**3) / (2 * radius)
    assert (top - bottom - 2 * height) / side**2 == pytest.approx(holm, rel=3e-3)


@pytest.mark.parametrize("name", ["seam-two-sided", "nugget-two-sided"])
def test_reciprocity(name):
    case = reference(name)
    rows = case.clean.abmn[::7]
    both = cp.simulate(
        case.true.updated({"readings.abmn": np.vstack([rows, rows[:, [2, 3, 0, 1]]]).tolist()}), accuracy=0.05
    )
    there, back = both.u.reshape(2, -1)
    assert there == pytest.approx(back, abs=1e-9 * np.abs(there).max())


def test_a_driven_electrode_adds_its_contact_resistance():
    case = reference("seam-two-sided").true.updated({"readings.abmn": [[1, 2, 1, 2]]})
    low, high = (cp.simulate(case.updated({"electrode.contact": z})).u[0] for z in (1e-6, 3e-6))
    assert high - low == pytest.approx(2 * 2e-6 / (0.6e-3 * 30e-3), rel=1e-4)


def test_readings_across_unjoined_sheets_are_refused():
    case = reference("seam-two-sided")
    with pytest.raises(cp.InputError, match="line 2: no current can flow between electrodes 1 and 16"):
        cp.simulate(case.case, like=case.clean)


def test_fields_hold_the_potential_and_the_current(tmp_path):
    import pyvista

    case = slab_case([(-0.5, 0.5)], drive={"sine": 1})
    traces = cp.simulate(case, fields=tmp_path / "fields.vtu")
    grid = pyvista.read(tmp_path / "fields.vtu").compute_cell_sizes()
    assert grid["potential"].max() == pytest.approx(traces.u.max(), rel=1e-4)
    assert grid["Area"].sum() == pytest.approx(2 * 8 * 0.18 + 0.04)
    # All the current, 16 / pi, runs from face to face, so the integral of its vertical part is that times 0.4.
    assert grid["Area"] @ grid["current"][:, 1] == pytest.approx(-0.4 * 16 / np.pi, rel=1e-2)


def edited_geo(tmp_path, name, changes):
    text = (ROOT / "meshes" / f"{name}.geo").read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (tmp_path / f"{name}.geo").write_text(text)
    return cp.Case.load(ROOT / "meshes" / f"{name}.toml").updated({"mesh.file": tmp_path / f"{name}.geo"})


@pytest.mark.parametrize("opening", [0.04, 0])
def test_the_section_script_is_the_same_geometry(tmp_path, opening):
    built_in = cp.simulate(slab_case([(-2.25, -0.4), (0.25, 2.1)], opening=opening))
    scripted = edited_geo(tmp_path, "slab", {"opening = {0.04": f"opening = {{{opening}"})
    assert error(cp.simulate(scripted, like=built_in, accuracy=1e-4), built_in) < 1e-5


def test_the_section_script_has_electrodes(tmp_path):
    readings = {"drive": None, "readings.protocol": "adjacent"}
    scripted = edited_geo(tmp_path, "slab", {"electrodes = {0": "electrodes = {5"})
    scripted = scripted.updated({**readings, "electrode": [{"group": f"e{k}", "contact": 0.1} for k in range(1, 6)]})
    row = {"face": "top", "count": 5, "span": [-0.8, 0.8], "size": 0.1, "contact": 0.1}
    built_in = slab_case([(-2.25, -0.4), (0.25, 2.1)]).updated({**readings, "array": [row]})
    assert error(cp.simulate(scripted, accuracy=1e-3), cp.simulate(built_in)) < 1e-4


def test_the_lap_joint_script_is_the_same_geometry():
    scripted = cp.Case.load(ROOT / "meshes" / "lap_joint.toml")
    slab = {"dimension": 3, "length": 20, "width": 16, "thickness": 1, "opening": 0.1, "conductivity": 7e6}
    rings = [{"face": face, "count": 4, "radius": 5, "size": 1, "contact": 1e-9} for face in ("top", "bottom")]
    weld = {"center": [0.4, -0.3], "diameter": [5.4, 4.6], "angle": 30}
    built_in = scripted.updated({"mesh": None, "electrode": None, "slab": slab, "array": rings, "weld": [weld]})
    assert error(cp.simulate(scripted), cp.simulate(built_in, accuracy=3e-3)) < 5e-3


SQUARE = """
Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {2, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Physical Surface("bar") = {1}; Physical Curve("a") = {4}; Physical Curve("b") = {2};
"""


def bar_case(path):
    electrodes = [{"group": name, "contact": 0.5} for name in "ab"]
    mesh = {"file": path, "conductivity": {"bar": 4.0}, "width": 2.0}
    return cp.Case.from_dict({"mesh": mesh, "electrode": electrodes, "readings": {"abmn": [[1, 2, 1, 2]]}})


@pytest.mark.parametrize("version", [None, 2.2, 4.1])
def test_a_users_bar_obeys_ohms_law(tmp_path, version):
    import gmsh

    (path := tmp_path / "bar.geo").write_text(SQUARE)
    if version:
        gmsh.initialize(interruptible=False)
        gmsh.open(str(path))
        gmsh.model.mesh.generate(2)
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.write(str(path := tmp_path / "bar.msh"))
        gmsh.finalize()
    assert cp.simulate(bar_case(path)).u == pytest.approx((2 / 4.0 + 2 * 0.5) / 2.0)


def test_parts_that_touch_without_sharing_nodes_are_pointed_out(tmp_path):
    lid = "Point(5) = {0, 1, 0}; Point(6) = {2, 1, 0}; Point(7) = {1, 2, 0}; Line(5) = {5, 6}; Line(6) = {6, 7};"
    lid += 'Line(7) = {7, 5}; Curve Loop(2) = {5:7}; Plane Surface(2) = {2}; Physical Surface("bar") += {2};\n'
    (path := tmp_path / "bar.geo").write_text(SQUARE + lid)
    with pytest.warns(cp.InputWarning, match="falls into 2 bodies"):
        assert cp.simulate(bar_case(path)).u == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"b"', '"c"', "no physical curve is named 'b'; it has a, c"),
        ('"bar"', '"rod"', "no physical surface is named 'bar'; it has rod"),
        ('("b") = {2}', '("b") = {2, 4}', "the groups 'a' and 'b' overlap"),
        ("Plane Surface(1) = {1};", "Plane Surface(1) = {1}; Mesh.ElementOrder = 3;", "ElementOrder = 1 or 2"),
        ("Line(1) =", "Lime(1) =", "gmsh cannot read"),
    ],
)
def test_a_faulty_mesh_is_refused(tmp_path, old, new, message):
    (path := tmp_path / "bar.geo").write_text(SQUARE.replace(old, new))
    with pytest.raises(cp.InputError, match=message):
        cp.simulate(bar_case(path))


def test_a_killed_compile_does_not_block_the_next(python, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    script = "from crackprobe.fem.spaces.forms import forms; forms(2, 1, False)"
    assert python("-c", script).returncode == 0
    for finished in (tmp_path / "crackprobe").glob("*.c.cached"):
        finished.unlink()
    assert python("-c", script).returncode == 0
