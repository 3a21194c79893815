"""What heat does to the network's matrix, and its derivatives. `section.py` has the formula."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.model.ideal.basis import basis
from crackprobe.model.ideal.joint import Joint
from crackprobe.model.ideal.patches import Patch, PatchSet
from crackprobe.model.ideal.section import INNER, NECK, HotSheet

# The data's part in a bilinear form: the sum over a datum's two solutions of one table's column times the other's.
type Pairing = Callable[[FloatArray, FloatArray], FloatArray]


class Scaling(NamedTuple):
    """The `matrix` that multiplies a current by s. It is `left` diag(`roots`) `right`', with s at some `places`."""

    places: FloatArray
    roots: FloatArray
    left: FloatArray
    right: FloatArray

    @property
    def matrix(self) -> FloatArray:
        return self.left * self.roots @ self.right.T


class Face(NamedTuple):
    """Some patches on a hot sheet: their `scaling`, and the loads of their functions, plain and times s."""

    scaling: Scaling
    matrix: FloatArray
    splines: FloatArray
    loads: FloatArray
    scaled: FloatArray


@lru_cache(maxsize=8)
def face_of(patches: PatchSet, sheet: HotSheet, face: int) -> Face:
    x, weights = patches.nodes[:, 0], patches.weights
    scaling = Scaling(x, sheet.roots(face, x), weights, weights / weights[patches.firsts].sum(axis=0))
    splines = sheet.section.splines(x)
    return Face(scaling, scaling.matrix, splines, weights @ splines, weights * scaling.roots @ splines)


class Warming:
    """The heat of a network. By sheet, `rows` and `faces` have the necks, and then any electrodes."""

    def __init__(
        self, sheets: Sequence[HotSheet], joint: Joint, necks: PatchSet, parts: list[list[tuple[slice, PatchSet]]]
    ) -> None:
        self.sheets, self._joint, self._necks = sheets, joint, necks
        self.rows = [[rows for rows, _ in each] for each in parts]
        self.faces = [
            [face_of(patches, sheet, face) for face, (_, patches) in enumerate(each)]
            for sheet, each in zip(sheets, parts, strict=True)
        ]
        self._columns: list[tuple[slice, Scaling, FloatArray, FloatArray]] = []

    def warm_sheets(self, matrix: FloatArray) -> None:
        """Turn the matrix of the cold sheets into that of the hot ones."""
        self._cold = matrix.copy()
        for s, (sheet, rows, faces) in enumerate(zip(self.sheets, self.rows, self.faces, strict=True)):
            hot, cold = (
                self._joint.resistivity[s] * one.green(self._joint.thickness[s]) for one in (sheet, sheet.section.cold)
            )
            for (j, a), (k, b) in product(enumerate(faces), repeat=2):
                resolved = a.loads @ hot[j, k] @ b.loads.T - a.scaled @ cold[j, k] @ b.scaled.T
                matrix[rows[j], rows[k]] = a.matrix @ self._cold[rows[j], rows[k]] @ b.matrix.T + resolved

    def warm_column(self, number: int, mixing: FloatArray, matrices: FloatArray) -> FloatArray:
        """Return a neck's two matrices when it is hot. The first is for the current along it, and the second across."""
        patch, span = self._necks.patches[number], self._necks.functions[number]
        scalings = [self._in_neck(patch, along) for along in (True, False)]
        self._columns += zip([span] * 2, scalings, mixing, matrices, strict=True)
        return np.array([one.matrix @ matrix @ one.matrix.T for one, matrix in zip(scalings, matrices, strict=True)])

    def scaled(self, x: FloatArray) -> FloatArray:
        """Return some solutions (columns) with their currents times s."""
        y = x.copy()
        for rows, face in zip(sum(self.rows, []), sum(self.faces, []), strict=True):  # noqa: RUF017
            y[rows] = face.matrix.T @ x[rows]
        return y

    def loads(self, sheet: int, x: FloatArray, scaled: bool = False) -> FloatArray:
        """Return the loads on a sheet's two faces, with a column for each solution."""
        loads = np.zeros((2, self.faces[sheet][0].loads.shape[1], x.shape[1]))
        for k, (rows, face) in enumerate(zip(self.rows[sheet], self.faces[sheet], strict=True)):
            loads[k] = (face.scaled if scaled else face.loads).T @ x[rows]
        return loads

    def potentials(self, sheet: int, x: FloatArray, cold: bool) -> FloatArray:
        """Return the splines' potentials on both faces: the hot ones, or the cold ones of the currents times s."""
        green = (self.sheets[sheet].section.cold if cold else self.sheets[sheet]).green(self._joint.thickness[sheet])
        return self._joint.resistivity[sheet] * (green @ self.loads(sheet, x, cold)).sum(axis=1)

    def by_heat(self, x: FloatArray, paired: Pairing, outer: FloatArray | None = None) -> FloatArray:
        """Return the data's derivatives by the heat, by sheet, point and depth. `outer` holds any further loads."""
        section, cold_potentials, table = self.sheets[0].section, self._cold @ self.scaled(x)[: len(self._cold)], []

        def by_roots(scaling: Scaling, currents: FloatArray, potentials: FloatArray) -> FloatArray:
            charges = scaling.roots[:, None] * (scaling.left.T @ currents)
            return section.between(scaling.places).T @ (paired(charges, potentials) + paired(potentials, charges)) / 2

        for s, sheet in enumerate(self.sheets):
            loads = self.loads(s, x) + (0 if outer is None else outer[s])
            currents = sheet.currents(self._joint.thickness[s], loads.reshape(-1, x.shape[1]))
            table.append(
                np.pad(self._joint.resistivity[s] * paired(currents, currents).sum(axis=0), [(0, 0), (0, 3), (0, 0)])
            )
            for k, (rows, face, resolved) in enumerate(
                zip(self.rows[s], self.faces[s], self.potentials(s, x, True), strict=False)
            ):
                missed = face.scaling.right.T @ cold_potentials[rows] - face.splines @ resolved
                table[s][:, k - 2] += by_roots(face.scaling, x[rows], missed)
        for span, scaling, mixing, matrix in self._columns:
            pair = np.array([x[rows[INNER]][span] for rows in self.rows])
            potentials = scaling.right.T @ matrix @ scaling.matrix.T @ np.tensordot(mixing, pair, 1)
            half = sum(by_roots(scaling, *both) for both in zip(pair, potentials, strict=True)) / 2
            for by_sheet in table:
                by_sheet[:, NECK - 2] += half
        return np.array(table)

    def _in_neck(self, patch: Patch, along: bool) -> Scaling:
        """The current along a neck is the integral of a function: one of the next Jacobi basis, times some factor."""
        nodes, left, right = patch.unit_nodes, patch.weights, patch.weights / patch.weights[0]
        if along:
            exponent, n = patch.basis.exponent, np.arange(1, len(left))
            nodes, weights = basis(1, exponent + 1, len(n) - 1, 1).rule(len(nodes), 0)
            factors = np.sqrt(n * (n + 2 * exponent + 1))[:, None]
            left, right = (
                np.pad(part, [(1, 0), (0, 0)]) for part in (weights / factors, weights / weights[0] * factors)
            )
        x = (patch.shape.middle + nodes @ patch.shape.axes)[:, 0]
        return Scaling(x, np.sqrt(self.sheets[0].roots(NECK, x) * self.sheets[1].roots(NECK, x)), left, right)
