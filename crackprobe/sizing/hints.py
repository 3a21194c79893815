"""Telling readings whose signs were lost, as in a meter's AC range or a lock-in amplifier's magnitude."""

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.data import Readings, Traces
from crackprobe.fit.problem import Problem

# A prediction this many times the noise has a sign that the reading should show.
_CLEAR = 3.0


def magnitudes_hint(data: Traces | Readings, problem: Problem, expected: FloatArray) -> list[str]:
    """Return a hint if no voltage is negative, though the `expected` data of a typical weld have other signs."""
    if not isinstance(data, Readings) or data.u.min() < 0:
        return []
    agreement = (expected * problem.u)[np.abs(expected) > _CLEAR * problem.sd]
    if not ((agreement < 0).any() and (agreement > 0).any()):  # Where all disagree, the sign is simply wrong.
        return []
    return ["no voltage is negative, so they look like magnitudes; give each the sign of U_m - U_n"]
