"""The strategy for a case with [unknown]: the numbers, conductivities and contacts of the user's own script."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case.unknown import is_number
from crackprobe.data import Readings, Traces
from crackprobe.data.baseline import matched
from crackprobe.data.checks import check_readings
from crackprobe.errors import InputError, is_machine_fault
from crackprobe.files import read
from crackprobe.inverse.problem import Iterate, Minimum, Problem
from crackprobe.runtime.parallel import on_root, world
from crackprobe.simulation import finite_elements
from crackprobe.sizing.estimate import Fit
from crackprobe.sizing.geometry import discrepancy, fitting
from crackprobe.sizing.geometry.discrepancy import GeometryResult
from crackprobe.sizing.geometry.following import Follower
from crackprobe.sizing.geometry.records import GeometryEstimate, GeometryFit, Unknown
from crackprobe.sizing.method import Method
from crackprobe.sizing.noise import Measurement, measure

if TYPE_CHECKING:
    from crackprobe.fem.fitted.model import MeshModel

# The data barely constrain an unknown whose standard deviation is this share of its range.
_WEAK = 0.2


class GeometryMethod(Method["MeshModel"]):
    """Every rank solves, and gets the result."""

    collective = True
    _follower: Follower | None = None

    @cached_property
    def _baseline(self) -> Traces | Readings | None:
        baseline = self.case.baseline
        return None if baseline is None else on_root(lambda: read(baseline.file, self.case), world())

    def measure(self, data: Traces | Readings, last: Measurement | None) -> Measurement:
        case = self.case
        if isinstance(data, Readings):
            check_readings(data, case)
        elif case.electrodes:
            raise InputError(f"{data.source}: these are traces, but the case has electrodes, which give readings")
        return measure(data, case, last, None if self._baseline is None else matched(self._baseline, data))

    def model(self, measurement: Measurement) -> "MeshModel":
        return self._model(measurement.data)

    def first_fits(self, measurement: Measurement, model: "MeshModel") -> Iterator[GeometryResult]:
        with model.showing_progress():
            result = fitting.fit(measurement, model)
        yield result

    def refit(self, measurement: Measurement, model: "MeshModel", failed: GeometryResult) -> GeometryResult:
        return discrepancy.against_failed_fit(super().refit(measurement, model, failed), failed)

    def follow(self, measurement: Measurement, last: GeometryResult, thorough: bool) -> GeometryResult | None:
        if self._follower is None or self._follower.model is not last.model:
            self._follower = Follower(last)
        try:
            result = self._follower.fit(measurement)
        except InputError as error:  # A fit afresh steps back from values that cannot be meshed.
            if is_machine_fault(error):
                raise
            return None
        return result and self.test(result)

    def test(self, result: GeometryResult) -> GeometryResult:
        return discrepancy.tested(result, self.noise(result), fitting.known_level(result) is not None)

    def noise(self, result: GeometryResult) -> FloatArray:
        return fitting.row_sd(result.measurement, result.level)

    def advice(self, result: GeometryResult) -> list[str]:
        return [
            *_at_limits(result.minimum),
            *[f"some values could not be meshed, as {result.model.refusal}"] * bool(result.model.refusal),
            *["on a real rig, a [baseline] cancels most of what the model lacks"] * (self.case.baseline is None),
        ]

    def estimate(self, result: GeometryResult, fit: Fit) -> GeometryEstimate:
        model, minimum, noise = result.model, result.minimum, self.noise(result)
        sd = minimum.marginal_sd * result.sd_factor * np.median(noise / minimum.problem.sd)
        if fit.ok:
            weak = [
                name
                for name, share in zip(minimum.unknowns.where, sd / minimum.unknowns.sd, strict=True)
                if share > _WEAK
            ]
            fit = fit.with_notes([*_at_limits(minimum), *[f"the data barely constrain {', '.join(weak)}"] * bool(weak)])
        fit = GeometryFit(**asdict(fit), residual=discrepancy.relative_residual(result))
        unknown, (body, middles) = _unknowns(model, minimum, sd), model.body(minimum.values)
        return GeometryEstimate(unknown, fit, result.measurement.data, result.residuals, noise, body, middles)

    def expected(self, layout: Traces | Readings) -> dict[str, Unknown]:
        """Return each unknown at the case's value, or else in the middle of its range, with its Cramer-Rao bound."""
        model = self._model(layout)
        values, ones = model.stated_values(), np.ones(len(layout.u))
        model.refine(values)
        linearization = fitting.check_sensitivity(Problem(model, ones, ones).linearize(values))
        sd = self.case.noise.by_row(linearization.prediction + model.baseline) * len(model.rigs) ** 0.5
        problem = Problem(model, linearization.prediction, np.maximum(sd, 1e-9 * sd.max()))
        minimum = Minimum.at(Iterate(problem, linearization))
        return _unknowns(model, minimum, minimum.marginal_sd)

    def _model(self, rows: Traces | Readings) -> "MeshModel":
        fem = finite_elements()
        model: MeshModel = fem.MeshModel(self.case, rows, world() or fem.MPI.COMM_SELF)
        return model


def _at_limits(minimum: Minimum) -> Iterator[str]:
    ranges = minimum.unknowns
    for name, x, low, high in zip(ranges.where, minimum.x, ranges.low, ranges.high, strict=True):
        if not low + 1e-6 * (high - low) < x < high - 1e-6 * (high - low):
            yield f"{name} lies at an end of its range, so the truth may lie beyond; widen the range"


def _unknowns(model: "MeshModel", minimum: Minimum, sd: FloatArray) -> dict[str, Unknown]:
    """No standard deviation exceeds the range. Conductivities and contacts were fitted in logs."""
    named, capped = model.named(minimum.values), np.minimum(sd, minimum.unknowns.sd).tolist()
    return {
        name: Unknown(value, spread * (1 if is_number(name) else value))
        for (name, value), spread in zip(named.items(), capped, strict=True)
    }
