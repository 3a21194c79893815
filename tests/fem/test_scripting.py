"""`mesh`, `solve` and `Traces.from_function`: the way out to DOLFINx, and the way back in."""

from mpi4py import MPI  # isort: skip

import dolfinx
import numpy as np
import pytest
import pyvista
import ufl
from conftest import ROOT, error, reference, slab_case

import crackprobe as cp

SPOT = {
    "units": "mm",
    "slab": {"dimension": 3, "length": 12, "width": 10, "thickness": [1.0, 1.5], "opening": 0.1},
    "weld": [{"center": [0, 0], "diameter": 4}],
}


def measures(body, kind):
    """The length, area or volume of each named part."""
    tags = body.cell_tags if kind == "dx" else body.facet_tags
    over = ufl.Measure(kind, domain=body.mesh, subdomain_data=tags)
    marker = dolfinx.fem.Function(dolfinx.fem.functionspace(body.mesh, ("DG", 0)))
    marker.x.array[:] = 1
    present = {name: tag for name, tag in body.tags.items() if tag in tags.values}
    return {name: dolfinx.fem.assemble_scalar(dolfinx.fem.form(marker * over(tag))) for name, tag in present.items()}


@pytest.fixture(scope="module")
def paper():
    return cp.solve(reference("paper-2").true)


def test_a_sections_tags_have_their_sizes_in_the_cases_units():
    body = cp.mesh(reference("seam-two-sided").true.updated({"readings": None}))
    slab, facets = reference("seam-two-sided").true.slab, measures(body, "ds")
    sheets = {"top sheet": slab.length * slab.thickness[0], "bottom sheet": slab.length * slab.thickness[1]}
    assert measures(body, "dx") == pytest.approx({**sheets, "weld": 4.8 * slab.opening})
    assert facets["crack"] == pytest.approx(2 * (slab.length - 4.8 + slab.opening))
    assert facets["sides"] == pytest.approx(2 * sum(slab.thickness))
    assert facets["top"] + sum(facets[f"electrode {k}"] for k in range(1, 9)) == pytest.approx(slab.length)


def test_a_3d_joint_is_meshed_without_a_drive():
    body = cp.mesh(cp.Case.from_dict(SPOT), accuracy=1e-2)
    assert measures(body, "dx") == pytest.approx({"top sheet": 120, "bottom sheet": 180, "weld": 0.4 * np.pi}, rel=1e-3)


def test_a_users_mesh_keeps_its_groups():
    mesh = {"file": ROOT / "tests" / "geometry" / "plate.geo", "conductivity": {"plate": 2.0, "spot": 0.2}}
    body = cp.mesh(cp.Case.from_dict({"mesh": mesh, "electrode": [{"group": "e3", "contact": 0.1}]}))
    assert body.tags["electrode 1"] == body.tags["e3"]
    assert {*body.cell_tags.values} == {body.tags["plate"], body.tags["spot"]}
    assert {*body.facet_tags.values} == {body.tags[f"e{k}"] for k in range(1, 9)}


OVERLAPPING = """
Point(1) = {0, 0, 0}; Point(2) = {10, 0, 0}; Point(3) = {10, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Physical Surface("plate") = {1};
Physical Curve("left") = {4}; Physical Curve("outside") = {1:4}; Physical Curve("ends") = {2, 4};
"""


def test_groups_that_overlap_keep_all_their_facets(tmp_path):
    (tmp_path / "bar.geo").write_text(OVERLAPPING)
    mesh = {"file": tmp_path / "bar.geo", "conductivity": {"plate": 1}}
    body = cp.mesh(cp.Case.from_dict({"mesh": mesh, "electrode": [{"group": "left", "contact": 0}]}))
    ds, names = ufl.Measure("ds", body.mesh, subdomain_data=body.facet_tags), ("left", "outside", "ends")
    lengths = [dolfinx.fem.assemble_scalar(dolfinx.fem.form(1 * ds(body.tags[name]))) for name in names]
    assert lengths == pytest.approx([1, 22, 2])
    assert len(body.facet_tags.find(body.tags["electrode 1"]))


def test_the_function_gives_back_the_data(paper):
    traces = cp.Traces.from_function(paper.u, reference("paper-2").true)
    assert error(traces, paper.data) < 1e-9
    assert (traces.points == paper.data.points).all()
    assert traces.g == pytest.approx(paper.data.g)


