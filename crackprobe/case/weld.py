"""The `[[weld]]` tables."""

from typing import Self

import numpy as np
from pydantic import model_validator

from crackprobe.arrays import FloatArray
from crackprobe.case.tables import Number, Numbers, Pair, Table


class Weld(Table):
    """A neck across the opening: an interval in 2D, an ellipse in 3D."""

    span: tuple[Number, Number] | None = None
    center: Numbers | None = None
    diameter: Pair | None = None
    angle: Number = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.span is None and (self.center is None or self.diameter is None):
            raise ValueError("needs span = [left, right], or center and diameter")
        if self.span is not None and (self.center is not None or self.diameter is not None):
            raise ValueError("has a span and a center or diameter; keep one or the other")
        if self.span is not None and self.span[0] >= self.span[1]:
            raise ValueError(f"span = {list(self.span)} must run from left to right")
        if len(self.middle) == 1 and self.diameter is not None and self.diameter[0] != self.diameter[1]:
            raise ValueError("two diameters need center = [x, y]")
        return self

    @property
    def middle(self) -> FloatArray:
        """The centre, in the plane of the crack."""
        return np.array(self.center if self.span is None else [sum(self.span) / 2])

    @property
    def diameters(self) -> FloatArray:
        """The length in 2D; in 3D the diameters along `angle` and across it."""
        if self.span is not None:
            return np.diff(self.span)
        return np.array(self.diameter)[: len(self.middle)]

    @property
    def size(self) -> float:
        """The mean diameter."""
        return float(self.diameters.mean())

    @property
    def axes(self) -> FloatArray:
        """The symmetric matrix A for which the weld is {middle + A s : |s| < 1}."""
        if len(self.middle) == 1:
            return np.diag(self.diameters / 2)
        cos, sin = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        turn = np.array([[cos, -sin], [sin, cos]])
        return turn @ np.diag(self.diameters / 2) @ turn.T
