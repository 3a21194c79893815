"""Small symmetric systems, by LAPACK itself: NumPy's checks take longer than the work."""

import numpy as np
from scipy.linalg.lapack import dposv

from crackprobe.arrays import FloatArray

# The share of its diagonal that is added to a matrix which rounding may have made singular.
_JITTER = 1e-13


def solve(precision: FloatArray, right: FloatArray) -> FloatArray:
    """Return precision^-1 right by Cholesky's method, or by LU with some jitter if that breaks down."""
    if not len(precision):
        return right
    _, solution, failed = dposv(precision, right)
    if failed:
        solution = np.linalg.solve(precision + np.diag(_JITTER * precision.diagonal()), right)
    return solution


def inverse(precision: FloatArray) -> FloatArray:
    """Return the inverse of a positive definite matrix, whatever the units of its rows."""
    return solve(precision + np.diag(_JITTER * precision.diagonal()), np.eye(len(precision)))
