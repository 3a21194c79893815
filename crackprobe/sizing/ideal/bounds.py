"""What data of an assumed specimen would be worth: the Cramer-Rao bound, and the readings that make it least."""

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.inverse.problem import Iterate, Minimum, Problem
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.joint import MEASURES, WELDS, Neck, necks_of, with_necks
from crackprobe.model.ideal.limits import settled
from crackprobe.model.ideal.readings import ReadingsModel
from crackprobe.model.ideal.traces import TracesModel
from crackprobe.sizing import information
from crackprobe.sizing.estimate import FittedWeld
from crackprobe.sizing.ideal import records

# The readings have to serve welds of these sizes, over the expected one, and not that alone.
_SIZES = (0.7, 1.25)
# What a weld's place and shape count for beside its size: enough that a fit can find it.
_OTHER_MEASURES = 0.1


def exact_fit(layout: Traces | Readings, case: Case) -> tuple[IdealModel, Minimum]:
    """Return the model, and the case's own welds and sheets as the solution for their own data and its noise."""
    model = ReadingsModel(layout, case) if isinstance(layout, Readings) else TracesModel(layout, case)
    values = with_necks(model.nominal, [Neck(weld.middle, weld.axes) for weld in case.welds])
    ones = np.ones(len(model.rows))
    plain = Problem(model, ones, ones)
    linearization = plain.linearize(values)
    u = layout.u if layout.u.any() else plain.whitening(values)(linearization.prediction)
    sd = _noise(case, model, linearization.prediction, float(np.abs(u).max()))
    return model, Minimum.at(Iterate(Problem(model, linearization.prediction, sd), linearization))


def bounds(layout: Traces | Readings, case: Case) -> list[FittedWeld]:
    """Return the welds from left to right, each with the least standard deviations that any method can reach."""
    return records.welds(*exact_fit(layout, case))


def most_informative(candidates: Readings, case: Case, count: int) -> IntArray:
    """Return the rows, in rising order, that make the variance of the welds' sizes least. A row may repeat."""
    model, expected = exact_fit(candidates, case)
    necks, u = necks_of(expected.values), expected.linearization.prediction
    others = [settled(model.slab, expected.values, [Neck(n.middle, n.axes * size) for n in necks]) for size in _SIZES]
    linearizations = [expected.problem.linearize(other) for other in others if len(other[WELDS]) == len(necks)]
    error = np.full(len(u), model.error * np.abs(u).max())
    specimens = [information.Specimen(at, error) for at in (expected.linearization, *linearizations)]
    weights = np.append(np.full(len(MEASURES[model.lateral]) - 1, _OTHER_MEASURES), 1.0)
    measures = np.kron(np.eye(len(necks)), np.sqrt(weights)[:, None] * MEASURES[model.lateral])
    return information.most_informative(specimens, np.r_[expected.unknowns.where[WELDS]], measures, case.noise, count)


def _noise(case: Case, model: IdealModel, u: FloatArray, largest: float) -> FloatArray:
    """Return each row's standard deviation. A voltage near 0 is known no better than the model knows it."""
    shared = case.noise.sd(largest) or model.error * largest * len(u) ** 0.5
    return np.hypot(shared, case.noise.proportional * u)
