"""Whether a fit of the user's geometry stands, and how far to trust it where the residuals are not all noise.

The limits were tuned on the measured tank of `benchmarks/geometry.py`.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.data import Readings
from crackprobe.inverse import checks
from crackprobe.inverse.checks import HypothesisTest
from crackprobe.inverse.result import FitResult
from crackprobe.sizing.noise import ReadingsMeasurement
from crackprobe.sizing.patterns import smooth_patterns

if TYPE_CHECKING:
    from crackprobe.fem.fitted.model import MeshModel

type GeometryResult = FitResult[MeshModel]

# No model of a real rig is exact. It may leave these shares of the data, and of the change from a baseline.
_MOST_OF_DATA, _MOST_OF_CHANGE = 0.05, 0.25
# A single row is wrong at this many times the others' scatter, which is far from Gaussian on a real rig,
# if it also holds a fifth of all the squares.
_SPIKE = 15.0
# A relative error is not taken of readings below this share of the median one.
_SMALL = 0.3
# The root mean square of noise is below this many times its median size; for Gaussian noise it is 1.5 times.
_UNEVEN = 3.0
# A repair that drops more than this share of the rows must leave no more than this share of the mean square.
_FEW_ROWS, _CLEARED = 0.05, 0.02


def tested(result: GeometryResult) -> GeometryResult:
    """Test a fit against the noise, which is known if it is stated or shows without the model.

    The model's error shows as residuals beyond the noise. The part of it that the unknowns can take up does not
    show, and biases them. That part is taken to be as large as what shows, and is shared out among the unknowns.
    """
    measurement, minimum = result.measurement, result.minimum
    is_known = (level := measurement.known_level(result.residuals, result.freedom)) is not None
    noise = measurement.problem(result.model, level if is_known else result.level).sd
    errors, freedom = result.residuals / noise, max(result.freedom, 1.0)
    total, widening = checks.chi_square(errors, freedom, "the residuals are {:.3g} times the noise"), 1.0
    if is_known and total.p_value < checks.SUSPICIOUS:
        widening = float(
            np.hypot(
                np.sqrt(1 + (errors @ errors - freedom) / max(len(minimum.x), 1)), _bias_from_baseline(result, noise)
            )
        )
    elif not is_known and isinstance(measurement.data, Readings):
        middles = result.model.body(minimum.values)[1]
        patterns = smooth_patterns(measurement.data, middles, np.zeros(len(middles), dtype=int))
        widening = checks.widening(checks.pattern_tests(minimum, patterns, 0.0, ""))
    spread = widening * float(np.median(noise / minimum.problem.sd))
    result = replace(result, noise=noise, widening=widening, spread=spread)

    if measurement.stated and measurement.baseline is None:  # the user then holds the model to be exact
        return replace(result, tests=result.standard_tests(noise))
    worst = int(np.abs(errors).argmax())
    spike = abs(errors[worst]) / max(1.0, float(np.sqrt((errors @ errors - errors[worst] ** 2) / freedom)))
    # Wrong rows contradict the others, and so pass for noise if that is not stated. But noise is spread over all rows.
    left = relative_residual(result)
    if is_known and (measurement.stated or np.mean(errors**2) < (_UNEVEN * np.median(np.abs(errors))) ** 2):
        left *= float(np.sqrt(1 - freedom / (errors @ errors))) if total.failed else 0.0
    most, of = (
        (_MOST_OF_DATA, "data") if measurement.baseline is None else (_MOST_OF_CHANGE, "change from the baseline")
    )
    tests = (
        _limit(
            spike,
            max(_SPIKE, freedom**0.5 / 2),
            f"{measurement.place(worst)} is off by {spike:.0f} times as much as the others",
        ),
        _limit(left, most, f"the model leaves {left:.0%} of the {of} unexplained"),
    )
    return replace(result, tests=tests)


def against_failed_fit(repaired: GeometryResult, failed: GeometryResult) -> GeometryResult:
    """Where the model need not be exact, leaving out a lead may just hide its error. So the misfit must all but go."""
    is_exact = repaired.measurement.stated and repaired.measurement.baseline is None
    if is_exact or len(repaired.measurement.u) >= (1 - _FEW_ROWS) * len(failed.measurement.u):
        return repaired
    left = repaired.mean_square / failed.mean_square
    return repaired.with_tests_first([_limit(left, _CLEARED, f"the repair leaves {left:.0%} of the misfit")])


def relative_residual(result: GeometryResult) -> float:
    """Return the norm of what the model misses over that of the data. For traces neither counts its mean."""
    u = result.measurement.u
    if isinstance(result.measurement.data, Readings):
        return float(np.linalg.norm(u - _prediction(result)) / np.linalg.norm(u))
    return float(np.linalg.norm(result.residuals) / np.linalg.norm(u - u.mean()))


def _limit(value: float, most: float, message: str) -> HypothesisTest:
    """Return a test that has no distribution to go by: it fails for certain past a limit."""
    return HypothesisTest(float(value <= most), message)


def _prediction(result: GeometryResult) -> FloatArray:
    minimum, linearization = result.minimum, result.minimum.linearization
    return linearization.prediction + (minimum.x - linearization.x) @ linearization.jacobian


def _bias_from_baseline(result: GeometryResult, noise: FloatArray) -> float:
    """Return how many standard deviations an unknown moves if the change is off by the share that the baseline is."""
    measurement, minimum = result.measurement, result.minimum
    if not isinstance(measurement, ReadingsMeasurement) or measurement.baseline is None:
        return 0.0
    baseline, expected, change = measurement.combined_baseline(), result.model.baseline, _prediction(result)
    wrong = (baseline - expected) * expected / (expected**2 + (_SMALL * np.median(np.abs(expected))) ** 2)
    gain = np.linalg.norm(wrong * change) / np.linalg.norm(change)
    moves = minimum.covariance @ minimum.iterate.jacobian @ minimum.iterate.whiten(gain * change)
    return float(np.abs(moves / minimum.marginal_sd).max() / np.median(noise / minimum.problem.sd))
