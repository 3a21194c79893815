"""The fused diameter's interval at each interface, from its profile over the ring and all else."""

import numpy as np

from crackprobe.fit.descent import descend
from crackprobe.fit.profiles import Profile, profile
from crackprobe.model.contract import Values
from crackprobe.model.real import blocks
from crackprobe.sizing.real.measurement import Outcome

# A rim that is not round has no one diameter. Its mean width lies within these shares below and above the diameter of
# the round weld that acts alike: lobes widen a rim more than they add to what it conducts.
_SHAPE = np.array([0.02, 0.035])
# A nugget of less than this many tips cannot be told from a patch of better contact.
_SPECK = 0.05


def sizes(outcome: Outcome) -> tuple[Values, list[tuple[float, float]]]:
    """Return the best values met, and the 95% intervals.

    Each diameter is walked from the fit, and from a stuck weld in the best contact that the process gives.
    """
    model, solution, reduction = outcome.measurement.model, outcome.solution, outcome.reduction
    best, profiles = descend(reduction.problem, solution.values), []
    for number in range(len(best.values[blocks.FUSED])):
        stuck = {name: own.copy() for name, own in best.values.items()}
        stuck[blocks.FUSED][number] = stuck[blocks.RING][number] = 0.0
        stuck[blocks.CONTACT][number] = blocks.contact_score(model.process.contact[0], model.process)
        profiles.append(profile(best, blocks.FUSED, number, [stuck]))
        best = profiles[-1].best
    return reduction.completed(best), [_widened(own, number, _SPECK * model.tip) for number, own in enumerate(profiles)]


def _widened(walked: Profile, number: int, least: float) -> tuple[float, float]:
    size = float(walked.best.values[blocks.FUSED][number])
    low, high = np.hypot(np.subtract(walked.interval, size), _SHAPE * size).tolist()
    return size - low if size - low > least else 0.0, size + high
