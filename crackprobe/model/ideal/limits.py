"""Keeping a joint physical as it is moved: welds shrink away, merge, and stay on the slab."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case.shapes import gap
from crackprobe.fit.problem import Problem
from crackprobe.model.ideal.joint import OPENING, THICKNESS, Joint, Neck
from crackprobe.model.ideal.ports import THICKNESS_RANGE

# In thicknesses: the least radius of a weld, and the least crack beside one.
LEAST_RADIUS, LEAST_GAP = 1e-3, 5e-3
# In one step a radius, a crack or the opening falls to no less than this share of itself.
_SHRINKING = 0.25
_LEAST_OPENING = 1e-4
_MOST_OBLONG = 5.0
# In thicknesses: the quadrature follows no larger nugget.
MOST_NUGGET_RADIUS = 11.0
# How far a log conductivity, and an extra in its prior's spreads, may stray: short of overflow.
_LOG_RANGE, _MOST_SPREADS = 25.0, 12.0


def moved(problem: Problem, joint: Joint, step: FloatArray) -> Joint:
    """Return the nearest physical joint to the one a step away. The step is in an anchor's parameters."""
    prior, each, t = problem.prior, problem.each, problem.thickness
    new = prior.place(joint, prior.coordinates(joint) + step[each * len(joint.necks) :])
    nominal, sheets = prior.nominal.sheets, new.sheets
    thickness = nominal[THICKNESS:OPENING]
    sheets[THICKNESS:OPENING] = np.clip(new.thickness, thickness / THICKNESS_RANGE, thickness * THICKNESS_RANGE)
    sheets[OPENING] = max(sheets[OPENING], _SHRINKING * joint.opening, _LEAST_OPENING * nominal[OPENING])
    sheets[OPENING + 1 :] = np.clip(sheets, nominal - _LOG_RANGE, nominal + _LOG_RANGE)[OPENING + 1 :]
    steps = step[: each * len(joint.necks)].reshape(-1, each)
    necks = [_stepped(old, own) for old, own in zip(joint.necks, steps, strict=True)]
    for a, b in combinations(range(len(necks)), 2):
        if (after := gap(necks[a], necks[b])) < t and after < _SHRINKING * (
            before := gap(joint.necks[a], joint.necks[b])
        ):
            share = (1 - _SHRINKING) * before / (before - after)
            necks[a], necks[b] = (_stepped(joint.necks[k], share * steps[k]) for k in (a, b))
    kept = [neck for neck in necks if neck.radii[0] > LEAST_RADIUS * t]
    if not kept and problem.model.crossing:
        kept = [_widened(necks[0], LEAST_RADIUS * t)]
    limit = _MOST_SPREADS * problem.model.spreads
    return settled(problem, replace(new, extras=np.clip(new.extras, -limit, limit)), kept)


def _stepped(neck: Neck, step: FloatArray) -> Neck:
    return _widened(Neck.from_vector(neck.vector + step), _SHRINKING * neck.radii[0])


def settled(problem: Problem, joint: Joint, necks: list[Neck]) -> Joint:
    """Return the joint with these welds, cut to fit the slab and merged where they touch."""
    t, extent = problem.thickness, problem.model.slab.extent
    if len(extent) == 2:
        necks = [Neck(neck.middle, neck.axes * min(1, MOST_NUGGET_RADIUS * t / neck.radii[-1])) for neck in necks]
    necks = [_inside(neck, extent / 2 - LEAST_GAP * t, LEAST_RADIUS * t) for neck in necks]
    for one, other in combinations(necks, 2):
        if gap(one, other) < LEAST_GAP * t:
            return settled(problem, joint, [merged(one, other), *(neck for neck in necks if neck not in (one, other))])
    return joint.with_necks(necks)


def merged(one: Neck, other: Neck) -> Neck:
    """Return one weld in place of two: their hull in 2D, the ellipse with their moments in 3D."""
    if len(one.middle) == 1:
        ends = [neck.middle + sign * neck.radii for neck in (one, other) for sign in (-1, 1)]
        return Neck.round((np.min(ends, axis=0) + np.max(ends, axis=0)) / 2, float(np.ptp(ends)) / 2)
    share = one.radii.prod() / (one.radii.prod() + other.radii.prod())
    apart = other.middle - one.middle
    square = share * one.axes @ one.axes + (1 - share) * (other.axes @ other.axes + 4 * share * np.outer(apart, apart))
    squares, directions = np.linalg.eigh(square)
    return Neck(one.middle + (1 - share) * apart, directions * np.sqrt(squares) @ directions.T)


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
