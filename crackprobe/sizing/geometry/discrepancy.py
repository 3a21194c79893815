"""Whether a fit of the user's geometry stands, and how far to trust it where the residuals are not all noise."""

from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.data import Readings
from crackprobe.fit import checks
from crackprobe.fit.problem import Posterior
from crackprobe.sizing.geometry.signal import Signal
from crackprobe.sizing.measurement.patterns import smooth_patterns

# No model of a real rig is exact. It may leave this share of the change from a baseline, or else of the data.
_MOST_LEFT = {True: 0.25, False: 0.05}
# A single row is wrong at this many times the others' scatter, which is far from Gaussian on a real rig,
# if it also holds a fifth of all the squares.
_SPIKE = 15.0
# A share is not taken of readings below this much of the usual one.
_SMALL = 0.3
# The root mean square of noise is below this many times its median size; for Gaussian noise it is 1.5 times.
_UNEVEN = 3.0
# Residuals are more than noise below this chance.
_BEYOND_NOISE = 1e-3


@dataclass(frozen=True)
class Judgement:
    """`residual` is over the signal's norm. The noise is a `share` of what the fit took it for.

    `widening` is the factor on the error bars that the noise alone would give.
    """

    residual: float
    chi2_reduced: float
    share: float
    widening: float
    problems: tuple[str, ...]


def judge(
    posterior: Posterior, signal: Signal, known: float | None, expected: FloatArray, middles: FloatArray
) -> Judgement:
    """Test a solution. If the noise is `known`, it is that share of the problem's. `expected` is the model's baseline.

    The model's error shows as residuals beyond the noise. The part of it that the unknowns can take up does not
    show, and biases them. That part is taken to be as large as what shows, and is shared out among the unknowns.
    """
    has_baseline = signal.baseline is not None
    data, freedom, share = signal.data, max(posterior.freedom, 1.0), known or 1.0
    white, left = posterior.residual / share, posterior.iterate.whiten.unexplained(posterior.residual) / share
    size = np.linalg.norm(data.u - data.u.mean() * (not isinstance(data, Readings)))
    modelled = (
        posterior.linearization.prediction
        + (posterior.x - posterior.linearization.x) @ posterior.linearization.jacobian
    )
    missed = data.u - modelled if isinstance(data, Readings) else left * share * posterior.problem.sd
    residual, squares = float(np.linalg.norm(missed) / size), float(white @ white)
    total, widening = checks.chi_square(white, freedom, "the residuals are {:.3g} times the noise"), 1.0
    if known and total.p_value < _BEYOND_NOISE:
        widening = float(np.sqrt(1 + (squares - freedom) / len(posterior.x)))
        if signal.baseline is not None and isinstance(data, Readings):
            widening = float(np.hypot(widening, _by_gain(posterior, signal.baseline, expected, modelled) / share))
    elif not known and isinstance(data, Readings):
        patterns = smooth_patterns(data, middles, np.zeros(len(middles), dtype=int))
        widening = checks.widening(checks.pattern_tests(posterior, patterns, 0.0, ""))

    # With a stated noise and no baseline, the user holds the model to be exact.
    exact, worst, problems = signal.stated and not has_baseline, int(np.abs(left).argmax()), []
    spike = abs(left[worst]) / max(1.0, float(np.sqrt((left @ left - left[worst] ** 2) / freedom)))
    if spike > max(_SPIKE, freedom**0.5 / 2) or (
        exact and checks.outlier_p_value(spike, len(left)) < checks.SIGNIFICANT
    ):
        problems.append(f"{data.place(worst)} is off by {spike:.0f} times as much as the others")
    # Wrong rows contradict the others, and so pass for noise if that is not stated. But noise is spread over all rows.
    noisy = bool(known) and (signal.stated or np.mean(left**2) < (_UNEVEN * np.median(np.abs(left))) ** 2)
    beyond = residual * (np.sqrt(1 - freedom / squares) if noisy and total.failed else not noisy)
    if exact and total.failed:
        problems.append(total.message)
    elif beyond > _MOST_LEFT[has_baseline]:
        problems.append(
            f"the model leaves {beyond:.0%} of the {'change from the baseline' if has_baseline else 'data'} unexplained"
        )
    return Judgement(residual, squares / freedom, share, widening, tuple(problems))


def _by_gain(posterior: Posterior, baseline: FloatArray, expected: FloatArray, change: FloatArray) -> float:
    """Return how many standard deviations an unknown moves if the change is off by the share that the baseline is."""
    wrong = (baseline - expected) * expected / (expected**2 + (_SMALL * np.median(np.abs(expected))) ** 2)
    gain = np.linalg.norm(wrong * change) / np.linalg.norm(change)
    moves = posterior.covariance @ posterior.iterate.jacobian @ posterior.iterate.whiten(gain * change)
    return float(np.abs(moves / posterior.marginal_sd).max())
