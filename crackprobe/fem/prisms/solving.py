"""Readings and traces of a stack in prisms."""

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import csr_array, vstack

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.data.drives import Density
from crackprobe.fem.prisms.assembly import Assembly
from crackprobe.fem.prisms.space import PrismSpace
from crackprobe.fem.prisms.stack import Stack
from crackprobe.fem.problems.electrodes import PERFECT_CONTACT, Terminals
from crackprobe.fem.solvers.linear import Solver
from crackprobe.runtime.parallel import together

# Gauss points along a side and through it, for the mean of u there.
_ALONG, _THROUGH = 48, 12


def electrode_bodies(stack: Stack) -> IntArray:
    """Return a label that electrodes share if current can pass between them."""
    bodies = stack.bodies()
    return np.array([bodies[-electrode.sheet] for electrode in stack.case.electrodes])


def solve_electrodes(space: PrismSpace, solver: Solver) -> tuple[Terminals, float]:
    """Return the electrodes, solved for, and the siemens that the matrix was in. Collective."""
    stack, plane, case = space.stack, space.plane, space.stack.case
    electrodes, assembly = case.electrodes, Assembly(space, solver.takes_upper)
    pins, label = np.array([electrode.is_pin for electrode in electrodes]), electrode_bodies(stack)
    loads: dict[int, csr_array] = {}
    for face in (0, 1):
        part, here = space.parts[stack.outer(face)], np.array([electrode.sheet == face for electrode in electrodes])
        if plane.lateral == 2:
            for k in np.flatnonzero(here & pins).tolist():
                load = plane.point_load(electrodes[k].middle, space.size_field.spreads[k], part.cells)
                loads[k] = csr_array(space.on_face(face, load)[None])
        elif (points := np.flatnonzero(here & pins)).size:
            places = np.array([electrodes[k].middle for k in points])
            rows = space.sampler(part, places, np.full(len(places), 1.0 - face))[:, space.owned]
            loads |= {k: csr_array(rows[[row]]) for row, k in enumerate(points.tolist())}
        contacts = np.zeros(len(plane.rows))
        for k in np.flatnonzero(here & ~pins).tolist():
            cells, least = plane.inside["pad", k], PERFECT_CONTACT * 2 * electrodes[k].axes[0, 0]
            length = max(electrodes[k].contact * space.unit / case.metres, least)
            entries = plane.mass(cells, stack.stretch(face, plane.points[cells]) / length)
            contacts += entries
            loads[k] = csr_array(space.on_face(face, np.bincount(plane.rows, entries, len(plane.nodes)))[None])
        assembly.add_contact(face, contacts)
    for body in set(stack.bodies()) - set(label[~pins].tolist()):
        assembly.ground(body)
    siemens = space.unit * case.metres * stack.slab.depth
    return Terminals(space, solver, assembly.matrix(), vstack([loads[k] for k in sorted(loads)]), label, pins), siemens


def solve_drive(space: PrismSpace, solver: Solver, density: Density) -> FloatArray:
    """Return all unknowns of u in volts, with zero mean on each body's outer boundary. Collective.

    The `density` is the current through a unit of the plan's area, so that dents leave the drive in balance.
    """
    stack, plane, bodies = space.stack, space.plane, np.array(space.stack.bodies())
    loads, strengths = np.zeros((2, 2, space.owned.stop - space.owned.start))
    with together(space.comm):
        for face in (0, 1):
            cells = space.parts[stack.outer(face)].cells
            g = density(face, plane.points[cells].reshape(-1, plane.lateral)).reshape(plane.points[cells].shape[:2])
            loads[face], strengths[face] = (space.on_face(face, plane.load(cells, values)) for values in (g, np.abs(g)))
    # Quadrature leaves a trace of net current. Take it back where the current flows.
    same = np.equal.outer(bodies[[0, -1]], bodies[[0, -1]])
    net, total = (same @ space.comm.allreduce(vectors.sum(axis=1)) for vectors in (loads, strengths))
    load = (loads - strengths * (net / np.where(total > 0, total, 1.0))[:, None]).sum(axis=0)
    assembly = Assembly(space, solver.takes_upper)
    for body in set(bodies.tolist()):
        assembly.ground(body)
    matrix = assembly.matrix()
    u = space.whole(solver.solve(matrix, load[None])[0])
    matrix.destroy()
    areas = np.array([_outer_integral(space, sheet) for sheet in range(len(bodies))])
    for body in set(bodies.tolist()):
        constant = np.zeros(space.unknowns + 1)
        for part in (part for part in space.parts if bodies[part.layer.sheet] == body):
            constant[part.numbers[:, :2]] = 1.0
        area = areas[bodies == body].sum(axis=0)
        u -= constant[:-1] * (area @ u) / (area @ constant[:-1])
    return u * stack.case.metres / space.unit


def _outer_integral(space: PrismSpace, sheet: int) -> FloatArray:
    """Return the vector that integrates u over a sheet's sides, and its outer face if it has one. Collective."""
    stack, plane = space.stack, space.plane
    part = space.sheet(sheet)
    vector, (low, high) = np.zeros(space.unknowns), stack.boxes[sheet]
    if (face := part.layer.face) is not None:
        vector += space.whole(
            space.on_face(face, plane.load(part.cells, stack.stretch(face, plane.points[part.cells])))
        )
    (x, x_weights), (s, s_weights) = legendre.leggauss(_ALONG if plane.lateral == 2 else 1), legendre.leggauss(_THROUGH)
    for axis, end in np.ndindex(plane.lateral, 2):
        points = low + np.outer((1 + x) / 2, high - low)
        points[:, axis] = (low, high)[end][axis]
        weights = np.diff(stack.bounds(part.layer, points), axis=0)[0] * x_weights * np.delete(high - low, axis).prod()
        sampler = space.sampler(part, np.repeat(points, len(s), axis=0), np.tile((1 + s) / 2, len(x)))
        vector += np.outer(weights, s_weights).ravel() / 4 @ sampler
    return vector
