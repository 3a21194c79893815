"""The fused diameter's interval at each interface, from its profile over the ring and all else."""

import numpy as np

from crackprobe.fit.descent import descend
from crackprobe.fit.profiles import profile
from crackprobe.model.contract import Values
from crackprobe.model.real import blocks
from crackprobe.sizing.real.measurement import Outcome


def sizes(outcome: Outcome) -> tuple[Values, list[tuple[float, float]]]:
    """Return the best values met, and the 95% intervals.

    Each diameter is walked from the fit, and from a stuck weld in the best contact that the process gives.
    """
    model, solution, reduction = outcome.measurement.model, outcome.solution, outcome.reduction
    best, profiles = descend(reduction.problem, solution.values), []
    for number in range(len(best.values[blocks.FUSED])):
        stuck = {name: own.copy() for name, own in best.values.items()}
        stuck[blocks.FUSED][number] = stuck[blocks.RING][number] = 0.0
        stuck[blocks.CONTACT][number] = np.log(model.process.contact[0])
        profiles.append(profile(best, blocks.FUSED, number, [stuck]))
        best = profiles[-1].best
    return reduction.completed(best), [own.interval for own in profiles]
