"""Fitting a real weld with no first guess.

The allowances hold only near the values that they were made for, so the fit goes in rounds, each with new ones.
The first rounds take the noise to be larger than it is. They then find the weld's centre and its dents, where they
would otherwise put them down to irregular shapes.
"""

import logging
from collections.abc import Iterator

import numpy as np

from crackprobe.fit.descent import descend
from crackprobe.fit.evidence import likeliest_spreads
from crackprobe.fit.problem import Point, Problem, Solution
from crackprobe.fit.profiles import WITHIN, Reduction
from crackprobe.model.contract import Values
from crackprobe.model.real import blocks
from crackprobe.model.real.readings import JointModel, RealModel
from crackprobe.sizing.real.measurement import Outcome, RealMeasurement

log = logging.getLogger(__name__)

# The least noise of the first round and of the second, in the model's own errors.
_BLURRED, _SHARPER = 40.0, 9.0
# A round has settled if it lowers chi-square by less than this. There are at most so many.
_SETTLED, _ROUNDS = 60.0, 5
# So has an estimate of the noise that changed by less than this share.
_SAME_NOISE = 0.1
# The data tell how irregular the weld is, within these factors of the usual, which counts as so many observations.
_SPREADS, _TRUST = (0.3, 3.0), 2.0
# A first round that leaves this many times its noise has missed the centre. Others are tried, so many tips away.
_MISSED, _ASIDE = 1.3, 0.55
# What a pore must gain in chi-square, and the share of the nugget that it is first tried at.
PORE_PRICE, _FIRST_PORE = 14.0, 0.4
# Readings this many times off those of the nominal weld need another start, such as a stuck one with these contacts' scores.
_OFF_SCALE, _POOR_CONTACTS = 1.6, (-0.8, -0.2, 0.2, 0.5, 0.9)


def fit(measurement: RealMeasurement, start: Values | None = None) -> Outcome:
    """Return the best fit. A `start` must be near, such as the fit of a like frame."""
    level, model, amounts = measurement.level(None), measurement.model, None
    if (values := start) is None:
        sketch = _sketched(measurement, level)
        model, values, amounts = model_of(sketch), sketch.values, sketch.point.whiten.amounts(sketch.residual)
    for number in range(_ROUNDS):
        model = model.renewed(values, amounts)
        measurement = measurement.with_model(model)
        problem = measurement.problem(level)
        if start is None and number == 0:
            problem = Problem(model, problem.u, np.maximum(problem.sd, _SHARPER * model.error))
        point = Point(problem, problem.anchor(values))
        solution = descend(problem, point.anchor, steps=3, negligible=1.0)
        reduction, joint, pore = _rejoined(model, solution)
        outcome, level = Outcome(measurement, solution, level, reduction), measurement.level(solution)
        spreads = np.clip(likeliest_spreads(solution, model.kinds, model.spreads, _TRUST), *_SPREADS)
        log.info(
            "round %d: chi-square %.0f, fused %s", number + 1, joint.chi_square, joint.values[blocks.FUSED].round(3)
        )
        steady = abs(np.log(np.median(measurement.tested_sd(level) / problem.sd))) < _SAME_NOISE
        settled = point.cost - solution.cost < _SETTLED and solution.chi_square - joint.chi_square < WITHIN
        if (steady and settled and pore == model.has_pore and (spreads < 1.3 * model.spreads).all()) or (
            number and solution.excess > len(problem.u)
        ):
            break
        model, amounts = model.with_pore(pore).with_spreads(spreads), solution.point.whiten.amounts(solution.residual)
        values, measurement = reduction.completed(joint), measurement.tuned(solution)
    return outcome


def model_of(solution: Solution) -> RealModel:
    model = solution.problem.model
    assert isinstance(model, RealModel)
    return model


def _sketched(measurement: RealMeasurement, level: float) -> Solution:
    """Return a round weld that explains the data roughly."""
    best: Solution | None = None
    for values in _starts(measurement):
        model = measurement.model.renewed(values, shapes=False)
        problem = Problem(model, measurement.u, np.maximum(measurement.tested_sd(level), _BLURRED * model.error))
        solution = descend(problem, values, steps=8, negligible=3.0)
        log.info(
            "a first fit has chi-square %.0f at the centre %s",
            solution.chi_square,
            solution.values[blocks.CENTER].round(2),
        )
        best = solution if best is None or solution.chi_square < best.chi_square else best
        if best.chi_square < _MISSED**2 * len(problem.u):
            break
    assert best is not None
    return best


def _starts(measurement: RealMeasurement) -> Iterator[Values]:
    """Yield the nominal weld under the probe's middle, and then the two likeliest beside it.

    If the readings are far off its scale, the cause is the conductivity, or a joint that hardly passes any current.
    """
    model, u = measurement.model, measurement.u

    def misfit(own: Values) -> float:
        there = model.renewed(own, shapes=False)
        problem = Problem(there, u, _BLURRED * there.error)
        return float(np.sum(problem.whitening(own)(u - there.predict(own)) ** 2))

    values = model.nominal
    ratio = float(np.median(np.abs(u)) / np.median(np.abs(model.predict(values)))) or 1.0
    if not 1 / _OFF_SCALE < ratio < _OFF_SCALE:
        others = [
            values,
            {**values, blocks.CONDUCTIVITY: values[blocks.CONDUCTIVITY] - np.clip(np.log(ratio), -20, 20)},
        ]
        none = 0 * values[blocks.FUSED]
        alone = {**values, blocks.FUSED: none, blocks.SHUNT: none + np.log(blocks.OPEN)}
        others += [{**alone, blocks.CONTACT: none + score} for score in _POOR_CONTACTS if model.probe.through]
        values = min(others, key=misfit)
    yield values
    turns = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    others = [{**values, blocks.CENTER: _ASIDE * model.tip * np.array([np.cos(own), np.sin(own)])} for own in turns]
    yield from sorted(others, key=misfit)[:2]


def _rejoined(model: RealModel, solution: Solution) -> tuple[Reduction, Solution, bool]:
    """Fit the interfaces anew, with a pore and without. Return the better fit, and whether it has one."""
    around, values = model.around(solution.anchor.values), solution.values
    reduction = Reduction(solution, JointModel(model, around))
    solid, porous = (reduction.posed(JointModel(model.with_pore(own), around)) for own in (False, True))
    pore = values[blocks.PORE]
    plain = descend(solid, {**values, blocks.PORE: 0 * pore}, negligible=0.1)
    start = values if pore.any() else {**plain.values, blocks.PORE: pore + _FIRST_PORE}
    hollow = descend(porous, start, steps=12, rival=plain.cost - PORE_PRICE, negligible=0.1)
    has_pore = hollow.cost < plain.cost - PORE_PRICE
    return reduction, hollow if has_pore else plain, has_pore
