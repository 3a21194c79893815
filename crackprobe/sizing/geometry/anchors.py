"""A rig's resistances for many frames at once, blended from a few finite-element solves."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.distance import cdist

from crackprobe.arrays import BoolArray, FloatArray
from crackprobe.errors import unless_refused
from crackprobe.inverse.problem import linearized
from crackprobe.inverse.unknowns import unknowns

if TYPE_CHECKING:
    from crackprobe.fem.fitted.model import MeshModel

# All in the unknowns' ranges. An anchor's weight fades over this distance, and each frame needs one as near.
_REACH = 0.05
# The weighted mean of the anchors' places may miss a frame by this much, which leaves about that error in an unknown.
_OFF_CENTRE, ERROR = 0.012, 2e-4
# That error comes and goes from anchor to anchor, and so tilts a curve by about this share.
TILT = ERROR / _OFF_CENTRE


class Anchors:
    """Places are the unknowns' coordinates over their ranges, from 0 to 1. The model's rows carry 1 A. Collective."""

    def __init__(self, model: "MeshModel") -> None:
        self.model, self.ranges = model, unknowns(model.priors, model.nominal)
        self.width = self.ranges.high - self.ranges.low
        self._places: list[FloatArray] = []
        # For each anchor, the resistances, their derivatives, and the model's nuisance modes of mesh and electrodes.
        self._tables: list[FloatArray] = []
        self._refused = [np.full(len(self.width), np.inf)]

    def add(self, place: FloatArray) -> None:
        values = self.ranges.values(self.ranges.low + place * self.width, self.model.nominal)
        self.model.refine(values)
        exact = linearized(self.model, values)
        self._tables.append(np.vstack([exact.prediction, exact.jacobian * self.width[:, None], self.model.rig_modes]))
        self._places.append(place.copy())

    def cover(self, places: FloatArray, most: int) -> bool:
        """Add up to `most` anchors, the farthest first, and tell whether any was needed."""
        count = len(self._places) + len(self._refused)
        for _ in range(most):
            places = places[cdist(places, self._refused).min(axis=1) > _OFF_CENTRE]
            if not (need := self._need(places)).max(initial=0) > 1:
                break
            with unless_refused() as errors:
                self.add(place := places[need.argmax()])
            self._refused += [place] * len(errors)
        return len(self._places) + len(self._refused) > count

    def nearest(self, ohms: FloatArray, is_read: BoolArray) -> FloatArray:
        """Return for each frame the place of the anchor whose resistances are most like its own."""
        tables = np.array(self._tables)[:, 0]
        return np.array(self._places)[(is_read @ (tables**2).T - 2 * ohms @ tables.T).argmin(axis=1)]

    def covers(self, places: FloatArray) -> BoolArray:
        return self._need(places) < 2

    def __call__(self, places: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return by frame the resistances, their derivatives and the modes.

        Each anchor is carried to the frame by the mean of both ends' slopes, which is exact for a parabola.
        """
        weights, tables, count = self._weights(places), np.array(self._tables), places.shape[1]
        blend, slopes = np.tensordot(weights, tables, 1), tables[:, 1 : 1 + count]
        moments = weights @ np.einsum("an,anm->am", self._places, slopes)
        change = np.einsum("fn,fnm->fm", 2 * places - weights @ self._places, blend[:, 1 : 1 + count]) - moments
        return blend[:, 0] + change / 2, blend[:, 1 : 1 + count], blend[:, 1 + count :]

    def _need(self, places: FloatArray) -> FloatArray:
        off_centre = np.linalg.norm(places - self._weights(places) @ self._places, axis=1)
        return np.maximum(off_centre / _OFF_CENTRE, cdist(places, self._places).min(axis=1) / _REACH)

    def _weights(self, places: FloatArray) -> FloatArray:
        distance = cdist(places, self._places) / _REACH
        weights = np.exp(distance.min(axis=1, keepdims=True) ** 2 - distance**2) / (distance + 1e-9)
        return weights / weights.sum(axis=1, keepdims=True)
