"""Keeping a joint physical as it is moved: welds shrink away, merge, and stay on the slab."""

from itertools import combinations

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Slab
from crackprobe.case.shapes import gap
from crackprobe.inverse.contract import Values
from crackprobe.model.ideal.joint import WELDS, Neck, necks_of, with_necks
from crackprobe.model.sheets import OPENING

# In thicknesses: the least radius of a weld, and the least crack beside one.
LEAST_RADIUS, LEAST_GAP = 1e-3, 5e-3
# In one step a radius, a crack or the opening falls to no less than this share of itself.
_SHRINKING = 0.25
# The largest ratio of a nugget's axes. It was tuned with the search; see `moves`.
_MOST_OBLONG = 5.0
# In thicknesses: the quadrature follows no larger nugget, and one that grows faster in a step is costly to evaluate.
MOST_NUGGET_RADIUS, _MOST_GROWTH = 11.0, 1.5


def physical(slab: Slab, old: Values, new: Values, crossing: bool) -> Values:
    """Return the nearest physical joint to `new`, coming from `old`. Current that is `crossing` needs a weld."""
    new = {**new, OPENING: np.maximum(new[OPENING], _SHRINKING * old[OPENING])}
    if slab.dimension == 2 and _tips_stay_apart(slab, old[WELDS], new[WELDS]):
        return new
    t, before, steps = min(slab.thickness), necks_of(old), new[WELDS] - old[WELDS]
    necks = [_stepped(neck, step, t) for neck, step in zip(before, steps, strict=True)]
    for a, b in combinations(range(len(necks)), 2):
        was, now = gap(before[a], before[b]), gap(necks[a], necks[b])
        if now < min(t, _SHRINKING * was):
            share = (1 - _SHRINKING) * was / (was - now)
            necks[a], necks[b] = (_stepped(before[k], share * steps[k], t) for k in (a, b))
    kept = [neck for neck in necks if neck.radii[0] > LEAST_RADIUS * t]
    if not kept and crossing:
        kept = [_widened(necks[0], LEAST_RADIUS * t)]
    return settled(slab, new, kept)


def _tips_stay_apart(slab: Slab, old: FloatArray, new: FloatArray) -> bool:
    """Tell whether a step in 2D meets no limit, as nearly all do. That is far quicker to see than to enforce."""
    end, least = slab.length / 2, LEAST_GAP * min(slab.thickness)
    was, now = [-end, *old.ravel().tolist(), end], [-end, *new.ravel().tolist(), end]
    return all(now[k + 1] - now[k] > max(least, _SHRINKING * (was[k + 1] - was[k])) for k in range(len(now) - 1))


def _stepped(neck: Neck, step: FloatArray, thickness: float) -> Neck:
    new = Neck.from_row(neck.row + step)
    growth = (new.radii[-1] - neck.radii[-1]) / (_MOST_GROWTH * thickness)
    if len(neck.middle) == 2 and growth > 1:
        new = Neck.from_row(neck.row + step / growth)
    return _widened(new, _SHRINKING * neck.radii[0])


def settled(slab: Slab, values: Values, necks: list[Neck]) -> Values:
    """Return the values with these welds, cut to fit the slab and merged where they touch."""
    t = min(slab.thickness)
    if slab.dimension == 3:
        necks = [Neck(neck.middle, neck.axes * min(1, MOST_NUGGET_RADIUS * t / neck.radii[-1])) for neck in necks]
    necks = [_inside(neck, slab.extent / 2 - LEAST_GAP * t, LEAST_RADIUS * t) for neck in necks]
    for first, second in combinations(necks, 2):
        if gap(first, second) < LEAST_GAP * t:
            return settled(
                slab, values, [merged(first, second), *(neck for neck in necks if neck not in (first, second))]
            )
    return with_necks(values, necks)


def merged(first: Neck, second: Neck) -> Neck:
    """Return one weld in place of two: their hull in 2D, the ellipse with their moments in 3D."""
    if len(first.middle) == 1:
        ends = [neck.middle + sign * neck.radii for neck in (first, second) for sign in (-1, 1)]
        return Neck.round((np.min(ends, axis=0) + np.max(ends, axis=0)) / 2, float(np.ptp(ends)) / 2)
    share = first.radii.prod() / (first.radii.prod() + second.radii.prod())
    apart = second.middle - first.middle
    square = share * first.axes @ first.axes + (1 - share) * (
        second.axes @ second.axes + 4 * share * np.outer(apart, apart)
    )
    squares, directions = np.linalg.eigh(square)
    return Neck(first.middle + (1 - share) * apart, directions * np.sqrt(squares) @ directions.T)


def _widened(neck: Neck, least: float) -> Neck:
    least = max(least, neck.radii[-1] / _MOST_OBLONG)
    if neck.radii[0] >= least:
        return neck
    radii, directions = np.linalg.eigh(neck.axes)
    return Neck(neck.middle, directions * np.maximum(radii, least) @ directions.T)


def _inside(neck: Neck, limit: FloatArray, least: float) -> Neck:
    reach = np.linalg.norm(neck.axes, axis=1)
    if (np.abs(neck.middle) + reach <= limit).all():
        return neck
    low = np.clip(neck.middle - reach, -limit, limit - 4 * least)
    high = np.clip(neck.middle + reach, -limit + 4 * least, limit)
    return Neck((low + high) / 2, neck.axes * np.min((high - low) / (2 * reach)))
