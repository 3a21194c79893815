"""Naming the instrument's fault behind a misfit: swapped leads, a dead one, wrong rows, or electrodes off their places.

The linear model about the failed fit ranks every suspect. The best get a real fit, and a fault is named only if
that passes every test.
"""

import logging
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.fit.descent import descend
from crackprobe.fit.evidence import minus_two_log_evidence
from crackprobe.fit.outliers import leftover, spikes
from crackprobe.fit.problem import Iterate, Posterior, Problem
from crackprobe.fit.search import first_fits, is_gross
from crackprobe.model.ideal.moves import WeldMoves
from crackprobe.model.ideal.readings import SHIFTS
from crackprobe.sizing.measurement import Measurement, ReadingsMeasurement
from crackprobe.sizing.result import Attempt, searched, tested

log = logging.getLogger(__name__)

DROP_HINT = "to size the weld from the rest, add --drop-outliers"
# A suspect gets a real fit if the linear model leaves it this share of the misfit at most.
# So many do in each of so many rounds.
_PROMISING, _TRIES, _ROUNDS = 0.3, 3, 3
# The linear model cannot tell suspects apart that leave the same within this factor.
_AS_GOOD = 2.0
# A repair is given up once its cost will stay this far above the count of data.
_HOPELESS = 100.0
# Single rows may be wrong up to this share of all. Dead leads must leave this share, and at least so many readings.
_MOST_SPIKES, _LEAST_KEPT, _LEAST_READINGS = 0.1, 0.4, 8
# What naming any fault costs in chi-square, a little more than a weld does.
_PRICE = 25.0
# Electrodes that may be anywhere have this tolerance, over their spacing. So many may be, if the rest are in place.
_LOOSE, _MOST_STRAYS = 0.15, 2
# A harness of more leads than this is only tried for swaps between near numbers.
_MANY_LEADS = 32
_NO_ROWS: IntArray = np.empty(0, dtype=int)


@dataclass(frozen=True, eq=False)
class Fault:
    """A `message`, and the `attempt` that explains the data once the fault is repaired, at a `toll` in chi-square.

    The repair may leave out some `rows` of the data as given. It may free the places of some `strays`, electrodes
    that lie outside a stated tolerance; that needs no word from the user.
    """

    message: str
    attempt: Attempt
    toll: float
    rows: IntArray = field(default_factory=lambda: _NO_ROWS)
    strays: tuple[int, ...] = ()
    # Whether it is about places, which are many unknowns and can mimic a weld or other sheets.
    supple: bool = False


@dataclass(frozen=True, eq=False)
class _Suspect:
    """`left` is the mean square that the linear model leaves after the `repair`, which drops some `rows`."""

    message: str
    left: float
    repair: Callable[[], Measurement]
    rows: IntArray = field(default_factory=lambda: _NO_ROWS)


def diagnose(measurement: Measurement, rough: Posterior, level: float) -> Fault | Posterior | None:
    """Return the fault whose repair lets the model explain the data, if there is one.

    If a repair leads to values that explain the data as they are, return that solution.
    A fault has bent the rough fit, so the suspects are ranked again from each repair that comes much closer.
    """
    found, tried, closest = None, set(), _mean_square(rough)
    for _ in range(_ROUNDS):
        start = rough
        for suspect in _suspects(measurement, start):
            if (key := (suspect.message, suspect.rows.tobytes())) in tried or (
                found and len(suspect.rows) >= len(found.rows)
            ):
                continue
            tried.add(key)
            log.info("trying whether %s", suspect.message)
            attempt = _confirmed(suspect.repair(), start, level)
            if attempt.ok:
                found = _fault(measurement, suspect, attempt, start.freedom)
            if attempt.ok or _mean_square(attempt.posterior) < _PROMISING * closest:
                values, closest = measurement.model.adopted(attempt.posterior.values), _mean_square(attempt.posterior)
                # A spike raises a noise that goes with the largest voltage, and so hides lesser ones.
                quieter = min(float(np.median(attempt.posterior.problem.sd) / np.median(start.problem.sd)), 1.0)
                problem = Problem(measurement.model, measurement.u, quieter * start.problem.sd)
                rough = Posterior.at(Iterate(problem, problem.linearize(values)))
                break
        plausible = rough is not start and not rough.problem.excess(leftover(rough.residual, _scaled_jacobian(rough)))
        if plausible and (innocent := tested(measurement, descend(rough.problem, rough.linearization, steps=10))).ok:
            return innocent.posterior
        if rough is start or (found and not len(found.rows)):
            break
    return found


def _suspects(measurement: Measurement, rough: Posterior) -> list[_Suspect]:
    jacobian = _scaled_jacobian(rough)
    suspects = list(_wrong_rows(measurement, rough.iterate.residual, jacobian))
    if isinstance(measurement, ReadingsMeasurement):
        suspects += [*_swaps(measurement, rough), _misplaced(measurement, rough)]
    listed = _shortlist(suspects, _left(rough.iterate.residual, jacobian))
    if isinstance(measurement, ReadingsMeasurement) and len(rows := measurement.stray_repeats()):
        listed.insert(0, _Suspect(name_rows(measurement, rows), 0.0, lambda: measurement.without(rows), rows))
    return listed


