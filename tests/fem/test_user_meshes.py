"""The mesh that is solved is the one that gmsh would write, and it is whole."""

import re
import shutil
import warnings

import gmsh
import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

import crackprobe as cp
from crackprobe.case.script import Script
from crackprobe.fem.meshfiles.meshfile import read_mesh

FAULTS = ROOT / "tests" / "faults"
# 10 x 2 x 1 mm at 1e6 S/m and 1 A.
VOLTS = 0.005
SHAPE = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 10, 2};\n'
GROUPS = 'Physical Curve("e1") = {4}; Physical Curve("e2") = {2};\nPhysical Surface("steel") = {1};\n'
BAR = "// A bar.\n" + SHAPE + GROUPS
ADJUSTABLE = 'DefineConstant[L = {10, Name "Bar/length"}, l = 2];\n' + BAR.replace("10, 2", "L, l")

pytestmark = pytest.mark.filterwarnings("error::crackprobe.InputWarning")


def bar(path, content=None, groups=("e1", "e2"), **mesh):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    table = {"units": "mm", "mesh": {"file": path, "conductivity": {"steel": 1e6}, **mesh}}
    electrodes = [{"group": name, "contact": 0} for name in groups]
    return cp.Case.from_dict({**table, "electrode": electrodes, "readings": {"abmn": [[1, 2, 1, 2]]}})


def volts(case):
    return float(cp.simulate(case).u[0])


def cells(case):
    return len(read_mesh(case, case.mesh).corners)


def saved(folder, script, parts=0, **options):
    """The .msh that gmsh writes for a script."""
    (folder / "saved.geo").write_text(script)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.open(str(folder / "saved.geo"))
        gmsh.model.mesh.generate(2)
        if parts:
            gmsh.model.mesh.partition(parts)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.write(str(folder / "saved.msh"))
    finally:
        gmsh.finalize()
    return folder / "saved.msh"


@pytest.fixture
def fault(tmp_path, monkeypatch):
    def load(name):
        shutil.copytree((FAULTS / name).parent, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        return cp.Case.load((FAULTS / name).name)

    yield load
    assert not (tmp_path / "marker.txt").exists()


@pytest.mark.parametrize(
    "name",
    [
        "geo-scaling-factor/geo.toml",
        "geo-scaling-factor/msh.toml",
        "geo-exit/case.toml",
        "geo-macro/case.toml",
        "msh-cp1252-name/case.toml",
        "msh-beside-opt/case.toml",
    ],
)
def test_the_bar_obeys_ohms_law_twice(fault, name):
    case = fault(name)
    assert [volts(case), volts(case)] == pytest.approx([VOLTS, VOLTS])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ungrouped-region-dropped", "no physical group with a conductivity holds surface 2"),
        ("surface-not-meshed", "round surface 1 cross"),
        ("crossing-curves-hang", "round surface 2 cross.*2 intersections in the 1D mesh"),
        ("msh-runs-as-script", "not a gmsh mesh"),
    ],
)
def test_a_faulty_file_is_refused_and_the_next_is_solved(fault, tmp_path, name, message):
    with pytest.raises(cp.InputError, match=message):
        volts(fault(f"{name}/case.toml"))
    assert volts(bar(tmp_path / "next.geo", BAR)) == pytest.approx(VOLTS)


@pytest.mark.parametrize(
    "script",
    [
        BAR + "Exit;\nThis is never read",
        BAR + "If (1)\n Mesh 2; Exit;\nEndIf\nDilate{{0, 0, 0}, {2, 1, 1}}{Surface{1};}\n",
        '// Exit;\nPrintf("Exit;");\n' + BAR,
        SHAPE.replace("10", "5") + "Mesh 2;\nDilate{{0, 0, 0}, {2, 1, 1}}{Surface{1};}\n" + GROUPS,
        SHAPE.replace("10, 2", "5, 2")
        + "Mesh 2;\nRectangle(2) = {5, 0, 0, 5, 2}; Coherence;\n"
        + 'Physical Curve("e1") = {4}; Physical Surface("steel") = {1, 2};\n'
        + 'Physical Curve("e2") = Curve In BoundingBox{9, -1, -1, 11, 3, 1};\n',
    ],
    ids=["exit", "exit-in-if", "exit-as-text", "moved-after-mesh", "drawn-after-mesh"],
)
def test_a_script_counts_up_to_where_it_ends(tmp_path, script):
    assert volts(bar(tmp_path / "bar.geo", script)) == pytest.approx(VOLTS)


def test_a_script_keeps_the_mesh_that_it_refined(tmp_path):
    plain = cells(bar(tmp_path / "bar.geo", BAR))
    assert cells(bar(saved(tmp_path, BAR))) == plain
    assert cells(bar(tmp_path / "bar.geo", BAR + "Mesh 2; RefineMesh;\n")) == 4 * plain
    assert cells(bar(tmp_path / "bar.geo", 'Merge "saved.msh"; RefineMesh;\n')) == 4 * plain


