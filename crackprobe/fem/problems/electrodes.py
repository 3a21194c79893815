"""The complete electrode model: u + z j = U_l on electrode l, which carries a given total current."""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.errors import InputError, warn
from crackprobe.fem.meshes.mesh import FACETS, Mesh
from crackprobe.fem.problems.islands import Islands
from crackprobe.fem.solvers.linear import DiscreteSpace, Solver, times
from crackprobe.fem.spaces.points import places_of, point_load
from crackprobe.fem.spaces.space import Space
from crackprobe.model.four_point import four_point_voltages

# The least contact * conductivity over an electrode's size: a perfect contact, short of losing digits.
PERFECT_CONTACT = 1e-7
# The most numbers that a rank keeps of the electrodes' potentials.
_MOST_KEPT = 2e7
# A difference of potentials below this share of them has fewer than three digits.
_LEAST_DIFFERENCE = 1e-12


def electrode_bodies(mesh: Mesh, bodies: IntArray, count: int, tied: list[int]) -> tuple[IntArray, list[int]]:
    """Return a label that electrodes, and then ties, share if current can pass between them, and the padless bodies."""
    cell, side = np.nonzero(mesh.marks > 0)
    pads = np.column_stack([bodies[cell], mesh.marks[cell, side] - 1])
    pins = [(body, number - 1) for number, pin in mesh.pins.items() for body in bodies[pin.cells[:1]]]
    ties = [(body, count + k) for k, body in enumerate(tied)]
    (under, electrode), label = mesh.pooled(np.vstack([pads, *pins, *ties])).T, np.arange(count + len(ties))
    for body in np.unique(under):
        touching = label[electrode[under == body]]
        label[np.isin(label, touching)] = touching.min()
    return label, np.setdiff1d(mesh.pooled(bodies), [*mesh.pooled(bodies[cell]), *tied]).tolist()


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
    Any further loads are the ties of `Islands`. Where w would fill the memory, it is solved for again when needed.
    """

    def __init__(
        self, space: DiscreteSpace, solver: Solver, matrix: Any, loads: csr_array, label: IntArray, pins: BoolArray
    ) -> None:
        self._solve, self._w = partial(solver.solve, matrix), None
        self._loads, self._count, pins = loads, len(pins), np.pad(pins, (0, len(label) - len(pins)))
        if not solver.is_exact or len(pins) * space.unknowns < _MOST_KEPT * space.comm.size:
            try:
                self._w = w = solver.solve(matrix, loads)
                # In the energy form, the error of Y is the square of the solver's.
                y = loads @ w.T if solver.is_exact else loads @ w.T - w @ (times(matrix, w) - loads).T
            finally:
                matrix.destroy()
        else:
            y = solver.solve(matrix, loads, lambda w: (loads @ w.T).T)
        y, pads = space.comm.allreduce(y), ~pins
        sharing = np.where(pins, y[pads], np.eye(len(pins))[pads])
        # How much of each w a unit current into each electrode (columns) makes.
        self._amounts = np.diag(pins.astype(float))
        self._amounts[pads] = _network_potentials(y[np.ix_(pads, pads)], label[pads], sharing)
        self.resistance = (sharing.T @ self._amounts[pads] + y * np.outer(pins, pins))[: self._count, : self._count]

    @property
    def fields(self) -> tuple[FloatArray, FloatArray]:
        """For a unit current into each electrode (rows), this rank's share of u, and the pads' potentials."""
        amounts = self._amounts.T[: self._count]
        return self._summed(amounts), amounts[:, : self._count]

    def between(self, pairs: IntArray) -> FloatArray:
        """Return this rank's share of u for a unit current between each of some pairs, numbered from 1."""
        return self._summed(self._amounts.T[pairs[:, 0] - 1] - self._amounts.T[pairs[:, 1] - 1])

    def readings(self, plan: Readings, siemens: float) -> tuple[FloatArray, FloatArray]:
        """Return the voltages, and this rank's share of u for the first one's current. The matrix is in `siemens`."""
        voltages, ends = four_point_voltages(self.resistance, plan.abmn, plan.i), plan.abmn - 1
        terms = np.abs(plan.i * self.resistance[ends[:, :2], ends[:, 2:]].T).max(axis=0)
        if self._count < len(self._amounts) and (lost := np.abs(voltages) < _LEAST_DIFFERENCE * terms).any():
            warn(
                f"{plan.place(int(lost.argmax()))}: rounding spoils this voltage, which is tiny beside that across the "
                "poor conductor; lower the contrast of the conductivities, or model that metal alone"
            )
        return voltages / siemens, plan.i[0] / siemens * self.between(plan.abmn[:1, :2])[0]

    def _summed(self, amounts: FloatArray) -> FloatArray:
        return self._solve(csr_array(amounts) @ self._loads) if self._w is None else amounts @ self._w


def _network_potentials(links: FloatArray, label: IntArray, currents: FloatArray) -> FloatArray:
    """Solve a network of conductances for columns of currents. The best linked node of each `label` is their sink.

    Each node in turn is replaced by links among its neighbours. No step subtracts, so weak links survive strong ones.
    """
    order = np.argsort((links - np.diag(links.diagonal())).sum(axis=1))
    links, label, u = links[np.ix_(order, order)], label[order], currents[order]
    for k in range(len(u)):
        row = links[k, k + 1 :]
        total = row.sum() if label[k] in label[k + 1 :] else np.inf
        links[k + 1 :, k + 1 :] += np.outer(row, row / total)
        u[k] /= total
        u[k + 1 :] += np.outer(row, u[k])
        row /= total
    for k in reversed(range(len(u))):
        u[k] += links[k, k + 1 :] @ u[k + 1 :]
    return u[order.argsort()]


class Pads:
    """The electrodes on simplices, solved for. Collective.

    Each has its `facets`, its `conductances` over area and its `loads`; a pin has only a load.
    The matrix was in `siemens`.
    """

    def __init__(self, space: Space, solver: Solver, case: Case, plan: Readings, depth: float) -> None:
        mesh, count = space.whole, len(case.electrodes)
        check_paths(plan, electrode_bodies(mesh, space.bodies, count, [])[0])
        metres = mesh.scale * case.metres
        matrix, loads, self.islands = space.stiffness(), [], Islands(space)
        self.facets, self.conductances = [mesh.marks == k + 1 for k in range(count)], np.zeros(count)
        pins = np.array([k + 1 in mesh.pins for k in range(count)])
        for k, (electrode, facets) in enumerate(zip(case.electrodes, self.facets, strict=True)):
            if pins[k]:
                loads.append(csr_array(point_load(space, mesh.pins[k + 1])[None]))
                continue
            load = space.load(facets)
            area = space.comm.allreduce(load.sum())
            local = space.unit / mesh.pooled(mesh.conductivity[facets.any(axis=1)]).max()
            least = PERFECT_CONTACT * local * area ** (1 / (mesh.dimension - 1))
            self.conductances[k] = 1 / max(electrode.contact * space.unit / metres, least)
            space.add_contact(matrix, facets, self.conductances[k])
            loads.append(csr_array(self.conductances[k] * load[None]))
        self.loads, (ties, tied) = vstack(loads), self.islands.tie(matrix)
        label, floating = electrode_bodies(mesh, space.bodies, count, tied)
        space.ground(matrix, floating)
        matrix.assemble()
        self.siemens = space.unit * (metres if mesh.dimension == 3 else depth * case.metres)
        self.terminals = Terminals(space, solver, matrix, vstack(loads + ties), label, pins)
