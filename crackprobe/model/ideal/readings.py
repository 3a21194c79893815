"""The complete electrode model, on the network of necks."""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import pdist, squareform

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.case.shapes import margin
from crackprobe.data import Readings
from crackprobe.inverse.contract import Values
from crackprobe.inverse.prior import Normal, Prior
from crackprobe.model.four_point import (
    SHIFTS,
    MovableElectrodeModel,
    driving_and_measuring,
    four_point_voltages,
    shifts_prior,
)
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.basis import BALL
from crackprobe.model.ideal.joint import LOG_RANGE, WELDS, Joint, joint_priors
from crackprobe.model.ideal.network import Network
from crackprobe.model.ideal.ports import Electrodes
from crackprobe.model.sheets import THICKNESS

# The logs of the contact impedances over the stated ones.
CONTACTS = "log contacts"
# A contact stated as perfect is fitted from this contact * conductivity, in electrode radii.
_LEAST_CONTACT = 1e-3
# The largest shift of an electrode, over the distance to its nearest neighbour. Below 1/2, no two centres meet.
_MOST_SHIFT = 0.45


class ReadingsModel(IdealModel, MovableElectrodeModel):
    """Readings of a case's electrodes."""

    def __init__(self, readings: Readings, case: Case) -> None:
        super().__init__(case)
        slab, electrodes = self.slab, case.electrodes
        self._ohms = 1 / (slab.depth * case.metres)
        self.sheets = np.array([electrode.sheet for electrode in electrodes])
        radii = np.array([electrode.axes[0, 0] for electrode in electrodes])
        least = _LEAST_CONTACT * radii / np.array(slab.conductivities)[self.sheets]
        stated = np.array([electrode.contact for electrode in electrodes]) / case.metres
        # In ohm m^2.
        self.stated_contacts = np.where(stated > 0, stated, least) * case.metres
        # A pin's contact shows in no reading.
        areas = np.where(radii > 0, BALL[self.lateral] * radii**self.lateral, np.inf)
        self._contact = self.stated_contacts / (case.metres * areas)
        self.middles = np.array([electrode.middle for electrode in electrodes])
        self.window = self.middles.min(axis=0), self.middles.max(axis=0)
        apart = np.where(self.sheets[:, None] == self.sheets, squareform(pdist(self.middles)), np.inf)
        self.spacing = np.min(apart, axis=1, where=apart > 0, initial=slab.extent.min() / 4)
        self._room = np.minimum(
            _MOST_SHIFT * self.spacing, [0.9 * margin(electrode, slab.extent) for electrode in electrodes]
        )
        self._faces: list[Electrodes] = []
        self.driven: IntArray = np.empty(0, dtype=int)
        self._select(readings)

    def of(self, readings: Readings) -> Self:
        """Return the model of other readings with the same electrodes."""
        model = copy(self)
        model._select(readings)
        return model

    def linearize(self, values: Values) -> tuple[FloatArray, Values]:
        table, by_block = self._linearized_resistances(values)
        return self._voltages(table), {name: self._voltages(derivative).T for name, derivative in by_block.items()}

    def predict(self, values: Values, rough: bool = False) -> FloatArray:
        return self._voltages(self.resistances(values, rough))

    def resistances(self, values: Values, rough: bool = False) -> FloatArray:
        network, x = self._solved(values, self._is_fine(rough), False)
        return -x[network.terminals] * self._ohms

    def resistance_derivatives(self, values: Values) -> Values | None:
        return self._linearized_resistances(values)[1]

    def _linearized_resistances(self, values: Values) -> tuple[FloatArray, Values]:
        """Return the electrodes' resistance matrix R, and its derivatives by block: dR = x' dK x, by reciprocity."""
        network, x = self._solved(values, True, True)
        count = len(self.sheets)
        by_joint = (x.T @ network.variation(x)).reshape(-1, count**2)
        by_block = network.joint.by_block(by_joint, self.lateral)
        if len(self.driven):
            by_block[CONTACTS] = self._by_contacts(values, network, x)
        if self._is_moved(values):
            by_block[SHIFTS] = network.by_places(x)
        tables = {name: derivative.reshape(-1, count, count) * self._ohms for name, derivative in by_block.items()}
        return -x[network.terminals] * self._ohms, tables

    def _by_contacts(self, values: Values, network: Network, x: FloatArray) -> FloatArray:
        table, currents = np.zeros((x.shape[1],) * 3), x[network.outer[0].start : network.outer[1].stop]
        for k in self.driven:
            through_pad = currents[self._owner == k]
            table[k] = self._contact[k] * np.exp(values[CONTACTS][k]) * through_pad.T @ through_pad
        return table

    def _voltages(self, resistances: FloatArray) -> FloatArray:
        """Return the readings of a resistance matrix, or of each in a table."""
        return four_point_voltages(resistances, self._abmn, self._current)

    def offsets(self, values: Values) -> FloatArray | None:
        return None if len(values[WELDS]) else self._floating

    def reach(self, values: Values) -> Values:
        shifts = np.repeat(np.minimum(self.spacing, 2 * self.thickness), self.lateral)
        return {**super().reach(values), CONTACTS: np.ones(len(self.sheets)), SHIFTS: shifts}

    @cached_property
    def _floating(self) -> FloatArray | None:
        """Between sheets that nothing joins, each driven pair may find any voltage."""
        across = self.sheets[self._abmn[:, 2] - 1] - self.sheets[self._abmn[:, 3] - 1]
        pair = np.unique(self._abmn[:, :2], axis=0, return_inverse=True)[1]
        rows = (pair == np.unique(pair)[:, None]) * across.astype(float)
        return rows[rows.any(axis=1)] if across.any() else None

    def _select(self, readings: Readings) -> None:
        self.rows, self._abmn, self._current = np.arange(len(readings.u)), readings.abmn, readings.i
        vars(self).pop("_floating", None)
        a, b = (readings.abmn[:, :2] - 1).T
        self.crossing = bool((self.sheets[a] != self.sheets[b]).any())
        driven = driving_and_measuring(readings.abmn)
        if not self._faces or not np.array_equal(driven, self.driven):
            self.driven, contacts = driven, self.stated_contacts / self.case.metres
            self._faces = [Electrodes(self.case, sheet, self._green, contacts, driven) for sheet in (0, 1)]
            counts = [
                np.repeat(face.numbers, [len(patch.weights) for patch in face.patches.patches]) for face in self._faces
            ]
            self._owner = np.concatenate(counts).astype(int)
            count, stated = len(self.sheets), self.case.tolerance
            self.priors = {
                **joint_priors(self.case),
                CONTACTS: Normal(
                    np.zeros(count), stated.contact * np.isin(range(count), driven), -LOG_RANGE, LOG_RANGE
                ),
                SHIFTS: self._shifts(np.full(count, stated.electrode)),
            }

    def _shifts(self, tolerances: FloatArray) -> Prior:
        # Far below the spacing a tolerance is none, and beyond it the limits say more.
        tolerances = np.minimum(tolerances, self.spacing) * (tolerances > 1e-9 * self.spacing)
        # All electrodes move at once, so each takes the step that one would take in as many dimensions.
        return shifts_prior(tolerances, self._room, self.lateral, 3 * np.sqrt(len(tolerances)))

    def _is_moved(self, values: Values) -> bool:
        return self.priors[SHIFTS].is_free or bool(values[SHIFTS].any())

    def _solved(self, values: Values, fine: bool, varied: bool) -> tuple[Network, FloatArray]:
        """Return the network, and its solution for a unit current into each electrode."""
        shifts = values[SHIFTS] if self._is_moved(values) else None
        ports = [face.at(thickness, shifts) for face, thickness in zip(self._faces, values[THICKNESS], strict=True)]
        contact = self._contact * np.exp(values[CONTACTS])
        network = Network(Joint(values), self._green, fine, varied, ports, contact[self._owner], self._heat(values))
        loads = np.zeros((network.size, len(contact)))
        loads[network.terminals, np.arange(len(contact))] = 1.0
        return network, network.solve(loads)