def test_a_volume_outside_every_group_is_named(tmp_path):
    script = (FAULTS / "geo-scaling-factor" / "bar.geo").read_text() + "Box(7) = {0, 5, 0, 1, 1, 1};\n"
    with pytest.raises(cp.InputError, match="holds volume 7"):
        volts(bar(tmp_path / "bar.geo", script))


def test_a_mesh_file_that_lacks_a_region_says_so(tmp_path):
    script = BAR + "Rectangle(2) = {0, 5, 0, 1, 1};\n"
    with pytest.warns(cp.InputWarning, match="without the elements of surface 2"):
        assert volts(bar(saved(tmp_path, script))) == pytest.approx(VOLTS)
    with pytest.raises(cp.InputError, match="holds surface 2"):
        volts(bar(saved(tmp_path, script, SaveAll=1)))


@pytest.mark.parametrize(
    "how", [{"MshFileVersion": 2.2}, {"MshFileVersion": 2.2, "Binary": 1}, {"Binary": 1}, {"parts": 3}]
)
def test_an_entity_may_lie_in_two_groups_in_any_format(tmp_path, how):
    path = saved(tmp_path, BAR + 'Physical Surface("all") = {1}; Physical Curve("rim") = {1:4};\n', **how)
    assert volts(bar(path)) == pytest.approx(VOLTS)
    with pytest.raises(cp.InputError, match="overlap"):
        volts(bar(path, conductivity={"steel": 1, "all": 2}))


def test_two_groups_under_one_elementary_tag_are_not_taken_for_one(tmp_path):
    path = saved(tmp_path, BAR, MshFileVersion=2.2)
    content = re.sub(r"(?m)^(\d+ 2 2) 3 1 ", r"\1 9 1 ", path.read_text(), count=5)
    with pytest.raises(cp.InputError, match="hold different elements of surface 1"):
        volts(bar(path, content))


def test_groups_without_names_go_by_their_numbers(tmp_path):
    script = BAR.replace('"e1"', "11").replace('"e2"', "12").replace('"steel"', "7")
    for path in (saved(tmp_path, script), tmp_path / "saved.geo"):
        assert volts(bar(path, groups=(11, "12"), conductivity={"7": 1e6})) == pytest.approx(VOLTS)
    with pytest.raises(cp.InputError, match="named 'steel'; it has 7"):
        volts(bar(path))


def test_gmshs_warnings_are_shown(tmp_path):
    with pytest.warns(cp.InputWarning, match="bar.geo: gmsh warns: too thin"):
        volts(bar(tmp_path / "bar.geo", BAR + 'Warning("too thin");\n'))


@pytest.mark.parametrize(
    ("encoding", "end"),
    [("utf-16", "\r\n"), ("utf-16-be", "\n"), ("utf-8-sig", "\n"), ("utf-8", "\r"), ("cp1252", "\r\n")],
)
def test_files_read_the_same_however_they_were_saved(tmp_path, encoding, end):
    def written(text):
        return text.replace("steel", "Träger").replace("\n", end).encode(encoding)

    mesh = written(saved(tmp_path, BAR).read_text())
    (tmp_path / "own").mkdir()
    (tmp_path / "shape.geo").write_bytes(written("// The shape.\n" + SHAPE))
    (tmp_path / "own" / "size.geo").write_text("Mesh.MeshSizeMax = 1;\n")
    script = written('// A bar.\nInclude "../shape.geo";\nInclude StrCat("size", ".geo");\n' + GROUPS)
    for name, content in (("bar.geo", script), ("bar.msh", mesh)):
        assert volts(bar(tmp_path / "own" / name, content, conductivity={"Träger": 1e6})) == pytest.approx(VOLTS)


def test_an_error_names_the_users_file_and_not_its_copy(tmp_path):
    with pytest.raises(cp.InputError, match=re.escape(f"'{tmp_path / 'bar.geo'}', line 6")):
        volts(bar(tmp_path / "bar.geo", (BAR + "Lime(1) = {1, 2};\n").encode("utf-16")))


def test_an_exit_in_an_included_file_is_named(tmp_path):
    (tmp_path / "end.geo").write_text("Exit;\n")
    with pytest.raises(cp.InputError, match="remove Exit"):
        volts(bar(tmp_path / "bar.geo", BAR + 'Include "end.geo";\n'))


@settings(max_examples=25)
@given(st.floats(0, 0.99))
def test_a_mesh_that_is_cut_short_is_refused(tmp_path_factory, share):
    content = (FAULTS / "msh-beside-opt" / "bar.msh").read_bytes()
    case = bar(tmp_path_factory.mktemp("cut") / "bar.msh", content[: int(share * len(content))])
    with pytest.raises(cp.InputError), warnings.catch_warnings(action="ignore"):
        cells(case)


