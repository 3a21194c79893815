"""The ideal joint's unknowns: their priors, and their values as the welds and sheets that they stand for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.inverse.contract import Values
from crackprobe.inverse.prior import Normal, Priors
from crackprobe.model.heat import HEAT_FIELD, HeatField
from crackprobe.model.ideal.section import window_of
from crackprobe.model.sheets import CONDUCTIVITY, OPENING, THICKNESS

WELDS = "welds"
# A fitted thickness stays within this factor of the nominal one.
THICKNESS_RANGE = 2.0
# Half the difference of a nugget's diameters has this prior spread, in thicknesses. It matters only for a
# neighbour far from the electrodes, whose shape the data leave open.
_OVAL_SPREAD = 1.5
# The bound on the change of a log conductivity or a log contact, which only prevents overflow.
LOG_RANGE = 25.0
# The least fitted opening, over the stated one.
_LEAST_OPENING = 1e-4

# The changes of a weld's symmetric `axes` that derivatives are taken by, by the count of lateral axes.
STRAINS = {1: np.ones((1, 1, 1)), 2: np.array([[[1.0, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]])}
# A weld's row in its block, from its centre and its strains. In 2D the row is (left, right). In 3D it is
# (x, y, the two components of half the difference of the diameters, size).
_TO_ROW = {
    1: np.array([[1.0, -1], [1, 1]]),
    2: np.array([[1.0, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 1, 0, -1], [0, 0, 0, 2, 0], [0, 0, 1, 0, 1]]),
}
_FROM_ROW = {lateral: np.linalg.inv(matrix) for lateral, matrix in _TO_ROW.items()}
# What is reported of a weld, as combinations of its row. The last is the size.
MEASURES = {1: np.array([[1.0, 0], [0, 1], [-1, 1]]), 2: np.eye(5)}


@dataclass(frozen=True, eq=False)
class Neck:
    """A weld as the set {middle + axes @ s : |s| < 1}, with symmetric `axes`."""

    middle: FloatArray
    axes: FloatArray

    @classmethod
    def round(cls, middle: FloatArray, radius: float) -> Self:
        return cls(np.asarray(middle, dtype=float), radius * np.eye(len(middle)))

    @classmethod
    def from_row(cls, row: FloatArray) -> Self:
        match row.tolist():
            case [left, right]:
                return cls(np.array([(left + right) / 2]), np.array([[(right - left) / 2]]))
            case [x, y, plus, cross, size]:
                return cls(np.array([x, y]), np.array([[size + plus, cross], [cross, size - plus]]) / 2)
        raise ValueError(row)

    @property
    def row(self) -> FloatArray:
        return _TO_ROW[len(self.middle)] @ np.append(self.middle, self.axes[np.triu_indices(len(self.middle))])

    @cached_property
    def radii(self) -> FloatArray:
        """The half-axes, the least first."""
        return self.axes[0] if len(self.middle) == 1 else np.linalg.eigvalsh(self.axes)


class Joint:
    """The `necks` and sheets of some values, and where each one's derivatives stand in a table of them."""

    def __init__(self, values: Values) -> None:
        self.necks = necks_of(values)
        self.thickness, self.opening = values[THICKNESS], float(values[OPENING][0])
        self._shared = len(values[CONDUCTIVITY]) == 1
        self.resistivity = np.exp(-values[CONDUCTIVITY][[0, -1]])
        self.each = values[WELDS].shape[1]
        # A table has each neck's centre and strains, then these, the first and the last of them for both sheets.
        self.by_thickness = values[WELDS].size
        self.by_opening, self.by_conductivity, self.count = (self.by_thickness + k for k in (2, 3, 5))

    def by_block(self, table: FloatArray, lateral: int) -> dict[str, FloatArray]:
        """Return a table of derivatives as those by each block."""
        necks = table[: self.by_thickness].reshape(-1, self.each, table.shape[1])
        conductivity = table[self.by_conductivity : self.count]
        return {
            WELDS: (_FROM_ROW[lateral].T @ necks).reshape(-1, table.shape[1]),
            THICKNESS: table[self.by_thickness : self.by_opening],
            OPENING: table[self.by_opening : self.by_conductivity],
            CONDUCTIVITY: conductivity.sum(axis=0, keepdims=True) if self._shared else conductivity,
        }


def necks_of(values: Values) -> list[Neck]:
    return [Neck.from_row(row) for row in values[WELDS]]


def with_necks(values: Values, necks: Sequence[Neck]) -> Values:
    """Return the same sheets with other welds, put in order from left to right."""
    rows = [neck.row for neck in sorted(necks, key=lambda neck: neck.middle[0])]
    return {**values, WELDS: np.array(rows).reshape(-1, values[WELDS].shape[1])}


def joint_priors(case: Case) -> Priors:
    """Return the welds, which are known only to lie on the slab, and the sheets within the case's tolerances."""
    slab, tolerance = case.slab_for("fitting"), case.tolerance
    thickness, length, t = np.array(slab.thickness), float(slab.extent.max()), min(slab.thickness)
    if slab.dimension == 2:
        spreads, steps = [length] * 2, [np.sqrt(2) * t] * 2
    else:
        spreads, steps = [length, length, _OVAL_SPREAD * t, _OVAL_SPREAD * t, length], [t, t, *[np.sqrt(2) * t] * 3]
    sheets, (log_sigma, log_sd) = ("top sheet's", "bottom sheet's"), _conductivity_prior(case)
    conductivities = ("conductivity",) if len(log_sigma) == 1 else tuple(f"{sheet} conductivity" for sheet in sheets)
    thinnest, thickest, opening = thickness / THICKNESS_RANGE, thickness * THICKNESS_RANGE, np.array([slab.opening])
    thicknesses = tuple(f"{sheet} thickness" for sheet in sheets)
    heat = {HEAT_FIELD: HeatField(slab, *window_of(case)).prior(tolerance.heat)} if tolerance.heat else {}
    return {
        WELDS: Normal(np.zeros(len(spreads)), spreads, step=steps, repeated=True),
        THICKNESS: Normal(thickness, tolerance.thickness * thickness, thinnest, thickest, labels=thicknesses),
        OPENING: Normal(opening, tolerance.opening * opening, _LEAST_OPENING * opening, labels=("opening",)),
        CONDUCTIVITY: Normal(log_sigma, log_sd, log_sigma - LOG_RANGE, log_sigma + LOG_RANGE, labels=conductivities),
        **heat,
    }


def _conductivity_prior(case: Case) -> tuple[FloatArray, FloatArray]:
    """Return the mean and the standard deviation of ln(conductivity), once if the sheets vary together.

    A coated sheet is taken as a bare one that conducts as well along its faces: sigma + 2 skin / thickness.
    """
    slab = case.slab_for("fitting")
    sigma = slab.conductivities + 2 * slab.skins / (np.array(slab.thickness) * case.metres)
    count = 1 if len(slab.conductivity) == 1 and sigma[0] == sigma[1] else 2
    return np.log(sigma[:count]), np.hypot(case.tolerance.conductivity, slab.grade_sd[:count])
