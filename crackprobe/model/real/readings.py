"""The real weld as a model of readings, and the cheaper model of its interfaces alone."""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.case.materials import STRIPPED
from crackprobe.data import Readings
from crackprobe.data.laws import Law
from crackprobe.inverse.contract import Model, Values
from crackprobe.inverse.prior import Prior
from crackprobe.model.four_point import SHIFTS, MovableElectrodeModel, shifts_prior
from crackprobe.model.heat import HEAT_FIELD
from crackprobe.model.real import blocks, surroundings
from crackprobe.model.real.flat import FlatSheet
from crackprobe.model.real.grid import RadialGrid
from crackprobe.model.real.heat import Heat, axis_of
from crackprobe.model.real.interface import Interface
from crackprobe.model.real.probe import Probe
from crackprobe.model.real.shapes import FIXED, ModeTable, Shapes
from crackprobe.model.real.state import State
from crackprobe.model.real.surroundings import Surroundings
from crackprobe.model.sheets import CONDUCTIVITY, OPENING, THICKNESS

# The step of a finite difference in an interface's unknowns, over their usual size.
_DIFFERENCE = 1e-4
# The resistance between pins differs from the model's by this share of its part from a half-space, pair by pair.
_PAIR_ERROR = 6e-4
# The model's error in a reading, over the voltage that the closest pins would have on a half-space.
_ERROR = 2.5e-4
# The grid holds for a centre within this many tips of the one that it was made for.
_MOST_CENTER_MOVE = 0.15


