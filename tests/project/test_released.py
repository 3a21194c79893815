"""Programs written against a release keep working, and what it stored opens whole."""

import csv
import json
import shutil

import interface
import pytest
from interface import RELEASED

import crackprobe as cp

RECORD = json.loads((RELEASED / "interface.json").read_text())


def test_names_and_arguments_stay_and_new_arguments_are_optional():
    today = interface.signatures()
    for name, released in RECORD["signatures"].items():
        assert name in today
        by_place = [argument for argument in released if argument[1] != "KEYWORD_ONLY"]
        assert today[name][: len(by_place)] == by_place, name
        assert all(argument in today[name] for argument in released), name
        assert all(argument[2] is not None for argument in today[name] if argument not in released), name


def test_flags_stay():
    today = interface.flags()
    for command, released in RECORD["flags"].items():
        assert set(released) <= set(today[command]), command


@pytest.mark.parametrize("name", RECORD["answers"])
def test_exit_statuses_and_json_fields_stay(name):
    released, today = RECORD["answers"][name], interface.answer(name)
    assert today["status"] == released["status"]
    assert set(released["fields"]) <= set(today["fields"])


@pytest.mark.parametrize("kind", ["seam", "spot", "traces"])
def test_a_starter_case_and_its_data_give_its_weld(kind):
    case = cp.Case.load(RELEASED / f"{kind}.toml")
    estimate = cp.locate(cp.read(RELEASED / f"{kind}.csv", case), case)
    (weld,) = estimate.welds
    assert estimate.fit.ok
    assert abs(weld.size - case.welds[0].size) < 3 * weld.size_sd < 0.15


@pytest.mark.filterwarnings("ignore:.*other library versions")
def test_a_half_done_study_goes_on_from_where_it_stopped(tmp_path):
    folder = shutil.copytree(RELEASED / "half-done", tmp_path / "study")
    summary = cp.study(RELEASED / "study.toml", folder)
    assert summary.batches_by_rank == [2]
    assert len(list((folder / "solves").iterdir())) == 3
    text = summary.results.read_text()
    assert (RELEASED / "half-done" / "batches" / "0" / "0.csv").read_text() in text
    released = csv.DictReader((RELEASED / "study-results.csv").read_text().splitlines())
    for today, then in zip(csv.DictReader(text.splitlines()), released, strict=True):
        assert list(today) == list(then)
        assert float(today["size"]) == pytest.approx(float(then["size"]), abs=0.2 * float(then["size_sd"]))