def test_set_gives_values_to_one_run_only(tmp_path):
    case = bar(tmp_path / "bar.geo", ADJUSTABLE)
    assert "set" not in case.mesh.model_dump()
    assert volts(case.updated({"mesh.set.L": 20})) == pytest.approx(2 * VOLTS)
    assert volts(case.updated({"mesh.set": {"L": 20}, "mesh.set.l": 1})) == pytest.approx(4 * VOLTS)
    assert volts(case) == pytest.approx(VOLTS)


def test_set_refuses_what_it_cannot_change(tmp_path):
    with pytest.raises(cp.InputError, match=r"'width', which is no DefineConstant number; it has L, l$"):
        volts(bar(tmp_path / "bar.geo", "width = 1;\n" + ADJUSTABLE, set={"width": 2}))
    with pytest.raises(cp.InputError, match="a finished mesh takes none"):
        bar(tmp_path / "bar.msh", set={"L": 2})
    with pytest.warns(cp.InputWarning, match="assigns it another value"):
        volts(bar(tmp_path / "bar.geo", "L = 10;\n" + ADJUSTABLE, set={"L": 20}))
    halved = ADJUSTABLE.replace("// A bar.", "L = L / 2;")
    assert volts(bar(tmp_path / "bar.geo", halved, set={"L": 20})) == pytest.approx(VOLTS)


def test_a_scripts_numbers_are_those_that_it_defines(tmp_path):
    (tmp_path / "more.geo").write_text("DefineConstant[ e = -1e-3 ];")
    (path := tmp_path / "bar.geo").write_text(
        'DefineConstant[a = {Max(1, 2), Choices{0 = "x; y", 1 = "z"}, Name "b, c = ]"}, // f = 1,\n'
        ' s = {"text", Name "s"}, t = "text", d];\n/* DefineConstant[g = 1]; */ h = 2; Include "more.geo";'
    )
    assert Script.load(path).numbers == ["a", "d", "e"]


def test_a_study_varies_a_scripts_numbers(tmp_path):
    plan = {"case": bar(tmp_path / "bar.geo", ADJUSTABLE), "methods": ["simulate"]}
    plan["vary"] = {"mesh": {"set": {"L": [10, 20]}}, "mesh.set.l": [2, 4]}
    results = cp.study(plan, tmp_path / "out").results
    rows = np.genfromtxt(results, delimiter=",", names=True, dtype=None, encoding="utf-8")
    found = [cp.read(tmp_path / "out" / name).u[0] / VOLTS for name in rows["data"]]
    assert found == pytest.approx([1, 0.5, 2, 1])
    with pytest.raises(cp.InputError, match="it has L, l"):
        cp.study({**plan, "vary": {"mesh.set.length": [1]}}, tmp_path / "other")
    with pytest.raises(cp.InputError, match="simulate"):
        cp.study({**plan, "methods": ["fit"]}, tmp_path / "other")
    (tmp_path / "bar.geo").write_text(ADJUSTABLE + "Mesh.MeshSizeMax = 1;\n")
    with pytest.raises(cp.InputError, match="another 'mesh file'"):
        cp.study(plan, tmp_path / "out")


@pytest.mark.parametrize("name", ["ring", "weld", "crack", "top sheet", "Stahl 1.4301", "electrode 1"])
def test_a_law_acts_on_a_region_of_any_name(tmp_path, name):
    case = bar(tmp_path / "bar.geo", BAR.replace("steel", name), conductivity={name: 1})
    assert cp.simulate(case, conductivity=lambda x, y: 1e6).u == pytest.approx(VOLTS)


def test_names_that_are_padded_with_blanks_are_found(tmp_path):
    assert volts(bar(tmp_path / "bar.geo", BAR.replace('") =', '    ") ='))) == pytest.approx(VOLTS)


def test_groups_that_saving_all_has_dropped_are_explained(tmp_path):
    with pytest.raises(cp.InputError, match=r"Mesh\.SaveAll .* format 4"):
        volts(bar(saved(tmp_path, BAR, SaveAll=1, MshFileVersion=2.2)))


@pytest.mark.parametrize("name", ["bar.geo", "bar.inp"])
def test_a_format_that_gmsh_cannot_read_is_explained(tmp_path, name):
    (tmp_path / "bar.inp").write_text("*Heading\n bar\n*NODE\n1, 0, 0, 0\n")
    (tmp_path / "bar.geo").write_text('Merge "bar.inp";\n')
    with pytest.raises(cp.InputError, match="convert a mesh of another format"):
        volts(bar(tmp_path / name))


@pytest.mark.parametrize("included", ["", "last.geo", "last.txt"])
def test_a_script_needs_no_final_newline(tmp_path, included):
    last = "Mesh.MeshSizeMax = 1; Mesh.ScalingFactor = 0.5;"
    if included:
        (tmp_path / included).write_text(last)
    case = bar(tmp_path / "bar.geo", BAR + (f'Include "{included}";' if included else last))
    assert read_mesh(case, case.mesh).scale == pytest.approx(5)
