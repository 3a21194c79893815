"""The electrodes on one sheet, and their coupling to each other."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.case.shapes import margin
from crackprobe.model.ideal.discretization import condensed, electrode_patch, pin_patch
from crackprobe.model.ideal.green import Green
from crackprobe.model.ideal.joint import THICKNESS_RANGE, Neck
from crackprobe.model.ideal.patches import Coupling, Patch, PatchSet

_TERMS = 9
_SLOPES = chebyshev.chebder(np.eye(_TERMS))


@dataclass(frozen=True, eq=False)
class Ports:
    """A sheet's electrodes at one thickness and one set of places.

    `matrix` is the potential between their functions and `thicker` its derivative by the thickness. If they may
    move, `gradient` is that of the kernel between their nodes.
    """

    numbers: IntArray
    middles: FloatArray
    patches: PatchSet
    matrix: FloatArray
    thicker: FloatArray
    gradient: FloatArray | None


class Electrodes:
    """Makes a sheet's `Ports`. While the electrodes stay put, their coupling is tabulated over the thickness.

    `contacts` are the contact impedances over the unit of length, and those of the `driven` ones are fitted.
    """

    def __init__(self, case: Case, sheet: int, green: Green, contacts: FloatArray, driven: IntArray) -> None:
        slab, electrodes = case.slab_for("fitting"), case.electrodes
        self._nominal, self._green = slab.thickness[sheet], green
        self.numbers = np.array([k for k, electrode in enumerate(electrodes) if electrode.sheet == sheet], dtype=int)
        self._middles = np.array([electrodes[k].middle for k in self.numbers]).reshape(-1, slab.dimension - 1)
        radii = np.array([electrodes[k].axes[0, 0] for k in self.numbers])
        patches: list[Patch] = []
        for k, middle, radius in zip(self.numbers, self._middles, radii, strict=True):
            if electrodes[k].is_pin:
                patches.append(pin_patch(electrodes[k]))
                continue
            length = contacts[k] * slab.conductivities[sheet]
            patch = electrode_patch(electrodes[k], self._nominal, length)
            to_others = (np.linalg.norm(self._middles - middle, axis=1) - radii)[self.numbers != k]
            clearance = min(self._nominal, radius + 2 * margin(electrodes[k], slab.extent), *to_others)
            patches.append(patch if k in driven else condensed(patch, length, clearance))
        self.patches = PatchSet(patches, green)
        self._last: tuple[object, Ports] | None = None

    def at(self, thickness: float, shifts: FloatArray | None) -> Ports:
        """Return the ports, moved by their rows of `shifts`. Trial welds ask for the same ones many times over."""
        key = thickness, shifts is None or shifts.tobytes()
        if self._last is None or self._last[0] != key:
            fixed = shifts is None or not len(self.numbers)
            self._last = key, self._fixed(thickness) if fixed or shifts is None else self._moved(thickness, shifts)
        return self._last[1]

    def _moved(self, thickness: float, shifts: FloatArray) -> Ports:
        middles = self._middles + shifts[self.numbers]
        pairs = zip(self.patches.patches, middles, strict=True)
        patches = PatchSet(
            [replace(patch, shape=Neck(middle, patch.shape.axes)) for patch, middle in pairs], self._green
        )
        matrix, thicker, gradient = Coupling(patches, patches).at(thickness, True)
        return Ports(self.numbers, middles, patches, matrix, patches.weights @ thicker @ patches.weights.T, gradient)

    def _fixed(self, thickness: float) -> Ports:
        span = np.log(THICKNESS_RANGE)
        terms = np.cos(np.arange(_TERMS) * np.arccos(min(max(np.log(thickness / self._nominal) / span, -1), 1)))
        both = np.array([terms, terms[:-1] @ _SLOPES / (span * thickness)]) @ self._series
        matrix, thicker = both.reshape(2, self.patches.count, self.patches.count)
        return Ports(self.numbers, self._middles, self.patches, matrix, thicker, None)

    @cached_property
    def _series(self) -> FloatArray:
        coupling, points = Coupling(self.patches, self.patches), chebyshev.chebpts1(_TERMS)
        table = np.array([coupling.at(self._nominal * THICKNESS_RANGE**s, False)[0].ravel() for s in points])
        return np.linalg.inv(chebyshev.chebvander(points, _TERMS - 1)) @ table
