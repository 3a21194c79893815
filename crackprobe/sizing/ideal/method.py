"""The strategy for ideal welds: any number of them, anywhere between two flat sheets."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case, Slab, Weld
from crackprobe.case.shapes import gap
from crackprobe.data import Readings, Traces
from crackprobe.errors import InputError
from crackprobe.inverse.checks import SUSPICIOUS
from crackprobe.inverse.descent import descend
from crackprobe.inverse.search import first_fits, has_needless_row, is_gross
from crackprobe.inverse.tracking import Tracker
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.joint import WELDS
from crackprobe.model.ideal.moves import WeldMoves
from crackprobe.model.ideal.readings import ReadingsModel
from crackprobe.model.ideal.traces import TracesModel
from crackprobe.sizing.estimate import Estimate, Fit, FittedWeld, measure_of, spot_text
from crackprobe.sizing.ideal import alternatives, bounds, detection_limits, fitting, intervals, records
from crackprobe.sizing.ideal.fitting import IdealFit
from crackprobe.sizing.method import LEAST_SHARE, WeldMethod
from crackprobe.sizing.noise import Measurement
from crackprobe.sizing.records import weld_estimate
from crackprobe.sizing.result import FitResult
from crackprobe.sizing.suspects import PROMISING

# A refit is given up once its cost will stay this far above the count of data.
_HOPELESS = 100.0


class IdealMethod(WeldMethod[IdealModel]):
    """It keeps the model of the last rows that it was given, and a tracker of that model."""

    by_interface, readings_each, most_candidates = False, 2, 12_000
    warm_starts = True

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._latest: tuple[Traces | Readings, IdealModel] | None = None
        self._tracker = Tracker()

    def check(self, purpose: str) -> Slab:
        return self.case.ideal_slab(purpose)

    def model(self, measurement: Measurement) -> IdealModel:
        """The Green's function depends on the electrodes or the sampled points alone, so it serves again."""
        rows = measurement.data if isinstance(measurement.data, Readings) else measurement.given
        before, model = self._latest or (None, None)
        if isinstance(rows, Readings):
            if not (isinstance(before, Readings) and isinstance(model, ReadingsModel)):
                model = ReadingsModel(rows, self.case)
            elif not (np.array_equal(before.abmn, rows.abmn) and np.array_equal(before.i, rows.i)):
                model = model.of(rows)
        elif not (isinstance(before, Traces) and isinstance(model, TracesModel)) or not np.array_equal(
            before.points, rows.points
        ):
            model = TracesModel(rows, self.case)
        elif not np.array_equal(before.g, rows.g):
            model = model.driven_by(rows)
        self._latest = rows, model
        return model

    def first_fits(self, measurement: Measurement, model: IdealModel) -> Iterator[IdealFit]:
        level = measurement.level()
        for minimum in first_fits(fitting.problem(measurement, model, level), WeldMoves(model)):
            yield FitResult(measurement, model, minimum, level)

    def test(self, result: IdealFit) -> IdealFit:
        return fitting.tested(result)

    def search(self, result: IdealFit, least_share: float = 0.0) -> IdealFit:
        return fitting.searched(result, least_share)

    def refit(self, measurement: Measurement, model: IdealModel, failed: IdealFit) -> IdealFit:
        """Start afresh if the fault was gross, and search for more welds if the repaired data then come close."""
        problem, moves = fitting.problem(measurement, model, failed.level), WeldMoves(model)
        start = model.adopted(failed.minimum.values)
        if is_gross(failed.minimum) or len(start[WELDS]) < moves.least:
            minimum = next(first_fits(problem, moves))
        else:
            minimum = descend(problem, start, steps=20, to_beat=len(measurement.u) + _HOPELESS)
        result = FitResult(measurement, model, minimum, failed.level)
        close = minimum.excess and result.mean_square < PROMISING**2 * failed.mean_square
        return self.search(result, LEAST_SHARE) if close else self.test(result)

    def follow(self, measurement: Measurement, last: IdealFit, thorough: bool) -> IdealFit | None:
        model, before = self.model(measurement), last.minimum
        if model.crossing and not len(before.values[WELDS]):
            return None
        level = last.level if measurement.stated == last.measurement.stated else measurement.level()
        problem = fitting.problem(measurement, model, level)
        if model is last.model:
            minimum = self._tracker.follow(problem, before.linearization, exact=thorough)
        else:
            minimum, self._tracker = descend(problem, model.adopted(before.values)), Tracker()
        result = self.test(FitResult(measurement, model, minimum, level))
        if thorough or result.p_value < SUSPICIOUS or has_needless_row(result.minimum, WeldMoves(model)):
            self._tracker = Tracker()
            return self.test_assumptions(self.search(result, 0.0 if result.ok else LEAST_SHARE))
        return intervals.carried_over(last, result)

    def test_assumptions(self, result: IdealFit, first: IdealFit | None = None) -> IdealFit:
        model, minimum = result.model, result.minimum
        result = result.with_tests_first(alternatives.other_sheets(model, minimum, first.minimum if first else None))
        return result.with_tests_first(alternatives.open_crack(model, minimum)) if result.ok else result

    def check_intervals(self, result: IdealFit) -> IdealFit:
        return intervals.checked(result)

    def typical_data(self, result: IdealFit) -> FloatArray:
        return result.model.predict(alternatives.typical_values(result.model), rough=True)

    def noise(self, result: IdealFit) -> FloatArray:
        return np.maximum(result.level * result.measurement.shape, result.model.error * result.measurement.scale)

    def advice(self, result: IdealFit) -> list[str]:
        model = result.model
        one_face = isinstance(model, TracesModel) and not (model.case.drive or np.ptp(model.sheet))
        return ["if current passes the face that has no samples, state it in the case's [drive]"] * one_face

    def estimate(self, result: IdealFit, fit: Fit) -> Estimate:
        model, minimum, factor = result.model, result.minimum, result.sd_factor
        if isinstance(result, intervals.CheckedFit):
            widened, limits = records.welds(model, minimum, factor, result.profiles.widening), result.limits
            welds = [replace(weld, hollow=hollow) for weld, hollow in zip(widened, limits.hollow, strict=True)]
            fit, blind = fit.with_notes(limits.notes), limits.blind
        else:
            welds, blind = records.welds(model, minimum, factor), False
        welds = [replace(weld, measure=measure_of(model.slab)) for weld in welds]
        estimate = weld_estimate(result, minimum.values, welds, fit, self.noise(result))
        return replace(estimate, contacts=records.contacts(model, minimum, factor), blind=blind)

    def verdict_notes(self, result: IdealFit, estimate: Estimate, least: float) -> list[str]:
        cure = "; to allow for them, add [process] to the case" * (self.check("a verdict").dimension == 3)
        assumed = "this pass assumes no dents, no change of resistivity in the weld, and no sheets that touch unfused"
        return [assumed + cure] * (estimate.verdict == "pass")

    def neighbours_share(self, result: IdealFit, number: int, neighbour: Weld, spot: FloatArray) -> float:
        return detection_limits.neighbours_share(result.model, result.minimum, number, neighbour, spot)

    def expected(self, layout: Traces | Readings) -> Sequence[FittedWeld]:
        return bounds.bounds(layout, self.case)

    def most_informative(self, candidates: Readings, count: int) -> IntArray:
        return bounds.most_informative(candidates, self.case, count)

    def check_spot(self, spot: FloatArray) -> None:
        half = self.case.slab_for("a spot").extent / 2
        if not (np.abs(spot) <= half).all():
            raise InputError(f"spot {spot_text(spot)} is not on the slab, which spans x = \u00b1{half[0]:g}")

    def check_target(self, size: float) -> None:
        if not 0 < size < (most := self.case.slab_for("a target").extent.min()):
            raise InputError(f"target {size:g}: a weld's size must lie between 0 and the slab's {most:g}")

    def typical_welds(self, center: FloatArray, size: float) -> list[Weld]:
        return [Weld(center=tuple(center.tolist()), diameter=(size, size))]

    def true_welds(self, specimen: Case) -> list[Weld]:
        return sorted(specimen.welds, key=lambda weld: weld.middle[0])

    def case_to_weld_on(self, new_welds: list[Weld]) -> Case:
        apart = [weld for weld in self.case.welds if all(gap(weld, new) > 0 for new in new_welds)]
        return self.case.updated({"weld": apart})
