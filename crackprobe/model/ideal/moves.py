"""Joints worth trying next: lone welds, one more weld, one more crack, and fresh starts."""

from collections.abc import Iterator

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case.shapes import gap, margin
from crackprobe.fit.descent import Solution
from crackprobe.fit.problem import Problem
from crackprobe.model.ideal.joint import Joint, Neck
from crackprobe.model.ideal.limits import settled

_MAX_SITES = {2: 64, 3: 49}
# How much a wrong size and wrong sheets may scale the data of a first guess.
_MOST_SCALING = 1.6
_COMBS = (5, 9)
# In thicknesses: the radius of a trial weld and the length of a trial crack.
_TRIAL_RADIUS, _TRIAL_CRACK = 0.15, 0.4
# Long cracks to try inside a weld: their share of it, and their place in its radii.
_HOLLOWS = ((0.25, -0.5), (0.25, 0.0), (0.25, 0.5), (0.5, -0.25), (0.5, 0.0), (0.5, 0.25), (0.75, 0.0))
# A fit is close if its chi-square is less than this beyond the noise's.
_CLOSE = 1e4


def first_guesses(problem: Problem) -> list[Joint]:
    """Return lone welds in distinct places, by how well their data match after some scaling."""
    t, offsets = problem.thickness, problem.model.offsets(True)
    joints = lone_welds(problem, problem.prior.nominal, 2 * t if problem.each == 2 else 1.2 * t)
    table = _predictions(problem, joints)
    table -= table @ offsets.T @ offsets
    match, squares = table @ problem.u, (table**2).sum(axis=1)
    scale = np.clip(match / squares, 1 / _MOST_SCALING, _MOST_SCALING)
    places = np.array([joint.necks[0].middle for joint in joints])
    return [joints[k] for k in _apart(places, np.argsort(scale * (scale * squares - 2 * match)).tolist(), 3 * t)]


def additions(problem: Problem, best: Solution, least: float) -> list[Joint]:
    """Return joints with one more weld, the most promising first, that may lower chi-square by `least`."""
    joint, t = best.joint, problem.thickness
    splits = [split for neck in joint.necks for split in _splits(problem, joint, neck)]
    if joint.necks:
        trials = [Neck.round(site, _TRIAL_RADIUS * t) for site in _sites(problem, t)]
        free = [new for new in trials if all(gap(new, neck) > 0.1 * t for neck in joint.necks)]
        joints, places = ([settled(problem, joint, [*joint.necks, new]) for new in free], [new.middle for new in free])
    else:
        joints = lone_welds(problem, joint, t / 2)
        places = [lone.necks[0].middle for lone in joints]
    cracks = [split for _, split in splits]
    strength, match = np.hstack([evidence(problem, best, joints), evidence(problem, best, cracks, faint=True)])
    joints, places = joints + cracks, places + [place for place, _ in splits]
    score = np.maximum(match, 0) ** 2 / np.maximum(strength, 1e-300)
    order = [k for k in np.argsort(-score).tolist() if score[k] >= least]
    return [joints[k] for k in _apart(np.array(places), order, 1.5 * t)]


def hollowed(problem: Problem, joint: Joint) -> list[Joint]:
    """Return joints that keep only the ends of a long weld. Far off, one weld tends to swallow its neighbours."""
    t, joints = problem.thickness, []
    for neck in sorted(joint.necks, key=lambda neck: -neck.radii[-1]):
        if neck.radii[-1] > max(2.5 * t, 1.3 * neck.radii[:-1].sum()):
            joints.append(cracked(problem, joint, neck, 0.0, 2 * neck.radii[-1] - min(4 * t, neck.radii[-1])))
    return joints


def combs(problem: Problem) -> list[Joint]:
    """Return rows of many small welds: a fresh start in 2D, from which the needless ones shrink away."""
    (low, high), t = problem.model.window, problem.thickness
    joints = []
    for count in _COMBS if len(low) == 1 else ():
        if (pitch := float(high[0] - low[0]) / count) > t:
            teeth = [Neck.round(low + pitch * (k + 0.5), min(pitch / 4, t)) for k in range(count)]
            joints.append(settled(problem, problem.prior.nominal, teeth))
    return joints


def lone_welds(problem: Problem, joint: Joint, radius: float) -> list[Joint]:
    """Return the joint with one round weld, for each of many places."""
    extent = problem.model.slab.extent
    radius = min(radius, float(extent.min()) / 8)
    necks = [
        Neck.round(site, radius)
        for site in [*_sites(problem, radius if len(extent) == 2 else 1.5 * radius), 0 * extent]
    ]
    return [joint.with_necks([neck]) for neck in necks if margin(neck, extent) > 0.02 * radius]


