"""The current across an interface: constant on each of some annular cells, which follow the nugget and its ring.

The sheets' splines do not follow those edges. What they miss of the power near an edge is that of the wavenumbers
which they cannot resolve, and is added in closed form.
"""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import sici

from crackprobe.arrays import FloatArray
from crackprobe.model.real.grid import RadialGrid

# The cells' edges, as shares of the way across what is fused and across the contact. Current crowds at a rim.
_FUSED, _TOUCHING = 1 - np.linspace(1, 0, 13) ** 2.5, (1 - np.cos(np.linspace(0, np.pi, 8)[1:])) / 2
FUSED_CELLS, CELLS = len(_FUSED) - 1, len(_FUSED) - 1 + len(_TOUCHING)
# The splines resolve wavenumbers up to this over their cell size. It was tuned so that a slit's rim agrees with
# the finite elements.
_RESOLVED = 2.6
# Within this share of the opening from its rim, a neck carries no current along the sheets.
_IDLE = 0.3


@dataclass(frozen=True)
class Interface:
    """The radii of the pore, of what is fused and of the ring; the resistance times area of the neck and the contact.

    `resistivity` is the sum of the two sheets'. `shunt` joins them beyond the grid, in the top sheet's conductance.
    Heat raises the metal's resistivity in each cell by the square of its `roots`.
    """

    pore: float
    fused: float
    ring: float
    neck: float
    contact: float
    resistivity: float
    shunt: float
    roots: FloatArray = field(default_factory=lambda: np.ones(CELLS))

    @property
    def edges(self) -> FloatArray:
        return _edges(self.pore, self.fused, self.ring)

    @property
    def areas(self) -> FloatArray:
        """The integral of r dr over each cell."""
        return np.diff(self.edges**2) / 2

    def warmed(self, r: FloatArray, heat: FloatArray) -> Self:
        """Return it under some ln(resistivity) at the radii `r`."""
        edges = self.edges
        return replace(self, roots=np.exp(np.interp((edges[1:] + edges[:-1]) / 2, r, heat) / 2))

    def moved(self, step: float) -> tuple[Self, Self]:
        """Return it with a wider nugget, and with a wider ring."""
        return replace(self, fused=self.fused + step), replace(self, ring=self.ring + step)

    def cells(self, grid: RadialGrid) -> tuple[FloatArray, FloatArray]:
        """Return the mean of each inner spline over each cell (rows), and the resistances between the cells.

        Those are the drop across each cell for a unit current in each, beyond what the splines give.
        """
        means, unresolved, areas = _cells(grid, self.pore, self.fused, self.ring)
        series = np.where(np.arange(CELLS) < FUSED_CELLS, self.neck * self.roots**2, self.contact) / areas
        return means, self.resistivity * unresolved * np.outer(self.roots, self.roots) + np.diag(series)

    def cover(self, grid: RadialGrid) -> FloatArray:
        """Return how far the neck covers each of the grid's points. Its edges are as smooth as the points are apart."""
        idle = _IDLE * 2 * self.neck / self.resistivity
        ends = np.array([[self.fused - idle], [self.pore + idle * np.tanh(self.pore / grid.size)]])
        inside = np.tanh((ends - grid.points) / (0.3 * grid.size)) + np.tanh((ends + grid.points) / (0.3 * grid.size))
        return np.maximum(inside[0] - inside[1], 0) / 2


def _edges(pore: float, fused: float, ring: float) -> FloatArray:
    return np.append(pore + (fused - pore) * _FUSED, fused + (ring - fused) * _TOUCHING)


@lru_cache(maxsize=16)
def _cells(grid: RadialGrid, pore: float, fused: float, ring: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the splines' means, the resistances that they miss and the areas, which a change of contact leaves alone.

    On a half-space, a line of current makes the potential (rho / pi) times the integral of cos(k x) / k over k.
    `twice` is its part above the resolved wavenumber, integrated twice in x.
    """
    edges, cutoff = _edges(pore, fused, ring), _RESOLVED / grid.size
    y, areas = np.maximum(cutoff * np.abs(edges[:, None] - edges), 1e-30), np.diff(edges**2) / 2
    twice = (2 * np.sin(y / 2) ** 2 + y * np.sin(y) - y**2 * sici(y)[1]) / (2 * np.pi * cutoff**2)
    scale = np.diff(edges) * np.sqrt((edges[1:] + edges[:-1]) / 2)
    unresolved = -np.diff(np.diff(twice, axis=0), axis=1) / np.outer(scale, scale)
    return np.diff(grid.moments(edges), axis=0) / areas[:, None], unresolved, areas
