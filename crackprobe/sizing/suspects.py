"""The faults that may lie behind a misfit, ranked by the linear model: swapped leads, dead ones, wrong rows, and
electrodes off their places.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.inverse.outliers import LinearizedMisfit
from crackprobe.inverse.problem import Problem, evaluated
from crackprobe.inverse.result import FitResult
from crackprobe.model.four_point import ElectrodeModel, MovableElectrodeModel, four_point_voltages
from crackprobe.sizing.noise import Measurement, ReadingsMeasurement

# These numbers were tuned on faults put into the reference cases and into the random slabs of the benchmarks.
# A repair is worth a real fit if the linear model leaves this share of the misfit at most.
PROMISING = 0.3
# The linear model cannot tell apart suspects whose misfits agree within this factor. At most so many are returned.
_AS_GOOD, _TRIES = 2.0, 3
# Electrodes that may be anywhere have this tolerance, over their spacing.
_LOOSE = 0.15
# Single rows may be wrong up to this share of all. A repair must leave this share, and at least so many rows.
_MOST_SPIKES, _LEAST_KEPT, _LEAST_ROWS = 0.1, 0.4, 8
# Wrong rows are put down to a lead that this share of them use.
_ONE_LEAD = 0.8
# A harness of more leads than this is only tried for swaps between near numbers.
_MANY_LEADS = 128
# Swaps are ranked in batches of so many voltages, and so many of them are looked at more closely.
_BATCH, _SWAPS = 10**6, 120


@dataclass(frozen=True, eq=False)
class Suspect:
    """`misfit` is the mean square that the linear model leaves after the `repair`, which may drop some given `rows`.

    A repair that frees the electrodes' places comes with its `model`. A fault that can fail a test with little
    misfit, such as one spike, is `always_tried` unless the fit is far off.
    """

    description: str
    misfit: float
    repair: Callable[[], Measurement]
    rows: IntArray = field(default_factory=lambda: np.empty(0, dtype=int))
    model: Any = None
    always_tried: bool = False

    @property
    def complexity(self) -> int:
        """The number of rows that it drops, or of electrodes that it frees."""
        return len(self.rows) if self.model is None else len(self.model.spacing)


def suspects(failed: FitResult[Any]) -> list[Suspect]:
    """Return the suspects that are worth a real fit, the simplest first."""
    measurement, linear = failed.measurement, LinearizedMisfit(failed.minimum)
    if len(measurement.u) < _LEAST_ROWS:
        return []
    found = list(_wrong_rows(measurement, linear, ()))
    if not isinstance(measurement, ReadingsMeasurement):
        return _shortlist(found, linear.of(), bool(failed.minimum.excess))
    found += _dead_leads(measurement, linear)
    if isinstance(failed.model, ElectrodeModel):
        found += _swaps(measurement, failed, linear)
    if isinstance(failed.model, MovableElectrodeModel):
        found.append(_misplaced(failed))
    listed = _shortlist(found, linear.of(), bool(failed.minimum.excess))
    if len(rows := measurement.stray_repeats()):
        listed.insert(0, Suspect(_name_rows(measurement, rows), 0.0, partial(measurement.without, rows), rows))
    return listed


def _shortlist(found: list[Suspect], misfit: float, far_off: bool) -> list[Suspect]:
    """Those that drop rows must come half-way to the best on a logarithmic scale, and leave less the more they drop."""
    promising = PROMISING * misfit + far_off  # the noise leaves 1, unless the misfit has set its level
    best = min((suspect.misfit for suspect in found), default=misfit)
    enough = min(max(np.sqrt(best * misfit), _AS_GOOD * best), promising)
    listed: list[Suspect] = []
    for suspect in sorted(found, key=lambda suspect: (suspect.complexity, suspect.misfit)):
        if suspect.misfit < (enough if len(suspect.rows) else promising) or (suspect.always_tried and not far_off):
            better = [other for other in listed if other.misfit <= suspect.misfit]
            if not better or (len(better) == 1 and suspect.misfit < _AS_GOOD * better[0].misfit):
                listed.append(suspect)
    return listed[:_TRIES]


def _dead_leads(measurement: ReadingsMeasurement, linear: LinearizedMisfit) -> Iterator[Suspect]:
    """Yield each lead, and the likeliest together with a second one or with wrong rows."""

    def without(*leads: int) -> Iterator[Suspect]:
        if _is_enough(kept := _rows_without(measurement, leads)):
            yield _leaving_out(measurement, linear, kept, _name_leads(leads))

    singles = {lead: suspect for lead in np.unique(measurement.data.abmn).tolist() for suspect in without(lead)}
    yield from singles.values()
    for likeliest in sorted(singles, key=lambda lead: singles[lead].misfit)[:1]:
        yield from _wrong_rows(measurement, linear, (likeliest,))
        pairs = (pair for lead in singles if lead != likeliest for pair in without(*sorted((lead, likeliest))))
        yield from sorted(pairs, key=lambda pair: pair.misfit)[:1]


def _wrong_rows(measurement: Measurement, linear: LinearizedMisfit, dead: tuple[int, ...]) -> Iterator[Suspect]:
    """Yield the spikes among the rows without some `dead` leads, unless they are better put down to another lead."""
    kept = _rows_without(measurement, dead)
    wrong = linear.spikes(kept, max(int(_MOST_SPIKES * kept.sum()), 1))
    if isinstance(measurement, ReadingsMeasurement) and len(wrong) >= 3:
        uses = np.bincount([lead for row in measurement.data.abmn[wrong].tolist() for lead in set(row)])
        leads = np.flatnonzero(uses >= _ONE_LEAD * len(wrong)).tolist()
        if any(_is_enough(_rows_without(measurement, (*dead, lead))) for lead in leads):
            return
    if len(wrong):
        kept[wrong] = False
        causes = [*_name_leads(dead), _name_rows(measurement, measurement.source_rows(wrong))]
        yield _leaving_out(measurement, linear, kept, causes, always_tried=not dead)


def _swaps(measurement: ReadingsMeasurement, failed: FitResult[Any], linear: LinearizedMisfit) -> Iterator[Suspect]:
    """Yield the likeliest swaps of two leads. Each exchanges two rows and two columns of the resistance matrix."""
    values, data = failed.minimum.linearization.values, measurement.data
    resistances, leads = failed.model.resistances(values), np.unique(data.abmn)
    pairs = np.array([(j, k) for j in leads for k in leads if j < k and (len(leads) <= _MANY_LEADS or k - j <= 2)])
    numbers = np.tile(np.arange(1, len(resistances) + 1), (len(pairs), 1))
    np.put_along_axis(numbers, pairs - 1, pairs[:, ::-1], axis=1)

    def changes(batch: IntArray) -> FloatArray:
        swapped = [four_point_voltages(resistances, row[data.abmn - 1], data.i) for row in batch]
        return swapped - four_point_voltages(resistances, data.abmn, data.i)

    batches = np.array_split(numbers, 1 + len(numbers) * len(data.u) // _BATCH)
    misfits = np.concatenate([linear.with_changes(changes(batch)) for batch in batches if len(batch)])
    derivatives = failed.model.resistance_derivatives(values)
    for best in np.argsort(misfits)[:_SWAPS]:
        if derivatives is not None:  # a swap changes the Jacobian too
            abmn = numbers[best, data.abmn - 1]
            by_name = {name: four_point_voltages(table, abmn, data.i).T for name, table in derivatives.items()}
            swapped = linear.with_jacobian(failed.minimum.unknowns.jacobian(by_name, values, len(abmn)))
            misfits[best] = swapped.with_changes(changes(numbers[[best]]))[0]
        description = "the leads of electrodes {} and {} are swapped".format(*pairs[best])
        yield Suspect(description, misfits[best], partial(measurement.renumbered, numbers[best]))


def _misplaced(failed: FitResult[Any]) -> Suspect:
    model, problem = failed.model, failed.minimum.problem
    loose = model.with_tolerances(np.maximum(_LOOSE * model.spacing, 3 * model.tolerances))
    misfit = LinearizedMisfit(evaluated(Problem(loose, problem.u, problem.sd), failed.minimum.values)).of()
    return Suspect(
        "the electrodes are off their places", misfit, lambda: failed.measurement, model=loose, always_tried=True
    )


def _rows_without(measurement: Measurement, leads: tuple[int, ...]) -> BoolArray:
    if isinstance(measurement, ReadingsMeasurement):
        return ~np.isin(measurement.data.abmn, leads).any(axis=1)
    return np.ones(len(measurement.u), dtype=bool)


def _is_enough(kept: BoolArray) -> bool:
    return bool(kept.sum() >= max(_LEAST_ROWS, _LEAST_KEPT * len(kept)))


def _leaving_out(
    measurement: Measurement, linear: LinearizedMisfit, kept: BoolArray, causes: list[str], always_tried: bool = False
) -> Suspect:
    rows = measurement.source_rows(np.flatnonzero(~kept))
    return Suspect(
        " and ".join(causes), linear.of(kept), partial(measurement.without, rows), rows, always_tried=always_tried
    )


def _name_leads(leads: tuple[int, ...]) -> list[str]:
    return [f"the lead of electrode {lead} is dead or loose" for lead in leads]


def _name_rows(measurement: Measurement, rows: IntArray) -> str:
    places = [measurement.given.place(int(row)).rpartition(" ") for row in rows[:12]]
    listed = ", ".join(number for _, _, number in places) + (f" and {len(rows) - 12} more" if len(rows) > 12 else "")
    return f"{places[0][0]} {listed} is wrong" if len(rows) == 1 else f"{places[0][0]}s {listed} are wrong"
