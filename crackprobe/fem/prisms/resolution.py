"""What the accuracy asks of the plan mesh and of the profiles.

The factors are empirical. They were tuned so that the error against finer solves stays below the accuracy, which
benchmarks/accuracy.py measures.
"""

from dataclasses import dataclass, replace

import numpy as np

from crackprobe.fem.prisms.stack import Stack
from crackprobe.fem.slabs.resolution import degree_in_3d

# The error estimate at a singularity is on the safe side by about this factor.
_SINGULAR_SHARE = 2.0
# Tuned on a dent a fifth of a sheet deep, with a wall as wide as the sheet is thick.
_WALL = 3.0
# On `real-lap-shear`, half of this takes 8% more unknowns for the same readings.
_LAYER_SLACK = 2.0


@dataclass(frozen=True)
class PrismResolution:
    """The numbers behind one accuracy."""

    accuracy: float
    # The degree in the plan, and that of the profiles' polynomials.
    degree: int
    depth_degree: int
    # The cell size at a rim before grading, in thicknesses; at a pin, over its distance from the next electrode; on a
    # wall, over its width. And the growth of the size with distance.
    near: float
    pin: float
    wall: float
    growth: float
    # The least number of curved edges round a nugget and round an electrode.
    rim_edges: float
    pad_edges: float
    # The ratio of the decay rates of successive exponential profiles.
    rate_ratio: float
    # At the distance d from an edge, the profiles resolve wavenumbers up to this over d.
    reach: float
    # In simplices, a layer may be this many times as thick as the finest detail that it has to follow.
    layer_slack: float = 1.0

    def finest(self, length: float, smooth_below: float, exponent: float) -> float:
        """Return the cell size for a singularity r^(1/2) of some `length`, or the weaker r^exponent that it turns into.

        The error of a cell of size h at a singularity r^a goes as (h / degree^2)^2a.
        """
        allowed, smooth = _SINGULAR_SHARE * self.accuracy, smooth_below / length
        if smooth > allowed:
            allowed = smooth * (allowed / min(smooth, 1.0) * max(smooth, 1.0)) ** (0.5 / exponent)
        return allowed * self.degree**2 * length


def prism_resolution(accuracy: float, dimension: int, traces: bool, pins: bool) -> PrismResolution:
    """Return the detail for an accuracy. Values at points take a degree more than pads, which average out the error."""
    digits = -np.log10(accuracy)
    if dimension == 2:
        degree = max(2, int(np.ceil(digits + 0.3)))
        rate_ratio = float(np.exp(min(9 / (2 + digits * np.log(10)), 1.4)))
        pin, reach = 0.5**digits, 1 + 1.5 * digits
        return PrismResolution(accuracy / 8, degree, degree, 1.0, pin, 0.25, 1.0, 0, 0, rate_ratio, reach)
    degree = degree_in_3d(digits)
    coarser = (accuracy / 10.0 ** -max(degree, 3)) ** 0.2 if degree > 2 else 1.0
    # With pins, the higher degree lets the cells be wider away from them.
    wider = 1.4 if pins else 1.0
    return PrismResolution(
        accuracy,
        degree + (traces or pins),
        degree,
        near=1.4 * coarser * wider,
        pin=0.35 * coarser,
        wall=0.9 * coarser * wider,
        growth=0.8 * (coarser * wider) ** 0.5,
        rim_edges=max(16, 16 * (1e-3 / accuracy) ** 0.22) / max(coarser, wider),
        pad_edges=max(7, 7 * (1e-3 / accuracy) ** 0.22) / max(coarser, 1) ** 0.7,
        rate_ratio=float(np.exp(min(4.2 / digits, 1.7))),
        reach=1.2 * digits,
    )


def solid_resolution(accuracy: float, stack: Stack, traces: bool) -> PrismResolution:
    """Return the detail for simplices. Their faces are quadratic, so a dent's wall takes more cells than in prisms.

    The face is off by the cube of the cells' size, which shows in traces, but its mean only by the fourth power.
    A section can afford the finer cells for readings too.
    """
    prisms = prism_resolution(accuracy, stack.slab.dimension, traces, bool(stack.case.pins))
    depths = np.array([weld.dent.depth for weld in stack.case.welds if weld.dent]).reshape(-1, 2)
    # The deepest dent over the metal that it leaves.
    severity = (depths / (np.array(stack.slab.thickness)[[0, -1]] - depths)).max(initial=0)
    wall = (
        _WALL * (accuracy / severity) ** (1 / 3 if traces or stack.slab.dimension == 2 else 1 / 4)
        if severity
        else np.inf
    )
    return replace(prisms, wall=min(prisms.wall, wall), layer_slack=_LAYER_SLACK)