def test_a_function_on_quadrilaterals_is_sampled_exactly():
    box = dolfinx.mesh.create_rectangle(
        MPI.COMM_SELF, [[-4, -0.2], [4, 0.2]], [9, 3], dolfinx.mesh.CellType.quadrilateral
    )
    u = dolfinx.fem.Function(dolfinx.fem.functionspace(box, ("Lagrange", 2)))
    u.interpolate(lambda x: x[0] ** 2 - x[1])
    traces = cp.Traces.from_function(u, slab_case(), u)
    x, y = traces.points.T
    assert traces.u == pytest.approx(x**2 - y, abs=1e-12)
    assert traces.g == pytest.approx((x**2 - y) * np.isclose(np.abs(y), 0.2), abs=1e-12)


OWN_FUNCTION = """
import sys, crackprobe as cp
sample = cp.Traces.from_function
assert not {"matplotlib", "mpi4py", "vtkmodules"} & sys.modules.keys()
from mpi4py import MPI
from dolfinx import fem, mesh
u = fem.Function(fem.functionspace(mesh.create_rectangle(MPI.COMM_SELF, [[-4, -0.2], [4, 0.2]], [9, 2]), ("P", 1)))
u.interpolate(lambda x: x[0])
traces = sample(u, cp.Case.from_dict({"slab": {"length": 8, "thickness": 0.2, "opening": 0}, "drive": {"sine": 3}}))
print(type(traces) is cp.Traces, abs(traces.u - traces.points[:, 0]).max() < 1e-12)
"""


def test_a_script_that_never_simulates_can_sample_its_own_function(python):
    assert python("-c", OWN_FUNCTION).stdout.split() == ["True", "True"]


def test_a_dented_face_is_sampled_where_it_lies():
    case = slab_case([(-1.75, -0.8)]).updated({"weld.1.dent": {"depth": 0.04, "diameter": 1, "wall": 0.2}})
    solution = cp.solve(case, accuracy=1e-4)
    traces = cp.Traces.from_function(solution.u, case)
    assert traces.points == pytest.approx(solution.data.points)
    assert traces.g == pytest.approx(solution.data.g)
    assert error(traces, solution.data) < 1e-4


CRACKED = """
SetFactory("OpenCASCADE"); DefineConstant[f = 1]; Rectangle(1) = {0, 0, 0, 10 * f, 6 * f};
Point(21) = {0, 2 * f, 0}; Point(22) = {3 * f, 4 * f, 0}; Line(21) = {21, 22};
BooleanFragments{Surface{1}; Delete;}{Curve{21}; Delete;}
Physical Surface("plate") = Surface{:}; Physical Curve("slit") = {21}; Mesh.MeshSizeMax = 0.7 * f;
"""


@pytest.mark.parametrize("f", [1e-5, 1e3])
def test_samples_come_from_their_own_side_of_a_crack_in_any_unit(tmp_path, f):
    def g(x, y):
        return 1.0 * np.isclose(y / f, 6) - np.isclose(y / f, 0, atol=1e-6)

    (tmp_path / "plate.geo").write_text(CRACKED)
    mesh = {"file": tmp_path / "plate.geo", "conductivity": {"plate": 1}, "cracks": ["slit"], "set": {"f": f}}
    solution = cp.solve(case := cp.Case.from_dict({"units": "m", "mesh": mesh}), drive=g, accuracy=1e-3)
    assert error(cp.Traces.from_function(solution.u, case, g), solution.data) < 1e-9


def test_a_conductivity_of_place_gives_its_closed_form():
    """With sigma = exp(k y) and a uniform current from face to face, u falls as exp(-k y) / k."""
    welded = slab_case([(-3.999, 3.999)], opening=0.0)
    solution = cp.solve(welded, drive=lambda x, y: np.sign(y), conductivity=lambda x, y: np.exp(3 * y))
    assert np.ptp(solution.data.u) == pytest.approx(2 * np.sinh(3 * 0.18) / 3, rel=0.01)
    grid = solution.grid()
    middle = np.abs(grid.cell_centers().points[:, 0]) < 3
    assert np.median(grid["current"][middle, 1]) == pytest.approx(-1, rel=0.01)


