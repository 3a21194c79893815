"""Hints for voltages that have the wrong size or sign, whatever the weld."""

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.data import Readings, Traces
from crackprobe.data.faces import off_by
from crackprobe.fit.problem import Problem

# A prediction this many times the noise has a sign that the reading should show.
_CLEAR = 3.0


def ratio_hint(ratio: float) -> str:
    """Return the hint for voltages that are `ratio` times what the case leads one to expect."""
    if ratio < 0:
        return "the voltages seem to have the wrong sign; current counts inward (at a), and a reading is U_m - U_n"
    factor = ratio if 0.01 < ratio < 100 else 10.0 ** round(float(np.log10(ratio or 1e-30)))
    return f"{off_by(factor, 'voltages')}, those of the current, and the case's units and conductivity"


def magnitudes_hint(data: Traces | Readings, problem: Problem, expected: FloatArray) -> list[str]:
    """Return a hint if no voltage is negative, though the `expected` data of a typical weld have other signs.

    A meter's AC range loses the signs, and so does a lock-in amplifier's magnitude.
    """
    if not isinstance(data, Readings) or data.u.min() < 0:
        return []
    agreement = (expected * problem.u)[np.abs(expected) > _CLEAR * problem.sd]
    if not ((agreement < 0).any() and (agreement > 0).any()):  # Where all disagree, the sign is simply wrong.
        return []
    return ["no voltage is negative, so they look like magnitudes; give each the sign of U_m - U_n"]
