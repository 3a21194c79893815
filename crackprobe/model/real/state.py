"""The round weld solved at some values: the fields of all ports, and how any small change moves the readings.

A port is a point of the probe, or the end of a sheet's grid, through which the surroundings act. G holds the potential
at each port for a unit current into each, by order. By reciprocity a change dK of the matrix gives dG = -u' dK u.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case.materials import STRIPPED
from crackprobe.inverse.contract import Values
from crackprobe.model.four_point import SHIFTS
from crackprobe.model.real import blocks
from crackprobe.model.real.azimuth import ORDERS, sum_weights
from crackprobe.model.real.flat import FlatSheet
from crackprobe.model.real.grid import RadialGrid
from crackprobe.model.real.interface import CELLS, Interface
from crackprobe.model.real.probe import Probe
from crackprobe.model.real.sheet import AxisymmetricSheet
from crackprobe.model.sheets import CONDUCTIVITY, OPENING, THICKNESS


class State:
    """The `sheets` with the potentials `u` in each, by (order, port, spline, polynomial), and the cells' `currents`."""

    def __init__(
        self,
        probe: Probe,
        grid: RadialGrid,
        flats: Mapping[int, FlatSheet],
        nominal: FloatArray,
        skins: FloatArray,
        values: Values,
        joints: list[Interface],
        beyond_bell: list[FloatArray],
    ) -> None:
        self.beyond_bell = beyond_bell
        self.probe, self.grid, self.values, self.joints, self.skins = probe, grid, values, joints, skins
        z = (probe.points + values[SHIFTS][probe.owners] - values[blocks.CENTER]) @ [1, 1j]
        self.radii, self.angles = np.clip(np.abs(z), 1e-6 * grid.size, grid.end), np.angle(z)
        self.weights, self.turning = sum_weights(self.angles[:, None] - self.angles)
        self.points, self.ports = len(z), len(z) + len(nominal)
        self.hosts = probe.faces * (len(nominal) - 1)
        self.zone = blocks.plateau(grid.points, *values[blocks.ZONE][1:])[0]
        self.heat = blocks.warming(grid.points, *values[blocks.HEAT])
        self.dents = [blocks.plateau(grid.points, *dent[1:]) for dent in values[blocks.DENTS]]
        self.sheets = [self._sheet(number, thickness) for number, thickness in enumerate(nominal)]
        self._solve()
        # What the splines miss between the points, and its derivatives by each row's radius and angle.
        self.correction = np.zeros((3, self.points, self.points))
        for face, flat in flats.items():
            here = np.flatnonzero(probe.faces == face)
            pairs = (..., here[:, None], here)
            root = np.interp(self.radii[here], grid.points, self._on_face(face * len(joints), 1) ** -0.5)
            correction = flat.correction(self.radii[here], self.angles[here], self.weights[pairs], self.turning[pairs])
            self.correction[pairs] = correction * np.outer(root, root)

    def face_of(self, sheet: int) -> int | None:
        """Return 0 or 1 for the sheet that bears the top or the bottom face."""
        return {0: 0, len(self.joints): 1}.get(sheet)

    def sides(self, sheet: int) -> list[tuple[int, int, float]]:
        """Return (interface, the sheet's s there, the sign of u in the drop across it) for a sheet's interfaces."""
        above = [(sheet - 1, int(sheet < len(self.joints)), -1.0)] * (sheet > 0)
        return above + [(sheet, 0, 1.0)] * (sheet < len(self.joints))

    def joined(self, joints: list[Interface]) -> tuple[FloatArray, ...]:
        """Return G for the same sheets with other interfaces, and the currents by (order, cell, port).

        Then follow the cells' loads on the splines, and the currents into the ports that each makes in the mode 0.
        """
        inner, count = self.grid.inner, len(joints)
        means, resistances = np.zeros((count * CELLS, count * inner)), np.zeros((count * CELLS,) * 2)
        for k, joint in enumerate(joints):
            cells = slice(k * CELLS, (k + 1) * CELLS)
            means[cells, k * inner : (k + 1) * inner], resistances[cells, cells] = joint.cells(self.grid)
        ports, drops = slice(self.ports), slice(self.ports, None)
        driving = means @ self._apart[:, drops, ports]
        currents = np.linalg.inv(means @ self._apart[:, drops, drops] @ means.T + resistances) @ driving
        green = self._apart[:, ports, ports] - driving.swapaxes(1, 2) @ currents
        # In the mode 0 the sheets' own leaks give way to the shunts, and the top one's stays as the ground.
        across, ends = np.diff(np.eye(count + 1), axis=0), slice(self.points, None)
        shunts = across.T * [joint.shunt * self.sheets[0].conductance for joint in joints] @ across
        change = shunts - np.diag([0.0, *(sheet.outflow[0] for sheet in self.sheets[1:])])
        sources = np.eye(self.ports)
        sources[ends] -= np.linalg.solve(np.eye(count + 1) + change @ green[0, ends, ends], change @ green[0, ends])
        green[0], currents[0] = green[0] @ sources, currents[0] @ sources
        return green, currents, means, sources

    def summed(self, by_order: FloatArray) -> FloatArray:
        """Return the sum over all modes between the points, of G or its changes."""
        return np.einsum("...qij,qij->...ij", by_order[..., : self.points, : self.points], self.weights)

    def radial_slopes(self) -> FloatArray:
        """Return the derivative of G by the radius of the point in its rows."""
        slopes = np.empty((len(ORDERS), self.points, self.ports))
        for number in set(self.hosts.tolist()):
            here, surface = self.hosts == number, self.u[number] @ self.sheets[number].depth.ends[1]
            slopes[:, here] = self.grid.splines(self.radii[here], 1) @ surface.swapaxes(1, 2)
        return slopes

    def changes(
        self,
        number: int,
        d_thickness: FloatArray,
        d_slope: FloatArray,
        d_log_sigma: FloatArray,
        d_skin: FloatArray | float = 0.0,
    ) -> FloatArray:
        """Return dG for each row of changes of a sheet's thickness H, its slope, its log conductivity and its skin.

        With the true gradient of u, the power changes by the integral over r dr ds of
        sigma (dH (|u_along|^2 - u_z^2) - 2 s (H dH' - H' dH) u_z u_r + H d(log sigma) |grad u|^2).
        """
        sheet, weight = self.sheets[number], self.grid.weights * self.sheets[number].sigma
        flat, upright, mixed = self._products[number]
        terms = (
            *(
                (self.grid.weights * (sheet.necks[s] * d_log_sigma + d_skin), products)
                for s, products in self._on_faces[number].items()
            ),
            (weight * (d_thickness + sheet.thickness * d_log_sigma), flat),
            (weight * (sheet.thickness * d_log_sigma - d_thickness), upright),
            (-2 * weight * (sheet.thickness * d_slope - sheet.slope * d_thickness), mixed),
        )
        power = sum(factor[:, : table.shape[1]].astype(np.float32) @ table for factor, table in terms)
        power = np.reshape(power, (len(ORDERS), -1, self.ports, self.ports)).swapaxes(0, 1)
        end = self.u[number][:, :, -1]
        beyond = sheet.outflow[:, None, None] * end @ end.swapaxes(1, 2)
        beyond[0] = 0.0
        if not number:  # the ground and the shunts go with the top sheet's conductance
            drops = np.diff(self.green[0, self.points :], axis=0)
            beyond[0] = sheet.conductance * drops.T * [joint.shunt for joint in self.joints] @ drops
            beyond[0] += sheet.outflow[0] * end[0] @ end[0].T
        share = (
            sheet.sigma[-1]
            * sheet.warmth[-1].mean()
            * (d_thickness[:, -1] + sheet.thickness[-1] * d_log_sigma[:, -1])
            / sheet.conductance
        )
        return -(power + power.swapaxes(2, 3)) / 2 - share[:, None, None, None] * beyond

    def by_heat(self, number: int, along: FloatArray, through: FloatArray) -> FloatArray:
        """Return dG for a rise of ln(resistivity) in a sheet, by each product of two columns of `Heat`'s shapes."""
        sheet, grid, single, table = self.sheets[number], self.grid, np.float32, []
        parts = (
            self.gradients[number]
            * np.column_stack([ORDERS**0, ORDERS, ORDERS**0]).astype(single)[:, None, :, None, None]
        )
        rows, whole = (along.T * grid.weights).astype(single), parts.reshape(*parts.shape[:2], -1, self.ports)
        for shape in through.T.astype(single):
            products = (parts * shape[:-2, None]).reshape(whole.shape).swapaxes(2, 3) @ whole
            power = rows * (sheet.sigma * sheet.thickness).astype(single) @ products.reshape(*whole.shape[:2], -1)
            for s, on_face in self._on_faces[number].items():
                power += (rows * sheet.necks[s] * shape[s - 2])[:, : grid.within].astype(single) @ on_face
            table.append(power)
        return np.transpose(table, (2, 0, 1, 3)).reshape(-1, len(ORDERS), self.ports, self.ports).astype(float)

    @cached_property
    def by_neck(self) -> FloatArray:
        """dG by (interface, point within reach) for a unit of neck there, which conducts along the sheets' faces."""
        table = np.zeros((len(self.joints), self.grid.within, len(ORDERS), self.ports**2), dtype=np.float32)
        for number in range(len(self.sheets)):
            for interface, s, _ in self.sides(number):
                weight = (self.grid.weights * self._on_face(number, s) / 2)[: self.grid.within, None].astype(np.float32)
                table[interface] -= (weight * self._on_faces[number][s]).swapaxes(0, 1)
        return table.reshape(*table.shape[:3], self.ports, self.ports)

    @cached_property
    def _on_faces(self) -> list[dict[int, FloatArray]]:
        """For each sheet and the s of its interfaces and skins, |u_along|^2 there by (order, point, pair of ports)."""
        grid, near = self.grid, slice(self.grid.within)
        tables: list[dict[int, FloatArray]] = []
        for number, sheet in enumerate(self.sheets):
            tables.append({})
            for s in (0, 1) if self.skins[number] else [s for _, s, _ in self.sides(number)]:
                face = (self.u[number] @ sheet.depth.ends[s]).swapaxes(1, 2)
                turning = ORDERS[:, None, None] * (grid.values[near] / grid.points[near, None] @ face)
                both = np.stack([grid.slopes[near] @ face, turning], axis=2, dtype=np.float32)
                tables[-1][s] = (both.swapaxes(2, 3).copy() @ both).reshape(*both.shape[:2], -1)
        return tables

    @cached_property
    def gradients(self) -> list[FloatArray]:
        return [sheet.gradients(u, slice(None)) for sheet, u in zip(self.sheets, self.u, strict=True)]

    @cached_property
    def _products(self) -> list[tuple[FloatArray, ...]]:
        """By sheet, the integrals over s of |u_along|^2, u_z^2 and s u_z u_r, by (order, point, pair of ports)."""
        tables = []
        for sheet, parts in zip(self.sheets, self.gradients, strict=True):
            along = parts[:, :, :2] * np.column_stack([ORDERS**0, ORDERS]).astype(np.float32)[:, None, :, None, None]
            along, near = along.reshape(*parts.shape[:2], -1, self.ports), parts[:, : self.grid.within]
            leaning = near[:, :, 2] * sheet.depth.s.astype(np.float32)[:, None]
            pairs = (along, along), (parts[:, :, 2], parts[:, :, 2]), (leaning, near[:, :, 0])
            tables.append(tuple((a.swapaxes(2, 3).copy() @ b).reshape(*a.shape[:2], -1) for a, b in pairs))
        return tables

    def _on_face(self, sheet: int, s: int) -> FloatArray:
        """Return the conductivity on one of a sheet's faces."""
        return self.sheets[sheet].sigma * np.exp(-self.beyond_bell[sheet][:, s - 2])

    def _sheet(self, number: int, nominal: float) -> AxisymmetricSheet:
        values, grid, face = self.values, self.grid, self.face_of(number)
        thickness, slope = np.full(len(grid.points), values[THICKNESS][number]), 0 * grid.points
        skin = np.full(len(grid.points), self.skins[number])
        if face is not None:
            depth, (shares, slopes) = values[blocks.DENTS][face, 0], self.dents[face]
            thickness, slope = thickness - depth * shares[0], -depth * slopes[0]
            skin *= 1 - STRIPPED * shares[0]
        sigma = np.exp(values[CONDUCTIVITY][number] - self.heat[0]) / (1 + (values[blocks.ZONE][0] - 1) * self.zone[0])
        necks, warmth = np.zeros((2, len(slope))), np.exp(-self.beyond_bell[number])
        for interface, s, _ in self.sides(number):
            necks[s] = sigma * warmth[:, s - 2] * values[OPENING][0] / 2 * self.joints[interface].cover(grid)
        return AxisymmetricSheet(grid, grid.depth(nominal), thickness, slope, sigma, necks, skin, warmth[:, :-2])

    def _solve(self) -> None:
        """Solve each sheet alone, for its ports and for the splines of its interfaces, and then join them."""
        grid, alone, size = self.grid, [], self.ports + len(self.joints) * self.grid.inner
        self._apart = np.zeros((len(ORDERS), size, size))
        for number, sheet in enumerate(self.sheets):
            here, ends = np.flatnonzero(self.hosts == number), sheet.depth.ends
            end = np.zeros((1, grid.count, sheet.depth.count))
            end[0, -1, 0] = 1.0
            loads, rows = [grid.splines(self.radii[here])[:, :, None] * ends[1], end], [*here, self.points + number]
            for interface, s, sign in self.sides(number):
                loads.append(sign * np.eye(grid.inner, grid.count)[:, :, None] * ends[s])
                rows += range(self.ports + interface * grid.inner, self.ports + (interface + 1) * grid.inner)
            u = sheet.solve(load := np.concatenate(loads)).reshape(len(ORDERS), len(rows), -1)
            self._apart[np.ix_(range(len(ORDERS)), rows, rows)] += u @ load.reshape(len(rows), -1).T
            alone.append((rows, u))
        self.green, self.currents, means, sources = self.joined(self.joints)
        direct = np.array([sources.T, *[np.eye(self.ports)] * (len(ORDERS) - 1)])
        amplitudes = np.concatenate([direct, -self.currents.swapaxes(1, 2) @ means], axis=2)
        self.u = [(amplitudes[:, :, rows] @ u).reshape(len(ORDERS), self.ports, grid.count, -1) for rows, u in alone]
