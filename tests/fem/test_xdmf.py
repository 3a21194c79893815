"""An XDMF file gives what the same mesh gives as a script, while each rank holds only its share."""

from mpi4py import MPI  # isort: skip

import json
import shutil

import dolfinx
import numpy as np
import pytest
from conftest import ROOT

import crackprobe as cp

BAR = """
units = "mm"
electrode = [
  { group = "11", contact = 1e-12 }, { group = "12", contact = 1e-12 },
  { group = "21", size = 0 }, { group = "22", size = 0 },
]
readings = { abmn = [[1, 2, 3, 4], [3, 4, 1, 2]] }
[mesh]
file = "bar.xdmf"
conductivity = { 7 = 100.0, 3 = 400.0 }
"""


def write_bar(folder, dimension=3, kind=None):
    """A bar of 8 by 1 (by 1) in two halves, with tags on its ends, half its middle plane, and two vertices."""
    low, high, counts = [0, 0, 0][:dimension], [8, 1, 1][:dimension], [16, 4, 2][:dimension]
    create = dolfinx.mesh.create_box if dimension == 3 else dolfinx.mesh.create_rectangle
    mesh = create(MPI.COMM_SELF, [low, high], counts, *([dolfinx.mesh.CellType[kind]] if kind else []))
    ends = {11: lambda x: x[0] == 0, 12: lambda x: x[0] == 8, 13: lambda x: (x[0] == 4) & (x[1] <= 0.5)}
    groups = {
        dimension: {7: lambda x: x[0] <= 4, 3: lambda x: x[0] >= 4},
        dimension - 1: ends,
        0: {tag: lambda x, at=at: (x[0] == at) & (x[1] + x[2] == 0) for tag, at in ((21, 1), (22, 6))},
    }
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, folder / "bar.xdmf", "w") as file:
        file.write_mesh(mesh)
        for k, markers in groups.items():
            mesh.topology.create_connectivity(k, dimension)
            values = np.zeros(mesh.topology.index_map(k).size_local, dtype=np.int32)
            for tag, marker in markers.items():
                values[dolfinx.mesh.locate_entities(mesh, k, marker)] = tag
            tags = dolfinx.mesh.meshtags(mesh, k, np.flatnonzero(values), values[values > 0])
            tags.name = f"tags {k}"
            file.write_meshtags(tags, mesh.geometry)
    (folder / "case.toml").write_text(BAR)
    return cp.Case.load(folder / "case.toml")


ON_RANKS = """
from mpi4py import MPI
import json, dolfinx, ufl, crackprobe as cp
case, comm = cp.Case.load("case.toml"), MPI.COMM_WORLD
body, solved = cp.mesh(case), cp.solve(case, accuracy=0.1, fields="u.vtu")
parts = ("dx", body.cell_tags, 7), ("ds", body.facet_tags, body.tags["electrode 2"]), ("dS", body.facet_tags, 13)
measures = [ufl.Measure(kind, body.mesh, tag, subdomain_data=tags) for kind, tags, tag in parts]
sizes = [comm.allreduce(dolfinx.fem.assemble_scalar(dolfinx.fem.form(1 * measure))) for measure in measures]
held = comm.allreduce(len(solved._body.mesh.corners), MPI.MAX) / body.mesh.topology.index_map(3).size_global
cracked = cp.simulate(case.updated({"mesh.cracks": ["13"]}), accuracy=0.1).u[0]
pins = [{"group": "21", "size": 0}, {"group": "22", "size": 0}]
pins += [{"group": "13", "contact": 1}, {"group": "99", "contact": 1}]
try:
    cp.simulate(case.updated({"electrode": pins}))
except cp.InputError as error:
    said = comm.gather(str(error))
if comm.rank == 0:
    print(json.dumps([sizes, solved.data.u.tolist(), held, cracked, said]))
"""


@pytest.mark.parametrize("ranks", [1, 3])
def test_each_rank_holds_its_share_and_ohms_law_holds(python, tmp_path, ranks):
    write_bar(tmp_path)
    result = python("-c", ON_RANKS, ranks=ranks)
    sizes, u, held, cracked, said = json.loads(result.stdout or pytest.fail(result.stderr))
    assert sizes == pytest.approx([4, 1, 0.5])
    assert u == pytest.approx([1e3 * (3 / 100 + 2 / 400)] * 2)
    assert held < 1.5 / ranks
    assert 1.01 * u[0] < cracked < 1.2 * u[0]
    assert said == [said[0]] * ranks and "no facet has the tag '99'; it has 11, 12, 13" in said[0]


def test_what_solve_writes_is_a_mesh_for_a_drive(tmp_path, python):
    slab = {"length": 4, "thickness": 0.5, "opening": 0.1}
    case = cp.Case.from_dict({"slab": slab, "weld": [{"span": [-1, 0.5]}], "drive": {"sine": 3}})
    solved = cp.solve(case, accuracy=1e-3, fields=tmp_path / "u.xdmf")
    text = 'drive = { sine = 3 }\nmesh = { file = "u.xdmf", conductivity = { 1 = 1.0, 2 = 1.0, 3 = 1.0 } }'
    (tmp_path / "case.toml").write_text(text)
    assert not python("-m", "crackprobe", "simulate", "case.toml", "-o", "u.csv", ranks=2).stderr.count("rror")
    again = cp.read(tmp_path / "u.csv")
    assert np.std(cp.simulate(case, like=again).u - again.u) < 2e-3 * np.abs(solved.data.u).max()


def test_a_conductivity_is_fitted_on_it(tmp_path):
    case = write_bar(tmp_path, 2)
    found = cp.locate(
        cp.simulate(case), case.updated({"unknown": {"conductivity.3": [50, 900]}, "noise.relative": 1e-4})
    )
    assert found.posterior.values["conductivity.3"] == pytest.approx(400, rel=1e-4)


def test_a_file_that_cannot_serve_is_refused_by_its_cause(tmp_path):
    case = write_bar(tmp_path, 2)
    with pytest.raises(cp.InputError, match=r"bar.xdmf: its cells have the tags 3, 7, but mesh.conductivity names 7"):
        cp.mesh(case.updated({"mesh.conductivity": {"7": 1.0}}))
    (tmp_path / "bar.h5").write_bytes(b"")
    with pytest.raises(cp.InputError, match="DOLFINx cannot read it"):
        cp.mesh(case)
    (tmp_path / "bar.h5").unlink()
    with pytest.raises(cp.InputError, match=r"bar\.h5, which is missing"):
        cp.mesh(case)
    with pytest.raises(cp.InputError, match="of the kind 'Quadrilateral'"):
        cp.mesh(write_bar(tmp_path, 2, "quadrilateral"))
    shutil.copy(ROOT / "README.md", tmp_path / "bar.xdmf")
    with pytest.raises(cp.InputError, match="it is not XDMF"):
        cp.mesh(case)
