"""Small symmetric systems, by LAPACK itself: NumPy's checks take longer than the work."""

import numpy as np
from scipy.linalg.lapack import dposv

from crackprobe.arrays import FloatArray


def solve(precision: FloatArray, right: FloatArray) -> FloatArray:
    """Solve with a positive definite matrix, whatever its unknowns' units, and even if rounding has spoilt it."""
    if not len(precision):
        return right
    _, solution, failed = dposv(precision, right)
    if failed:
        solution = np.linalg.solve(precision + np.diag(1e-13 * precision.diagonal()), right)
    return solution


def inverse(precision: FloatArray) -> FloatArray:
    return solve(precision + np.diag(1e-13 * precision.diagonal()), np.eye(len(precision)))
