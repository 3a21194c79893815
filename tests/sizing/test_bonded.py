"""Under zinc the data give the bonded size, which can fail but cannot pass."""

import csv

import pytest
from conftest import REFERENCE

import crackprobe as cp

BRAZE = REFERENCE / "shop-braze"


def noisy(folder):
    case = cp.Case.load(folder / "case.toml")
    return cp.read(folder / "clean.csv", case).with_case_noise(case.noise, 0), case


@pytest.mark.parametrize("allowance", [0.0, 0.5])
def test_a_small_nugget_in_a_wide_braze_does_not_pass(allowance):
    data, case = noisy(BRAZE)
    estimate = cp.locate(data, case.updated({"process.allowance": allowance}), factor=4)
    assert estimate.fit.ok
    assert estimate.welds[0].assured > 4
    assert (estimate.verdict, estimate.to_dict()["welds"][0]["measure"]) == ("undecided", "bonded")
    assert "crackprobe calibrate" in estimate.fit.notes[-1]


def test_a_pore_within_the_void_limit_is_reported_but_not_deducted():
    data, case = noisy(REFERENCE / "real-pore")
    strict, lenient = (cp.locate(data, case.updated({"process.void_limit": x}), least=4) for x in (0.2, 0.6))
    assert (strict.verdict, lenient.verdict) == ("undecided", "pass")
    assert strict.welds[0].hollow == lenient.welds[0].pore == pytest.approx(2.0, abs=0.3)
    assert "pore" in lenient.welds[0].findings


@pytest.fixture
def seam(in_process, tmp_path):
    """The starter's seam of 4.8 mm, galvanized, as case.toml and data.csv."""
    in_process("init")
    path = tmp_path / "case.toml"
    path.write_text(path.read_text().replace("[slab]\n", '[slab]\ncoating = "Z100"\n'))
    assert in_process("simulate", "case.toml", "-o", "data.csv").returncode == 0
    return cp.Case.load(path)


def test_an_ideal_weld_under_zinc_can_fail_but_not_pass(seam, in_process):
    small, large = (in_process("locate", "case.toml", "data.csv", "--least", least, "--strict") for least in (6, 4))
    assert "verdict against 6 mm: fail" in small.stdout
    assert "verdict against 4 mm: undecided" in large.stdout
    assert float(large.stdout.split("bonded size ")[1].split()[0]) == pytest.approx(4.8, abs=0.1)


def test_the_monitor_never_calls_a_bonded_size_enough(seam, in_process):
    result = in_process("monitor", "case.toml", "data.csv", "--spot", 0, "--target", 4)
    assert result.returncode == 1
    assert "bonded size" in result.stdout
    assert "crackprobe calibrate" in result.stderr


def first_row(path):
    return next(csv.DictReader(path.read_text().splitlines()))


def test_an_inspection_says_bonded(seam, in_process, tmp_path):
    (tmp_path / "list.csv").write_text("weld,case,data\nA,case.toml,data.csv\n")
    in_process("inspect", "list.csv", "--least", 4, "-o", "part")
    row = first_row(tmp_path / "part" / "results.csv")
    assert (row["verdict"], row["measure"]) == ("undecided", "bonded")
    assert "crackprobe calibrate" in row["reason"]
    assert "Bonded size" in (tmp_path / "part" / "report.html").read_text()


def test_a_study_says_bonded(seam, in_process, tmp_path):
    (tmp_path / "study.toml").write_text('case = "case.toml"\nleast = 4\n[vary]\n"slab.coating" = ["Z100", "none"]\n')
    assert in_process("study", "study.toml", "-o", "out").returncode == 0
    rows = csv.DictReader((tmp_path / "out" / "results.csv").read_text().splitlines())
    assert [(row["measure"], row["verdict"]) for row in rows] == [("bonded", "undecided"), ("fused", "pass")]
