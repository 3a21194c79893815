"""Traces on the faces, as cosine series that the drive and the necks' currents feed."""

from copy import copy

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data import Traces
from crackprobe.data.faces import face_samples
from crackprobe.errors import InputError
from crackprobe.inverse.contract import Values
from crackprobe.inverse.prior import Normal
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.drive import drive_series
from crackprobe.model.ideal.joint import WELDS, Joint, joint_priors
from crackprobe.model.ideal.network import Network
from crackprobe.model.ideal.waves import Waves, wavenumbers, weights

# The strengths of the patterns of current that the samples and the case leave open.
PATTERNS = "drive patterns"
# A term crosses a sheet as exp(-k t). The series end at this k t.
_LAST_TERM = {2: 12.5, 3: 8.0}
# Samples times terms along an axis; the table of cosines takes 8 bytes for each.
MAX_TABLE = 100_000_000


class TracesModel(IdealModel):
    """The potential at the samples on the faces. Those on the sides add next to nothing, and are left out."""

    def __init__(self, traces: Traces, case: Case) -> None:
        super().__init__(case)
        slab, extent = self.slab, self.slab.extent
        self.rows, self.points, self.sheet = face_samples(traces, slab)
        self._counts = tuple(int(n) for n in _LAST_TERM[slab.dimension] * extent / (np.pi * min(slab.thickness)) + 3)
        if len(self.rows) * sum(self._counts) > MAX_TABLE:
            limit = MAX_TABLE // sum(self._counts)
            raise InputError(f"{traces.source}: {len(self.rows)} samples; on so thin a slab the limit is {limit}")
        self._k, self._weights = wavenumbers(extent, self._counts), weights(extent, self._counts)
        self._k.flat[0] = 1.0
        self._samples = [self.points[self.sheet == sheet, :-1] for sheet in (0, 1)]
        self._waves = [Waves(positions, extent, self._counts).fixed() for positions in self._samples]
        self.window = self.points[:, :-1].min(axis=0), self.points[:, :-1].max(axis=0)
        self._constant = np.ones((1, len(self.rows)))
        self._constants = (self.sheet == np.unique(self.sheet)[:, None]).astype(float)
        self._set_drive(traces)

    def driven_by(self, traces: Traces) -> "TracesModel":
        """Return the model of traces at the same points with another g."""
        model = copy(self)
        model._set_drive(traces)
        return model

    def linearize(self, values: Values) -> tuple[FloatArray, Values]:
        joint = Joint(values)
        table = self._table(joint, values[PATTERNS], True, True)
        by_block = {**joint.by_block(table[1:], self.lateral), PATTERNS: table[1 + joint.count :]}
        return table[0], {name: rows.T for name, rows in by_block.items()}

    def predict(self, values: Values, rough: bool = False) -> FloatArray:
        return self._table(Joint(values), values[PATTERNS], self._is_fine(rough), False)[0]

    def offsets(self, values: Values) -> FloatArray:
        """The potential's constant is free, and with no weld that of each sheet."""
        return self._constant if len(values[WELDS]) else self._constants

    def _set_drive(self, traces: Traces) -> None:
        self._drive = drive = drive_series(traces, self.case, self._samples, self._counts)
        self.crossing, self.notes = drive.crossing, drive.notes
        self.priors = {**joint_priors(self.case), PATTERNS: Normal(np.zeros(len(drive.series[0]) - 1), 1.0)}

    def _table(self, joint: Joint, unknown_drive: FloatArray, fine: bool, varied: bool) -> FloatArray:
        """Return the potentials in the first row and, if `varied`, their derivatives below it."""
        network = Network(joint, self._green, fine, varied)
        necks, rho = network.necks, joint.resistivity
        waves = Waves(necks.nodes, self.slab.extent, self._counts)
        transfers = [transfer(self._k, thickness) for thickness in joint.thickness]
        strengths, extras = np.append(1.0, unknown_drive), len(unknown_drive)
        drives = [(strengths @ terms.reshape(1 + extras, -1)).reshape(self._counts) for terms in self._drive.series]
        patterns, area = [terms[1:] for terms in self._drive.series], self.slab.extent.prod() * bool(joint.necks)

        # By sheet: the drive's potential on the inner face, then that potential's derivative by the thickness.
        arriving = np.concatenate([rho[s] * drives[s] * transfers[s][:2] for s in (0, 1)])
        moments = waves.evaluate(arriving) @ necks.weights.T
        load = np.zeros((network.size, 1))
        load[network.inner[0], 0], load[network.inner[1], 0] = -moments[0], -moments[2]
        load[network.balance] = -drives[0].flat[0] * area
        x = network.solve(load)
        first = len(necks.velocities[0]) if varied else 0
        if varied:
            changes = np.vstack([network.variation(x)[..., 0], np.zeros((extras, network.size))])
            slopes = np.array([waves.evaluate(arriving[::2], axis) for axis in range(necks.lateral)])
            for s, inner in enumerate(network.inner):
                changes[:first, inner] += (necks.velocities * slopes[:, s, None]).sum(axis=0) @ necks.weights.T
                changes[joint.by_thickness + s, inner] += moments[2 * s + 1]
                changes[joint.by_conductivity + s, inner] -= moments[2 * s]
                if extras:
                    potentials = waves.evaluate(rho[s] * transfers[s][0] * patterns[s])
                    changes[-extras:, inner] = potentials @ necks.weights.T
                    changes[-extras:, network.balance] = patterns[0].reshape(extras, -1)[:, 0] * area
            x = np.hstack([x, network.solve(-changes.T)])

        faces = []
        for s, inner in enumerate(network.inner):
            through, through_slope, back, back_slope = transfers[s]
            charges = x[inner].T @ necks.weights
            currents = waves.integrate(charges)
            for axis in range(necks.lateral if first else 0):
                currents[1 : 1 + first] += waves.integrate(necks.velocities[axis] * charges[0], axis)
            currents *= self._weights
            series = currents * through
            series[0] += drives[s] * back
            if varied:
                series[1 + joint.by_thickness + s] += currents[0] * through_slope + drives[s] * back_slope
                series[1 + joint.count :] += patterns[s] * back
            u = self._waves[s].evaluate(series) * rho[s]
            u[0] += rho[s] * strengths @ self._drive.half_space[s]
            if varied:
                u[1 + joint.count :] += rho[s] * self._drive.half_space[s][1:]
                u[1 + joint.by_conductivity + s] -= u[0]
            faces.append(u if s else u + x[network.balance, :, None])
        return np.hstack(faces)


def transfer(k: FloatArray, thickness: float) -> FloatArray:
    """Return a term's potential on the other face, 1 / (k sinh k t), and what that face sends back,
    (coth k t - 1) / k, each followed by its derivative by the thickness.
    """
    decay = np.exp(-k * thickness)
    csch = 2 * decay / (1 - decay**2)
    table = np.array([csch / k, -csch * (1 + csch * decay), csch * decay / k, -(csch**2)])
    table.reshape(4, -1)[:, 0] = -thickness / 6, -1 / 6, thickness / 3, 1 / 3
    return table
