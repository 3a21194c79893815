"""Cracks, pins and electrodes that a user draws inside the body."""

import numpy as np
import pytest
from conftest import ROOT

import crackprobe as cp
from crackprobe import fem
from crackprobe.fem.meshes.mesh import EDGES, FACETS, edge_keys
from crackprobe.fem.meshfiles.meshfile import baseline_mesh, read_mesh

FAULTS = ROOT / "tests" / "faults"
# 10 x 2 x 1 mm at 1e6 S/m and 1 A.
VOLTS = 0.005
BAR = """SetFactory("OpenCASCADE"); DefineConstant[a = 0.5, x = 2, flawed = 1]; e = 1e-4; Mesh.MeshSizeMax = 0.7;
Rectangle(1) = {0, 0, 0, 10, 2};
"""
ENDS = """Physical Surface("steel") = Surface{:};
Physical Curve("e1") = Curve In BoundingBox{-e, -1, -1, e, 3, 1};
Physical Curve("e2") = Curve In BoundingBox{10 - e, -1, -1, 11, 3, 1};
"""
BLOCK = """SetFactory("OpenCASCADE"); DefineConstant[a = 0.3]; e = 1e-4; Box(1) = {0, 0, 0, 10, 2, 1};
Mesh.MeshSizeMin = 1; Mesh.MeshSizeExtendFromBoundary = 0;
Rectangle(20) = {-0.5 - a, 0.5, 0, 2 * a, 1}; Rotate{{0, 1, 0}, {0, 0, 0}, Pi / 2}{Surface{20};}
Translate{5, 0, 0}{Surface{20};} BooleanFragments{Volume{1}; Surface{20}; Delete;}{}
Physical Volume("steel") = Volume{:};
Physical Surface("e1") = Surface In BoundingBox{-e, -1, -1, e, 3, 2};
Physical Surface("e2") = Surface In BoundingBox{10 - e, -1, -1, 11, 3, 2};
Physical Surface("crack") = Surface In BoundingBox{4, -1, -1, 6, 3, 2};
"""
# The buried rectangle becomes two triangles, whose corners all lie on its front.
COARSE = "Transfinite Curve{Curve In BoundingBox{4, -1, -1, 6, 3, 2}} = 2; Transfinite Surface{20};\n"
PADS = [{"group": "e1", "contact": 0}, {"group": "e2", "contact": 0}]
PINS = [{"group": "p1", "size": 0}, {"group": "p2", "size": 0}]

pytestmark = pytest.mark.filterwarnings("error::crackprobe.InputWarning")


def fault(name, file="case.toml"):
    return cp.Case.load(FAULTS / name / file)


def drawn(folder, script, **changes):
    (folder / "bar.geo").write_text(script)
    return fault("crack-as-a-line").updated({"mesh.file": folder / "bar.geo", **changes})


def cracked(*lines, tip=0.002):
    """The bar's script, with cracks from (x, y) to (x, y)."""
    script = BAR
    for k, (x0, y0, x1, y1) in enumerate(lines, 10):
        script += f"Point({2 * k}) = {{{x0}, {y0}, 0}}; Point({2 * k + 1}) = {{{x1}, {y1}, 0}};\n"
        script += f"Line({k}) = {{{2 * k}, {2 * k + 1}}};\n"
    script += f"BooleanFragments{{Surface{{1}}; Curve{{10:{9 + len(lines)}}}; Delete;}}{{}}\n"
    script += "Field[1] = Distance; Field[1].PointsList = {Point In BoundingBox{1, e, -1, 9, 2 - e, 1}};\n"
    script += f'Field[2] = MathEval; Field[2].F = "{tip} + F1 / 2"; Background Field = 2;\n'
    script += "Mesh.MeshSizeExtendFromBoundary = 0;\n"
    return script + ENDS + 'If (flawed) Physical Curve("crack") = Curve In BoundingBox{3, -1, -1, 7, 3, 1}; EndIf\n'


def slit(share, period):
    """The bar's voltage with slits across a share of its width, which the mirrors of its edges repeat."""
    return VOLTS - 1e-3 * period / np.pi * np.log(np.cos(np.pi * share / 2))


