"""A first, rough fit with no guess from the user: a round weld, under noise large enough to hide its true shape."""

import logging
from collections.abc import Iterator

import numpy as np

from crackprobe.fit.descent import descend
from crackprobe.fit.problem import Iterate, Posterior, Problem
from crackprobe.model.contract import Values
from crackprobe.model.real import blocks
from crackprobe.sizing.real.measurement import RealMeasurement

log = logging.getLogger(__name__)

# The least noise, in the model's own errors.
_BLURRED = 40.0
# A fit that leaves this share of that noise may have missed the centre.
# So many others are tried, so many tips away.
_MISSED, _OTHER_STARTS, _ASIDE = 0.6, 3, 0.55
# Readings this many times those of the nominal weld need another start: a stuck weld with these contacts' scores.
_WEAK_JOINT, _POOR_CONTACTS = 1.6, (-0.8, -0.2, 0.2, 0.5, 0.9)


def guess(measurement: RealMeasurement) -> Posterior:
    """Return the nominal weld under the probe's middle, or a joint that hardly passes current if that is likelier."""
    model, best = measurement.model, _at(measurement, measurement.model.nominal)
    if not model.probe.through or scale(best) < _WEAK_JOINT:
        return best
    none = 0 * best.values[blocks.FUSED]
    alone = {**best.values, blocks.FUSED: none, blocks.SHUNT: none + np.log(blocks.OPEN)}
    others = (_at(measurement, {**alone, blocks.CONTACT: none + score}) for score in _POOR_CONTACTS)
    return min(best, *others, key=lambda own: own.chi_square)


def scale(posterior: Posterior) -> float:
    """Return the typical ratio of the readings to those predicted."""
    expected = posterior.linearization.prediction
    large = np.abs(expected) >= np.median(np.abs(expected))
    return float(np.median(posterior.problem.u[large] / expected[large]))


def sketch(measurement: RealMeasurement, first: Posterior) -> Posterior:
    """Return the best rough fit, from a `first` guess or from beside it."""
    fits = []
    for start in _starts(measurement, first):
        fits.append(fit := descend(start.problem, start.linearization, steps=8, negligible=3.0))
        log.info("a rough fit has chi-square %.0f at %s", fit.chi_square, fit.values[blocks.CENTER].round(2))
        if fit.chi_square > _MISSED**2 * len(measurement.u):
            start = _at(measurement, fit.values)  # the surroundings act otherwise on another weld
            fits.append(descend(start.problem, start.linearization, steps=12, negligible=3.0))
        if fits[-1].chi_square < _MISSED**2 * len(measurement.u):
            break
    return min(fits, key=lambda own: own.chi_square)


def _starts(measurement: RealMeasurement, first: Posterior) -> Iterator[Posterior]:
    yield first
    turns = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    centers = _ASIDE * measurement.model.tip * np.column_stack([np.cos(turns), np.sin(turns)])
    others = [_at(measurement, {**first.values, blocks.CENTER: center}) for center in centers]
    yield from sorted(others, key=lambda own: own.chi_square)[:_OTHER_STARTS]


def _at(measurement: RealMeasurement, values: Values) -> Posterior:
    model = measurement.model.renewed(values, shapes=False)
    sd = np.maximum(measurement.tested_sd(measurement.level(None)), _BLURRED * model.error)
    problem = Problem(model, measurement.u, sd)
    return Posterior.at(Iterate(problem, problem.linearize(values)))
