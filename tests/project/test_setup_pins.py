"""pyproject.toml, the locks, the doctor and the source agree on what is needed."""

import ast
import re
import sys
import tomllib
from importlib import metadata

import pytest
from conftest import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from crackprobe.runtime import doctor

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]

# The DOLFINx wheel pins these to the versions that it is built against.
BROUGHT_BY_DOLFINX = {"fenics-basix", "fenics-ufl"}


def pins(lock):
    lines = (ROOT / "requirements" / f"{lock}.txt").read_text().splitlines()
    return dict(line.split("==") for line in lines if not line.startswith("#"))


@pytest.mark.parametrize(
    ("lock", "requirements"),
    [
        ("runtime", PROJECT["dependencies"] + EXTRAS["view"] + EXTRAS["fem"]),
        ("test", EXTRAS["test"]),
        ("docs", EXTRAS["docs"]),
        ("benchmark", EXTRAS["benchmark"]),
    ],
)
def test_the_locks_satisfy_the_project(lock, requirements):
    pinned = pins("runtime") | pins(lock)
    assert all(re.fullmatch(r"[a-z0-9-]+ [\w.]+", " ".join(pin)) for pin in pinned.items())
    for wanted in map(Requirement, requirements):
        assert pinned[canonicalize_name(wanted.name)] in wanted.specifier


def test_every_imported_package_is_declared():
    modules = set()
    for path in (ROOT / "crackprobe").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                modules.add(node.module.split(".")[0])
    declared = {Requirement(text).name for text in PROJECT["dependencies"] + EXTRAS["fem"]} | BROUGHT_BY_DOLFINX
    declared.add("vtk")  # which PyVista brings
    providers = metadata.packages_distributions()
    undeclared = {
        module
        for module in modules - sys.stdlib_module_names - {"crackprobe"}
        if declared.isdisjoint(map(canonicalize_name, providers.get(module, [module])))
    }
    assert undeclared == set()


def test_set_up_installs_the_libraries_that_the_doctor_asks_for():
    libraries = dict(map(str.split, (ROOT / "requirements/debian.txt").read_text().splitlines()))
    assert libraries == {**doctor.GMSH_LIBRARIES, doctor.OSMESA_PACKAGE: "libOSMesa.so"}
