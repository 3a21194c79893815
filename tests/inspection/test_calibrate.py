"""`calibrate`, and the commands that use its file. The weld is a nugget of 3.2 mm in a braze."""

import hashlib
import json
import shutil

import pytest
from conftest import REFERENCE

import crackprobe as cp
from crackprobe.case.calibration import CalibrationFile

BUTTONS = (3.0, 3.1, 3.2, 3.3, 3.4)
ROWS = [f"00{k},door.toml,{k}.csv,{button}" for k, button in enumerate(BUTTONS)]


def write_list(folder, rows):
    (folder / "list.csv").write_text("\n".join(["weld,case,data,peeled", *rows]) + "\n")
    return folder / "list.csv"


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A folder with six measurements, and a case that names a calibration which does not exist yet."""
    folder, text = tmp_path_factory.mktemp("door"), (REFERENCE / "shop-braze" / "case.toml").read_text()
    (folder / "door.toml").write_text(text.replace("[process]", '[process]\ncalibration = "door.calibration.toml"'))
    (folder / "thick.toml").write_text(text.replace("[1.0, 1.0]", "[1.0, 1.5]"))
    clean, noise = cp.read(REFERENCE / "shop-braze" / "clean.csv"), cp.Case.load(folder / "door.toml").noise
    for seed in range(6):
        clean.with_case_noise(noise, seed).write(folder / f"{seed}.csv")
    return folder


@pytest.fixture
def door(measured, tmp_path):
    return shutil.copytree(measured, tmp_path, dirs_exist_ok=True)


def test_peel_tests_turn_a_bonded_size_into_the_fused_one(door, in_process):
    write_list(door, [*ROWS, "not peeled,door.toml,missing.csv,"])
    run = in_process("calibrate", "list.csv", "-o", "door.calibration.toml", "--json")
    calibration = json.loads(run.stdout)
    assert (run.returncode, calibration["count"], calibration["stuck"]) == (0, 5, [])
    assert calibration["reach_then"] < calibration["reach"] < 1

    stored = CalibrationFile.load(door / "door.calibration.toml")
    assert stored.tests[2].data_sha256 == hashlib.sha256((door / "2.csv").read_bytes()).hexdigest()
    assert len(stored.probe) == len(cp.Case.load(door / "door.toml").electrodes)

    new = write_list(door, ["new,door.toml,5.csv,"])
    (weld,) = cp.inspect(new, door / "out", least=2).welds
    assert (weld.measure, weld.verdict, weld.size) == ("fused", "pass", pytest.approx(3.2, abs=0.15))
    # Five buttons and no stuck weld: 1 - 0.05^(1/5) = 45%.
    assert "cannot rule out that 45%" in (door / "out" / "report.html").read_text().partition("</ul>")[0]
    assert cp.inspect(shutil.copytree(door, door / "moved") / "list.csv", door / "out", least=2).fitted == 0

    path = door / "door.calibration.toml"
    text = path.read_text()
    stuck = next(line for line in text.splitlines() if "peeled = 3.4" in line).replace("peeled = 3.4", "peeled = 0")
    path.write_text(text.replace("tests = [", f"tests = [\n{stuck}"))
    (weld,) = cp.inspect(new, door / "out", least=2).welds
    assert (weld.verdict, weld.size_low) == ("undecided", 0)
    assert "1 of 6 peeled welds read as fused but left no button" in weld.notes


def test_a_missing_calibration_is_named_with_its_cure(door, in_process):
    run = in_process("locate", "door.toml", "0.csv")
    assert run.returncode == 2
    assert "no such calibration; write it with `crackprobe calibrate" in run.stderr


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["a,door.toml,0.csv,"], "no weld has a number under peeled"),
        ([*ROWS[:4], "a,door.toml,5.csv,0"], "too few peel tests: 4 left a button"),
        ([*ROWS, "a,door.toml,5.csv,stuck"], "line 7 .* or 0 if there was none"),
        ([*ROWS, "a,door.toml,5.csv,None"], "line 7 .* or 0 if there was none"),
        ([*ROWS, "a,door.toml,5.csv,#N/A"], "line 7 .* or 0 if there was none"),
        ([*ROWS[:4], "a,door.toml,5.csv,7.9"], "list.csv: the button of 'a' has 7.9, but at most .* conducts"),
        ([*ROWS, "a,door.toml,5.csv,-1"], "peeled is negative"),
        ([*ROWS, "a,door.toml,5.csv,48"], "far more than process.tip"),
        ([*ROWS, "a,door.toml,missing.csv,0"], "number 6 .*missing.csv"),
        ([*ROWS, "a,door.toml,0.csv,3"], "same data as number 1"),
        ([*ROWS, "a,thick.toml,5.csv,3"], r"thickness = \[1, 1.5\] mm, and the first has"),
        ([f"a,{REFERENCE / 'paper-2' / 'case.toml'},5.csv,3"], r"calibrate needs a case with \[process\]"),
    ],
)
@pytest.mark.filterwarnings("ignore::crackprobe.InputWarning")
def test_a_list_that_cannot_calibrate_is_refused(door, rows, message):
    with pytest.raises(cp.InputError, match=message):
        cp.calibrate(write_list(door, rows), door / "door.calibration.toml")
    assert not (door / "door.calibration.toml").exists()


def test_the_case_is_not_written_over(door):
    with pytest.raises(cp.InputError, match="is an input"):
        cp.calibrate(write_list(door, ROWS), door / "door.toml")


def test_a_dash_is_not_taken_for_no_test_in_silence(door):
    with pytest.warns(cp.InputWarning, match="'-' under peeled counts as no test"), pytest.raises(cp.InputError):
        cp.calibrate(write_list(door, ["a,door.toml,0.csv,-"]), door / "door.calibration.toml")
