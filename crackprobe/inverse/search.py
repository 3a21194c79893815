"""Finding how many rows a repeated block has, such as welds, with no first guess.

This is stepwise model selection, which minimizes chi-square + complexity penalty * rows. A matched filter ranks the
rows that might be added. One is kept if it lowers the penalized cost after a descent, and so is the removal of one.
"""

import logging
from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np
from scipy.special import chdtri

from crackprobe.inverse.contract import Moves, Trial, Values
from crackprobe.inverse.descent import descend
from crackprobe.inverse.evidence import matched_filter
from crackprobe.inverse.invert import Fits, Start
from crackprobe.inverse.problem import Linearization, Minimum, Problem

log = logging.getLogger(__name__)

# These constants, and the numbers of steps below, were tuned on the reference cases and on benchmarks/slabs.py with
# seeds below 5000.
# The significance level of a new row: the probability that noise alone justifies one at a given place.
_FALSE_ALARM = 3e-5
# While the model is far off, the penalty for each unknown of a row. It stands for an eighth of the misfit.
_FAR_OFF_PENALTY = 3.0
# A misfit of this many times the noise's variance is gross.
_GROSS = 100.0
# How much a wrong size and wrong priors may scale the data of a first guess.
_MOST_SCALING = 1.6
# Multistart: so many first guesses take so many steps, before the best goes on alone.
_STARTS, _START_STEPS = 3, 2
# Removing a row is tried if so many of its standard deviations would allow it. Far off, those are inflated already.
_MARGIN, _FAR_OFF_MARGIN = 12.0, 3.0


def starts(problem: Problem, moves: Moves, fits: Fits) -> Iterator[Start]:
    """Yield starts with no row or one, until one of the `fits` explains the data."""
    model = problem.model
    if not moves.least:
        yield Start(model, model.nominal)
    others = _first_rows(problem, moves, [fit.minimum for fit in fits])
    while (not fits or fits[-1].minimum.excess) and (values := next(others, None)) is not None:
        yield Start(model, values, to_beat=min((fit.minimum.cost for fit in fits), default=np.inf) - 1)


def search(start: Minimum, moves: Moves, least_share: float = 0.0) -> Minimum:
    """Return the values that explain the data with the fewest rows, or failing that the best ones found.

    Far off, a row is tried only if the matched filter expects it to remove `least_share` of the misfit.
    """
    problem, best = start.problem, _pruned(start, moves)
    for _ in range(2 * moves.most):
        for values in _trials(best, moves, least_share):
            trial = _pruned(descend(problem, values, to_beat=best.cost), moves)
            _report("tried", trial, moves)
            if penalized_cost(trial, moves) < penalized_cost(best, moves) - 1:
                best = trial
                break
        else:
            break
    _report("search ended", best, moves)
    return best


def complexity_penalty(minimum: Minimum, moves: Moves) -> float:
    """Return the reduction of chi-square that a row must bring: the chi-square quantile for its number of unknowns."""
    return _penalty(minimum.values[moves.block].shape[1])


def penalized_cost(minimum: Minimum, moves: Moves) -> float:
    """Return chi-square + complexity penalty * rows. A fit that is far off ranks behind all that explain the data."""
    (count, each), penalty = minimum.values[moves.block].shape, complexity_penalty(minimum, moves)
    if minimum.excess > 3 * penalty:
        return minimum.cost + _FAR_OFF_PENALTY * each * count + penalty * (moves.most + 3)
    return minimum.chi_square + penalty * count


def is_gross(minimum: Minimum) -> bool:
    """Tell whether a misfit is too large for the linear model to judge."""
    return minimum.excess > _GROSS * len(minimum.residual)


def has_needless_row(minimum: Minimum, moves: Moves) -> bool:
    """Tell whether a row is so uncertain that its removal is worth trying."""
    return next(_simpler(minimum, moves, eager=False), None) is not None


@cache
def _penalty(unknowns: int) -> float:
    return float(chdtri(unknowns, _FALSE_ALARM))


def _first_rows(problem: Problem, moves: Moves, empty: list[Minimum]) -> Iterator[Linearization | Values]:
    """Yield the first guess that is best after a few steps, then other starts."""
    guesses = moves.starts()
    whiten = problem.whitening(guesses[0].values)
    u, predictions = whiten(problem.u), (whiten(problem.model.predict(guess.values, rough=True)) for guess in guesses)
    correlation, squares = np.array([(prediction @ u, prediction @ prediction) for prediction in predictions]).T
    scale = np.clip(correlation / squares, 1 / _MOST_SCALING, _MOST_SCALING)
    ranked = _distinct([guesses[k] for k in np.argsort(scale * (scale * squares - 2 * correlation))])
    started = [descend(problem, values, steps=_START_STEPS) for values in islice(ranked, _STARTS)]
    started.sort(key=lambda fit: fit.cost)
    yield started[0].linearization
    for fit in empty:  # the row may be a small change to the fit without one
        yield from islice(_additions(fit, moves, 0.0), moves.tries // 2)
    yield from (fit.linearization for fit in started[1:2])


def _trials(best: Minimum, moves: Moves, least_share: float) -> Iterator[Values]:
    """Yield the additions that are expected to gain half their penalty. Far off, yield the model's `leaps` too."""
    each = best.values[moves.block].shape[1]
    least = complexity_penalty(best, moves) / 2
    if best.excess:
        misfit = best.excess / best.problem.variance(best.residual)
        least = max(least_share * misfit, _FAR_OFF_PENALTY * each / 2)
    promising = list(islice(_additions(best, moves, least), moves.tries))
    yield from promising
    if best.excess and (promising or (is_gross(best) and not least_share)):
        yield from moves.leaps(best.values)


def _additions(best: Minimum, moves: Moves, least: float) -> Iterator[Values]:
    """Yield the trials that lower chi-square by `least` at their best amplitude, the best first.

    In the linear model that reduction is correlation^2 / energy, in the terms of `matched_filter`.
    """
    if not (trials := [new for new in moves.additions(best.values) if len(new.values[moves.block]) <= moves.most]):
        return iter(())
    energy, correlation = matched_filter(best, [trial.values for trial in trials])
    score = np.maximum(correlation, 0) ** 2 / np.maximum(energy, 1e-300)
    return _distinct([trials[k] for k in np.argsort(-score) if score[k] >= least])


def _distinct(ranked: list[Trial]) -> Iterator[Values]:
    """Yield the trials that do not lie at the place of a better one."""
    kept: list[Trial] = []
    for trial in ranked:
        if all(np.linalg.norm(trial.place - other.place) > 1 for other in kept):
            kept.append(trial)
            yield trial.values


def _pruned(best: Minimum, moves: Moves) -> Minimum:
    """Remove rows for as long as that lowers the penalized cost."""
    for values in _simpler(best, moves, eager=not best.excess):
        trial = descend(best.problem, values, steps=12)
        if penalized_cost(trial, moves) < penalized_cost(best, moves):
            return _pruned(trial, moves)
    return best


def _simpler(minimum: Minimum, moves: Moves, eager: bool) -> Iterator[Values]:
    margin = minimum.sd(moves.block) * (_FAR_OFF_MARGIN if minimum.excess else _MARGIN)
    return moves.simplifications(minimum.values, margin, eager)


def _report(stage: str, minimum: Minimum, moves: Moves) -> None:
    size = np.sqrt(np.mean(minimum.residual**2))
    log.info("%s: %s %d, residuals %.3g times the noise", stage, moves.block, len(minimum.values[moves.block]), size)
