"""`crackprobe doctor` passes a complete machine, and names the cure for each thing taken from it."""

import json
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

import pytest

from crackprobe.runtime import doctor, installation
from crackprobe.runtime.parallel import start_mpi

SCRIPTS = sysconfig.get_path("scripts")
PIP = [sys.executable, "-m", "pip", "install"]


@pytest.fixture(autouse=True)
def activated(monkeypatch):
    monkeypatch.setenv("PATH", f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}")


@pytest.fixture
def replace_module(tmp_path, monkeypatch):
    """Give the doctor's subprocesses another module in place of an installed one."""
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return lambda name, code: (tmp_path / f"{name}.py").write_text(code)


def run_doctor(*launcher):
    command = [*launcher, sys.executable, "-m", "crackprobe", "doctor", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    return done.returncode, {check["name"]: check for check in json.loads(done.stdout)["checks"]}


@pytest.mark.parametrize(
    "launcher", [pytest.param((), marks=pytest.mark.slow), ("mpirun", "-n", "2")], ids=["alone", "mpirun"]
)
def test_a_complete_machine_passes(launcher):
    status, checks = run_doctor(*launcher)
    assert [check for check in checks.values() if not check["ok"]] == []
    assert (status, len(checks)) == (0, 11)
    assert checks["gmsh"]["detail"] == metadata.version("gmsh")
    assert checks["petsc4py and MUMPS"]["detail"].endswith("real, with MUMPS")
    assert f"pillow {metadata.version('pillow')}" in checks["packages"]["detail"]


def test_without_the_extras_their_packages_are_the_only_misses(replace_module):
    for name in ("mpi4py", "dolfinx", "gmsh", "pyvista"):
        replace_module(name, f"raise ModuleNotFoundError(\"No module named '{name}'\")")
    status, checks = run_doctor()
    assert status == 2
    assert {name: check["detail"] for name, check in checks.items() if not check["ok"]} == {
        "DOLFINx": "mpi4py is not installed",
        "gmsh": "gmsh is not installed",
        "PyVista": "pyvista is not installed",
    }


def test_a_crash_is_reported_not_suffered(replace_module):
    replace_module("gmsh", "import os; os.kill(os.getpid(), 9)")
    check = doctor.check_gmsh()
    assert (check.ok, check.detail) == (False, "crashed (Killed)")
    assert shlex.split(check.cure) == [*PIP, "--force-reinstall", f"gmsh=={metadata.version('gmsh')}"]


def test_a_hang_is_cut_short():
    assert doctor.run(["sleep", "30"], timeout=0.1) == (False, "no answer in 0.1 s")


def test_a_missing_library_is_cured_by_its_package(replace_module, monkeypatch):
    replace_module("gmsh", "raise OSError('cannot open shared object file')")
    monkeypatch.setattr(doctor, "GMSH_LIBRARIES", {"libc6": "libc.so.6", "libabsent1": "libabsent.so.1"})
    check = doctor.check_gmsh()
    assert check.detail == "OSError: cannot open shared object file; the system lacks libabsent.so.1"
    assert check.cure.endswith("apt-get install libabsent1")


def test_an_old_dolfinx_is_a_miss(replace_module):
    replace_module("dolfinx", "__version__ = '0.9.0'")
    check = doctor.check_dolfinx()
    assert (check.ok, check.detail) == (False, "0.9.0 is too old")


def test_the_mpirun_of_another_mpi_is_found_out(tmp_path, monkeypatch):
    foreign = tmp_path / "mpirun"
    foreign.write_text('#!/bin/sh\nshift 2\n"$@"\n"$@"\n')
    foreign.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    check = doctor.check_mpirun()
    assert not check.ok
    assert check.detail.startswith(f"{foreign}, its ranks do not see each other")
    assert check.cure == f'export PATH={shlex.quote(SCRIPTS)}:"$PATH"'


def test_an_environment_that_is_not_activated_still_has_its_mpirun(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    check = doctor.check_mpirun()
    assert check.ok
    assert check.detail.startswith(f"{Path(SCRIPTS) / 'mpirun'} (not on PATH), {start_mpi().get_vendor()[0]} ")


def test_a_missing_compiler(monkeypatch):
    monkeypatch.setenv("CC", "absent-cc -pthread")
    check = doctor.check_compiler()
    assert (check.ok, check.detail) == (False, "absent-cc: No such file or directory")
    assert check.cure.endswith("apt-get install gcc libc6-dev && export CC=gcc")


def test_missing_headers(tmp_path, monkeypatch):
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    monkeypatch.setattr(shutil, "which", lambda name: name)
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    check = doctor.check_headers()
    assert (check.ok, check.cure) == (False, f"sudo apt-get install python3.{sys.version_info.minor}-dev")


def test_missing_and_old_packages(monkeypatch):
    monkeypatch.setattr(doctor.metadata, "requires", lambda name: ["scipy>=1.9", "numpy>=99", "absent-package"])
    check = doctor.check_packages()
    numpy = metadata.version("numpy")
    assert check.detail == f"numpy {numpy} is older than 99, absent-package is not installed"
    assert (check.ok, shlex.split(check.cure)) == (False, [*PIP, "numpy>=99", "absent-package"])


def test_a_platform_without_the_wheel_is_sent_to_conda(monkeypatch):
    monkeypatch.setattr(platform, "machine", lambda: "aarch64")
    monkeypatch.setattr(doctor, "installed_version", lambda name: None)
    check = doctor.check_platform()
    assert not check.ok
    assert "conda" in check.cure


def test_an_extra_is_installed_from_where_crackprobe_came(tmp_path, monkeypatch):
    def arguments(**origin):
        monkeypatch.setattr(installation, "_installer_file", {"direct_url.json": json.dumps(origin)}.get)
        return shlex.split(installation.install_extra("fem"))[len(PIP) :]

    checkout, wheel = tmp_path / "my checkout", tmp_path / "crackprobe-0.1.0-py3-none-any.whl"
    checkout.mkdir()
    wheel.touch()
    assert arguments(url=checkout.as_uri(), dir_info={"editable": True}) == ["-e", f"{checkout}[fem]"]
    assert arguments(url=wheel.as_uri(), archive_info={}) == [f"{wheel}[fem]"]
    assert arguments(url="https://example.org/c.git", vcs_info={"vcs": "git", "commit_id": "abc"}) == [
        "crackprobe[fem] @ git+https://example.org/c.git@abc"
    ]
    wheel.unlink()
    assert arguments(url=wheel.as_uri(), archive_info={})[-1] == ".[fem]"
