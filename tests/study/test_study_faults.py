"""A study on a failing machine ends at once with the right status, and its next start completes it."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
from conftest import ROOT, python_command

import crackprobe as cp
from crackprobe.cli import main

STUDY = f"""
case = "{ROOT / "demos" / "studies" / "weld.toml"}"
methods = ["kelvin"]
repeats = 2
accuracy = 1e-3
[vary]
weld.diameter = [0.8, 0.9, 1.0, 1.1, 1.2]
"""
# Runs the command line, with a fault where a file whose path holds the word `stage` is put in place. Of two ranks the
# last is struck, while the first dwells on its own piece of work for so many seconds.
STRIKE = f"""
import os, pathlib, sys, time
from crackprobe.cli import main
fault, stage, dwell = (sys.argv.pop(1) for _ in range(3))
spared = stage in ("solves", "batches") and (os.environ.get("PMI_RANK"), os.environ.get("PMI_SIZE")) == ("0", "2")
struck, replace = pathlib.Path("struck"), os.replace

def faulty(source, target):
    if stage in os.path.relpath(target):
        while spared and not struck.exists():
            time.sleep(0.01)
        struck.touch()
        if fault == "disk" and not spared:
            raise OSError({errno.ENOSPC}, os.strerror({errno.ENOSPC}))
        time.sleep(float(dwell))
    replace(source, target)

os.replace = faulty
main()
"""
STAGES = ("study.json", "solves", "batches", "results.csv", ".png")
ARGUMENTS = ("study", "study.toml", "-o", "out")
# Seconds after which a struck study counts as hung. A rank that is told to dwell for ever does so for longer.
HUNG, FOR_EVER = 30, 60


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "study.toml").write_text(STUDY)
    assert cp.study(folder / "study.toml", folder / "out").statuses == {"ok": 10}
    return folder


def strike(folder, fault, stage, ranks, dwell):
    """Return the status and the standard error of a study that meets a fault."""
    (folder / "struck").unlink(missing_ok=True)
    command = python_command("-c", STRIKE, fault, stage, dwell, *ARGUMENTS, ranks=ranks)
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, text=True, preexec_fn=as_on_a_terminal, **pipes) as process:
        try:
            deadline = time.monotonic() + 4 * HUNG
            while process.poll() is None and not (folder / "struck").exists() and time.monotonic() < deadline:
                time.sleep(0.02)
            if fault == "interrupt":
                process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=HUNG)[1]
        finally:
            process.terminate()
    return process.returncode, errors


def as_on_a_terminal():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def same_results(folder, undisturbed):
    return (folder / "out" / "results.csv").read_bytes() == (undisturbed / "out" / "results.csv").read_bytes()


@pytest.fixture
def strike_here(tmp_path, monkeypatch, capsys):
    """Do as `strike` does for one rank, in this process, which saves the imports."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["crackprobe", *ARGUMENTS])
    replace = os.replace

    def run(fault, stage):
        def faulty(source, target):
            if stage in os.path.relpath(target):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) if fault == "disk" else KeyboardInterrupt
            replace(source, target)

        with monkeypatch.context() as patch, pytest.raises(SystemExit) as end:
            patch.setattr(os, "replace", faulty)
            main()
        return end.value.code, capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("ranks", "interrupted"),
    # Two ranks are interrupted once while both work, and once while rank 0 writes alone.
    [(1, STAGES), (2, ("solves", "results.csv")), pytest.param(2, STAGES, marks=pytest.mark.slow)],
)
def test_a_missing_compiler_a_full_disk_and_an_interrupt_at_each_stage(
    undisturbed, command, strike_here, tmp_path, ranks, interrupted
):
    def meet(fault, stage):
        dwell = FOR_EVER if fault == "interrupt" else 0.3
        return strike_here(fault, stage) if ranks == 1 else strike(tmp_path, fault, stage, ranks, dwell)

    (tmp_path / "study.toml").write_text(STUDY)
    for stage in STAGES:
        if stage == "solves":
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("CC", str(tmp_path / "no-compiler"))
                patch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
                result = command(*ARGUMENTS, ranks=ranks)
            assert (result.returncode, result.stderr.count("error: compiling the forms failed")) == (2, 1)
            assert not list((tmp_path / "out" / "solves").iterdir())
        status, errors = meet("disk", stage)
        assert (status, errors.count("No space left on device"), errors.count("\n")) == (2, 1, 1), (stage, errors)
        if stage in interrupted:
            status, errors = meet("interrupt", stage)
            assert (status, "interrupted" in errors, "Traceback" in errors) == (130, True, False), (stage, errors)
        assert (tmp_path / "out" / "results.csv").exists() == (stage == ".png")
    cp.study(tmp_path / "study.toml", tmp_path / "out")
    assert same_results(tmp_path, undisturbed)
    assert not list((tmp_path / "out").rglob(".*"))


def unfinished(undisturbed, folder):
    """Copy the study as it was before its first batch."""
    shutil.copytree(undisturbed, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("results.csv", "*.png"))


def test_ctrl_c_ends_a_lone_study(undisturbed, tmp_path):
    unfinished(undisturbed, tmp_path)
    assert strike(tmp_path, "interrupt", "batches", 1, FOR_EVER) == (130, "interrupted\n")


def test_a_rank_that_has_failed_does_not_wait_for_a_long_piece_of_work(undisturbed, tmp_path):
    unfinished(undisturbed, tmp_path)
    status, errors = strike(tmp_path, "disk", "batches", 2, FOR_EVER)
    assert (status, errors.count("No space left on device")) == (2, 1)


def test_a_lack_of_memory_is_no_result(undisturbed, tmp_path, monkeypatch):
    def starve(*arguments, **options):
        raise MemoryError

    unfinished(undisturbed, tmp_path)
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(sys.modules["crackprobe.study.rows"], "probe", starve)
        cp.study(tmp_path / "study.toml", tmp_path / "out")
    cp.study(tmp_path / "study.toml", tmp_path / "out")
    assert same_results(tmp_path, undisturbed)


def test_files_that_are_empty_or_short_are_made_again(undisturbed, tmp_path):
    unfinished(undisturbed, tmp_path)
    lines = (undisturbed / "out" / "results.csv").read_bytes().splitlines(keepends=True)
    batches = [b"".join(lines[k : k + 2]) for k in range(1, 11, 2)]
    damaged = [b"", lines[3], batches[2][:-5], b"\0" * 9 + batches[3][9:], batches[4]]
    (tmp_path / "out" / "batches" / "0").mkdir(parents=True)
    for number, content in enumerate(damaged):
        (tmp_path / "out" / "batches" / "0" / f"{number}.csv").write_bytes(content)
    for solve, size in zip((tmp_path / "out" / "solves").iterdir(), (0, 30), strict=False):
        os.truncate(solve, size)
    (tmp_path / "out" / "results.csv").write_bytes(b"".join(lines[:-1]))
    with pytest.warns(cp.InputWarning, match="lacks some of its 10 rows"):
        assert cp.study(tmp_path / "study.toml", tmp_path / "out").batches_by_rank == [4]
    assert same_results(tmp_path, undisturbed)


def test_a_file_system_without_locks_will_do(undisturbed, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    unfinished(undisturbed, tmp_path)
    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(cp.InputWarning, match="has no locks"):
        cp.study(tmp_path / "study.toml", tmp_path / "out")
    assert same_results(tmp_path, undisturbed)
