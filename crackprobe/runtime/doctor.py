"""What this machine lacks, and how to get it.

A broken MPI, gmsh or OpenGL ends the process that loads it, so each is tried in a process of its own.
"""

import ctypes
import os
import platform
import re
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from crackprobe.runtime.installation import apt_command, install_extra, installed_version, pip_command
from crackprobe.runtime.launcher import JOB_VARIABLES

OLDEST_PYTHON = (3, 12)
OLDEST_DOLFINX = (0, 11)
OLDEST_GLIBC = (2, 34)  # the DOLFINx wheel is built for manylinux_2_34
TIMEOUT = 120.0  # seconds; a first import from a network drive is slow

# What gmsh's wheel links to but does not carry, by Debian package.
GMSH_LIBRARIES = {
    "libgl1": "libGL.so.1",
    "libglu1-mesa": "libGLU.so.1",
    "libgomp1": "libgomp.so.1",
    "libxcursor1": "libXcursor.so.1",
    "libxft2": "libXft.so.2",
    "libxinerama1": "libXinerama.so.1",
}
OSMESA_PACKAGE = "libosmesa6"

_SIMULATION = "simulation"
_OTHER_DOLFINX = "use DOLFINx 0.11 from conda, Spack or the official image, as docs/install.md describes"

_DOLFINX = """
from mpi4py import MPI
import dolfinx
print(dolfinx.__version__)
"""
_PETSC = """
from mpi4py import MPI
import dolfinx.fem.petsc
from petsc4py import PETSc
if PETSc.ScalarType.__name__ != "float64":
    raise SystemExit(f"PETSc's scalars are {PETSc.ScalarType.__name__}, not float64")
if not PETSc.Sys.hasExternalPackage("mumps"):
    raise SystemExit("PETSc was built without MUMPS")
print("PETSc %d.%d.%d, real, with MUMPS" % PETSc.Sys.getVersion())
"""
_RANKS = """
from mpi4py import MPI
if MPI.COMM_WORLD.allreduce(1) != 2:
    raise SystemExit("its ranks do not see each other: it belongs to another MPI than mpi4py")
if MPI.COMM_WORLD.rank == 0:
    print("%s %d.%d.%d" % (MPI.get_vendor()[0], *MPI.get_vendor()[1]))
"""
_GMSH = """
import gmsh
gmsh.initialize(readConfigFiles=False, interruptible=False)
print(gmsh.__version__)
"""
_PYVISTA = """
import pyvista
print(pyvista.__version__)
"""
_RENDER = """
from crackprobe.view import plotting
plotter = plotting.new_plotter((32, 32), show=False)
plotter.add_mesh(plotting.pv.Sphere(), color="black")
if plotter.screenshot(return_img=True).std() == 0:
    raise SystemExit("the picture is blank")
print(plotter.render_window.GetClassName())
"""


@dataclass(frozen=True)
class Check:
    """One requirement: what was found, what it is needed for, and the command that brings it."""

    name: str
    ok: bool
    detail: str
    purpose: str
    cure: str


def examine() -> list[Check]:
    """Check every requirement. What builds on a missing one is left out, since its cure is the same."""
    checks = [check_python(), check_platform(), check_packages(), dolfinx := check_dolfinx()]
    if dolfinx.ok:
        checks += [check_petsc(), check_mpirun()]
    checks += [check_gmsh(), check_compiler(), check_headers(), pyvista := check_pyvista()]
    if pyvista.ok:
        checks.append(check_rendering())
    return checks


def check_python() -> Check:
    detail = f"{platform.python_version()} at {sys.executable}"
    cure = "uv python install 3.13, then install crackprobe with that Python"
    return Check("Python", sys.version_info >= OLDEST_PYTHON, detail, "everything", cure)


def check_platform() -> Check:
    """Any platform serves that has a DOLFINx, or for which the wheel exists."""
    detail = " ".join([platform.system(), platform.machine(), *platform.libc_ver()]).strip()
    ok = _wheel_exists() or installed_version("fenics-dolfinx") is not None
    return Check("platform", ok, detail, "the DOLFINx wheel (Linux x86_64, glibc 2.34)", _OTHER_DOLFINX)


def check_packages() -> Check:
    """Check the requirements of a plain install, which have the form `name` or `name>=version`."""
    declared = metadata.requires("crackprobe") if installed_version("crackprobe") else None
    requirements = [text for text in declared or [] if ";" not in text]
    found, faults = [], {}
    for requirement in requirements:
        name, _, oldest = requirement.partition(">=")
        name = re.split(r"[^\w.-]", name)[0]
        if (version := installed_version(name)) is None:
            faults[requirement] = f"{name} is not installed"
        elif _numbers(version) < _numbers(oldest):
            faults[requirement] = f"{name} {version} is older than {oldest}"
        else:
            found.append(f"{name} {version}")
    detail = ", ".join(faults.values() or found)
    return Check("packages", not faults, detail, "everything", pip_command(*faults) if faults else "")


def check_dolfinx() -> Check:
    ok, detail = run_python(_DOLFINX)
    if ok and _numbers(detail) < OLDEST_DOLFINX:
        return Check("DOLFINx", False, f"{detail} is too old", _SIMULATION, _OTHER_DOLFINX)
    return Check("DOLFINx", ok, detail, _SIMULATION, _dolfinx_cure())


def check_petsc() -> Check:
    return Check("petsc4py and MUMPS", *run_python(_PETSC), _SIMULATION, _dolfinx_cure())


