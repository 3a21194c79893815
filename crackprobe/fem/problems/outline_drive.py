"""A current density on the whole outline of a plane mesh, and the traces that it gives there."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray
from crackprobe.case import Case
from crackprobe.data import Traces
from crackprobe.data.drives import SAMPLED_SLACK, called
from crackprobe.data.outline import check_covered, outline_samples, place_on_outline
from crackprobe.errors import InputError
from crackprobe.fem.meshes.mesh import Mesh
from crackprobe.fem.meshfiles.outline import MeshSide, open_sides
from crackprobe.fem.problems.neumann import solve_load
from crackprobe.fem.problems.simplices import Simplices
from crackprobe.fem.solvers.linear import Solver
from crackprobe.fem.spaces.points import points_in, values_at
from crackprobe.fem.spaces.space import Space
from crackprobe.runtime.parallel import together


def takes_outline_drive(case: Case, mesh: Mesh | None, function: Callable[..., Any] | None) -> bool:
    """Tell a plane mesh from a slab-shaped one, which has a flat top and bottom and its origin as a slab's.

    A [drive] is defined on a slab alone.
    """
    if mesh is None or mesh.dimension == 3 or (case.drive is not None and function is None):
        return False
    low, high = mesh.nodes.min(axis=(0, 1)), mesh.nodes.max(axis=(0, 1))
    flat = all((np.abs(mesh.outline()[..., 1] - level) < 1e-9).all(axis=1).any() for level in (low[1], high[1]))
    return not (flat and abs(low[0] + high[0]) <= 1e-9 and low[1] < 0 < high[1])


def outline_traces(
    body: Simplices, solver: Solver, case: Case, like: Traces | None, function: Callable[..., Any] | None
) -> Traces:
    """Solve for g(x, y), or else for the g of `like`, and return the traces. A crack's faces get none. Collective."""
    space = body.space
    with together(space.comm):
        if like is None and function is None:
            raise InputError("the case has nothing to simulate; give a drive, samples of g, or electrodes")
        found = open_sides(space.whole)
        sides = [part.side for part in found]
        samples = outline_samples(sides) if like is None else like
        placed = place_on_outline(samples, sides)
        if function is None:
            check_covered(placed, samples.source)
        g = samples.g if function is None else called(function, samples.points)
    x = space.functions.tabulate_dof_coordinates()[:, :2] * space.whole.scale
    loads = np.zeros((3, space.owned))
    # Side by side, since g may jump at a corner.
    for part, sampled in zip(found, placed, strict=True):
        facets, density = _flags(space.whole, part), np.zeros(len(x))
        with together(space.comm):
            if len(dofs := np.unique(space.dofs[facets[space.cells].any(axis=1)])):
                t = part.side.nearest(x[dofs])
                density[dofs] = called(function, part.side.curve(t)) if function else sampled.spline(g)(t)
        loads += [space.load(facets, values) for values in (density, np.abs(density), 1.0)]
    excess = _net_share(space, loads[0], loads[1], "the drive" if function else samples.source)
    body.u = solve_load(space, solver, loads[0], loads[1], loads[2], case.metres)
    u = np.zeros(len(g))
    for part, sampled in zip(found, placed, strict=True):
        points = points_in(space.whole, part.side.curve(sampled.t), _flags(space.whole, part).any(axis=1))
        u[sampled.rows] = values_at(space, body.u, points)
    return Traces(samples.points, g - excess * np.abs(g), u, source="the simulated traces")


def _flags(mesh: Mesh, part: MeshSide) -> BoolArray:
    facets = np.zeros(mesh.marks.shape, dtype=bool)
    facets[part.cells, part.facets] = True
    return facets


def _net_share(space: Space, load: FloatArray, strength: FloatArray, source: str) -> float:
    """Return the net current over the integral of |g|, which the solve takes back, or refuse it."""
    if space.bodies.any():
        raise InputError("a drive on the outline needs a mesh in one piece; join its parts")
    net, total = space.comm.allreduce(np.array([load.sum(), strength.sum()]))
    if not total:
        raise InputError(f"{source}: g is 0 everywhere; nothing flows")
    if abs(net) > SAMPLED_SLACK * total:
        raise InputError(
            f"{source}: the net current is not zero but {100 * abs(net) / total:.3g}% of the integral of |g| over "
            "the outline, holes included; as much must leave the body as enters it"
        )
    return float(net / total)
