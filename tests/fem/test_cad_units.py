"""A part is the same part in any unit: as it comes from CAD, and as it moves in a fit."""

import shutil

import gmsh
import numpy as np
import pytest
from conftest import ROOT

import crackprobe as cp
from crackprobe.fem.fitted.moving import Movable
from crackprobe.fem.meshfiles.meshfile import read_mesh

FAULTS = ROOT / "tests" / "faults"
WIRE = FAULTS / "wire-in-metres"
# The length of the bar in part.step.
LENGTH = {"m": 0.01, "mm": 10, "um": 1e4, "in": 10 / 25.4}
MERGE = 'Merge "part.step";\n'
GROUPS = 'Physical Volume("steel") = Volume{:}; Physical Surface("e1") = {1}; Physical Surface("e2") = {2};\n'
COARSE = "Mesh.MeshSizeFactor = 10;\n"
# The nodes in the middles of its edges lie off its surface.
FACETED_WIRE = """DefineConstant[r = 2, u = 1];
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, 10 * u, r * u};
Physical Volume("steel") = {1}; Physical Surface("a") = {2}; Physical Surface("b") = {3};
Mesh.MeshSizeMax = 1.5 * u; Mesh.ElementOrder = 2; Mesh.SecondOrderLinear = 1;
"""

pytestmark = pytest.mark.filterwarnings("error::crackprobe.InputWarning")


@pytest.fixture
def part(tmp_path):
    """Return a function that gives the case of a script beside part.step."""
    shutil.copy(FAULTS / "step-in-metres" / "part.step", tmp_path)

    def case(script, units):
        (tmp_path / "bar.geo").write_text('SetFactory("OpenCASCADE");\n' + script + COARSE + GROUPS)
        mesh = {"file": tmp_path / "bar.geo", "conductivity": {"steel": 1e6}}
        electrodes = [{"group": name, "contact": 0} for name in ("e1", "e2")]
        return cp.Case.from_dict({"mesh": mesh, "electrode": electrodes} | ({"units": units} if units else {}))

    return case


def length(case):
    return read_mesh(case, case.mesh).scale


def test_a_step_file_in_metres_gives_the_bars_voltage():
    assert cp.simulate(cp.Case.load(FAULTS / "step-in-metres" / "case.toml")).u == pytest.approx(0.005)


@pytest.mark.parametrize("units", LENGTH)
@pytest.mark.parametrize("script", [MERGE, 'v() = ShapeFromFile(StrCat("part", ".step"));\n'])
def test_a_step_file_comes_in_the_cases_units(part, script, units):
    assert length(part(script, units)) == pytest.approx(LENGTH[units])


@pytest.mark.parametrize("units", LENGTH)
def test_an_iges_file_in_inches_comes_in_the_cases_units(part, tmp_path, units):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.model.occ.addBox(0, 0, 0, 10, 2, 1)
        gmsh.model.occ.synchronize()
        gmsh.write(str(path := tmp_path / "part.igs"))
    finally:
        gmsh.finalize()
    path.write_text(path.read_text().replace(",2,2HMM,", ",1,2HIN,"))
    case = part('Geometry.OCCSewFaces = 1; Geometry.OCCMakeSolids = 1; Merge "part.igs";\n', units)
    assert length(case) == pytest.approx(25.4 * LENGTH[units])
    if units == "m":
        script = 'Geometry.OCCTargetUnit = "M"; Geometry.OCCSewFaces = 1; Geometry.OCCMakeSolids = 1;\n'
        case = part(script + 'Merge "part.igs"; Dilate {{0, 0, 0}, 2} { Volume{1}; }\n', units)
        assert length(case) == pytest.approx(2 * 0.254)


@pytest.mark.parametrize(
    ("script", "units"),
    [
        ('Geometry.OCCTargetUnit = "M";\n' + MERGE, "m"),
        (MERGE + 'Geometry.OCCTargetUnit = "M";\n', "m"),
        (MERGE + "Dilate {{0, 0, 0}, 0.1 * 0.1 * 0.1} { Volume{1}; }\n", "m"),
        ('v() = ShapeFromFile(StrCat("part", ".step")); Dilate {{0, 0, 0}, 10^3} { Volume{1}; }\n', "um"),
        ('Merge StrCat("part.", "step");\n', "m"),
        (MERGE + "Mesh.ScalingFactor = 0.001; Mesh 3;\n", "m"),
        ("Geometry.OCCScaling = 0.001;\n" + MERGE, "m"),
        (MERGE + "Mesh.ScalingFactor = 1 / 25.4;\n", "in"),
        (MERGE + "Dilate {{0, 0, 0}, 1e-3} { Volume{1}; }\n", "m"),
        (MERGE + "inch = 25.4; s = 1 / inch; Dilate {{0, 0, 0}, {s, s, s}} { Volume{1}; }\n", "in"),
        ("Geometry.OCCScaling = 1; Mesh.ScalingFactor = 1.0; // Geometry.OCCScaling = 0.001;\n" + MERGE, "m"),
    ],
)
def test_a_part_is_converted_once_whatever_the_script_sets(part, script, units):
    assert length(part(script, units)) == pytest.approx(LENGTH[units])