def check_mpirun() -> Check:
    """Start two ranks. Another MPI's mpirun starts two lone processes, which write over each other."""
    purpose, folder = "runs on several ranks", sysconfig.get_path("scripts")
    on_path, in_environment = shutil.which("mpirun"), shutil.which("mpirun", path=folder)
    if in_environment and not (on_path and os.path.samefile(in_environment, on_path)):
        cure = f'export PATH={shlex.quote(folder)}:"$PATH"'
    elif wheel := installed_version("mpich"):
        cure = pip_command("--force-reinstall", f"mpich=={wheel}")
    else:
        cure = "put the mpirun of mpi4py's MPI first on PATH (conda activate, spack load, module load)"
    if (mpirun := on_path or in_environment) is None:
        return Check("mpirun", False, "not on PATH", purpose, cure)
    ok, detail = run_python(_RANKS, launcher=[mpirun, "-n", "2"])
    place = mpirun if on_path else f"{mpirun} (not on PATH)"
    return Check("mpirun", ok, f"{place}, {detail}", purpose, cure)


def check_gmsh() -> Check:
    ok, detail = run_python(_GMSH)
    version, cure = installed_version("gmsh"), pip_command("gmsh")
    if not ok and version:
        cure = pip_command("--force-reinstall", f"gmsh=={version}")
    if not ok and sys.platform == "linux" and (missing := missing_libraries(GMSH_LIBRARIES)):
        detail += f"; the system lacks {', '.join(missing.values())}"
        cure = apt_command(*missing) if version else f"{apt_command(*missing)} && {cure}"
    return Check("gmsh", ok, detail, "meshing", cure)


def check_compiler() -> Check:
    """Try the compiler with which DOLFINx compiles its forms: $CC, else the one that built Python."""
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    command = [*shlex.split(compiler), "-fsyntax-only", "-x", "c", "-"]
    ok, detail = run(command, text="#include <math.h>\n#include <stdio.h>\n")
    cure = apt_command("gcc", "libc6-dev")
    if os.path.basename(command[0]) not in ("cc", "gcc") and not command[0].endswith("linux-gnu-gcc"):
        cure += " && export CC=gcc"
    return Check("C compiler", ok, compiler if ok else detail, _SIMULATION, cure)


def check_headers() -> Check:
    header = Path(sysconfig.get_path("include")) / "Python.h"
    detail = str(header) if header.exists() else f"{header} does not exist"
    cure = apt_command(f"python{sysconfig.get_python_version()}-dev")
    return Check("Python headers", header.exists(), detail, _SIMULATION, cure)


def check_pyvista() -> Check:
    cure = pip_command("--force-reinstall", "pyvista", "vtk") if installed_version("pyvista") else install_extra("view")
    return Check("PyVista", *run_python(_PYVISTA), "pictures of fields", cure)


def check_rendering() -> Check:
    ok, detail = run_python(_RENDER)
    cure = apt_command(OSMESA_PACKAGE)
    settings = ("DISPLAY", "WAYLAND_DISPLAY", "VTK_DEFAULT_OPENGL_WINDOW")
    if in_the_way := [name for name in settings if os.environ.get(name)]:
        cure += f" && unset {' '.join(in_the_way)}"
    # The refusal of `view.plotting` ends by sending its reader here.
    detail = detail.removeprefix("crackprobe.errors.InputError: ").partition("; `crackprobe doctor`")[0]
    return Check("off-screen rendering", ok, detail, "pictures of fields", cure)


def run(command: Sequence[str], text: str = "", timeout: float = TIMEOUT) -> tuple[bool, str]:
    """Run a command on some text. Return whether it succeeded, and its last line or what went wrong."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith(JOB_VARIABLES)}
    try:
        done = subprocess.run(
            command, input=text, env=environment, capture_output=True, errors="replace", timeout=timeout
        )
    except subprocess.TimeoutExpired:
        return False, f"no answer in {timeout:g} s"
    except OSError as error:
        return False, f"{command[0]}: {error.strerror}"
    if done.returncode == 0:
        return True, _last_line(done.stdout)
    if done.returncode < 0:
        return False, f"crashed ({signal.strsignal(-done.returncode)})"
    complaint = re.sub(r"ModuleNotFoundError: No module named '(.*)'", r"\1 is not installed", done.stderr)
    return False, _last_line(complaint) or f"ended with status {done.returncode}"


def run_python(code: str, launcher: Sequence[str] = ()) -> tuple[bool, str]:
    """Run code in this Python, where a file in the working folder cannot pose as a package."""
    return run([*launcher, sys.executable, "-P", "-c", code])


def missing_libraries(libraries: Mapping[str, str]) -> dict[str, str]:
    """Return the entries whose shared library does not load."""
    missing = {}
    for package, library in libraries.items():
        try:
            ctypes.CDLL(library)
        except OSError:
            missing[package] = library
    return missing


def _dolfinx_cure() -> str:
    if version := installed_version("dolfinx-solver-real"):
        return pip_command("--force-reinstall", f"dolfinx-solver-real=={version}")
    if installed_version("fenics-dolfinx") or not _wheel_exists():
        return f"{_OTHER_DOLFINX}, with a real PETSc that has MUMPS"
    return install_extra("fem")


def _wheel_exists() -> bool:
    library, version = platform.libc_ver()
    machine = (platform.system(), platform.machine(), library)
    return machine == ("Linux", "x86_64", "glibc") and _numbers(version) >= OLDEST_GLIBC


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)))


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2].strip()