def hollows(problem: Problem, joint: Joint, neck: Neck) -> Iterator[tuple[float, Joint]]:
    """Yield lengths of a long crack inside a 2D weld, each with its joint."""
    radius = float(neck.radii[0])
    for share, place in _HOLLOWS:
        yield 2 * share * radius, cracked(problem, joint, neck, place * radius, 2 * share * radius)


def _splits(problem: Problem, joint: Joint, neck: Neck) -> Iterator[tuple[FloatArray, Joint]]:
    """Yield places along a weld's long axis, each with the joint that a short crack there would leave."""
    radius, along, crack = neck.radii[-1], np.linalg.eigh(neck.axes)[1][:, -1], _TRIAL_CRACK * problem.thickness
    count = int(np.clip(2 * radius / problem.thickness, 1, 16 if len(along) == 1 else 1))
    for s in radius * np.linspace(-1, 1, count + 2)[1:-1]:
        yield (neck.middle + s * along, cracked(problem, joint, neck, s, min(crack, radius - abs(s), radius / 2)))


def evidence(problem: Problem, best: Solution, joints: list[Joint], faint: bool = False) -> FloatArray:
    """Return the chi-square that each other joint's change of the data amounts to, and its product with the
    residual. Both leave out what the present parameters could make up for.

    The change that a crack makes is so `faint` that the coarse model's error can drown it, once the fit is close.
    In 3D the fine model is too dear for that.
    """
    if not joints:
        return np.empty((2, 0))
    fine = faint and problem.each == 2 and problem.excess(best.residual) < _CLOSE * problem.sd**2
    table = _predictions(problem, [best.joint, *joints], fine)
    variance, anchor = problem.variance(best.residual), best.anchor
    changes = table[1:] - table[0]
    changes -= changes @ anchor.offsets.T @ anchor.offsets
    answers = changes @ anchor.jacobian.T / variance @ best.covariance
    left, z = changes - answers @ anchor.jacobian, answers[:, anchor.free :]
    strength = (left**2).sum(axis=1) / variance + (z**2).sum(axis=1)
    return np.array([strength, left @ best.residual / variance + z @ best.z])


def rises(problem: Problem, best: Solution, joints: list[Joint]) -> FloatArray:
    """Return by how much each other joint, which has more cracks, would raise chi-square."""
    strength, match = evidence(problem, best, joints, faint=True)
    return strength - 2 * match


def cracked(problem: Problem, joint: Joint, neck: Neck, s: float, crack: float) -> Joint:
    """Return the joint with a crack across a weld, at `s` from its centre along its long axis."""
    radii, directions = np.linalg.eigh(neck.axes)
    necks = [other for other in joint.necks if other is not neck]
    for low, high in ((-radii[-1], s - crack / 2), (s + crack / 2, radii[-1])):
        half = (high - low) / 2
        axes = directions * np.append(np.minimum(radii[:-1], 1.5 * half), half) @ directions.T
        necks.append(Neck(neck.middle + directions[:, -1] * (low + high) / 2, axes))
    return settled(problem, joint, necks)


def _sites(problem: Problem, step: float) -> FloatArray:
    """Return places to try a weld: a grid where the data look, and a coarser one over the rest of the slab."""
    slab, (low, high) = problem.model.slab, problem.model.window
    most = round(_MAX_SITES[slab.dimension] ** (1 / (slab.dimension - 1)))
    step *= 1 if slab.dimension == 2 else 1.25

    def grid(low: FloatArray, high: FloatArray, most: int) -> FloatArray:
        counts = np.clip((high - low) / step, 3, most).astype(int)
        axes = [a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, counts, strict=True)]
        return np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])

    low, high = np.maximum(low - step, -slab.extent / 2), np.minimum(high + step, slab.extent / 2)
    wide = grid(-slab.extent / 2, slab.extent / 2, 4 if slab.dimension == 3 else 16)
    return np.vstack([grid(low, high, most), wide[((wide < low) | (wide > high)).any(axis=1)]])


def _predictions(problem: Problem, joints: list[Joint], fine: bool = False) -> FloatArray:
    return np.vstack([problem.model.predict(joint, fine=fine, varied=False) for joint in joints])


def _apart(places: FloatArray, order: list[int], distance: float) -> list[int]:
    """Thin out an order, so that no place lies within `distance` of an earlier one."""
    kept: list[int] = []
    for k in order:
        if not kept or np.linalg.norm(places[kept] - places[k], axis=1).min() > distance:
            kept.append(k)
    return kept