def volts(case):
    return float(cp.simulate(case).u[0])


def assert_second_order(case, abmn):
    rows = cp.Readings(abmn, np.ones(len(abmn)), np.zeros(len(abmn)))
    model = fem.MeshModel(case, rows, fem.MPI.COMM_SELF)
    values = model.nominal
    here, jacobian = model.linearize(values)
    for name in case.unknown:
        left = [
            np.linalg.norm(model.predict({**values, name: values[name] + step}) - here - step * jacobian[name][:, 0])
            for step in np.array([0.01, 0.005]) * (values[name] if "." in name else 1)
        ]
        assert left[0] / left[1] == pytest.approx(4, rel=0.1), name
    assert model.rigs[0].meshings == 1
    return model


def test_a_buried_crack_meets_the_closed_form():
    assert slit(0.5, 2) == pytest.approx(0.00522064, rel=1e-6)
    assert volts(fault("crack-as-a-line")) == pytest.approx(0.00522064, rel=1e-4)


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        (cracked((5, 0, 5, 1)), slit(0.5, 4)),
        (cracked((5, 0, 5, 1)) + "Mesh.ElementOrder = 2; Mesh.RecombineAll = 1;\n", slit(0.5, 4)),
        # An arm along the line of symmetry stops no current.
        (cracked((5, 0.5, 5, 1.5), (4.5, 1, 5.5, 1)), slit(0.5, 2)),
        (cracked((5, 0.5, 5, 1.5), (5, 1, 5.5, 1)), slit(0.5, 2)),
    ],
    ids=["from-the-edge", "second-order-quadrilaterals", "crossing", "branching"],
)
def test_other_cracks_meet_it_too(tmp_path, script, expected):
    assert volts(drawn(tmp_path, script)) == pytest.approx(expected, rel=2e-4)


def test_each_arm_of_a_crossing_has_two_faces_with_the_cracks_tag(tmp_path):
    import dolfinx

    case = drawn(tmp_path, cracked((5, 0.5, 5, 1.5), (4.5, 1, 5.5, 1), tip=0.3))
    tagged = cp.mesh(case)
    faces = tagged.facet_tags.find(tagged.tags["crack"])
    assert np.isin(faces, dolfinx.mesh.exterior_facet_indices(tagged.mesh.topology)).all()
    assert tagged.mesh.h(1, faces).sum() == pytest.approx(4)


@pytest.mark.parametrize(
    ("script", "front"),
    [(cracked((5, 0.8, 5, 1.2), tip=1), 0), (BLOCK + COARSE, 3.2), (BLOCK + COARSE + "Mesh.ElementOrder = 2;\n", 3.2)],
    ids=["one-edge", "two-triangles", "second-order"],
)
def test_a_crack_without_inner_nodes_is_joined_at_its_front_alone(tmp_path, script, front):
    case = drawn(tmp_path, script)
    mesh = read_mesh(case, case.mesh)
    d = mesh.dimension
    assert mesh.refinement is not None
    cell, side = np.divmod(mesh.facet_groups["crack"], d + 1)
    corners, places = (array[cell[:, None], FACETS[d][side]] for array in (mesh.corners, mesh.nodes * mesh.scale))
    left = mesh.nodes[cell, side, 0] * mesh.scale < 5
    joined = np.isin(edge_keys(corners[left]), edge_keys(corners[~left]))
    lengths = np.linalg.norm(np.diff(places[left][:, EDGES[d - 1]], axis=2), axis=3)[..., 0]
    assert lengths[joined].sum() == pytest.approx(front)
    edges = (mesh.nodes[:, 1 : d + 1] - mesh.nodes[:, :1]) * mesh.scale
    assert np.abs(np.linalg.det(edges)).sum() == pytest.approx({2: 40, 3: 120}[d])