def _fault(measurement: Measurement, suspect: _Suspect, attempt: Attempt, freedom: float) -> Fault:
    toll = _PRICE + 2 * max(freedom - attempt.posterior.freedom, 0)
    if suspect.message == _MISPLACED and isinstance(measurement, ReadingsMeasurement):
        return replace(_placed(measurement, attempt, toll), supple=True)
    cure = f"; {DROP_HINT}" if len(suspect.rows) else ""
    return Fault(f"the data would fit if {suspect.message}{cure}", attempt, toll, suspect.rows)


def _mean_square(posterior: Posterior) -> float:
    return float(np.mean((posterior.residual * posterior.problem.sd) ** 2))


def _shortlist(suspects: list[_Suspect], misfit: float) -> list[_Suspect]:
    """Return the suspects worth a real fit, those that keep most data first.

    Those that drop rows come at least half-way, on a logarithmic scale, to the best, and must leave less the more
    they drop.
    """
    best = min((own.left for own in suspects), default=misfit)
    enough = min(max(np.sqrt(best * misfit), _AS_GOOD * best), _PROMISING * misfit + _AS_GOOD)
    listed: list[_Suspect] = []
    near = [own for own in suspects if own.left < (enough if len(own.rows) else _PROMISING * misfit + _AS_GOOD)]
    for own in sorted(near, key=lambda own: (len(own.rows), own.left)):
        rivals = [other for other in listed if other.left <= own.left]
        if not rivals or (len(rivals) == 1 and own.left < _AS_GOOD * rivals[0].left):
            listed.append(own)
    return listed[:_TRIES]


def _confirmed(repaired: Measurement, rough: Posterior, level: float) -> Attempt:
    """Fit repaired data, afresh if the fault was gross, and with more welds if they then come close."""
    problem, moves = repaired.problem(level), WeldMoves(repaired.model)
    start = repaired.model.adopted(rough.values)
    if is_gross(rough) or len(start[moves.block]) < moves.least:
        fit = next(first_fits(problem, moves))
    else:
        fit = descend(problem, start, steps=20, to_beat=len(repaired.u) + _HOPELESS)
    close = fit.excess and _mean_square(fit) < _PROMISING**2 * _mean_square(rough)
    return searched(repaired, fit, _PROMISING) if close else tested(repaired, fit)


def _spreads(rough: Posterior) -> FloatArray:
    """Return how far each unknown may move in the linear model."""
    return np.minimum(rough.unknowns.sd, rough.unknowns.step)


def _scaled_jacobian(rough: Posterior) -> FloatArray:
    return rough.iterate.jacobian * _spreads(rough)[:, None]


def _left(residual: FloatArray, jacobian: FloatArray) -> float:
    return float(np.mean(leftover(residual, jacobian) ** 2))


def _wrong_rows(measurement: Measurement, residual: FloatArray, jacobian: FloatArray) -> Iterator[_Suspect]:
    """Yield single wrong rows, dead leads, and the likeliest dead lead together with either."""
    every = np.arange(len(residual))

    def suspect(leads: tuple[int, ...], with_spikes: bool) -> Iterator[_Suspect]:
        dead = np.isin(measurement.data.abmn, leads).any(axis=1) if leads else every < 0  # type: ignore[union-attr]
        kept, wrong = every[~dead], _NO_ROWS
        if len(kept) < max(_LEAST_READINGS, _LEAST_KEPT * len(every)):
            return
        if with_spikes:
            wrong = kept[spikes(residual[kept], jacobian[:, kept], max(int(_MOST_SPIKES * len(kept)), 1))]
            kept = np.setdiff1d(kept, wrong)
        if (len(wrong) and not _share_a_lead(measurement, wrong)) or not with_spikes:
            parts = [f"the lead of electrode {k} is dead or loose" for k in leads]
            parts += [name_rows(measurement, measurement.source_rows(wrong))] if len(wrong) else []
            rows = measurement.source_rows(np.setdiff1d(every, kept))
            left = _left(residual[kept], jacobian[:, kept])
            yield _Suspect(" and ".join(parts), left, lambda: measurement.without(rows), rows)

    yield from suspect((), True)
    if isinstance(measurement, ReadingsMeasurement):
        leads = {k: own for k in np.unique(measurement.data.abmn).tolist() for own in suspect((k,), False)}
        yield from leads.values()
        for likeliest in sorted(leads, key=lambda k: leads[k].left)[:1]:
            yield from suspect((likeliest,), True)
            pairs = (own for k in leads if k != likeliest for own in suspect(tuple(sorted((k, likeliest))), False))
            yield from sorted(pairs, key=lambda own: own.left)[:1]


def _share_a_lead(measurement: Measurement, rows: IntArray) -> bool:
    """Tell whether most of several rows are better put down to one lead, whose other readings are then in doubt too."""
    if not isinstance(measurement, ReadingsMeasurement) or len(rows) < 3:
        return False
    shared = np.bincount([k for row in measurement.data.abmn[rows].tolist() for k in set(row)]).max()
    return bool(shared >= 0.8 * len(rows))


