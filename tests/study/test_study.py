import csv
import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest
from conftest import ROOT, python_command, reference

import crackprobe as cp
from crackprobe.design.running import adjacent
from crackprobe.study.plan import StudyPlan

STUDIES = ROOT / "demos" / "studies"
STUDY = f"""
case = "{STUDIES / "weld.toml"}"
methods = ["kelvin", "fit"]
repeats = 6
[vary]
"noise.relative" = [1e-5, 1e-3]
weld.diameter = [0.95, 9.0, 1.5]
"""


def rows_of(path):
    with open(path, newline="") as table:
        return list(csv.DictReader(table))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.toml").write_text(STUDY)
    cp.study(folder / "study.toml", folder / "out")
    return folder


def test_a_row_a_run_in_a_fixed_order(finished):
    rows = rows_of(finished / "out" / "results.csv")
    assert [int(row["run"]) for row in rows] == list(range(1, 73))
    assert [(row["method"], row["repeat"]) for row in rows[:3]] == [("kelvin", "0"), ("fit", "0"), ("kelvin", "1")]
    assert len(list((finished / "out" / "solves").iterdir())) == 2
    fits = [row for row in rows if row["method"] == "fit" and row["status"] == "ok"]
    size, true, sd, bound = (
        np.array([float(row[f"size{end}"]) for row in fits]) for end in ("", "_true", "_sd", "_bound")
    )
    assert len(fits) == 24
    assert (np.abs(size - true) < 4 * sd).all()
    assert sd[12:] == pytest.approx(bound[12:], rel=0.2)
    assert {path.name for path in (finished / "out").glob("*.png")} == {
        "detection.png",
        "error-noise.relative.png",
        "error-weld.diameter.png",
    }


def test_a_failed_run_is_a_row_with_its_reason(finished):
    failed = [row for row in rows_of(finished / "out" / "results.csv") if row["weld.diameter"] == "9.0"]
    assert len(failed) == 24
    assert all(row["status"] == "failed" and "outside the slab" in row["reason"] for row in failed)


def test_the_folder_records_what_made_it(finished):
    record = json.loads((finished / "out" / "study.json").read_text())
    assert (record["format"], record["inputs"]["repeats"], record["seeds"]["first"]) == (1, 6, 0)
    assert record["libraries"][0]["numpy"] == np.__version__


def test_two_ranks_both_work_and_give_the_same_table(finished, command, tmp_path):
    result = command("study", finished / "study.toml", "-o", "out", "--json", ranks=2)
    assert min(json.loads(result.stdout)["batches_by_rank"]) > 0
    assert (tmp_path / "out" / "results.csv").read_bytes() == (finished / "out" / "results.csv").read_bytes()


def test_ranks_can_share_a_solve(finished, command, tmp_path):
    (tmp_path / "once.toml").write_text(STUDY.replace("repeats = 6", "repeats = 1"))
    assert command("study", "once.toml", "-o", "out", "--ranks-per-run", 2, ranks=2).returncode == 0
    shared, alone = (
        [float(row["size"] or 0) for row in rows_of(path / "out" / "results.csv") if row["repeat"] == "0"]
        for path in (tmp_path, finished)
    )
    assert shared == pytest.approx(alone, abs=1e-6)


def test_a_killed_study_resumes(finished, command, tmp_path):
    arguments = ("study", finished / "study.toml", "-o", tmp_path / "out")
    with subprocess.Popen(python_command("-m", "crackprobe", *arguments), start_new_session=True) as process:
        while process.poll() is None and not list(tmp_path.glob("out/batches/0/[0-9]*.csv")):
            time.sleep(0.02)
        with pytest.raises(cp.InputError, match="running in it now"):
            cp.study(finished / "study.toml", tmp_path / "out")
        os.killpg(process.pid, signal.SIGKILL)
    assert not (tmp_path / "out" / "results.csv").exists()
    assert sum(json.loads(command(*arguments, "--json", ranks=2).stdout)["batches_by_rank"]) < 12
    assert (tmp_path / "out" / "results.csv").read_bytes() == (finished / "out" / "results.csv").read_bytes()


