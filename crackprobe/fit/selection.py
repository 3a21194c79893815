"""Bayesian A-optimal design: choosing the data that make some linear measures of the unknowns most certain."""

import numpy as np

from crackprobe.arrays import FloatArray, IntArray


def variance(jacobians: FloatArray, measures: FloatArray, prior: FloatArray) -> float:
    """Return the sum over specimens of log trace(M C M'), for the `measures` M and C = (J J' + diag(prior))^-1.

    `jacobians` holds a whitened Jacobian for each specimen, and `prior` the unknowns' prior precisions.
    """
    return float(np.log(_traces(_covariances(jacobians, prior), measures)).sum())


def select(jacobians: FloatArray, measures: FloatArray, prior: FloatArray, count: int) -> IntArray:
    """Return the indices of `count` data that make `variance` small, chosen greedily and then exchanged once each.

    Data are not repeated while there are others, as different ones also test the model.
    """
    chosen: list[int] = []
    for turn in range(2 * count):
        if turn >= count:
            chosen.pop(0)
        covariances = _covariances(jacobians[:, :, chosen], prior)
        # By Sherman and Morrison, a datum with the column j lowers the trace by |M C j|^2 / (1 + j' C j).
        responses = covariances @ jacobians
        gains = ((measures @ responses) ** 2).sum(axis=1) / (1 + (responses * jacobians).sum(axis=1))
        merit = (gains / _traces(covariances, measures)[:, None]).sum(axis=0)
        uses = np.bincount(chosen, minlength=len(merit))
        chosen.append(int(np.argmax(np.where(uses == uses.min(), merit, -1.0))))
    return np.array(chosen)


def _covariances(jacobians: FloatArray, prior: FloatArray) -> FloatArray:
    return np.linalg.inv(jacobians @ jacobians.transpose(0, 2, 1) + np.diag(prior))


def _traces(covariances: FloatArray, measures: FloatArray) -> FloatArray:
    return np.trace(measures @ covariances @ measures.T, axis1=1, axis2=2)
