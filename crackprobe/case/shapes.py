"""Distances between the intervals and ellipses that welds and electrodes are."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from crackprobe.arrays import FloatArray

# Half a degree apart, so that the width of a disc along the nearest of them is right to 1e-5.
_TURN = np.linspace(0, 2 * np.pi, 720, endpoint=False)
DIRECTIONS = {1: np.array([[-1.0], [1.0]]), 2: np.column_stack([np.cos(_TURN), np.sin(_TURN)])}


class Shape(Protocol):
    """The set {middle + axes @ s : |s| < 1}, with symmetric `axes`."""

    @property
    def middle(self) -> FloatArray: ...

    @property
    def axes(self) -> FloatArray: ...


@dataclass(frozen=True, eq=False)
class Disc:
    """A round shape."""

    middle: FloatArray
    axes: FloatArray

    @classmethod
    def across(cls, middle: FloatArray, diameter: float) -> Self:
        return cls(middle, np.eye(len(middle)) * diameter / 2)


def rim(shape: Shape) -> FloatArray:
    """Return points on the edge of a shape: its two ends, or a ring."""
    return shape.middle + DIRECTIONS[len(shape.middle)] @ shape.axes


def gap(first: Shape, second: Shape) -> float:
    """Return the distance between two shapes, negative where they overlap.

    Convex sets are as far apart as their projections on the direction that separates them best.
    """
    if len(first.middle) == 1:
        return float(abs(second.middle[0] - first.middle[0]) - first.axes[0, 0] - second.axes[0, 0])
    directions = DIRECTIONS[2]
    reach = np.linalg.norm(directions @ first.axes, axis=1) + np.linalg.norm(directions @ second.axes, axis=1)
    return float(np.max(directions @ (second.middle - first.middle) - reach))


def margin(shape: Shape, extent: FloatArray) -> float:
    """Return the distance of a shape from the slab's sides, negative where it sticks out."""
    return float(np.min(extent / 2 - np.abs(shape.middle) - np.linalg.norm(shape.axes, axis=1)))
