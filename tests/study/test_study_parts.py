"""A study never reuses solves from before an edit of any file that its mesh is made from."""

import json

import gmsh
import pytest

import crackprobe as cp
from crackprobe.fem import files_read

GROUPS = 'Physical Surface("steel") = {1}; Physical Curve("a") = {4}; Physical Curve("b") = {2};\n'
START = 'SetFactory("OpenCASCADE"); DefineConstant[n = 1]; Mesh.MeshSizeMax = 10;\n'

pytestmark = pytest.mark.filterwarnings("error::crackprobe.InputWarning")


def draw(path, length):
    if path.suffix in (".geo", ".txt"):
        script = f"Rectangle(1) = {{0, 0, 0, {length}, 10}};\n"
        path.write_text(START + script + GROUPS if path.suffix == ".geo" else script)
        return
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.model.occ.addRectangle(0, 0, 0, length, 10)
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def study(folder, statement, vary):
    (folder / "bar.geo").write_text(START + statement + "\n" + GROUPS)
    case = {
        "units": "mm",
        "mesh": {"file": str(folder / "bar.geo"), "conductivity": {"steel": 1e6}},
        "electrode": [{"group": name, "contact": 0} for name in "ab"],
        "readings": {"abmn": [[1, 2, 1, 2]]},
    }
    cp.study({"case": case, "methods": ["simulate"], "vary": vary}, folder / "out")


@pytest.mark.parametrize(
    ("name", "statement", "vary"),
    [
        ("part.step", 'Merge "part.step";', {}),
        ("part.txt", 'Include StrCat("part", ".txt");', {}),
        ("part1.brep", 'v() = ShapeFromFile(Sprintf("part%g.brep", n));', {}),
        ("part2.brep", 'Merge Sprintf("part%g.brep", n);', {"mesh.set.n": [2]}),
        ("other.geo", "", {"mesh.file": ["other.geo"]}),
    ],
)
def test_an_edited_part_needs_a_new_folder(tmp_path, monkeypatch, name, statement, vary):
    monkeypatch.chdir(tmp_path)
    draw(tmp_path / name, 20)
    study(tmp_path, statement, vary)
    study(tmp_path, statement, vary)
    draw(tmp_path / name, 40)
    with pytest.raises(cp.InputError, match="another 'file that the mesh is made from'"):
        study(tmp_path, statement, vary)


def test_an_older_folder_opens_and_is_watched_from_then_on(tmp_path):
    draw(tmp_path / "part.brep", 20)
    study(tmp_path, statement := 'Merge "part.brep";', {})
    record = json.loads((path := tmp_path / "out" / "study.json").read_text())
    del record["inputs"]["file that the mesh is made from"]
    path.write_text(json.dumps(record))
    with pytest.warns(cp.InputWarning, match="no record of the files"):
        study(tmp_path, statement, {})
    draw(tmp_path / "part.brep", 40)
    with pytest.raises(cp.InputError, match="choose a new folder"):
        study(tmp_path, statement, {})


def test_the_numbers_of_an_xdmf_file_are_among_its_parts(tmp_path):
    (tmp_path / "bar.h5").touch()
    (tmp_path / "bar.xdmf").write_text('<Xdmf><DataItem Format="HDF">\n bar.h5:/Mesh/x\n</DataItem></Xdmf>')
    case = cp.Case.from_dict({"mesh": {"file": tmp_path / "bar.xdmf", "conductivity": {"1": 1}}})
    assert files_read(case.mesh, None) == [tmp_path / "bar.h5"]
