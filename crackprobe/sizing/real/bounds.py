"""What readings of an assumed real weld would be worth: the Cramer-Rao bound, the interval, and the best of them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.errors import InputError
from crackprobe.inverse import invert
from crackprobe.inverse.contract import Values
from crackprobe.inverse.descent import descend
from crackprobe.inverse.prior import Normal
from crackprobe.inverse.problem import Iterate, Minimum, Problem, linearized
from crackprobe.inverse.profiles import FINE
from crackprobe.inverse.reduction import ReducedProblem
from crackprobe.model.real import blocks
from crackprobe.model.real.readings import RealModel
from crackprobe.sizing import information
from crackprobe.sizing.estimate import SpotWeld
from crackprobe.sizing.noise import ReadingsMeasurement
from crackprobe.sizing.real import explanations, records, sheets
from crackprobe.sizing.real.coarse import RealFit
from crackprobe.sizing.specimens import largest_size, true_welds

# The fit of an ordinary weld ends with its nuisance modes at about this share of the usual. That was seen on
# `benchmarks/welds.py`, seeds below 2000.
_ORDINARY = 0.5
# A probe must also catch a doubtful weld: so many tips across, in a ring at so many times the best contact.
_DOUBTFUL_SIZE, _DOUBTFUL_CONTACT = 0.65, 10.0
# A weld a fifth above its limit must be told from one at that limit.
_UNDERSIZED = 1 / 1.2
# A look-alike whose noise-free chi-square is higher by x^2 is ruled out with the probability Phi(x - 1.96).
# The forecast counts on that only where it is 90%, by taking a stuck weld as so many times as probable.
_CAUTION = float(np.exp(((ndtri(0.975) + ndtri(0.9)) ** 2 - ndtri(0.975) ** 2) / 2))
# Sheets that no weld joins have this many times the worst contact.
_APART = 1e3
# What the centre counts for beside the size: enough that a fit can find it.
_CENTER = 0.1


def bound(case: Case, readings: Readings) -> FloatArray:
    """Return the least standard deviation of each interface's fused diameter, with all else unknown.

    The case holds [process], the true welds and the noise. Of the readings only the rows and the currents count.
    """
    model = RealModel(case, readings)
    return _exact_fit(model, readings, _stated(model)).minimum.sd(blocks.FUSED)


def expected(case: Case, readings: Readings) -> list[SpotWeld]:
    """Return the case's own weld at each interface, with its bound as `size_sd`, and the interval of a noiseless fit.

    The bound is local. The interval also reaches to a smaller weld in a better ring, unless the data are all but
    sure to rule that out.
    """
    model = RealModel(case, readings)
    result = _exact_fit(model, readings, values := _stated(model))
    intervals = explanations.sizes(sheets.hypotheses(result), _CAUTION).intervals()
    welds = records.welds(result.model, result.minimum, values, intervals)
    bounds = result.minimum.sd(blocks.FUSED).tolist()
    return [
        replace(weld, size=size, size_sd=sd, diameter=(size, size), diameter_sd=(sd, sd))
        for weld, size, sd in zip(welds, values[blocks.FUSED].tolist(), bounds, strict=True)
    ]


def uncertainty(case: Case, readings: Readings) -> float:
    """Return what a design makes least, for some readings."""
    return information.uncertainty(*_design_problem(case, readings), case.noise, np.arange(len(readings.u)))


def most_informative(candidates: Readings, case: Case, count: int) -> IntArray:
    """Return the rows, in rising order, that size the weld best and tell it from its look-alikes. A row may repeat."""
    return information.most_informative(*_design_problem(case, candidates), case.noise, count)


def _design_problem(case: Case, readings: Readings) -> tuple[list[information.Specimen], IntArray, FloatArray]:
    """Return the specimens that a design must serve, the unknowns that it is for, and their weights."""
    plain, specimens = RealModel(case, readings), []
    models = [(_with_ordinary_modes(plain, values), values) for values in _specimens(plain)]
    for model, values in models:
        specimens.append(information.Specimen(linearized(model, values), model.error, model.nuisance_modes))
    if len(models) > 1:
        model, sound = models[0]
        specimens += [_toward(specimens[0], other, model) for other in _look_alikes(model, specimens[0], sound)]
    where = specimens[0].linearization.unknowns.where
    weights = np.append(np.ones(len(plain.thickness) - 1), [_CENTER, _CENTER])
    return specimens, np.r_[where[blocks.FUSED], where[blocks.CENTER]], np.diag(weights**0.5)


def _look_alikes(model: RealModel, specimen: information.Specimen, sound: Values) -> Iterator[Values]:
    """Yield a stuck weld in the best contact and an undersized one, each with the ring that mimics `sound`."""
    at = specimen.linearization
    problem = Problem(model, at.prediction, specimen.sd(model.case.noise, np.arange(len(at.prediction))))
    reduced = ReducedProblem(Minimum.at(Iterate(problem, at)), model.part(sound)).problem
    best = blocks.best_contact(model.process) + 0 * sound[blocks.CONTACT]
    for share, held in ((0.0, (blocks.FUSED, blocks.CONTACT)), (_UNDERSIZED, (blocks.FUSED,))):
        start = {**sound, blocks.FUSED: share * sound[blocks.FUSED], blocks.CONTACT: best}
        part = reduced.model.under({name: Normal(start[name], 0.0) for name in held})
        yield descend(replace(reduced, model=part), start, negligible=FINE).values


def _toward(specimen: information.Specimen, other: Values, model: RealModel) -> information.Specimen:
    """Return the specimen with the secant toward another weld in place of its derivative by the size.

    The size's variance is then least for the readings that tell the two apart best.
    """
    at = specimen.linearization
    jacobian, sizes = at.jacobian.copy(), at.unknowns.where[blocks.FUSED]
    jacobian[sizes] = (at.prediction - model.predict(other)) / (at.values[blocks.FUSED] - other[blocks.FUSED]).mean()
    jacobian[at.unknowns.where[blocks.CONTACT]] *= other[blocks.FUSED].any()
    return replace(specimen, linearization=replace(at, jacobian=jacobian))


def _stated(model: RealModel) -> Values:
    """Return the values of the case's welds under the probe."""
    case = model.case
    welds = true_welds(case, case)
    if not any(welds):
        raise InputError("no [[weld]] lies under the probe, within process.tip of its middle; move one there")
    if (size := max(weld.size for weld in welds if weld)) > largest_size(case):
        raise InputError(f"a weld of {size:.3g} is more than {blocks.LARGEST} times process.tip; check the tip")
    values, missing = blocks.values_of(case, model.nominal, model.probe.middle), [weld is None for weld in welds]
    values[blocks.FUSED][missing] = 0.0
    values[blocks.CONTACT][missing] = blocks.contact_score(_APART * model.process.contact[1], model.process)
    return values


