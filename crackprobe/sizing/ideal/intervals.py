"""Checking the ideal welds' error bars against their profile likelihoods, and against what could go unseen."""

from dataclasses import dataclass, fields

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray
from crackprobe.inverse.intervals import ProfileCheck, check_profiles, linear_sd
from crackprobe.inverse.problem import Minimum
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.joint import MEASURES, WELDS
from crackprobe.sizing.ideal.detection_limits import DetectionLimits, detection_limits
from crackprobe.sizing.ideal.fitting import IdealFit, tested
from crackprobe.sizing.ideal.records import WEAK_SHARE
from crackprobe.sizing.result import FitResult

# A check holds for later frames while no weld has moved by this many thicknesses, and no error bar has grown by
# this factor.
_MOST_MOVE, _MOST_GROWTH = 0.3, 1.5
# A nugget that is weak in several measures is too costly to profile, and its error bars are widened by this.
# It was tuned on the coverage of the benchmarks' random nuggets.
_UNPROFILED = 2.5


@dataclass(frozen=True, eq=False, kw_only=True)
class CheckedFit(FitResult[IdealModel]):
    """A fit with its `profiles` and `limits`. `checked_sd` holds the linear standard deviations that they were for."""

    profiles: ProfileCheck
    limits: DetectionLimits
    checked_sd: FloatArray


def checked(result: IdealFit) -> IdealFit:
    """Return a `CheckedFit`, unless the profiles lead to a better minimum that fails a test."""
    if isinstance(result, CheckedFit):
        return result
    model = result.model

    def affordable(minimum: Minimum) -> BoolArray:
        weak = _linear_sd(model, minimum) > WEAK_SHARE * model.thickness
        return (weak.sum(axis=1) < 2) | (model.slab.dimension == 2)

    profiles = check_profiles(result.minimum, WELDS, MEASURES[model.lateral], affordable)
    profiles.widening[~affordable(profiles.minimum)] = _UNPROFILED
    if profiles.minimum is not result.minimum:
        result = tested(FitResult(result.measurement, model, profiles.minimum, result.level))
        if not result.ok:
            return result
        if result.minimum.unknowns is not profiles.minimum.unknowns:
            return checked(result)
    return _with(result, profiles, detection_limits(model, result.minimum), _linear_sd(model, result.minimum))


def carried_over(last: IdealFit, result: IdealFit) -> IdealFit:
    """Return a frame's fit with the `last` one's check, if that found all Gaussian and little has changed since."""
    if not isinstance(last, CheckedFit) or not result.ok or last.profiles.widening.max(initial=1) > 1:
        return result
    then, now = last.profiles.minimum.values[WELDS], result.minimum.values[WELDS]
    if then.shape != now.shape or np.abs(now - then).max(initial=0) >= _MOST_MOVE * result.model.thickness:
        return result
    if (_linear_sd(result.model, result.minimum) / last.checked_sd).max(initial=0) >= _MOST_GROWTH:
        return result
    return _with(result, last.profiles, last.limits, last.checked_sd)


def _linear_sd(model: IdealModel, minimum: Minimum) -> FloatArray:
    return linear_sd(minimum, WELDS, MEASURES[model.lateral])


def _with(result: IdealFit, profiles: ProfileCheck, limits: DetectionLimits, sd: FloatArray) -> CheckedFit:
    shared = {field.name: getattr(result, field.name) for field in fields(FitResult)}
    return CheckedFit(**shared, profiles=profiles, limits=limits, checked_sd=sd)
