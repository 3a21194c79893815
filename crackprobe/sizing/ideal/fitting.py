"""Fitting ideal welds: the noise level and the number of welds are settled in turn."""

from dataclasses import replace
from math import log
from weakref import WeakKeyDictionary

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.inverse import checks
from crackprobe.inverse.checks import HypothesisTest
from crackprobe.inverse.descent import descend
from crackprobe.inverse.problem import Problem
from crackprobe.inverse.search import complexity_penalty, search
from crackprobe.model.four_point import SHIFTS
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.joint import WELDS
from crackprobe.model.ideal.moves import WeldMoves
from crackprobe.model.ideal.readings import ReadingsModel
from crackprobe.sizing.noise import PATTERN, Measurement, ReadingsMeasurement
from crackprobe.sizing.patterns import smooth_patterns
from crackprobe.sizing.result import FitResult

type IdealFit = FitResult[IdealModel]

# A change of the noise level by less than these shares is not worth a new descent, or a new search.
_SAME_FOR_DESCENT, _SAME_FOR_SEARCH = 2e-3, 0.15
# The model's error in a single value is at most this many times its mean error.
_PEAK_ERROR = 10.0

_patterns: WeakKeyDictionary[ReadingsModel, list[FloatArray]] = WeakKeyDictionary()


def problem(measurement: Measurement, model: IdealModel, level: float) -> Problem:
    return Problem(model, measurement.u, np.maximum(level * measurement.shape, _model_error(measurement, model)))


def tested(result: IdealFit) -> IdealFit:
    """Set the noise level by the residuals, and run every test."""
    measurement, model, minimum = result.measurement.reweighted(result.residuals), result.model, result.minimum
    level = measurement.level(result.residuals, result.freedom)
    if _change((posed := problem(measurement, model, level)).sd, minimum.problem.sd) > _SAME_FOR_DESCENT:
        minimum = descend(posed, minimum.linearization)
    result = FitResult(measurement, model, minimum, level)
    peak = min(_PEAK_ERROR * model.error * measurement.scale, _model_error(measurement, model))
    tests = [*result.standard_tests(np.maximum(level * measurement.shape, peak)), *_model_error_tests(result)]
    penalty = complexity_penalty(minimum, WeldMoves(model)) * len(minimum.values[WELDS])
    widening = 1.0 if measurement.stated else checks.widening(tests)
    return replace(result, tests=tuple(tests), widening=widening, penalty=penalty)


def searched(result: IdealFit, least_share: float) -> IdealFit:
    """Search for the welds, and search again while the residuals change the estimate of the noise."""
    for _ in range(5):
        start = result.minimum
        result = tested(replace(result, minimum=search(start, WeldMoves(result.model), least_share)))
        if _change(result.minimum.problem.sd, start.problem.sd) < _SAME_FOR_SEARCH:
            break
    return result


def _model_error(measurement: Measurement, model: IdealModel) -> float:
    """Return the noise that would disturb a fit as much as all of the model's error."""
    return model.error * measurement.scale * len(measurement.u) ** 0.5


def _change(sd: FloatArray, before: FloatArray) -> float:
    ratios = sd / before
    return log(max(float(ratios.max()), 1 / float(ratios.min())))


def _model_error_tests(result: IdealFit) -> list[HypothesisTest]:
    """With no stated level, tell the model's error from noise: it is smooth, repeats, and is reciprocal."""
    measurement, model, minimum = result.measurement, result.model, result.minimum
    if measurement.stated or not (isinstance(measurement, ReadingsMeasurement) and isinstance(model, ReadingsModel)):
        return []
    if model not in _patterns:
        by_shifts = model.with_tolerances(np.ones(len(model.sheets))).linearize(minimum.values)[1][SHIFTS]
        _patterns[model] = [smooth_patterns(measurement.data, model.middles, model.sheets), by_shifts]
    floor = _model_error(measurement, model) / float(minimum.problem.sd.min())
    tests = [test for rows in _patterns[model] for test in checks.pattern_tests(minimum, rows, floor, PATTERN)]
    (squares, freedom), unreciprocal = measurement.scatter, measurement.combined.unreciprocal
    if freedom and result.freedom > len(unreciprocal) + 1:
        residuals, level = result.residuals / measurement.shape, float((minimum.problem.sd / measurement.shape).min())
        shared = max(float(residuals @ residuals - unreciprocal @ unreciprocal), 0.0) / level**2
        message = "the residuals are {:.2g} times the scatter of repeated and reciprocal readings"
        part, rest = (shared, result.freedom - len(unreciprocal)), (squares / level**2, freedom)
        tests.append(checks.against_scatter(part, rest, floor, message))
    return tests
