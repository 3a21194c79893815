import json
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import crackprobe as cp

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
PAPER = [f"paper-{k}" for k in range(1, 7)]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@dataclass
class Reference:
    folder: Path
    true: cp.Case
    case: cp.Case
    clean: object
    welds: list

    def noisy(self, seed=0):
        return self.clean.with_noise(self.case.noise.relative, seed)


def reference(name):
    folder = REFERENCE / name
    true, case = cp.Case.load(folder / "true.toml"), cp.Case.load(folder / "case.toml")
    welds = json.loads((folder / "truth.json").read_text()).get("welds", [])
    return Reference(folder, true, case, cp.read(folder / "clean.csv", case), welds)


def real(name, changes=None, seed=3):
    """The noisy readings of a real reference weld, and its case with some changes."""
    case = cp.Case.load(REFERENCE / f"real-{name}" / "case.toml")
    data = cp.read(REFERENCE / f"real-{name}" / "clean.csv").with_case_noise(case.noise, seed)
    return data, case.updated(changes or {})


def slab_case(spans=(), drive=None, **slab):
    """The paper's slab with other welds and measures."""
    table = {"slab": {"length": 8.0, "thickness": 0.18, "opening": 0.04, **slab}, "drive": drive or {"sine": 3}}
    return cp.Case.from_dict({**table, "weld": [{"span": span} for span in spans]})


def error(found, expected):
    """The largest difference over max |u|; for traces, up to a constant."""
    difference = found.u - expected.u
    if isinstance(found, cp.Traces):
        difference -= difference.mean()
    return np.abs(difference).max() / np.abs(expected.u).max()


def python_command(*arguments, ranks=1):
    mpirun = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
    return [*([mpirun, "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, arguments)]


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """Keep the workers from fighting for the cores. The processes that tests start keep the machine's default."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def python(tmp_path):
    """Run Python in a scratch folder. A hung rank fails the test."""

    def run(*arguments, ranks=1, stdin=""):
        command = python_command(*arguments, ranks=ranks)
        return subprocess.run(command, cwd=tmp_path, input=stdin, capture_output=True, text=True, timeout=400)

    return run


@pytest.fixture
def command(python):
    return lambda *arguments, **how: python("-m", "crackprobe", *arguments, **how)


@pytest.fixture
def in_process(tmp_path, monkeypatch, capsys):
    """Like `command`, without the cost of starting Python. It calls `main`, which turns errors into statuses."""
    from crackprobe.cli import main

    def run(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["crackprobe", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return subprocess.CompletedProcess(sys.argv, end.value.code or 0, *capsys.readouterr())

    return run
