"""A fatigue test's log as one inverse problem, on data from another solver."""

import csv
import json
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from conftest import REFERENCE
from hypothesis import given, settings
from hypothesis import strategies as st

import crackprobe as cp
from crackprobe.files.reader import Reader
from crackprobe.monitor.rates import rates

RIG = REFERENCE / "fatigue-rig"
CASE = cp.Case.load(RIG / "case.toml")
CYCLES, LENGTHS = map(np.array, json.loads((RIG / "truth.json").read_text()).values())
READING = {"sequence": RIG / "channels.csv", "columns": {"u": ["Active", "Reference"]}}
OPTIONS = ["--sequence", RIG / "channels.csv", "--column", "u=Active", "--column", "u=Reference"]
FRAMES = [frame.data for frame in Reader(CASE, **READING, by="Cycles").frames(RIG / "rig.csv")]


def test_the_command_gives_lengths_rates_and_the_logs_own_columns(in_process, tmp_path):
    arguments = RIG / "case.toml", RIG / "rig.csv", "--by", "Cycles", *OPTIONS, "-o", "a.csv", "--picture", "a.png"
    assert in_process("monitor", *arguments).returncode == 0
    with open(tmp_path / "a.csv") as table:
        rows = list(csv.DictReader(table))
    a, sd, rate, rate_sd = (
        np.array([float(row[f"a{end}"]) for row in rows]) for end in ("", "_sd", "_rate", "_rate_sd")
    )
    true_rate = np.gradient(LENGTHS, CYCLES, edge_order=2)
    assert np.mean((a - LENGTHS) ** 2) ** 0.5 < 0.1 and np.mean(abs(a - LENGTHS) < 1.96 * sd) > 0.9
    assert np.mean(abs(rate / true_rate - 1) < 0.1) > 0.8 and np.mean(abs(rate - true_rate) < 1.96 * rate_sd) > 0.9
    assert (rows[1]["Temp [C]"], rows[1]["Time"].lstrip("'")) == ("22.04", "2026-03-02 08:01:12")


def test_a_stream_uses_the_frames_so_far_and_skips_a_dead_channel():
    frames = [replace(data, u=data.u * [1, 1, 0, 0]) if 5 <= k < 8 else data for k, data in enumerate(FRAMES[:160:10])]
    case = CASE.updated({"known": [{"label": 1, "set": {"a": 12.5}, "sd": {"a": 0.02}}]})
    with pytest.warns(cp.InputWarning, match="channel 1,2,5,6 is dead") as caught:
        answers = list(cp.monitor(iter(frames), case))
    assert len(caught) == 1 and [frame.number for frame in answers if frame.error] == [6, 7, 8]
    for frame in (frame for frame in answers if not frame.error):
        found = frame.unknown["a"]
        assert abs(found.value - LENGTHS[10 * frame.number - 10]) < 3 * found.sd < 1


@pytest.mark.parametrize("unknown", [{}, {"conductivity.steel": [3e6, 8e6]}])
def test_a_baseline_cancels_the_conductivity_and_leaves_the_drift_to_the_frame(tmp_path, unknown):
    plan = {"readings": {"abmn": [[1, 2, 3, 4], [1, 2, 5, 6]], "current": 10}, "tolerance": None, "known": None}
    case = CASE.updated(plan)

    def read(a, conductivity):
        return cp.simulate(case.updated({"mesh.set.a": a, "mesh.conductivity.steel": conductivity}), accuracy=1e-4)

    read(12.5, 4.75e6).write(tmp_path / "first.csv")
    case = case.updated({"baseline": {"file": tmp_path / "first.csv", "set": {"a": 12.5}}})
    found = cp.locate(read(16, 4.69e6 if unknown else 4.75e6), case.updated({"unknown": {"a": [10.5, 20], **unknown}}))
    assert found.fit.ok and abs(found.unknown["a"].value - 16) < 3 * found.unknown["a"].sd < 0.5


def test_one_frames_error_bar_holds_the_tolerances_and_unused_keys_are_told():
    with pytest.warns(cp.InputWarning, match="makes no use of tolerance.heat, known"):
        found = cp.locate(FRAMES[100], CASE.updated({"tolerance.heat": 0.1})).unknown["a"]
    assert abs(found.value - LENGTHS[100]) < 2.5 * found.sd and 0.1 < found.sd < 1.5


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"set": {"b": 1}}, "set.b must be named"),
        ({"set": {"a": 50}}, "range"),
        ({"set": {"a": 12}, "sd": {"c": 1}}, "sd.c"),
    ],
)
def test_a_known_state_is_checked(known, message):
    with pytest.raises(cp.InputError, match=message):
        CASE.updated({"known": [{"label": 0, **known}]})


def test_columns_of_voltages_need_their_sequence():
    assert cp.read(RIG / "rig.csv", CASE, **READING).u[[0, 600]] == pytest.approx([174.14e-6, 45.272e-6])
    with pytest.raises(cp.InputError, match="2 columns of voltages need a sequence"):
        cp.read(RIG / "rig.csv", CASE, columns=READING["columns"])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(3, 400), st.floats(-2, 2), st.floats(1e-3, 1e3))
def test_the_rate_of_a_parabola_is_exact_to_its_error_bar(count, curvature, unit):
    x = unit * np.cumsum(np.random.default_rng(count).uniform(0.5, 1.5, count))
    t = x / x[-1]
    rate, sd = rates(x, t + curvature * t**2, np.full((count, 1), 1e-3))
    assert (np.abs(rate - (1 + 2 * curvature * t) / x[-1]) < sd).all()


@pytest.mark.slow
def test_a_terminated_stream_keeps_the_frames_so_far(tmp_path):
    lines = (RIG / "rig.csv").read_text().splitlines(keepends=True)
    command = [
        sys.executable,
        "-m",
        "crackprobe",
        "monitor",
        RIG / "case.toml",
        "-",
        *OPTIONS,
        "-o",
        tmp_path / "a.csv",
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        process.stdin.write(lines[2] + "".join(lines[3:5]) + "\n" + "".join(lines[5:7]) + "\n")
        process.stdin.flush()
        assert [process.stdout.readline()[:7] for _ in range(2)] == ["frame 1", "frame 2"]
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 130
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 3


def test_a_sparse_log_keeps_its_last_frames_and_a_wrong_known_length_is_told():
    def answers(first):
        return list(cp.monitor(FRAMES[::30], CASE.updated({"known": [{"label": 1, "set": {"a": first}}]})))

    assert [frame.unknown["a"].value for frame in answers(12.5)] == pytest.approx(LENGTHS[::30], abs=0.3)
    assert all("check the known states" in frame.error for frame in answers(15.5))
