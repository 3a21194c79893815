"""The electrodes as points on the faces, and the readings as differences of the resistances between those."""

import numpy as np
from scipy.sparse import csr_array, kron
from scipy.spatial.distance import cdist

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.errors import InputError

MAX_POINTS = 128
# The mean over a disc is that over these points of it, up to the third degree.
_DISC = np.array([[0.5, 0.5], [-0.5, 0.5], [-0.5, -0.5], [0.5, -0.5]])
# The most that an electrode may change the readings by the current that it shunts, or by its size.
_NEGLIGIBLE = 2e-3


class Probe:
    """The `points` with the `faces` that they lie on and their `owners`, the electrodes. A pin is one point.

    `middle` is where the probe is aimed, and the points count from there. `spacing` is by electrode.
    `through` tells whether any reading drives or measures from face to face.
    """

    def __init__(self, case: Case, readings: Readings) -> None:
        electrodes = case.electrodes
        middles = np.array([electrode.middle for electrode in electrodes])
        faces = np.array([electrode.sheet for electrode in electrodes])
        self.middle = middles.mean(axis=0)
        apart = np.where(faces[:, None] == faces, cdist(middles, middles), np.inf) + np.diag(np.inf + faces)
        self.spacing = np.minimum(apart.min(axis=1), np.ptp(middles, axis=0).max())
        _check_small(case, readings, self.spacing)
        spots = [np.zeros((1, 2)) if electrode.is_pin else _DISC @ electrode.axes for electrode in electrodes]
        self.owners = np.repeat(np.arange(len(spots)), [len(spot) for spot in spots])
        self.points, self.faces = (middles - self.middle)[self.owners] + np.vstack(spots), faces[self.owners]
        if len(self.points) > MAX_POINTS:
            raise InputError(
                f"[process] takes up to {MAX_POINTS} pins, where an electrode with a size counts as {len(_DISC)}; "
                f"the case has {len(self.points)}"
            )
        count, (a, b, m, n) = len(spots), readings.abmn.T - 1
        pairs = np.column_stack([m * count + a, m * count + b, n * count + a, n * count + b])
        self.through = bool((faces[a] != faces[b]).any() or (faces[m] != faces[n]).any())
        weights = np.outer(readings.i / (2 * np.pi * case.metres), [1, -1, -1, 1])
        # The readings from 2 pi times the Green's function between all pairs of electrodes, and of points.
        by_pairs = csr_array((weights.ravel(), (np.arange(pairs.size) // 4, pairs.ravel())), (len(a), count**2))
        self._means = (self.owners == np.arange(count)[:, None]) / np.bincount(self.owners)[:, None]
        self.incidence = (by_pairs @ kron(csr_array(self._means), csr_array(self._means))).tocsr()

    def between(self, green: FloatArray) -> FloatArray:
        """Return a Green's function between the electrodes, from that between the points."""
        return self._means @ green @ self._means.T

    def voltages(self, green: FloatArray) -> FloatArray:
        """Return the readings, for 2 pi times the Green's function between the points on the last two axes."""
        return (self.incidence @ green.reshape(-1, self.incidence.shape[1]).T).T.reshape(
            *green.shape[:-2], self.incidence.shape[0]
        )


def _check_small(case: Case, readings: Readings, spacing: FloatArray) -> None:
    slab = case.slab_for("locate")
    cure = "[process] needs pins (size = 0) or small electrodes that only drive or measure"
    a, b, m, n = readings.abmn.T
    if (both := (m == a) | (m == b) | (n == a) | (n == b)).any():
        raise InputError(f"{readings.place(int(both.argmax()))}: an electrode both drives and measures; {cure}")
    for number, (electrode, apart) in enumerate(zip(case.electrodes, spacing, strict=True), 1):
        if radius := electrode.axes[0, 0]:
            levelling = electrode.contact * slab.conductivities[-electrode.sheet] / case.metres
            shunted = radius**4 / (8 * levelling + 4 * radius) / min(slab.thickness[-electrode.sheet], apart) / apart**2
            if max(shunted, (radius / apart) ** 4 / 4) > _NEGLIGIBLE:
                raise InputError(f"electrode {number} is too large for its distance from the next one; {cure}")
