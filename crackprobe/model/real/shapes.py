"""How real shapes differ from the round ones that are solved for, and what that does to the readings, to first order.

Each difference is a random profile along the radius times cos(k theta) or sin(k theta). Its effect is an integral of
products of two pins' fields. The low modes of those are multiplied out at a few angles. The high ones matter only
between neighbouring pins, which see the difference as it is half-way between them.
"""

from collections.abc import Iterator

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.model.heat import HEAT_FIELD
from crackprobe.model.real import blocks
from crackprobe.model.real.azimuth import mode_weights
from crackprobe.model.real.interface import CELLS, FUSED_CELLS
from crackprobe.model.real.surroundings import Surroundings

# The harmonics k of each row of _WAVES, and the modes whose products these angles integrate exactly.
_HARMONICS = np.arange(1, 10) // 2
_PHASES = np.pi / 2 * (np.arange(len(_HARMONICS)) % 2 == 0) * (_HARMONICS > 0)
_MODES, _ANGLES = np.arange(10), np.linspace(0, 2 * np.pi, 24, endpoint=False)
_WAVES = (np.cos(_HARMONICS[:, None] * _ANGLES - _PHASES[:, None]) / len(_ANGLES)).astype(np.float32)
_LOW = (np.minimum(_MODES + 1, 2) * np.exp(-3 * (_MODES / len(_MODES)) ** 6))[:, None] * mode_weights(_MODES)

# Standard deviations for k = 0 to 4. They are assumptions, from what sections of welds look like.
# Bumps a tenth of the tip wide: of a dent over its depth, and of the zone over its rise in resistivity.
_DENT_BUMPS, _ZONE_BUMPS = np.array([0.12, 0.04, 0.025, 0.012, 0.0]), np.array([0.12, 0.05, 0.03, 0.0, 0.0])
# The floor of a dent, over its depth at its edge: domed for k = 0, and tilted for k = 1.
_FLOOR = np.array([0.25, 0.15, 0.04, 0.0, 0.0])
# How far a wall, or the edge of the zone or the ring, lies off the circle, in tips: k = 1 is off centre, 2 is oval.
_WALL, _EDGE = np.array([0.0, 0.03, 0.01, 0.005, 0.0]), np.array([0.0, 0.035, 0.025, 0.012, 0.008])
# The same for the nugget's rim; beyond k = 1, over its radius.
_RIM = np.array([0.0, 0.035, 0.05, 0.025, 0.015])
# The log of the contact, in each third of the ring.
_CONTACT = np.array([0.3, 0.25, 0.2, 0.0, 0.0])
# The zone's variation through each sheet, as a lens has it, in Legendre's polynomials of degree 0 to 2.
_LENS = np.array([0.2, 0.3, 0.15])
# The height of a burr round a dent, over its depth.
_BURR = np.array([0.1, 0.03, 0.02, 0.0, 0.0])
_BUMP_WIDTH = 0.09
# A shrinkage void is a lens with one of these radii, in tips. Its height over its width has this standard deviation.
_VOID_RADII, _VOID_FLATNESS = np.array([0.15, 0.25]), np.array([[0.25], [0.05]])

# The kinds of differences: those whose spread the data cannot tell, smooth ones that are not round, and bumps.
FIXED, SKEW, BUMPY = range(3)
# Changes of the Green's function, and the kind of each.
type ModeTable = tuple[FloatArray, IntArray]


