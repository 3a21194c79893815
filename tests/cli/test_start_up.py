"""A command, like a program that imports crackprobe, loads only what it needs."""

import re

import pytest
from conftest import REFERENCE

import crackprobe as cp


def imported(python, *arguments):
    """The modules that a run of Python imports."""
    result = python("-v", *arguments)
    assert result.returncode == 0, result.stderr[-2000:]
    return set(re.findall(r"^import '([\w.]+)'", result.stderr, re.MULTILINE))


@pytest.mark.parametrize("arguments", ["--help", "--version"])
def test_help_loads_neither_numpy_scipy_nor_pydantic(python, arguments):
    modules = imported(python, "-m", "crackprobe", arguments)
    assert "typer" in modules
    assert not {"numpy", "scipy", "pydantic", "mpi4py.MPI", "vtkmodules", "matplotlib"} & modules


@pytest.mark.parametrize("arguments", ["locate --help", "init"])
def test_a_light_command_loads_neither_numpy_scipy_nor_the_case(python, arguments):
    """Typer itself loads pydantic to parse a command's arguments."""
    modules = imported(python, "-m", "crackprobe", *arguments.split())
    assert "typer" in modules
    assert not {"numpy", "scipy", "crackprobe.case.case", "mpi4py.MPI", "vtkmodules", "matplotlib"} & modules


def test_a_case_loads_without_scipy(python):
    modules = imported(python, "-c", f"import crackprobe; crackprobe.Case.load('{REFERENCE}/paper-6/true.toml')")
    assert "pydantic" in modules
    assert "scipy" not in modules


def test_the_public_names_hide_subpackages_and_load_neither_mpi_vtk_nor_matplotlib(python):
    script = """
import crackprobe
assert set(crackprobe.__all__) <= set(dir(crackprobe))
import crackprobe.design, crackprobe.monitor, crackprobe.study
from crackprobe import *
assert all(callable(globals()[name]) for name in crackprobe.__all__ if name != "prior")
"""
    assert not {"mpi4py.MPI", "vtkmodules", "matplotlib"} & imported(python, "-c", script)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="'crackprobe' has no attribute 'loacte'"):
        cp.loacte  # noqa: B018
