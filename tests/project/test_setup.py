"""The set-up script, run on stand-ins for Python, pip, apt and sudo, so that it changes nothing here."""

import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest
from conftest import ROOT

TOOLS = ("bash", "cat", "cp", "dirname", "env", "flock", "mkdir", "rm", "sed", "sha256sum", "sort")
LIBRARIES = (ROOT / "requirements/debian.txt").read_text()

PYTHON = """
case "$*" in
    *version_info*) echo {version} ;;
    *_base_executable*) echo "{path}" ;;
    *sysconfig*) echo "$HOME" ;;
    "-m venv"*) echo "venv {version}" >>"$HOME/log"; mkdir -p .venv/bin; cp "$0" .venv/bin/python ;;
    *--editable*) echo project >>"$HOME/log" ;;
    *docs.txt*) echo docs >>"$HOME/log" ;;
    *benchmark.txt*) echo benchmark >>"$HOME/log" ;;
    "-m pip"*) echo pins >>"$HOME/log"; [ ! -e "$HOME/offline" ] ;;
esac
"""


@dataclass(frozen=True)
class Machine:
    home: Path
    checkout: Path

    def program(self, name, body):
        path = self.home / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!/bin/sh\n{body}\n")
        path.chmod(0o755)
        return path

    def python(self, name, version):
        return self.program(name, PYTHON.format(version=version, path=self.home / name))

    def set_up(self, *arguments, **variables):
        """Return the exit status, what was installed, and the messages."""
        log = self.home / "log"
        log.write_text("")
        environment = {"HOME": str(self.home), "PATH": str(self.home / "bin"), **variables}
        command = ["bash", self.checkout / "scripts/setup.sh", *arguments]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
        return done.returncode, log.read_text().splitlines(), done.stderr


@pytest.fixture
def bare(tmp_path):
    """A plain user's machine with every library, no sudo, and a Python that is too old."""
    machine = Machine(tmp_path / "my home", tmp_path / "my checkout")
    for folder in ("scripts", "requirements"):
        shutil.copytree(ROOT / folder, machine.checkout / folder)
    shutil.copy(ROOT / "pyproject.toml", machine.checkout)
    machine.python("bin/python3", "3.11")
    machine.program("bin/uname", "echo Linux x86_64")
    machine.program("bin/getconf", "echo glibc 2.36")
    machine.program("bin/id", "echo 1000")
    machine.program("bin/gcc", "")
    machine.program("bin/ldconfig", f"echo '{LIBRARIES}'")
    (machine.home / "Python.h").touch()
    for tool in TOOLS:
        os.symlink(shutil.which(tool), machine.home / "bin" / tool)
    return machine


@pytest.fixture
def machine(bare):
    bare.python("bin/python3.12", "3.12")
    return bare


def test_only_what_changed_is_redone(machine):
    assert machine.set_up()[:2] == (0, ["venv 3.12", "pins", "project"])
    assert machine.set_up() == (0, [], "")
    assert machine.set_up("benchmark")[:2] == (0, ["benchmark"])
    assert machine.set_up("benchmark")[:2] == (0, [])
    assert machine.set_up("docs")[:2] == (0, ["docs"])
    assert machine.set_up("docs")[:2] == (0, [])
    (machine.checkout / "pyproject.toml").write_text("changed")
    assert machine.set_up()[:2] == (0, ["project"])
    (machine.checkout / "requirements/runtime.txt").write_text("changed")
    assert machine.set_up()[:2] == (0, ["venv 3.12", "pins", "project"])


def test_an_interrupted_set_up_starts_again(machine):
    (machine.home / "offline").touch()
    assert machine.set_up()[:2] == (1, ["venv 3.12", "pins"])
    (machine.home / "offline").unlink()
    assert machine.set_up()[:2] == (0, ["venv 3.12", "pins", "project"])


def test_a_moved_checkout_gets_a_new_environment(machine, tmp_path):
    machine.set_up()
    moved = Machine(machine.home, machine.checkout.rename(tmp_path / "moved"))
    assert moved.set_up()[:2] == (0, ["venv 3.12", "pins", "project"])


def test_a_python_is_found_in_pyenv(bare):
    bare.python(".pyenv/versions/3.9.18/bin/python3", "3.9")
    bare.python(".pyenv/versions/3.13.2/bin/python3", "3.13")
    bare.program("bin/python3.13", "exit 127")  # pyenv's shim for a version that is not selected
    assert bare.set_up()[1][0] == "venv 3.13"


def test_a_python_is_found_by_uv(bare):
    path = bare.python("uv/python", "3.14")
    bare.program("bin/uv", f'echo "{path}"')
    assert bare.set_up()[1][0] == "venv 3.14"


def test_a_named_python_replaces_the_one_in_use(machine):
    machine.set_up()
    named = str(machine.python("own/python", "3.13"))
    assert machine.set_up(PYTHON=named)[1] == ["venv 3.13", "pins", "project"]
    assert machine.set_up(PYTHON=named)[1] == []
    assert machine.set_up(PYTHON="python3") == (2, [], "error: PYTHON=python3 is not CPython 3.12, 3.13 or 3.14\n")


def test_with_no_fit_python_it_says_how_to_get_one(bare):
    status, installed, messages = bare.set_up()
    assert (status, installed) == (2, [])
    assert "uv python install 3.13" in messages


def test_missing_packages_are_named_or_with_sudo_installed(machine):
    machine.program("bin/ldconfig", f"echo '{LIBRARIES.replace('libGLU', '')}'")
    machine.program("bin/apt-get", 'echo "apt-get $*" >>"$HOME/log"')
    (machine.home / "Python.h").unlink()
    status, installed, messages = machine.set_up()
    assert (status, installed) == (2, [])
    assert "sudo apt-get install -y python3.12-dev libglu1-mesa" in messages

    machine.program("bin/sudo", 'shift; "$@"')
    status, installed, _ = machine.set_up()
    assert (status, installed[0], installed[2]) == (0, "apt-get update -qq", "venv 3.12")
    assert "--no-install-recommends python3.12-dev libglu1-mesa" in installed[1]


@pytest.mark.parametrize(("tool", "answer"), [("uname", "Darwin arm64"), ("getconf", "glibc 2.31")])
def test_a_platform_without_wheels_is_refused(machine, tool, answer):
    machine.program(f"bin/{tool}", f"echo {answer}")
    status, installed, messages = machine.set_up()
    assert (status, installed) == (2, [])
    assert "Linux x86_64 with glibc 2.34" in messages
