"""The inside of a weld's neck: a short column of two materials, with an insulated wall.

In a mode of its cross-section with wavenumber k, currents f and f' into the sheets above and below cost

    parallel * coth(k d) / k * (f + f')^2  +  tanh(k d) / k * (rho f - rho' f')^2 / (rho + rho'),

with d half the opening and parallel = rho rho' / (rho + rho'). The modes come from a Ritz problem on polynomials,
whose nodes crowd toward the wall and so resolve the current's singularity there.
"""

from functools import cache

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.model.ideal.basis import BALL, SMOOTH, Basis, basis, quadrature
from crackprobe.model.ideal.joint import STRAINS

_RITZ_DEGREE, _RITZ_RINGS = {1: 200, 2: 24}, 6


class Column:
    """The matrices of coth(k d) / k and tanh(k d) / k between a patch's functions, and their derivatives."""

    def __init__(self, functions: Basis, axes: FloatArray, opening: float) -> None:
        self._lateral = lateral = functions.lateral
        stiffness, moments = _ritz(functions)
        self._inverse: FloatArray
        if lateral == 1:
            self._inverse, area = 1 / axes, 2 * axes[0, 0]
            squares, self._moments = stiffness * self._inverse[0, 0] ** 2, moments
        else:
            self._inverse, area = np.linalg.inv(axes), BALL[2] * np.linalg.det(axes)
            squares, self._modes = np.linalg.eigh(np.tensordot(self._inverse @ self._inverse, stiffness, 2))
            self._stiffness, self._moments = stiffness, self._modes.T @ moments
        k, self._half, self._area, self._squares = np.sqrt(squares), opening / 2, area, squares
        tanh = np.tanh(k * self._half)
        self._spectra = np.array([1 / tanh, tanh]) / (k * area)
        self._tanh = tanh
        self.matrices = self._between(self._spectra)
        self.matrices[1, 0, 0] += self._half / area

    def derivatives(self) -> FloatArray:
        """Return the derivatives of `matrices` by each shape parameter, and last by the opening."""
        by_half = np.array([1 - self._tanh**-2, 1 - self._tanh**2]) / self._area
        by_opening = self._between(by_half / 2)
        by_opening[1, 0, 0] += 0.5 / self._area
        if self._lateral == 1:  # the matrices depend on opening / radius alone
            return np.array([by_opening * (-2 * self._half * self._inverse[0, 0]), by_opening])
        # Daleckii and Krein: the derivative of a matrix function, from divided differences of the spectrum.
        apart = self._squares[:, None] - self._squares
        close = np.abs(apart) < 1e-6 * self._squares
        slopes = (self._half * by_half - self._spectra) / (2 * self._squares)
        divided = (self._spectra[:, :, None] - self._spectra[:, None]) / np.where(close, 1.0, apart)
        divided = np.where(close, slopes[:, None], divided)
        by_shape = []
        for strain in STRAINS[2]:
            half = self._inverse @ strain @ self._inverse @ self._inverse
            change = self._modes.T @ np.tensordot(-half - half.T, self._stiffness, 2) @ self._modes
            swelling = np.trace(self._inverse @ strain)
            by_shape.append(self._moments.T @ (divided * change) @ self._moments - swelling * self.matrices)
        return np.array([*by_shape, by_opening])

    def _between(self, spectra: FloatArray) -> FloatArray:
        return (self._moments.T * spectra[:, None]) @ self._moments


@cache
def _ritz(functions: Basis) -> tuple[FloatArray, FloatArray]:
    """Return the unit patch's stiffness (in 2D its eigenvalues) and the functions' moments, without the constant."""
    stiffness, trial, modes = _stiffness(functions.lateral, functions.waves)
    s, weights = functions.rule(trial.highest + 2, 2 * trial.waves + 1)
    moments = trial.values(s)[1:] @ weights.T
    return stiffness, moments if modes is None else modes.T @ moments


@cache
def _stiffness(lateral: int, waves: int) -> tuple[FloatArray, Basis, FloatArray | None]:
    trial = basis(lateral, SMOOTH, _RITZ_DEGREE[lateral], waves, _RITZ_RINGS)
    if lateral == 1:  # the integral of P_m' P_n' is min(m, n) (min(m, n) + 1) where m + n is even
        n = np.arange(1, trial.degree + 1)
        least = np.minimum(n[:, None], n)
        norms = np.sqrt(2 * n + 1)
        squares, modes = np.linalg.eigh(least * (least + 1) * ((n[:, None] + n + 1) % 2) * np.outer(norms, norms) / 2)
        return squares, trial, modes
    s, weights = quadrature(lateral, SMOOTH, trial.highest + 2, 2 * waves + 3)
    step = 1e-6 * np.eye(lateral)
    gradient = np.array([trial.values(s + h) - trial.values(s - h) for h in step])[:, 1:] / 2e-6
    return (gradient * weights)[:, None] @ gradient.transpose(0, 2, 1), trial, None
