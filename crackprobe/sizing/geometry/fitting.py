"""The starts of a fit of the user's unknowns: a search with elements of low degree, ended with finer ones."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from crackprobe.errors import InputError, unless_refused
from crackprobe.inverse.contract import Values
from crackprobe.inverse.invert import Fits, Search, Start, invert
from crackprobe.inverse.problem import Linearization, linearized
from crackprobe.inverse.unknowns import unknowns
from crackprobe.sizing.geometry.discrepancy import GeometryResult, tested
from crackprobe.sizing.noise import Measurement

if TYPE_CHECKING:
    from crackprobe.fem.fitted.model import MeshModel

# The least noise in the search, whose elements are coarse, over the size of the data.
_SEARCH_NOISE = 0.01
# The most steps of the search and of the end, and the change of chi-square at which that ends.
_SEARCH_STEPS, _FINAL_STEPS, FINE = 30, 6, 0.1
# If a search leaves this share of the data beyond the noise, so many others start elsewhere in the ranges.
_ASTRAY, _RESTARTS = 0.2, 3
# Besides the middle of the ranges, so many places are tried as starts. The script may fail at most of them.
_PLACES = 12
# An unknown changes nothing if its whole range moves the data by this share of their size.
_NOTHING = 1e-8


def fit(measurement: Measurement, model: "MeshModel") -> GeometryResult:
    """Return the best fit."""
    return invert(model, measurement, start=Search(partial(_starts, measurement, model), tested, _refined)).result


def check_sensitivity(linearization: Linearization) -> Linearization:
    """Refuse an unknown that the data do not depend on."""
    ranges = linearization.unknowns
    effects = np.linalg.norm(linearization.jacobian, axis=1) * np.minimum(ranges.high - ranges.low, ranges.sd)
    least = _NOTHING * max(np.linalg.norm(linearization.prediction), effects.max(initial=0))
    for name, where in ranges.where.items():
        if (effects[where] <= least).any():
            raise InputError(f"unknown.{name} changes nothing in the data; remove it, or check that the script uses it")
    return linearization


def _places(model: "MeshModel") -> Iterator[Values]:
    """Yield the middle of the ranges and then other places in them, but none where the script fails."""
    ranges, errors = unknowns(model.priors, model.nominal), []
    shares = np.random.default_rng(0).uniform(0.15, 0.85, (_PLACES, len(ranges)))
    for values in (model.nominal, *(ranges.values(x, model.nominal) for x in ranges.quantiles(shares))):
        with unless_refused() as refusal:
            model.place(values)
        errors += refusal
        if not refusal:
            yield values
    if len(errors) > _PLACES:
        raise errors[0]


def _starts(measurement: Measurement, model: "MeshModel", fits: Fits) -> Iterator[Start]:
    """Yield starts with the coarse elements, until one has not gone astray."""
    u, level, places = measurement.u, measurement.level() if measurement.stated else 0.0, _places(model)
    noise, floor = level * measurement.shape, _SEARCH_NOISE * float(np.std(u))
    yield Start(model, check_sensitivity(linearized(model, next(places))), _SEARCH_STEPS, 1.0, floor, level)
    for _ in range(_RESTARTS):
        best = min(fits, key=lambda fit: fit.minimum.cost, default=None)
        astray = _SEARCH_NOISE if model.refusal else _ASTRAY  # values that cannot be meshed may have barred the way
        if best and best.mean_square - 2 * np.mean(noise**2) < astray**2 * np.var(u):
            return
        for values in islice(places, 1):
            yield Start(model, values, _SEARCH_STEPS, 1.0, floor, level, best.minimum.cost if best else np.inf)


def _refined(rounds: Fits) -> Start | None:
    if len(rounds) > 1:
        return None
    model, values = rounds[0].model, rounds[0].minimum.values
    model.refine(values)
    return Start(model, values, _FINAL_STEPS, FINE)
