"""What readings of an assumed real weld would be worth: the Cramer-Rao bound, the interval, and the best of them."""

from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.errors import InputError
from crackprobe.fit import selection
from crackprobe.fit.problem import Iterate, Linearization, Posterior, Problem
from crackprobe.fit.profiles import ReducedProblem
from crackprobe.model.contract import Values
from crackprobe.model.real import blocks
from crackprobe.model.real.readings import JointModel, RealModel
from crackprobe.sizing.estimate import SpotWeld
from crackprobe.sizing.real import records as describe
from crackprobe.sizing.real.intervals import sizes
from crackprobe.sizing.real.measurement import Outcome, RealMeasurement
from crackprobe.sizing.real.specimens import largest_size, under_probe

# The fit of an ordinary weld ends with its allowances for irregular shapes at about this share of the usual.
ORDINARY = 0.5
# A probe must also catch a doubtful weld: so many tips across, in a ring at so many times the best contact.
_DOUBTFUL_SIZE, _DOUBTFUL_CONTACT = 0.65, 10.0
# Sheets that no weld joins have this many times the worst contact.
_APART = 1e3
# What the centre counts for beside the size: enough that a fit can find it.
_CENTER = 0.1
# A mix of unknowns is left out of the choice if as many readings at random would give it less chi-square than this.
_FAINT = 0.03
# Relative noise goes with the largest voltage, so a large one harms all the others. These quantiles are tried as caps.
_CAPS = (1.0, 0.7, 0.3)


def bound(case: Case, readings: Readings) -> FloatArray:
    """Return the least standard deviation of each interface's fused diameter, with all else unknown.

    The case holds [process], the true welds and the noise. Of the readings only the rows and the currents count.
    """
    model = RealModel(case, readings)
    return _exact_fit(model, readings, _stated(model))[1].sd(blocks.FUSED)


def expected(case: Case, readings: Readings) -> list[SpotWeld]:
    """Return the case's own weld at each interface, with its bound as `size_sd`, and the interval of a noiseless fit.

    The bound is local. The interval also reaches to a smaller weld in a better ring, if that explains the data.
    """
    model = RealModel(case, readings)
    measurement, posterior = _exact_fit(model, readings, values := _stated(model))
    model = measurement.model
    reduced = ReducedProblem(posterior, JointModel(model, model.around(values)))
    intervals = sizes(Outcome(measurement, posterior, 1.0, reduced))[1]
    welds, bounds = describe.welds(model, posterior, values, intervals), posterior.sd(blocks.FUSED).tolist()
    return [
        replace(weld, size=size, size_sd=sd, diameter=(size, size), diameter_sd=(sd, sd))
        for weld, size, sd in zip(welds, values[blocks.FUSED].tolist(), bounds, strict=True)
    ]


def uncertainty(case: Case, readings: Readings) -> float:
    """Return what a design makes least: the log of the sizes' summed variance, added up over the specimens."""
    model = RealModel(case, readings)
    bounds = [_exact_fit(model, readings, values)[1].sd(blocks.FUSED) for values in _specimens(model)]
    return float(np.log(np.square(bounds).sum(axis=1)).sum())


def most_informative(candidates: Readings, case: Case, count: int) -> IntArray:
    """Return the rows, in rising order, that make the variance of the sizes least. A row may repeat.

    The allowances are noise that the readings share, so here they are unknowns with a standard normal prior.
    """
    plain, ones = RealModel(case, candidates), np.ones(len(candidates.u))
    specimens = [(_allowing(plain, values), values) for values in _specimens(plain)]
    linear = [(model, Problem(model, ones, ones).linearize(values)) for model, values in specimens]
    own, voltages = linear[0][1].unknowns, np.abs(linear[0][1].prediction)
    weights = np.append(own.step[own.where[blocks.FUSED]], _CENTER**0.5 * own.step[own.where[blocks.CENTER]])
    trials = []
    for cap in np.quantile(voltages, _CAPS if case.noise.relative else _CAPS[:1], method="higher"):
        rows = np.flatnonzero(voltages <= cap)
        tables = [_compressed(model, linearization, rows, count) for model, linearization in linear]
        size = max(map(len, tables))
        jacobians = np.array([np.pad(table, ((0, size - len(table)), (0, 0))) for table in tables])
        measures, prior = weights[:, None] * np.eye(len(weights), size), np.ones(size)
        chosen = selection.select(jacobians, measures, prior, count)
        trials.append((selection.variance(jacobians[:, :, chosen], measures, prior), rows[chosen]))
    return np.sort(min(trials, key=lambda trial: trial[0])[1])


