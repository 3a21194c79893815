"""The current that crosses the crack's plane, from traces or readings, by one regularized linear solve.

The outer faces' potentials, less those of sheets that nothing joins, are linear in that current q, whatever the welds
and whatever heat is known. q is 0 on the crack and crowds at its tips, and with the drive it fixes the jump of the
potential. It has a white Gaussian prior. The sheets are solved for apart, since their stated thicknesses and
conductivities are not exact.
"""

from collections.abc import Sequence

import numpy as np
from scipy.fft import dct
from scipy.linalg import cho_factor, cho_solve

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Traces
from crackprobe.data.faces import place_samples
from crackprobe.data.resampling import resampler
from crackprobe.errors import InputError
from crackprobe.kelvin.boundary import check_top
from crackprobe.kelvin.sheets import Sheets
from crackprobe.model.four_point import four_point_voltages

MAX_READINGS = 6000
# So many of the listed drives are probed, evenly spread over the list, by the slab's dimension.
_MOST_DRIVES = {2: 64, 3: 16}
# The voltage between the sheets is free. Its prior is this many times a sheet's resistance.
_FREE = 100.0
# Errors are sampled by so many seeded draws, by the slab's dimension.
_DRAWS = {2: 64, 3: 32}
# The most numbers in one array of series, which then takes 400 MB.
_MOST_NUMBERS = 5e7
# Traces are resampled at so many points for each term of the series.
_FINER = 8


class Crossing:
    """A linear map from data to the crossing current.

    A current is that into the top sheet for 1 A of each drive, as the coefficients of a cosine series over the slab
    with the shape `counts` and the wavenumbers `k`. Its mean is left out.

    Attributes:
        uncracked: The current of each drive if the whole plane were fused.
        noise: Draws of what the noise adds to the current.
        prior: Draws of a current from the prior.
        error: For each of those, by how much its noise-free data would be misread.
    """

    prior: FloatArray

    def __init__(self, sheets: Sheets, drives: int) -> None:
        self._sheets, self.counts, self.k, slab = sheets, sheets.counts, sheets.k, sheets.slab
        self._rng, self._draws = np.random.default_rng(0), _DRAWS[slab.dimension]
        if len(self.k) * 2 * self._draws * drives > _MOST_NUMBERS:
            raise InputError("slab: too large for its thickness to probe with so many drives; use fewer, or `locate`")
        # The prior has as much in each orthonormal term as 1 A spread over a thickness could have.
        self._spread = min(slab.thickness) ** ((1 - slab.dimension) / 2) * (self.k > 0)
        self._unit = sheets.unit * self._spread

    def by_sheet(self, data: FloatArray) -> FloatArray:
        """Return the current as each sheet shows it. One that is not measured goes by the other."""
        raise NotImplementedError

    def mean(self, by_sheet: FloatArray) -> FloatArray:
        """Combine the sheets' currents, with the sheet first, each by its precision."""
        return np.tensordot(self._weights, by_sheet[[0, -1]], 1)

    def jump(self, by_sheet: FloatArray) -> FloatArray:
        """Return the series of the potential above the plane less that below, over the sheets' summed resistance.

        So in a section, its slope is about the current that would cross if the crack ended there.
        """
        ohms, depths, thickness = self._sheets.ohms, self._sheets.depths, np.array(self._sheets.slab.thickness)
        impedance = (ohms * thickness)[:, None] / (depths * np.tanh(depths))
        top, bottom = impedance[0] * (self._arriving[0] + by_sheet[0]), impedance[1] * (self._arriving[1] - by_sheet[1])
        return (top - bottom) / (ohms / thickness).sum()

    def _set_drives(self, entering: Sequence[FloatArray]) -> None:
        """The current into a face, in orthonormal terms, reaches a grounded plane as 1 / cosh k t."""
        sheets = self._sheets
        self._arriving = (
            np.array(entering) * sheets.unit * (self.k > 0) / np.cosh(np.minimum(sheets.depths, 50))[:, None]
        )
        top, bottom = np.tanh(sheets.depths) / sheets.ohms[:, None]
        self.uncracked = (self._arriving[1] * top - self._arriving[0] * bottom) / (top + bottom)

    def _set_errors(self, errors: FloatArray, noises: FloatArray) -> None:
        """Weigh the measured sheets, given the draws for each."""
        band = self.k * min(self._sheets.slab.thickness) < 2
        precision = 1 / np.mean(errors[..., band] ** 2 + noises[..., band] ** 2, axis=(1, 2, 3))[[0, -1]]
        self._weights = precision / precision.sum()
        self.error, self.noise = self.mean(errors), self.mean(noises)


