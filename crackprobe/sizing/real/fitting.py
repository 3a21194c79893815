"""Fitting a real weld with no first guess.

The allowances hold only near the values that they were made for, so the fit goes in rounds, each with new ones.
The first round takes the noise to be larger than it is. It then settles the weld's centre and its dents, where it
would otherwise put them down to irregular shapes.
"""

import logging

import numpy as np

from crackprobe.fit.descent import descend
from crackprobe.fit.evidence import likeliest_scales
from crackprobe.fit.problem import Iterate, Posterior, Problem
from crackprobe.fit.profiles import WITHIN, ReducedProblem
from crackprobe.model.real import blocks
from crackprobe.model.real.readings import JointModel, RealModel
from crackprobe.sizing.real.coarse import guess, scale, sketch
from crackprobe.sizing.real.measurement import Outcome, RealMeasurement, model_of

log = logging.getLogger(__name__)

# The least noise of the first round, in the model's own errors.
_BLURRED = 9.0
# A round has settled if it lowers chi-square by less than this. There are at most so many.
_SETTLED, _ROUNDS = 60.0, 5
# So has an estimate of the noise that changed by less than this share.
_SAME_NOISE = 0.1
# Allowances serve unless the data ask for ones this many times as wide.
_SAME_SPREAD = 1.3
# No further round helps a fit whose chi-square is this many times too large.
_HOPELESS = 6.0
# No weld changes the typical reading by this factor, nor a conductivity by more than so many tolerances.
_OFF_SCALE, _SCALES = 2.5, 3.0
# The data tell how irregular the weld is, within these factors of the usual, which counts as so many observations.
_SPREADS, _TRUST = (0.3, 3.0), 2.0
# What a pore must gain in chi-square, and the share of the nugget that it is first tried at.
_PORE_PRICE, _FIRST_PORE = 14.0, 0.4


def fit(measurement: RealMeasurement) -> Outcome:
    """Return the best fit."""
    level, rough = measurement.level(None), guess(measurement)
    if not off_scale(rough):
        rough = sketch(measurement, rough)
    if off_scale(rough) or rough.excess > _HOPELESS * len(measurement.u):
        return _as_it_is(measurement, rough)
    model, values, amplitudes = model_of(rough), rough.values, rough.iterate.whiten.amplitudes(rough.residual)
    for number in range(_ROUNDS):
        model = model.renewed(values, amplitudes)
        measurement = measurement.with_model(model)
        problem = measurement.problem(level)
        if number == 0:
            problem = Problem(model, problem.u, np.maximum(problem.sd, _BLURRED * model.error))
        point = Iterate(problem, problem.linearize(values))
        posterior = descend(problem, point.linearization, steps=3, negligible=1.0)
        reduced, joint, pore = _rejoined(model, posterior)
        outcome, level = Outcome(measurement, posterior, level, reduced), measurement.level(posterior)
        spreads = np.clip(likeliest_scales(posterior, model.kinds, model.spreads, _TRUST), *_SPREADS)
        log.info("round %d: chi-square %.0f, fused %s", number + 1, joint.chi_square, joint.values[blocks.FUSED])
        same_noise = abs(np.log(np.median(measurement.tested_sd(level) / problem.sd))) < _SAME_NOISE
        same_model = pore == model.has_pore and (spreads < _SAME_SPREAD * model.spreads).all()
        settled = point.cost - posterior.cost < _SETTLED and posterior.chi_square - joint.chi_square < WITHIN
        hopeless = number > 0 and posterior.excess > _HOPELESS * len(problem.u)
        if (same_noise and same_model and settled) or hopeless:
            break
        model, amplitudes = (
            model.with_pore(pore).with_spreads(spreads),
            posterior.iterate.whiten.amplitudes(posterior.residual),
        )
        values, measurement = reduced.completed(joint), measurement.tuned(posterior)
    return outcome


def off_scale(posterior: Posterior) -> bool:
    """Tell whether the readings have another size or sign than any weld between these sheets could give."""
    tolerance = model_of(posterior).case.tolerance.conductivity
    return not np.exp(-_SCALES * tolerance) / _OFF_SCALE < scale(posterior) < _OFF_SCALE * np.exp(_SCALES * tolerance)


def _as_it_is(measurement: RealMeasurement, rough: Posterior) -> Outcome:
    """Return a rough fit under the true noise."""
    model, level = model_of(rough), measurement.level(None)
    measurement = measurement.with_model(model)
    posterior = Posterior.at(Iterate(measurement.problem(level), rough.linearization))
    return Outcome(
        measurement, posterior, level, ReducedProblem(posterior, JointModel(model, model.around(posterior.values)))
    )


def _rejoined(model: RealModel, posterior: Posterior) -> tuple[ReducedProblem, Posterior, bool]:
    """Fit the interfaces anew, with a pore and without. Return the better fit, and whether it has one."""
    around, values = model.around(posterior.linearization.values), posterior.values
    reduced = ReducedProblem(posterior, JointModel(model, around))
    solid, porous = (reduced.posed(JointModel(model.with_pore(own), around)) for own in (False, True))
    pore = values[blocks.PORE]
    plain = descend(solid, {**values, blocks.PORE: 0 * pore}, negligible=0.1)
    start = values if pore.any() else {**plain.values, blocks.PORE: pore + _FIRST_PORE}
    hollow = descend(porous, start, steps=12, to_beat=plain.cost - _PORE_PRICE, negligible=0.1)
    has_pore = hollow.cost < plain.cost - _PORE_PRICE
    return reduced, hollow if has_pore else plain, has_pore
