"""Finding how many rows a repeated block has, such as welds, with no first guess.

Each row has a price in chi-square. A fit grows by whichever trial the linear model favours, keeps it if it pays its
price after a descent, and sheds what it can do without.
"""

import logging
from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np
from scipy.special import chdtri

from crackprobe.fit.descent import descend
from crackprobe.fit.evidence import matched_filter
from crackprobe.fit.problem import Linearization, Posterior, Problem
from crackprobe.model.contract import Moves, Trial, Values

log = logging.getLogger(__name__)

# The chance that noise alone earns a row at one given place.
_FALSE_ALARM = 3e-5
# While the model is far off, each unknown of a row costs this much, which is an eighth of the misfit.
_FAR_OFF_PRICE = 3.0
# A misfit of this many times the noise's variance is gross.
_GROSS = 100.0
# How much a wrong size and wrong priors may scale the data of a first guess.
_MOST_SCALING = 1.6
# So many first guesses take so many steps, before the best goes on alone.
_RACERS, _RACE_STEPS = 3, 2
# A row is in doubt within this many of its standard deviations. Far off, those are inflated already.
_DOUBT, _FAR_OFF_DOUBT = 12.0, 3.0


def first_fits(problem: Problem, moves: Moves) -> Iterator[Posterior]:
    """Yield the best fit so far with no row or one, after each of a few starts, until one explains the data."""
    fits = [] if moves.least else [descend(problem, problem.model.nominal)]
    if fits and not fits[0].excess:
        yield fits[0]
        return
    for start in _starts(problem, moves, fits[:1]):
        fits.append(descend(problem, start, to_beat=min((fit.cost for fit in fits), default=np.inf) - 1))
        _report("first fit", fits[-1], moves)
        if not fits[-1].excess:
            yield min(fits, key=lambda fit: penalized_cost(fit, moves))
            return
        yield min(fits, key=lambda fit: fit.cost)


def search(start: Posterior, moves: Moves, promise: float = 0.0) -> Posterior:
    """Return the values that explain the data with the fewest rows, or failing that the best ones found.

    With a `promise`, the only trials are those of which the linear model expects that share of the misfit or more.
    """
    problem, best = start.problem, _pruned(start, moves)
    for _ in range(2 * moves.most):
        for values in _trials(best, moves, promise):
            trial = _pruned(descend(problem, values, to_beat=best.cost), moves)
            _report("tried", trial, moves)
            if penalized_cost(trial, moves) < penalized_cost(best, moves) - 1:
                best = trial
                break
        else:
            break
    _report("search ended", best, moves)
    return best


def complexity_penalty(posterior: Posterior, moves: Moves) -> float:
    """Return the fall of chi-square that a row must bring."""
    return _price(posterior.values[moves.block].shape[1])


def penalized_cost(posterior: Posterior, moves: Moves) -> float:
    """Return the cost plus the price of the rows. Any fit that explains the data beats any that is far off."""
    (count, each), row = posterior.values[moves.block].shape, complexity_penalty(posterior, moves)
    if posterior.excess > 3 * row:
        return posterior.cost + _FAR_OFF_PRICE * each * count + row * (moves.most + 3)
    return posterior.chi_square + row * count


def is_gross(posterior: Posterior) -> bool:
    """Tell whether a misfit is too large for the linear model to judge."""
    return posterior.excess > _GROSS * len(posterior.residual)


def has_needless_row(posterior: Posterior, moves: Moves) -> bool:
    """Tell whether a row may be needless."""
    return next(_simpler(posterior, moves, eager=False), None) is not None


@cache
def _price(unknowns: int) -> float:
    return float(chdtri(unknowns, _FALSE_ALARM))


def _starts(problem: Problem, moves: Moves, empty: list[Posterior]) -> Iterator[Linearization | Values]:
    """Yield the winner of a short race between first guesses, then other starts."""
    guesses = moves.starts()
    whiten = problem.whitening(guesses[0].values)
    u, predictions = whiten(problem.u), (whiten(problem.model.predict(guess.values, rough=True)) for guess in guesses)
    match, squares = np.array([(own @ u, own @ own) for own in predictions]).T
    scale = np.clip(match / squares, 1 / _MOST_SCALING, _MOST_SCALING)
    ranked = _distinct([guesses[k] for k in np.argsort(scale * (scale * squares - 2 * match))])
    race = [descend(problem, values, steps=_RACE_STEPS) for values in islice(ranked, _RACERS)]
    race.sort(key=lambda fit: fit.cost)
    yield race[0].linearization
    for fit in empty:  # the row may be a small change to the fit without one
        yield from islice(_additions(fit, moves, 0.0), moves.tries // 2)
    yield from (fit.linearization for fit in race[1:2])


def _trials(best: Posterior, moves: Moves, promise: float) -> Iterator[Values]:
    """Yield the additions that promise half their price. Far off, if any does, there is more to find: leap too."""
    count, each = best.values[moves.block].shape
    least = complexity_penalty(best, moves) / 2
    if best.excess:
        misfit = best.excess / best.problem.variance(best.residual)
        least = max(promise * misfit, _FAR_OFF_PRICE * each / 2)
    promising = list(islice(_additions(best, moves, least), moves.tries)) if count < moves.most else []
    yield from promising
    if best.excess and (promising or (is_gross(best) and not promise)):
        yield from moves.leaps(best.values)


def _additions(best: Posterior, moves: Moves, least: float) -> Iterator[Values]:
    """Yield the trials that may lower the cost by `least`, if made stronger or weaker, the most promising first."""
    trials = moves.additions(best.values)
    strength, match = matched_filter(best, [trial.values for trial in trials])
    score = np.maximum(match, 0) ** 2 / np.maximum(strength, 1e-300)
    return _distinct([trials[k] for k in np.argsort(-score) if score[k] >= least])


def _distinct(ranked: list[Trial]) -> Iterator[Values]:
    kept: list[Trial] = []
    for trial in ranked:
        if all(np.linalg.norm(trial.place - other.place) > 1 for other in kept):
            kept.append(trial)
            yield trial.values


def _pruned(best: Posterior, moves: Moves) -> Posterior:
    """Drop the rows that the data do not insist on."""
    for values in _simpler(best, moves, eager=not best.excess):
        trial = descend(best.problem, values, steps=12)
        if penalized_cost(trial, moves) < penalized_cost(best, moves):
            return _pruned(trial, moves)
    return best


def _simpler(posterior: Posterior, moves: Moves, eager: bool) -> Iterator[Values]:
    doubt = posterior.sd(moves.block) * (_FAR_OFF_DOUBT if posterior.excess else _DOUBT)
    return moves.simplifications(posterior.values, doubt, eager)


def _report(stage: str, posterior: Posterior, moves: Moves) -> None:
    size = np.sqrt(np.mean(posterior.residual**2))
    log.info("%s: %s %d, residuals %.3g times the noise", stage, moves.block, len(posterior.values[moves.block]), size)
