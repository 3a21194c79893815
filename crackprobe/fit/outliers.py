"""Judging by the linear model which data are wrong. It only ranks suspects: a real fit must confirm them."""

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.fit.checks import SUGGESTIVE, outlier_p_value
from crackprobe.fit.problem import MISFIT_WEIGHT

_NORMAL_MEDIAN = 0.6745


def leftover(residual: FloatArray, jacobian: FloatArray) -> FloatArray:
    """Return a whitened residual after a step that it pays for. The `jacobian` is in the unknowns' prior spreads."""
    left, gram = residual, jacobian @ jacobian.T
    for _ in range(2):  # the second step knows how much of the residual is real
        damping = 1 + left @ left / MISFIT_WEIGHT
        left = residual - np.linalg.solve(gram + damping * np.eye(len(gram)), jacobian @ residual) @ jacobian
    return left


def spikes(residual: FloatArray, jacobian: FloatArray, most: int) -> IntArray:
    """Return the rows, `most` at most, that stand out of the others' scatter once the fit no longer bends to them."""
    weights, left = np.ones(len(residual)), residual
    for _ in range(20):  # least squares, reweighted for Cauchy's distribution
        scale = max(np.median(np.abs(left)) / _NORMAL_MEDIAN, 1.0)
        weights = 1 / (1 + (left / (3 * scale)) ** 2)
        precision = jacobian * weights @ jacobian.T + scale**2 * np.eye(len(jacobian))
        left = residual - np.linalg.solve(precision, jacobian @ (weights * residual)) @ jacobian
    worst = np.argsort(-np.abs(left))[:most]
    return np.sort(worst[[outlier_p_value(left[row] / scale, len(left)) < SUGGESTIVE / 10 for row in worst]])


def without_rows(precision: FloatArray, residual: FloatArray, rows: IntArray) -> float:
    """Return the chi-square of the other rows, for data whose inverse covariance is `precision`."""
    pull = precision @ residual
    return float(residual @ pull - pull[rows] @ np.linalg.solve(precision[np.ix_(rows, rows)], pull[rows]))


def worst_rows(precision: FloatArray, residual: FloatArray, most: int) -> IntArray:
    """Return the rows, `most` at most, that one after another stand out of what the others predict for them."""
    pull, diagonal, columns = precision @ residual, precision.diagonal(), np.empty((0, len(residual)))
    rows: list[int] = []
    for _ in range(most):
        errors = np.abs(pull) / np.sqrt(np.maximum(diagonal, 1e-12 * precision.diagonal()))
        scale = max(np.median(errors) / _NORMAL_MEDIAN, 1.0)
        if outlier_p_value(errors[row := int(errors.argmax())] / scale, len(errors)) > SUGGESTIVE / 10:
            break
        column = (precision[row] - columns[:, row] @ columns) / np.sqrt(diagonal[row])
        pull, diagonal = pull - column * pull[row] / column[row], diagonal - column**2
        columns, rows = np.vstack([columns, column]), [*rows, row]
    return np.sort(np.array(rows, dtype=int))
