"""Heat that the case does not state, as an explanation that competes with the electrodes' places."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from crackprobe.case import Case
from crackprobe.errors import unless_refused
from crackprobe.inverse.checks import SUGGESTIVE
from crackprobe.inverse.evidence import laplace
from crackprobe.inverse.hypotheses import MISTAKE, Hypothesis, compare
from crackprobe.inverse.prior import Normal
from crackprobe.inverse.result import FitResult
from crackprobe.model.four_point import SHIFTS
from crackprobe.model.heat import HEAT_FIELD
from crackprobe.model.ideal.base import IdealModel
from crackprobe.sizing.faults import Fault
from crackprobe.sizing.hints import scale_hint
from crackprobe.sizing.ideal.alternatives import is_patched
from crackprobe.sizing.method import LEAST_SHARE, Method
from crackprobe.sizing.strategies import method_for

log = logging.getLogger(__name__)

# The heat that is tried: a section's tolerance, and a spot weld's range. A section's lesser ones are weighed linearly.
_TOLERANCES, _RANGE = (0.025, 0.05, 0.1, 0.25, 0.5), (0.0, 8.0)
# No heat makes the data this many times the typical ones.
_MOST_WARMING = 12.0


def with_unstated_heat(method: Method[Any], result: FitResult[Any], fault: Fault[Any] | None) -> Fault[Any] | None:
    """Return heat as the fault if it explains a misfit, or stays plausible beside electrodes off their places."""
    is_settled = not fault.moves_electrodes if fault else result.ok and not _is_strained(result)
    if is_settled or result.model.given or (case := _hotter(method)) is None:
        return fault
    if not result.explains_data and scale_hint(result, method.typical(result).u, _MOST_WARMING):
        return fault
    log.info("trying whether the weld is hot")
    with unless_refused():
        (other := method_for(case, "locate", {})).law = method.law
        hot = other.fit(result.measurement, other.model(result.measurement))
        if (hot := hot if hot.ok else other.search(hot, LEAST_SHARE)).ok:
            heat, cure = _hypothesis(hot, method.case, method.law is not None)
            as_stated = (
                [Hypothesis("as stated", 1.0, laplace(result.minimum).log_evidence, result)] if result.ok else []
            )
            plausible = compare([heat, *([fault.hypothesis] if fault else as_stated)])
            if heat in plausible and (fault or plausible[0] is heat):
                also = ", or if the electrodes were off their places" if fault and len(plausible) > 1 else ""
                return Fault(replace(heat, name=heat.name + also), cure, np.empty(0, dtype=int))
    return fault


def _hotter(method: Method[Any]) -> Case | None:
    case = method.case
    if case.process:
        return case.updated({"process.heat": _RANGE}) if case.process.heat[1] < _RANGE[1] and not method.law else None
    may_be_hotter = case.slab and case.slab.dimension == 2 and case.tolerance.heat < _TOLERANCES[-1]
    return case.updated({"tolerance.heat": _TOLERANCES[-1]}) if may_be_hotter else None


def _hypothesis(hot: FitResult[Any], case: Case, has_law: bool) -> tuple[Hypothesis[FitResult[Any]], str]:
    """The likeliest tolerance is a mean over the section, and heat is local. So the cure states twice that."""
    name = "the weld were hotter than the case states"
    name += ", or the conductivity function had edges finer than the model resolves" if has_law else ""
    if case.process:
        cure = f"state heat = [{_RANGE[0]:g}, {_RANGE[1]:g}] in [process], or let it cool"
        return Hypothesis(name, MISTAKE, laplace(hot.minimum).log_evidence, hot), cure
    zero = 0 * hot.minimum.values[HEAT_FIELD]  # in the field's own coordinates, the prior is standard normal
    log_evidence, sd = max(
        (laplace(hot.minimum, {HEAT_FIELD: Normal(zero, sd / _TOLERANCES[-1])}).log_evidence, sd) for sd in _TOLERANCES
    )
    cure = f"state heat = {2 * max(sd, case.tolerance.heat):g} in the case's [tolerance], or let it cool"
    return Hypothesis(name, MISTAKE, log_evidence, hot), cure


def _is_strained(result: FitResult[Any]) -> bool:
    """Tell whether a section's fit has patched its welds, or has drawn its electrodes or its heat too far."""
    minimum, free = result.minimum, result.minimum.unknowns
    if not isinstance(result.model, IdealModel):
        return False
    if is_patched(result):
        return True
    for name in {SHIFTS, HEAT_FIELD} & free.priors.keys():
        z, left = ((part / free.sd)[free.where[name]] for part in (minimum.x - free.mean, minimum.marginal_sd))
        if len(z) and chdtrc(max(len(z) - left @ left, 1.0), z @ z) < SUGGESTIVE:
            return True
    return False
