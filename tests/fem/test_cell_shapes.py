"""Quadrilaterals, hexahedra, prisms and pyramids are split into simplices that fill the body and fit together."""

from math import factorial

import numpy as np
import pytest
from conftest import ROOT

import crackprobe as cp
from crackprobe.fem.meshes.mesh import FACETS
from crackprobe.fem.meshfiles.gmsh_file import load_mesh
from crackprobe.fem.meshfiles.meshfile import read_mesh
from crackprobe.fem.meshfiles.splitting import as_simplices, node_ranks

FAULTS = ROOT / "tests" / "faults"
PRISMS = (FAULTS / "extruded-prisms" / "bar.geo").read_text().replace("0.4}", "1.5}")
PLANE = PRISMS.split("out[]")[0] + 'Physical Surface("steel") = {1}; Physical Curve("e1") = {4};\n'
PLANE += 'Physical Curve("e2") = {2};\n'
# Some triangles are left over.
SOME = "Mesh.RecombinationAlgorithm = 0; Recombine Surface{1};\n"
SCRIPTS = {
    "quadrilaterals": (PLANE + SOME, {"Quadrilateral", "Triangle"}),
    "hexahedra": (PRISMS + SOME, {"Hexahedron", "Prism"}),
    "pyramids": (PRISMS.replace("Layers{2}; Recombine;", "") + SOME, {"Pyramid", "Tetrahedron"}),
}

pytestmark = pytest.mark.filterwarnings("error::crackprobe.InputWarning")


def bar(folder, script):
    (folder / "bar.geo").write_text(script)
    return cp.Case.load(FAULTS / "extruded-prisms" / "case.toml").updated({"mesh.file": folder / "bar.geo"})


def measures(corners):
    edges = corners[:, 1:] - corners[:, :1]
    return np.sqrt(np.linalg.det(edges @ edges.swapaxes(1, 2))) / factorial(edges.shape[1])


@pytest.mark.parametrize("name", ["extruded-prisms", "extruded-hexahedra"])
def test_an_extruded_bar_obeys_ohms_law(name):
    assert cp.simulate(cp.Case.load(FAULTS / name / "case.toml"), accuracy=0.05).u == pytest.approx([0.005])


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("name", SCRIPTS)
def test_a_mixture_fills_the_bar_and_leaves_no_inner_face_open(tmp_path, name, order):
    script, kinds = SCRIPTS[name]
    case = bar(tmp_path, script + f"Mesh.ElementOrder = {order};\n")
    mesh = read_mesh(case, case.mesh)
    d, drawing = mesh.dimension, load_mesh(case.mesh, case.units, {})
    assert {block[1].split()[0] for block in drawing.elements[d, 1]} == kinds
    corners = mesh.nodes[:, : d + 1] * mesh.scale
    facets = np.sort(mesh.corners[:, FACETS[d]]).reshape(-1, d)
    _, first, uses = np.unique(facets, axis=0, return_index=True, return_counts=True)
    outer = corners[:, FACETS[d]].reshape(-1, d, d)[first[uses == 1]]
    assert measures(corners).sum() == pytest.approx(20)
    assert measures(outer).sum() == pytest.approx({2: 24, 3: 64}[d])
    # Each node of order 2 lies by the middle of its own edge.
    ends = mesh.nodes[:, FACETS[2] if d == 2 else [[2, 3], [1, 3], [1, 2], [0, 3], [0, 2], [0, 1]]]
    off = np.linalg.norm(mesh.nodes[:, d + 1 :] - ends.mean(axis=2), axis=2)
    assert (off < 0.2 * np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2)).all()


def test_curved_quadrilaterals_give_the_resistance_of_a_bend(tmp_path):
    script = """Point(1) = {1, 0, 0}; Point(2) = {2, 0, 0}; Line(1) = {1, 2}; Transfinite Curve{1} = 4;
        out[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Curve{1}; Layers{6}; Recombine; };
        Physical Surface("steel") = {out[1]}; Physical Curve("e1") = {1}; Physical Curve("e2") = {out[0]};
        Mesh.ElementOrder = 2;\n"""
    assert cp.simulate(bar(tmp_path, script)).u == pytest.approx([1e-3 * np.pi / 2 / np.log(2)], rel=1e-4)


@pytest.mark.parametrize("dent", [1.0, 0.6])
def test_a_flat_or_reflex_corner_is_cut(dent):
    points = np.array([[0, 2, 0], [0, 0, 0], [2, 0, 0], [dent, dent, 0]])
    block = 3, "Quadrilateral 4", np.array([[0, 1, 2, 3]])
    triangles = as_simplices(block, points, node_ranks(points, [block]))[2]
    assert measures(points[triangles]) == pytest.approx([dent, dent])


def test_a_cell_that_would_fold_is_refused():
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, -0.5]])
    block = 6, "Prism 6", np.arange(6)[None]
    with pytest.raises(cp.InputError, match=r"'Prism 6' at \(0.3333, 0.3333, 0.25\) is too warped"):
        as_simplices(block, points, node_ranks(points, [block]))


def test_elements_without_their_inner_nodes_are_refused(tmp_path):
    case = bar(tmp_path, PLANE + SOME + "Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = 1;\n")
    with pytest.raises(cp.InputError, match=r"'Quadrilateral 8'; .* Mesh.SecondOrderIncomplete = 0"):
        read_mesh(case, case.mesh)
