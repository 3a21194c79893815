"""Status 1 means a failed weld and nothing else, and under a launcher each process gives its own answer."""

import os
import shlex
import subprocess
import sys

import pytest
from conftest import ROOT, python_command

RELEASED = ROOT / "tests" / "released"
LOCATE = ["-m", "crackprobe", "locate", str(RELEASED / "seam.toml"), str(RELEASED / "seam.csv")]
SIMULATE = ["-m", "crackprobe", "simulate", str(RELEASED / "seam.toml"), "--accuracy", "1e-3", "-o"]
MPIRUN = python_command(ranks=2)[0]


def run(command, folder, **how):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.run(command, cwd=folder, text=True, timeout=200, **{**pipes, **how})


def test_a_closed_pipe_ends_a_command_in_silence(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    result = run(python_command(*LOCATE), tmp_path, stdout=writer)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, "")


def test_a_full_standard_output_is_an_error_and_a_full_standard_error_changes_nothing(tmp_path):
    with open("/dev/full", "w") as full:
        result = run(python_command(*LOCATE), tmp_path, stdout=full)
        assert (result.returncode, result.stderr.count("\n"), "standard output" in result.stderr) == (2, 1, True)
        assert run(python_command(*LOCATE, "--verbose"), tmp_path, stderr=full).returncode == 0
        assert run(python_command(*LOCATE[:-1], "missing.csv"), tmp_path, stderr=full).returncode == 2


def test_a_standard_output_in_ascii_gets_escapes(tmp_path):
    command = python_command("-m", "crackprobe", "init", "r\N{LATIN SMALL LETTER E WITH ACUTE}f.toml")
    result = run(command, tmp_path, env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert (result.returncode, r"Wrote r\xe9f.toml" in result.stdout) == (0, True)


def test_a_missing_mpi_library_stops_only_what_needs_it(tmp_path):
    environment = {**os.environ, "MPI4PY_LIBMPI": str(tmp_path / "libmpi.so"), "PMI_SIZE": "2"}
    assert run(python_command(*LOCATE), tmp_path, env=environment).returncode == 0
    result = run(python_command(*SIMULATE, "out.csv"), tmp_path, env=environment)
    assert (result.returncode, "crackprobe doctor" in result.stderr) == (2, True)


@pytest.mark.parametrize("wrapper", [[], ["timeout", "100"]], ids=["plain", "wrapped"])
def test_the_same_command_on_all_ranks_prints_once(tmp_path, wrapper):
    result = run([MPIRUN, "-n", "2", *wrapper, sys.executable, *LOCATE, "--least", "6"], tmp_path)
    assert (result.returncode, result.stdout.count("verdict against")) == (1, 1)


def test_ranks_with_different_commands_each_do_their_own(tmp_path):
    commands = ([*LOCATE, "--least", "4"], [*LOCATE, "--least", "6"], [*SIMULATE, "alone.csv"])
    words = [word for arguments in commands for word in (":", "-n", "1", sys.executable, *arguments)]
    result = run([MPIRUN, *words[1:]], tmp_path)
    assert ("against 4 mm: pass" in result.stdout, "against 6 mm: fail" in result.stdout) == (True, True)
    assert (result.returncode, (tmp_path / "alone.csv").exists()) == (1, True)


def test_a_shell_on_each_rank_gets_the_status_of_its_own_commands(tmp_path):
    locate = shlex.join([sys.executable, *LOCATE])
    script = f'for k in $(seq 0 $PMI_RANK); do {locate} --least $((4 + 2 * k)) >&2; echo "$PMI_RANK:$?"; done'
    assert sorted(run([MPIRUN, "-n", "2", "sh", "-c", script], tmp_path).stdout.split()) == ["0:0", "1:0", "1:1"]


def test_a_rank_can_run_commands_as_subprocesses(python, tmp_path):
    script = f"""
import subprocess, sys
from mpi4py import MPI
rank = MPI.COMM_WORLD.rank
arguments = [{[*LOCATE, "--least", "6"]}, {[*SIMULATE, "alone.csv"]}][rank]
status = subprocess.run([sys.executable, *arguments], capture_output=True, close_fds=not rank).returncode
if statuses := MPI.COMM_WORLD.gather(status):
    print(statuses)
"""
    assert python("-c", script, ranks=2).stdout == "[1, 0]\n"
    assert (tmp_path / "alone.csv").exists()


def test_a_rank_that_fails_alone_in_a_shared_solve_ends_all(python):
    script = f"""
import crackprobe as cp
from crackprobe.fem import MPI
from crackprobe.fem.solvers import linear
def starve(*arguments):
    raise MemoryError
if MPI.COMM_WORLD.rank == 1:
    linear.Solver.solve = starve
cp.simulate(cp.Case.load({str(RELEASED / "seam.toml")!r}), accuracy=1e-3)
"""
    result = python("-c", script, ranks=2)
    assert (result.returncode, result.stderr.count("out of memory")) == (2, 1)
