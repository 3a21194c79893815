"""What data of an assumed specimen would be worth: the Cramer-Rao bound, and the readings that make it least."""

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.data.laws import Law
from crackprobe.errors import InputError
from crackprobe.inverse.invert import expected
from crackprobe.inverse.problem import Minimum
from crackprobe.inverse.whitening import Whitening
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.hot import ideal_model
from crackprobe.model.ideal.joint import MEASURES, WELDS, Neck, necks_of, with_necks
from crackprobe.model.ideal.limits import settled
from crackprobe.sizing import information
from crackprobe.sizing.estimate import FittedWeld
from crackprobe.sizing.ideal import records

# The readings have to serve welds of these sizes, over the expected one, and not that alone.
_SIZES = (0.7, 1.25)
# What a weld's place and shape count for beside its size: enough that a fit can find it.
_OTHER_MEASURES = 0.1


def exact_fit(layout: Traces | Readings, case: Case, law: Law | None = None) -> tuple[IdealModel, Minimum]:
    """Return the model, and the case's own welds and sheets as the solution for their own data and its noise."""
    if case.is_fused_at_an_end:
        raise InputError("a weld that reaches the slab's end has no size that the fit's model could bound")
    model = ideal_model(layout, case, law)
    values = with_necks(model.nominal, [Neck(weld.middle, weld.axes) for weld in case.welds])

    def noise(prediction: FloatArray) -> FloatArray:
        """A voltage near 0 is known no better than the model knows it."""
        u = layout.u if layout.u.any() else Whitening(np.ones(len(prediction)), model.offsets(values))(prediction)
        shared = case.noise.sd(largest := float(np.abs(u).max())) or model.with_own_error(0 * prediction, largest)
        return np.hypot(shared, case.noise.proportional * prediction)

    return model, expected(model, values, noise).minimum


def bounds(layout: Traces | Readings, case: Case, law: Law | None = None) -> list[FittedWeld]:
    """Return the welds from left to right, each with the least standard deviations that any method can reach."""
    return records.welds(*exact_fit(layout, case, law))


def most_informative(candidates: Readings, case: Case, count: int) -> IntArray:
    """Return the rows, in rising order, that make the variance of the welds' sizes least. A row may repeat."""
    model, exact = exact_fit(candidates, case)
    necks, u = necks_of(exact.values), exact.linearization.prediction
    others = [settled(model.slab, exact.values, [Neck(n.middle, n.axes * size) for n in necks]) for size in _SIZES]
    linearizations = [exact.problem.linearize(other) for other in others if len(other[WELDS]) == len(necks)]
    error = np.full(len(u), model.error * np.abs(u).max())
    specimens = [information.Specimen(at, error) for at in (exact.linearization, *linearizations)]
    weights = np.append(np.full(len(MEASURES[model.lateral]) - 1, _OTHER_MEASURES), 1.0)
    measures = np.kron(np.eye(len(necks)), np.sqrt(weights)[:, None] * MEASURES[model.lateral])
    return information.most_informative(specimens, np.r_[exact.unknowns.where[WELDS]], measures, case.noise, count)
