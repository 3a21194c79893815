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

# Up to so many readings are solved for at once. More are split by their drives, into groups of about so many.
MAX_READINGS, _GROUP = 6000, 1000
# So many of the listed drives are probed, evenly spread over the list, by the slab's dimension.
_MOST_DRIVES = {2: 64, 3: 16}
# The voltage between the sheets is free. Its prior is this many times a sheet's resistance.
_FREE = 100.0
# Errors are sampled by so many seeded draws, by the slab's dimension.
_DRAWS = {2: 64, 3: 32}
# The most numbers in one array of series, which then takes 400 MB.
_MOST_NUMBERS = 5e7
# Less noise than these shares of max |u| counts as that: the stated sheets, and points for electrodes, are no better.
LEAST_ERROR, _LEAST_IN_TRACES = 2e-4, 1e-5
# Traces are resampled at so many points for each term of the series.
_FINER = 8


class Crossing:
    """A linear map from data to the crossing current.

    A current is that into the top sheet for 1 A of each drive, as the coefficients of a cosine series over the slab
    with the shape `counts` and the wavenumbers `k`. Its mean is left out.

    Attributes:
        arriving: By sheet, the part of each drive that would reach the plane if that were grounded.
        net: The mean current density of each drive into the top sheet.
        independent: How many drives the noise of all is worth.
        faces: How many faces are measured.
        uncracked: The current of each drive if the whole plane were fused.
        unseen: The part of that current which the data would miss.
        noise: Draws of what the noise adds to the current.
        prior: Draws of a current from the prior.
        error: For each of those, by how much its noise-free data would be misread.
    """

    prior: FloatArray
    unseen: FloatArray

    def __init__(self, sheets: Sheets, drives: int) -> None:
        self._sheets, self.counts, self.k, slab = sheets, sheets.counts, sheets.k, sheets.slab
        self.thickness, self.independent = slab.thickness[0], float(drives)
        self._rng, self._draws = np.random.default_rng(0), _DRAWS[slab.dimension]
        if len(self.k) * 2 * self._draws * drives > _MOST_NUMBERS:
            raise InputError("slab: too large for its thickness to probe with so many drives; use fewer, or `locate`")
        # The prior has as much in each orthonormal term as 1 A spread over a thickness could have.
        self._spread = min(slab.thickness) ** ((1 - slab.dimension) / 2) * (self.k > 0)
        self._unit = sheets.unit * self._spread

    def by_sheet(self, data: FloatArray) -> FloatArray:
        """Return the current as each sheet shows it. One that is not measured goes by the other."""
        raise NotImplementedError

    def current(self, data: FloatArray) -> FloatArray:
        return self.mean(self.by_sheet(data))

    def mean(self, by_sheet: FloatArray) -> FloatArray:
        """Combine the sheets' currents, with the sheet first, each by its precision."""
        return np.tensordot(self._weights, by_sheet[[0, -1]], 1)

    def jump(self, current: FloatArray, driven: bool = True) -> FloatArray:
        """Return the series of the potential above the plane less that below, over the sheets' summed resistance.

        So in a section, its slope is about the current that would cross if the crack ended there.
        """
        top, bottom = self._impedance
        return (top + bottom) * current + driven * (top * self.arriving[0] - bottom * self.arriving[1])

    def misstatements(self, current: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the shapes that other thicknesses, conductivities and openings add to the current and to the jump."""
        depths, impedance, misread = (
            np.minimum(self._sheets.depths, 50)[:, None],
            self._impedance[:, None],
            self._direct,
        )
        sides = impedance * (self.arriving + np.array([current, -current]))
        of_jump = [
            *np.concatenate(impedance * misread),
            sides.mean(axis=0),
            *(sides * (1 - self._thinning)),
            *(impedance * current * (depths / np.tanh(depths) - 1)),
            current * self.thickness**2,
        ]
        return np.concatenate(misread), np.array(of_jump)

    def _if_uncracked(self, entering: Sequence[FloatArray]) -> tuple[FloatArray, FloatArray]:
        """The current into a face, in orthonormal terms, reaches a grounded plane as 1 / cosh k t."""
        sheets = self._sheets
        arriving = np.array(entering) * sheets.unit * (self.k > 0) / np.cosh(np.minimum(sheets.depths, 50))[:, None]
        top, bottom = np.tanh(sheets.depths) / sheets.ohms[:, None]
        return arriving, (arriving[1] * top - arriving[0] * bottom) / (top + bottom)

    def _set_drives(self, entering: Sequence[FloatArray]) -> None:
        sheets, thickness = self._sheets, np.array(self._sheets.slab.thickness)
        self.net = entering[0][:, 0] * sheets.unit[0]
        self.arriving, self.uncracked = self._if_uncracked(entering)
        # By sheet, what its drive would be misread as for each unit of ln(resistivity), and of ln(thickness).
        self._thinning = (twice := 2 * np.minimum(sheets.depths, 50)[:, None]) / np.sinh(twice)
        self._direct = np.array([self.arriving, self.arriving * self._thinning])
        admittance = np.tanh(sheets.depths) / sheets.ohms[:, None]
        self._impedance = thickness[:, None] / (sheets.depths * admittance * (sheets.ohms / thickness).sum())

    def _set_errors(self, errors: FloatArray, noises: FloatArray) -> None:
        """Weigh the measured sheets, given the draws for each."""
        band = self.k * min(self._sheets.slab.thickness) < 2
        precision = 1 / np.mean(errors[..., band] ** 2 + noises[..., band] ** 2, axis=(1, 2, 3))[[0, -1]]
        self._weights, self.faces = precision / precision.sum(), len(errors)
        self.error, self.noise = self.mean(errors), self.mean(noises)


class ReadingsCrossing(Crossing):
    """The map from resistances u / i at the rows `abmn`, which have the noise `sd`.

    Each electrode has a q of its own in each sheet that is measured, and each of the `drives` the difference of two.
    """

    def __init__(self, abmn: IntArray, sd: FloatArray, case: Case, sheets: Sheets) -> None:
        slab, electrodes = sheets.slab, case.electrodes
        pairs, pair = np.unique(np.sort(abmn[:, :2]) - 1, axis=0, return_inverse=True)
        probed = np.unique(np.linspace(0, len(pairs) - 1, _MOST_DRIVES[slab.dimension]).astype(int))
        self.drives, group = pairs[probed], np.cumsum(np.bincount(pair)) // _GROUP * (len(abmn) > MAX_READINGS)
        super().__init__(sheets, len(self.drives))
        (a, b, m, n), each = abmn.T - 1, np.eye(len(electrodes))
        sheet, middles = np.array([one.sheet for one in electrodes]), np.array([one.middle for one in electrodes])
        drives = each[self.drives[:, 0]] - each[self.drives[:, 1]]
        separate, thicker = np.zeros((2, *each.shape))
        for s in np.unique(sheet):
            block, own = np.ix_(sheet == s, sheet == s), [one for one in electrodes if one.sheet == s]
            separate[block], thicker[block] = sheets.between(s, own)
        self._separate = four_point_voltages(separate, abmn, np.ones(len(abmn)))

        # For each measured sheet, the potential of each electrode by each term of q.
        self._responses = [
            (1 - 2 * s) * (sheet == s)[:, None] * sheets.responses(s, middles) * self._spread
            for s in np.unique(sheet[[m, n]])
        ]
        free = _FREE * sheets.ohms.max() / slab.thickness[0] ** (slab.dimension - 2) * sheet
        between = sum(response @ response.T for response in self._responses) + np.outer(free, free)
        self._groups = []
        for number in np.unique(group[probed]):
            if len(rows := np.flatnonzero(group[pair] == number)) > MAX_READINGS:
                raise InputError(f"{len(rows)} different readings under one drive; probing takes up to {MAX_READINGS}")
            driving, measuring = each[a[rows]] - each[b[rows]], each[m[rows]] - each[n[rows]]
            covariance = (driving @ driving.T) * (measuring @ between @ measuring.T)
            covariance.flat[:: len(rows) + 1] += np.maximum(sd[rows] ** 2, 1e-13 * covariance.diagonal())
            factor = cho_factor(covariance.T, overwrite_a=True, check_finite=False)
            self._groups.append((rows, factor, drives[group[probed] == number] @ driving.T, measuring))
        self._set_drives([drives * (sheet == s) @ sheets.terms(middles) for s in (0, 1)])

        def read(white: FloatArray) -> FloatArray:
            return four_point_voltages(np.sum(self._responses, axis=0) @ white.T, abmn, np.ones(len(abmn)))

        self.prior, changes = np.empty((self._draws, len(drives), len(self.k))), np.empty((self._draws, len(sd)))
        for draw in range(self._draws):
            white = self._rng.standard_normal((len(electrodes), len(self.k)))
            self.prior[draw] = drives @ white * self._unit
            changes[draw] = read(white)
        self._set_errors(
            self._solved(changes) - self.prior, self._solved(sd * self._rng.standard_normal(changes.shape))
        )
        changes = np.array([self._separate, four_point_voltages(thicker, abmn, np.ones(len(abmn)))])
        self._direct[:, np.unique(sheet[[m, n]])] = self._solved(changes).swapaxes(0, 1)
        _, uncracked = self._if_uncracked([each * (sheet == s) @ sheets.terms(middles) for s in (0, 1)])
        self.unseen = self.uncracked - self.mean(self._solved(read(uncracked / np.maximum(self._unit, 1e-300))))

    def by_sheet(self, data: FloatArray) -> FloatArray:
        return self._solved(data - self._separate)[[0, -1]]

    def _solved(self, changes: FloatArray) -> FloatArray:
        """Return the posterior mean by measured sheet, for one change of the resistances or for each of some rows."""
        parts = []
        for rows, factor, overlap, measuring in self._groups:
            loads = cho_solve(factor, changes[..., rows].T, check_finite=False).T
            parts.append((loads[..., None, :] * overlap) @ measuring)
        at_electrodes = np.concatenate(parts, axis=-2)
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
        noise, self._samples, tails = np.zeros((2, len(sd), 1)), [], []
        for number, traces in enumerate(drives):
            points, panel = place_samples(traces, slab)
            check_top(traces, panel)
            level = max(sd[number], _LEAST_IN_TRACES * np.ptp(traces.u) / 2)
            columns, faces = (
                np.column_stack([traces.g * case.metres**2 * slab.depth, traces.u]),
                np.unique(panel[panel < 2]),
            )
            values = np.array(
                [resampler(points[panel == s, :1], grid, slab.length / count)(columns[panel == s]) for s in faces]
            )
            amperes = np.abs(values[..., 0]).sum() * slab.length / count / len(faces)
            series = dct(values.transpose(2, 0, 1), norm="ortho")
            terms[:, faces, number] = series[..., : len(self.k)] / amperes
            tails.append(series[1, 0, len(self.k) :])
            noise[faces, number, 0] = level / amperes * np.sqrt(count / np.bincount(panel)[faces])
            self._samples.append(points[panel == 0, 0])
        (entering, potentials), noise = terms * np.sqrt(slab.length / count), noise * np.sqrt(slab.length / count)
        self._set_drives(entering)
        # Past the series' end there is only noise. Simulations from one seed all have the same.
        self.independent = len(sd) ** 2 / float(np.sum(np.corrcoef(tails) ** 2))
        self._gains, self._separate, errors, noises, seen = [], [], [], [], []
        white = self._rng.standard_normal((3, self._draws, len(sd), len(self.k)))
        self.prior, measured = white[2] * self._unit, np.flatnonzero(noise.all(axis=(1, 2)))
        for s in measured.tolist():
            across, along = sheets.transfers(s)
            # What enters a sheet leaves it evenly by its inner face, but for the q that is sought.
            self._separate.append(_times(along, entering[s]) - _times(across, entering[s] * (self.k == 0)))
            response = (1 - 2 * s) * across * self._spread * ((self.k > 0)[:, None] if across.ndim > 1 else 1)
            self._gains.append([_gain(response, level) for level in noise[s, :, 0]])
            direct = self._solved(-1, self._separate[-1])
            self._direct[:, s] = direct, direct * self._thinning[s]
            errors.append(self._solved(-1, _times(response, white[2])) - self.prior)
            seen.append(self._solved(-1, _times(response, self.uncracked / np.maximum(self._unit, 1e-300))))
            noises.append(self._solved(-1, noise[s] * white[s]))
        self.data = potentials[measured]
        self._set_errors(np.array(errors), np.array(noises))
        self.unseen = self.uncracked - self.mean(np.array(seen))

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
