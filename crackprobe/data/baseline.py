"""Matching a baseline's rows to those of the data."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from crackprobe.data.records import Readings, Traces
from crackprobe.errors import InputError

_CURE = "read the rig in the same way in both states"
# Samples are at the same place, and have the same current density, within this share of the largest.
_SAME = 1e-6


def matched(baseline: Readings | Traces, data: Readings | Traces) -> Readings | Traces:
    """Return the baseline with the data's rows, in their order and at their currents.

    If it lists other rows, or in another order, its repeats are averaged.
    """
    if isinstance(data, Readings) and isinstance(baseline, Readings):
        return _readings(baseline, data)
    if isinstance(data, Traces) and isinstance(baseline, Traces):
        return _traces(baseline, data)
    kinds = ("readings", "traces") if isinstance(baseline, Readings) else ("traces", "readings")
    raise InputError(f"{baseline.source}: the baseline holds {kinds[0]}, and the data {kinds[1]}; {_CURE}")


def _readings(baseline: Readings, data: Readings) -> Readings:
    if np.array_equal(baseline.abmn, data.abmn):  # row by row, which also cancels what differs between repeats
        scale = data.i / baseline.i
        sd = None if baseline.sd is None else np.abs(scale) * baseline.sd
        return Readings(data.abmn, data.i, scale * baseline.u, sd=sd, source=baseline.source)
    abmn, count = np.vstack([baseline.abmn, data.abmn]), len(baseline.u)
    signs = np.ones(len(abmn))
    keys, group = np.unique(abmn, axis=0, return_inverse=True)
    if not np.isin(group[count:], group[:count]).all():  # only then are readings with reversed leads used
        signs = np.sign(abmn[:, 1] - abmn[:, 0]) * np.sign(abmn[:, 3] - abmn[:, 2])
        keys, group = np.unique(np.hstack([np.sort(abmn[:, :2]), np.sort(abmn[:, 2:])]), axis=0, return_inverse=True)
    baseline_group, data_group, i = group.ravel()[:count], group.ravel()[count:], baseline.i * signs[:count]
    weights = np.bincount(baseline_group, i**2, len(keys))[data_group]
    if not weights.all():
        row = int(weights.argmin())
        reading = ",".join(map(str, data.abmn[row]))
        raise InputError(
            f"{baseline.source}: the baseline has other readings: it lacks {reading} of {data.place(row)}; {_CURE}"
        )
    scale = data.i * signs[count:] / weights
    sd = (
        None
        if baseline.sd is None
        else np.abs(scale) * np.bincount(baseline_group, (i * baseline.sd) ** 2)[data_group] ** 0.5
    )
    return Readings(
        data.abmn,
        data.i,
        scale * np.bincount(baseline_group, i * baseline.u)[data_group],
        sd=sd,
        source=baseline.source,
    )


def _traces(baseline: Traces, data: Traces) -> Traces:
    if baseline.points.shape[1] != data.points.shape[1]:
        raise InputError(f"{baseline.source}: the baseline and the data differ in dimension; {_CURE}")
    distance, rows = KDTree(baseline.points).query(data.points)
    unmatched = (distance > _SAME * np.ptp(data.points)) | (
        np.abs(baseline.g[rows] - data.g) > _SAME * np.abs(data.g).max()
    )
    if unmatched.any():
        place = data.place(int(unmatched.argmax()))
        raise InputError(f"{baseline.source}: the baseline has no sample with the place and the g of {place}; {_CURE}")
    return replace(data, u=baseline.u[rows], source=baseline.source, lines=None)
