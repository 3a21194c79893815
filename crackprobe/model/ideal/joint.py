"""The unknowns of a fit: the welds, the sheets, and whatever else the kind of data brings."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Slab

# The changes of a weld's symmetric `axes` that its shape parameters stand for, by the count of lateral axes.
STRAINS = {1: np.ones((1, 1, 1)), 2: np.array([[[1.0, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]])}
_SHAPE_ENTRIES = {1: ([0], [0]), 2: ([0, 0, 1], [0, 1, 1])}
# A weld's measures as combinations of its parameters. 2D: left, right, size.
# 3D: x, y, the two components of half the difference of the diameters, size.
MEASURES = {
    2: np.array([[1.0, -1], [1, 1], [0, 2]]),
    5: np.array([[1.0, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 1, 0, -1], [0, 0, 0, 2, 0], [0, 0, 1, 0, 1]]),
}
# Where the sheets' parameters stand in `Joint.sheets`.
THICKNESS, OPENING, LOG_CONDUCTIVITY, SHEET_PARAMETERS = 0, 2, 3, 5


@dataclass(frozen=True, eq=False)
class Neck:
    """A weld as the set {middle + axes @ s : |s| < 1}, with symmetric `axes`."""

    middle: FloatArray
    axes: FloatArray

    @classmethod
    def round(cls, middle: FloatArray, radius: float) -> Self:
        return cls(np.asarray(middle, dtype=float), radius * np.eye(len(middle)))

    @classmethod
    def from_vector(cls, vector: FloatArray) -> Self:
        lateral = 1 if len(vector) == 2 else 2
        return cls(vector[:lateral], STRAINS[lateral].T @ vector[lateral:])

    @property
    def vector(self) -> FloatArray:
        """Centre, then shape: (x, radius) in 2D and (x, y, A_xx, A_xy, A_yy) in 3D."""
        return np.concatenate([self.middle, self.axes[_SHAPE_ENTRIES[len(self.middle)]]])

    @cached_property
    def radii(self) -> FloatArray:
        """The half-axes, the least first."""
        return self.axes[0] if len(self.middle) == 1 else np.linalg.eigvalsh(self.axes)


def weld_parameters(lateral: int) -> int:
    """Return how many numbers describe a weld."""
    return lateral + len(STRAINS[lateral])


@dataclass(frozen=True, eq=False)
class Joint:
    """`sheets` holds both thicknesses, the opening and both log conductivities; `extras` belong to the model."""

    necks: tuple[Neck, ...]
    sheets: FloatArray
    extras: FloatArray

    @classmethod
    def nominal(cls, slab: Slab, extras: int) -> Self:
        """Return the slab as its case states it, without welds."""
        return cls((), np.array([*slab.thickness, slab.opening, *np.log(slab.conductivities)]), np.zeros(extras))

    @property
    def thickness(self) -> FloatArray:
        return self.sheets[THICKNESS:OPENING]

    @property
    def opening(self) -> float:
        return float(self.sheets[OPENING])

    @property
    def resistivity(self) -> FloatArray:
        return np.exp(-self.sheets[LOG_CONDUCTIVITY:])

    @property
    def vector(self) -> FloatArray:
        """All parameters, in the order of a Jacobian's columns."""
        return np.concatenate([*(neck.vector for neck in self.necks), self.sheets, self.extras])

    def with_necks(self, necks: list[Neck] | tuple[Neck, ...]) -> Self:
        """Return the same sheets with other welds, put in order from left to right."""
        return replace(self, necks=tuple(sorted(necks, key=lambda neck: neck.middle[0])))
