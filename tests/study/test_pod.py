"""The probability of detection: its statistics on known curves, and a study that gives it."""

import csv
import json
from collections import Counter

import numpy as np
import pytest
from conftest import ROOT
from scipy.special import expit, logit
from scipy.stats import binom, binomtest

import crackprobe as cp
from crackprobe.inverse.hitmiss import curve, rate
from crackprobe.sizing.detection import detection

A = np.linspace(-0.4, 0.8, 9)
PROBABILITIES, A90 = expit((A - 0.1) / 0.1), 0.1 + 0.1 * np.log(9)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_many_runs_give_the_true_curve_in_any_unit(unit):
    found = curve(A * unit, np.round(1e6 * PROBABILITIES).astype(int), np.full(9, 10**6))
    assert np.array([found.a50, found.scale, found.a90]) / unit == pytest.approx([0.1, 0.1, A90], rel=1e-3)
    assert found.a90 < found.a90_95 < 1.005 * found.a90


def test_the_bound_is_where_the_likelihood_ratio_puts_it():
    hits = np.array([0, 1, 1, 8, 15, 18, 20, 20, 20])
    a90, slope = np.meshgrid(np.linspace(0.2, 0.5, 301), np.linspace(4, 20, 161))
    likelihood = binom.logpmf(hits, 20, expit(logit(0.9) + slope[..., None] * (A - a90[..., None]))).sum(axis=2)
    allowed = a90[2 * (likelihood.max() - likelihood) < 1.96**2]
    assert curve(A, hits, np.full(9, 20)).a90_95 == pytest.approx(allowed.max(), abs=1.5e-3)


def test_the_bound_lies_above_the_true_a90_in_95_of_100_studies():
    draws = np.random.default_rng(0).binomial(20, PROBABILITIES, (300, 9))
    bounds = [bound for hits in draws if (bound := curve(A, hits, np.full(9, 20)).a90_95) is not None]
    assert len(bounds) > 285
    assert binomtest(sum(bound >= A90 for bound in bounds), len(bounds), 0.95).pvalue > 0.01


@pytest.mark.parametrize(
    ("hits", "runs", "note"),
    [
        ([0, 0, 20, 20], 20, "jumps between a = 1 and 2 (complete separation)"),
        ([0, 7, 20, 20], 20, "jumps between a = 0 and 2 (complete separation)"),
        ([0, 0, 0, 0], 20, "in no run"),
        ([20, 20, 20, 20], 20, "in every run"),
        ([20, 12, 5, 0], 20, "does not rise"),
        ([0, 2, 4, 5], 5, "20 runs are too few"),
        ([1, 3, 6, 10], 20, "a90 lies outside the sizes tried; add smaller"),
        ([2, 8, 15, 19], 20, "a90/95 lies outside"),
        ([0, 100, 60, 100], 100, "do not follow a logistic curve"),
        ([7], 100, "several sizes"),
    ],
)
def test_counts_that_give_no_bound_say_why(hits, runs, note):
    found = curve(np.arange(len(hits), dtype=float), np.array(hits), np.full(len(hits), runs))
    assert found.a90_95 is None
    assert note in found.note


@pytest.mark.parametrize("count", [0, 3, 29])
def test_a_rate_has_the_exact_interval(count):
    assert (rate(count, 29).low, rate(count, 29).high) == pytest.approx(binomtest(count, 29).proportion_ci())


def test_an_undecided_weld_is_rejected_but_has_not_failed():
    verdicts = {0.0: Counter({"pass": 5, "undecided": 3, "fail": 1}), 1.0: Counter({"pass": 1, "fail": 6, "": 2})}
    found = detection({}, verdicts | {2.0: Counter({"": 4})})
    assert (found.a, found.runs, found.left_out) == ((0, 1), (9, 7), 6)
    assert (found.rejected.hits, found.failed.hits) == ((4, 6), (1, 6))
    assert (found.false_calls, found.false_fails, found.false_passes) == (rate(4, 9), rate(1, 9), rate(1, 7))


def test_a_study_gives_a_curve_for_each_value_of_the_other_keys(tmp_path, in_process):
    (tmp_path / "study.toml").write_text(
        f"case = '{ROOT}/demos/studies/weld.toml'\nleast = 1.0\nrepeats = 2\naccuracy = 1e-3\n"
        "[vary]\nweld.diameter = [0.7, 1.3, 9.0]\nnoise.relative = [2e-4, 3e-4]\n"
    )
    summary = cp.study(tmp_path / "study.toml", tmp_path / "out")
    assert [pod.values for pod in summary.pod] == [{"noise.relative": 2e-4}, {"noise.relative": 3e-4}]
    assert {(pod.a, pod.rejected.hits, pod.failed.hits) for pod in summary.pod} == {((-0.3, 0.3), (0, 2), (0, 2))}
    assert summary.plots[-1].name == "pod.png"
    runs, table = (
        list(csv.DictReader((tmp_path / "out" / name).read_text().splitlines())) for name in ("results.csv", "pod.csv")
    )
    assert [row["seed"] for row in runs[:8]] == list("01234567")
    assert [(row["noise.relative"], row["false_calls_runs"]) for row in table] == [("0.0002", "2"), ("0.0003", "2")]
    document = json.loads(in_process("study", "study.toml", "-o", "out", "--json").stdout)
    assert document["pod"][0]["false_calls"]["high"] == pytest.approx(1 - 0.025**0.5)
    assert "complete separation" in document["pod"][0]["rejected"]["note"]
