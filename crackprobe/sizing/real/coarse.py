"""A first, coarse fit with no guess from the user: a round weld, under noise large enough to hide its true shape.

The constants were tuned on the reference cases and on `benchmarks/welds.py`, seeds below 2000.
"""

from collections.abc import Iterator

import numpy as np

from crackprobe.case import Case
from crackprobe.inverse.contract import Values
from crackprobe.inverse.invert import Fits, Start
from crackprobe.inverse.problem import Minimum, evaluated
from crackprobe.inverse.result import FitResult
from crackprobe.model.heat import HEAT_FIELD
from crackprobe.model.real import blocks
from crackprobe.model.real.readings import RealModel
from crackprobe.sizing.noise import Measurement

type RealFit = FitResult[RealModel]

# The least noise, in the model's own errors.
_LEAST_NOISE = 40.0
# A fit that leaves this share of that noise may have missed the centre.
# So many others are tried, so many tips away.
_MISSED, _OTHER_STARTS, _ASIDE = 0.6, 3, 0.55
# Readings this many times those of the nominal weld need another start: a stuck weld with these contacts' scores.
_WEAK_JOINT, _POOR_CONTACTS = 1.6, (-0.8, -0.2, 0.2, 0.5, 0.9)
# No weld changes the typical reading by this factor, nor a conductivity by more than so many tolerances.
_BY_A_WELD, _TOLERANCES = 2.5, 3.0


def starts(measurement: Measurement, model: RealModel, fits: Fits) -> Iterator[Start]:
    """Yield a first guess, and then guesses beside it until one fits. Data that are off scale stay at the first."""

    def at(values: Values) -> Minimum:
        near = model.renewed(values, shapes=False)
        return evaluated(measurement.problem(near, measurement.level(), _LEAST_NOISE * model.error), values)

    def start(guess: Minimum, steps: int) -> Start:
        return Start(guess.problem.model, guess.linearization, steps, 3.0, _LEAST_NOISE * model.error)

    def has_missed() -> bool:
        return fits[-1].minimum.chi_square > _MISSED**2 * len(measurement.u)

    def guesses() -> Iterator[Minimum]:
        yield first
        turns = np.linspace(0, 2 * np.pi, 8, endpoint=False)
        centers = _ASIDE * model.tip * np.column_stack([np.cos(turns), np.sin(turns)])
        others = [at({**first.values, blocks.CENTER: center}) for center in centers]
        yield from sorted(others, key=lambda other: other.chi_square)[:_OTHER_STARTS]

    first = at(model.nominal)
    if HEAT_FIELD in model.priors:  # the heat then sets the readings' size
        rises = np.geomspace(1 + model.process.heat[0], 1 + model.process.heat[1], 5) - 1
        heats = ({**first.values, blocks.HEAT: np.array([rise, first.values[blocks.HEAT][1]])} for rise in rises)
        first = min(map(at, heats), key=lambda guess: abs(np.log(abs(_typical_ratio(guess)))))
    if model.probe.through and _typical_ratio(first) >= _WEAK_JOINT:  # the joint may hardly pass current
        none = 0 * first.values[blocks.FUSED]
        alone = {**first.values, blocks.FUSED: none, blocks.SHUNT: none + np.log(blocks.OPEN)}
        poor = (at(model.within_priors({**alone, blocks.CONTACT: none + score})) for score in _POOR_CONTACTS)
        first = min(first, *poor, key=lambda guess: guess.chi_square)
    if is_off_scale(first, model.case):
        yield start(first, 0)
        return
    for guess in guesses():
        yield start(guess, 8)
        if has_missed():
            yield start(at(fits[-1].minimum.values), 12)  # the surroundings act otherwise on another weld
        if not has_missed():
            return


def scale_limit(case: Case) -> float:
    """Return the most by which any weld between these sheets can change the typical reading."""
    return _BY_A_WELD * float(np.exp(_TOLERANCES * case.tolerance.conductivity))


def is_off_scale(minimum: Minimum, case: Case) -> bool:
    return not 1 / scale_limit(case) < _typical_ratio(minimum) < scale_limit(case)


def _typical_ratio(minimum: Minimum) -> float:
    """Return the median of the readings over those predicted, among the larger half."""
    expected = minimum.linearization.prediction
    large = np.abs(expected) >= np.median(np.abs(expected))
    return float(np.median(minimum.problem.u[large] / expected[large]))
