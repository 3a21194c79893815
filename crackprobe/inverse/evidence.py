"""Alternative hypotheses and priors, compared in the linearized model without fitting again."""

from collections.abc import Sequence

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.inverse.algebra import inverse
from crackprobe.inverse.contract import Values
from crackprobe.inverse.problem import Iterate, Minimum


def matched_filter(best: Minimum, others: Sequence[Values]) -> tuple[FloatArray, FloatArray]:
    """Return d' C^-1 d and d' C^-1 r for the change d that each of the `others` makes in the whitened data.

    C = I + J' diag(sd^2) J is the data's covariance with the present unknowns marginalized, and r the residual at
    their priors' means. Adding a d to the prediction changes the least chi-square by a^2 d' C^-1 d - 2 a d' C^-1 r.
    """
    if not others:
        return np.empty(0), np.empty(0)
    point, unknowns = best.iterate, best.unknowns
    model, variance = best.problem.model, best.problem.variance(best.residual)
    prediction = model.predict(best.values, rough=True)
    unexplained = np.empty((len(others), len(best.residual)))
    shifts = np.empty((len(others), len(unknowns)))
    for k, values in enumerate(others):
        change = point.whiten(model.predict(values, rough=True) - prediction)
        shifts[k] = best.covariance @ (point.jacobian @ change) / variance
        unexplained[k] = change - shifts[k] @ point.jacobian
    z = shifts / unknowns.sd
    energy = np.einsum("ij,ij->i", unexplained, unexplained) / variance + (z**2).sum(axis=1)
    return energy, unexplained @ best.residual / variance + z @ ((best.x - unknowns.mean) / unknowns.sd)


def chi_square_increases(best: Minimum, others: Sequence[Values]) -> FloatArray:
    """Return by how much each of the `others` would raise chi-square, once the present unknowns are fitted anew."""
    energy, correlation = matched_filter(best, others)
    return energy - 2 * correlation


def likeliest_scales(minimum: Minimum, kinds: IntArray, scales: FloatArray, prior_count: float) -> FloatArray:
    """Update the `scales` of each kind of nuisance modes toward those that maximize the evidence, after MacKay.

    new scale^2 = (scale^2 sum(amplitude^2) + n) / (effective number of parameters + n), summed over the modes of a
    kind. The hyperprior counts as n = `prior_count` amplitudes of size 1. `kinds` holds the kind of each mode.
    """
    noise = minimum.iterate.whiten
    squares = np.bincount(kinds, noise.amplitudes(minimum.residual) ** 2, len(scales))
    freedom = np.bincount(kinds, minimum.mode_freedom, len(scales))
    return np.sqrt((scales**2 * squares + prior_count) / (freedom + prior_count))


def minus_two_log_evidence(point: Iterate, sd: FloatArray) -> float:
    """Return -2 log of the evidence, up to a constant, if the priors had the standard deviations `sd`.

    In Laplace's approximation it is the least chi-square plus Occam's factor, log det(I + sd J J' sd).
    """
    precision, downhill = point.precision(1.0, sd), point.negative_gradient(1.0, sd)
    z = (point.linearization.x - point.linearization.unknowns.mean) / sd
    least = point.residual @ point.residual + z @ z - downhill @ inverse(precision) @ downhill
    return float(least + np.linalg.slogdet(precision * sd * sd[:, None])[1])
