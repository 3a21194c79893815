"""What data of an assumed specimen would be worth: the Cramer-Rao bound, and the readings that make it least."""

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.fit import selection
from crackprobe.fit.problem import Iterate, Posterior, Problem
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.joint import MEASURES, WELDS, Neck, necks_of, with_necks
from crackprobe.model.ideal.limits import settled
from crackprobe.model.ideal.readings import ReadingsModel
from crackprobe.model.ideal.traces import TracesModel
from crackprobe.sizing.estimate import FittedWeld
from crackprobe.sizing.ideal import records as describe

# The readings have to serve welds of these sizes, over the expected one, and not that alone.
_SIZES = (0.7, 1.25)
# What a weld's place and shape count for beside its size: enough that a fit can find it.
_OTHER_MEASURES = 0.1
# Relative noise goes with the largest voltage, so a large one harms all the others. These quantiles are tried as caps.
_CAPS = (1.0, 0.9, 0.7, 0.5, 0.3, 0.15)


def exact_fit(layout: Traces | Readings, case: Case) -> tuple[IdealModel, Posterior]:
    """Return the model, and the case's own welds and sheets as the solution for their own data and its noise."""
    model = ReadingsModel(layout, case) if isinstance(layout, Readings) else TracesModel(layout, case)
    values = with_necks(model.nominal, [Neck(weld.middle, weld.axes) for weld in case.welds])
    ones = np.ones(len(model.rows))
    plain = Problem(model, ones, ones)
    linearization = plain.linearize(values)
    u = layout.u if layout.u.any() else plain.whitening(values)(linearization.prediction)
    sd = _noise(case, model, linearization.prediction, float(np.abs(u).max()))
    return model, Posterior.at(Iterate(Problem(model, linearization.prediction, sd), linearization))


def bounds(layout: Traces | Readings, case: Case) -> list[FittedWeld]:
    """Return the welds from left to right, each with the least standard deviations that any method can reach."""
    return describe.welds(*exact_fit(layout, case))


def most_informative(candidates: Readings, case: Case, count: int) -> IntArray:
    """Return the rows, in rising order, that make the variance of the welds' sizes least. A row may repeat."""
    model, expected = exact_fit(candidates, case)
    necks, own = necks_of(expected.values), expected.unknowns
    others = [settled(model.slab, expected.values, [Neck(n.middle, n.axes * size) for n in necks]) for size in _SIZES]
    linearizations = [
        expected.linearization,
        *(expected.problem.linearize(other) for other in others if len(other[WELDS]) == len(necks)),
    ]
    weights = np.append(np.full(len(MEASURES[model.lateral]) - 1, _OTHER_MEASURES), 1.0)
    of_welds = np.kron(np.eye(len(necks)), np.sqrt(weights)[:, None] * MEASURES[model.lateral])
    measures = np.zeros((len(of_welds), len(own)))
    measures[:, own.where[WELDS]] = of_welds
    prior = own.sd**-2
    prior[own.where[WELDS]] = own.step[own.where[WELDS]] ** -2

    def whitened(rows: IntArray) -> FloatArray:
        voltages = [np.abs(linearization.prediction[rows]) for linearization in linearizations]
        return np.array(
            [
                a.jacobian[:, rows] / _noise(case, model, u, u.max())
                for a, u in zip(linearizations, voltages, strict=True)
            ]
        )

    trials, sizes = [], np.abs(expected.linearization.prediction)
    for cap in np.quantile(sizes, _CAPS, method="higher"):
        allowed = np.flatnonzero(sizes <= cap)
        trials.append(allowed[selection.select(whitened(allowed), measures, prior, count)])
    return np.sort(min(trials, key=lambda rows: selection.variance(whitened(rows), measures, prior)))


def _noise(case: Case, model: IdealModel, u: FloatArray, largest: float) -> FloatArray:
    """Return each row's standard deviation. A voltage near 0 is known no better than the model knows it."""
    shared = case.noise.sd(largest) or model.error * largest * len(u) ** 0.5
    return np.hypot(shared, case.noise.proportional * u)