class ReadingsCrossing(Crossing):
    """The map from resistances u / i at the rows `abmn`, which have the noise `sd`.

    Each electrode has a q of its own in each sheet that is measured, and each of the `drives` the difference of two.
    """

    def __init__(self, abmn: IntArray, sd: FloatArray, case: Case, sheets: Sheets) -> None:
        if len(abmn) > MAX_READINGS:
            raise InputError(f"{len(abmn)} different readings, and probing takes up to {MAX_READINGS}")
        slab, electrodes, pairs = sheets.slab, case.electrodes, np.unique(np.sort(abmn[:, :2]) - 1, axis=0)
        self.drives = pairs[np.unique(np.linspace(0, len(pairs) - 1, _MOST_DRIVES[slab.dimension]).astype(int))]
        super().__init__(sheets, len(self.drives))
        (a, b, m, n), each = abmn.T - 1, np.eye(len(electrodes))
        sheet, middles = np.array([one.sheet for one in electrodes]), np.array([one.middle for one in electrodes])
        self._driving, drives = each[a] - each[b], each[self.drives[:, 0]] - each[self.drives[:, 1]]
        self._overlap, self._measuring = drives @ self._driving.T, each[m] - each[n]
        separate = np.zeros_like(each)
        for s in np.unique(sheet):
            separate[np.ix_(sheet == s, sheet == s)] = sheets.between(s, [one for one in electrodes if one.sheet == s])
        self._separate = four_point_voltages(separate, abmn, np.ones(len(abmn)))

        # For each measured sheet, the potential of each electrode by each term of q.
        self._responses = [
            (1 - 2 * s) * (sheet == s)[:, None] * sheets.responses(s, middles) * self._spread
            for s in np.unique(sheet[[m, n]])
        ]
        free = _FREE * sheets.ohms.max() / slab.thickness[0] ** (slab.dimension - 2) * sheet
        between = sum(response @ response.T for response in self._responses) + np.outer(free, free)
        covariance = (self._driving @ self._driving.T) * (self._measuring @ between @ self._measuring.T)
        covariance.flat[:: len(abmn) + 1] += np.maximum(sd**2, 1e-13 * covariance.diagonal())
        self._factor = cho_factor(covariance.T, overwrite_a=True, check_finite=False)
        self._set_drives([drives * (sheet == s) @ sheets.terms(middles) for s in (0, 1)])

        self.prior, changes = np.empty((self._draws, len(drives), len(self.k))), np.empty((self._draws, len(sd)))
        for draw in range(self._draws):
            white = self._rng.standard_normal((len(electrodes), len(self.k)))
            self.prior[draw] = drives @ white * self._unit
            changes[draw] = (self._driving @ (white @ np.sum(self._responses, axis=0).T) * self._measuring).sum(axis=1)
        self._set_errors(
            self._solved(changes) - self.prior, self._solved(sd * self._rng.standard_normal(changes.shape))
        )

    def by_sheet(self, data: FloatArray) -> FloatArray:
        return self._solved(data - self._separate)[[0, -1]]

    def _solved(self, changes: FloatArray) -> FloatArray:
        """Return the posterior mean by measured sheet, for one change of the resistances or for each of some rows."""
        loads = cho_solve(self._factor, changes.T, check_finite=False).T
        at_electrodes = (loads[..., None, :] * self._overlap) @ self._measuring
        return np.array([at_electrodes @ response * self._unit for response in self._responses])


