"""Naming the instrument's fault behind a misfit. One is named only if its repair passes every test."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from crackprobe.arrays import IntArray
from crackprobe.errors import InputError, is_machine_fault
from crackprobe.inverse.contract import Model
from crackprobe.inverse.outliers import LinearizedMisfit
from crackprobe.inverse.problem import Problem
from crackprobe.sizing.method import Method
from crackprobe.sizing.placement import misplacement
from crackprobe.sizing.result import FitResult, evaluated
from crackprobe.sizing.suspects import PROMISING, Suspect, suspects

log = logging.getLogger(__name__)

# The suspects are ranked at most so many times.
_ROUNDS = 3
# What naming any fault costs in chi-square. It is a little more than a weld does, so that a weld wins a tie.
_PENALTY = 25.0


@dataclass(frozen=True, eq=False)
class Fault[M: Model]:
    """A fault in words, and the `repaired` fit, which costs a `penalty` in chi-square.

    The repair may leave out some given `rows`, or move electrodes. `cure` says what the user can do.
    """

    description: str
    cure: str
    repaired: FitResult[M]
    penalty: float
    rows: IntArray
    moves_electrodes: bool = False

    @property
    def is_harmless(self) -> bool:
        """Whether the repair needs no word from the user: it only frees electrodes whose places are fitted anyway."""
        return self.moves_electrodes and not self.cure

    @property
    def message(self) -> str:
        return f"the data would fit if {self.description}" + f"; {self.cure}" * bool(self.cure)

    def is_likelier_than(self, other: FitResult[M]) -> bool:
        """Compare with a fit of the data as they are.

        An estimated noise brings any chi-square to the count of data, so the likelihood's 2 n log(sd) counts too.
        """
        sd, other_sd = (np.log(result.minimum.problem.sd) for result in (self.repaired, other))
        noisier = 0.0 if other.measurement.stated else 2 * len(sd) * (other_sd.mean() - sd.mean())
        cost, other_cost = (result.minimum.chi_square + result.penalty for result in (self.repaired, other))
        return bool(cost + self.penalty <= other_cost + noisier)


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
        with _unless_refused():
            failed = _at_the_values_of(closest, failed)
        may_fit = method.warm_starts and not LinearizedMisfit(failed.minimum).is_far_off()
        if may_fit and (unrepaired := method.refit(failed.measurement, failed.model, closest)).ok:
            return unrepaired
        if fault and not len(fault.rows):
            break
    return fault


def _refitted[M: Model](method: Method[M], suspect: Suspect, failed: FitResult[M]) -> FitResult[M] | None:
    """Return the fit after a repair, or None if the data that it leaves cannot be fitted."""
    log.info("trying whether %s", suspect.description)
    with _unless_refused():
        measurement = suspect.repair()
        return method.refit(measurement, suspect.model or method.model(measurement), failed)
    return None


@contextmanager
def _unless_refused() -> Iterator[None]:
    """A trial that the model refuses is no reason to withhold the report of a misfit."""
    try:
        yield
    except InputError as error:
        if is_machine_fault(error):
            raise


def _confirmed[M: Model](method: Method[M], suspect: Suspect, repaired: FitResult[M], failed: FitResult[M]) -> Fault[M]:
    """Each degree of freedom that a repair takes adds 2 to its penalty, as in Akaike's criterion."""
    penalty = _PENALTY + 2 * max(failed.minimum.freedom - repaired.minimum.freedom, 0)
    if suspect.model is not None:
        return Fault(*misplacement(method, repaired), penalty, suspect.rows, moves_electrodes=True)
    cure = "to fit the rest, add --drop-outliers" * bool(len(suspect.rows))
    return Fault(suspect.description, cure, repaired, penalty, suspect.rows)


def _at_the_values_of[M: Model](repaired: FitResult[M], failed: FitResult[M]) -> FitResult[M]:
    """Return the data as they are, linearized where the repaired data have their minimum."""
    model, sd = failed.model.renewed(repaired.minimum.values), failed.minimum.problem.sd
    values = model.adopted(repaired.minimum.values)
    # A spike raises a noise that goes with the largest voltage, and so hides lesser ones.
    quieter = min(float(np.median(repaired.minimum.problem.sd) / np.median(sd)), 1.0)
    minimum = evaluated(Problem(model, failed.measurement.u, quieter * sd), values)
    return replace(failed, model=model, minimum=minimum)
