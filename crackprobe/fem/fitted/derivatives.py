"""Data on one mesh, and their derivatives by its conductivities, its contacts and moves of its nodes.

With u_i the field of a unit current into electrode i, any change of the power, dE, changes the resistances by
dR_ij = -dE(u_i, u_j). So readings need no further solve. Traces have one current and many samples, so there each
derivative is one more solve on the same cells.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.data.faces import place_samples
from crackprobe.errors import InputError
from crackprobe.fem.meshes.mesh import FACETS, Mesh, with_midpoints
from crackprobe.fem.meshfiles.meshfile import enclosing_slab
from crackprobe.fem.problems.drive import drive_of
from crackprobe.fem.problems.electrodes import Pads
from crackprobe.fem.problems.neumann import solve_neumann
from crackprobe.fem.problems.simplices import sampled
from crackprobe.fem.solvers.linear import Solver, times
from crackprobe.fem.spaces.points import places_of
from crackprobe.fem.spaces.space import Space
from crackprobe.model.four_point import four_point_voltages

# A difference quotient moves no node by more than this share of its cell, and changes a conductivity by as much.
_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Change:
    """One of: a velocity of the `nodes`, the log conductivity of some `cells`, the log contact of some `electrodes`."""

    nodes: FloatArray | None = None
    cells: BoolArray | None = None
    electrodes: Sequence[int] = ()


def linearized(
    space: Space, solver: Solver, case: Case, rows: Readings | Traces, changes: Sequence[Change]
) -> FloatArray:
    """Return the data, and then a row for each change. Collective."""
    if isinstance(rows, Traces):
        return _of_traces(space, solver, case, rows, changes)
    assert case.mesh is not None
    mesh, pads = space.whole, Pads(space, solver, case, rows, case.mesh.width)
    u, potentials = pads.terminals.fields
    # The drop across the contacts, at the electrodes' unknowns.
    on_pad = (pads.loads != 0).toarray() & (pads.conductances[:, None] > 0)
    owner = on_pad.argmax(axis=0)
    drops = (u - potentials[:, owner]) * on_pad.any(axis=0)

    def contact_currents() -> FloatArray:
        matrix = space.stiffness(False)
        for facets, conductance in zip(pads.facets, pads.conductances, strict=True):
            space.add_contact(matrix, facets, conductance)
        matrix.assemble()
        currents = times(matrix, drops)
        matrix.destroy()
        return currents

    moving = [change.nodes for change in changes if change.nodes is not None]
    touching = (mesh.marks > 0).any(axis=1)
    before = pads.islands.power(u) if moving else 0.0
    currents = contact_currents() if moving or any(change.electrodes for change in changes) else drops
    table = []
    for change in changes:
        if change.nodes is not None:
            step, moved = _stepped(mesh, change.nodes)
            space.change(moved)
            power = pads.islands.power(u) - before
            if np.ptp(change.nodes[touching], axis=1).any():
                power += space.comm.allreduce(drops @ (contact_currents() - currents).T)
            space.change(mesh)
            table.append(-power / step)
        elif change.cells is not None:
            table.append(-pads.islands.power(u, change.cells))
        else:
            on_changed = np.isin(owner, change.electrodes)
            table.append(space.comm.allreduce(drops[:, on_changed] @ currents[:, on_changed].T))
    derivatives = four_point_voltages(np.reshape(table, (-1, len(u), len(u))), rows.abmn, rows.i) / pads.siemens
    return np.vstack([pads.terminals.readings(rows, pads.siemens)[0], derivatives])


def shifts(mesh: Mesh, count: int) -> Iterator[FloatArray]:
    """Yield velocities of the nodes that move each electrode by a unit of length, along the surface that it lies on."""
    d, outer = mesh.dimension, mesh.outer_facets()
    facets, vertices = (values[:, FACETS[d]][outer] for values in (mesh.corners, mesh.nodes))
    for number in range(1, count + 1):
        if pin := mesh.pins.get(number):
            distance = np.linalg.norm(mesh.nodes[pin.cells[0], : d + 1] - pin.weights @ places_of(mesh, pin), axis=1)
            moved = mesh.corners[pin.cells[0], distance.argmin()]
        else:
            moved = mesh.corners[:, FACETS[d]][mesh.marks == number]
        around = vertices[np.isin(facets, moved).any(axis=1)]
        edges = (around - np.roll(around, 1, axis=1)).reshape(-1, d)
        along = np.linalg.eigh(edges.T @ edges)[1].T[1:] if len(edges) else np.eye(d)
        for direction in along:
            yield with_midpoints(np.isin(mesh.corners, moved)[..., None] * direction / mesh.scale)


def _of_traces(space: Space, solver: Solver, case: Case, rows: Traces, changes: Sequence[Change]) -> FloatArray:
    assert case.mesh is not None
    mesh, slab = space.whole, enclosing_slab(space.whole, case.mesh)
    density, (points, panel) = drive_of(case, None, slab, rows, None).density, place_samples(rows, slab)

    def traces(variant: Mesh) -> FloatArray:
        space.change(variant)
        values = sampled(space, solve_neumann(space, solver, slab, density, case.metres), slab, points, panel)
        if np.isnan(values).any():
            raise InputError(f"{rows.place(int(np.isnan(values).argmax()))}: the point is not on the mesh")
        return values

    table = [traces(mesh)]
    for change in changes:
        if change.nodes is not None:
            step, perturbed = _stepped(mesh, change.nodes)
            if np.abs(np.ptp(perturbed.nodes, axis=(0, 1)) - np.ptp(mesh.nodes, axis=(0, 1))).max() > 1e-12:
                raise InputError("an unknown moves the outer faces, on which the traces lie; give it in mesh.set")
        else:
            step = _STEP
            perturbed = replace(mesh, conductivity=mesh.conductivity * (1 + _STEP * np.asarray(change.cells)))
        table.append((traces(perturbed) - table[0]) / step)
    space.change(mesh)
    return np.array(table)


def _stepped(mesh: Mesh, velocity: FloatArray) -> tuple[float, Mesh]:
    strain = (np.ptp(velocity, axis=1).max(axis=1) / np.ptp(mesh.nodes, axis=1).max(axis=1)).max()
    step = _STEP / (float(strain) or 1.0)
    return step, replace(mesh, nodes=mesh.nodes + step * velocity)
