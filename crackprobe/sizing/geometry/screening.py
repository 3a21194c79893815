"""Frames with one wild reading, as from a dead channel, told without a finite-element solve."""

from dataclasses import replace

import numpy as np

from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.data.laws import Law
from crackprobe.inverse.result import FitResult
from crackprobe.sizing.estimate import LeftOut
from crackprobe.sizing.geometry.records import GeometryEstimate
from crackprobe.sizing.locate import Locator

# A reading is wild if it is off by so many standard deviations, and holds this share of the frame's chi-square.
_WILD, _SHARE = 30.0, 0.99


class Screen:
    """A `Locator` that first holds each frame against the last linear model. Collective."""

    def __init__(self, case: Case, drop_outliers: bool) -> None:
        self._case, self._drop_outliers = case, drop_outliers
        self._locate = Locator(case, drop_outliers, "monitor")
        # The frames without each wild reading are followed apart.
        self._without: dict[int, Locator] = {}
        self._last: GeometryEstimate | None = None

    @property
    def has_fitted(self) -> bool:
        return self._locate.last is not None

    def __call__(self, data: Traces | Readings, law: Law | None) -> GeometryEstimate:
        last = self._last
        if last is None or last.posterior is None or not isinstance(data, Readings):
            self._last = self._locate(data, law)
            return self._last
        result: FitResult = last.posterior.result
        measurement = self._locate.method.measure(data, result.measurement)
        same = np.array_equal(measurement.data.abmn, result.measurement.data.abmn)
        if (
            not same
            or (row := _wild_row(measurement.u * result.measurement.data.i / measurement.data.i, result)) is None
        ):
            estimate: GeometryEstimate = self._locate(data, law)
            if not estimate.left_out and (estimate.fit.ok or not last.fit.ok):
                self._last = estimate
            return estimate
        rows, reading = measurement.source_rows(np.array([row])), ",".join(map(str, measurement.data.abmn[row]))
        if not self._drop_outliers:
            problem = f"the reading {reading} at {measurement.place(row)} is far from what the others give"
            return replace(last, data=data, fit=replace(last.fit, ok=False, problems=(problem,), notes=()))
        locate = self._without.setdefault(row, Locator(self._case, True, "monitor"))
        estimate = locate(data.take(np.setdiff1d(np.arange(len(data.u)), rows)), law)
        left_out = tuple(LeftOut(k + 1, None if data.lines is None else int(data.lines[k])) for k in rows.tolist())
        note = f"left out {len(rows)} of {len(data.u)} rows, as the reading {reading} is far from what the others give"
        return replace(estimate, fit=estimate.fit.with_notes([note]), left_out=left_out + estimate.left_out)


def _wild_row(u: np.ndarray, last: FitResult) -> int | None:
    linear, noise = last.minimum.linearization, last.noise
    basis = np.linalg.qr((linear.jacobian / noise).T)[0]
    if len(u) < basis.shape[1] + 2:
        return None
    left = (errors := (u - linear.prediction) / noise) - basis @ (errors @ basis)
    gains = left**2 / np.maximum(1 - np.sum(basis**2, axis=1), 1e-9)
    row = int(gains.argmax())
    return row if gains[row] > max(_WILD**2, _SHARE * left @ left) else None
