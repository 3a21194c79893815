"""The strategy for a case with [process]: the one real weld under the probe, with its dents, zone and ring."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case, Slab, Weld
from crackprobe.case.calibration import peel_tests
from crackprobe.data import Readings, Traces
from crackprobe.errors import InputError
from crackprobe.inverse import checks
from crackprobe.model.real.readings import RealModel
from crackprobe.sizing.estimate import Estimate, Fit, FittedWeld, spot_text
from crackprobe.sizing.method import WeldMethod
from crackprobe.sizing.noise import Measurement
from crackprobe.sizing.real import bounds, fitting, intervals, records, sheets, specimens
from crackprobe.sizing.real.calibration import Braze
from crackprobe.sizing.real.coarse import RealFit
from crackprobe.sizing.records import weld_estimate


class RealMethod(WeldMethod[RealModel]):
    """Each frame is fitted from its own data alone: nuisance modes that were scaled to one weld misjudge the next."""

    by_interface, readings_each, most_candidates = True, 4, 3000

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._process = case.process_for("a real weld")

    @cached_property
    def _braze(self) -> Braze | None:
        return Braze.of(peel_tests(path, self.case)) if (path := self.case.calibration) else None

    def check(self, purpose: str) -> Slab:
        _ = self._braze  # a bad calibration is refused before any fit
        return self.case.slab_for(purpose)

    def measure(self, data: Traces | Readings, last: Measurement | None) -> Measurement:
        return super().measure(_readings(data), last)

    def model(self, measurement: Measurement) -> RealModel:
        return RealModel(self.case, _readings(measurement.data))

    def first_fits(self, measurement: Measurement, model: RealModel) -> Iterator[RealFit]:
        result = fitting.fit(measurement, model)
        yield fitting.fit(measurement, model.with_sheets_as_stated()) if sheets.is_no_other_grade(result) else result

    def refit(self, measurement: Measurement, model: RealModel, failed: RealFit) -> RealFit:
        """A model that has been through a fit carries its surroundings, so only its tolerances are kept."""
        return super().refit(measurement, self.model(measurement).with_tolerances(model.tolerances), failed)

    def test(self, result: RealFit) -> RealFit:
        """The nuisance modes hold the smooth patterns, so their amplitudes are tested in place of those."""
        whiten = result.minimum.iterate.whiten
        message = "the weld or its surroundings would be {:.2g} times as irregular as the model allows for"
        amplitudes, freedom = (
            whiten.amplitudes(result.minimum.residual),
            max(float(result.minimum.mode_freedom.sum()), 1.0),
        )
        tests = *result.standard_tests(result.minimum.problem.sd), checks.chi_square(amplitudes, freedom, message)
        return replace(result, tests=tests)

    def scale_limits(self) -> tuple[float, float]:
        return fitting.scale_limit(self.case), fitting.scale_limit(self.case)

    def advice(self, result: RealFit) -> list[str]:
        off = records.is_off_the_weld(result.model, result.minimum.values)
        return [
            *["the probe may be off the weld; centre it on the dent"] * off,
            "check the sheets and process.tip, that the probe is on the weld, and that no edge is among its pins",
        ]

    def estimate(self, result: RealFit, fit: Fit) -> Estimate:
        """A misfit shows no size, so it is not worth a profile."""
        values, ends = intervals.profiled(result) if fit.ok else intervals.linear(result)
        if fit.ok and sheets.is_not_as_stated(result):
            model = self.model(result.measurement).with_tolerances(result.model.tolerances).with_sheets_as_stated()
            if (as_stated := self.test(fitting.fit(result.measurement, model))).ok:
                ends, notes = sheets.with_either_sheet(ends, as_stated, self.case.unit_suffix)
                fit = fit.with_notes(notes)
        welds = records.welds(result.model, result.minimum, values, ends)
        if self._braze:
            fit = fit.with_notes(self._braze.notes(welds, self.case.unit_suffix) if fit.ok else ())
            welds = [records.with_void_counted(self._braze.fused(weld), self._process.void_limit) for weld in welds]
        if fit.ok:
            fit = fit.with_notes([*records.notes(result.model, values, welds), *sheets.other_sheets(result)])
        if self.allowance:
            welds = [records.less_allowance(weld, self.allowance) for weld in welds]
        return weld_estimate(result, values, welds, fit, self.noise(result))

    @property
    def allowance(self) -> float:
        return self._process.allowance

    def verdict_notes(self, result: RealFit, estimate: Estimate, least: float) -> list[str]:
        if estimate.verdict == "pass":
            return [self._braze.assumed_by_a_pass() if self._braze else records.assumed_by_a_pass(self.case)]
        if estimate.verdict != "undecided":
            return []
        if not any(weld.interval[0] < least for weld in estimate.welds):
            return [records.why_undecided(estimate, self.case, least)]
        if self._braze:
            return [self._braze.why_undecided()]
        hangs = sheets.verdict_hangs_on_a_sheet(result, least + self.allowance)
        return [*hangs, records.why_undecided(estimate, self.case, least)]

    def expected(self, layout: Traces | Readings) -> Sequence[FittedWeld]:
        return bounds.expected(self.case, _readings(layout))

    def most_informative(self, candidates: Readings, count: int) -> IntArray:
        return bounds.most_informative(candidates, self.case, count)

    @property
    def probe_middle(self) -> FloatArray:
        return specimens.probe_middle(self.case)

    def check_spot(self, spot: FloatArray) -> None:
        if not np.linalg.norm(spot - self.probe_middle) <= self._process.tip / 2:
            raise InputError(
                f"spot {spot_text(spot)}: with [process] only the weld under the probe is sized, and the probe's "
                f"middle is at {spot_text(self.probe_middle)}; give that spot once for each weld"
            )

    def check_target(self, size: float) -> None:
        if not 0 < size < (most := specimens.largest_size(self.case)):
            raise InputError(f"target {size:g}: a weld's size must lie between 0 and the tip's limit of {most:g}")

    def typical_welds(self, center: FloatArray, size: float) -> list[Weld]:
        return specimens.typical_welds(self.case, center, size)

    def true_welds(self, specimen: Case) -> list[Weld | None]:
        return specimens.under_probe(specimen, self._process.tip)

    def case_to_weld_on(self, new_welds: list[Weld]) -> Case:
        others = [weld for weld in self.case.welds if weld not in self.true_welds(self.case)]
        return specimens.on_coupon(self.case).updated({"weld": others})

    def as_inspected(self) -> Case:
        return self.case.updated(dict.fromkeys(("slab.outline", "slab.length", "slab.width")))


def _readings(data: Traces | Readings) -> Readings:
    if not isinstance(data, Readings):
        raise InputError(f"{data.source}: these are traces, and a case with [process] takes electrode readings")
    return data
