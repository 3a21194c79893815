"""What the one accuracy setting means for triangles and tetrahedra. Prisms have their own `detail`."""

from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.errors import InputError

# In 2D, errors of 1e-5 would add maxima to the valleys of the enclosure method's profile.
DEFAULT_ACCURACY = {2: 1e-6, 3: 1e-3}
FINEST_ACCURACY = {2: 1e-9, 3: 1e-5}
COARSEST_ACCURACY = 0.1
# In the geometric grading toward a singularity, each layer of cells is this fraction of the one around it.
GRADING_RATIO = 0.25


@dataclass(frozen=True)
class Resolution:
    """Tuned so that the error in u stays below `accuracy` * max |u|; see benchmarks/accuracy.py."""

    accuracy: float
    degree: int
    # Cell size at a tip before grading, in sheet thicknesses, and its growth with distance.
    near: float
    growth: float

    def layers(self, size: float, smooth_below: float, exponent: float) -> int:
        """Return how many layers a singularity r^(1/2) needs, from cells of `size` features' lengths.

        Inside the distance `smooth_below` it turns into the weaker r^exponent. The error of a cell of size h
        at a singularity r^a goes as (h / degree^2)^2a.
        """
        allowed = self.accuracy / 2
        if smooth_below > allowed:
            smooth_below = min(smooth_below, 1.0)
            allowed = smooth_below * (allowed / smooth_below) ** (0.5 / exponent)
        return max(0, int(np.ceil(np.log(allowed * self.degree**2 / size) / np.log(GRADING_RATIO))))

    def at_degree(self, degree: int) -> "Resolution":
        """Return the resolution at no higher degree. Past the first, each degree less halves the cells."""
        if degree >= self.degree:
            return self
        finer = 0.5 ** (self.degree - degree) * 2
        return Resolution(self.accuracy, degree, self.near * finer, self.growth * finer)


@dataclass(frozen=True)
class DriveSizes:
    """What a drive asks of the mesh: the widest cell, and in 2D vertices on each face and a size at the corners."""

    widest: float = np.inf
    breaks: tuple[FloatArray, ...] = (np.empty(0), np.empty(0))
    corner: float = np.inf


def degree_in_3d(digits: float) -> int:
    """Return the degree of the elements that gives readings to so many digits."""
    return 2 if digits < 1.6 else 3 if digits < 3.6 else 4


def resolution(accuracy: float | None, dimension: int, traces: bool) -> Resolution:
    """Return the resolution for an accuracy, or for the dimension's default.

    Electrodes average out much of the error. In 3D, values at points take one degree more.
    """
    accuracy = DEFAULT_ACCURACY[dimension] if accuracy is None else accuracy
    if not FINEST_ACCURACY[dimension] <= accuracy <= COARSEST_ACCURACY:
        raise InputError(
            f"accuracy {accuracy:g}: in {dimension}D it must lie between {FINEST_ACCURACY[dimension]:g} "
            f"and {COARSEST_ACCURACY:g}"
        )
    digits = -np.log10(accuracy)
    if dimension == 2:
        degree = max(2, int(np.ceil(digits - 0.3)))
        coarser = 10 ** (min(degree - digits, 0.7) / 3)
        return Resolution(accuracy, degree, near=0.45 * coarser, growth=0.5 * coarser)
    # Tetrahedra come only from a user's mesh, whose sizes are given.
    return Resolution(accuracy, degree_in_3d(digits) + traces, near=np.nan, growth=np.nan)
