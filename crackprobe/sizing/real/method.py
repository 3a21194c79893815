"""`locate` for a case with [process]."""

import logging

import numpy as np

from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.errors import InputError
from crackprobe.model.real import blocks
from crackprobe.runtime.parallel import one_thread
from crackprobe.sizing.estimate import CONFIDENCE, Estimate, Fit, LeftOut, left_out_of
from crackprobe.sizing.faults import DROP_HINT
from crackprobe.sizing.hints import magnitudes_hint, ratio_hint
from crackprobe.sizing.ideal.records import stray_notes
from crackprobe.sizing.real import records as describe
from crackprobe.sizing.real.coarse import scale
from crackprobe.sizing.real.faults import diagnose
from crackprobe.sizing.real.fitting import fit, off_scale
from crackprobe.sizing.real.intervals import sizes
from crackprobe.sizing.real.measurement import Outcome, RealMeasurement, unexplained

log = logging.getLogger(__name__)


class RealLocator:
    """Fits the weld under the probe, each frame from its own data alone."""

    def __init__(self, case: Case, drop_outliers: bool = False) -> None:
        self._case, self._drop = case.updated({"weld": None}) if case.welds else case, drop_outliers

    def __call__(self, data: Traces | Readings, thorough: bool = False) -> Estimate:
        """Return a weld for each interface. Every frame is searched in full, so `thorough` changes nothing."""
        if not isinstance(data, Readings):
            raise InputError(f"{data.source}: these are traces, and a case with [process] takes electrode readings")
        with one_thread():
            log.info("fitting %d rows of %s", len(data.u), data.source)
            outcome = fit(RealMeasurement(data, self._case, None))
            if outcome.problems:
                return self._after_misfit(outcome, data)
            return _estimate(outcome)

    def _after_misfit(self, outcome: Outcome, data: Readings) -> Estimate:
        model = outcome.measurement.model
        if not outcome.explains and (
            unsigned := magnitudes_hint(data, outcome.posterior.problem, model.predict(model.nominal))
        ):
            return _estimate(outcome, (*unsigned, *outcome.problems))
        if off_scale(outcome.posterior):
            return _estimate(outcome, (ratio_hint(scale(outcome.posterior)),))
        if outcome.explains or (found := diagnose(outcome)) is None:
            return _estimate(outcome, tuple(_with_hints(outcome)))
        fault, repaired = found
        if not (self._drop and len(fault.rows)):
            cure = f"; {DROP_HINT}" if len(fault.rows) else ""
            return _estimate(outcome, (f"the data would fit if {fault.message}{cure}", *outcome.problems))
        rows = fault.rows.tolist()
        left_out = left_out_of(data, rows)
        return _estimate(repaired, (), (f"left out {len(rows)} of {len(data.u)} rows, as {fault.message}",), left_out)


def _with_hints(outcome: Outcome) -> list[str]:
    model, problems = outcome.measurement.model, outcome.problems
    if outcome.explains:
        return problems
    if describe.is_off_the_weld(model, outcome.posterior.values):
        problems.insert(0, "the probe may be off the weld; centre it on the dent")
    problems.append(
        "check the sheets and process.tip, that the probe is on the weld, and that no edge is among its pins"
    )
    if not outcome.measurement.stated:
        problems.append("if the data are just that noisy, state their level in the case's [noise]")
    return problems


def _estimate(
    outcome: Outcome, problems: tuple[str, ...] = (), notes: tuple[str, ...] = (), left_out: tuple[LeftOut, ...] = ()
) -> Estimate:
    measurement, posterior, model = outcome.measurement, outcome.posterior, outcome.measurement.model
    if problems:  # no size will be shown, so none is worth a profile
        values, reach = posterior.values, CONFIDENCE * posterior.sd(blocks.FUSED)
        intervals = [
            (max(size - own, 0.0), size + own)
            for size, own in zip(values[blocks.FUSED].tolist(), reach.tolist(), strict=True)
        ]
    else:
        values, intervals = sizes(outcome)
    welds, electrodes = describe.welds(model, posterior, values, intervals), describe.electrodes(model, posterior)
    if not problems:
        notes = (*describe.notes(model, values, welds), *stray_notes(model.case, electrodes), *notes)
    if allowance := model.process.allowance:
        welds = [describe.less_allowance(weld, allowance) for weld in welds]
    (left, freedom), noise = unexplained(posterior), posterior.problem.sd
    chi2, typical = float(left @ left / max(freedom, 1.0)), float(np.sqrt(np.mean(noise**2)))
    return Estimate(
        tuple(welds),
        Fit(not problems, chi2, typical, not measurement.stated, problems, notes),
        describe.sheets(posterior, values),
        {},
        measurement.data,
        left * noise,
        noise=noise,
        electrodes=electrodes,
        left_out=left_out,
    )
