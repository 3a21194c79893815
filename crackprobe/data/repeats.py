"""Redundancy in readings: repeats, reversed currents, and reciprocal pairs."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.data.records import Readings

# A repeat is an outlier at this many times the median |residual|, which is 6 standard deviations.
_STRAY = 9.0
# Past so many pairs of electrodes, the sums that must close are too costly to find.
_MOST_PAIRS = 2500


@dataclass(frozen=True, eq=False)
class Combined:
    """One reading for each set of four electrodes, with its `sd`. Of its rows, `sizes` is the largest |u|.

    `scatter` is each row's residual, and `unreciprocal` each pair's reciprocal error, both in standard deviations.
    """

    readings: Readings
    sd: FloatArray
    sizes: FloatArray
    scatter: FloatArray
    unreciprocal: FloatArray


class Repeats:
    """Which rows repeat each other, whatever their voltages.

    Each row belongs to a `group`, whose `first` row stands for it, and whose residuals have `freedom` degrees
    of freedom.
    The groups in each row of `pairs` are reciprocal.
    """

    def __init__(self, readings: Readings) -> None:
        abmn = readings.abmn
        drive, sense = np.sort(abmn[:, :2]), np.sort(abmn[:, 2:])
        base = int(abmn.max()) + 1
        keys, first, group = np.unique(np.hstack([drive, sense]) @ base ** np.arange(3, -1, -1), True, True)
        rank = np.argsort(np.argsort(first))
        self.first, self.group = np.sort(first), rank[group]
        # The signs that turn each row's current and voltage the way of its group's first row.
        self._sign_i = np.where(abmn[:, 0] == abmn[self.first[self.group], 0], 1, -1)
        self._sign_u = np.where(abmn[:, 2] == abmn[self.first[self.group], 2], 1, -1)
        forward = np.bincount(self.group, readings.i * self._sign_i > 0)
        count = np.bincount(self.group)
        self._is_reversed = (forward > 0) & (forward < count)
        self.freedom = count - 1 - self._is_reversed

        reciprocal = keys % base**2 * base**2 + keys // base**2
        partner = np.minimum(np.searchsorted(keys, reciprocal), len(keys) - 1)
        paired = np.flatnonzero((keys[partner] == reciprocal) & (keys < reciprocal))
        self.pairs = rank[np.column_stack([paired, partner[paired]])]
        self._orientation = np.where((abmn[:, 0] < abmn[:, 1]) == (abmn[:, 2] < abmn[:, 3]), 1, -1)[self.first]

    def combine(self, readings: Readings, sd: FloatArray) -> Combined:
        """Fit u = r i to the repeats of each reading, and u = r i + offset where the current was reversed.

        A thermal voltage stays when the current turns round, so the second fit removes it. The combined reading
        takes the current at which one reading would be as good, if all had the same `sd`.
        """
        if len(self.first) == len(sd):
            single, combined_sd, sizes, scatter = readings, sd, np.abs(readings.u), 0 * sd
        else:
            group, weights = self.group, sd**-2
            share = weights * (self._is_reversed / np.bincount(group, weights))[group]
            i, u = readings.i * self._sign_i, readings.u * self._sign_u
            centred_i, centred_u = (x - np.bincount(group, share * x)[group] for x in (i, u))
            precision = np.bincount(group, weights * centred_i**2)
            r = np.bincount(group, weights * centred_i * centred_u) / precision
            current = np.sqrt(np.bincount(group, i**2)) * np.sign(i[self.first])
            lines = self.first + 1 if readings.lines is None else readings.lines[self.first]
            single = Readings(readings.abmn[self.first], current, r * current, source=readings.source, lines=lines)
            combined_sd, sizes = np.abs(current) / np.sqrt(precision), np.zeros(len(r))
            np.maximum.at(sizes, group, np.abs(r[group] * i))
            scatter = (centred_u - r[group] * centred_i) / sd
        r, r_sd = (self._orientation * single.u / single.i)[self.pairs], (combined_sd / single.i)[self.pairs]
        return Combined(single, combined_sd, sizes, scatter, (r[:, 0] - r[:, 1]) / np.hypot(*r_sd.T))


def stray_rows(readings: Readings, sd: FloatArray) -> IntArray:
    """Return the outliers: rows that differ from two or more repeats which agree. Only the ratios of `sd` matter."""
    kept = np.arange(len(readings.u))
    while (repeats := Repeats(part := readings.take(kept))).freedom.max() > 1:
        sizes, freedom = np.abs(repeats.combine(part, sd[kept]).scatter), repeats.freedom[repeats.group]
        worst = np.zeros(len(repeats.first))
        np.maximum.at(worst, repeats.group, sizes)
        limit = max(_STRAY * np.median(sizes[freedom > 0]), 1e-9 * np.median(np.abs(part.u / sd[kept])))
        if not (stray := (sizes == worst[repeats.group]) & (sizes > limit) & (freedom > 1)).any():
            break
        kept = kept[~stray]
    return np.setdiff1d(np.arange(len(readings.u)), kept)


def closure_errors(readings: Readings, sd: FloatArray) -> tuple[float, int]:
    """Return the chi-square of the part of u that no resistances between the electrodes can give, and its freedom.

    Reciprocal pairs and all other sums of readings that must close are in it.
    """
    (a, b, m, n), u = readings.abmn.T, readings.u
    ends = np.sort(np.array([[m, a], [m, b], [n, a], [n, b]]), axis=1)
    pairs, columns = np.unique(ends[:, 0] * (ends.max() + 1) + ends[:, 1], return_inverse=True)
    if len(pairs) > _MOST_PAIRS:
        return 0.0, 0
    weights, rows = np.outer([1, -1, -1, 1], readings.i / sd), np.tile(np.arange(len(u)), 4)
    table, white = csr_array((weights.ravel(), (rows, columns.ravel())), (len(u), len(pairs))), u / sd
    squares, directions = np.linalg.eigh((table.T @ table).toarray())
    seen = squares > 1e-10 * squares.max()
    left = white - table @ (directions[:, seen] / squares[seen] @ (directions[:, seen].T @ (table.T @ white)))
    return float(left @ left), len(u) - int(seen.sum())
