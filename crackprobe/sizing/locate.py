"""`locate`, and its stateful form that starts each frame from the last."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from crackprobe.arrays import FloatArray
from crackprobe.case import Case, Weld
from crackprobe.data import Readings, Traces
from crackprobe.errors import InputError
from crackprobe.fit import checks
from crackprobe.fit.descent import descend
from crackprobe.fit.intervals import ProfileCheck, check_profiles, linear_sd
from crackprobe.fit.problem import Posterior
from crackprobe.fit.search import has_needless_row
from crackprobe.fit.tracking import Tracker
from crackprobe.model.ideal.joint import MEASURES, WELDS
from crackprobe.model.ideal.moves import WeldMoves
from crackprobe.model.ideal.traces import TracesModel
from crackprobe.runtime.parallel import one_thread
from crackprobe.sizing.estimate import CONFIDENCE, Estimate, Fit, LeftOut, left_out_of
from crackprobe.sizing.explanation import RIVAL_PROMISE, against_rivals, explain
from crackprobe.sizing.faults import DROP_HINT, Fault
from crackprobe.sizing.geometry.method import locate_unknown
from crackprobe.sizing.hints import magnitudes_hint
from crackprobe.sizing.ideal import records as describe
from crackprobe.sizing.ideal.alternatives import middling
from crackprobe.sizing.ideal.detection_limits import Doubts, borrowed, doubts
from crackprobe.sizing.measurement import Measurement, measure
from crackprobe.sizing.real.method import RealLocator
from crackprobe.sizing.result import Attempt, searched, tested
from crackprobe.sizing.verdicts import judged, least_size

log = logging.getLogger(__name__)

# A tracked frame is searched afresh where noise alone would give its residuals less often than this.
_SUSPICIOUS = 1e-3
# An audit holds while no weld has moved by this many thicknesses, and no error bar has grown by this factor.
_AUDIT_REACH, _AUDIT_GROWTH = 0.3, 1.5
# A nugget that is weak in several measures is too costly to explore; its error bars are widened by this.
_UNEXPLORED = 2.5


@dataclass(frozen=True, eq=False)
class _State:
    """A frame's fit, with the `problems` that make it a misfit, or else its audit. `sd` is as that found it."""

    attempt: Attempt
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    audit: ProfileCheck | None = None
    sd: FloatArray | None = None
    doubts: Doubts = field(default_factory=Doubts)
    tracker: Tracker = field(default_factory=Tracker)


class Locator:
    """Fits one frame after another of the same specimen. A frame that does not fit leaves no trace."""

    def __init__(self, case: Case, drop_outliers: bool = False) -> None:
        case.ideal_slab("locate")
        self._case, self._drop = case.updated({"weld": None}) if case.welds else case, drop_outliers
        self._last: _State | None = None

    def __call__(self, data: Traces | Readings, thorough: bool = False) -> Estimate:
        """Return the welds. If `thorough`, search for further ones even where the last frame's fit still holds."""
        last = self._last
        with one_thread():
            measurement = measure(data, self._case, last.attempt.measurement if last else None)
            state = self._followed(measurement, last, thorough) if last else None
            if state is None or not state.attempt.ok:
                state = self._started(measurement, data)
            if not state.problems and state.audit is None:
                state = self._audited(state)
            if not state.problems:
                self._last = state
            return _estimate(state)

    def borrowed(self, number: int, neighbour: Weld, spot: FloatArray) -> float:
        """Return how much of the last fit's weld `number`, from 0, may be due to a neighbour that it has run into."""
        assert self._last is not None
        attempt = self._last.attempt
        with one_thread():
            return borrowed(attempt.measurement.model, attempt.posterior, number, neighbour, spot)

    def _started(self, measurement: Measurement, data: Traces | Readings) -> _State:
        log.info("fitting %d rows of %s", len(measurement.u), data.source)
        attempt, cause = explain(measurement)
        if isinstance(cause, Fault) and (cause.strays or (self._drop and len(cause.rows))):
            return self._repaired(data, cause)
        if attempt.ok and not isinstance(cause, Fault):
            return _State(attempt)
        model = attempt.measurement.model
        unsigned = magnitudes_hint(data, attempt.posterior.problem, model.predict(middling(model), rough=True))
        return _misfit(attempt, unsigned or ([cause.message] if isinstance(cause, Fault) else cause))

    def _repaired(self, data: Traces | Readings, fault: Fault) -> _State:
        """Go on from the fit without a fault."""
        attempt = against_rivals(searched(fault.attempt.measurement, fault.attempt.posterior), None)
        if not attempt.ok:
            return _misfit(attempt, [])
        if fault.strays:
            return _State(attempt)
        rows = fault.rows.tolist()
        left_out = left_out_of(data, rows)
        note = f"left out {len(rows)} of {len(data.u)} rows, as {fault.message.removesuffix(f'; {DROP_HINT}')}"
        return _State(attempt, notes=(note,), left_out=left_out)

    def _followed(self, measurement: Measurement, last: _State, thorough: bool) -> _State | None:
        model, before = measurement.model, last.attempt.posterior
        if model.crossing and not len(before.values[WELDS]):
            return None
        alike = measurement.stated == last.attempt.measurement.stated
        problem = measurement.problem(last.attempt.level if alike else measurement.level(None))
        if model is before.problem.model:
            posterior = last.tracker.follow(problem, before.linearization, exact=thorough)
        else:
            posterior = descend(problem, model.adopted(before.values))
        attempt = tested(measurement, posterior)
        tracker = last.tracker if model is before.problem.model else Tracker()
        if thorough or attempt.p_value < _SUSPICIOUS or has_needless_row(attempt.posterior, WeldMoves(model)):
            promise = 0.0 if attempt.ok else RIVAL_PROMISE
            return _State(against_rivals(searched(measurement, attempt.posterior, promise), None))
        if _still_holds(last, attempt):
            return _State(attempt, tracker=tracker, audit=last.audit, sd=last.sd, doubts=last.doubts)
        return _State(attempt, tracker=tracker)

    def _audited(self, state: _State) -> _State:
        attempt, model = state.attempt, state.attempt.measurement.model
        measures = MEASURES[model.lateral]

        def explorable(posterior: Posterior) -> np.ndarray:
            weak = linear_sd(posterior, WELDS, measures) > describe.WEAK_SHARE * model.thickness
            return (weak.sum(axis=1) < 2) | (model.slab.dimension == 2)

        checked = check_profiles(attempt.posterior, WELDS, measures, explorable)
        checked.widening[~explorable(checked.posterior)] = _UNEXPLORED
        if checked.posterior is not attempt.posterior:
            attempt = tested(attempt.measurement, checked.posterior)
            if not attempt.ok or attempt.posterior.unknowns is not checked.posterior.unknowns:
                return _misfit(attempt, []) if not attempt.ok else self._audited(replace(state, attempt=attempt))
        sd = linear_sd(attempt.posterior, WELDS, measures)
        return replace(state, attempt=attempt, audit=checked, sd=sd, doubts=doubts(model, attempt.posterior))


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
    if case.unknown:
        if least is not None or factor is not None:
            raise InputError("a least size goes with the welds of a [slab]; a case with [unknown] has none to judge")
        return locate_unknown(data, case, drop_outliers)
    if case.baseline is not None:
        raise InputError("locate takes a [baseline] only with [unknown]; remove it, or use `crackprobe image`")
    least = least_size(case, least, factor)
    estimate = (Locator if case.process is None else RealLocator)(case, drop_outliers)(data)
    return estimate if least is None else judged(estimate, case, least, by_thickness=factor is not None)


