"""The electrodes on one sheet. They never move, so their coupling is tabulated over the thickness."""

import numpy as np
from numpy.polynomial import chebyshev

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.model.ideal.detail import electrode_patch
from crackprobe.model.ideal.green import Green
from crackprobe.model.ideal.patches import Coupling, Patches

# A fitted thickness stays within this factor of the nominal one.
THICKNESS_RANGE = 2.0
_TERMS = 9
_SLOPES = chebyshev.chebder(np.eye(_TERMS))


class Ports:
    """The `numbers` (from 0) and the `patches` of a sheet's electrodes."""

    def __init__(self, case: Case, sheet: int, green: Green) -> None:
        slab, electrodes = case.slab_for("fitting"), case.electrodes
        self._nominal = slab.thickness[sheet]
        self.numbers = np.array([k for k, electrode in enumerate(electrodes) if electrode.sheet == sheet], dtype=int)
        reach = slab.conductivities[sheet] / case.metres
        own = [electrode_patch(electrodes[k], self._nominal, electrodes[k].contact * reach) for k in self.numbers]
        self.middles = np.array([electrodes[k].middle for k in self.numbers]).reshape(-1, slab.dimension - 1)
        self.patches = Patches(own, green)
        coupling, points = Coupling(self.patches, self.patches), chebyshev.chebpts1(_TERMS)
        table = np.array([coupling.at(self._nominal * THICKNESS_RANGE**s, False)[0].ravel() for s in points])
        self._series = np.linalg.inv(chebyshev.chebvander(points, _TERMS - 1)) @ table

    def at(self, thickness: float) -> tuple[FloatArray, FloatArray]:
        """Return the potential matrix between the electrodes' functions, and its derivative by the thickness."""
        span = np.log(THICKNESS_RANGE)
        terms = np.cos(np.arange(_TERMS) * np.arccos(np.clip(np.log(thickness / self._nominal) / span, -1, 1)))
        both = np.array([terms, terms[:-1] @ _SLOPES / (span * thickness)]) @ self._series
        matrix, slope = both.reshape(2, self.patches.count, self.patches.count)
        return matrix, slope
