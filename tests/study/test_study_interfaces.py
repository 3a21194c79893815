"""`study` for a case with [process]."""

import csv
from importlib import resources

import pytest

import crackprobe as cp
from crackprobe.study.plan import StudyPlan

STARTER = cp.Case.load(resources.files("crackprobe.case") / "starters" / "spot.toml")
UNKNOWN_PART = {"slab.length": None, "slab.width": None}


@pytest.mark.slow
def test_a_study_sets_each_interface_beside_its_truth(tmp_path):
    stuck = {"interface": 2, "center": [0.3, -0.2], "diameter": 0, "ring": {"diameter": 5.5, "contact": 1e-8}}
    neighbour = {"center": [-15, 0], "diameter": 4}
    changes = {"slab.thickness": [1.0] * 3, "weld": [neighbour, stuck, *STARTER.welds], "array.3.face": "bottom"}
    source = {"case": STARTER.updated(changes), "factor": 3.5, "accuracy": 3e-3, "vary": {"process.tip": [5.0, 5.3]}}
    summary = cp.study(source, tmp_path)
    assert summary.statuses == {"ok": 2}
    assert len(list((tmp_path / "solves").iterdir())) == 1
    for row in csv.DictReader(summary.results.read_text().splitlines()):
        assert (row["verdict"], row["size_verdict"], row["size_verdict_2"]) == ("fail", "pass", "fail")
        assert (row["size_true"], row["size_true_2"], row["covered"], row["covered_2"]) == ("5", "0", "1", "1")
        assert float(row["size_error"]) == pytest.approx(float(row["size"]) - 5, abs=1e-6)
        assert abs(float(row["size_error"])) < 3 * float(row["size_bound"]) < 0.5
        assert row["size_bound_2"] == ""
        assert "size_3" not in row


def test_a_studys_fit_sees_neither_the_welds_nor_the_outline():
    plan = StudyPlan.load(
        {"case": STARTER, "vary": {"weld.1.ring.contact": [1e-9, 1e-8]}, "nominal": {"process.tip": 6.0}}
    )
    first, second = plan.combination(0), plan.combination(1)
    assert first.solve_key != second.solve_key
    assert first.nominal == second.nominal
    assert (first.nominal.welds, first.nominal.slab.is_bounded, first.nominal.process.tip) == ((), False, 6.0)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"case": STARTER.updated(UNKNOWN_PART)}, "add length and width"),
        ({"case": STARTER, "least": 4, "factor": 4}, "not both"),
    ],
)
def test_a_study_that_cannot_run_is_refused(source, message, tmp_path):
    with pytest.raises(cp.InputError, match=message):
        cp.study(source, tmp_path)
