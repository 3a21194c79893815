"""A case with [process]: the one real weld under the probe, with its dents, zone and ring."""

from collections.abc import Sequence
from dataclasses import replace

from crackprobe.arrays import IntArray
from crackprobe.case import Case
from crackprobe.case.calibration import peel_tests
from crackprobe.data import Readings, Traces
from crackprobe.errors import InputError
from crackprobe.inverse.prior import Priors
from crackprobe.inverse.result import Fit
from crackprobe.model.four_point import SHIFTS
from crackprobe.model.real import blocks
from crackprobe.model.real.blocks import CENTER
from crackprobe.model.real.heat import off_axis
from crackprobe.model.real.readings import RealModel
from crackprobe.model.sheets import CONDUCTIVITY
from crackprobe.sizing.estimate import Estimate, FittedWeld
from crackprobe.sizing.hints import Typical
from crackprobe.sizing.method import WeldMethod
from crackprobe.sizing.noise import Measurement
from crackprobe.sizing.real import bounds, explanations, fitting, records, sheets
from crackprobe.sizing.real.calibration import Braze
from crackprobe.sizing.real.coarse import RealFit, scale_limit
from crackprobe.sizing.records import weld_estimate


class RealMethod(WeldMethod[RealModel]):
    """Each frame is fitted from its own data alone: nuisance modes that were scaled to one weld misjudge the next."""

    def __init__(self, case: Case, purpose: str, priors: Priors) -> None:
        super().__init__(case, purpose, priors)
        self._process = case.process_for(purpose)
        if case.tolerance.heat:
            raise InputError("tolerance.heat is for a section; with [process], state the range process.heat")
        self._braze = Braze.of(peel_tests(case.calibration, case)) if case.calibration else None

    def measure(self, data: Traces | Readings, last: Measurement | None) -> Measurement:
        return super().measure(_readings(data), last)

    def model(self, measurement: Measurement) -> RealModel:
        return RealModel(self.case, _readings(measurement.data), self.law).overridden(self._priors)

    def fit(self, measurement: Measurement, model: RealModel, failed: RealFit | None = None) -> RealFit:
        """Fit with any unseen sheets, and again with the stated ones if those come out far from them."""
        if failed:  # A model that has been through a fit carries its surroundings, so only its tolerances are kept.
            model = self.model(measurement).under({SHIFTS: model.priors[SHIFTS]})
        if not sheets.is_far(result := fitting.fit(measurement, model)):
            return result
        stated = fitting.fit(measurement, model.under({CONDUCTIVITY: blocks.conductivity_prior(self.case, True)}))
        if result.ok:
            return replace(result, beyond=stated) if stated.ok else result
        return min(stated, result, key=lambda fit: (not fit.ok, fit.minimum.cost))

    def check_intervals(self, result: RealFit) -> RealFit:
        sizes = explanations.sizes(sheets.hypotheses(result))
        return replace(fitting.under(sizes.likeliest), beyond=sizes)

    def typical(self, result: RealFit) -> Typical:
        return Typical(result.minimum.linearization.prediction, scale_limit(self.case), scale_limit(self.case))

    def advice(self, result: RealFit) -> list[str]:
        advice = ["check the sheets and process.tip, that the probe is on the weld, and that no edge is among its pins"]
        if records.is_off_the_weld(result.model, result.minimum.values):
            advice.insert(0, "the probe may be off the weld; centre it on the dent")
        return advice

    def estimate(self, result: RealFit, fit: Fit) -> Estimate:
        """A misfit shows no size, so it has not been worth a profile."""
        values = result.beyond.values if fit.ok else result.minimum.values
        ends = result.beyond.intervals() if fit.ok else explanations.linear(result)
        welds, notes = records.welds(result.model, result.minimum, values, ends), []
        if self._braze:
            notes = self._braze.notes(welds, self.case.unit_suffix)
            welds = [records.with_void_counted(self._braze.fused(weld), self._process.void_limit) for weld in welds]
        if (model := result.model).law:
            notes += off_axis(model.law, self.case, model.axis, values[CENTER] + model.probe.middle)
        if fit.ok:
            fit = fit.with_notes([*sheets.notes(result), *notes, *records.notes(result.model, values, welds)])
        if self._process.allowance:
            welds = [records.less_allowance(weld, self._process.allowance) for weld in welds]
        return weld_estimate(result, welds, fit)

    def verdict_notes(self, result: RealFit, estimate: Estimate, least: float) -> list[str]:
        if estimate.verdict == "pass":
            assumed = self._braze.assumed_by_a_pass() if self._braze else records.assumed_by_a_pass(result.model)
            return [assumed, *records.assumed_from_steel(self.case, self._process)]
        if estimate.verdict != "undecided":
            return []
        if not any(weld.interval[0] < least for weld in estimate.welds):
            return [records.why_undecided(estimate, self.case, least)]
        if self._braze:
            return [self._braze.why_undecided()]
        hangs = sheets.verdict_hangs_on_a_sheet(result, least + self._process.allowance)
        return [*hangs, records.why_undecided(estimate, self.case, least)]

    def expected(self, layout: Traces | Readings) -> Sequence[FittedWeld]:
        return bounds.expected(self.case, _readings(layout))

    def most_informative(self, candidates: Readings, count: int) -> IntArray:
        return bounds.most_informative(candidates, self.case, count)


def _readings(data: Traces | Readings) -> Readings:
    if not isinstance(data, Readings):
        raise InputError(f"{data.source}: these are traces, and a case with [process] takes electrode readings")
    return data
