"""The one driver: prepare the data, fit, test, look for bad data, refit, and give intervals and a verdict."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.errors import InputError
from crackprobe.inverse.contract import Model
from crackprobe.inverse.search import is_gross
from crackprobe.runtime.parallel import one_thread
from crackprobe.sizing.estimate import Fit, LeftOut
from crackprobe.sizing.faults import Fault, diagnose
from crackprobe.sizing.hints import log_hint, magnitudes_hint, scale_hint
from crackprobe.sizing.method import LEAST_SHARE, Method, WeldMethod
from crackprobe.sizing.noise import Measurement
from crackprobe.sizing.records import stray_notes
from crackprobe.sizing.result import FitResult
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
    """
    method = method_for(case)
    if not isinstance(method, WeldMethod):
        if least is not None or factor is not None:
            raise InputError("a least size goes with the welds of a [slab]; a case with [unknown] has none to judge")
        return Locator(case, drop_outliers)(data)
    if case.baseline is not None:
        raise InputError("locate takes a [baseline] only with [unknown]; remove it, or use `crackprobe image`")
    least = least_size(case, least, factor)
    method.check("locate")
    locator = Locator(case, drop_outliers)
    estimate = locator(data)
    return estimate if least is None else judged(estimate, locator.last, method, least, by_thickness=factor is not None)


class Locator:
    """Fits one frame after another of the same specimen. The strategy never sees the case's welds.

    `last` is the latest fit that explained its data, and `followed` tells whether the latest frame started from such.
    """

    def __init__(self, case: Case, drop_outliers: bool = False) -> None:
        self.method: Method[Any] = method_for(case.updated({"weld": None}) if case.welds else case)
        self.last: FitResult[Any] | None = None
        self.followed, self._drop_outliers = False, drop_outliers

    def __call__(self, data: Traces | Readings, thorough: bool = False) -> Any:
        """Return the estimate. If `thorough`, search for further welds even where the last frame's fit still holds."""
        method, last = self.method, self.last
        with one_thread():
            measurement = method.measure(data, last.measurement if last else None)
            result, fault = method.follow(measurement, last, thorough) if last else None, None
            self.followed = result is not None and result.ok
            if result is None or not result.ok:
                log.info("fitting %d rows of %s", len(measurement.u), data.source)
                result, fault = explain(method, measurement)
            repairs: list[str] = []
            rows: list[int] = []
            if fault and (fault.is_harmless or (self._drop_outliers and len(fault.rows))):
                result, rows = method.test_assumptions(method.search(fault.repaired)), fault.rows.tolist()
                repairs = [f"left out {len(rows)} of {len(data.u)} rows, as {fault.description}"] * bool(rows)
                fault = None
            if result.ok and not fault:
                result = method.check_intervals(result)
            if problems := _problems(method, result, fault):
                return method.estimate(result, _fit_record(method, result, problems, []))
            self.last = result
            estimate = method.estimate(result, _fit_record(method, result, [], repairs))
        left_out = (LeftOut(row + 1, None if data.lines is None else int(data.lines[row])) for row in rows)
        return replace(estimate, left_out=tuple(left_out)) if rows else estimate


def explain[M: Model](method: Method[M], measurement: Measurement) -> tuple[FitResult[M], Fault[M] | None]:
    """Return the best fit of the data as they are, and the fault that explains them better, if there is one.

    The simplest fit goes first. If it is far off, which means that its chi-square has an `excess` over what noise can
    give, then faults of the instrument, further welds and other sheets compete.
    """
    fits = method.first_fits(measurement, method.model(measurement))
    first, fault = next(fits), None
    if first_excess := first.minimum.excess:
        if scale_hint(first, method.typical_data(first), method.scale_limits()[1]):
            return method.test(first), None
        found = diagnose(method, first)
        if not isinstance(found, Fault):
            first = found or [first, *fits][-1]
        elif is_gross(first.minimum) and not (found.moves_electrodes or len(found.rows)):
            return method.test(first), found  # a swap that explains a gross misfit leaves a weld nowhere to hide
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
    return method.test(first) if fault and result.ok else result, fault


def _may_be_faulty(result: FitResult[Any]) -> bool:
    """A fit that fails only by its sheets' tolerances points to the case, and not to the instrument."""
    return not result.ok and (not result.explains_data or any(stray_notes(result)))


def _problems[M: Model](method: Method[M], result: FitResult[M], fault: Fault[M] | None) -> list[str]:
    """Return what makes a fit a misfit: the cause if it is known, the failed tests, and else advice."""
    if result.ok and not fault:
        return []
    causes, advice = [fault.message] if fault else [], []
    if not result.explains_data:
        typical = method.typical_data(result)
        causes = magnitudes_hint(result, typical) or causes or scale_hint(result, typical, method.scale_limits()[0])
    causes = [*log_hint(result.measurement, is_misfit=True), *causes]
    if not causes and not result.explains_data:
        advice = method.advice(result)
        if not result.measurement.stated:
            advice.append("if the data are just that noisy, state their level in the case's [noise]")
    return [*causes, *dict.fromkeys(test.message for test in result.failed_tests), *advice]


def _fit_record[M: Model](method: Method[M], result: FitResult[M], problems: list[str], repairs: list[str]) -> Fit:
    noise, notes = method.noise(result), [] if problems else [*stray_notes(result), *repairs]
    if not problems:
        notes += log_hint(result.measurement, is_misfit=False)
    if result.widening > 1 and not problems:
        notes.append(f"the residuals are not all noise, so the error bars are widened {result.widening:.3g} times")
    return Fit(
        ok=not problems,
        chi2_reduced=float(np.sum((result.residuals / noise) ** 2)) / max(result.freedom, 1.0),
        noise=float(np.mean(noise**2)) ** 0.5,
        noise_estimated=not result.measurement.stated,
        problems=tuple(problems),
        notes=tuple(notes),
        widening=result.widening,
    )
