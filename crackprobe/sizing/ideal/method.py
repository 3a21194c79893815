"""Ideal welds: any number of them, anywhere between two flat sheets."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from crackprobe.arrays import IntArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.inverse.checks import SUSPICIOUS
from crackprobe.inverse.invert import Start
from crackprobe.inverse.prior import Priors
from crackprobe.inverse.result import Fit
from crackprobe.inverse.search import has_needless_row, is_gross
from crackprobe.inverse.tracking import Tracker
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.hot import HotModel, ideal_model
from crackprobe.model.ideal.joint import WELDS
from crackprobe.model.ideal.moves import WeldMoves
from crackprobe.model.ideal.readings import ReadingsModel
from crackprobe.model.ideal.traces import TracesModel
from crackprobe.sizing.estimate import Estimate, FittedWeld, measure_of
from crackprobe.sizing.hints import Typical
from crackprobe.sizing.ideal import alternatives, bounds, fitting, intervals, records
from crackprobe.sizing.ideal.fitting import IdealFit
from crackprobe.sizing.method import LEAST_SHARE, WeldMethod
from crackprobe.sizing.noise import Measurement
from crackprobe.sizing.records import weld_estimate
from crackprobe.sizing.suspects import PROMISING

# A refit is given up once its cost will stay this far above the count of data.
_HOPELESS = 100.0


class IdealMethod(WeldMethod[IdealModel]):
    """It keeps the model of the last rows that it was given, and a tracker of that model."""

    warm_starts = True

    def __init__(self, case: Case, purpose: str, priors: Priors) -> None:
        super().__init__(case, purpose, priors)
        self._slab, self._tracker = case.ideal_slab(purpose), Tracker()
        self._latest: tuple[Traces | Readings, IdealModel] | None = None

    def model(self, measurement: Measurement) -> IdealModel:
        """The Green's function depends on the electrodes or the sampled points alone, so it serves again."""
        rows = measurement.data if isinstance(measurement.data, Readings) else measurement.given
        before, model = self._latest or (None, None)
        if model and model.law is not self.law:
            model = model.under_law(self.law) if isinstance(model, HotModel) else None
        if isinstance(rows, Readings) and isinstance(before, Readings) and isinstance(model, ReadingsModel):
            if not (np.array_equal(before.abmn, rows.abmn) and np.array_equal(before.i, rows.i)):
                model = model.of(rows)
        elif isinstance(rows, Traces) and isinstance(before, Traces) and isinstance(model, TracesModel):
            if not np.array_equal(before.points, rows.points):
                model = ideal_model(rows, self.case, self.law)
            elif not np.array_equal(before.g, rows.g):
                model = model.driven_by(rows)
        else:
            model = ideal_model(rows, self.case, self.law)
        self._latest = rows, model
        return model.overridden(self._priors)

    def fit(self, measurement: Measurement, model: IdealModel, failed: IdealFit | None = None) -> IdealFit:
        """Repaired data start afresh if the fault was gross, and are searched for more welds if they come close."""
        if failed is None:
            return fitting.afresh(measurement, model, measurement.level())
        values, hopeless = model.adopted(failed.minimum.values), len(measurement.u) + _HOPELESS
        if is_gross(failed.minimum) or (model.crossing and not len(values[WELDS])):
            result = fitting.afresh(measurement, model, failed.level)
        else:
            result = fitting.from_start(measurement, Start(model, values, 20, level=failed.level, to_beat=hopeless))
        close = result.minimum.excess and result.mean_square < PROMISING**2 * failed.mean_square
        return self.search(result, LEAST_SHARE) if close else result

    def search(self, result: IdealFit, least_share: float = 0.0) -> IdealFit:
        return fitting.searched(result, least_share)

    def follow(self, measurement: Measurement, last: IdealFit, thorough: bool) -> IdealFit | None:
        model, before = self.model(measurement), last.minimum
        if model.crossing and not len(before.values[WELDS]):
            return None
        level = last.level if measurement.stated == last.measurement.stated else None
        if model is last.model:
            start = Start(
                model, before.linearization, level=level, minimize=partial(self._tracker.follow, exact=thorough)
            )
        else:
            start, self._tracker = Start(model, model.adopted(before.values), level=level), Tracker()
        result = fitting.from_start(measurement, start)
        if thorough or result.p_value < SUSPICIOUS or has_needless_row(result.minimum, WeldMoves(model)):
            self._tracker = Tracker()
            return self.test_assumptions(self.search(result, 0.0 if result.ok else LEAST_SHARE))
        return intervals.carried_over(last, result)

    def test_assumptions(self, result: IdealFit, first: IdealFit | None = None) -> IdealFit:
        result = result.with_tests_first(alternatives.other_sheets(result, first))
        return result.with_tests_first(alternatives.open_crack(result)) if result.ok else result

    def check_intervals(self, result: IdealFit) -> IdealFit:
        return intervals.checked(result)

    def typical(self, result: IdealFit) -> Typical:
        return Typical(alternatives.typical_voltages(result))

    def advice(self, result: IdealFit) -> list[str]:
        if isinstance(result.model, TracesModel) and not (self.case.drive or np.ptp(result.model.sheet)):
            return ["if current passes the face that has no samples, state it in the case's [drive]"]
        return []

    def estimate(self, result: IdealFit, fit: Fit) -> Estimate:
        model, minimum, factor = result.model, result.minimum, result.sd_factor
        if checks := result.beyond:
            widened, limits = records.welds(model, minimum, factor, checks.profiles.widening), checks.limits
            welds = [replace(weld, hollow=hollow) for weld, hollow in zip(widened, limits.hollow, strict=True)]
            fit, blind = fit.with_notes(limits.notes), limits.blind
        else:
            welds, blind = records.welds(model, minimum, factor), False
        estimate = weld_estimate(result, [replace(weld, measure=measure_of(model.slab)) for weld in welds], fit)
        return replace(estimate, contacts=records.contacts(model, minimum, factor), blind=blind)

    def verdict_notes(self, result: IdealFit, estimate: Estimate, least: float) -> list[str]:
        cure = "; to allow for them, add [process] to the case" if self._slab.dimension == 3 else ""
        change = (
            "no change of resistivity but by heat"
            if isinstance(result.model, HotModel)
            else "no change of resistivity in the weld"
        )
        assumed = f"this pass assumes no dents, {change}, and no sheets that touch unfused"
        heat = [] if estimate.verdict == "undecided" else alternatives.unseen_heat(result, estimate, least)
        return [assumed + cure, *heat] if estimate.verdict == "pass" else heat

    def expected(self, layout: Traces | Readings) -> Sequence[FittedWeld]:
        return bounds.bounds(layout, self.case)

    def most_informative(self, candidates: Readings, count: int) -> IntArray:
        return bounds.most_informative(candidates, self.case, count)
