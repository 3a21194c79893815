"""Checking the ideal welds' error bars against their profile likelihoods, and against what could go unseen."""

from dataclasses import dataclass, replace

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray
from crackprobe.inverse.intervals import ProfileCheck, check_profiles, linear_sd
from crackprobe.inverse.invert import Start
from crackprobe.inverse.problem import Minimum
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.joint import MEASURES, WELDS
from crackprobe.sizing.ideal.detection_limits import DetectionLimits, detection_limits
from crackprobe.sizing.ideal.fitting import IdealFit, from_start
from crackprobe.sizing.ideal.records import WEAK_SHARE

# A check holds for later frames while no weld has moved by this many thicknesses, and no error bar has grown by
# this factor.
_MOST_MOVE, _MOST_GROWTH = 0.3, 1.5
# A nugget that is weak in several measures is too costly to profile, and its error bars are widened by this.
# It was tuned on the coverage of the benchmarks' random nuggets.
_UNPROFILED = 2.5


@dataclass(frozen=True, eq=False)
class Checks:
    """What lies beyond the curvature. `sd` holds the linear standard deviations that it was found for."""

    profiles: ProfileCheck
    limits: DetectionLimits
    sd: FloatArray


def checked(result: IdealFit) -> IdealFit:
    """Return the fit with its `Checks`, unless the profiles lead to a better minimum that fails a test."""
    if result.beyond:
        return result
    model = result.model

    def affordable(minimum: Minimum) -> BoolArray:
        weak = _linear_sd(model, minimum) > WEAK_SHARE * model.thickness
        return (weak.sum(axis=1) < 2) | (model.slab.dimension == 2)

    profiles = check_profiles(result.minimum, WELDS, MEASURES[model.lateral], affordable)
    profiles.widening[~affordable(profiles.minimum)] = _UNPROFILED
    if profiles.minimum is not result.minimum:
        result = from_start(result.measurement, Start(model, profiles.minimum.linearization, level=result.level))
        if not result.ok:
            return result
        if len(result.minimum.x) != len(profiles.minimum.x):
            return checked(result)
    limits = detection_limits(model, result.minimum)
    return replace(result, beyond=Checks(profiles, limits, _linear_sd(model, result.minimum)))


def carried_over(last: IdealFit, result: IdealFit) -> IdealFit:
    """Return a frame's fit with the `last` one's checks, if they found all Gaussian and little has changed since."""
    if not (checks := last.beyond) or not result.ok or checks.profiles.widening.max(initial=1) > 1:
        return result
    then, now = checks.profiles.minimum.values[WELDS], result.minimum.values[WELDS]
    if then.shape != now.shape or np.abs(now - then).max(initial=0) >= _MOST_MOVE * result.model.thickness:
        return result
    if (_linear_sd(result.model, result.minimum) / checks.sd).max(initial=0) >= _MOST_GROWTH:
        return result
    return replace(result, beyond=checks)


def _linear_sd(model: IdealModel, minimum: Minimum) -> FloatArray:
    return linear_sd(minimum, WELDS, MEASURES[model.lateral])
