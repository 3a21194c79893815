"""Each sheet alone, cold or under a known heat, in the terms of a cosine series over the slab.

In a cold sheet of thickness t and resistivity rho, a current q cos(k x) into one face raises the other by
rho q cos(k x) / (k sinh k t), and the same face by cosh(k t) times that. Heat couples the terms.
"""

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case, Electrode
from crackprobe.data.laws import Law
from crackprobe.model.ideal.discretization import pin_patch
from crackprobe.model.ideal.green import green
from crackprobe.model.ideal.patches import Coupling, PatchSet
from crackprobe.model.ideal.section import INNER, OUTER, HotSheet, Section
from crackprobe.model.ideal.waves import Waves, wavenumbers, weights

# The series ends at this k t, where a term reaches the outer face at 2e-3 of its size.
_LAST_TERM = 7.0


class Sheets:
    """The series has the shape `counts` and the wavenumbers `k`. Its terms times `unit` are orthonormal.

    By sheet, `ohms` is the resistivity over the slab's depth, and `depths` is k t.
    """

    def __init__(self, case: Case, law: Law | None) -> None:
        self.slab = slab = case.slab_for("probing")
        self.ohms = 1 / (np.array(slab.conductivities) * slab.depth * case.metres)
        self.counts = tuple(int(n) + 2 for n in _LAST_TERM * slab.extent / (np.pi * min(slab.thickness)))
        self.k = wavenumbers(slab.extent, self.counts).ravel()
        self.depths = np.outer(slab.thickness, np.maximum(self.k, 1e-9 * self.k[1]))
        self.unit = np.sqrt(weights(slab.extent, self.counts).ravel())
        self._across = (self.ohms * slab.thickness)[:, None] / (self.depths * np.sinh(np.minimum(self.depths, 50)))
        self._across[:, 0] = 0.0
        self._hot = []
        if law is not None:
            section = Section(case)
            self._hot = [HotSheet(section, heat) for heat in section.known_heat(law)]
            self._moments = section.values.T * section.weights @ self.terms(section.points[:, None])

    def terms(self, places: FloatArray) -> FloatArray:
        """Return the orthonormal terms (columns) at some places."""
        return Waves(places, self.slab.extent, self.counts).terms().T * self.unit

    def responses(self, sheet: int, places: FloatArray) -> FloatArray:
        """Return the potential at some places of the outer face, for each term of a current into the inner one."""
        if not self._hot:
            return self.terms(places) * self._across[sheet]
        return self._hot[sheet].section.splines(places[:, 0]) @ self._green(sheet)[OUTER, INNER] @ self._moments

    def transfers(self, sheet: int) -> tuple[FloatArray, FloatArray]:
        """Return the outer face's terms for those of a current into the inner face, and into the outer one.

        They are matrices, or the diagonals of those if the sheet is cold.
        """
        if not self._hot:
            return self._across[sheet], self._across[sheet] * np.cosh(np.minimum(self.depths[sheet], 50))
        across, along = self._moments.T @ self._green(sheet)[OUTER] @ self._moments
        return across, along

    def between(self, sheet: int, electrodes: list[Electrode]) -> tuple[FloatArray, FloatArray]:
        """Return the resistances between electrodes, taken as points, whose currents leave evenly by the inner face.

        Also return a cold sheet's derivative of them by ln(thickness).
        """
        pins, t = PatchSet([*map(pin_patch, electrodes)], green(self.slab.extent)), self.slab.thickness[sheet]
        coupling = Coupling(pins, pins)
        cold, thicker = (self.ohms[sheet] * coupling.at(t * factor, False)[0] for factor in (1, 1.01))
        if not self._hot:
            return cold, 100 * (thicker - cold)
        hot = self._hot[sheet]
        splines, roots = hot.section.splines(pins.nodes[:, 0]), hot.roots(OUTER, pins.nodes)
        missed = cold - self.ohms[sheet] * splines @ hot.section.cold.green(t)[OUTER, OUTER] @ splines.T
        leaving = self.responses(sheet, pins.nodes)[:, :1] * self.unit[0]
        whole = splines @ self._green(sheet)[OUTER, OUTER] @ splines.T + roots * missed * roots.T - leaving
        return whole, 100 * (thicker - cold)

    def _green(self, sheet: int) -> FloatArray:
        return self.ohms[sheet] * self._hot[sheet].green(self.slab.thickness[sheet])
