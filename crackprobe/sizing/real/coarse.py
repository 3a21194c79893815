"""A first, coarse fit with no guess from the user: a round weld, under noise large enough to hide its true shape.

The constants were tuned on the reference cases and on `benchmarks/welds.py`, seeds below 2000.
"""

import logging
from collections.abc import Iterator

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.inverse.contract import Values
from crackprobe.inverse.descent import descend
from crackprobe.inverse.problem import Minimum, Problem
from crackprobe.model.real import blocks
from crackprobe.model.real.readings import RealModel
from crackprobe.sizing.noise import Measurement
from crackprobe.sizing.result import FitResult, evaluated

log = logging.getLogger(__name__)

type RealFit = FitResult[RealModel]

# The least noise, in the model's own errors.
_LEAST_NOISE = 40.0
# A fit that leaves this share of that noise may have missed the centre.
# So many others are tried, so many tips away.
_MISSED, _OTHER_STARTS, _ASIDE = 0.6, 3, 0.55
# Readings this many times those of the nominal weld need another start: a stuck weld with these contacts' scores.
_WEAK_JOINT, _POOR_CONTACTS = 1.6, (-0.8, -0.2, 0.2, 0.5, 0.9)


def row_sd(measurement: Measurement, model: RealModel, level: float) -> FloatArray:
    """Return each reading's standard deviation, which includes the model's own error."""
    return np.hypot(level * measurement.shape, model.error)


def first_guess(measurement: Measurement, model: RealModel) -> Minimum:
    """Return the nominal weld under the probe's middle, or a joint that hardly passes current if that is likelier."""
    best = _at(measurement, model, model.nominal)
    if not model.probe.through or typical_ratio(best) < _WEAK_JOINT:
        return best
    none = 0 * best.values[blocks.FUSED]
    alone = {**best.values, blocks.FUSED: none, blocks.SHUNT: none + np.log(blocks.OPEN)}
    others = (_at(measurement, model, {**alone, blocks.CONTACT: none + score}) for score in _POOR_CONTACTS)
    return min(best, *others, key=lambda guess: guess.chi_square)


def typical_ratio(minimum: Minimum) -> float:
    """Return the median of the readings over those predicted, among the larger half."""
    expected = minimum.linearization.prediction
    large = np.abs(expected) >= np.median(np.abs(expected))
    return float(np.median(minimum.problem.u[large] / expected[large]))


def coarse_fit(measurement: Measurement, model: RealModel, guess: Minimum) -> Minimum:
    """Return the best coarse fit, from a first guess or from beside it."""
    fits = []
    for start in _starts(measurement, model, guess):
        fits.append(fit := descend(start.problem, start.linearization, steps=8, negligible=3.0))
        log.info("a coarse fit has chi-square %.0f at %s", fit.chi_square, fit.values[blocks.CENTER].round(2))
        if fit.chi_square > _MISSED**2 * len(measurement.u):
            start = _at(measurement, model, fit.values)  # the surroundings act otherwise on another weld
            fits.append(descend(start.problem, start.linearization, steps=12, negligible=3.0))
        if fits[-1].chi_square < _MISSED**2 * len(measurement.u):
            break
    return min(fits, key=lambda fit: fit.chi_square)


def _starts(measurement: Measurement, model: RealModel, guess: Minimum) -> Iterator[Minimum]:
    yield guess
    turns = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    centers = _ASIDE * model.tip * np.column_stack([np.cos(turns), np.sin(turns)])
    others = [_at(measurement, model, {**guess.values, blocks.CENTER: center}) for center in centers]
    yield from sorted(others, key=lambda other: other.chi_square)[:_OTHER_STARTS]


def _at(measurement: Measurement, model: RealModel, values: Values) -> Minimum:
    sd = np.maximum(row_sd(measurement, model, measurement.level()), _LEAST_NOISE * model.error)
    return evaluated(Problem(model.renewed(values, shapes=False), measurement.u, sd), values)