def test_a_scripts_own_unit_holds_against_the_cases(part):
    with pytest.warns(cp.InputWarning, match="not converted to m, .* 100 times the part's size"):
        assert length(part('Geometry.OCCTargetUnit = "CM";\n' + MERGE, "m")) == pytest.approx(1)


@pytest.mark.parametrize(
    ("script", "metres", "message"),
    [
        (MERGE + "e = 1e-3; Dilate {{0, 0, 0}, {1 + e, 1, 1}} { Volume{1}; }\n", 0.01001, "is converted to m"),
        (MERGE + "Dilate {{0, 0, 0}, 2 / 10^3} { Volume{1}; }\n", 0.02, "not converted to m"),
        (MERGE + "Geometry.OCCScaling = 0.001;\n", 10, "not converted to m, .* 1000 times"),
        (MERGE + "Mesh.ScalingFactor = 2;\n", 20, "not converted to m, .* 2000 times"),
    ],
)
def test_a_size_that_is_in_doubt_is_told(part, script, metres, message):
    with pytest.warns(cp.InputWarning, match=message):
        assert length(part(script, "m")) == pytest.approx(metres)


def test_a_stretch_that_converts_no_unit_is_kept_with_a_warning(part):
    with pytest.warns(cp.InputWarning, match="converted to m, and the script scales"):
        assert length(part(MERGE + "Dilate {{0, 0, 0}, 2} { Volume{1}; }\n", "m")) == pytest.approx(0.02)


def test_a_case_without_units_gets_millimetres_and_a_warning(part):
    with pytest.warns(cp.InputWarning, match="read in millimetres, but the case has no units"):
        assert length(part(MERGE, None)) == pytest.approx(10)


def test_a_part_keeps_its_unit_while_its_mesh_moves(part):
    case = part("DefineConstant[x = 0];\n" + MERGE + "Translate {x, 0, 0} { Volume{1}; }\n", "m")
    movable = Movable(case, {"x": 0}, partial=False)
    moves = (movable.moved({"x": 0.001}).nodes - movable.mesh.nodes) * movable.mesh.scale
    assert np.abs(moves - [0.001, 0, 0]).max() < 1e-10


@pytest.mark.parametrize("units", ["m", "um"])
def test_a_wires_radius_is_sized_as_well_in_any_unit(units):
    # The wire and its two contacts give u = i (length / sigma + 2 z) / (pi r^2), so du/dr = -2 u / r, where r = 2.
    slope = 10 * (1e-4 / 5e6 + 2e-12) / (np.pi * 2e-5**2)
    design = cp.design(cp.Case.load(WIRE / f"thin_{units}.toml"))
    assert design.unknown["r"].sd == pytest.approx(1e-6 / np.sqrt(3) / slope, rel=1e-3)


@pytest.mark.parametrize("unit", [1e-5, 10])
@pytest.mark.parametrize("script", [(WIRE / "thin_m.geo").read_text(), FACETED_WIRE], ids=["round", "faceted"])
def test_a_wires_nodes_follow_its_radius_and_do_not_jump(tmp_path, unit, script):
    (tmp_path / "wire.geo").write_text(script)
    case = cp.Case.load(WIRE / "thin_m.toml").updated({"mesh.file": tmp_path / "wire.geo"})
    movable, step = Movable(case, {"r": 2, "u": unit}, partial=False), 1e-6
    moved = movable.moved({"r": 2 + step, "u": unit})
    before, after = (mesh.nodes * mesh.scale / unit for mesh in (movable.mesh, moved))
    radii = [np.linalg.norm(nodes[..., :2], axis=2) for nodes in (before, after)]
    assert (radii[1] - radii[0])[np.isclose(radii[0], 2)] == pytest.approx(step, rel=1e-4)
    # The springs also slide the nodes along the surface, but more slowly than it grows.
    assert np.linalg.norm(after - before, axis=2).max() < np.sqrt(2) * step