class RealModel(MovableElectrodeModel):
    """Its `nuisance_modes` hold near the values that it was last `renewed` at. Lengths count from the probe."""

    def __init__(self, case: Case, readings: Readings, law: Law | None = None) -> None:
        case = case if law is None else case.updated({"process.heat": 0.0})
        self.case, self.slab, self.process = case, case.slab_for("locate"), blocks.prior_process(case)
        self.tip, self.probe, self.thickness = self.process.tip, Probe(case, readings), np.array(self.slab.thickness)
        self.spacing, self._skins = self.probe.spacing, self.slab.skins / case.metres
        shifts = self._shifts(np.full(len(self.spacing), case.tolerance.electrode))
        self.priors = {**blocks.weld_priors(case, self.probe.through), SHIFTS: shifts}
        self._resistivity = np.mean(self.process.resistivity) / np.array(self.slab.conductivities)
        half_space = self._resistivity.max() / (2 * np.pi * case.metres * self.probe.spacing.min())
        self._cold_error = _ERROR * half_space * np.abs(readings.i)
        self.law, self.axis = law, self.probe.middle if law is None else axis_of(law, case, self.probe.middle)
        self._last: State | None = None
        self._set_grid(np.zeros(2))
        self._set_flat_sheets(self.nominal)
        self._reflection: tuple[FloatArray, FloatArray, FloatArray] | None = None
        self._terms: FloatArray = np.empty((2, 0, 0))
        self.mode_kinds, self.mode_scales = np.empty(0, dtype=int), np.ones(3)

    @property
    def has_pore(self) -> bool:
        return self.priors[blocks.PORE].is_free

    @property
    def is_hot(self) -> bool:
        return self.law is not None or HEAT_FIELD in self.priors

    def with_pore(self, has_pore: bool) -> Self:
        return self.under({blocks.PORE: blocks.pore_prior(len(self.thickness) - 1, has_pore)})

    def with_own_error(self, noise: FloatArray, scale: float) -> FloatArray:
        return np.hypot(noise, self.error)

    def part(self, values: Values) -> "JointModel":
        return JointModel(self, self.around(values))

    def with_mode_scales(self, scales: FloatArray) -> Self:
        """Return the model whose nuisance modes of each kind will be so many times the usual, once it is renewed."""
        model = copy(self)
        model.mode_scales = np.where(np.arange(len(scales)) == FIXED, 1.0, scales)
        return model

    def renewed(self, values: Values, amplitudes: FloatArray | None = None, shapes: bool = True) -> Self:
        """Return the model with the modes at some values. `amplitudes` of the present ones tell the surroundings."""
        model = self.with_pore(True) if values[blocks.PORE].any() else copy(self)
        if np.linalg.norm(values[blocks.CENTER] - self._center) > _MOST_CENTER_MOVE * self.tip:
            model._set_grid(values[blocks.CENTER])
            amplitudes = None
        model._set_flat_sheets(values)
        state = model.state(values)
        scales = surroundings.scales(state) if amplitudes is None or self._reflection is None else self._reflection[0]
        response = np.zeros((scales.shape[0] * scales.shape[1],) * 2)
        if amplitudes is not None:
            response = self._terms[0].T * amplitudes[: self._terms.shape[1]] @ self._terms[1]
        around = Surroundings(state, scales, response + response.T)
        model._reflection = scales, around.response, around.reflection
        model._terms, far = around.terms()
        tables = [(far, np.full(len(far), FIXED)), *(model._shape_modes(around) if shapes else ())]
        model.mode_kinds = np.concatenate([kinds for _, kinds in tables])
        model.nuisance_modes = (
            np.vstack([self.probe.voltages(table) for table, _ in tables]) * self.mode_scales[model.mode_kinds, None]
        )
        return model

    def heat_map(self, values: Values) -> list[tuple[FloatArray, ...]]:
        """For a hot weld, return by sheet the places x and z of a section through its axis, and the heat there."""
        state, r, maps = self.state(values), self.grid.points[:, None], []
        for number, sheet in enumerate(state.sheets if self.is_hot else ()):
            s, above = (
                np.append(sheet.depth.s, [0, 1]),
                values[THICKNESS][1:number].sum() + (max(number, 1) - 0.5) * values[OPENING],
            )
            z, heat = (
                (above + np.outer(sheet.thickness, s)) * (-1 if number else 1),
                state.heat[0][:, None] + state.beyond_bell[number],
            )
            maps.append(
                (np.vstack([-r[::-1], r]), *(np.vstack([part[::-1], part])[:, s.argsort()] for part in (z, heat)))
            )
        return maps

    def interfaces(self, values: Values) -> list[Interface]:
        r, heat = self.grid.points, self.heat.at(values)
        bell, cold = (
            blocks.warming(r, *values[blocks.HEAT])[0],
            blocks.interfaces(values, self.process, self.case.metres, self._resistivity),
        )
        return [
            joint.warmed(r, bell + (heat[k][:, -1 if k else -2] + heat[k + 1][:, -2]) / 2)
            for k, joint in enumerate(cold)
        ]

    def state(self, values: Values) -> State:
        last = self._last
        if last is None or any((last.values[k] != value).any() for k, value in values.items()):
            self._last = last = State(
                self.probe,
                self.grid,
                self._flats,
                self.thickness,
                self._skins,
                values,
                self.interfaces(values),
                self.heat.at(values),
            )
        return last

    def around(self, values: Values) -> Surroundings:
        state = self.state(values)
        if self._reflection is None:
            scales = surroundings.scales(state)
            return Surroundings(state, scales, np.zeros((scales.shape[0] * scales.shape[1],) * 2))
        return Surroundings(state, *self._reflection[:2])

    def green(self, around: Surroundings) -> FloatArray:
        """Return 2 pi times the Green's function, with what the surroundings' reflection gained since renewal."""
        state = around.state
        reflection = 0.0 if self._reflection is None else around.reflection - self._reflection[2]
        return state.summed(state.green) + state.correction[0] + reflection

    def predict(self, values: Values, rough: bool = False) -> FloatArray:
        return self.probe.voltages(self.green(self.around(values)))

    def resistances(self, values: Values) -> FloatArray:
        return self.probe.between(self.green(self.around(values))) / (2 * np.pi * self.case.metres)

    def linearize(self, values: Values) -> tuple[FloatArray, Values]:
        green, derivatives = self.greens(values)
        return self.probe.voltages(green), {
            name: self.probe.voltages(derivative).T for name, derivative in derivatives.items()
        }

    def greens(self, values: Values) -> tuple[FloatArray, Values]:
        """Return the Green's function and, by block, its derivatives."""
        around = self.around(values)
        names = [name for name in (*blocks.OF_JOINT, OPENING) if self.priors[name].is_free]
        by_sheets, joint = _by_sheets(around, self.heat), JointModel(self, around)
        by_heat = joint.derivatives(values, [name for name in (blocks.HEAT, HEAT_FIELD) if name in by_sheets])
        derivatives = {**joint.derivatives(values, names), **by_sheets}
        derivatives |= {name: by_sheets[name] + table for name, table in by_heat.items()}
        shifts = _by_shifts(around)
        return self.green(around), {
            **derivatives,
            SHIFTS: shifts,
            blocks.CENTER: -np.array([shifts[k::2].sum(axis=0) for k in (0, 1)]),
        }

    def _shifts(self, tolerances: FloatArray) -> Prior:
        return shifts_prior(tolerances, self.spacing / 2, 2, 30.0)

    def _set_grid(self, center: FloatArray) -> None:
        probe, self._center = self.probe, center
        radii = np.linalg.norm(probe.points - center, axis=1)
        self.grid = RadialGrid(blocks.REACH * self.tip / 2, self.thickness, radii, probe.spacing[probe.owners])

    def _set_flat_sheets(self, values: Values) -> None:
        """The pins that lie closest are on the dents' floors."""
        floors, grid = values[THICKNESS][[0, -1]] - values[blocks.DENTS][:, 0], self.grid
        self._flats = {
            k: FlatSheet(grid, grid.depth(self.thickness[-k]), floors[k]) for k in set(self.probe.faces.tolist())
        }
        self._last, self.heat = None, Heat(self.case, grid, values, self.law, self.axis)
        # The model's errors go with the resistivity under the pins. Those of a warm weld were measured as they are.
        faces = (
            np.array([heat[:, -1] for heat in self.heat.at(values)])
            + blocks.warming(grid.points, *values[blocks.HEAT])[0]
        )
        self._warmth = float(np.exp(faces.max())) if self.is_hot else 1.0
        self.error = self._warmth * self._cold_error

    def _shape_modes(self, around: Surroundings) -> list[ModeTable]:
        """Return the changes of the Green's function that the shapes, the sheets and the pins' own spots may make."""
        state, process = around.state, self.process
        shapes = Shapes(
            around, self.tip, process.dent[1] * self.thickness[[0, -1]], float(np.ptp(process.resistivity)) / 4
        )
        tables, joint = list(shapes.of_sheets()), JointModel(self, around)
        for number in range(len(state.joints)):
            tables += shapes.of_interface(number, *joint.by_edges(number))
        tables.append(shapes.of_voids())
        places, faces = state.radii * np.exp(1j * state.angles), self.probe.faces
        apart = np.abs(places[:, None] - places)
        near = (
            (apart < 2 * self.probe.spacing.min())
            & (faces[:, None] == faces)
            & (self.probe.owners[:, None] < self.probe.owners)
        )
        (i, j), rough = np.nonzero(near), np.zeros((near.sum(), *apart.shape))
        rough[np.arange(len(i)), i, j] = _PAIR_ERROR * self._warmth * self._resistivity[-faces[i]] / apart[i, j]
        return [*tables, (rough + rough.swapaxes(1, 2), np.full(len(rough), FIXED))]


