"""Studies of real welds, and the script of a real joint."""

import csv

import numpy as np
import pytest
from conftest import ROOT, error, slab_case

import crackprobe as cp

PLATEAU = {"diameter": 1.0, "wall": 0.2}
WELD = {
    "center": [-1.25],
    "diameter": 1.0,
    "dent": {"depth": 0.02, **PLATEAU},
    "zone": {"resistivity": 1.1, **PLATEAU},
    "ring": {"diameter": 1.4, "contact": 1.0},
}


def rows_of(summary):
    with open(summary.results, newline="") as table:
        return list(csv.DictReader(table))


def pinned(dimension):
    """Three sheets with an outline, and pins on both faces."""
    lateral = dimension - 1
    pins = [("top", -3), ("bottom", 3), ("top", 0.2), ("bottom", -0.2)]
    weld = {**WELD, "center": [0.0] * lateral}
    return cp.Case.from_dict(
        {
            "slab": {"dimension": dimension, "outline": [[-4, 4] * lateral] * 3, "thickness": [0.5, 0.4, 0.5]},
            "weld": [weld, {"interface": 2, "center": weld["center"], "diameter": 2.0}],
            "electrode": [{"face": face, "center": [x, 0][:lateral], "size": 0} for face, x in pins],
            "readings": {"abmn": [[1, 2, 3, 4]]},
        }
    )


def simulated(case, vary, folder):
    summary = cp.study({"case": case, "methods": ["simulate"], "accuracy": 1e-2, "vary": vary}, folder)
    assert summary.statuses == {"ok": 2}
    assert summary.plots == []
    return [cp.read(folder / row["data"], case).u[0] for row in rows_of(summary)]


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("weld.1.dent.depth", [0.02, [0.2, 0.1]]),
        ("weld.1.dent", [{"depth": 0.2, **PLATEAU}, {"depth": 0.1, **PLATEAU}]),
        ("weld.1.zone.resistivity", [1.0, 1.5]),
        ("weld.1.ring.contact", [0.01, 10.0]),
        ("weld.1.ring.diameter", [1.1, 3.0]),
        ("weld.1.diameter", [0, 1.0]),
        ("weld.1.pore", [0, 0.7]),
        ("slab.outline", [[[-4, 4]] * 3, [[-4, 4], [-1.1, 1.1], [-4, 4]]]),
        ("slab.thickness", [[0.5, 0.4, 0.5], [0.5, 0.8, 0.5]]),
    ],
)
def test_a_study_varies_each_key(tmp_path, key, values):
    case = pinned(2)
    found = simulated(case, {key: values}, tmp_path)
    assert found == pytest.approx([cp.simulate(case.updated({key: value}), accuracy=1e-2).u[0] for value in values])
    assert found[0] != pytest.approx(found[1], rel=1e-4)


def test_a_study_varies_a_rim(tmp_path):
    rims = [(size * np.array([[1, 0], [0, 0.8], [-1, 0], [0, -1]])).tolist() for size in (0.3, 0.6)]
    case = pinned(3).updated({"weld.1": {"rim": rims[0]}})
    small, large = simulated(case, {"weld.1.rim": rims}, tmp_path)
    assert small > 1.1 * large > 0


def test_a_study_probes_real_welds_and_reports_an_impossible_one(tmp_path):
    case = slab_case().updated({"weld": [WELD], "noise.relative": 1e-7})
    vary = {"weld.1.dent.depth": [0.02, 0.3], "weld.1.ring.contact": [1e-3, 1e3]}
    leaky, tight, *impossible = rows_of(cp.study({"case": case, "methods": ["kelvin"], "vary": vary}, tmp_path))
    assert float(leaky["size"]) > float(tight["size"]) + 0.2
    assert all("goes through the top sheet" in row["reason"] for row in impossible)


def test_a_script_with_macros_can_be_read_twice_and_after_a_faulty_one(tmp_path):
    script = (ROOT / "meshes" / "slab.geo").read_text()
    (tmp_path / "macro.geo").write_text("Macro Unused\n  a = 1;\nReturn\n" + script)
    case = cp.Case.load(ROOT / "meshes" / "slab.toml").updated({"mesh.file": tmp_path / "macro.geo"})
    (tmp_path / "faulty.geo").write_text("Lime(1) = {1, 2};\nPoint(1) = {0, 0, 0};\n")
    with pytest.raises(cp.InputError, match=r"faulty.geo', line 1: "):
        cp.simulate(case.updated({"mesh.file": tmp_path / "faulty.geo"}))
    assert error(cp.simulate(case, accuracy=1e-2), cp.simulate(case, accuracy=1e-2)) < 1e-9


def test_the_script_of_a_real_joint_agrees_with_the_keys():
    scripted = cp.Case.load(ROOT / "meshes" / "real_joint.toml")
    weld = {
        "center": [0, 0],
        "diameter": 4.5,
        "ring": {"diameter": 6, "contact": 1e-9},
        "dent": {"depth": [0.15, 0.13], "diameter": 5, "wall": 1},
        "zone": {"resistivity": 1.12, "diameter": 6.2, "wall": 0.2},
    }
    slab = {"dimension": 3, "length": 20, "width": 16, "thickness": 1, "opening": 0.1, "conductivity": 7e6}
    arrays = [{"face": face, "count": 4, "radius": 5, "size": 1, "contact": 1e-9} for face in ("top", "bottom")]
    built_in = scripted.updated({"mesh": None, "electrode": None, "slab": slab, "weld": [weld], "array": arrays})
    assert error(cp.simulate(scripted), cp.simulate(built_in)) < 5e-3


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.slow
def test_the_study_of_the_enclosure_method(python, tmp_path, ranks):
    """A ring that hardly resists is taken for weld, and one that hardly conducts for crack."""
    lines = python(ROOT / "demos" / "real_welds.py", ranks=ranks).stdout.splitlines()[1:]
    shifts = {line.split(":")[0]: [float(word) for word in line.split()[-3::2]] for line in lines}
    assert shifts["ring 0.01"] == pytest.approx([0.2, 0.2], abs=0.02)
    for unchanged in ("dent 0", "zone 1", "ring 1000"):
        assert shifts[unchanged] == pytest.approx([0, 0], abs=0.002)
    assert (tmp_path / "real-welds.png").exists()
