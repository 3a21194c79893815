"""The current that crosses the crack's plane, from electrode readings, by one regularized linear solve.

In a sheet of thickness t and resistivity rho, a current q cos(k x) into the inner face raises the outer one by
rho q cos(k x) / (k sinh k t). So the readings, less those of sheets that nothing joins, are linear in q, whatever the
welds. q is 0 on the crack and crowds at its tips, and with the drive it fixes the jump of the potential.

Each electrode has a q of its own in each sheet that is measured, with a white Gaussian prior, and a drive has the
difference of two. The sheets are solved for apart, since their stated thicknesses and conductivities are not exact.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.errors import InputError
from crackprobe.model.four_point import four_point_voltages
from crackprobe.model.ideal.discretization import pin_patch
from crackprobe.model.ideal.green import green
from crackprobe.model.ideal.patches import Coupling, PatchSet
from crackprobe.model.ideal.waves import Waves, wavenumbers, weights

MAX_READINGS = 6000
# The series ends at this k t, where a term reaches the outer face at 2e-3 of its size.
_LAST_TERM = 7.0
# So many of the listed drives are probed, evenly spread over the list, by the slab's dimension.
_MOST_DRIVES = {2: 64, 3: 16}
# The voltage between the sheets is free. Its prior is this many times a sheet's resistance.
_FREE = 100.0
# Errors are sampled by so many seeded draws, by the slab's dimension.
_DRAWS = {2: 64, 3: 32}
# The most numbers in one array of series, which then takes 400 MB.
_MOST_NUMBERS = 5e7


class CrossingCurrent:
    """The linear map from resistances u / i at the rows `abmn`, which have the noise `sd`, to the crossing current.

    A current is that into the top sheet for 1 A of each of the `drives`, as the coefficients of a cosine series over
    the slab with the shape `counts` and the wavenumbers `k`. Its mean is left out.

    Attributes:
        uncracked: The current of each drive if the whole plane were fused.
        noise: Draws of what the noise adds to the current.
        prior: Draws of a current from the prior.
        error: For each of those, by how much its noise-free readings would be misread.
    """

    def __init__(self, abmn: IntArray, sd: FloatArray, case: Case) -> None:
        if len(abmn) > MAX_READINGS:
            raise InputError(f"{len(abmn)} different readings, and probing takes up to {MAX_READINGS}")
        slab, electrodes = case.slab_for("probing"), case.electrodes
        self._sheet = sheet = np.array([electrode.sheet for electrode in electrodes])
        self._ohms = 1 / (np.array(slab.conductivities) * slab.depth * case.metres)
        self.counts = tuple(int(n) + 2 for n in _LAST_TERM * slab.extent / (np.pi * min(slab.thickness)))
        self.k = wavenumbers(slab.extent, self.counts).ravel()
        self._depths = np.outer(slab.thickness, np.maximum(self.k, 1e-9 * self.k[1]))
        self._unit = np.sqrt(weights(slab.extent, self.counts).ravel()) * (self.k > 0)

        (a, b, m, n), each = abmn.T - 1, np.eye(len(electrodes))
        pairs = np.unique(np.sort(abmn[:, :2]) - 1, axis=0)
        self.drives = pairs[np.unique(np.linspace(0, len(pairs) - 1, _MOST_DRIVES[slab.dimension]).astype(int))]
        if len(self.k) * max(len(electrodes), 2 * _DRAWS[slab.dimension] * len(self.drives)) > _MOST_NUMBERS:
            raise InputError("slab: too large for its thickness to probe with so many drives; use fewer, or `locate`")
        middles = np.array([electrode.middle for electrode in electrodes])
        terms = Waves(middles, slab.extent, self.counts).terms().T * self._unit
        self._driving, drives = each[a] - each[b], each[self.drives[:, 0]] - each[self.drives[:, 1]]
        self._overlap, self._measuring = drives @ self._driving.T, each[m] - each[n]
        self._separate = four_point_voltages(self._separate_sheets(case), abmn, np.ones(len(abmn)))

        # For each measured sheet, the potential of each electrode by each term of q.
        self._measured = np.unique(sheet[[m, n]]).tolist()
        transfer = (self._ohms * slab.thickness)[:, None] / (self._depths * np.sinh(np.minimum(self._depths, 50)))
        self._responses = [(sheet == s)[:, None] * terms * transfer[s] for s in self._measured]
        free = _FREE * self._ohms.max() / slab.thickness[0] ** (slab.dimension - 2) * sheet
        between = sum(response @ response.T for response in self._responses) + np.outer(free, free)
        covariance = (self._driving @ self._driving.T) * (self._measuring @ between @ self._measuring.T)
        covariance.flat[:: len(abmn) + 1] += np.maximum(sd**2, 1e-13 * covariance.diagonal())
        self._factor = cho_factor(covariance.T, overwrite_a=True, check_finite=False)

        # The current into an electrode reaches a grounded plane as 1 / cosh k t. Each sheet then takes its share.
        self._arriving = [
            drives * (sheet == s) @ terms * self._unit / np.cosh(np.minimum(self._depths[s], 50)) for s in (0, 1)
        ]
        top, bottom = np.tanh(self._depths) / self._ohms[:, None]
        self.uncracked = (self._arriving[1] * top - self._arriving[0] * bottom) / (top + bottom)
        self._sample_errors(drives, sd, min(slab.thickness))

    def by_sheet(self, resistances: FloatArray) -> FloatArray:
        """Return the current as each sheet shows it. One that is not measured goes by the other."""
        return self._solved(resistances - self._separate)[[0, -1]]

    def mean(self, by_sheet: FloatArray) -> FloatArray:
        """Combine the sheets' currents, with the sheet first, each by its precision."""
        return np.tensordot(self._weights, by_sheet[[0, -1]], 1)

    def jump(self, by_sheet: FloatArray) -> FloatArray:
        """Return the series of the potential above the plane less that below, over the sheets' summed resistance.

        So in a section, its slope is about the current that would cross if the crack ended there.
        """
        thickness = self._depths[:, 1] / self.k[1]
        impedance = (self._ohms * thickness)[:, None] / (self._depths * np.tanh(self._depths))
        top, bottom = impedance[0] * (self._arriving[0] + by_sheet[0]), impedance[1] * (self._arriving[1] - by_sheet[1])
        return (top - bottom) / (self._ohms / thickness).sum()

    def _separate_sheets(self, case: Case) -> FloatArray:
        """Return the resistance matrix of sheets that nothing joins, with each electrode taken as a point."""
        slab, electrodes = case.slab_for("probing"), case.electrodes
        resistances, kernel = np.zeros((len(electrodes),) * 2), green(slab.extent)
        for s in np.unique(self._sheet):
            on_face = np.flatnonzero(self._sheet == s)
            pins = PatchSet([pin_patch(electrodes[k]) for k in on_face], kernel)
            resistances[np.ix_(on_face, on_face)] = self._ohms[s] * Coupling(pins, pins).at(slab.thickness[s], False)[0]
        return resistances

    def _solved(self, changes: FloatArray) -> FloatArray:
        """Return the posterior mean by measured sheet, for one change of the resistances or for each of some rows."""
        loads = cho_solve(self._factor, changes.T, check_finite=False).T
        at_electrodes = (loads[..., None, :] * self._overlap) @ self._measuring
        signs = [1 - 2 * s for s in self._measured]
        return np.array(
            [
                sign * at_electrodes @ response * self._unit
                for sign, response in zip(signs, self._responses, strict=True)
            ]
        )

    def _sample_errors(self, drives: FloatArray, sd: FloatArray, thickness: float) -> None:
        rng, count = np.random.default_rng(0), _DRAWS[len(self.counts) + 1]
        self.prior, changes = np.empty((count, len(drives), len(self.k))), np.zeros((count, len(sd)))
        for draw in range(count):
            white = rng.standard_normal((len(self._sheet), len(self.k)))
            self.prior[draw] = drives @ white * self._unit
            for s, response in zip(self._measured, self._responses, strict=True):
                changes[draw] += (1 - 2 * s) * (self._driving @ (white @ response.T) * self._measuring).sum(axis=1)
        errors, noises = self._solved(changes) - self.prior, self._solved(sd * rng.standard_normal(changes.shape))
        band = self.k * thickness < 2
        precision = 1 / np.mean(errors[..., band] ** 2 + noises[..., band] ** 2, axis=(1, 2, 3))[[0, -1]]
        self._weights = precision / precision.sum()
        self.error, self.noise = self.mean(errors), self.mean(noises)
