"""Programs written against a release keep working, and what it stored opens whole."""

import csv
import dataclasses
import json
import shutil
from importlib import import_module

import interface
import pytest
from interface import RELEASED

import crackprobe as cp
from crackprobe.inspection import Calibration

FOLDERS = {"03d32cf": RELEASED, "811d3bf": RELEASED / "811d3bf", "23ad119": RELEASED / "23ad119"}
RECORDS = {release: json.loads((folder / "interface.json").read_text()) for release, folder in FOLDERS.items()}

pytestmark = pytest.mark.filterwarnings("ignore:.*other library versions")


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def today():
    return interface.signatures()


@pytest.mark.parametrize("release", RECORDS)
def test_names_and_arguments_stay_and_new_arguments_are_optional(today, release):
    for name, released in RECORDS[release]["signatures"].items():
        assert name in today
        by_place = [argument for argument in released if argument[1] != "KEYWORD_ONLY"]
        assert today[name][: len(by_place)] == by_place, name
        defaults = {(argument, kind): default for argument, kind, default in today[name]}
        for argument, kind, default in released:  # One that was required may have become optional.
            assert (argument, kind) in defaults, name
            assert default in (None, defaults[argument, kind]), name
        assert all(argument[2] is not None for argument in today[name] if argument not in released), name


@pytest.mark.parametrize("release", RECORDS)
def test_flags_stay(release):
    today = interface.flags()
    for command, released in RECORDS[release]["flags"].items():
        assert set(released) <= set(today[command]), command


@pytest.mark.parametrize("name", interface.COMMANDS)
def test_exit_statuses_and_json_fields_stay(name):
    today = interface.answer(name)
    for released in (record["answers"][name] for record in RECORDS.values() if name in record["answers"]):
        assert today["status"] == released["status"]
        assert set(released["fields"]) <= set(today["fields"])


def test_every_recorded_command_is_still_run():
    assert {name for record in RECORDS.values() for name in record["answers"]} <= interface.COMMANDS.keys()


@pytest.mark.parametrize(("name", "bound"), [("seam", 0.15), ("spot", 0.15), ("traces", 0.15), ("811d3bf/spot", 0.5)])
def test_a_starter_case_and_its_data_give_its_weld(name, bound):
    estimate, (true,) = interface.located(name), interface.loaded(name)[1].welds
    (weld,) = estimate.welds
    assert estimate.fit.ok
    assert abs(weld.size - true.size) < 3 * weld.size_sd < bound


def test_a_case_with_an_unknown_and_its_data_give_its_crack():
    estimate = interface.located("811d3bf/specimen")
    crack = estimate.unknown["crack"]
    assert estimate.fit.ok
    assert abs(crack.value - 28) < 3 * crack.sd < 0.15


# The real welds of 811d3bf were fitted as cold ones. Today's fit allows for heat, so it is another estimator, and
# has to agree only within the stored standard deviation. The ideal welds' fit is the same.
@pytest.mark.parametrize(
    ("release", "batches", "solves", "sds"), [("03d32cf", 2, 3, 0.2), ("811d3bf", 1, 2, 1.0), ("23ad119", 1, 2, 0.2)]
)
def test_a_half_done_study_goes_on_from_where_it_stopped(tmp_path, release, batches, solves, sds):
    source = FOLDERS[release]
    folder = shutil.copytree(source / "half-done", tmp_path / "study")
    summary = cp.study(source / "study.toml", folder)
    assert summary.batches_by_rank == [batches]
    assert len(list((folder / "solves").iterdir())) == solves
    assert (source / "half-done" / "batches" / "0" / "0.csv").read_text() in summary.results.read_text()
    for today, then in zip(rows_of(summary.results), rows_of(source / "study-results.csv"), strict=True):
        assert list(today) == list(then)
        assert float(today["size"]) == pytest.approx(float(then["size"]), abs=sds * float(then["size_sd"]))


def test_an_inspection_keeps_its_fits_and_takes_a_further_weld(tmp_path, monkeypatch):
    # Another version fits every weld again, on purpose, and would not open the stored fits.
    monkeypatch.setattr(import_module("crackprobe.inspection.plan"), "installed_version", lambda name: "0.1.0")
    folder = shutil.copytree(RELEASED, tmp_path / "released") / "811d3bf"
    with open(folder / "list.csv", "a") as table:
        table.write("B4,../seam.toml,../seam.csv,,4,160,0,\n")
    inspection = cp.inspect(folder / "list.csv", folder / "inspection")
    *kept, added = rows_of(inspection.results)
    assert (inspection.fitted, added["verdict"]) == (1, "pass")
    for today, then in zip(kept, rows_of(FOLDERS["811d3bf"] / "inspection" / "results.csv"), strict=True):
        assert then.items() <= today.items()
    assert inspection.report.read_text().count("data:image/png") == 1


def test_a_half_done_inspection_goes_on_with_its_calibration(tmp_path, monkeypatch):
    monkeypatch.setattr(import_module("crackprobe.inspection.plan"), "installed_version", lambda name: "0.2.0")
    folder = shutil.copytree(RELEASED, tmp_path / "released") / "23ad119"
    inspection = cp.inspect(folder / "list.csv", folder / "inspection")
    (*kept, _), (*stored, last) = rows_of(inspection.results), rows_of(folder / "inspection-results.csv")
    for today, then in zip(kept, stored, strict=True):
        assert then.items() <= today.items()
    added = inspection.welds[-1]
    assert (inspection.fitted, added.verdict, added.measure) == (1, last["verdict"], last["measure"])
    assert float(last["size_low"]) < added.size < float(last["size_high"])
    assert inspection.report.read_text().count("data:image/png") == 1


def test_the_json_fields_of_a_calibration_stay():
    released = json.loads((FOLDERS["23ad119"] / "calibration.json").read_text())
    assert released.keys() <= {field.name for field in dataclasses.fields(Calibration)}


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_case_with_cracks_and_tensors_gives_its_data():
    data, case = interface.loaded("23ad119/bar")
    assert cp.simulate(case).u == pytest.approx(data.u, rel=1e-3)
