"""The complete electrode model: u + z j = U_l on electrode l, which carries a given total current."""

from typing import Any

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.errors import InputError
from crackprobe.fem.meshes.mesh import FACETS, Mesh
from crackprobe.fem.solvers.linear import DiscreteSpace, Solver, times
from crackprobe.fem.spaces.points import places_of, point_load
from crackprobe.fem.spaces.space import Space
from crackprobe.model.four_point import four_point_voltages

# The least contact * conductivity over an electrode's size: a perfect contact, short of losing digits.
PERFECT_CONTACT = 1e-7


def electrode_bodies(mesh: Mesh, bodies: IntArray, count: int) -> tuple[IntArray, list[int]]:
    """Return a label that electrodes share if current can pass between them, and the bodies with no pad."""
    cell, side = np.nonzero(mesh.marks > 0)
    pads = np.column_stack([bodies[cell], mesh.marks[cell, side] - 1])
    pins = [(body, number - 1) for number, pin in mesh.pins.items() for body in bodies[pin.cells[:1]]]
    (under, electrode), label = mesh.pooled(np.vstack([pads, *pins])).T, np.arange(count)
    for body in np.unique(under):
        touching = label[electrode[under == body]]
        label[np.isin(label, touching)] = touching.min()
    return label, np.setdiff1d(mesh.pooled(bodies), mesh.pooled(bodies[cell])).tolist()


def electrode_middles(mesh: Mesh) -> FloatArray:
    """Return the middle of each electrode, in the case's units."""
    cell, side = np.nonzero(mesh.marks > 0)
    centres, marks = mesh.nodes[cell[:, None], FACETS[mesh.dimension][side]].mean(axis=1), mesh.marks[cell, side]
    middles = {mark: centres[marks == mark].mean(axis=0) for mark in np.unique(marks).tolist()}
    middles |= {number: pin.weights @ places_of(mesh, pin) for number, pin in mesh.pins.items()}
    return np.array([middles[number] for number in sorted(middles)]) * mesh.scale


def check_paths(plan: Readings, label: IntArray) -> None:
    """Refuse readings between bodies that nothing joins."""
    a, b, m, n = label[plan.abmn - 1].T
    for apart, pair, what in ((a != b, slice(0, 2), "no current can flow"), (m != n, slice(2, 4), "no voltage is set")):
        if apart.any():
            first, second = plan.abmn[row := int(apart.argmax()), pair]
            raise InputError(
                f"{plan.place(row)}: {what} between electrodes {first} and {second}, as no weld joins them"
            )


class Terminals:
    """The electrodes' resistance matrix, from one factorization. Collective.

    Each row of `loads` belongs to an electrode: a unit current into one of the `pins`, or else the contact's load
    with that pad at 1 and the other pads at 0. With w = K^-1 loads and Y = loads w', the pads' conductance matrix is
    -Y off its diagonal, and T, the pads' rows of Y in the pins' columns, shares a pin's current out among the pads.
    """

    def __init__(
        self, space: DiscreteSpace, solver: Solver, matrix: Any, loads: FloatArray, label: IntArray, pins: BoolArray
    ) -> None:
        try:
            self._w = w = solver.solve(matrix, loads)
            # In the energy form, the error of Y is the square of the solver's.
            y = space.comm.allreduce(loads @ w.T if solver.is_exact else loads @ w.T - w @ (times(matrix, w) - loads).T)
        finally:
            matrix.destroy()
        pads = ~pins
        conductances = -y[np.ix_(pads, pads)]
        # Each row sums to 0, which gives the diagonal without cancellation.
        np.fill_diagonal(conductances, 0.0)
        conductances -= np.diag(conductances.sum(axis=1))
        typical = np.abs(conductances).max(initial=0) / len(pins) or 1.0
        sharing = np.where(pins, y[pads], np.eye(len(pins))[pads])
        # How much of each w a unit current into each electrode (columns) makes.
        self._amounts = np.diag(pins.astype(float))
        self._amounts[pads] = np.linalg.solve(
            conductances + typical * np.equal.outer(label[pads], label[pads]), sharing
        )
        self.resistance = sharing.T @ self._amounts[pads] + y * np.outer(pins, pins)

    @property
    def fields(self) -> tuple[FloatArray, FloatArray]:
        """For a unit current into each electrode (rows), this rank's share of u, and the pads' potentials."""
        return self._amounts.T @ self._w, self._amounts.T

    def readings(self, plan: Readings, siemens: float) -> tuple[FloatArray, FloatArray]:
        """Return the voltages, and this rank's share of u for the first one's current. The matrix is in `siemens`."""
        (a, b, *_), voltages = (plan.abmn - 1).T, four_point_voltages(self.resistance, plan.abmn, plan.i) / siemens
        return voltages, plan.i[0] / siemens * (self._amounts[:, a[0]] - self._amounts[:, b[0]]) @ self._w


class Pads:
    """The electrodes on simplices, solved for. Collective.

    Each has its `facets`, its `conductances` over area and its `loads`; a pin has only a load.
    The matrix was in `siemens`.
    """

    def __init__(self, space: Space, solver: Solver, case: Case, plan: Readings, depth: float) -> None:
        mesh, count = space.whole, len(case.electrodes)
        label, floating = electrode_bodies(mesh, space.bodies, count)
        check_paths(plan, label)
        metres = mesh.scale * case.metres
        matrix, self.loads = space.stiffness(), np.empty((count, space.owned))
        self.facets, self.conductances = [mesh.marks == k + 1 for k in range(count)], np.zeros(count)
        pins = np.array([k + 1 in mesh.pins for k in range(count)])
        for k, (electrode, facets) in enumerate(zip(case.electrodes, self.facets, strict=True)):
            if pins[k]:
                self.loads[k] = point_load(space, mesh.pins[k + 1])
                continue
            load = space.load(facets)
            area = space.comm.allreduce(load.sum())
            local = space.unit / mesh.pooled(mesh.conductivity[facets.any(axis=1)]).max()
            least = PERFECT_CONTACT * local * area ** (1 / (mesh.dimension - 1))
            self.conductances[k] = 1 / max(electrode.contact * space.unit / metres, least)
            space.add_contact(matrix, facets, self.conductances[k])
            self.loads[k] = self.conductances[k] * load
        space.ground(matrix, floating)
        matrix.assemble()
        self.siemens = space.unit * (metres if mesh.dimension == 3 else depth * case.metres)
        self.terminals = Terminals(space, solver, matrix, self.loads, label, pins)