class TracesCrossing(Crossing):
    """The map from a section's traces under some drives, each with the noise `sd`.

    `data` has the orthonormal terms of their potentials, by measured sheet and drive.
    """

    def __init__(self, drives: Sequence[Traces], sd: Sequence[float], case: Case, sheets: Sheets) -> None:
        super().__init__(sheets, len(drives))
        slab, count = sheets.slab, _FINER * len(self.k)
        grid, terms = (
            ((np.arange(count)[:, None] + 0.5) / count - 0.5) * slab.length,
            np.zeros((2, 2, len(sd), len(self.k))),
        )
        noise, self._samples = np.zeros((2, len(sd), 1)), []
        for number, traces in enumerate(drives):
            points, panel = place_samples(traces, slab)
            check_top(traces, panel)
            columns, faces = (
                np.column_stack([traces.g * case.metres**2 * slab.depth, traces.u]),
                np.unique(panel[panel < 2]),
            )
            values = np.array(
                [resampler(points[panel == s, :1], grid, slab.length / count)(columns[panel == s]) for s in faces]
            )
            amperes = np.abs(values[..., 0]).sum() * slab.length / count / len(faces)
            terms[:, faces, number] = dct(values.transpose(2, 0, 1), norm="ortho")[..., : len(self.k)] / amperes
            noise[faces, number, 0] = sd[number] / amperes * np.sqrt(count / np.bincount(panel)[faces])
            self._samples.append(points[panel == 0, 0])
        (entering, potentials), noise = terms * np.sqrt(slab.length / count), noise * np.sqrt(slab.length / count)
        self._set_drives(entering)
        self._gains, self._separate, errors, noises = [], [], [], []
        white = self._rng.standard_normal((3, self._draws, len(sd), len(self.k)))
        self.prior, measured = white[2] * self._unit, np.flatnonzero(noise.all(axis=(1, 2)))
        for s in measured.tolist():
            across, along = sheets.transfers(s)
            # What enters a sheet leaves it evenly by its inner face, but for the q that is sought.
            self._separate.append(_times(along, entering[s]) - _times(across, entering[s] * (self.k == 0)))
            response = (1 - 2 * s) * across * self._spread * ((self.k > 0)[:, None] if across.ndim > 1 else 1)
            self._gains.append([_gain(response, level) for level in noise[s, :, 0]])
            errors.append(self._solved(-1, _times(response, white[2])) - self.prior)
            noises.append(self._solved(-1, noise[s] * white[s]))
        self.data = potentials[measured]
        self._set_errors(np.array(errors), np.array(noises))

    def by_sheet(self, data: FloatArray) -> FloatArray:
        return np.array([self._solved(k, change) for k, change in enumerate(data - self._separate)])[[0, -1]]

    def sampled(self, x: FloatArray, margin: float) -> BoolArray:
        """Tell which places have samples of the top face within half a `margin`, and beyond them, under all drives."""
        end, covered = self._sheets.slab.length / 2, np.ones(len(x), dtype=bool)
        for samples in self._samples:
            edges = np.sort(np.r_[-end, samples, end])
            for k in np.flatnonzero(np.diff(edges) > margin / 2):
                covered &= (x < edges[k] - margin) | (x > edges[k + 1] + margin)
        return covered

    def _solved(self, sheet: int, changes: FloatArray) -> FloatArray:
        by_drive = zip(self._gains[sheet], np.moveaxis(changes, -2, 0), strict=True)
        return np.stack([_times(gain, change) for gain, change in by_drive], axis=-2) * self._unit


def _times(matrix: FloatArray, rows: FloatArray) -> FloatArray:
    """Apply a matrix, which may be given as its diagonal, to each row."""
    return rows * matrix if matrix.ndim == 1 else rows @ matrix.T


def _gain(response: FloatArray, noise: float) -> FloatArray:
    """Return Wiener's filter, for a standard normal prior."""
    if response.ndim == 1:
        return response / (response**2 + noise**2)
    left, values, right = np.linalg.svd(response)
    return right.T * _gain(values, noise) @ left.T
