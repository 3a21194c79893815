"""Naming the instrument's fault behind a misfit: swapped leads, a dead one, wrong rows, or pins off their places.

A linear model, in which every unknown counts as noise, ranks the suspects. A fault is named only if a real fit
passes every test once it is repaired.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.fit.outliers import without_rows, worst_rows
from crackprobe.fit.problem import Posterior
from crackprobe.fit.whitening import Whitening
from crackprobe.model.real import blocks
from crackprobe.sizing.faults import name_rows
from crackprobe.sizing.real.coarse import guess
from crackprobe.sizing.real.fitting import fit
from crackprobe.sizing.real.measurement import Outcome, RealMeasurement, model_of

log = logging.getLogger(__name__)

# So many suspects get a real fit, if the linear model leaves them no more than this share of the excess chi-square.
_TRIES, _PROMISING = 3, 0.6
# A fault is gross if chi-square is this many times too large.
_GROSS = 100.0
# Single rows may be wrong up to this share of all. Past so many rows, the table of their leverages is too large.
_MOST_SPIKES, _MOST_ROWS = 0.05, 5000
# Pins that may be anywhere have this tolerance, over their spacing.
_LOOSE = 0.06
# What each row that is left out, and each pin's coordinate that is set free, must gain in chi-square.
_PRICE = 4.0


@dataclass(frozen=True, eq=False)
class Suspect:
    """With the `data` and the `case` as repaired, the linear model leaves a chi-square. `rows` are left out."""

    message: str
    chi_square: float
    data: Readings
    case: Case
    rows: IntArray = field(default_factory=lambda: np.empty(0, dtype=int))


def diagnose(failed: Outcome) -> tuple[Suspect, Outcome] | None:
    """Return the fault whose repair lets the model explain the data, and that fit.

    A gross fault has bent the fit out of all shape, so its suspects are ranked about the nominal weld.
    """
    measurement, posterior = failed.measurement, failed.posterior
    if posterior.excess > _GROSS * len(measurement.u):
        posterior = guess(measurement := RealMeasurement(measurement.given, measurement.case, None))
    linearization, own = posterior.linearization, posterior.unknowns
    spreads = np.minimum(own.sd, 3 * own.step)
    noise = posterior.iterate.whiten.marginalizing(spreads[:, None] * linearization.jacobian)
    # What the fit has bent toward the fault is taken back.
    residual = (
        measurement.u
        - linearization.prediction
        + np.where(spreads < own.sd, 0, linearization.x - own.mean) @ linearization.jacobian
    )
    least = min(len(residual), whole := float(np.sum(noise(residual) ** 2)))
    suspects = [*_swaps(measurement, posterior, noise, residual), *_wrong_rows(measurement, noise, residual)]
    suspects.append(_loose(measurement, posterior, noise, residual))
    promising = [own for own in suspects if own.chi_square - least < _PROMISING * (whole - least)]
    for suspect in sorted(promising, key=lambda own: own.chi_square)[:_TRIES]:
        log.info("trying whether %s", suspect.message)
        outcome = fit(RealMeasurement(suspect.data, suspect.case, None))
        if not outcome.problems:
            moved = suspect.case.tolerance != measurement.case.tolerance
            return _placed(suspect, outcome, measurement.case) if moved else suspect, outcome
    return None


def _swaps(
    measurement: RealMeasurement, posterior: Posterior, noise: Whitening, residual: FloatArray
) -> Iterator[Suspect]:
    """Yield the likeliest swaps of two leads."""
    model = model_of(posterior)
    given, green = measurement.given, model.probe.between(model.green(model.around(posterior.linearization.values)))
    pairs = list(combinations(np.unique(given.abmn - 1).tolist(), 2))
    orders = np.tile(np.arange(len(green)), (len(pairs), 1))
    for order, (j, k) in zip(orders, pairs, strict=True):
        order[[j, k]] = k, j
    changes = np.array([model.probe.by_pairs @ (green[order][:, order] - green).ravel() for order in orders])
    squares = (noise(residual - changes) ** 2).sum(axis=1)
    for best in np.argsort(squares)[:2]:
        (j, k), repaired = pairs[best], replace(given, abmn=orders[best][given.abmn - 1] + 1)
        yield Suspect(f"the leads of electrodes {j + 1} and {k + 1} are swapped", squares[best], repaired, model.case)


def _wrong_rows(measurement: RealMeasurement, noise: Whitening, residual: FloatArray) -> Iterator[Suspect]:
    """Yield the likeliest dead lead, and single wrong rows."""
    if len(residual) > _MOST_ROWS:
        return
    root, given, abmn = noise(np.eye(len(residual))), measurement.given, measurement.data.abmn
    precision = root @ root.T

    def suspect(message: str, rows: IntArray) -> Suspect:
        dropped, left = measurement.source_rows(rows), without_rows(precision, residual, rows) + _PRICE * len(rows)
        return Suspect(message, left, given.take(np.setdiff1d(range(len(given.u)), dropped)), measurement.case, dropped)

    leads = {k: np.flatnonzero((abmn == k).any(axis=1)) for k in np.unique(abmn).tolist()}
    dead = [
        suspect(f"the lead of electrode {k} is dead or loose", rows)
        for k, rows in leads.items()
        if 2 * len(rows) < len(abmn)
    ]
    yield from sorted(dead, key=lambda own: own.chi_square)[:1]
    if len(rows := worst_rows(precision, residual, max(int(_MOST_SPIKES * len(abmn)), 1))):
        yield suspect(name_rows(measurement, measurement.source_rows(rows)), rows)


def _loose(measurement: RealMeasurement, posterior: Posterior, noise: Whitening, residual: FloatArray) -> Suspect:
    model = model_of(posterior)
    tolerance = max(_LOOSE * float(model.probe.spacing.min()), 3 * model.case.tolerance.electrode)
    shifts = model.linearize(posterior.linearization.values)[1][blocks.SHIFTS]
    left = float(np.sum(noise.marginalizing(tolerance * shifts)(residual) ** 2)) + _PRICE * len(shifts)
    return Suspect(
        "the electrodes are off their places",
        left,
        measurement.given,
        model.case.updated({"tolerance.electrode": tolerance}),
    )


def _placed(suspect: Suspect, outcome: Outcome, case: Case) -> Suspect:
    """Tell one stray electrode from too tight a tolerance."""
    shifts, unit = outcome.posterior.values[blocks.SHIFTS], f" {case.units}" if case.units else ""
    distances = np.linalg.norm(shifts, axis=1)
    if distances.max() > 5 * np.median(distances):
        cure = "correct its center, or raise electrode in the case's [tolerance]"
        return replace(
            suspect, message=f"electrode {distances.argmax() + 1} is {distances.max():.2g}{unit} off its place; {cure}"
        )
    common = float(f"{1.2 * shifts.std():.1g}")
    cure = f"state electrode = {common:g} in the case's [tolerance]"
    return replace(suspect, message=f"the electrodes are about {common:g}{unit} off their places; {cure}")