def test_a_changed_study_is_not_mixed_in(finished, tmp_path):
    (tmp_path / "changed.toml").write_text(STUDY.replace("1.5", "1.6"))
    with pytest.raises(cp.InputError, match="holds a study with another 'vary'"):
        cp.study(tmp_path / "changed.toml", finished / "out")
    (tmp_path / "same.toml").write_text("# only a comment is new\n" + STUDY)
    assert cp.study(tmp_path / "same.toml", finished / "out").batches_by_rank == [0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": {"slab.openning": [0.1]}}, "did you mean 'opening'"),
        ({"vary": {"probe.hight": [0.5]}}, "did you mean 'height'"),
        ({"vary": {"slab.opening": 0.1}}, "needs a list"),
        ({"methods": ["guess"]}, "methods.1: must be 'kelvin', 'fit' or 'simulate'"),
        ({"repeats": 10**9}, "the limits are"),
    ],
)
def test_a_bad_study_is_refused_before_it_starts(tmp_path, changes, message):
    with pytest.raises(cp.InputError, match=message):
        cp.study({"case": STUDIES / "weld.toml", **changes}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_text_stays_text_and_inversion_can_be_misled(tmp_path):
    source = {
        "case": cp.Case.load(STUDIES / "seam.toml"),
        "vary": {"units": ["mm", "=1+1"]},
        "nominal": {"slab.thickness": 1.04},
    }
    good, bad = rows_of(cp.study(source, tmp_path).results)
    assert (good["status"], bad["status"], bad["units"]) == ("ok", "failed", "'=1+1")
    assert float(good["size"]) == pytest.approx(4.8, abs=0.1)


def test_a_study_in_3d_with_both_methods(tmp_path):
    slab = {"dimension": 3, "length": 16, "width": 14, "thickness": 1.0, "opening": 0.1}
    case = {
        "slab": slab,
        "weld": [{"center": [0.5, 0], "diameter": 5.5}],
        "drive": {"sine": 1},
        "noise": {"relative": 1e-3},
    }
    probed, fitted = rows_of(cp.study({"case": case, "methods": ["kelvin", "fit"]}, tmp_path).results)
    assert float(probed["size"]) == pytest.approx(5.5, abs=1.2)
    assert abs(float(fitted["size"]) - 5.5) < 3 * float(fitted["size_sd"]) < 0.3


@pytest.mark.parametrize(
    "name", ["noise-level", "probing-height", "distance-from-end", "electrode-count", "undersized"]
)
def test_the_demo_studies_run(name, tmp_path):
    plan = StudyPlan.load(STUDIES / f"{name}.toml")
    assert len(list(plan.valid_combinations())) == plan.combinations
    last = {key: values[-1:] for key, values in plan.vary.items()}
    summary = cp.study({"case": plan.case, "methods": plan.file.methods, "vary": last}, tmp_path)
    assert summary.statuses == {"ok": len(plan.file.methods)}


@pytest.mark.slow
def test_the_design_holds_in_simulation_and_beats_the_adjacent_protocol():
    seam = reference("seam-top-only")
    expected = seam.case.updated({"weld": seam.true.welds})
    design = cp.design(expected, 40)
    rng, errors = np.random.default_rng(0), {"picked": [], "adjacent": []}
    for seed in range(20):
        sheets = {
            "slab.thickness": (1 + 0.05 * rng.standard_normal(2)).tolist(),
            "slab.opening": 0.1 * max(1 + 0.5 * rng.standard_normal(), 0.1),
        }
        rows = np.vstack([design.abmn, adjacent(expected, 40)])
        both = cp.simulate(expected.updated({**sheets, "noise": None, "readings.abmn": rows.tolist()}))
        for name, half in zip(errors, np.arange(80).reshape(2, 40), strict=True):
            weld = cp.locate(both.take(half).with_noise(1e-3, seed), seam.case).weld_at(0.0)
            errors[name].append((weld.size if weld else 0.0) - 4.8)
    picked, plain = (np.sqrt(np.mean(np.square(misses))) for misses in errors.values())
    assert picked == pytest.approx(design.picked[0].size_sd, rel=0.4)
    assert picked < 0.5 * plain


def test_design_predicts_the_references_bound(tmp_path, in_process):
    seam = reference("seam-two-sided")
    text = (
        seam.folder / "true.toml"
    ).read_text() + f"\n[noise]\nrelative = 1e-3\n[readings]\nabmn = {seam.clean.abmn.tolist()}\n"
    (tmp_path / "case.toml").write_text(text)
    document = json.loads(in_process("design", "case.toml", "-n", 62, "-o", "picked.csv", "--json").stdout)
    assert document["planned"][0]["size_sd"] == pytest.approx(seam.welds[0]["size_bound"], rel=0.05)
    assert document["picked"][0]["size_sd"] < document["planned"][0]["size_sd"]
    assert len((tmp_path / "picked.csv").read_text().splitlines()) == 63