@pytest.mark.parametrize(
    "law",
    [lambda x, y: [2 + 0 * x, 2.0], lambda x, y: 2 * np.eye(2), lambda x, y: 2.0 if x < 9 else 1.0],
    ids=["diagonal", "matrix", "for single numbers"],
)
def test_a_law_may_be_written_in_several_ways(paper, law):
    data = cp.simulate(reference("paper-2").true.updated({"noise": None}), conductivity=law, accuracy=1e-4)
    assert np.abs(2 * data.u - paper.data.u).max() < 2e-4 * np.abs(paper.data.u).max()


@pytest.mark.parametrize("name", ["u.xdmf", "u.vtu"])
def test_a_file_holds_the_potential(paper, tmp_path, name):
    for _ in range(2):
        paper.write(tmp_path / name)
    assert {path.stem for path in tmp_path.iterdir()} == {"u"}
    if name == "u.vtu":
        assert np.ptp(pyvista.read(tmp_path / name)["potential"]) == pytest.approx(np.ptp(paper.u.x.array))
        return
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, tmp_path / name, "r") as file:
        assert np.ptp((mesh := file.read_mesh()).geometry.x[:, 0]) == pytest.approx(8)
        assert {*file.read_meshtags(mesh, "mesh", "regions").values} == {*paper.cell_tags.values}
    grid = pyvista.read(tmp_path / name)
    assert np.ptp(grid.point_data["potential"]) == pytest.approx(np.ptp(paper.u.x.array), rel=1e-3)
    in_weld = np.abs(grid.cell_centers().points[:, 1]) < 0.02
    assert ((grid.cell_data["regions"] == paper.tags["weld"]) == in_weld).all()


def test_a_build_without_adios2_says_so(paper, tmp_path, monkeypatch):
    monkeypatch.setattr(dolfinx, "has_adios2", False)
    with pytest.raises(cp.InputError, match="lacks ADIOS2"):
        paper.write(tmp_path / "u.bp")


ON_TWO_RANKS = """
from mpi4py import MPI
import dolfinx, crackprobe as cp
case = cp.Case.from_dict({"slab": {"length": 8, "thickness": 0.18}, "weld": [{"span": [0, 1]}], "drive": {"sine": 3}})
solution = cp.solve(case, accuracy=1e-4)
cells, first = solution.mesh.topology.index_map(2), solution.mesh.comm.rank == 0
assert 0 < cells.size_local < cells.size_global
solution.u.x.array[solution.u.function_space.dofmap.index_map.size_local :] = 1e3  # stale ghosts
assert abs(cp.Traces.from_function(solution.u, case).u - solution.data.u).max() < 1e-8
for name in ["u.xdmf", "u.vtu", *["u.bp", "u.bp"] * dolfinx.has_adios2]:
    solution.write(name)
for work in (
    lambda: cp.Traces.from_function(solution.u, case.updated({"slab.length": 7})),
    lambda: cp.Traces.from_function(solution.u.x.array, case),
    lambda: cp.Traces.from_function(None if first else solution.u, case),
    lambda: cp.Traces.from_function(solution.u, case, lambda x, y: 1 / 0 if first else x),
    lambda: cp.Traces.from_function(solution.u, case, solution.u if first else None),
    lambda: cp.solve(case, conductivity=lambda x, y: [[1, x > 3.99], [x > 3.99, 0.5]], accuracy=1e-4),
    lambda: solution.write("u.csv"),
    lambda: solution.write("missing/u.xdmf"),
):
    try:
        work()
    except cp.InputError as error:
        if len(messages := MPI.COMM_WORLD.gather(str(error)) or ()) == 2:
            print(messages[1])
"""


def test_two_ranks_share_the_work_and_every_error(python, tmp_path):
    result = python("-c", ON_TWO_RANKS, ranks=2)
    causes = [
        "another body",
        "must be a dolfinx.fem.Function",
        "on another it is not",
        "ZeroDivisionError",
        "on some ranks only",
        "not positive definite at",
        ".xdmf, .bp",
        "cannot write",
    ]
    assert result.returncode == 0, result.stderr
    assert [cause in line for cause, line in zip(causes, result.stdout.splitlines(), strict=True)] == [True] * 8
    assert {path.name for path in tmp_path.iterdir()} == {"u.xdmf", "u.h5", "u.vtu", *["u.bp"] * dolfinx.has_adios2}
    grid = pyvista.read(tmp_path / "u.xdmf")
    assert (grid.cell_data["regions"] == 1 + (grid.cell_centers().points[:, 1] < 0)).all()
