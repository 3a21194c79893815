"""The models of a section under heat, which may be known, or an unknown field, or a field on top of a known law."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.data.laws import Law
from crackprobe.inverse.contract import Values
from crackprobe.model.four_point import SHIFTS
from crackprobe.model.heat import HEAT_FIELD, HeatField
from crackprobe.model.ideal.base import MODEL_ERROR, IdealModel
from crackprobe.model.ideal.joint import WELDS, Joint
from crackprobe.model.ideal.network import Network
from crackprobe.model.ideal.readings import CONTACTS, ReadingsModel
from crackprobe.model.ideal.section import INNER, OUTER, HotSheet, Section, window_of
from crackprobe.model.ideal.traces import PATTERNS, TracesModel, transfer
from crackprobe.model.ideal.waves import Waves
from crackprobe.model.sheets import CONDUCTIVITY, OPENING, THICKNESS

# The step of a difference, over an unknown's reach.
_DIFFERENCE = 1e-5
# The model's error grows by this where ln(resistivity) differs by 1 through a sheet. Under strong heat, single
# readings of close electrodes can be off by ten times as much.
_ERROR = 2e-5


def ideal_model(rows: Traces | Readings, case: Case, law: Law | None = None) -> IdealModel:
    """Return the model of some rows, which is a cold one unless a law or the case says otherwise."""
    if law is None and not case.tolerance.heat:
        return ReadingsModel(rows, case) if isinstance(rows, Readings) else TracesModel(rows, case)
    window_of(case)
    return (HotReadings(rows, case) if isinstance(rows, Readings) else HotTraces(rows, case)).under_law(law)


class HotModel(IdealModel):
    """The few unknowns of the joint have differences for their derivatives, and the heat has reciprocity."""

    # The law's heat, and the sheets of the last field that was asked for, after that field's bytes.
    _known: FloatArray
    _sheets: tuple[bytes | None, list[HotSheet]]

    def under_law(self, law: Law | None) -> Self:
        """Return the model with a known conductivity. The unknown one is a factor on that."""
        section, model = self.section, copy(self)
        model.law, model._known = law, section.known_heat(law)
        model.error = 2 * MODEL_ERROR[2] + _ERROR * (
            float(np.ptp(model._known, axis=2).max()) + self.case.tolerance.heat
        )
        model._sheets = None, [HotSheet(section, heat) for heat in model._known]
        return model

    @cached_property
    def section(self) -> Section:
        return Section(self.case)

    def heat(self, values: Values) -> FloatArray:
        """Return ln of the resistivity over the cold one, by sheet, point and depth."""
        if HEAT_FIELD not in self.priors:
            return self._known
        along, through = self._shapes
        return self._known + along @ values[HEAT_FIELD] @ through.swapaxes(1, 2)

    def heat_map(self, values: Values) -> list[tuple[FloatArray, FloatArray, FloatArray]]:
        """Return by sheet the places x and y, and the heat there."""
        parts = zip(self._heights(values[THICKNESS]), self.heat(values), strict=True)
        return [(self.section.points[:, None], np.sort(y[None]), heat[:, y.argsort()]) for y, heat in parts]

    def linearize(self, values: Values) -> tuple[FloatArray, Values]:
        u, table = self.by_reciprocity(values)
        for name in (WELDS, OPENING, CONDUCTIVITY, THICKNESS):
            if self.priors[name].is_free:
                steps, value = _DIFFERENCE * self.reach(values)[name], values[name]
                moved = [self.predict({**values, name: value + step.reshape(value.shape)}) for step in np.diag(steps)]
                table[name] = (np.reshape(moved, (-1, len(u))) - u).T / steps
        return u, table

    def reach(self, values: Values) -> Values:
        return {**super().reach(values), HEAT_FIELD: np.ones_like(values.get(HEAT_FIELD, 0.0))}

    def by_reciprocity(self, values: Values) -> tuple[FloatArray, dict[str, FloatArray]]:
        """Return the data, and their Jacobian by all unknowns but the joint's."""
        raise NotImplementedError

    def _by_field(self, by_heat: FloatArray) -> FloatArray:
        along, through = self._shapes
        table = np.tensordot(along, (through.swapaxes(1, 2)[:, None] @ by_heat).sum(axis=0), (0, 0))
        return table.reshape(-1, by_heat.shape[-1]).T

    def _heat(self, values: Values) -> Sequence[HotSheet]:
        """Trial welds ask for the same sheets many times over."""
        if HEAT_FIELD in self.priors and (key := values[HEAT_FIELD].tobytes()) != self._sheets[0]:
            self._sheets = key, [HotSheet(self.section, heat) for heat in self.heat(values)]
        return self._sheets[1]

    @cached_property
    def _shapes(self) -> tuple[FloatArray, FloatArray]:
        """The field's shapes at the points, and by sheet at the depths."""
        field, heights = HeatField(self.slab, *window_of(self.case)), self._heights(np.array(self.slab.thickness))
        return field.shapes(0, self.section.points), np.array([field.shapes(1, each) for each in heights])

    def _heights(self, thickness: FloatArray) -> FloatArray:
        return np.transpose((self.slab.opening / 2 + self.section.depths.T * thickness) * [1, -1])


