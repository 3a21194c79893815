"""gmsh leaves the caller's process as it was, and its child ends with it."""

import os
import shutil
import signal
import subprocess
import time

import gmsh
import numpy as np
import pytest
from conftest import ROOT, python_command, slab_case

import crackprobe as cp
from crackprobe.fem.meshfiles.child import client, transcript

FAULTS = ROOT / "tests" / "faults"
PATIENCE = 60

STATE = """
import locale, os, resource, signal
from crackprobe.fem.slabs.session import session

def state():
    return os.popen("env").read(), locale.setlocale(locale.LC_ALL), resource.getrlimit(resource.RLIMIT_STACK)

heard = []
signal.signal(signal.SIGTERM, lambda *_: heard.append(1))
signal.signal(signal.SIGHUP, signal.SIG_IGN)
before = state()
with session({}):
    signal.raise_signal(signal.SIGHUP)
signal.raise_signal(signal.SIGTERM)
assert heard and state() == before
"""


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


def test_a_session_keeps_the_signals_the_locale_and_the_environment(python):
    run = python("-c", STATE)
    assert run.returncode == 0, run.stderr


def test_a_callers_gmsh_neither_changes_a_result_nor_is_changed():
    def callers_nodes(between):
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            gmsh.model.add("mine")
            gmsh.model.occ.addRectangle(0, 0, 0, 300, 100)
            gmsh.model.occ.synchronize()
            gmsh.model.add("other")
            gmsh.model.setCurrent("mine")
            options = {"Mesh.MeshSizeFactor": 3, "Mesh.RecombineAll": 1, "Mesh.ElementOrder": 2, "Mesh.Algorithm": 5}
            for name, value in options.items():
                gmsh.option.setNumber(name, value)
            between()
            assert {name: gmsh.option.getNumber(name) for name in options} == options
            assert (gmsh.model.getCurrent(), gmsh.model.list()) == ("mine", ["", "mine", "other"])
            gmsh.model.mesh.generate(2)
            return gmsh.model.mesh.getNodes()[1].copy()
        finally:
            gmsh.finalize()

    def simulated():
        return [cp.simulate(case, accuracy=1e-2).u for case in cases]

    slab = {"dimension": 3, "length": 8, "width": 8, "thickness": 1, "opening": 0.1}
    spot = cp.Case.from_dict({"slab": slab, "weld": [{"center": [0, 0], "diameter": 3}], "drive": {"sine": 1}})
    cases, within = [slab_case([(-1, 1)]), spot, cp.Case.load(FAULTS / "geo-macro" / "case.toml")], []
    assert np.array_equal(callers_nodes(lambda: within.extend(simulated())), callers_nodes(lambda: None))
    for found, expected in zip(within, simulated(), strict=True):
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_the_child_is_kept_between_jobs_and_replaced_if_it_dies():
    def ask():
        assert client.call("defaults", names=["Mesh.MeshSizeFactor"]) == ([1], [])
        return client._child.process

    first = ask()
    assert ask() is first
    first.kill()
    first.wait()
    assert ask() is not first


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_busy_child_ends_with_its_parent(tmp_path, ending):
    (tmp_path / "slow.geo").write_text('SystemCall "echo $PPID > pid.new; mv pid.new pid";\nSleep 100;\n')
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    script += "from crackprobe.fem.meshfiles.child.client import call; call('mesh', path='slow.geo', numbers={})"
    with subprocess.Popen(python_command("-c", script), cwd=tmp_path) as parent:
        try:
            eventually((tmp_path / "pid").exists)
            worker = int((tmp_path / "pid").read_text())
            server = os.getpgid(worker)
            parent.send_signal(ending)
            assert parent.wait(PATIENCE) != 0
        finally:
            parent.kill()
    eventually(lambda: not is_running(worker) and not is_running(server))


