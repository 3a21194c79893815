"""The complete electrode model, on the network of necks."""

from copy import copy

import numpy as np
from scipy.linalg import orth

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.model.ideal.basis import BALL
from crackprobe.model.ideal.green import green
from crackprobe.model.ideal.joint import Joint
from crackprobe.model.ideal.network import Network
from crackprobe.model.ideal.ports import Ports

# A contact stated as perfect is fitted from this contact * conductivity, in electrode radii.
_LEAST_CONTACT = 1e-3


class ReadingsModel:
    """Readings of a case's electrodes. Its extras are the logs of the contact impedances over the stated ones."""

    notes: tuple[str, ...] = ()

    def __init__(self, readings: Readings, case: Case) -> None:
        self.slab = slab = case.slab_for("fitting")
        self._green, electrodes = green(slab.extent), case.electrodes
        self._ports = [Ports(case, sheet, self._green) for sheet in (0, 1)]
        self._owner = np.concatenate(
            [np.repeat(own.numbers, [len(patch.basis) for patch in own.patches.patches]) for own in self._ports]
        ).astype(int)
        self._ohms = 1 / (slab.depth * case.metres)
        self._sheets = np.array([electrode.sheet for electrode in electrodes])
        radii = np.array([electrode.axes[0, 0] for electrode in electrodes])
        least = _LEAST_CONTACT * radii / np.array(slab.conductivities)[self._sheets]
        stated = np.array([electrode.contact for electrode in electrodes]) / case.metres
        lateral = slab.dimension - 1
        self._stated = np.where(stated > 0, stated, least) * case.metres
        self._contact = self._stated / (case.metres * BALL[lateral] * radii**lateral)
        self._contact_spread = case.tolerance.contact
        middles = np.array([electrode.middle for electrode in electrodes])
        self.window = middles.min(axis=0), middles.max(axis=0)
        self._select(readings)

    def of(self, readings: Readings) -> "ReadingsModel":
        """Return the model of other readings with the same electrodes."""
        other = copy(self)
        other._select(readings)
        return other

    def _select(self, readings: Readings) -> None:
        self.rows: IntArray = np.arange(len(readings.u))
        self._abmn, self._current = readings.abmn - 1, readings.i
        a, b, m, n = self._abmn.T
        self.crossing = bool((self._sheets[a] != self._sheets[b]).any())
        # Where an electrode both drives and measures, its contact is in the reading. Elsewhere it barely shows.
        self.driven = np.unique(np.concatenate([k[(k == m) | (k == n)] for k in (a, b)]))
        self.spreads = np.full(len(self.driven), self._contact_spread)

    def contacts(self, joint: Joint) -> dict[int, float]:
        """Return the fitted contact impedances in ohm m^2, by electrode from 0."""
        return dict(zip(self.driven.tolist(), (self._stated[self.driven] * np.exp(joint.extras)).tolist(), strict=True))

    def resistances(self, joint: Joint, fine: bool = True, varied: bool = True) -> FloatArray:
        """Return the electrodes' resistance matrix, followed by its derivatives if `varied`."""
        contact = self._contact.copy()
        contact[self.driven] *= np.exp(joint.extras)
        network = Network(joint, self._green, fine, varied, self._ports, contact[self._owner])
        loads = np.zeros((network.size, len(contact)))
        loads[network.terminals, np.arange(len(contact))] = 1.0
        x = network.solve(loads)
        parts = [-x[network.terminals][None]]
        if varied:
            currents = x[network.outer[0].start : network.outer[1].stop]
            parts.append(x.T @ network.variation(x))
            for k in self.driven:
                own = currents[self._owner == k]
                parts.append(contact[k] * (own.T @ own)[None])
        return np.concatenate(parts) * self._ohms

    def predict(self, joint: Joint, fine: bool = True, varied: bool = True) -> FloatArray:
        return self.voltages(self.resistances(joint, fine, varied))

    def voltages(self, resistances: FloatArray) -> FloatArray:
        """Return the readings of each resistance matrix."""
        a, b, m, n = self._abmn.T
        return self._current * (
            resistances[:, m, a] - resistances[:, m, b] - resistances[:, n, a] + resistances[:, n, b]
        )

    def offsets(self, joined: bool) -> FloatArray:
        """Between sheets that nothing joins, each driven pair may find any voltage."""
        across = self._sheets[self._abmn[:, 2]] - self._sheets[self._abmn[:, 3]]
        if joined or not across.any():
            return np.empty((0, len(self.rows)))
        pair = np.unique(self._abmn[:, :2], axis=0, return_inverse=True)[1]
        return orth((pair[:, None] == np.unique(pair)) * across[:, None].astype(float)).T
