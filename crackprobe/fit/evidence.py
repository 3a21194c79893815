"""What the linear model says of other values and other priors, without fitting again."""

from collections.abc import Sequence

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.fit.algebra import inverse
from crackprobe.fit.problem import Iterate, Posterior
from crackprobe.model.contract import Values


def matched_filter(best: Posterior, others: Sequence[Values]) -> tuple[FloatArray, FloatArray]:
    """Return the chi-square that each of the others' change of the data amounts to, and its product with the residual.

    Both leave out what the present unknowns could make up for.
    """
    if not others:
        return np.empty(0), np.empty(0)
    point, own = best.iterate, best.unknowns
    model, variance = best.problem.model, best.problem.variance(best.residual)
    here, left = model.predict(best.values, rough=True), np.empty((len(others), len(best.residual)))
    answers = np.empty((len(others), len(own)))
    for k, values in enumerate(others):
        change = point.whiten(model.predict(values, rough=True) - here)
        answers[k] = best.covariance @ (point.jacobian @ change) / variance
        left[k] = change - answers[k] @ point.jacobian
    z = answers / own.sd
    strength = np.einsum("ij,ij->i", left, left) / variance + (z**2).sum(axis=1)
    return strength, left @ best.residual / variance + z @ ((best.x - own.mean) / own.sd)


def chi_square_increases(best: Posterior, others: Sequence[Values]) -> FloatArray:
    """Return by how much each of the others would raise chi-square."""
    strength, match = matched_filter(best, others)
    return strength - 2 * match


def likeliest_scales(posterior: Posterior, kinds: IntArray, spreads: FloatArray, trust: float) -> FloatArray:
    """Return the factors on each kind of allowances that make the data likeliest, from those that they have now.

    This is MacKay's update: the amounts' sum of squares over the freedom that they took. A factor of 1 counts as so
    many amounts as `trust` says.
    """
    noise = posterior.iterate.whiten
    squares, freedom = (
        np.bincount(kinds, own, len(spreads)) for own in (noise.amplitudes(posterior.residual) ** 2, noise.freedom_used)
    )
    return np.sqrt((spreads**2 * squares + trust) / (freedom + trust))


def minus_two_log_evidence(point: Iterate, sd: FloatArray) -> float:
    """Return -2 log of the data's probability, up to a constant, if the priors had the standard deviations `sd`.

    It is the least chi-square plus Occam's factor, log det(1 + sd J J' sd), which a needlessly wide prior pays.
    """
    precision, pull = point.precision(1.0, sd), point.negative_gradient(1.0, sd)
    z = (point.linearization.x - point.linearization.unknowns.mean) / sd
    least = point.residual @ point.residual + z @ z - pull @ inverse(precision) @ pull
    return float(least + np.linalg.slogdet(precision * sd * sd[:, None])[1])
