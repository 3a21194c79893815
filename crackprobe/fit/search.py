"""Finding how many welds there are and where, with no first guess.

A fit grows by whichever new weld or new crack best explains what is left, and sheds what it can do without.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.special import chdtri

from crackprobe.case.shapes import gap
from crackprobe.fit.descent import Solution, descend
from crackprobe.fit.problem import Anchor, Problem
from crackprobe.model.ideal.joint import Joint, Neck
from crackprobe.model.ideal.limits import merged, settled
from crackprobe.model.ideal.moves import additions, combs, first_guesses, hollowed, hollows, rises

MAX_WELDS = {2: 16, 3: 4}
# The chance that noise alone earns a weld at one given place.
_FALSE_ALARM = 3e-5
# While the model is far off, what a further weld must save: a fifth of the misfit in 2D, half of it in 3D.
_FAR_OFF_PRICE = {2: 5.0, 3: 17.0}
# How many additions are followed downhill before the search gives up.
_TRIES = {2: 6, 3: 2}
_RACERS, _RACE_STEPS = 3, 2
# A weld or a crack is in doubt below this many of its standard deviations, and a crack below this many thicknesses.
_DOUBT, _FAR_OFF_DOUBT, _SHORT_CRACK = 12.0, 3.0, 2.0


def first_fit(problem: Problem) -> Solution:
    """Return the best fit with no weld or one."""
    fits = [] if problem.model.crossing else [descend(problem, problem.prior.nominal)]
    if fits and not problem.excess(fits[0].residual):
        return fits[0]
    for start in _starts(problem, fits[:1]):
        fits.append(descend(problem, start, rival=min((fit.cost for fit in fits), default=np.inf)))
        if not problem.excess(fits[-1].residual):
            break
    return min(fits, key=lambda fit: merit(problem, fit))


def search(problem: Problem, start: Solution) -> Solution:
    """Return the joint that explains the data with the fewest welds, or failing that the best one found."""
    best, fresh = _pruned(problem, start), iter(combs(problem))
    for _ in range(2 * MAX_WELDS[problem.model.slab.dimension]):
        trials = (
            _pruned(problem, descend(problem, joint, rival=best.cost)) for joint in _next_joints(problem, best, fresh)
        )
        better = next((trial for trial in trials if merit(problem, trial) < merit(problem, best) - 1), None)
        if better is None:
            break
        best = better
    return best


def price(problem: Problem) -> float:
    """Return the fall of chi-square that a weld must bring."""
    return float(chdtri(problem.each, _FALSE_ALARM))


def doubtful(problem: Problem, solution: Solution) -> bool:
    """Tell whether a weld or a crack between two may be needless."""
    return next(_simpler(problem, solution, 0.0), None) is not None


def _starts(problem: Problem, unjoined: list[Solution]) -> Iterator[Anchor | Joint]:
    """Yield the winner of a short race between first guesses, then other starts."""
    race = [descend(problem, joint, steps=_RACE_STEPS) for joint in first_guesses(problem)[:_RACERS]]
    race.sort(key=lambda fit: fit.cost)
    yield race[0].anchor
    for fit in unjoined:  # a weld that no current has to cross may be a small change to the fit without one
        yield from additions(problem, fit, 0.0)[: _TRIES[problem.model.slab.dimension] // 2]
    yield from (fit.anchor for fit in race[1:2])


def _next_joints(problem: Problem, best: Solution, fresh: Iterator[Joint]) -> Iterator[Joint]:
    dimension, far_off = problem.model.slab.dimension, problem.excess(best.residual) > 0
    if len(best.joint.necks) < MAX_WELDS[dimension]:
        ranked = additions(problem, best, 0.0 if far_off else price(problem) / 2)[: _TRIES[dimension]]
        yield from [*ranked[:1], *hollowed(problem, best.joint), *ranked[1:]] if far_off else ranked
        if dimension == 2 and not far_off:  # a short crack need not lead downhill to a long one
            long = [joint for neck in best.joint.necks for _, joint in hollows(problem, best.joint, neck)]
            rise = rises(problem, best, long)
            yield from (long[k] for k in np.argsort(rise)[:2] if rise[k] < -price(problem) / 4)
    while far_off and (joint := next(fresh, None)):
        yield joint


def merit(problem: Problem, solution: Solution) -> float:
    """Return the cost plus the price of the welds. Any fit that explains the data beats any that is far off."""
    count, residual, weld = len(solution.joint.necks), solution.residual / problem.sd, price(problem)
    if problem.excess(solution.residual) > 3 * weld * problem.sd**2:
        return solution.cost + _FAR_OFF_PRICE[problem.model.slab.dimension] * count + weld * MAX_WELDS[2]
    return float(residual @ residual + solution.penalty) + weld * count


def _pruned(problem: Problem, best: Solution) -> Solution:
    """Drop welds and close cracks that the data do not insist on."""
    far_off = problem.excess(best.residual) > 0
    for necks in _simpler(problem, best, 0.0 if far_off else _SHORT_CRACK * problem.thickness):
        trial = descend(problem, settled(problem, best.joint, necks), steps=12)
        if merit(problem, trial) < merit(problem, best):
            return _pruned(problem, trial)
    return best


def _simpler(problem: Problem, solution: Solution, short: float) -> Iterator[list[Neck]]:
    """Yield the welds less one that is in doubt, or with two merged across a crack that is in doubt or `short`."""
    necks, each = solution.joint.necks, problem.each
    spreads = np.sqrt(np.diag(solution.covariance)[: each * len(necks)]).reshape(-1, each).max(axis=1, initial=0)
    spreads *= _FAR_OFF_DOUBT if problem.excess(solution.residual) else _DOUBT
    for neck, spread in zip(necks, spreads, strict=True):
        if neck.radii[0] < spread and len(necks) > problem.model.crossing:
            yield [other for other in necks if other is not neck]
    for a, b in combinations(range(len(necks)), 2):
        if (b == a + 1 or each > 2) and gap(necks[a], necks[b]) < max(spreads[a] + spreads[b], short):
            yield [merged(necks[a], necks[b]), *(neck for k, neck in enumerate(necks) if k not in (a, b))]
