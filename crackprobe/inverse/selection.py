"""Bayesian A-optimal design: choosing the data that make some linear measures of the unknowns most certain."""

import numpy as np

from crackprobe.arrays import FloatArray, IntArray

# Updates lose digits, most of all at first. So the covariances are made anew after 1, 2, 4, ... and every so many.
_REFRESH = 128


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
        if turn % _REFRESH == 0 or turn.bit_count() == 1:
            posterior = _Posteriors(jacobians, measures, _covariances(jacobians[:, :, chosen], prior))
        if turn >= count:
            posterior.update(chosen.pop(0), -1.0)
        uses = np.bincount(chosen, minlength=jacobians.shape[2])
        chosen.append(int(np.argmax(np.where(uses == uses.min(), posterior.gains(), -1.0))))
        posterior.update(chosen[-1], 1.0)
    return np.array(chosen)


class _Posteriors:
    """Each specimen's covariance C, and M C j and j' C j for each datum's column j, under Sherman-Morrison updates."""

    def __init__(self, jacobians: FloatArray, measures: FloatArray, covariances: FloatArray) -> None:
        self._jacobians, self._measures, self._covariances = jacobians, measures, covariances
        responses = covariances @ jacobians
        self._effects, self._variances = measures @ responses, np.einsum("sij,sij->sj", responses, jacobians)

    def gains(self) -> FloatArray:
        """Return about how much each datum would lower `variance`. It lowers a trace by |M C j|^2 / (1 + j' C j)."""
        falls = (self._effects**2).sum(axis=1) / (1 + np.maximum(self._variances, 0))
        return (falls / _traces(self._covariances, self._measures)[:, None]).sum(axis=0)

    def update(self, datum: int, sign: float) -> None:
        """Add a datum, or with the `sign` -1 take it away."""
        response = self._covariances @ self._jacobians[:, :, datum, None]
        scaled = response.swapaxes(1, 2) / (sign + self._variances[:, datum, None, None])
        shared = scaled @ self._jacobians
        self._covariances -= response * scaled
        self._effects -= self._measures @ response * shared
        self._variances -= shared[:, 0] ** 2 * (sign + self._variances[:, datum, None])


def _covariances(jacobians: FloatArray, prior: FloatArray) -> FloatArray:
    return np.linalg.inv(jacobians @ jacobians.transpose(0, 2, 1) + np.diag(prior))


def _traces(covariances: FloatArray, measures: FloatArray) -> FloatArray:
    return np.trace(measures @ covariances @ measures.T, axis1=1, axis2=2)
