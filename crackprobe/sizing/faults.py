"""Naming the instrument's fault behind a misfit. One is named only if its repair passes every test."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from crackprobe.arrays import IntArray
from crackprobe.errors import unless_refused
from crackprobe.inverse.contract import Model
from crackprobe.inverse.evidence import laplace
from crackprobe.inverse.hypotheses import MISTAKE, Hypothesis, compare
from crackprobe.inverse.outliers import LinearizedMisfit
from crackprobe.inverse.problem import Problem, evaluated
from crackprobe.inverse.result import FitResult
from crackprobe.sizing.method import Method
from crackprobe.sizing.placement import misplacement
from crackprobe.sizing.suspects import PROMISING, Suspect, suspects

log = logging.getLogger(__name__)

# The suspects are ranked at most so many times.
_ROUNDS = 3
# The prior probability of one particular fault, of the hundred or so that a mistake on the rig may be.
_FAULT = MISTAKE / 100


@dataclass(frozen=True, eq=False)
class Fault[M: Model]:
    """A fault as a `hypothesis`, whose name puts it in words and whose outcome is the repaired fit.

    The repair may leave out some given `rows`, or move electrodes. `cure` says what the user can do.
    """

    hypothesis: Hypothesis[FitResult[M]]
    cure: str
    rows: IntArray
    moves_electrodes: bool = False

    @property
    def is_harmless(self) -> bool:
        """Whether the repair needs no word from the user: it only frees electrodes whose places are fitted anyway."""
        return self.moves_electrodes and not self.cure

    @property
    def message(self) -> str:
        return f"the data would fit if {self.hypothesis.name}" + (f"; {self.cure}" if self.cure else "")

    def is_likelier_than(self, other: FitResult[M]) -> bool:
        """Compare with a fit of the data as they are."""
        as_they_are = Hypothesis("no fault", 1.0, laplace(other.minimum).log_evidence, other)
        return compare([as_they_are, self.hypothesis])[0] is self.hypothesis


def diagnose[M: Model](method: Method[M], failed: FitResult[M]) -> Fault[M] | FitResult[M] | None:
    """Return the simplest fault whose repair lets the model explain the data, if there is one.

    A fault has bent the failed fit, so the suspects are ranked again from each repair that comes much closer.
    If such a repair leads to values that explain the data as they are, return that fit.
    """
    fault: Fault[M] | None = None
    tried, closest, simplest = set(), failed, np.inf
    for _ in range(_ROUNDS):
        before = closest
        for suspect in suspects(failed):
            key = suspect.description, suspect.rows.tobytes()
            if key in tried or suspect.complexity >= simplest:
                continue
            tried.add(key)
            if (trial := _refitted(method, suspect, failed)) is None:
                continue
            if trial.ok:
                fault, simplest = _confirmed(method, suspect, trial, failed), suspect.complexity
            if trial.ok or trial.mean_square < PROMISING * closest.mean_square:
                closest = trial
                break
        if closest is before:
            break
        with unless_refused():
            failed = _at_the_values_of(closest, failed)
        may_fit = method.warm_starts and not LinearizedMisfit(failed.minimum).is_far_off()
        if may_fit and (unrepaired := method.fit(failed.measurement, failed.model, closest)).ok:
            return unrepaired
        if fault and not len(fault.rows):
            break
    return fault


def _refitted[M: Model](method: Method[M], suspect: Suspect, failed: FitResult[M]) -> FitResult[M] | None:
    """Return the fit after a repair, or None if the data that it leaves cannot be fitted."""
    log.info("trying whether %s", suspect.description)
    with unless_refused():
        measurement = suspect.repair()
        return method.fit(measurement, suspect.model or method.model(measurement), failed)
    return None


def _confirmed[M: Model](method: Method[M], suspect: Suspect, repaired: FitResult[M], failed: FitResult[M]) -> Fault[M]:
    """A wrong row may have any voltage up to the largest."""
    if suspect.model is not None:
        return Fault(*misplacement(method, repaired), suspect.rows, moves_electrodes=True)
    dropped = len(failed.measurement.u) - len(repaired.measurement.u)
    log_evidence = laplace(repaired.minimum).log_evidence - dropped * np.log(2 * failed.measurement.scale)
    cure = "to fit the rest, add --drop-outliers" if len(suspect.rows) else ""
    return Fault(Hypothesis(suspect.description, _FAULT, log_evidence, repaired), cure, suspect.rows)


def _at_the_values_of[M: Model](repaired: FitResult[M], failed: FitResult[M]) -> FitResult[M]:
    """Return the data as they are, linearized where the repaired data have their minimum."""
    model, sd = failed.model.renewed(repaired.minimum.values), failed.minimum.problem.sd
    values = model.adopted(repaired.minimum.values)
    # A spike raises a noise that goes with the largest voltage, and so hides lesser ones.
    quieter = min(float(np.median(repaired.minimum.problem.sd) / np.median(sd)), 1.0)
    minimum = evaluated(Problem(model, failed.measurement.u, quieter * sd), values)
    return replace(failed, model=model, minimum=minimum)