class JointModel(Model):
    """The readings as a function of the interfaces alone, between the sheets of one solved state. It costs a 30th."""

    def __init__(self, model: RealModel, around: Surroundings) -> None:
        self._model, self._around, self._state = model, around, around.state
        self.priors, self.given = {name: model.priors[name] for name in blocks.OF_JOINT}, model.given
        self._necks = self._neck(self._state.joints, self._state.values)

    def predict(self, values: Values, rough: bool = False) -> FloatArray:
        return self._voltages + self._model.probe.voltages(self._change(values))

    def linearize(self, values: Values) -> tuple[FloatArray, Values]:
        here, voltages = self._change(values), self._model.probe.voltages
        derivatives = self.derivatives(values, [name for name, prior in self.priors.items() if prior.is_free], here)
        return self._voltages + voltages(here), {name: voltages(table).T for name, table in derivatives.items()}

    def derivatives(self, values: Values, names: list[str], here: FloatArray | float = 0.0) -> Values:
        """Return the Green's function's derivatives by some blocks. `here` is its change from the state to `values`."""
        table = {}
        for name in names:
            step = _DIFFERENCE * {blocks.FUSED: self._model.tip, OPENING: self._model.thickness.min() / 5}.get(
                name, 1.0
            )
            steps = step * np.eye(values[name].size).reshape(-1, *values[name].shape)
            table[name] = (
                np.array([self._change({**values, name: values[name] + offset}) for offset in steps]) - here
            ) / step
        return table

    def by_edges(self, number: int) -> list[FloatArray]:
        """Return the derivatives by the radii of one interface's nugget and ring, each with the other held."""
        state, step = self._state, _DIFFERENCE * self._model.tip
        found = []
        for moved in state.joints[number].moved(step):
            joints = [moved if k == number else joint for k, joint in enumerate(state.joints)]
            found.append(self._around.changed(state.joined(joints)[0] - state.green) / step)
        return found

    @cached_property
    def _voltages(self) -> FloatArray:
        return self._model.probe.voltages(self._model.green(self._around))

    @cached_property
    def _by_neck(self) -> FloatArray:
        return self._around.changed(self._state.by_neck)

    def _change(self, values: Values) -> FloatArray:
        values = {**self._state.values, **values}
        joints = self._model.interfaces(values)
        necks = np.tensordot(self._neck(joints, values) - self._necks, self._by_neck, 2)
        return self._around.changed(self._state.joined(joints)[0] - self._state.green) + necks

    def _neck(self, joints: list[Interface], values: Values) -> FloatArray:
        grid = self._state.grid
        return values[OPENING][0] * np.array([joint.cover(grid)[: grid.within] for joint in joints])


