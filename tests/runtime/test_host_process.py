"""crackprobe leaves the caller's process as it found it, and its pictures owe nothing to the caller's settings."""

import os
import shutil
import signal
import subprocess
import time
from threading import Event, Thread

import numpy as np
import pytest
from conftest import REFERENCE, ROOT, python_command
from PIL import Image
from threadpoolctl import threadpool_info, threadpool_limits

import crackprobe as cp
from crackprobe.runtime.parallel import one_thread

STAGE = REFERENCE / "paper-2"


def test_a_callers_signals_work_after_a_simulation_and_a_picture(python):
    script = f"""
import os, signal
import crackprobe as cp
signal.signal(signal.SIGHUP, signal.SIG_IGN)
for number in (signal.SIGTERM, signal.SIGUSR1):
    signal.signal(number, lambda number, frame: print(signal.Signals(number).name))
before = dict(os.environ)
case = cp.Case.load({str(STAGE / "true.toml")!r})
cp.simulate(case, accuracy=1e-3)
cp.render(cp.Scene(case), "scene.png")
for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGUSR1):
    signal.raise_signal(number)
reader, writer = os.pipe()
os.close(reader)
try:
    os.write(writer, b"x")
except BrokenPipeError:
    print("EPIPE")
print(before == dict(os.environ))
"""
    result = python("-c", script)
    assert (result.returncode, result.stdout.split()) == (0, ["SIGTERM", "SIGUSR1", "EPIPE", "True"]), result.stderr


def test_a_study_under_nohup_outlives_its_terminal(tmp_path):
    study = f'case = "{ROOT}/demos/studies/weld.toml"\nmethods = ["simulate"]\n[vary]\nweld.diameter = [0.8, 0.9, 1.0]'
    (tmp_path / "study.toml").write_text(study)
    command = [shutil.which("nohup"), *python_command("-m", "crackprobe", "study", "study.toml", "-o", "out")]
    hangups = 0
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            if list(tmp_path.glob("out/solves/[0-9a-f]*.csv")):
                process.send_signal(signal.SIGHUP)
                hangups += 1
            time.sleep(0.01)
    assert (process.returncode, hangups > 0, (tmp_path / "out" / "results.csv").exists()) == (0, True, True)


def test_calls_that_overlap_in_two_threads_give_blas_its_threads_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["internal_api"] == "openblas"}

    entered, may_leave, meanwhile = Event(), Event(), set()

    def second():
        with one_thread():
            entered.set()
            may_leave.wait()
            meanwhile.update(threads())  # asked here, since with OpenMP each thread has a count of its own

    with threadpool_limits(2):
        before = threads()
        with one_thread():
            (thread := Thread(target=second)).start()
            entered.wait()
        may_leave.set()
        thread.join()
        assert (meanwhile, threads()) == ({1}, before)
        assert 2 in before


@pytest.mark.slow
def test_a_picture_is_the_same_under_any_matplotlib_settings(python, command, tmp_path, monkeypatch):
    def draw(name):
        assert command("probe", STAGE / "case.toml", STAGE / "clean.csv", "--picture", name).returncode == 0
        return (tmp_path / name).read_bytes()

    plain = draw("plain.png")
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nfont.size: 30\nsavefig.bbox: tight\naxes.facecolor: k")
    monkeypatch.setenv("MPLBACKEND", "no_such_inline_backend")
    assert draw("styled.png") == plain
    monkeypatch.setenv("MPLBACKEND", "svg")
    script = f"""
import crackprobe as cp
cp.study({{"case": "{ROOT}/demos/studies/weld.toml", "methods": ["kelvin"], "accuracy": 1e-3}}, "out")
import matplotlib
print(*(matplotlib.rcParams[key] for key in ("backend", "text.usetex")))
"""
    assert python("-c", script).stdout.split() == ["svg", "True"]
    assert os.path.getsize(tmp_path / "out" / "detection.png")


def test_a_title_shows_as_typed(tmp_path):
    """Each sign makes the title's ink longer. VTK would swallow the first three, and has no glyph for the last."""
    case, ends = cp.Case.load(STAGE / "true.toml"), []
    for title in ("", "ab", "a|b", "a|$b", "a|$b$", "a|$b$\N{GREEK CAPITAL LETTER OMEGA}"):
        cp.render(cp.Scene(case, title=title), tmp_path / "scene.png")
        ends.append(np.asarray(Image.open(tmp_path / "scene.png").convert("L")))
    right = [np.flatnonzero((image != ends[0]).any(axis=0)).max() for image in ends[1:]]
    assert (np.diff(right) > 3).all()
