"""Polynomial bases for the current through a patch: the unit interval (2D) or the unit disc (3D).

A function is (1 - r^2)^exponent times a polynomial. The weight holds the singularity at the rim: -1/2 at a slit,
-1/3 at the square corner of a cavity. The first function carries unit current and the others none.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import digamma, eval_jacobi, gamma, gammaln, jv, rgamma, roots_jacobi

from crackprobe.arrays import FloatArray, IntArray

SLIT, CAVITY, SMOOTH = -1 / 2, -1 / 3, 0.0
# The measure of the unit patch.
BALL = {1: 2.0, 2: np.pi}
_TURN = np.linspace(0, 2 * np.pi, 256, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN)])


@cache
def quadrature(lateral: int, exponent: float, across: int, around: int) -> tuple[FloatArray, FloatArray]:
    """Return Gauss nodes for the weight, `across` on a diameter and `around` on a ring, with weights that sum to 1."""
    if lateral == 1:
        s, weights = roots_jacobi(across, exponent, exponent)
        return s[:, None], weights / weights.sum()
    s, weights = roots_jacobi((across + 1) // 2, exponent, 0)
    turn = 2 * np.pi * (np.arange(around) + 0.5) / around
    nodes = np.multiply.outer(np.sqrt((1 + s) / 2), np.column_stack([np.cos(turn), np.sin(turn)]))
    return nodes.reshape(-1, 2), np.repeat(weights / weights.sum() / around, around)


@dataclass(frozen=True)
class Basis:
    """The orthonormal polynomials up to `degree`.

    In 3D they have up to `waves` waves round the rim, and at least `rings` functions for each number of waves.
    """

    lateral: int
    exponent: float
    degree: int
    waves: int = 1
    rings: int = 1

    @cached_property
    def labels(self) -> tuple[IntArray, IntArray]:
        """Each function's degree, and its number of waves: negative for a sine."""
        signs = range(2) if self.lateral == 1 else range(-self.waves, self.waves + 1)
        pairs = [(d, m) for m in signs for d in range(abs(m), max(self.degree + 1, abs(m) + 2 * self.rings), 2)]
        degrees, waves = np.array(sorted(pairs)).T
        return degrees, waves

    @property
    def highest(self) -> int:
        return int(self.labels[0][-1])

    def __len__(self) -> int:
        return len(self.labels[0])

    def values(self, s: FloatArray) -> FloatArray:
        """Return the polynomials (rows) at points of the patch."""
        return self._raw(s) / self._norms[:, None]

    def rule(self, across: int, around: int) -> tuple[FloatArray, FloatArray]:
        """Return nodes and the matrix W with (W f)_i = integral of function i times f."""
        return _rule(self, across, around)

    def self_energy(self, axes: FloatArray) -> FloatArray:
        """Return the potential matrix of the patch, stretched by `axes`, on a half-space of unit conductivity.

        In Fourier space that operator is 1 / |k|: -log(r) / pi in 2D and 1 / (2 pi r) in 3D.
        """
        if self.lateral == 1:
            energy = self._radial.copy()
            energy[0, 0] -= np.log(axes[0, 0]) / np.pi
            return energy
        stretch = np.linalg.norm(_CIRCLE @ axes, axis=1)  # det(A) |A^-1 e| for the e at right angles
        return self._radial * ((self._round / np.roll(stretch, len(_TURN) // 4)) @ self._round.T)

    def _raw(self, s: FloatArray) -> FloatArray:
        degrees, waves = (label[:, None] for label in self.labels)
        z = s[:, 0] + 1j * s[:, 1] if self.lateral == 2 else s[:, 0] + 0j
        harmonic = np.where(waves < 0, (z ** np.abs(waves)).imag, (z ** np.abs(waves)).real)
        radial = (degrees - np.abs(waves)) // 2
        return harmonic * eval_jacobi(
            radial, self.exponent, np.abs(waves) + self.lateral / 2 - 1, 2 * np.abs(z) ** 2 - 1
        )

    @cached_property
    def _norms(self) -> FloatArray:
        s, weights = quadrature(self.lateral, self.exponent, self.highest + 2, 2 * self.waves + 1)
        return np.sqrt(self._raw(s) ** 2 @ weights)

    @cached_property
    def _round(self) -> FloatArray:
        waves = self.labels[1][:, None]
        return np.where(waves < 0, np.sin(-waves * _TURN), np.cos(waves * _TURN)) / np.sqrt(len(_TURN))

    @cached_property
    def _radial(self) -> FloatArray:
        """The radial part of the energy, by Weber and Schafheitlin's integral of two Bessel functions.

        A function of degree d has the transform c J_(d + nu)(k) / k^nu; one quadrature near its peak gives c.
        """
        degrees, waves = self.labels
        nu, power = self.exponent + self.lateral / 2, 2 * self.exponent + 2
        order, k = degrees + nu, degrees + 1.0
        s, weights = quadrature(
            self.lateral, self.exponent, 2 * self.highest + 20, 2 * (self.highest + self.waves) + 20
        )
        turn = np.where(waves < 0, np.pi / 2 / np.maximum(-waves, 1), 0.0)
        direction = np.column_stack([np.cos(turn), np.sin(turn)])[:, : self.lateral]
        transform = (self.values(s) * np.exp(1j * k[:, None] * (direction @ s.T))) @ weights
        c = transform * k**nu / jv(order, k)
        total, apart = order[:, None] + order, order[:, None] - order
        rising = (total - power + 1) / 2
        if self.lateral == 1:
            rising[0, 0] = 1.0
        integral = np.exp(gammaln(rising) - gammaln(rising + power)) * gamma(power) / 2**power
        integral *= rgamma((power + 1 + apart) / 2) * rgamma((power + 1 - apart) / 2)
        energy = np.outer(c, c.conj()).real * integral / (np.pi * self.lateral)
        if self.lateral == 1:  # the mean of log |s - s'|, from Selberg's integral
            a = self.exponent + 1
            energy[0, 0] = -(digamma(a) + digamma(1) / 2 - 1.5 * digamma(2 * a) + np.log(2)) / np.pi
        return energy


@cache
def basis(lateral: int, exponent: float, degree: int, waves: int, rings: int = 1) -> Basis:
    """Return the one instance of a basis, which keeps its tables."""
    return Basis(lateral, exponent, degree, waves, rings) if lateral == 2 else Basis(lateral, exponent, degree)


@cache
def _rule(functions: Basis, across: int, around: int) -> tuple[FloatArray, FloatArray]:
    s, weights = quadrature(functions.lateral, functions.exponent, across, around)
    return s, functions.values(s) * weights
