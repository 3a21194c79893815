"""What readings of an assumed real weld would be worth: the Cramer-Rao bound, and the interval of a fit to them."""

from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.errors import InputError
from crackprobe.fit.problem import Point, Solution
from crackprobe.fit.profiles import Reduction
from crackprobe.model.real import blocks
from crackprobe.model.real.readings import JointModel, RealModel
from crackprobe.sizing.estimate import SpotWeld
from crackprobe.sizing.real import describe
from crackprobe.sizing.real.measurement import Outcome, RealMeasurement
from crackprobe.sizing.real.sizes import sizes

# The fit of an ordinary weld ends with its allowances for irregular shapes at about this share of the usual.
ORDINARY = 0.5


def exact_fit(case: Case, layout: Readings) -> tuple[RealMeasurement, Solution]:
    """Return the model's own readings of the case's weld, and that weld as their solution under the case's noise."""
    if not case.welds or not (case.noise.stated or layout.sd is not None):
        raise InputError("a forecast needs a [[weld]] and the [noise] to expect")
    model = RealModel(case, layout)
    values = blocks.values_of(case, model.nominal, model.probe.middle)
    u = model.renewed(values, shapes=False).predict(values)
    measurement = RealMeasurement(replace(layout, u=u), case, None)
    model = measurement.model.with_pore(bool(values[blocks.PORE].any()))
    measurement = measurement.with_model(model.with_spreads(np.full(len(model.spreads), ORDINARY)).renewed(values))
    problem = measurement.problem(1.0)
    return measurement, Solution.at(Point(problem, problem.anchor(values)))


def bound(case: Case, readings: Readings) -> FloatArray:
    """Return the least standard deviation of each interface's fused diameter, with all else unknown.

    The case holds [process], the true welds and the noise. Of the readings only the rows and the currents count.
    """
    return exact_fit(case, readings)[1].sd(blocks.FUSED)


def expected(case: Case, readings: Readings) -> list[SpotWeld]:
    """Return the case's own weld at each interface, with its bound as `size_sd`, and the interval of a noiseless fit.

    The bound is local. The interval also reaches to a smaller weld in a better ring, if that explains the data.
    """
    measurement, solution = exact_fit(case, readings)
    model, values = measurement.model, solution.values
    reduction = Reduction(solution, JointModel(model, model.around(values)))
    intervals = sizes(Outcome(measurement, solution, 1.0, reduction))[1]
    welds, bounds = describe.welds(model, solution, values, intervals), solution.sd(blocks.FUSED).tolist()
    return [
        replace(weld, size=size, size_sd=sd, diameter=(size, size), diameter_sd=(sd, sd))
        for weld, size, sd in zip(welds, values[blocks.FUSED].tolist(), bounds, strict=True)
    ]
