"""The error of cells that were not made for the field: those of a user's mesh, and any under a user's law."""

from math import comb

import basix
import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.data.laws import Law, law_at
from crackprobe.fem.problems.electrodes import Pads
from crackprobe.fem.problems.simplices import Simplices
from crackprobe.fem.solvers.linear import Solver
from crackprobe.fem.spaces.forms import CELL_NAMES
from crackprobe.fem.spaces.points import mapped
from crackprobe.fem.spaces.space import Space

# A law is sampled at about so many points, in the cells that are at least this share of the largest across.
_SAMPLES, _WIDE = 3e5, 0.02


def coarse_mesh(space: Space, case: Case, rows: Readings | Traces, error: FloatArray, allowed: FloatArray) -> str:
    """Name the row whose `error` most exceeds what is `allowed`, and where to refine. Collective.

    A reading's error is the product of the errors in the fields of its two pairs. In a cell, each is about as large
    as the field's part of the highest degree.
    """
    mesh, row, d = space.whole, int(np.argmax(np.abs(error) / allowed)), space.dimension
    assert case.mesh is not None
    if isinstance(rows, Traces):
        place = rows.points[row]
    else:
        terminals = Pads(space, Solver(space, "auto", {}, 1e-3), case, rows, 1.0).terminals
        highest = space.functions.ufl_element().basix_element.coefficient_matrix[:, comb(space.degree - 1 + d, d) :]
        fields = [space.function(u).x.array[space.dofs] for u in terminals.between(rows.abmn[row].reshape(2, 2))]
        nodes, parts = mesh.nodes[space.cells] * mesh.scale, np.linalg.norm(fields @ highest, axis=2).prod(axis=0)
        parts *= mesh.conductivity[space.cells] * np.ptp(nodes, axis=1).max(axis=1) ** (d - 2)
        place = max(space.comm.allreduce([(parts[k], nodes[k].mean(axis=0).tolist()) for k in parts.argsort()[-1:]]))[1]
    return (
        f"{case.mesh.file}: the mesh is too coarse: it may leave an error of {abs(error[row]):.2g} V in "
        f"{rows.place(row)}, where {allowed[row]:.2g} V would do; make its cells smaller, first near {named(place)}"
    )


def missed_of_law(body: Simplices, law: Law) -> tuple[float, FloatArray]:
    """Return the share of a law, or of its inverse, that the elements' quadrature misses, and the worst place."""
    mesh, d = body.mesh, body.mesh.dimension
    volumes = np.abs(np.linalg.det(mesh.nodes[:, 1 : d + 1] - mesh.nodes[:, :1]))
    nodes, volumes = (array[volumes > _WIDE**d * volumes.max()] for array in (mesh.nodes * mesh.scale, volumes))
    own, means = 2 * body.degree + mesh.curved, []
    for exactness in (own, max(own + 2, min(2 * int((_SAMPLES / len(nodes)) ** (1 / d)), 60))):
        points, weights = basix.make_quadrature(basix.CellType[CELL_NAMES[d]], exactness)
        sigma = law_at(law, mapped(nodes[:, None], points)[:, :, 0].reshape(-1, d)).trace(axis1=1, axis2=2)
        means.append(np.reshape([sigma, 1 / sigma], (2, len(nodes), -1)) @ weights)
    missed = volumes * (np.log(means[0] / means[1]) ** 2).max(axis=0)
    return float(np.sqrt(missed.sum() / volumes.sum())), nodes[missed.argmax()].mean(axis=0)


def named(place: FloatArray) -> str:
    return f"({', '.join(f'{x:.3g}' for x in place)})"
