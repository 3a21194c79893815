"""An image, and where it rises and falls most."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.data.field import Field, write_grid


@dataclass(frozen=True, eq=False)
class Fitted:
    """The `change` in each of a field's cells under one prior. `Image` describes the rest."""

    field: Field
    change: FloatArray
    weight: float
    residual: float
    length: float | None = None
    significant: bool = True


@dataclass(frozen=True)
class Peak:
    """The greatest `change` of one sign, and the connected region round it in which the change is at least half that.

    The region reaches from `low` to `high` along each axis. `center` is its centroid, or the place of the greatest
    change if the centroid lies outside it, as in a ring.
    """

    change: float
    center: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Image:
    """The change of conductivity from a reference state.

    Attributes:
        points: The corners of the cells, in 3 columns.
        cells: Triangles or tetrahedra.
        change: The change of ln(conductivity) in each cell; under the smooth prior, to first order.
        conductivity: That of the reference state in each cell, in S/m, as the case gives it.
        electrodes: The place of each electrode.
        rise: The strongest rise, or None if there is none, or if the data show no change.
        fall: The strongest fall, likewise.
        significant: Whether the data show a change that noise does not explain.
        reference: "baseline" or "model".
        scale: The reference readings over the model's.
        regularization: The prior's weight. The smooth one's is over the largest eigenvalue of J C J'.
        length: The smooth prior's correlation length, or None.
        residual: The share of the change of the readings that the image leaves, in the norm that the noise weights.
    """

    points: FloatArray
    cells: IntArray
    change: FloatArray
    conductivity: FloatArray
    electrodes: FloatArray
    rise: Peak | None
    fall: Peak | None
    significant: bool
    reference: str
    scale: float
    regularization: float
    length: float | None
    residual: float

    @property
    def dimension(self) -> int:
        return int(self.cells.shape[1] - 1)

    def write(self, path: str | Path) -> None:
        """Write a .vtu file, for ParaView."""
        write_grid(path, self.points, self.cells, {}, {"change": self.change, "conductivity": self.conductivity})

    def to_dict(self) -> dict[str, Any]:
        """Return all but the arrays, as `image --json` prints it."""
        peaks = {name: extreme and asdict(extreme) for name, extreme in (("rise", self.rise), ("fall", self.fall))}
        names = ("significant", "reference", "scale", "regularization", "length", "residual")
        return {**peaks, **{name: getattr(self, name) for name in names}, "cells": len(self.cells)}


def peak(points: FloatArray, cells: IntArray, sizes: FloatArray, change: FloatArray, sign: int) -> Peak | None:
    """Return the strongest rise (sign 1) or fall (-1)."""
    top = int((sign * change).argmax())
    if sign * change[top] <= 0:
        return None
    strong = np.flatnonzero(change / change[top] >= 0.5)
    first, others = np.repeat(cells[strong, 0], cells.shape[1] - 1), cells[strong, 1:].ravel()
    label = connected_components(coo_array((np.ones(len(first)), (first, others)), (len(points),) * 2), False)[1]
    region = strong[label[cells[strong, 0]] == label[cells[top, 0]]]
    corners = points[cells[region], : cells.shape[1] - 1]
    center = np.average(corners.mean(axis=1), axis=0, weights=sizes[region] * np.abs(change[region]))
    middles = points[cells, : len(center)].mean(axis=1)
    if np.linalg.norm(middles - center, axis=1).argmin() not in region:
        center = middles[top]
    places = center, corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    return Peak(float(change[top]), *(tuple(place.tolist()) for place in places))
