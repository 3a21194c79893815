"""Explaining data with no first guess. One weld goes first; then faults, further welds and other sheets compete."""

import numpy as np

from crackprobe.fit.checks import PriorTest
from crackprobe.fit.problem import Posterior
from crackprobe.fit.search import first_fits, is_gross
from crackprobe.model.ideal.moves import WeldMoves
from crackprobe.sizing.faults import Fault, diagnose
from crackprobe.sizing.ideal.alternatives import sheet_findings, slit_findings, units_hint
from crackprobe.sizing.measurement import Measurement
from crackprobe.sizing.result import Attempt, searched, tested

# Once a fault explains the data, a further weld is tried only if it promises to explain this share of the misfit.
RIVAL_PROMISE = 0.3
# Data this many times off their scale are not worth a search. Many long welds can make it 30.
_SURELY_UNITS = 200.0


def explain(measurement: Measurement) -> tuple[Attempt, Fault | list[str]]:
    """Return the best fit of the data as they are and, if it fails, the fault behind that or else some hints."""
    model, level = measurement.model, measurement.level(None)
    problem = measurement.problem(level)
    fits = first_fits(problem, WeldMoves(model))
    first, fault = next(fits), None
    judged = first.excess
    if first.excess:
        if hint := units_hint(model, problem, _SURELY_UNITS):
            return tested(measurement, first), hint
        found = diagnose(measurement, first, level)
        if isinstance(found, Posterior):
            first = found
        elif found is None:
            first = [first, *fits][-1]
        elif is_gross(first) and not (found.supple or len(found.rows)):  # a swap leaves a weld nowhere to hide
            return tested(measurement, first), found
        else:
            fault = found

    attempt = searched(measurement, first, RIVAL_PROMISE if fault else 0.0)
    if fault and attempt.ok and _is_likelier(attempt, fault):
        fault = None
    if fault is None or fault.supple:
        attempt = against_rivals(attempt, first)
    if attempt.findings[0].failed and isinstance(attempt.findings[0], PriorTest):
        return attempt, []  # other sheets explain the data, with fewer unknowns than any fault
    if not attempt.ok and (not judged or attempt.posterior.excess < judged / 2) and (not fault or len(fault.rows)):
        found = diagnose(measurement, attempt.posterior, attempt.level)  # again, now that all the welds are known
        if isinstance(found, Posterior):
            return against_rivals(searched(measurement, found), first), []
        if found and not (fault and len(fault.rows) < len(found.rows)):
            fault = found
    if fault is not None:
        return tested(measurement, first) if attempt.ok else attempt, fault
    return attempt, [] if attempt.ok else units_hint(model, problem)


def _is_likelier(attempt: Attempt, fault: Fault) -> bool:
    """An estimated noise brings any chi-square to the count of data, so the likelihood's 2 n log(sd) must count too."""
    ours, theirs = (np.log(own.posterior.problem.sd) for own in (attempt, fault.attempt))
    noisier = 0.0 if attempt.measurement.stated else 2 * len(theirs) * (ours.mean() - theirs.mean())
    return bool(attempt.penalized_cost + noisier < fault.attempt.penalized_cost + fault.toll)


def against_rivals(attempt: Attempt, first: Posterior | None) -> Attempt:
    """Add the tests against other sheets and an open crack. `first` is the best fit with one weld, if known."""
    model, posterior = attempt.measurement.model, attempt.posterior
    attempt = attempt.with_findings(sheet_findings(model, posterior, first))
    return attempt.with_findings(slit_findings(model, posterior)) if attempt.ok else attempt
