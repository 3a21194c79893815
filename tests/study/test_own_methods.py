"""A study with a method of the user's own."""

import csv

import pytest
from conftest import ROOT

import crackprobe as cp

STUDY = {"case": str(ROOT / "demos" / "studies" / "weld.toml"), "accuracy": 1e-3, "vary": {"weld.diameter": [0.8, 1.2]}}


def rows(summary):
    with open(summary.results) as table:
        return list(csv.DictReader(table))


def test_its_numbers_become_columns_and_a_stopped_study_resumes(tmp_path):
    calls = []

    def mine(data, case):
        calls.append(case.welds)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return {"size": 1.0, "=span": data.u.max() - data.u.min(), "lost": None}

    with pytest.raises(KeyboardInterrupt):
        cp.study({**STUDY, "methods": ["kelvin", mine]}, tmp_path)
    kelvin, first, _, second = rows(cp.study({**STUDY, "methods": ["kelvin", mine]}, tmp_path))
    assert len(calls) == 3 and not any(calls)
    assert (first["method"], first["size"], first["detected"], kelvin["'=span"]) == ("mine", "1", "1", "")
    assert float(first["'=span"]) > float(second["'=span"]) > 0
    assert [float(kelvin[name]) for name in ("tau_min", "tau_max")] == [1, 5] and float(kelvin["height"]) >= 0.5

    def mine(data, case):
        return {}

    with pytest.raises(cp.InputError, match="another 'method of your own'"):
        cp.study({**STUDY, "methods": ["kelvin", mine]}, tmp_path)


@pytest.mark.parametrize(("returned", "reason"), [(3, "dictionary of numbers"), ({"status": 1}, "study's own columns")])
def test_a_bad_answer_fails_its_row(tmp_path, returned, reason):
    (row,) = rows(cp.study({**STUDY, "vary": {}, "methods": [lambda data, case: returned]}, tmp_path))
    assert row["status"] == "failed" and reason in row["reason"]


def test_a_function_that_does_not_pickle_runs_on_two_ranks(python, tmp_path):
    (tmp_path / "run.py").write_text(
        f"import crackprobe as cp\ncp.study({{**{STUDY!r}, 'methods': [lambda data, case: {{'n': 7}}]}}, 'out')"
    )
    assert python(tmp_path / "run.py", ranks=2).returncode == 0
    assert (tmp_path / "out" / "results.csv").read_text().count(",7\n") == 2
