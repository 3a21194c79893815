"""Meshes for forms over the interface: ghost cells, and a crack that is part of the mesh."""

import json

import pytest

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