def _misfit(attempt: Attempt, causes: list[str]) -> _State:
    """Return the state of a failed attempt. Its problems are the known `causes`, the failed tests, and advice."""
    failed, measurement = [finding for finding in attempt.findings if finding.failed], attempt.measurement
    problems, model = [*causes, *dict.fromkeys(finding.message for finding in failed)], measurement.model
    if not causes and not all(isinstance(finding, checks.PriorTest) for finding in failed):
        if isinstance(model, TracesModel) and not (model.case.drive or np.ptp(model.sheet)):
            problems.append("if current passes the face that has no samples, state it in the case's [drive]")
        if not measurement.stated:
            problems.append("if the data are just that noisy, state their level in the case's [noise]")
    return _State(attempt, tuple(problems))


def _still_holds(last: _State, attempt: Attempt) -> bool:
    """Tell whether an audit that found all Gaussian speaks for a later frame too."""
    assert last.audit is not None and last.sd is not None
    then, now, model = last.audit.posterior.values[WELDS], attempt.posterior.values[WELDS], attempt.measurement.model
    if then.shape != now.shape or last.audit.widening.max(initial=1) > 1:
        return False
    growth = linear_sd(attempt.posterior, WELDS, MEASURES[model.lateral]) / last.sd
    near = np.abs(now - then).max(initial=0) < _AUDIT_REACH * model.thickness
    return bool(near and growth.max(initial=0) < _AUDIT_GROWTH)


def _estimate(state: _State) -> Estimate:
    attempt = state.attempt
    measurement, posterior, model = attempt.measurement, attempt.posterior, attempt.measurement.model
    free, factor, widening, notes = max(posterior.freedom, 1.0), 1.0, 1.0, (*state.notes, *state.doubts.notes)
    if not measurement.stated:
        widening = checks.widening(attempt.findings)
        factor = widening * float(stdtrit(free, 0.975)) / CONFIDENCE
    if widening > 1 and not state.problems:
        notes = (*notes, f"the residuals are not all noise, so the error bars are widened {widening:.2g} times")
    electrodes = describe.electrodes(model, posterior, factor)
    notes = (*describe.stray_notes(model.case, electrodes), *notes)
    welds = describe.welds(model, posterior, factor, state.audit.widening if state.audit else None)
    if any(hollow := state.doubts.hollow):
        welds = [replace(weld, hollow=own) for weld, own in zip(welds, hollow, strict=True)]
    residuals = posterior.residual * posterior.problem.sd
    noise = np.maximum(attempt.level * measurement.shape, model.error * measurement.scale)
    errors, typical = residuals / noise, float(noise @ noise / len(noise)) ** 0.5
    chi2 = float(errors @ errors) / free
    return Estimate(
        tuple(welds),
        Fit(not state.problems, chi2, typical, not measurement.stated, state.problems, notes, widening),
        describe.sheets(posterior, factor),
        describe.contacts(model, posterior, factor),
        measurement.data.take(model.rows),
        residuals,
        blind=state.doubts.blind,
        noise=noise,
        electrodes=electrodes,
        left_out=state.left_out,
    )