def test_a_crack_through_a_sheet_of_prisms_meets_the_closed_form(tmp_path):
    script = (FAULTS / "crack-as-a-line" / "bar.geo").read_text().split("Physical")[0].replace("0.4}", "1}")
    script = script.split("Line(1)")[0] + (
        "Point(5) = {5, 0, 0, 0.5}; Point(6) = {5, 1, 0, 0.02}; Point(7) = {5, 2, 0, 0.5};\n"
        "Line(1) = {1, 5}; Line(2) = {5, 6}; Line(3) = {6, 7}; Line(4) = {7, 4}; Line(5) = {4, 1};\n"
        "Line(6) = {5, 2}; Line(7) = {2, 3}; Line(8) = {3, 7};\n"
        "Curve Loop(1) = {1:5}; Plane Surface(1) = {1}; Curve Loop(2) = {6:8, -3, -2}; Plane Surface(2) = {2};\n"
        "out[] = Extrude {0, 0, 1} { Surface{1, 2}; Layers{1}; Recombine; };\n"
        'Physical Volume("steel") = Volume{:}; Physical Surface("crack") = {out[3]};\n'
        'Physical Surface("e1") = {out[6]}; Physical Surface("e2") = {out[10]};\n'
    )
    assert cp.simulate(drawn(tmp_path, script), accuracy=0.01).u == pytest.approx([slit(0.5, 4)], rel=1e-3)


def test_a_cracks_derivative_holds_where_its_cells_were_halved(tmp_path):
    assert_second_order(drawn(tmp_path, BLOCK + COARSE, unknown={"a": [0.1, 0.4]}), [[1, 2, 1, 2]])


def test_locate_fits_a_cracks_length(tmp_path):
    case = drawn(tmp_path, cracked((5, "1 - a", 5, "1 + a")), unknown={"a": [0.1, 0.8]}, noise={"relative": 1e-4})
    estimate = cp.locate(cp.Readings([[1, 2, 1, 2]], [1], [slit(0.62, 2)]), case)
    assert estimate.unknown["a"].value == pytest.approx(0.62, abs=1e-3)


def test_a_baseline_may_lack_the_crack(tmp_path):
    case = drawn(tmp_path, cracked((5, 0, 5, 1), tip=1), baseline={"file": "sound.csv", "set": {"flawed": 0}})
    edges = baseline_mesh(case, case.mesh).outline()
    assert np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1).sum() == pytest.approx(2.4)


def test_a_group_inside_that_nothing_uses_gets_a_warning(tmp_path):
    message = "the group 'crack' lies inside the body and conducts"
    with pytest.warns(cp.InputWarning, match=message):
        assert volts(fault("crack-as-a-line", "unstated.toml")) == pytest.approx(VOLTS)
    loose = (FAULTS / "crack-as-a-line" / "bar.geo").read_text().replace("Curve{5} In Surface{1};", "")
    with pytest.warns(cp.InputWarning, match=message):
        assert volts(drawn(tmp_path, loose, **{"mesh.cracks": []})) == pytest.approx(VOLTS)
    with pytest.raises(cp.InputError, match=r"'crack' does not share its nodes.*Curve\{...\} In Surface"):
        volts(drawn(tmp_path, loose))


@pytest.mark.parametrize("name", ["point-probes", "electrodes-inside"])
def test_probes_inside_the_bar_read_ohms_law(name):
    solution = fem.solve(fault(name), field=True)
    data, field = solution.data, solution.field
    assert data.u == pytest.approx([0.003])
    for number, x in ((3, 2), (4, 8)):
        assert np.unique(field.points[field.electrode == number, 0].round(9)) == pytest.approx([x])


def test_an_electrode_across_the_bar_has_its_contact_once(tmp_path):
    electrodes = [PADS[0], {"group": "crack", "contact": 4e-9}]
    case = drawn(tmp_path, cracked((5, 0, 5, 1), (5, 1, 5, 2), tip=1), electrode=electrodes, **{"mesh.cracks": []})
    assert volts(case) == pytest.approx(VOLTS / 2 + 4e-9 / 2e-6)


