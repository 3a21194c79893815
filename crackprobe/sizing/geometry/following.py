"""Following the user's unknowns from frame to frame, with a finite-element solve only now and then.

A frame ends as a fit afresh does: on a mesh that is no more worn, with the same nuisance mode for what the elements
miss, and with weights from its own residuals. So the frames before it leave no trace but the extrapolation's error.
"""

from collections.abc import Callable
from dataclasses import replace

from crackprobe.inverse.invert import Fits, Search, Start, invert
from crackprobe.inverse.problem import Linearization, Problem, linearized
from crackprobe.inverse.tracking import Tracker, linear_fit
from crackprobe.sizing.geometry.discrepancy import GeometryResult, tested
from crackprobe.sizing.geometry.fitting import FINE
from crackprobe.sizing.noise import Measurement

# The error that extrapolation aims at, in standard deviations. A frame may differ from a fit afresh by a tenth, and
# half of that is left for their different meshes.
_TOLERANCE = 0.05


class Follower:
    """Fits further frames with the `model` of a first fit."""

    def __init__(self, first: GeometryResult) -> None:
        self.model, self._tracker = first.model, Tracker(_TOLERANCE)
        self.model.following = True
        self._result, self._last = first, first.minimum.linearization
        self._checked = self._last.values

    def fit(self, measurement: Measurement) -> GeometryResult | None:
        """Return the fit, or None if the frame has other rows or lies too far from the last."""
        if (factors := self.model.take_rows(measurement.data)) is None:
            return None
        if (factors != 1).any():
            self._carry_over(
                lambda old: replace(old, prediction=factors * old.prediction, jacobian=factors * old.jacobian)
            )
        # The last frame's weights serve for the rough fit from which this frame gets its own.
        before = self._result.minimum
        problem = Problem(self.model, measurement.u, before.problem.sd, before.iterate.whiten)
        if (linear := linear_fit(problem, self._last)) is None:
            return None
        rough = Start(self.model, None, level=self._result.level, minimize=lambda *_: linear)
        self._result = invert(self.model, measurement, start=Search(lambda _: [rough], tested, self._revised)).result
        self._last = self._result.minimum.linearization
        return self._result

    def _revised(self, rounds: Fits) -> Start | None:
        """Follow the rough fit with the tracker, and once more if that has come to values that need a new mesh."""
        if len(rounds) > 1:
            self._last = rounds[-1].minimum.linearization
            if (values := self._tracker.newest.values) is self._checked:
                return None
            self._checked = values
            if not self.model.needs_refining(values):
                return None
            self._refine()
        return Start(self.model, self._last, negligible=FINE, minimize=self._tracker.follow)

    def _refine(self) -> None:
        """A new mesh shifts the prediction by a part of the discretization error, but leaves its curvature."""
        before = self._tracker.newest
        self.model.refine(before.values)
        after = linearized(self.model, before.values)
        shift, tilt = after.prediction - before.prediction, after.jacobian - before.jacobian
        self._carry_over(
            lambda old: replace(
                old, prediction=old.prediction + shift + (old.x - before.x) @ tilt, jacobian=old.jacobian + tilt
            )
        )

    def _carry_over(self, change: Callable[[Linearization], Linearization]) -> None:
        self._last = change(self._last)
        self._tracker.carry_over(change)
