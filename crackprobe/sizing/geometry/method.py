"""A case with [unknown]: the numbers, conductivities and contacts of the user's own script."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.data import Readings, Traces
from crackprobe.data.baseline import matched
from crackprobe.data.checks import check_readings
from crackprobe.errors import InputError, unless_refused
from crackprobe.files import read
from crackprobe.inverse.invert import expected
from crackprobe.inverse.posterior import Posterior
from crackprobe.inverse.problem import Minimum, linearized
from crackprobe.inverse.result import Fit
from crackprobe.runtime.parallel import on_root, world
from crackprobe.simulation import finite_elements
from crackprobe.sizing.geometry import discrepancy, fitting
from crackprobe.sizing.geometry.discrepancy import GeometryResult
from crackprobe.sizing.geometry.following import Follower
from crackprobe.sizing.geometry.records import GeometryEstimate, GeometryFit, Unknown
from crackprobe.sizing.method import Method
from crackprobe.sizing.noise import Measurement, ReadingsMeasurement, measure

if TYPE_CHECKING:
    from crackprobe.fem.fitted.model import MeshModel

# The data barely constrain an unknown whose standard deviation is this share of its range.
_WEAK = 0.2
# The mesh is named if it may miss this share of the largest voltage or, in a misfit, a quarter of the largest residual.
_COARSE = 0.01


class GeometryMethod(Method["MeshModel"]):
    """Every rank solves, and gets the result."""

    _follower: Follower | None = None

    @cached_property
    def _baseline(self) -> Traces | Readings | None:
        baseline = self.case.baseline
        return None if baseline is None else on_root(lambda: read(baseline.file, self.case), world())

    def measure(self, data: Traces | Readings, last: Measurement | None) -> Measurement:
        case = self.case
        if self.law is not None:
            raise InputError(
                "conductivity: a case with [unknown] takes no function; `invert` can fit `simulate` with one"
            )
        if isinstance(data, Readings):
            check_readings(data, case)
        elif case.electrodes:
            raise InputError(f"{data.source}: these are traces, but the case has electrodes, which give readings")
        return measure(data, case, last, None if self._baseline is None else matched(self._baseline, data))

    def model(self, measurement: Measurement) -> "MeshModel":
        baseline = None if measurement.baseline is None else measurement.baseline.u
        if baseline is not None and isinstance(measurement, ReadingsMeasurement):
            baseline = measurement.combined_baseline()
        return self._model(measurement.data, baseline).overridden(self._priors)

    def fit(self, measurement: Measurement, model: "MeshModel", failed: GeometryResult | None = None) -> GeometryResult:
        with model.showing_progress():
            result = fitting.fit(measurement, model)
        return discrepancy.against_failed_fit(result, failed) if failed else result

    def follow(self, measurement: Measurement, last: GeometryResult, thorough: bool) -> GeometryResult | None:
        if self._follower is None or self._follower.model is not last.model:
            self._follower = Follower(last)
        with unless_refused():  # A fit afresh steps back from values that cannot be meshed.
            return self._follower.fit(measurement)
        return None

    def advice(self, result: GeometryResult) -> list[str]:
        advice = list(_at_limits(result.minimum))
        if result.model.refusal:
            advice.append(f"some values could not be meshed, as {result.model.refusal}")
        if self.case.baseline is None:
            advice.append("on a real rig, a [baseline] cancels most of what the model lacks")
        return advice

    def estimate(self, result: GeometryResult, fit: Fit) -> GeometryEstimate:
        model, minimum, posterior, names = result.model, result.minimum, Posterior(result), list(self.case.unknown)
        matters = _COARSE * np.abs(result.measurement.u).max() if fit.ok else np.abs(result.residuals).max() / 4
        coarse = model.coarseness(minimum.values, np.maximum(result.noise, matters))
        if fit.ok:
            ranges, sd = minimum.unknowns, minimum.marginal_sd * result.sd_factor
            weak = [name for name, k in ranges.where.items() if (sd[k] > _WEAK * (ranges.high - ranges.low)[k]).any()]
            barely = [f"the data barely constrain {', '.join(weak)}"] if weak else []
            fit = fit.with_notes([*_at_limits(minimum), *barely, *coarse, *posterior.notes()])
        elif (np.abs(result.residuals) > result.noise).any():  # else the data contradict themselves
            fit = replace(fit, problems=(*coarse, *fit.problems))
        fit = GeometryFit(**vars(fit), residual=discrepancy.relative_residual(result))
        rows = zip(names, posterior.correlation.tolist(), strict=True)
        correlation = {name: dict(zip(names, row, strict=True)) for name, row in rows}
        parts = result.measurement.data, result.residuals, result.noise, *model.body(minimum.values)
        return GeometryEstimate(_unknowns(result), fit, *parts, correlation=correlation)

    def expected(self, layout: Traces | Readings) -> dict[str, Unknown]:
        """Return each unknown at the case's value, or else in the middle of its range, with its Cramer-Rao bound."""
        model = self._model(layout)
        model.refine(values := model.stated_values())

        def noise(prediction: FloatArray) -> FloatArray:
            sd = self.case.noise.by_row(prediction + model.baseline) * len(model.rigs) ** 0.5
            return np.maximum(sd, 1e-9 * sd.max())

        fitting.check_sensitivity(linearized(model, values))
        return _unknowns(expected(model, values, noise))

    def _model(self, rows: Traces | Readings, baseline: FloatArray | None = None) -> "MeshModel":
        fem = finite_elements()
        model: MeshModel = fem.MeshModel(self.case, rows, world() or fem.MPI.COMM_SELF, baseline)
        return model


def _at_limits(minimum: Minimum) -> Iterator[str]:
    ranges = minimum.unknowns
    is_near = np.minimum(minimum.x - ranges.low, ranges.high - minimum.x) < 1e-6 * ranges.step
    for name, where in ranges.where.items():
        if is_near[where].any():
            yield f"{name} lies at an end of its range, so the truth may lie beyond; widen the range"


def _unknowns(result: GeometryResult) -> dict[str, Unknown]:
    """No standard deviation exceeds the range, and none is cut by its ends, as the truth may lie beyond those."""
    minimum, ranges = result.minimum, result.minimum.unknowns
    factors = np.minimum(result.sd_factor, (ranges.high - ranges.low) / minimum.marginal_sd)
    return {
        name: Unknown(value, float(minimum.sd(name) * ranges.block(factors, name)))
        for name, value in result.model.named(minimum.values).items()
    }