def _compressed(model: RealModel, linearization: Linearization, rows: IntArray, count: int) -> FloatArray:
    """Return the whitened Jacobian by the sizes, the centre and the strongest mixes of all else.

    Each unknown is scaled to a standard normal prior. That of the sizes and the centre is as wide as their step.
    """
    own, u = linearization.unknowns, linearization.prediction[rows]
    assert model.nuisance_modes is not None
    wanted = np.r_[own.where[blocks.FUSED], own.where[blocks.CENTER]]
    sd = np.hypot(model.case.noise.by_row(u), model.error[rows])
    first = own.step[wanted, None] * linearization.jacobian[wanted][:, rows] / sd
    spreads = np.minimum(own.sd, 3 * own.step)[:, None]
    rest = np.vstack([np.delete(spreads * linearization.jacobian, wanted, axis=0), model.nuisance_modes])[:, rows] / sd
    strengths, mixes = np.linalg.eigh(rest @ rest.T)
    return np.vstack([first, mixes[:, strengths * count / len(rows) > _FAINT].T @ rest])


def _stated(model: RealModel) -> Values:
    """Return the values of the case's welds under the probe."""
    case = model.case
    welds = under_probe(case, model.tip)
    if not any(welds):
        raise InputError("no [[weld]] lies under the probe, within process.tip of its middle; move one there")
    if (size := max(weld.size for weld in welds if weld)) > largest_size(case):
        raise InputError(f"a weld of {size:.3g} is more than {blocks.LARGEST} times process.tip; check the tip")
    values, missing = blocks.values_of(case, model.nominal, model.probe.middle), [own is None for own in welds]
    values[blocks.FUSED][missing] = 0.0
    values[blocks.CONTACT][missing] = blocks.contact_score(_APART * model.process.contact[1], model.process)
    return values


def _specimens(model: RealModel) -> list[Values]:
    """Return the case's weld if all of its interfaces are fused, and a doubtful one with the same dents."""
    stated = _stated(model)
    each, process = np.ones_like(stated[blocks.FUSED]), model.process
    contact = blocks.contact_score(_DOUBTFUL_CONTACT * process.contact[0], process)
    joint = {blocks.FUSED: _DOUBTFUL_SIZE * model.tip, blocks.RING: 0.0, blocks.CONTACT: contact, blocks.PORE: 0.0}
    doubtful = {**stated, **{name: own * each for name, own in joint.items()}}
    return [stated, doubtful] if stated[blocks.FUSED].all() else [doubtful]


def _allowing(model: RealModel, values: Values) -> RealModel:
    model = model.with_pore(bool(values[blocks.PORE].any()))
    return model.with_spreads(np.full(len(model.spreads), ORDINARY)).renewed(values)


def _exact_fit(model: RealModel, layout: Readings, values: Values) -> tuple[RealMeasurement, Posterior]:
    """Return the model's own readings at some values, and those values as their solution under the case's noise."""
    if not model.case.noise.stated and layout.sd is None:
        raise InputError("a bound needs the noise level to expect; add absolute = ... under [noise]")
    u = model.renewed(values, shapes=False).predict(values)
    measurement = RealMeasurement(replace(layout, u=u), model.case, None)
    measurement = measurement.with_model(_allowing(measurement.model, values))
    problem = measurement.problem(1.0)
    return measurement, Posterior.at(Iterate(problem, problem.linearize(values)))
