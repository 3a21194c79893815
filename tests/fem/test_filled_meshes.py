"""Meshes for forms over the interface: ghost cells, and a crack that is part of the mesh."""

from mpi4py import MPI  # noqa: F401  # isort: skip

import json

import dolfinx
import numpy as np
import pytest
import ufl
from conftest import ROOT, error, slab_case
from dolfinx.fem.petsc import LinearProblem

import crackprobe as cp

INTERIOR_FACETS = """
from mpi4py import MPI
import json, dolfinx, ufl, crackprobe as cp
case = cp.Case.from_dict({"slab": {"length": 8, "thickness": 0.18, "opening": 0.04}, "weld": [{"span": [0, 1]}]})
totals = []
for body in cp.mesh(case, accuracy=1e-3), cp.solve(case.updated({"drive": {"sine": 3}}), accuracy=1e-3):
    # The ghosts get their values from their own tags, and not from their owners.
    weld = dolfinx.fem.Function(dolfinx.fem.functionspace(body.mesh, ("DG", 0)))
    weld.x.array[weld.function_space.dofmap.list[body.cell_tags.find(body.tags["weld"])]] = 1
    for integrand in abs(ufl.jump(weld)), ufl.avg(weld + 1):
        totals.append(body.mesh.comm.allreduce(dolfinx.fem.assemble_scalar(dolfinx.fem.form(integrand * ufl.dS))))
if body.mesh.comm.rank == 0:
    print(json.dumps(totals))
"""


def test_forms_on_interior_facets_are_the_same_on_two_ranks(python):
    alone, shared = (json.loads(python("-c", INTERIOR_FACETS, ranks=ranks).stdout) for ranks in (1, 2))
    assert shared == pytest.approx(alone, rel=1e-12)
    assert shared[::2] == pytest.approx([2, 2])


def size(body, kind, name):
    """The length, area or volume of a named part."""
    over = ufl.Measure(kind, domain=body.mesh, subdomain_data=body.cell_tags if kind == "dx" else body.facet_tags)
    return dolfinx.fem.assemble_scalar(dolfinx.fem.form(dolfinx.fem.Constant(body.mesh, 1.0) * over(body.tags[name])))


@pytest.mark.parametrize("spans", [[], [(-1.75, -0.8)]], ids=["no weld", "a weld"])
@pytest.mark.parametrize(("opening", "kind", "height"), [(0.04, "dx", 0.04), (0.0, "dS", 1.0)], ids=["open", "slit"])
def test_a_filled_section_has_its_whole_interface_in_short_cells(spans, opening, kind, height):
    body, welded = cp.mesh(slab_case(spans, opening=opening), filled=True), np.ptp(spans) if spans else 0
    assert [size(body, kind, name) / height for name in ("weld", "crack")] == pytest.approx([welded, 8 - welded])
    assert size(body, "ds", "sides") == pytest.approx(2 * (0.36 + opening))
    assert size(body, "ds", "crack") == 0
    x, y, _ = body.mesh.geometry.x.T
    assert np.diff(np.sort(x[np.abs(y) < 1e-9])).max() <= 0.18 / 4


@pytest.mark.parametrize(("opening", "kind", "height"), [(0.1, "dx", 0.1), (0.0, "dS", 1.0)], ids=["open", "slit"])
def test_three_sheets_are_filled_where_they_overlap(opening, kind, height):
    outline = [[-6, 4, -4, 4], [-4, 6, -4, 4], [-4, 4, -4, 4]]
    slab = {"dimension": 3, "outline": outline, "thickness": [1.0, 1.5, 1.0], "opening": opening}
    weld = {"center": [0, 0], "diameter": 4, "pore": 1, "interface": 2, "ring": {"diameter": 6, "contact": 1e-9}}
    body = cp.mesh(cp.Case.from_dict({"units": "mm", "slab": slab, "weld": [weld]}), filled=True, accuracy=1e-2)
    weld, crack = (size(body, kind, name) / height for name in ("weld", "crack"))
    assert weld == pytest.approx(np.pi * (4 - 0.25), rel=1e-3)
    assert weld + crack == pytest.approx(2 * 64)


def test_a_crack_that_hardly_conducts_gives_the_traces_of_an_open_one():
    case = slab_case([(-1.75, -0.8)])
    body, expected = cp.mesh(case, filled=True), cp.solve(case).data
    space = dolfinx.fem.functionspace(body.mesh, ("Lagrange", 3))
    u, v, g = ufl.TrialFunction(space), ufl.TestFunction(space), dolfinx.fem.Function(space)
    g.interpolate(lambda x: np.sin(3 * np.pi * np.where(x[1] > 0, 0.5 - x[0] / 8, 1.5 + x[0] / 8)))
    sigma = dolfinx.fem.Function(dolfinx.fem.functionspace(body.mesh, ("DG", 0)))
    sigma.x.array[:] = np.where(body.cell_tags.values == body.tags["crack"], 1e-9, 1.0)
    ds = ufl.Measure("ds", domain=body.mesh, subdomain_data=body.facet_tags)
    a = sigma * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + 1e-6 * u * v * ds(body.tags["sides"])
    load = g * v * ds((body.tags["top"], body.tags["bottom"]))
    options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    potential = LinearProblem(a, load, petsc_options=options, petsc_options_prefix="filled_").solve()
    assert error(cp.Traces.from_function(potential, case), expected) < 1e-4


def test_a_users_crack_stays_shut_and_a_mesh_without_one_is_refused():
    case = cp.Case.load(ROOT / "tests" / "faults" / "crack-as-a-line" / "case.toml")
    shut, opened = cp.mesh(case, filled=True), cp.mesh(case)
    assert size(shut, "dS", "crack") == pytest.approx(size(opened, "ds", case.mesh.cracks[0]) / 2)
    assert size(shut, "dS", "crack") > size(shut, "ds", "crack") == 0
    with pytest.raises(cp.InputError, match="has no crack to fill"):
        cp.mesh(case.updated({"mesh.cracks": None}), filled=True)
