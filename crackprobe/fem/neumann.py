"""The pure Neumann problem: a current density on the faces, and the potential that it drives."""

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Slab
from crackprobe.data.drives import Density
from crackprobe.fem.linear import Solver
from crackprobe.fem.space import Space
from crackprobe.runtime.parallel import together


def solve_neumann(space: Space, solver: Solver, slab: Slab, density: Density, metres: float) -> FloatArray:
    """Return this rank's share of u in volts, with zero mean on each body's outer boundary. Collective."""
    scale, last = space.whole.scale, slab.dimension - 1
    faces = [space.facets_at(last, level / scale) for level in slab.levels]
    x = space.functions.tabulate_dof_coordinates()[:, : slab.dimension] * scale
    g = np.zeros(len(x))
    with together(space.comm):
        for sheet, level in enumerate(slab.levels):
            if (on_face := np.abs(x[:, last] - level) < 1e-8 * (scale + abs(level))).any():
                g[on_face] = density(sheet, np.clip(x[on_face, :last], -slab.extent / 2, slab.extent / 2))
    outer = driven = faces[0] | faces[1]
    load, strength = space.load(driven, g), space.load(driven, np.abs(g))
    for axis, length in enumerate(slab.extent / scale):
        outer = outer | space.facets_at(axis, -length / 2) | space.facets_at(axis, length / 2)
    area = space.load(outer)

    body, count = space.body_of_dofs(), int(space.bodies.max()) + 1

    def share(part: FloatArray, whole: FloatArray) -> FloatArray:
        sums = space.total(np.array([np.bincount(body, values, count) for values in (part, whole)]))
        return (sums[0] / np.where(sums[1] > 0, sums[1], 1.0))[body]

    # Interpolation leaves a trace of net current. Take it back where the current flows.
    load -= strength * share(load, strength)
    matrix = space.stiffness()
    space.ground(matrix, list(range(count)))
    matrix.assemble()
    (u,) = solver.solve(matrix, load[None])
    matrix.destroy()
    return (u - share(u * area, area)) * scale * metres / space.unit