def _by_sheets(around: Surroundings, heat: Heat) -> Values:
    """Return the derivatives by the thicknesses, the conductivities, the dents, the zone and the heat."""
    state, values = around.state, around.state.values
    rise, one = values[blocks.ZONE][0] - 1, np.ones(len(state.grid.points))
    zone = -np.array([1, rise, rise])[:, None] * state.zone / (1 + rise * state.zone[0])
    tables, by_field = [], []
    for number in range(len(state.sheets)):
        # The rows: the thickness, the conductivity, the zone's three numbers, the dent's three and the heat's two.
        d_thickness, d_slope, d_log_sigma, d_skin = np.zeros((4, 10, len(one)))
        d_thickness[0], d_log_sigma[1], d_log_sigma[2:5] = one, one, zone
        d_log_sigma[8:] = -state.heat[1:]
        if (face := state.face_of(number)) is not None:
            depth = values[blocks.DENTS][face, 0]
            d_thickness[5:8], d_slope[5:8] = (
                -np.array([1, depth, depth])[:, None] * profile for profile in state.dents[face]
            )
            d_skin[6:8] = -STRIPPED * state.skins[number] * state.dents[face][0][1:]
        changes = state.changes(number, d_thickness, d_slope, d_log_sigma, d_skin)
        tables.append(around.changed(changes) - _between_pins(state, number, d_log_sigma))
        for through in heat.through[number : number + 1]:
            on_face = np.kron(heat.along.T, through[-1, :, None])
            by_field.append(
                around.changed(state.by_heat(number, heat.along, through)) + _between_pins(state, number, on_face)
            )
    table = np.array(tables)
    return {
        THICKNESS: table[:, 0],
        CONDUCTIVITY: table[:, 1],
        blocks.ZONE: table[:, 2:5].sum(axis=0),
        blocks.DENTS: np.concatenate(table[[0, -1], 5:8]),
        blocks.HEAT: table[:, 8:].sum(axis=0),
        **({HEAT_FIELD: np.sum(by_field, axis=0)} if by_field else {}),
    }


def _between_pins(state: State, sheet: int, rises: FloatArray) -> FloatArray:
    """Return the change of what the splines miss, for rows of rises of ln(resistivity) on a sheet's outer face."""
    at_points = np.array([np.interp(state.radii, state.grid.points, row) for row in rises]) * (state.hosts == sheet)
    return state.correction[0] * (at_points[:, None] + at_points[:, :, None]) / 2


def _by_shifts(around: Surroundings) -> FloatArray:
    """Return the derivatives by each electrode's x and y. Moving a point changes its row and its column."""
    state, slopes = around.state, around.state.radial_slopes()
    radial = state.summed(slopes) + state.correction[1] + around.incoming(slopes) @ around.returned
    turned = (state.green[:, : state.points, : state.points] * state.turning).sum(axis=0) + state.correction[2]
    turned = (turned + around.incoming(state.green, 1) @ around.returned) / state.radii[:, None]
    cos, sin, owners = np.cos(state.angles)[:, None], np.sin(state.angles)[:, None], state.probe.owners
    table = np.zeros((owners[-1] + 1, 2, state.points, state.points))
    table[owners, :, np.arange(state.points)] = np.stack(
        [cos * radial - sin * turned, sin * radial + cos * turned], axis=1
    )
    return (table + table.swapaxes(2, 3)).reshape(-1, state.points, state.points)
