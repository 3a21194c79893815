"""Fitting a real weld with no first guess.

The nuisance modes hold only near the values that they were made for, so the fit goes in rounds, each with new ones.
The first round takes the noise to be larger than it is. It then settles the weld's centre and its dents, where it
would otherwise put them down to irregular shapes.

The constants were tuned on the reference cases and on `benchmarks/welds.py`, seeds below 2000.
"""

import logging

import numpy as np

from crackprobe.case import Case
from crackprobe.inverse.descent import descend
from crackprobe.inverse.evidence import likeliest_scales
from crackprobe.inverse.problem import Iterate, Minimum, Problem
from crackprobe.inverse.profiles import WITHIN, ReducedProblem
from crackprobe.model.real import blocks
from crackprobe.model.real.readings import JointModel, RealModel
from crackprobe.sizing.noise import Measurement
from crackprobe.sizing.real.coarse import RealFit, coarse_fit, first_guess, row_sd, typical_ratio
from crackprobe.sizing.result import FitResult

log = logging.getLogger(__name__)

# The least noise of the first round, in the model's own errors.
_FIRST_NOISE = 9.0
# A round has settled if it lowers chi-square by less than this. There are at most so many.
_SETTLED, _ROUNDS = 60.0, 5
# So has an estimate of the noise that changed by less than this share.
_SAME_NOISE = 0.1
# Nuisance modes serve unless the data ask for ones this many times as large.
_SAME_SCALE = 1.3
# No further round helps a fit whose chi-square is this many times too large.
_HOPELESS = 6.0
# No weld changes the typical reading by this factor, nor a conductivity by more than so many tolerances.
_BY_A_WELD, _TOLERANCES = 2.5, 3.0
# The data tell how irregular the weld is, within these factors of the usual, which counts as so many observations.
_MODE_SCALES, _PRIOR_COUNT = (0.3, 3.0), 2.0
# What a pore must gain in chi-square, and the share of the nugget that it is first tried at.
_PORE_PENALTY, _FIRST_PORE = 14.0, 0.4


def fit(measurement: Measurement, model: RealModel) -> RealFit:
    """Return the best fit. One that is hopeless ends early, under the true noise."""
    level, coarse = measurement.level(), first_guess(measurement, model)
    if not _is_off_scale(coarse, model.case):
        coarse = coarse_fit(measurement, model, coarse)
    assert isinstance(coarse.problem.model, RealModel)
    model, values = coarse.problem.model, coarse.values
    if _is_off_scale(coarse, model.case) or coarse.excess > _HOPELESS * len(measurement.u):
        problem = Problem(model, measurement.u, row_sd(measurement, model, level))
        return FitResult(measurement, model, Minimum.at(Iterate(problem, coarse.linearization)), level)
    amplitudes = coarse.iterate.whiten.amplitudes(coarse.residual)
    for number in range(_ROUNDS):
        model, sd = model.renewed(values, amplitudes), row_sd(measurement, model, level)
        problem = Problem(model, measurement.u, sd if number else np.maximum(sd, _FIRST_NOISE * model.error))
        start = Iterate(problem, problem.linearize(values))
        minimum = descend(problem, start.linearization, steps=3, negligible=1.0)
        result = FitResult(measurement, model, minimum, level)
        reduced, joint, has_pore = _refitted_interfaces(result)
        level = measurement.level(result.residuals, result.freedom)
        scales = np.clip(likeliest_scales(minimum, model.mode_kinds, model.mode_scales, _PRIOR_COUNT), *_MODE_SCALES)
        log.info("round %d: chi-square %.0f, fused %s", number + 1, joint.chi_square, joint.values[blocks.FUSED])
        same_noise = abs(np.log(np.median(row_sd(measurement, model, level) / problem.sd))) < _SAME_NOISE
        same_model = has_pore == model.has_pore and (scales < _SAME_SCALE * model.mode_scales).all()
        settled = start.cost - minimum.cost < _SETTLED and minimum.chi_square - joint.chi_square < WITHIN
        hopeless = number > 0 and minimum.excess > _HOPELESS * len(problem.u)
        if (same_noise and same_model and settled) or hopeless:
            break
        model, values = model.with_pore(has_pore).with_mode_scales(scales), reduced.completed(joint)
        amplitudes = minimum.iterate.whiten.amplitudes(minimum.residual)
        measurement = measurement.reweighted(minimum.residual * problem.sd)
    return result


def reduced_to_interfaces(result: RealFit) -> ReducedProblem:
    """Return the problem in the interfaces' unknowns, with all others marginalized in the linear model."""
    around = result.model.around(result.minimum.linearization.values)
    return ReducedProblem(result.minimum, JointModel(result.model, around))


def scale_limit(case: Case) -> float:
    """Return the most by which any weld between these sheets can change the typical reading."""
    return _BY_A_WELD * float(np.exp(_TOLERANCES * case.tolerance.conductivity))


def _is_off_scale(minimum: Minimum, case: Case) -> bool:
    return not 1 / scale_limit(case) < typical_ratio(minimum) < scale_limit(case)


def _refitted_interfaces(result: RealFit) -> tuple[ReducedProblem, Minimum, bool]:
    """Fit the interfaces anew, with a pore and without. Return the better fit, and whether it has one."""
    model, values, reduced = result.model, result.minimum.values, reduced_to_interfaces(result)
    around, pore = model.around(result.minimum.linearization.values), values[blocks.PORE]
    solid, porous = (reduced.posed(JointModel(model.with_pore(has_pore), around)) for has_pore in (False, True))
    plain = descend(solid, {**values, blocks.PORE: 0 * pore}, negligible=0.1)
    start = values if pore.any() else {**plain.values, blocks.PORE: pore + _FIRST_PORE}
    hollow = descend(porous, start, steps=12, to_beat=plain.cost - _PORE_PENALTY, negligible=0.1)
    has_pore = hollow.cost < plain.cost - _PORE_PENALTY
    return reduced, hollow if has_pore else plain, has_pore