def test_four_pins_on_a_rim_meet_van_der_pauws_formula(tmp_path):
    script = (FAULTS / "point-probes" / "bar.geo").read_text().split("Physical")[0].replace("10,", "2,")
    script += 'Physical Surface("steel") = {1};\nFor k In {1:4}\nPhysical Point(Sprintf("p%g", k)) = {k};\nEndFor\n'
    pins = [{"group": f"p{k}", "size": 0} for k in range(1, 5)]
    case = drawn(tmp_path, script, electrode=pins, **{"mesh.cracks": [], "readings.abmn": [[1, 2, 4, 3]]})
    assert volts(case) == pytest.approx(1e-3 * np.log(2) / np.pi, rel=1e-5)


def test_derivatives_hold_with_pins_and_an_electrode_inside(tmp_path):
    script = cracked((5, 0.2, 5, "0.2 + a"), (8, 0.5, 8, "1 + a"), tip=0.2)
    script += """Physical Curve("rod") = Curve In BoundingBox{7, -1, -1, 9, 3, 1};
        Point(50) = {x, 1.5, 0}; Point(51) = {6, 1, 0}; Point{50, 51} In Surface{1};
        Physical Point("p1") = {50}; Physical Point("p2") = {51};\n"""
    electrodes = [*PINS, PADS[0], {"group": "rod", "contact": 1e-9}]
    unknown = {"a": [0.3, 0.7], "x": [3.5, 4.5], "contact.all": [1e-10, 1e-8], "conductivity.steel": [1e5, 1e7]}
    abmn = [[3, 4, 1, 2], [1, 4, 2, 4], [1, 3, 2, 4]]
    case = drawn(tmp_path, script, electrode=electrodes, unknown=unknown, **{"readings.abmn": abmn})
    model = assert_second_order(case, abmn)
    assert model.body(model.nominal)[1] == pytest.approx(np.array([[4, 1.5], [6, 1], [0, 1], [8, 1]]))
    with pytest.raises(cp.InputError, match="a pin, which has no contact"):
        case.updated({"unknown": {"contact.p1": [1e-10, 1e-8]}})


@pytest.mark.parametrize(
    ("points", "electrode", "message"),
    [
        ("Point(50) = {2, 1, 0};", PINS[0], "'p1' does not share its nodes"),
        ("Point(50) = {2, 1, 0};", {"group": "p1", "contact": 0}, "'p1' is a point; make its electrode a pin"),
        ("Point(50) = {2, 1, 0};", {"group": "p1", "size": 1}, "or size = 0 for a pin"),
        ("Point(50) = {2, 1, 0}; Point(51) = {2, 1.5, 0};", PINS[0], "holds 2 points"),
        ("", {"group": "crack", "contact": 0}, "also in mesh.cracks"),
        ('Physical Point("mouth") = {20};', {"group": "mouth", "size": 0}, "the pin 'mouth' lies on a crack"),
        ('Physical Curve("rod") = {10};', {"group": "rod", "contact": 0}, "'rod' and 'crack' overlap"),
    ],
)
def test_an_electrode_that_cannot_be_placed_is_refused(tmp_path, points, electrode, message):
    script = cracked((5, 0, 5, 1), tip=1) + points + 'Physical Point("p1") = Point In BoundingBox{1, 0, -1, 3, 2, 1};\n'
    with pytest.raises(cp.InputError, match=message):
        volts(drawn(tmp_path, script, electrode=[*PADS, electrode]))


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_finished_mesh_keeps_its_crack_and_pins(tmp_path, version):
    script = (FAULTS / "crack-as-a-line" / "bar.geo").read_text()
    script += 'Physical Point("p1") = {1}; Physical Point("p2") = {2};\n'
    script += f'Mesh 2; Mesh.MshFileVersion = {version}; Save "{tmp_path / "bar.msh"}";\n'
    case = drawn(tmp_path, script, electrode=[*PADS, *PINS], **{"readings.abmn": [[1, 2, 3, 4]]})
    read_mesh(case, case.mesh)
    assert volts(case.updated({"mesh.file": tmp_path / "bar.msh"})) == pytest.approx(slit(0.5, 2), rel=1e-4)