class Shapes:
    """The differences about the weld of some surroundings, for a `tip` and typical `dents` and `rise` of the zone."""

    def __init__(self, around: Surroundings, tip: float, dents: FloatArray, rise: float) -> None:
        self._around, self._state, self._tip = around, around.state, tip
        state, r = around.state, around.state.grid.points
        self._dents = np.hypot(state.values[blocks.DENTS][:, 0], dents / 3)
        self._rise = float(np.hypot(state.values[blocks.ZONE][0] - 1, rise))
        self._near = slice(state.grid.within)
        middles = np.arange(0.5, 0.8 / _BUMP_WIDTH, 1.2)[:, None] * _BUMP_WIDTH * tip
        self._bumps = 0.82 * np.exp(-(((r - middles) / (_BUMP_WIDTH * tip)) ** 2) / 2) * (r < state.grid.reach)
        between = _MODES * (_ANGLES[:, None, None] - state.angles[:, None])
        self._spread = [
            (weights.astype(np.float32), around.through_ends(_ANGLES, turned).astype(np.float32))
            for turned, weights in enumerate([np.cos(between) @ _LOW, -_MODES * np.sin(between) @ _LOW])
        ]
        # Half-way between two points, the one farther out counts more.
        places = state.radii * np.exp(1j * state.angles)
        half = np.angle(places[:, None] + places)
        self._halfway = np.cos(_HARMONICS[:, None, None] * half - _PHASES[:, None, None])

    def of_sheets(self) -> Iterator[ModeTable]:
        """Yield tables of changes of the Green's function, for the dents and the zone."""
        state, zone = self._state, np.zeros(())
        edge = 2 * self._rise * state.zone[1]
        if HEAT_FIELD in state.values:  # a hot weld's heat lies off the circle together with its zone
            edge = edge - np.gradient(state.heat[0] + np.hstack(state.beyond_bell).mean(axis=1), state.grid.points)
        profiles = np.vstack([self._rise * state.zone[0], self._tip * edge, self._rise * self._bumps])
        spreads = np.vstack([_ZONE_BUMPS, _EDGE, *[_ZONE_BUMPS] * len(self._bumps)])
        lens = np.array([1.0, 0.1, *[0.25] * len(self._bumps)])[:, None, None]
        kinds = np.where(np.arange(len(lens)) < 2, FIXED, BUMPY)
        for number, sheet in enumerate(state.sheets):
            fields = [self._in_space(state.gradients[number][:, self._near, axis], axis == 1) for axis in range(3)]
            weight = (state.grid.weights * sheet.sigma)[self._near]
            exact = self._around.changed(state.changes(number, 0 * profiles, 0 * profiles, profiles))
            rows, both = -profiles[:, self._near] * weight * sheet.thickness[self._near], np.concatenate(fields, axis=2)
            low = _harmonics(rows, both, both)
            zone = zone + self._whole(low, exact)
            yield _LENS[0] * lens * exact, kinds
            for degree in (1, 2):
                scale = _LENS[degree] * (2 * degree + 1) ** 0.5
                through = np.polynomial.legendre.Legendre.basis(degree)(2 * np.tile(sheet.depth.s, 3) - 1)
                inside = _mean(rows, both * through.astype(np.float32)[:, None], both)
                yield scale * lens * (inside + (exact - low[:, 0]) * (state.face_of(number) is not None)), kinds
            if (face := state.face_of(number)) is not None:
                yield self._of_dent(number, face, fields, both)
        yield _scaled(zone, spreads, len(self._bumps))

    def of_interface(self, number: int, by_fused: FloatArray, by_ring: FloatArray) -> Iterator[ModeTable]:
        """Yield the same for an interface, given the derivatives by the radii of its nugget and its ring.

        Moving an edge does what a resistance in the last cells before it does, up to a factor.
        """
        joint, cells = self._state.joints[number], slice(number * CELLS, (number + 1) * CELLS)
        currents = self._state.currents[:, cells]
        edges = np.stack([currents[:, FUSED_CELLS - 3 : FUSED_CELLS].sum(axis=1), currents[:, -2:].sum(axis=1)], axis=1)
        fields = self._in_space(np.concatenate([edges, currents[:, FUSED_CELLS:]], axis=1)[:, :, None], False)
        thirds = np.arange(CELLS - FUSED_CELLS) * 3 // (CELLS - FUSED_CELLS) == np.arange(3)[:, None]
        rows = np.zeros((5, len(fields)))
        rows[:2, :2], rows[2:, 2:] = np.eye(2), thirds * joint.contact / joint.areas[FUSED_CELLS:]
        table, voltages = _harmonics(rows, fields, fields), self._state.probe.voltages
        for harmonics, derivative in zip(table, (by_fused, by_ring), strict=False):
            seen = voltages(harmonics[0])
            harmonics *= seen @ voltages(derivative) / max(float(seen @ seen), 1e-300)
        rim = _RIM * np.where(np.arange(len(_RIM)) == 1, min(self._tip, 2 * joint.fused), joint.fused)
        yield _scaled(table, np.vstack([rim, _EDGE * self._tip, *[_CONTACT] * 3]), 0)

    def of_voids(self) -> ModeTable:
        """Return the same for a flat void in the middle of each nugget, which takes metal from the current along it."""
        state, r, table = self._state, self._state.grid.points[self._near], []
        for joint, by_neck in zip(state.joints, state.by_neck, strict=True):
            radii = np.minimum(_VOID_RADII * self._tip, 0.7 * joint.fused)[:, None]
            heights = 2 * _VOID_FLATNESS * radii * np.sqrt(np.maximum(1 - (r / radii) ** 2, 0))
            table.append(self._around.changed(np.tensordot(heights, by_neck, 1)))
        return np.concatenate(table), np.full(len(table) * len(_VOID_RADII), FIXED)

    def _of_dent(self, number: int, face: int, fields: list[FloatArray], both: FloatArray) -> ModeTable:
        state, r, near = self._state, self._state.grid.points, self._near
        sheet, (shares, _) = state.sheets[number], state.dents[face]
        floor = np.minimum(2 * r / state.values[blocks.DENTS][face, 1], 1.3)
        _, diameter, wall_width = state.values[blocks.DENTS][face]
        burr = np.exp(-(((r - diameter / 2 - wall_width) / (_BUMP_WIDTH * self._tip)) ** 2)) * (r < state.grid.reach)
        profiles = [floor**2 * shares[0], floor * shares[0], 2 * self._tip * shares[1], burr, *self._bumps]
        odd = np.arange(len(_FLOOR)) % 2
        # The top dent sets the centre.
        wall = np.where(np.arange(len(_WALL)) == 1, _WALL * (0.3 + face), _WALL)
        spreads = np.vstack([_FLOOR * (1 - odd), _FLOOR * odd, wall, _BURR, *[_DENT_BUMPS] * len(self._bumps)])
        d_thickness = self._dents[face] * np.array(profiles)
        d_slope = np.gradient(d_thickness, r, axis=1)
        exact = self._around.changed(state.changes(number, d_thickness, d_slope, 0 * d_thickness))
        weight, radial, turning, upright = (state.grid.weights * sheet.sigma)[near], *fields
        leaning, height = upright * sheet.depth.s.astype(np.float32)[:, None], 2 * weight * sheet.thickness[near]
        low = _harmonics(-d_thickness[:, near] * weight, np.concatenate([radial, turning, -upright], axis=2), both)
        low += _harmonics((d_slope - d_thickness * sheet.slope / sheet.thickness)[:, near] * height, leaning, radial)
        # The slope round the weld: d/dtheta turns a cosine into a sine and back.
        sideways = _harmonics(d_thickness[:, near] * height / r[near], leaning, turning)
        low[:, 1::2] -= _HARMONICS[1::2, None, None] * sideways[:, 2::2]
        low[:, 2::2] += _HARMONICS[2::2, None, None] * sideways[:, 1::2]
        return _scaled(self._whole(low, exact), spreads, len(self._bumps))

    def _in_space(self, by_order: FloatArray, turned: bool) -> FloatArray:
        """Return the low modes of a field (order, radius, s, port) by (radius, angle, s, point), echo included."""
        from_points, ends = self._spread[turned]
        table, points = by_order.astype(np.float32).reshape(len(by_order), -1, by_order.shape[-1]), self._state.points
        direct = from_points.swapaxes(0, 1) @ table[:, :, :points].transpose(2, 0, 1)
        returning = np.tensordot(ends, table[:, :, points:], ((1, 2), (0, 2))).swapaxes(0, 1)
        whole = (direct + returning).reshape(points, len(_ANGLES), *by_order.shape[1:3])
        return np.ascontiguousarray(whole.transpose(2, 1, 3, 0))

    def _whole(self, low: FloatArray, exact: FloatArray) -> FloatArray:
        """Add the high modes, which are what the low ones lack of the `exact` round change."""
        return low + (exact - low[:, 0])[:, None] * self._halfway


