"""The starts and the tests of a fit of ideal welds."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.inverse import checks
from crackprobe.inverse.checks import HypothesisTest
from crackprobe.inverse.descent import descend
from crackprobe.inverse.invert import Fits, Search, Start, invert
from crackprobe.inverse.problem import Minimum, Problem
from crackprobe.inverse.result import FitResult
from crackprobe.inverse.search import penalized_cost, search, starts
from crackprobe.model.four_point import SHIFTS
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.moves import WeldMoves
from crackprobe.model.ideal.readings import ReadingsModel
from crackprobe.sizing.noise import PATTERN, Measurement, ReadingsMeasurement
from crackprobe.sizing.patterns import smooth_patterns

type IdealFit = FitResult[IdealModel]

# The model's error in a single value is at most this many times its mean error.
_PEAK_ERROR = 10.0

_patterns: WeakKeyDictionary[ReadingsModel, list[FloatArray]] = WeakKeyDictionary()


def afresh(measurement: Measurement, model: IdealModel, level: float) -> IdealFit:
    """Return the best fit with one weld at most."""
    problem, moves = measurement.problem(model, level), WeldMoves(model)

    def at_the_level(fits: Fits) -> Iterable[Start]:
        return (replace(start, level=level) for start in starts(problem, moves, fits))

    plan = Search(at_the_level, _tested, cost=lambda minimum: penalized_cost(minimum, moves))
    return invert(model, measurement, start=plan).result


def from_start(measurement: Measurement, start: Start) -> IdealFit:
    return invert(start.model, measurement, start=Search(lambda _: [start], _tested)).result


def searched(result: IdealFit, least_share: float) -> IdealFit:
    """Return the fit after a search for the welds, which is repeated if that changes the estimate of the noise."""

    def minimize(problem: Problem, start: Any) -> Minimum:
        first = result.minimum if start is result.minimum else descend(problem, start)
        return search(first, WeldMoves(result.model), least_share)

    return from_start(result.measurement, Start(result.model, result.minimum, level=result.level, minimize=minimize))


def _tested(result: IdealFit) -> IdealFit:
    measurement, error = result.measurement, result.model.error * result.measurement.scale
    noise, peak = result.level * measurement.shape, error * min(_PEAK_ERROR, len(measurement.u) ** 0.5)
    tests = [*result.standard_tests(np.maximum(noise, peak)), *_model_error_tests(result)]
    widening = 1.0 if measurement.stated else checks.widening(tests)
    return replace(result, noise=np.maximum(noise, error), tests=tuple(tests), widening=widening, spread=widening)


def _model_error_tests(result: IdealFit) -> list[HypothesisTest]:
    """With no stated level, tell the model's error from noise: it is smooth, repeats, and is reciprocal."""
    measurement, model, minimum = result.measurement, result.model, result.minimum
    if measurement.stated or not (isinstance(measurement, ReadingsMeasurement) and isinstance(model, ReadingsModel)):
        return []
    if model not in _patterns:
        by_shifts = model.with_tolerances(np.ones(len(model.sheets))).linearize(minimum.values)[1][SHIFTS].T
        _patterns[model] = [smooth_patterns(measurement.data, model.middles, model.sheets), by_shifts]
    floor = float(model.with_own_error(0 * measurement.u, measurement.scale)[0] / minimum.problem.sd.min())
    tests = [test for rows in _patterns[model] for test in checks.pattern_tests(minimum, rows, floor, PATTERN)]
    (squares, freedom), unreciprocal = measurement.scatter, measurement.combined.unreciprocal
    if freedom and result.freedom > len(unreciprocal) + 1:
        residuals, level = result.residuals / measurement.shape, float((minimum.problem.sd / measurement.shape).min())
        shared = max(float(residuals @ residuals - unreciprocal @ unreciprocal), 0.0) / level**2
        message = "the residuals are {:.2g} times the scatter of repeated and reciprocal readings"
        part, rest = (shared, result.freedom - len(unreciprocal)), (squares / level**2, freedom)
        tests.append(checks.against_scatter(part, rest, floor, message))
    return tests
