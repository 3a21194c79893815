"""A mesh whose cells overlap, fold, or touch without sharing nodes is told, and a sound one is not."""

import re

import numpy as np
import pytest
from conftest import ROOT

import crackprobe as cp
from crackprobe.fem.meshfiles.meshfile import read_mesh

SQUARES = """h = 0.25;
Point(1) = {0, 0, 0, h}; Point(2) = {1, 0, 0, h}; Point(3) = {2, 0, 0, h};
Point(4) = {2, 1, 0, h}; Point(5) = {1, 1, 0, h}; Point(6) = {0, 1, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 6}; Line(6) = {6, 1};
Line(7) = {2, 5}; Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Physical Surface("a") = {1}; Physical Surface("b") = {2};
"""
TWICE = SQUARES + "Line(8) = {5, 2}; Curve Loop(2) = {2, 3, 4, 8}; Plane Surface(2) = {2};\n"
# The finer mesh of the arc leaves gaps beside the coarser one.
ARC_TWICE = TWICE.replace("Line(7) = {2, 5};", "Point(9) = {0, 0.5, 0}; Circle(7) = {2, 9, 5};").replace(
    "Line(8) = {5, 2};", "Circle(8) = {5, 9, 2}; Transfinite Curve{7} = 3; Transfinite Curve{8} = 5;"
)
OCC = 'SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.4;\n'
PLANE, SOLID = (f'Physical {kind}("a") = {{1}}; Physical {kind}("b") = {{2}};\n' for kind in ("Surface", "Volume"))
TOUCH, OVERLAP = r"touch without sharing their nodes near \(1, .*'a' and 'b'", "overlap near .*'a' and 'b'"

pytestmark = pytest.mark.filterwarnings("error::crackprobe.InputWarning", "ignore:.*falls into")


def read(path, text=None, regions="ab"):
    if text:
        path.write_text(text)
    case = cp.Case.from_dict({"mesh": {"file": path, "conductivity": dict.fromkeys(regions, 1)}})
    return read_mesh(case, case.mesh)


def triangles(points, cells):
    """A .msh of the one region 1."""
    nodes = [f"{k} {x} {y} 0" for k, (x, y) in enumerate(points, 1)]
    rows = [f"{k} {2 if len(row) == 3 else 9} 2 1 1 {' '.join(map(str, row))}" for k, row in enumerate(cells, 1)]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes"]
    return "\n".join(map(str, [*lines, "$Elements", len(rows), *rows, "$EndElements", ""]))


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (TWICE, TOUCH),
        (ARC_TWICE, "touch without sharing their nodes near .*'a' and 'b'"),
        (TWICE + "Transfinite Curve{8} = 8; Mesh.ElementOrder = 2;\n", TOUCH),
        (TWICE + 'Physical Curve("all") = {1:8};\n', TOUCH),
        (OCC + "Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 1, 0.7, 1};\n" + SOLID, TOUCH),
        (SQUARES + "Curve Loop(2) = {1:6}; Plane Surface(2) = {2};\n", OVERLAP),
        (SQUARES + "Plane Surface(2) = {1};\n", OVERLAP),
        (OCC + "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {0, 0, 0, 1, 1};\n" + PLANE, OVERLAP),
        (OCC + "Box(1) = {0, 0, 0, 1, 1, 1}; Sphere(2) = {0.5, 0.5, 0.5, 0.3};\n" + SOLID, OVERLAP),
    ],
)
def test_parts_that_are_not_joined_are_told(tmp_path, script, message):
    with pytest.warns(cp.InputWarning) as told:
        read(tmp_path / "parts.geo", script)
    assert any(re.search(message, str(warning.message)) for warning in told)


@pytest.mark.parametrize("unit", [1e-6, 1e3])
@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        ([(0, 0), (1, 0), (1, 1), (2, 0), (1, 0.5)], [(1, 2, 3), (2, 4, 5), (5, 4, 3)], "hanging nodes"),
        ([(0, 0), (1, 0), (0, 1), (0.6, 0.6)], [(1, 2, 4), (2, 3, 4), (3, 1, 4)], "cells overlap"),
        ([(0, 0), (1, 0), (0, 1), (0.5, 0.4), (0.5, 0.5), (0, 0.5)], [range(1, 7)], "fold over"),
    ],
)
def test_faulty_cells_are_told_in_any_unit(tmp_path, points, cells, message, unit):
    with pytest.warns(cp.InputWarning, match=message):
        read(tmp_path / "cells.msh", triangles(unit * np.array(points), cells), "1")


def test_a_quarter_point_cell_is_sound(tmp_path):
    points = [(0, 0), (1, 0), (0, 1), (0.25, 0), (0.5, 0.5), (0, 0.25)]
    read(tmp_path / "tip.msh", triangles(points, [range(1, 7)]), "1")


def test_a_crack_with_doubled_nodes_is_sound(tmp_path):
    points = [(0, 0), (-1, 0), (0, 1), (1, 0), (0, -1), (-1, 0)]
    read(tmp_path / "slit.msh", triangles(points, [(1, 2, 3), (1, 3, 4), (1, 4, 5), (1, 5, 6)]), "1")


def test_a_named_crack_between_two_regions_is_sound(tmp_path):
    faces = "Point(7) = {1, 0.5, 0, h}; Line(7) = {2, 7}; Line(8) = {7, 5}; Line(9) = {7, 5}; Transfinite Curve{9} = 6;"
    script = SQUARES.replace("Line(7) = {2, 5};", faces).replace("7, 5, 6", "7, 8, 5, 6")
    script += 'Curve Loop(2) = {2, 3, 4, -9, -7}; Plane Surface(2) = {2}; Physical Curve("faces") = {8, 9};\n'
    read(tmp_path / "crack.geo", script)


@pytest.mark.parametrize("name", ["compact_tension", "lap_joint", "real_joint", "slab"])
def test_our_own_meshes_are_sound(name):
    case = cp.Case.load(ROOT / "meshes" / f"{name}.toml")
    read_mesh(case, case.mesh)


SHARES = """
import warnings
from mpi4py import MPI
import dolfinx, numpy as np, ufl, basix.ufl
import crackprobe as cp

comm = MPI.COMM_WORLD
for name, shift in (("apart", 2.0), ("touching", 1.0)):
    if comm.rank == 0:
        square = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 6, 6).geometry
        x, cells = square.x[:, :2], square.dofmaps[0].astype(np.int64)
        shape = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
        both = np.vstack([cells, cells + len(x)]), shape, np.vstack([x, x + [shift, 0.05]])
        with dolfinx.io.XDMFFile(MPI.COMM_SELF, f"{name}.xdmf", "w") as file:
            file.write_mesh(dolfinx.mesh.create_mesh(MPI.COMM_SELF, *both))
    comm.barrier()
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        cp.mesh(cp.Case.from_dict({"mesh": {"file": f"{name}.xdmf", "conductivity": {"1": 1}}}))
    if comm.rank == 0:
        print(any("cells touch" in str(warning.message) for warning in told))
"""


def test_parts_on_different_ranks_are_measured_against_each_other(python):
    result = python("-c", SHARES, ranks=2)
    assert result.stdout.split() == ["False", "True"], result.stderr
