"""Four-point readings: current i flows from electrode a to b, and the voltage is taken from m to n.

Here `abmn` has a row for each reading, and counts the electrodes from 1.
"""

from typing import Self

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.inverse.contract import Model, Values
from crackprobe.inverse.prior import Normal, Prior

# The unknown that holds each electrode's shift from its stated place, a row each.
SHIFTS = "electrode shifts"


class ElectrodeModel(Model):
    """A model that knows the resistances between all its electrodes, and so any reading."""

    def resistances(self, values: Values) -> FloatArray:
        """Return the matrix R, in ohms: R_jk is the potential of electrode j for a unit current into electrode k."""
        raise NotImplementedError

    def resistance_derivatives(self, values: Values) -> Values | None:
        """Return by name a matrix dR for each unknown, if they are cheap."""
        return None


class MovableElectrodeModel(ElectrodeModel):
    """One that has the unknown `SHIFTS`.

    By electrode, `spacing` is the distance from the nearest other on its face, and `tolerances` the standard deviation
    of each coordinate.
    """

    spacing: FloatArray

    @property
    def tolerances(self) -> FloatArray:
        return self.priors[SHIFTS].table.sd[:, 0]

    def with_tolerances(self, tolerances: FloatArray) -> Self:
        return self.under({SHIFTS: self._shifts(tolerances)})

    def _shifts(self, tolerances: FloatArray) -> Prior:
        raise NotImplementedError


def shifts_prior(tolerances: FloatArray, room: FloatArray, coordinates: int, step: float) -> Prior:
    """Return the prior of the electrodes' shifts. Each moves by its `room` at most, in a `step` of tolerances."""
    labels = tuple(f"place of electrode {k + 1}" for k in range(len(room)) for _ in range(coordinates))
    sd, most = tolerances[:, None], room[:, None]
    return Normal(np.zeros(coordinates), sd, -most, most, step=step * sd, labels=labels)


def four_point_voltages(resistances: FloatArray, abmn: IntArray, current: FloatArray) -> FloatArray:
    """Return u = i (R_ma - R_mb - R_na + R_nb), for resistance matrices R on the last two axes."""
    a, b, m, n = (abmn - 1).T
    r = resistances
    return current * (r[..., m, a] - r[..., m, b] - r[..., n, a] + r[..., n, b])


def driving_and_measuring(abmn: IntArray) -> IntArray:
    """Return the electrodes, counted from 0, that both drive and measure in some reading.

    The drop across the contact of such an electrode is part of the reading. Other contacts barely show.
    """
    a, b, m, n = (abmn - 1).T
    return np.unique(np.concatenate([driving[(driving == m) | (driving == n)] for driving in (a, b)]))
