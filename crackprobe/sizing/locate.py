"""The one driver: prepare the data, fit, test, look for bad data, refit, and give intervals and a verdict."""

import logging
from dataclasses import replace
from typing import Any

from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.data.laws import Law
from crackprobe.errors import InputError
from crackprobe.inverse.contract import Model, checked_priors
from crackprobe.inverse.posterior import Posterior
from crackprobe.inverse.prior import Priors
from crackprobe.inverse.result import FitResult
from crackprobe.inverse.search import is_gross
from crackprobe.runtime.parallel import one_thread
from crackprobe.sizing.estimate import LeftOut
from crackprobe.sizing.faults import Fault, diagnose
from crackprobe.sizing.heat import with_unstated_heat
from crackprobe.sizing.hints import log_hint, magnitudes_hint, scale_hint
from crackprobe.sizing.method import LEAST_SHARE, Method, WeldMethod
from crackprobe.sizing.noise import Measurement
from crackprobe.sizing.records import stray_notes
from crackprobe.sizing.strategies import method_for
from crackprobe.sizing.verdicts import judged, least_size

log = logging.getLogger(__name__)


def locate(
    data: Traces | Readings,
    case: Case,
    *,
    least: float | None = None,
    factor: float | None = None,
    drop_outliers: bool = False,
    priors: Priors | None = None,
    conductivity: Law | None = None,
) -> Any:
    """Find the welds, with no hint of their number or place, by fitting them together with the sheets.

    It returns an `Estimate`. For a case with [unknown] it fits those instead, and returns a `GeometryEstimate`;
    that solves with DOLFINx, and is collective under mpirun.

    Args:
        data: Traces or readings.
        case: The nominal slab, its tolerances, its electrodes and the noise level. Its welds are not looked at.
            With [process], the one real weld under the probe is sized, at each interface.
        least: A size that each weld must reach to pass.
        factor: Or k, for a least size of k sqrt(t), with t the thinner sheet, or the second thickest of three, in mm.
        drop_outliers: Leave out a few wrong rows, or those of a dead lead, if the model then explains the rest.
        priors: Some from `cp.prior`, by name, in place of the case's. The result's `posterior.priors` has all names.
        conductivity: That of a hot weld, as `simulate` takes it, for a section or a case with [process]. It must not
            depend on the direction, and with [process] it must be symmetric about the weld's axis.
    """
    if case.unknown and (least is not None or factor is not None):
        raise InputError("a least size goes with the welds of a [slab]; a case with [unknown] has none to judge")
    if case.baseline is not None and not case.unknown:
        raise InputError("locate takes a [baseline] only with [unknown]; remove it, or use `crackprobe image`")
    least = least_size(case, least, factor)
    locator = Locator(case, drop_outliers, "locate", checked_priors({} if priors is None else priors))
    estimate = locator(data, conductivity)
    if least is None:
        return estimate
    assert isinstance(locator.method, WeldMethod)
    return _with_posterior(
        judged(estimate, locator.last, locator.method, least, by_thickness=factor is not None),
        estimate.posterior.result,
    )


class Locator:
    """Fits one frame after another of the same specimen. It never sees the case's welds.

    `last` is the latest fit that explained its data, and `followed` tells whether the latest frame started from such.
    """

    def __init__(self, case: Case, drop_outliers: bool, purpose: str, priors: Priors | None = None) -> None:
        if case.slab and not case.process:
            case.ideal_slab(purpose)  # which also looks at the kinds of weld
        used = ("drift", "baseline") if case.unknown else ("thickness", "opening", "contact", "heat")
        case.warn_of_unused(purpose, "conductivity", "electrode", *used)
        self.method = method_for(case.updated({"weld": None}) if case.welds else case, purpose, priors or {})
        self.last: FitResult[Any] | None = None
        self.followed, self._drop_outliers = False, drop_outliers

    def __call__(self, data: Traces | Readings, law: Law | None = None, thorough: bool = False) -> Any:
        """Return the estimate. If `thorough`, search for further welds even where the last frame's fit still holds."""
        method, last = self.method, self.last
        method.law = law
        with one_thread():
            measurement = method.measure(data, last.measurement if last else None)
            result, fault = method.follow(measurement, last, thorough) if last else None, None
            self.followed = result is not None and result.ok
            if result is None or not result.ok:
                log.info("fitting %d rows of %s", len(measurement.u), data.source)
                result, fault = explain(method, measurement)
                fault = with_unstated_heat(method, result, fault)
            repairs, rows = [], list[int]()
            if fault and (fault.is_harmless or (self._drop_outliers and len(fault.rows))):
                result, rows = method.test_assumptions(method.search(fault.hypothesis.outcome)), fault.rows.tolist()
                if rows:
                    repairs.append(f"left out {len(rows)} of {len(data.u)} rows, as {fault.hypothesis.name}")
                fault = None
            if result.ok and not fault:
                result = method.check_intervals(result)
            if problems := _problems(method, result, fault):
                return _with_posterior(method.estimate(result, result.record(problems, ())), result)
            self.last = result
            notes = *stray_notes(result), *repairs, *log_hint(result.measurement, is_misfit=False)
            estimate = method.estimate(result, result.record((), notes))
        left_out = (LeftOut(row + 1, None if data.lines is None else int(data.lines[row])) for row in rows)
        return _with_posterior(estimate, result, left_out=tuple(left_out))


