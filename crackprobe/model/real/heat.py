"""The heat of a real weld beyond its bell: a known law, or a field that lets a hot weld's heat vary in depth."""

import numpy as np
from scipy.optimize import least_squares

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data.laws import Law, heat_of
from crackprobe.errors import InputError
from crackprobe.inverse.contract import Values
from crackprobe.model.heat import HEAT_FIELD
from crackprobe.model.real import blocks
from crackprobe.model.real.grid import RadialGrid
from crackprobe.model.sheets import THICKNESS

# A law is symmetric if ln(resistivity) scatters by less than this round its axis.
_SYMMETRIC = 0.02
# Its axis is the weld's within this many tips, which is about how well a centre is found.
_BESIDE = 0.1


class Heat:
    """By sheet, ln(resistivity) at a grid's points (rows), at the Gauss points in s and then on the two faces.

    A law is taken about its `axis`, in sheets as they are dented at some values.
    """

    def __init__(self, case: Case, grid: RadialGrid, values: Values, law: Law | None, axis: FloatArray) -> None:
        slab, r, field = case.slab_for("heat"), grid.points, blocks.heat_field(case)
        depths = [np.append(grid.depth(thickness).s, [0.0, 1.0]) for thickness in slab.thickness]
        self.known: list[FloatArray] = [np.zeros((len(r), len(s))) for s in depths]
        for sheet, s in enumerate(depths):
            if law is None:
                break
            left = np.full(len(r), values[THICKNESS][sheet])
            if sheet in (0, len(depths) - 1):
                depth, *widths = values[blocks.DENTS][min(sheet, 1)]
                left -= depth * blocks.plateau(r, *widths)[0][0]
            shares = np.outer(left / slab.thickness[sheet], np.clip(s, 0.01, 0.99))
            self.known[sheet] = heat_of(law, slab, sheet, axis + np.outer(r, [1, 0]), shares)
        # The field's shapes at the points, and by sheet at the depths. It fades with the heat, and ends with the grid.
        self.along, self.through = np.empty(0), list[FloatArray]()
        if field is not None:
            self.along = field.shapes(0, r) * (np.exp(-((r / field.along[-1]) ** 2)) * (1 - (r / r[-1]) ** 8))[:, None]
            ends = [slab.heights[0][::-1], *slab.heights[1:]]
            self.through = [
                field.shapes(1, start + s * (end - start)) for (start, end), s in zip(ends, depths, strict=True)
            ]

    def at(self, values: Values) -> list[FloatArray]:
        if not self.through:
            return self.known
        return [
            known + self.along @ values[HEAT_FIELD] @ through.T
            for known, through in zip(self.known, self.through, strict=True)
        ]


def axis_of(law: Law, case: Case, middle: FloatArray) -> FloatArray:
    """Return the axis of a law's heat, near a probe's `middle`. Refuse a law that is not symmetric about it."""
    slab, tip = case.slab_for("heat"), case.process_for("heat").tip
    turns = np.exp(2j * np.pi * np.arange(12) / 12)
    offsets = np.outer(np.linspace(0.1, 1.5, 15) * tip, turns).reshape(-1, 1).view(float)

    def scatter(axis: FloatArray) -> FloatArray:
        heat = [heat_of(law, slab, k, axis + offsets, np.array([0.2, 0.8])) for k in range(len(slab.thickness))]
        rings = np.reshape(heat, (-1, 15, len(turns), 2))
        return np.ravel(rings - rings.mean(axis=2, keepdims=True))

    places = middle + np.vstack([[0, 0], offsets])
    start = places[np.round(heat_of(law, slab, 0, places, np.array([0.2])), 9).argmax()]
    found = least_squares(
        lambda shift: scatter(start + tip * (shift - 1)), np.ones(2), diff_step=1e-2, bounds=(0.8, 1.2)
    )
    axis = start + tip * (found.x - 1)
    if (worst := float(np.abs(found.fun).max())) > _SYMMETRIC:
        raise InputError(
            "with [process] the conductivity function must be symmetric about the weld's axis, but round "
            f"({axis[0]:.3g}, {axis[1]:.3g}) it varies by {worst:.0%}; leave it out, and state process.heat"
        )
    return axis


def off_axis(law: Law, case: Case, axis: FloatArray, center: FloatArray) -> list[str]:
    """Say so if a law's heat lies beside the weld that was found, since the model takes it about the weld."""
    slab, tip = case.slab_for("heat"), case.process_for("heat").tip
    here, there = heat_of(law, slab, 0, axis + np.outer([0, tip], [1, 0]), np.array([0.2]))[:, 0]
    if abs(here - there) < _SYMMETRIC or np.linalg.norm(center - axis) < _BESIDE * tip:
        return []
    return [
        f"the conductivity function is symmetric about ({axis[0]:.3g}, {axis[1]:.3g}), and not about the weld's axis "
        f"at ({center[0]:.3g}, {center[1]:.3g}); its heat was moved onto the weld, so check its centre"
    ]
