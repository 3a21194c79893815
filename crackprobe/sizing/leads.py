"""Naming the lead behind a misfit: two that are swapped, or one that is dead. Or else one wrong reading."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.fit.descent import Solution, descend
from crackprobe.fit.problem import Prior, Problem
from crackprobe.fit.search import first_fit, search
from crackprobe.sizing.goodness import SIGNIFICANT, sheet_findings
from crackprobe.sizing.measurement import ReadingsMeasurement

# How many of the likeliest faults get a fit of their own.
_TRIES = {2: 8, 3: 4}
_LEAST_READINGS = 8


def faulty_lead(case: Case, measurement: ReadingsMeasurement, problem: Problem, rough: Solution) -> str | None:
    """Return the fault whose repair lets the model explain the readings, if there is one.

    Each fault is first judged by the linear model about a `rough` fit; the best then get a real fit.
    """
    readings, model = measurement.readings, measurement.electrode_model
    table = model.resistances(replace(rough.joint, extras=0 * rough.joint.extras))[: 6 + rough.anchor.free]
    lengths = np.full(len(table) - 1, problem.thickness)
    lengths[-5:] = np.abs(problem.prior.scales[:, :5]).sum(axis=0)
    table[1:] *= lengths[:, None, None]
    faults = list(_faults(readings, len(case.electrodes), rough.residual))
    misfits = [_linear_misfit(model.of(repaired).voltages(table), repaired.u) for _, repaired in faults]
    explained: list[tuple[int, str]] = []
    for k in np.argsort(misfits)[: _TRIES[model.slab.dimension]]:
        name, repaired = faults[k]
        most = max(explained, default=(0, ""))[0]
        if len(repaired.u) < most or (len(repaired.u) == most and misfits[k] > 2 * min(misfits)):
            continue
        own = model.of(repaired)
        trial = Problem(own, Prior(case, own.spreads), repaired.u, problem.sd)
        fit = descend(trial, replace(rough.joint, extras=np.zeros(len(own.spreads))), steps=20)
        if trial.excess(fit.residual):
            fit = min(fit, first_fit(trial), key=lambda solution: solution.cost)
        if trial.excess(fit.residual) and fit.residual @ fit.residual < 0.1 * rough.residual @ rough.residual:
            fit = search(trial, fit)
        if not trial.excess(fit.residual) and all(own.chance >= SIGNIFICANT for own in sheet_findings(trial, fit)):
            explained.append((len(repaired.u), name))
    # A repair that keeps more readings says more.
    names = [name for kept, name in explained if kept == max(explained)[0]]
    return "the readings would fit if " + ", or if ".join(names[:2]) if names else None


def _faults(readings: Readings, count: int, residual: FloatArray) -> Iterator[tuple[str, Readings]]:
    """Yield each fault's description, and the readings with it repaired."""
    used = np.unique(readings.abmn).tolist()
    for row in np.argsort(-np.abs(residual))[: 2 * (len(residual) > _LEAST_READINGS)].tolist():
        yield f"{readings.place(row)} is wrong", readings.take(np.delete(np.arange(len(residual)), row))
    for k in used:
        if _LEAST_READINGS <= (kept := (readings.abmn != k).all(axis=1)).sum() < len(kept):
            yield f"the lead of electrode {k} is dead or loose", readings.take(np.flatnonzero(kept))
    for j, k in combinations(used, 2):
        # A harness of many leads is only tried for swaps between near numbers.
        if count <= 32 or k - j <= 2:
            swapped = np.where(readings.abmn == j, k, np.where(readings.abmn == k, j, readings.abmn))
            yield f"the leads of electrodes {j} and {k} are swapped", replace(readings, abmn=swapped)


def _linear_misfit(table: FloatArray, u: FloatArray) -> float:
    """Return the mean square that is left after a step that the rows of `table` pay for."""
    residual, jacobian = u - table[0], table[1:]
    damping = residual @ residual / 25 + 1e-300
    step = np.linalg.solve(jacobian @ jacobian.T + damping * np.eye(len(jacobian)), jacobian @ residual)
    return float(np.mean((residual - step @ jacobian) ** 2))