def name_rows(measurement: Measurement, rows: IntArray) -> str:
    if len(rows) == 1:
        return f"{measurement.given.place(int(rows[0]))} is wrong"
    numbers = [measurement.given.place(int(row)).rpartition(" ")[2] for row in rows[:12]]
    listed = ", ".join(numbers) + f" and {len(rows) - len(numbers)} more" * (len(rows) > len(numbers))
    return f"{measurement.given.place(int(rows[0])).rpartition(' ')[0]}s {listed} are wrong"


def _swaps(measurement: ReadingsMeasurement, rough: Posterior) -> Iterator[_Suspect]:
    model, given, count = measurement.model, measurement.given, len(measurement.model.sheets)
    matrix, by_block = model.resistances(rough.values)
    slopes = rough.unknowns.jacobian(
        {name: own.reshape(len(own), count**2) for name, own in by_block.items()}, count**2
    )
    table = np.vstack([matrix.ravel(), slopes * _spreads(rough)[:, None]]).reshape(-1, count, count)
    for j, k in combinations(np.unique(given.abmn).tolist(), 2):
        if count <= _MANY_LEADS or k - j <= 2:
            order = np.arange(count)
            order[[j - 1, k - 1]] = k - 1, j - 1
            voltages = model.voltages(table[:, order[:, None], order])
            left = _left(rough.iterate.whiten(measurement.u - voltages[0]), rough.iterate.whiten(voltages[1:]))

            def repair(order: IntArray = order) -> Measurement:
                return ReadingsMeasurement(replace(given, abmn=order[given.abmn - 1] + 1), model.case, measurement)

            yield _Suspect(f"the leads of electrodes {j} and {k} are swapped", left, repair)


_MISPLACED = "the electrodes are off their places"


def _misplaced(measurement: ReadingsMeasurement, rough: Posterior) -> _Suspect:
    loose = _with_tolerances(
        measurement, np.maximum(_LOOSE * measurement.model.spacing, 3 * measurement.model.tolerances)
    )
    problem = Problem(loose.model, loose.u, rough.problem.sd)
    there = Posterior.at(Iterate(problem, problem.linearize(rough.values)))
    return _Suspect(_MISPLACED, _left(there.residual, _scaled_jacobian(there)), lambda: loose)


def _with_tolerances(measurement: ReadingsMeasurement, tolerances: FloatArray) -> ReadingsMeasurement:
    other = copy(measurement)
    other.model = measurement.model.with_tolerances(tolerances)
    return other


def _placed(measurement: ReadingsMeasurement, loose: Attempt, toll: float) -> Fault:
    """Tell a few stray electrodes from too tight a tolerance, by which makes the data likelier."""
    model, posterior = measurement.model, loose.posterior
    where, widest = posterior.unknowns.where[SHIFTS], posterior.unknowns.block(posterior.unknowns.sd, SHIFTS)[:, 0]

    def tolerances(common: float, strays: tuple[int, ...]) -> FloatArray:
        return np.where(np.isin(range(len(widest)), strays), widest, np.maximum(common, 1e-6 * widest))

    def score(common: float, strays: tuple[int, ...]) -> float:
        sd = posterior.unknowns.sd.copy()
        sd[where] = np.repeat(tolerances(common, strays), model.lateral)
        return minus_two_log_evidence(posterior.iterate, sd) + _PRICE / 2 * len(strays)

    stated = model.case.tolerance.electrode
    levels = [float(f"{own:.1g}") for own in widest.min() * np.geomspace(1e-3, 3, 32)]
    common = min((own for own in levels if own > stated), key=lambda own: score(own, ()), default=2 * stated)
    strays: tuple[int, ...] = ()
    for _ in range(_MOST_STRAYS):
        more = min(((*strays, k) for k in range(len(widest)) if k not in strays), key=lambda own: score(stated, own))
        strays = more if score(stated, more) < score(stated, strays) else strays
    unit = f" {model.case.units}" if model.case.units else ""
    if strays and score(stated, strays) < score(common, ()):
        freed = _with_tolerances(measurement, tolerances(stated, strays))
        attempt = tested(freed, descend(freed.problem(loose.level), posterior.values))
        if attempt.ok:
            distances = np.linalg.norm(attempt.posterior.values[SHIFTS], axis=1)
            named = " and ".join(f"electrode {k + 1} is {distances[k]:.2g}{unit} off its place" for k in sorted(strays))
            if stated:
                return Fault(named, attempt, toll, strays=strays)
            cure = "correct its center, or state electrode in the case's [tolerance]"
            return Fault(f"the data would fit if {named}; {cure}", attempt, toll)
    cure = f"state electrode = {common:g} in the case's [tolerance]" + f", in place of {stated:g}" * bool(stated)
    return Fault(
        f"the data would fit if the electrodes are about {common:g}{unit} off their places; {cure}", loose, toll
    )
