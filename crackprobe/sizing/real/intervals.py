"""The fused diameter's interval at each interface, from its profile over the ring and all else."""

from copy import copy
from dataclasses import replace

import numpy as np

from crackprobe.arrays import BoolArray
from crackprobe.inverse.contract import Values
from crackprobe.inverse.descent import descend
from crackprobe.inverse.problem import Minimum, Problem
from crackprobe.inverse.profiles import WITHIN, ProfileLikelihood, ReducedProblem, profile
from crackprobe.model.real import blocks
from crackprobe.sizing.estimate import CONFIDENCE
from crackprobe.sizing.real.coarse import RealFit
from crackprobe.sizing.real.fitting import reduced_to_interfaces

# These numbers were tuned on the coverage and the false passes in `benchmarks/welds.py`, seeds below 2000.
# A rim that is not round has no one diameter. Its mean width lies within these shares below and above the diameter of
# the round weld that acts alike: lobes widen a rim more than they add to what it conducts.
_SHAPE = np.array([0.02, 0.035])
# A nugget of less than this many tips cannot be told from a patch of better contact.
_SPECK = 0.05
# The shares of the interval's lower end that are tried in the best contact, and what that contact costs in chi-square.
_SMALLER, _AT_THE_EDGE = (0.0, 0.7), 1.9


def linear(result: RealFit) -> tuple[Values, list[tuple[float, float]]]:
    """Return the fitted values, and the 95% intervals from the curvature alone."""
    sizes, reach = result.minimum.values[blocks.FUSED], CONFIDENCE * result.minimum.sd(blocks.FUSED)
    ends = zip(np.maximum(sizes - reach, 0).tolist(), (sizes + reach).tolist(), strict=True)
    return result.minimum.values, list(ends)


def profiled(result: RealFit, ruled_out: float = WITHIN) -> tuple[Values, list[tuple[float, float]]]:
    """Return the best values met, and the 95% intervals.

    Each diameter is walked from the fit, and from a stuck weld in the best contact that the process gives.
    A weld in that contact is `ruled_out` by so much chi-square.
    """
    model, minimum, reduced = result.model, result.minimum, reduced_to_interfaces(result)
    best, profiles = descend(reduced.problem, minimum.values), []
    edge = blocks.contact_score(model.process.contact[0], model.process)
    for number in range(len(best.values[blocks.FUSED])):
        stuck = {name: block.copy() for name, block in best.values.items()}
        stuck[blocks.FUSED][number] = stuck[blocks.RING][number] = 0.0
        stuck[blocks.CONTACT][number] = edge
        profiles.append(profile(best, blocks.FUSED, number, [stuck]))
        best = profiles[-1].best
    intervals = [_widened(walked, number, _SPECK * model.tip) for number, walked in enumerate(profiles)]
    for number, (low, high) in enumerate(intervals):
        intervals[number] = _in_the_best_contact(reduced, best, number, edge, low, ruled_out), high
    return reduced.completed(best), intervals


def holding(reduced: ReducedProblem, names: tuple[str, ...], interfaces: BoolArray) -> Problem:
    """Return the problem in which some blocks keep their starting values at some interfaces."""
    part = copy(reduced.problem.model)
    part.blocks = tuple(
        replace(block, sd=np.where(interfaces, 0.0, block.sd)) if block.name in names else block
        for block in part.blocks
    )
    return reduced.posed(part)


def _in_the_best_contact(
    reduced: ReducedProblem, best: Minimum, number: int, edge: float, low: float, ruled_out: float
) -> float:
    """Return a diameter below `low` that explains the data in the process's best contact, or else `low`.

    That contact is one which the process makes, so the data must rule it out. Its prior alone may not.
    """
    problem = holding(reduced, (blocks.FUSED, blocks.CONTACT), np.arange(len(best.values[blocks.FUSED])) == number)
    for size in (share * low for share in _SMALLER if low):
        start = {name: block.copy() for name, block in best.values.items()}
        start[blocks.FUSED][number], start[blocks.CONTACT][number], start[blocks.RING][number] = size, edge, 0.0
        enough = best.chi_square + ruled_out - _AT_THE_EDGE
        if descend(problem, start, steps=8, to_beat=enough, negligible=0.1).chi_square < enough:
            return size
    return low


def _widened(walked: ProfileLikelihood, number: int, least: float) -> tuple[float, float]:
    size = float(walked.best.values[blocks.FUSED][number])
    low, high = np.hypot(np.subtract(walked.interval, size), _SHAPE * size).tolist()
    return size - low if size - low > least else 0.0, size + high
