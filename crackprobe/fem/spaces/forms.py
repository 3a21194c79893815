"""The variational forms, compiled once and safe from a compile that was killed."""

import fcntl
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import basix.ufl
import dolfinx
import ufl
from mpi4py import MPI

from crackprobe.errors import MachineError

CELL_NAMES = {1: "interval", 2: "triangle", 3: "tetrahedron"}


@cache
def equispaced(dimension: int, degree: int) -> Any:
    """Return the Lagrange element on a simplex whose nodes are evenly spaced."""
    cell = basix.CellType[CELL_NAMES[dimension]]
    return basix.create_element(basix.ElementFamily.P, cell, degree, basix.LagrangeVariant.equispaced)


def shape_element(dimension: int, curved: bool) -> Any:
    """Return the element of a mesh's coordinates."""
    return basix.ufl.element("Lagrange", CELL_NAMES[dimension], 2 if curved else 1, shape=(dimension,))


@dataclass(frozen=True)
class Forms:
    """Compiled forms that wait for a mesh, and the symbols in them. Integrals run over the id 1."""

    shape: Any
    element: Any
    weight: Any
    density: Any
    stiffness: Any  # weight grad u . grad v dx
    contact: Any  # weight u v ds
    load: Any  # density v ds


@cache
def forms(dimension: int, degree: int, curved: bool) -> Forms:
    """Return the forms for Lagrange elements of `degree`."""
    shape, element = shape_element(dimension, curved), basix.ufl.element("Lagrange", CELL_NAMES[dimension], degree)
    domain = ufl.Mesh(shape)
    space = ufl.FunctionSpace(domain, element)
    u, v, density = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.Coefficient(space)
    weight = ufl.Constant(domain)
    dx = ufl.Measure("dx", domain, subdomain_id=1, metadata={"quadrature_degree": 2 * degree - 2 + curved})
    ds = ufl.Measure("ds", domain, subdomain_id=1, metadata={"quadrature_degree": 2 * degree + curved})
    integrals = [weight * ufl.inner(ufl.grad(u), ufl.grad(v)) * dx, weight * u * v * ds, density * v * ds]
    return Forms(shape, element, weight, density, *compiled(integrals))


@cache
def varying_stiffness(dimension: int, degree: int, curved: bool, axes: int) -> tuple[Any, Any]:
    """Return the form (sigma grad u) . grad v dx, and sigma: a matrix with so many `axes` at each quadrature point."""
    plain, exactness = forms(dimension, degree, curved), 2 * degree + curved
    domain = ufl.Mesh(plain.shape)
    space = ufl.FunctionSpace(domain, plain.element)
    at_points = basix.ufl.quadrature_element(CELL_NAMES[dimension], (axes, axes), degree=exactness)
    sigma, gradient = ufl.Coefficient(ufl.FunctionSpace(domain, at_points)), ufl.grad(ufl.TrialFunction(space))
    current = sigma * gradient if axes > 1 else sigma[0, 0] * gradient
    dx = ufl.Measure("dx", domain, subdomain_id=1, metadata={"quadrature_degree": exactness})
    return compiled([ufl.inner(current, ufl.grad(ufl.TestFunction(space))) * dx])[0], sigma


@cache
def skin_stiffness(dimension: int, degree: int, curved: bool) -> tuple[Any, Any]:
    """Return the form c grad u . grad v ds, with the gradients along the facet, and the function c."""
    plain = forms(dimension, degree, curved)
    domain = ufl.Mesh(plain.shape)
    space, normal = ufl.FunctionSpace(domain, plain.element), ufl.FacetNormal(domain)
    c, u, v = ufl.Coefficient(space), ufl.grad(ufl.TrialFunction(space)), ufl.grad(ufl.TestFunction(space))
    ds = ufl.Measure("ds", domain, subdomain_id=1, metadata={"quadrature_degree": 2 * degree + curved})
    return compiled([c * ufl.inner(u - ufl.dot(u, normal) * normal, v) * ds])[0], c


def compiled(integrals: list[Any]) -> list[Any]:
    """Compile forms that wait for a mesh, or take them from the cache."""
    had_platform = "PLAT" in os.environ
    with _cache_folder() as folder:
        options = {"cache_dir": folder, "cffi_extra_compile_args": ["-O3", "-g0"]}
        try:
            return [dolfinx.fem.compile_form(MPI.COMM_SELF, form, jit_options=options) for form in integrals]
        except Exception as error:
            cause = str(error).strip().splitlines()[-1:]
            raise MachineError(f"compiling the forms failed ({''.join(cause)}); run `crackprobe doctor`") from None
        finally:
            if not had_platform:  # setuptools leaves it behind
                os.environ.pop("PLAT", None)


@contextmanager
def _cache_folder() -> Iterator[Path]:
    """Lock the cache and clear it of unfinished work, for which DOLFINx would wait in vain.

    Where the cache cannot be written or locked, a folder of this process's own stands in for it.
    """
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "crackprobe"
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            fcntl.flock(held.enter_context(open(folder / "lock", "w")), fcntl.LOCK_EX)
            for source in folder.glob("*.c"):
                if not source.with_suffix(".c.cached").exists():
                    source.unlink()
        except OSError:
            folder = Path(held.enter_context(tempfile.TemporaryDirectory()))
        yield folder
