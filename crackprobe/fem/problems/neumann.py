"""The pure Neumann problem: a current density on the faces, and the potential that it drives."""

import numpy as np
from scipy.sparse import csr_array, vstack

from crackprobe.arrays import BoolArray, FloatArray
from crackprobe.case import Slab
from crackprobe.data.drives import Density
from crackprobe.fem.meshes.mesh import BOTTOM, SIDES, TOP
from crackprobe.fem.problems.electrodes import Terminals
from crackprobe.fem.problems.islands import Islands
from crackprobe.fem.solvers.linear import Solver
from crackprobe.fem.spaces.space import Space
from crackprobe.runtime.parallel import together


def solve_neumann(space: Space, solver: Solver, slab: Slab, density: Density, metres: float) -> FloatArray:
    """Return this rank's share of u in volts, with zero mean on each body's outer boundary. Collective."""
    scale, last = space.whole.scale, slab.dimension - 1
    faces, outer = _boundary(space, slab)
    x = space.functions.tabulate_dof_coordinates()[:, :last] * scale
    g = np.zeros(len(x))
    with together(space.comm):
        for face, facets in enumerate(faces):
            if len(on_face := np.unique(space.dofs_on(facets))):
                g[on_face] = density(face, np.clip(x[on_face], -slab.extent / 2, slab.extent / 2))
    driven = faces[0] | faces[1]
    load, strength = space.load(driven, g), space.load(driven, np.abs(g))
    area = space.load(outer)
    return solve_load(space, solver, load, strength, area, metres)


def solve_load(
    space: Space, solver: Solver, load: FloatArray, strength: FloatArray, area: FloatArray, metres: float
) -> FloatArray:
    """Return u for the integrals of g v, |g| v and v over the boundary. Collective."""
    body, count = space.body_of_dofs(), space.body_count

    def share(part: FloatArray, whole: FloatArray) -> FloatArray:
        sums = space.comm.allreduce(np.array([np.bincount(body, values, count) for values in (part, whole)]))
        return (sums[0] / np.where(sums[1] > 0, sums[1], 1.0))[body]

    # Interpolation leaves a trace of net current. Take it back where the current flows.
    load -= strength * share(load, strength)
    matrix = space.stiffness()
    ties, tied = Islands(space).tie(matrix)
    space.ground(matrix, [k for k in range(count) if k not in tied])
    matrix.assemble()
    loads, label = vstack([csr_array(load[None]), *ties]), np.array([-1, *tied])
    (u,) = Terminals(space, solver, matrix, loads, label, np.array([True])).fields[0]
    return (u - share(u * area, area)) * space.whole.scale * metres / space.unit


def _boundary(space: Space, slab: Slab) -> tuple[list[BoolArray], BoolArray]:
    """Flag the facets of each face, and those of the whole outer boundary: by their marks, or else by their planes."""
    marks, scale = space.whole.marks, space.whole.scale
    if (marks == TOP).any():
        return [marks == TOP, marks == BOTTOM], np.isin(marks, (TOP, BOTTOM, SIDES))
    faces = [space.facets_at(slab.dimension - 1, level / scale) for level in slab.levels]
    sides = [space.facets_at(axis, end * half) for axis, half in enumerate(slab.extent / scale / 2) for end in (-1, 1)]
    return faces, np.any([*faces, *sides], axis=0)