class HotReadings(HotModel, ReadingsModel):
    def resistance_derivatives(self, values: Values) -> None:
        return None

    def by_reciprocity(self, values: Values) -> tuple[FloatArray, dict[str, FloatArray]]:
        (network, x), tables = self._solved(values, True, False), {}
        if len(self.driven):
            tables[CONTACTS] = self._by_contacts(values, network, x)
        if self.priors[SHIFTS].is_free:
            tables[SHIFTS] = self._by_shifts(network, x)
        by_name = {name: self._voltages(table * self._ohms).T for name, table in tables.items()}
        if HEAT_FIELD in self.priors:
            (a, b, m, n), each = self._abmn.T - 1, np.eye(x.shape[1])
            driving, measuring = (each[a] - each[b]).T * self._current * self._ohms, (each[m] - each[n]).T
            by_heat = network.warming.by_heat(
                x, lambda a, b: np.tensordot(a, driving, 1) * np.tensordot(b, measuring, 1)
            )
            by_name[HEAT_FIELD] = self._by_field(by_heat)
        return self._voltages(-x[network.terminals] * self._ohms), by_name

    def _by_shifts(self, network: Network, x: FloatArray) -> FloatArray:
        """An electrode moves through the hot field of the splines, and through the cold one that they miss."""
        warming, table = network.warming, network.by_places(network.warming.scaled(x))[:, 0]
        for sheet, electrodes in enumerate(self._faces):
            for face in warming.faces[sheet][OUTER:]:
                places, roots, weights, _ = face.scaling
                hot, cold = (
                    self.section.splines(places, 1) @ warming.potentials(sheet, x, is_cold)[OUTER]
                    for is_cold in (False, True)
                )
                charges, slopes = weights.T @ x[network.outer[sheet]], hot - roots[:, None] * cold
                for number, nodes in zip(electrodes.numbers, electrodes.patches.points, strict=True):
                    table[number] += charges[nodes].T @ slopes[nodes] + slopes[nodes].T @ charges[nodes]
        return table


class HotTraces(HotModel, TracesModel):
    def predict(self, values: Values, rough: bool = False) -> FloatArray:
        return self._driven(values)[1] @ np.append(1.0, values[PATTERNS])

    def _set_drive(self, traces: Traces) -> None:
        """Keep by sheet the splines at the samples, and the loads of the drive and of each of its patterns."""
        super()._set_drive(traces)
        section = self.section
        waves = Waves(section.points[:, None], self.slab.extent, self._counts)
        self._loads = [(waves.evaluate(series) * section.weights @ section.values).T for series in self._drive.series]
        self._at_samples = [section.splines(places[:, 0]) for places in self._samples]

    def _driven(self, values: Values) -> tuple[Network, FloatArray]:
        """Return the network, and the data of the drive and of each pattern (columns)."""
        joint, sheets = Joint(values), self._heat(values)
        network = Network(joint, self._green, True, False, heat=sheets)
        x, faces = self._solved(network, self._loads), []
        for s, (sheet, loads, splines) in enumerate(zip(sheets, self._loads, self._at_samples, strict=True)):
            rho, t = joint.resistivity[s], joint.thickness[s]
            resolved = network.warming.potentials(s, x, False)[OUTER] + rho * sheet.green(t)[OUTER, OUTER] @ loads
            exact = self._drive.half_space[s] + self._waves[s].evaluate(self._drive.series[s] * transfer(self._k, t)[2])
            missed = exact.T - splines @ (self.section.cold.green(t)[OUTER, OUTER] @ loads)
            u = splines @ resolved + rho * sheet.roots(OUTER, self._samples[s][:, :1]) ** 2 * missed
            faces.append(u if s else u + x[network.balance])
        return network, np.vstack(faces)

    def _solved(self, network: Network, outer: Sequence[FloatArray]) -> FloatArray:
        """Return the solution for each column of some loads on the outer faces."""
        joint, loads = network.joint, np.zeros((network.size, outer[0].shape[1]))
        for s, (sheet, faces) in enumerate(zip(network.warming.sheets, network.warming.faces, strict=True)):
            arriving = sheet.green(joint.thickness[s])[INNER, OUTER] @ outer[s]
            loads[network.inner[s]] = -joint.resistivity[s] * faces[INNER].loads @ arriving
        loads[network.balance] = -outer[0].sum(axis=0) * bool(joint.necks)
        return network.solve(loads)

    def by_reciprocity(self, values: Values) -> tuple[FloatArray, dict[str, FloatArray]]:
        (network, columns), strengths = self._driven(values), np.append(1.0, values[PATTERNS])
        by_name = {PATTERNS: columns[:, 1:]}
        if HEAT_FIELD in self.priors:  # the drive is paired with a unit load on each outer spline
            units = np.split(np.eye(2 * len(self._loads[0])), 2)
            outer = np.array(
                [np.column_stack([loads @ strengths, unit]) for loads, unit in zip(self._loads, units, strict=True)]
            )
            x, loads = self._solved(network, [*outer]), np.stack([0 * outer, outer], axis=1)
            by_heat = network.warming.by_heat(x, lambda first, second: first[..., :1] * second[..., 1:], loads)
            by_splines = np.split(self._by_field(by_heat), 2)
            by_name[HEAT_FIELD] = np.vstack([*map(np.matmul, self._at_samples, by_splines)])
        return columns @ strengths, by_name