def _with_posterior(estimate: Any, result: FitResult[Any], **changes: Any) -> Any:
    return replace(estimate, posterior=Posterior(result, estimate.fit), **changes)


def explain[M: Model](method: Method[M], measurement: Measurement) -> tuple[FitResult[M], Fault[M] | None]:
    """Return the best fit of the data as they are, and the fault that explains them better, if there is one.

    The simplest fit goes first. If it is far off, which means that its chi-square has an `excess` over what noise can
    give, then faults of the instrument, further welds and other sheets compete.
    """
    first, fault = method.fit(measurement, method.model(measurement)), None
    if first_excess := first.minimum.excess:
        if scale_hint(first, (typical := method.typical(first)).u, typical.sure):
            return first, None
        found = diagnose(method, first)
        if not isinstance(found, Fault):
            first = found or first
        elif is_gross(first.minimum) and not (found.moves_electrodes or len(found.rows)):
            return first, found  # a swap that explains a gross misfit leaves a weld nowhere to hide
        else:
            fault = found

    result = method.search(first, LEAST_SHARE if fault else 0.0)
    if fault and result.ok and not fault.is_likelier_than(result):
        fault = None
    if fault is None or fault.moves_electrodes:  # the places are many unknowns, and can mimic other sheets
        result = method.test_assumptions(result, first)
    if result.blames_the_case:
        return result, None  # other sheets explain the data, with fewer unknowns than any fault

    diagnosed_already = first_excess and result.minimum.excess >= first_excess / 2
    if _may_be_faulty(result) and not diagnosed_already and (not fault or len(fault.rows)):
        found = diagnose(method, result)  # again, now that all the welds are known
        if isinstance(found, FitResult):
            return method.test_assumptions(method.search(found), first), None
        if found and not (fault and len(fault.rows) < len(found.rows)):
            fault = found
    return first if fault and result.ok else result, fault


def _may_be_faulty(result: FitResult[Any]) -> bool:
    """A fit that fails only by its sheets' tolerances points to the case, and not to the instrument."""
    return not result.ok and (not result.explains_data or any(stray_notes(result)))


def _problems[M: Model](method: Method[M], result: FitResult[M], fault: Fault[M] | None) -> list[str]:
    """Return what makes a fit a misfit: the cause if it is known, the failed tests, and else advice."""
    if result.ok and not fault:
        return []
    if fault and result.blames_the_case:  # only heat is tried beside other sheets
        return [f"{result.tests[0].message}; if instead the weld is hot, {fault.cure}"]
    causes, advice = [fault.message] if fault else [], []
    if not result.explains_data:
        typical = method.typical(result)
        causes = magnitudes_hint(result, typical.u) or causes or scale_hint(result, typical.u, typical.suspected)
    causes = [*log_hint(result.measurement, is_misfit=True), *causes]
    if not causes and not result.explains_data:
        advice = method.advice(result)
        if not result.measurement.stated:
            advice.append("if the data are just that noisy, state their level in the case's [noise]")
    return [*causes, *dict.fromkeys(test.message for test in result.failed_tests), *advice]
