"""The levels of the column over each vertex of the plan, and the simplices between the columns."""

from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.fem.prisms.size_field import SizeField
from crackprobe.fem.prisms.stack import Layer
from crackprobe.fem.slabs.resolution import GRADING_RATIO

# Polynomials converge on an interval at a rate set by the largest ellipse, with its foci at the ends, that holds no
# singularity. This is the least major axis over the interval's length; a layer of the geometric grading has 5 / 3.
_ELLIPSE = 1.6


@dataclass(frozen=True, eq=False)
class Columns:
    """Rising `levels` from 0 to 1 through a layer, and for each vertex of the plan (rows) those that it has `taken`."""

    levels: FloatArray
    taken: BoolArray


def graded_columns(size_field: SizeField, layer: Layer, points: FloatArray) -> Columns:
    """Cut the column over each point until no piece is too long for its distance from a source of the field."""
    sources = [
        (source, lateral)
        for source, lateral in zip(size_field.sources, size_field.distances(points), strict=True)
        if layer.sheet in source.sheets
    ]
    everywhere = np.ones(len(points), dtype=bool)
    taken, pieces = {0.0: everywhere, 1.0: everywhere}, [(0.0, 1.0, everywhere)]
    while pieces:
        a, b, present = pieces.pop()
        length, ends = (b - a) * layer.thickness, layer.low + np.array([[a], [b]]) * layer.thickness
        too_long = np.full(len(points), length > size_field.widest)
        for source, lateral in sources:
            if length > size_field.resolution.layer_slack * source.finest:
                too_long |= np.hypot(lateral, ends - source.height).sum(axis=0) < _ELLIPSE * length
        if (cut := present & too_long).any():
            share = 0.5 if (a == 0) == (b == 1) else GRADING_RATIO if a == 0 else 1 - GRADING_RATIO
            taken[level := a + share * (b - a)] = cut
            pieces += [(a, level, cut), (level, b, cut)]
    levels = sorted(taken)
    return Columns(np.array(levels), np.column_stack([taken[level] for level in levels]))


def fill(corners: IntArray, columns: Columns) -> tuple[IntArray, IntArray, IntArray]:
    """Fill the prisms over some cells of the plan with simplices.

    A front starts on each cell, and one corner at a time steps up to its next level, which sweeps out a simplex. All
    cells take the steps in one order, the lowest middle first, so neighbours agree on the facets that they share.

    Returns:
        For each simplex its cell, and for each of its corners the cell's corner below it and the index of its level.
    """
    count = corners.shape[1]
    indices = np.where(columns.taken, np.arange(len(columns.levels)), 0)
    cell, corner, reached = np.nonzero(indices[corners])
    vertex = corners[cell, corner]
    left = np.maximum.accumulate(indices, axis=1)[vertex, reached - 1]
    order = np.lexsort((vertex, columns.levels[left] + columns.levels[reached], cell))
    cell, corner, reached, left = cell[order], corner[order], reached[order], left[order]
    # The offsets let the running maximum start afresh in each cell.
    stepping, offsets = corner[:, None] == np.arange(count), cell[:, None] * len(columns.levels)
    front = np.maximum.accumulate(offsets + stepping * reached[:, None], axis=0) - offsets
    below = np.column_stack([np.tile(np.arange(count), (len(cell), 1)), corner])
    return cell, below, np.column_stack([front, left])