def _specimens(model: RealModel) -> list[Values]:
    """Return the case's weld if all of its interfaces are fused, and a doubtful one with the same dents."""
    stated = _stated(model)
    each, process = np.ones_like(stated[blocks.FUSED]), model.process
    contact = blocks.contact_score(_DOUBTFUL_CONTACT * process.contact[0], process)
    joint = {blocks.FUSED: _DOUBTFUL_SIZE * model.tip, blocks.RING: 0.0, blocks.CONTACT: contact, blocks.PORE: 0.0}
    doubtful = {**stated, **{name: value * each for name, value in joint.items()}}
    return [stated, doubtful] if stated[blocks.FUSED].all() else [doubtful]


def _with_ordinary_modes(model: RealModel, values: Values) -> RealModel:
    return model.with_mode_scales(np.full(len(model.mode_scales), _ORDINARY)).renewed(values)


def _exact_fit(model: RealModel, layout: Readings, values: Values) -> RealFit:
    """Return the model's own readings at some values, and those values as their solution under the case's noise."""
    if not model.case.noise.stated and layout.sd is None:
        raise InputError("a bound needs the noise level to expect; add absolute = ... under [noise]")
    u = model.renewed(values, shapes=False).predict(values)
    measurement = ReadingsMeasurement(replace(layout, u=u), model.case)
    model = _with_ordinary_modes(RealModel(model.case, measurement.data), values)
    return invert.expected(model, values, lambda _: measurement.problem(model, 1.0).sd)
