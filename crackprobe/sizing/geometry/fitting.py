"""Fitting the user's unknowns with no first guess: a search with elements of low degree, ended with finer ones."""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.errors import InputError, is_machine_fault
from crackprobe.inverse.contract import Values
from crackprobe.inverse.descent import descend
from crackprobe.inverse.problem import Linearization, Minimum, Problem
from crackprobe.inverse.unknowns import unknowns
from crackprobe.sizing.geometry.discrepancy import GeometryResult
from crackprobe.sizing.noise import Measurement
from crackprobe.sizing.result import FitResult

if TYPE_CHECKING:
    from crackprobe.fem.fitted.model import MeshModel

log = logging.getLogger(__name__)

# The least noise, over the size of the data: in the search, whose elements are coarse, and at the end.
_SEARCH_NOISE, _LEAST_NOISE = 0.01, 1e-7
# The most steps of the search and of the end.
_SEARCH_STEPS, _FINAL_STEPS = 30, 6
# If a search leaves this share of the data beyond the noise, so many others start elsewhere in the ranges.
_ASTRAY, _RESTARTS = 0.2, 3
# Besides the middle of the ranges, so many places are tried as starts. The script may fail at most of them.
_PLACES = 12
# An unknown changes nothing if its whole range moves the data by this share of their size.
_NOTHING = 1e-8


def fit(measurement: Measurement, model: "MeshModel") -> GeometryResult:
    """Return the best fit."""
    result = FitResult(measurement, model, _searched(measurement, model), 1.0)
    model.refine(result.minimum.values)
    linearization = result.minimum.problem.linearize(result.minimum.values)
    return finished(result, linearization, partial(descend, steps=_FINAL_STEPS, negligible=0.1))


def finished(
    result: GeometryResult, linearization: Linearization, minimize: Callable[[Problem, Linearization], Minimum]
) -> GeometryResult:
    """Go on from a rough `result` to the minimum. Rows are weighed by their residuals where those exceed the noise.

    Otherwise the model's error would overwhelm the priors. The result's level is that of the noise, if that is known.
    """
    measurement, model = result.measurement, result.model
    known, freedom = known_level(result), result.freedom
    for _ in range(3):
        level = max(measurement.residual_level(result.residuals, freedom), known or 0)
        problem = Problem(model, measurement.u, row_sd(measurement, level))
        minimum = minimize(problem, linearization)
        result = FitResult(measurement, model, minimum, level if known is None else known)
        linearization = minimum.linearization
        if np.mean((result.residuals / problem.sd) ** 2) > 0.5 or level == known:
            break
    return result


def known_level(result: GeometryResult) -> float | None:
    """Return the noise level if it is stated, or shows without the model."""
    measurement = result.measurement
    if measurement.stated:
        return measurement.level(result.residuals, result.freedom)
    return measurement.model_free_level(result.residuals)


def row_sd(measurement: Measurement, level: float) -> FloatArray:
    return np.maximum(level * measurement.shape, _LEAST_NOISE * measurement.scale)


def check_sensitivity(linearization: Linearization) -> Linearization:
    """Refuse an unknown that the data do not depend on."""
    ranges = linearization.unknowns
    effects = np.linalg.norm(linearization.jacobian, axis=1) * (ranges.high - ranges.low)
    for name, effect in zip(ranges.where, effects, strict=True):
        if effect <= _NOTHING * max(np.linalg.norm(linearization.prediction), effects.max()):
            raise InputError(f"unknown.{name} changes nothing in the data; remove it, or check that the script uses it")
    return linearization


def _starts(model: "MeshModel") -> Iterator[Values]:
    """Yield the middle of the ranges and then other places in them, but none where the script fails."""
    ranges, errors = unknowns(model.blocks, model.nominal), []
    shares = np.random.default_rng(0).uniform(0.15, 0.85, (_PLACES, len(ranges)))
    places = ranges.low + shares * (ranges.high - ranges.low)
    for values in (model.nominal, *(dict(zip(ranges.where, x[:, None], strict=True)) for x in places)):
        try:
            model.place(values)
        except InputError as error:
            if is_machine_fault(error):
                raise
            errors.append(error)
        else:
            yield values
    if len(errors) > _PLACES:
        raise errors[0]


def _searched(measurement: Measurement, model: "MeshModel") -> Minimum:
    """Return the best fit with the coarse elements."""
    u, noise = measurement.u, measurement.level() * measurement.shape * measurement.stated
    problem, starts = Problem(model, u, np.maximum(noise, _SEARCH_NOISE * float(np.std(u)))), _starts(model)
    first: list[Linearization | Values] = [check_sensitivity(problem.linearize(next(starts)))]
    best: Minimum | None = None
    errors = []
    for start in chain(first, islice(starts, _RESTARTS)):
        try:
            found = descend(problem, start, _SEARCH_STEPS, to_beat=best.cost if best else np.inf, negligible=1.0)
        except InputError as error:  # as where two holes all but touch; another start may keep clear of that
            if is_machine_fault(error):
                raise
            errors.append(error)
            continue
        best = min(best or found, found, key=lambda fit: fit.cost)
        astray = _SEARCH_NOISE if model.refusal else _ASTRAY  # values that cannot be meshed may have barred the way
        if np.sum((best.residual * problem.sd) ** 2) - 2 * noise @ noise < astray**2 * np.var(u) * len(u):
            break
        log.info("starting again elsewhere")
    if best is None:
        raise errors[0]
    return best
