"""The evidence, p(data), of a fit and of its alternatives, from the linearized model without fitting again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.inverse.algebra import inverse
from crackprobe.inverse.contract import Values
from crackprobe.inverse.prior import Priors
from crackprobe.inverse.problem import Minimum
from crackprobe.inverse.truncation import truncated
from crackprobe.inverse.unknowns import Unknowns


class Gaussian(NamedTuple):
    """The coordinates' posterior `mean` and `covariance`, and ln p(data) with all constants."""

    mean: FloatArray
    covariance: FloatArray
    log_evidence: float


def laplace(minimum: Minimum, priors: Priors | None = None, held: FloatArray | None = None) -> Gaussian:
    """Return the posterior of the model as it is linearized at a minimum, within the unknowns' limits.

    With the precision H, -2 ln p(data) is the least chi-square plus Occam's factor, log det(sd H sd), and the constant
    of the noise.

    Args:
        priors: Others to take in place of the model's, with the same free coordinates.
        held: A direction c. Then c . x is held as it is, and the evidence is the joint density of that and the data.
    """
    point, problem, x = minimum.iterate, minimum.problem, minimum.x
    free = minimum.unknowns
    if priors:
        free = Unknowns(tuple({**free.priors, **priors}.items()), tuple(free.shapes.values()))
    variance, z = problem.variance(minimum.residual), (x - free.mean) / free.sd
    precision = point.gram / variance + np.diag(free.sd**-2)
    covariance, downhill = inverse(precision), point.jacobian @ minimum.residual / variance - z / free.sd
    occam = 2 * np.log(free.sd).sum() - np.linalg.slogdet(covariance)[1]
    low, high = free.low, free.high
    if held is not None:
        along = covariance @ held
        occam = occam + np.log(2 * np.pi * held @ along)
        covariance = covariance - np.outer(along, along / (held @ along))
        low, high = np.where(held, -np.inf, low), np.where(held, np.inf, high)
    step = covariance @ downhill
    mean, covariance, log_mass = truncated(x + step, covariance, low, high)
    least = problem.cost(minimum.residual) + z @ z - downhill @ step
    return Gaussian(mean, covariance, float(point.whiten.log_peak - (least + occam) / 2 + log_mass - free.log_mass))


def matched_filter(best: Minimum, others: Sequence[Values]) -> tuple[FloatArray, FloatArray]:
    """Return d' C^-1 d and d' C^-1 r for the change d that each of the `others` makes in the whitened data.

    C = I + J' diag(sd^2) J is the data's covariance with the present unknowns marginalized, and r the residual at
    their priors' means. Adding a d to the prediction changes the least chi-square by a^2 d' C^-1 d - 2 a d' C^-1 r.
    """
    if not others:
        return np.empty(0), np.empty(0)
    point, free = best.iterate, best.unknowns
    model, variance = best.problem.model, best.problem.variance(best.residual)
    prediction = model.predict(best.values, rough=True)
    unexplained = np.empty((len(others), len(best.residual)))
    shifts = np.empty((len(others), len(free)))
    for k, values in enumerate(others):
        change = point.whiten(model.predict(values, rough=True) - prediction)
        shifts[k] = best.covariance @ (point.jacobian @ change) / variance
        unexplained[k] = change - shifts[k] @ point.jacobian
    z = shifts / free.sd
    energy = np.einsum("ij,ij->i", unexplained, unexplained) / variance + (z**2).sum(axis=1)
    return energy, unexplained @ best.residual / variance + z @ ((best.x - free.mean) / free.sd)


def likeliest_scales(minimum: Minimum, kinds: IntArray, scales: FloatArray, prior_count: float) -> FloatArray:
    """Update the `scales` of each kind of nuisance modes toward those that maximize the evidence, after MacKay.

    new scale^2 = (scale^2 sum(amplitude^2) + n) / (effective number of parameters + n), summed over the modes of a
    kind. The hyperprior counts as n = `prior_count` amplitudes of size 1. `kinds` holds the kind of each mode.
    """
    noise = minimum.iterate.whiten
    squares = np.bincount(kinds, noise.amplitudes(minimum.residual) ** 2, len(scales))
    freedom = np.bincount(kinds, minimum.mode_freedom, len(scales))
    return np.sqrt((scales**2 * squares + prior_count) / (freedom + prior_count))