def test_silence_is_a_failure_only_after_curves_have_crossed_again_and_again(monkeypatch):
    monkeypatch.setattr(transcript, "_SILENT_SECONDS", -1)
    crossing = b"Info    : [ 60%] :-( There are 2 intersections in the 1D mesh (curves 6 17)\n"
    heard = transcript.Transcript()
    heard.add(b"Info    : [ 60%] Meshing surface 2 (Plane, Frontal-Delaunay)\n" + crossing)
    assert not heard.failure
    heard.add(8 * crossing)
    assert "surface 2" in heard.failure
    heard.add(b"Info    : [ 90%] Meshing surface 3 (Plane, Frontal-Delaunay)\n")
    assert not heard.failure


def test_two_ranks_solve_a_script_and_both_refuse_a_faulty_one(command, tmp_path):
    run = command("simulate", FAULTS / "geo-exit" / "case.toml", "-o", "bar.csv", ranks=2)
    assert run.returncode == 0, run.stderr
    assert cp.read(tmp_path / "bar.csv").u == pytest.approx(0.005)
    run = command("simulate", FAULTS / "crossing-curves-hang" / "case.toml", "-o", "none.csv", ranks=2)
    assert (run.returncode, run.stderr.count("intersections")) == (2, 1)


def test_a_curve_that_gmsh_never_finishes_is_named(monkeypatch):
    from crackprobe.fem.meshfiles.child import transcript

    heard = transcript.Transcript()
    heard.add(b"Info    : [ 20%] Meshing curve 7 (Circle)\n")
    assert not heard.failure
    monkeypatch.setattr(transcript, "monotonic", lambda: float("inf"))
    assert "does not finish curve 7" in heard.failure


def with_timeout(folder, seconds):
    """A copy of the case whose script never ends."""
    path = shutil.copytree(FAULTS / "script-never-ends", folder / "endless") / "case.toml"
    path.write_text(path.read_text().replace("[mesh]", f"[mesh]\ntimeout = {seconds}"))
    return path


def test_a_script_that_never_ends_is_reported_and_stopped_and_the_next_one_runs(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(client, "_FIRST_REPORT", 0)
    client.call("defaults", names=[])
    server = client._child.process.pid
    with pytest.raises(cp.InputError, match=r"bar.geo: gmsh was stopped after 1.5 s, while reading.*timeout under"):
        cp.simulate(cp.Case.load(with_timeout(tmp_path, 1.5)))
    assert "bar.geo: gmsh is reading the file" in caplog.text
    assert "s of at most 1.5)" in caplog.text
    assert not is_running(server)
    assert cp.simulate(cp.Case.load(FAULTS / "geo-exit" / "case.toml")).u == pytest.approx(0.005)


@pytest.mark.parametrize("endless", ["Sleep 100;", 'For k In {1 : 1e12}\nPrintf("%g", k);\nEndFor'])
def test_a_script_is_stopped_whether_it_is_silent_or_never_stops_printing(tmp_path, endless):
    (tmp_path / "slow.geo").write_text(f'SystemCall "echo $PPID > {tmp_path}/pid";\n{endless}\n')
    client.call("defaults", names=[])
    with pytest.raises(cp.InputError, match="stopped after 1 s"):
        client.call("mesh", timeout=1, path=str(tmp_path / "slow.geo"), numbers={})
    eventually(lambda: not is_running(int((tmp_path / "pid").read_text())))


def test_two_ranks_both_leave_a_script_that_never_ends(command, tmp_path):
    run = command("simulate", with_timeout(tmp_path, 1), "-o", "none.csv", ranks=2)
    assert (run.returncode, run.stderr.count("stopped after 1 s")) == (2, 1)


def test_a_report_says_what_gmsh_is_meshing():
    heard = transcript.Transcript()
    heard.add(b"Info    : Meshing 2D...\nInfo    : [ 60%] Meshing surface 2 (Plane, Frontal-Delaunay)\n")
    assert heard.activity == "meshing surface 2"