def _harmonics(rows: FloatArray, left: FloatArray, right: FloatArray) -> FloatArray:
    """Return the symmetric products of two fields, summed over the radius with each of some rows and with each wave."""
    points = left.shape[-1]
    products = (left.swapaxes(2, 3) @ right).reshape(len(left), -1)
    table = _WAVES @ (rows.astype(np.float32) @ products).reshape(len(rows), len(_ANGLES), -1)
    table = table.reshape(len(rows), -1, points, points).astype(float)
    return (table + table.swapaxes(2, 3)) / 2


def _mean(rows: FloatArray, left: FloatArray, right: FloatArray) -> FloatArray:
    """The same for the harmonic 0 alone."""
    left, right = (field.reshape(len(field), -1, field.shape[-1]) for field in (left, right))
    return np.tensordot(rows, left.swapaxes(1, 2) @ right, 1) / len(_ANGLES)


def _scaled(table: FloatArray, spreads: FloatArray, bumps: int) -> ModeTable:
    """Return those entries of a table by (profile, wave) that have a spread, times that. The bumps come last."""
    by_wave, bumpy = spreads[:, _HARMONICS], np.arange(len(table))[:, None] >= len(table) - bumps
    kinds = np.where(bumpy, BUMPY, np.where(_HARMONICS > 0, SKEW, FIXED))
    return table[by_wave > 0] * by_wave[by_wave > 0][:, None, None], kinds[by_wave > 0]
