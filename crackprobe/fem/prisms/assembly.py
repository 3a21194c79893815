"""The matrix of the prisms, as sums of products of a plan matrix and a matrix between profiles.

In a layer of thickness H, with s running from 0 to 1 through it and one face of slope g, the power is the integral of

    sigma (H |grad u|^2  -  2 w u_s g . grad u  +  (1 + w^2 |g|^2) u_s^2 / H),

where grad is taken at fixed s, and w is 1 on the sloping face and 0 on the flat one. A coating adds
skin |grad u|^2 on both faces of a sheet.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy.sparse import coo_array

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.fem.prisms.plan import contact_cells
from crackprobe.fem.prisms.space import Part, PrismSpace
from crackprobe.fem.solvers.linear import petsc_matrix

# A plan matrix's entries, and the matrix between profiles that they go with.
type Term = tuple[FloatArray, FloatArray]


class Assembly:
    """Collects this rank's rows: all of each, or if `upper` only those on and above the diagonal."""

    def __init__(self, space: PrismSpace, upper: bool) -> None:
        self._space, self._upper, plane = space, upper, space.plane
        self._local_entries = (plane.rows >= space.owned_nodes.start) & (plane.rows < space.owned_nodes.stop)
        if upper:
            self._local_entries &= plane.columns >= plane.rows
        self._entries: list[tuple[FloatArray, IntArray, IntArray]] = []
        for part in space.parts:
            if part.cells.any():
                self._add(part.numbers, list(_terms(space, part)))
        self._add_rings()

    def add_contact(self, face: int, entries: FloatArray) -> None:
        """Add a plan matrix between the unknowns on the top (0) or the bottom (1) face."""
        numbers = self._space.parts[self._space.stack.outer(face)].numbers
        self._add(numbers[:, [1 - face]], [(entries, np.ones((1, 1)))])

    def ground(self, sheet: int) -> None:
        """Tie one unknown of a sheet to 0. A balanced load sends no current through the tie."""
        space = self._space
        numbers = space.sheet(sheet).numbers
        tied = numbers[numbers[:, 0] >= 0, 0][:1]
        if space.owned.start <= tied[0] < space.owned.stop:
            self._entries.append((np.array([space.stack.scale ** (space.dimension - 2)]), tied, tied))

    def matrix(self) -> Any:
        """Return the PETSc matrix. Collective."""
        space = self._space
        (values, rows, columns) = (np.concatenate(arrays) for arrays in zip(*self._entries, strict=True))
        self._entries.clear()
        owned = space.owned.stop - space.owned.start
        local_rows = coo_array((values, (rows - space.owned.start, columns)), (owned, space.unknowns)).tocsr()
        return petsc_matrix(local_rows, owned, space.comm, self._upper)

    def _add_rings(self) -> None:
        """Add the integral of (u above - u below)^2 / contact, between the sheets' own faces."""
        space, stack, plane = self._space, self._space.stack, self._space.plane
        for interface in range(1, len(stack.boxes)):
            above, below, entries = space.sheet(interface - 1), space.sheet(interface), np.zeros(len(plane.rows))
            for number, weld in enumerate(stack.case.welds):
                if weld.ring is not None and weld.interface == interface:
                    conductance = stack.case.metres / (stack.contact(weld) * space.unit)
                    entries += plane.mass(contact_cells(plane.inside, number), conductance)
            numbers = np.column_stack([above.numbers[:, 0], below.numbers[:, 1]])
            self._add(numbers, [(entries, np.array([[1.0, -1], [-1, 1]]))])

    def _add(self, numbers: IntArray, terms: list[Term]) -> None:
        plane = self._space.plane
        plan, through = np.array([entries for entries, _ in terms]), np.array([integrals for _, integrals in terms])
        used = np.flatnonzero(self._local_entries & plan.any(axis=0))
        plan, rows, columns = plan[:, used].T.copy(), numbers[plane.rows[used]], numbers[plane.columns[used]]
        for profile in range(numbers.shape[1]):
            taken = np.flatnonzero(rows[:, profile] >= 0)
            column, row = columns[taken], rows[taken, profile, None]
            kept: BoolArray = column >= (row if self._upper else 0)
            values = plan[taken] @ through[:, profile]
            self._entries.append((values[kept], np.broadcast_to(row, column.shape)[kept], column[kept]))


def _terms(space: PrismSpace, part: Part) -> Iterator[Term]:
    """Yield the terms of a layer. Its conductivity is interpolated through the thickness by polynomials in s."""
    stack, plane, layer, cells = space.stack, space.plane, part.layer, part.cells
    points = plane.points[cells]
    low, high = stack.bounds(layer, points)
    slope = np.zeros(points.shape) if layer.face is None else stack.slope(layer.face, points)
    sloping = slope.any(axis=(1, 2))
    on_wall, lean = cells.copy(), np.array([1.0, -1.0] if layer.face else [0.0, 1.0])
    on_wall[cells] = sloping
    if layer.interface is None and stack.slab.skins[layer.sheet]:
        at_ends = np.diag(np.arange(part.profiles.count) < 2).astype(float)
        yield plane.stiffness(cells, stack.skin(layer.sheet, points) / space.unit), at_ends
    levels = (1 + legendre.leggauss(stack.resistivity_levels if layer.interface is None else 1)[0]) / 2
    for s, weight in zip(levels, np.linalg.inv(np.vander(levels, increasing=True)).T, strict=True):
        sigma = stack.slab.conductivities[layer.sheet] / space.unit / stack.resistivity(points, low + s * (high - low))
        yield plane.stiffness(cells, sigma * (high - low)), part.profiles.integrals(weight, (0, 0))
        yield plane.mass(cells, sigma / (high - low)), part.profiles.integrals(weight, (1, 1))
        if sloping.any():
            leaning = polynomial.polymul(weight, lean)
            steepness = (sigma * (slope**2).sum(axis=2) / (high - low))[sloping]
            yield plane.mass(on_wall, steepness), part.profiles.integrals(polynomial.polymul(leaning, lean), (1, 1))
            mixed = -plane.advection(on_wall, (sigma[..., None] * slope)[sloping])
            yield mixed, (through := part.profiles.integrals(leaning, (1, 0)))
            yield mixed[plane.transposed], through.T
