"""Fitting a real weld with no first guess.

The nuisance modes hold only near the values that they were made for, so the fit goes in rounds, each with new ones.
The first round takes the noise to be larger than it is. It then settles the weld's centre and its dents, where it
would otherwise put them down to irregular shapes.

The constants were tuned on the reference cases and on `benchmarks/welds.py`, seeds below 2000.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from crackprobe.inverse import checks
from crackprobe.inverse.data import Data
from crackprobe.inverse.descent import descend
from crackprobe.inverse.evidence import likeliest_scales
from crackprobe.inverse.invert import Fits, Search, Start, invert
from crackprobe.inverse.profiles import FINE
from crackprobe.inverse.result import CONFIDENCE
from crackprobe.model.real import blocks
from crackprobe.model.real.readings import RealModel
from crackprobe.sizing.noise import Measurement
from crackprobe.sizing.real import coarse
from crackprobe.sizing.real.coarse import RealFit
from crackprobe.sizing.real.explanations import Explanation, pores, reduced_to_interfaces

# The least noise of the first round, in the model's own errors.
_FIRST_NOISE = 9.0
# A round has settled if it lowers chi-square by less than this. There are at most so many.
_SETTLED, _ROUNDS = 60.0, 5
# The most steps toward the minimum of the likeliest explanation.
_LAST_STEPS = 2
# Nuisance modes serve unless the data ask for ones this many times as large.
_SAME_SCALE = 1.3
# No further round helps a fit whose chi-square is this many times too large.
_HOPELESS = 6.0
# The data tell how irregular the weld is, within these factors of the usual, which counts as so many observations.
_MODE_SCALES, _PRIOR_COUNT = (0.3, 3.0), 2.0


def fit(measurement: Measurement, model: RealModel) -> RealFit:
    """Return the best fit. One that is hopeless ends early, under the true noise."""
    return invert(model, measurement, start=Search(partial(coarse.starts, measurement, model), tested, _renewed)).result


def under(explanation: Explanation) -> RealFit:
    """Return the fit under an explanation's priors, with the noise and the tests of the one that it came from."""
    before, reduced, best = explanation.fit, explanation.reduced, explanation.best
    model, part = before.model.under(explanation.priors), best.problem.model.under(explanation.priors)
    values = reduced.completed(descend(replace(best.problem, model=part), part.within_priors(best.values)))
    data, start = Data.of(before.measurement.u, before.final_noise), Start(model, values, _LAST_STEPS, FINE)
    return replace(before, model=model, minimum=invert(model, data, start=Search(lambda _: [start])).result.minimum)


def tested(result: RealFit) -> RealFit:
    """The nuisance modes hold the smooth patterns, so their amplitudes are tested in place of those."""
    minimum = result.minimum
    message = "the weld or its surroundings would be {:.2g} times as irregular as the model allows for"
    amplitudes, freedom = minimum.iterate.whiten.amplitudes(minimum.residual), float(minimum.mode_freedom.sum())
    irregular = checks.chi_square(amplitudes, max(freedom, 1.0), message)
    return replace(result, tests=(*result.standard_tests(result.noise), irregular))


def _renewed(rounds: Fits) -> Start | None:
    """Return the next round's start, with new modes and the interfaces fitted anew, unless the last has settled."""
    first, last = rounds[0], rounds[-1]
    model, minimum, values = last.model, last.minimum, last.minimum.values
    if coarse.is_off_scale(first.minimum, model.case) or _is_hopeless(first):
        return Start(model, minimum.linearization, steps=0) if last is first else None
    if len(rounds) > _ROUNDS or (len(rounds) > 2 and _is_hopeless(last)):
        return None
    if last is not first:
        reduced = reduced_to_interfaces(last)
        joint = pores(reduced, values, {})[0].outcome
        has_pore, values = joint.problem.model.priors[blocks.PORE].is_free, reduced.completed(joint)
        scales = np.clip(likeliest_scales(minimum, model.mode_kinds, model.mode_scales, _PRIOR_COUNT), *_MODE_SCALES)
        is_true_noise = np.median(last.noise / last.measurement.problem(model, last.level).sd) < 1.1
        same_model = has_pore == model.has_pore and (scales < _SAME_SCALE * model.mode_scales).all()
        if (
            is_true_noise
            and same_model
            and minimum.gain < _SETTLED
            and minimum.chi_square - joint.chi_square < CONFIDENCE**2
        ):
            return None
        model = model.with_pore(has_pore).with_mode_scales(scales)
    model = model.renewed(values, minimum.iterate.whiten.amplitudes(minimum.residual))
    return Start(model, values, 3, 1.0, _FIRST_NOISE * model.error if last is first else 0.0)


def _is_hopeless(result: RealFit) -> bool:
    return result.minimum.excess > _HOPELESS * len(result.measurement.u)
