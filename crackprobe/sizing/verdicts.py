"""Holding welds against a least size."""

from dataclasses import replace
from typing import Any

import numpy as np

from crackprobe.case import Case
from crackprobe.errors import InputError
from crackprobe.inverse.result import FitResult
from crackprobe.sizing.estimate import Estimate, FittedWeld, SpotWeld, Verdict
from crackprobe.sizing.method import WeldMethod

# Sheets this many times as thick as stated are likely the next gauge, whose limit k sqrt(t) is another.
_THICKER = 1.1
WHY_BONDED_CANNOT_PASS = (
    "a bonded size counts the coating's braze as well as the nugget, so it cannot pass; "
    "peel some welds of this process and run `crackprobe calibrate`"
)


def judged(
    estimate: Estimate, result: FitResult[Any] | None, method: WeldMethod[Any], least: float, by_thickness: bool
) -> Estimate:
    """Return the estimate with its verdicts, against a `least` size that may come from the case's thickness.

    `result` is the fit behind the estimate, or None for a misfit.
    """
    welds = tuple(_with_verdict(weld, judge(weld, least, estimate.fit.ok)) for weld in estimate.welds)
    estimate, notes = replace(estimate, welds=welds, least=least), list(estimate.fit.notes)
    stated, fitted = governing(method.case.slab_for("a verdict").thickness), governing(estimate.slab.thickness)
    if by_thickness and fitted > _THICKER * stated:
        notes.append(
            f"the limit goes by the case's thickness of {stated:.3g}; "
            f"the fitted {fitted:.3g} would raise it to {least * np.sqrt(fitted / stated):.3g}"
        )
    of_verdict: list[str] = []
    if result is not None:
        may_be_brazed = any(weld.measure == "bonded" and weld.verdict == "undecided" for weld in welds)
        of_verdict = [WHY_BONDED_CANNOT_PASS] if may_be_brazed else method.verdict_notes(result, estimate, least)
    notes = [*of_verdict, *notes] if estimate.verdict == "pass" else [*notes, *of_verdict]
    return replace(estimate, fit=replace(estimate.fit, notes=tuple(notes)))


def governing(thickness: tuple[float, ...]) -> float:
    """Return what a limit goes by: as in AWS D8.1, the thinner of two sheets, or the second thickest of three."""
    return sorted(thickness)[-2]


def _with_verdict(weld: FittedWeld, verdict: Verdict) -> FittedWeld:
    if isinstance(weld, SpotWeld) and verdict == "fail" and weld.size:
        weld = replace(weld, findings=("undersized", *weld.findings))
    return replace(weld, verdict=verdict)


def judge(weld: FittedWeld, least: float, ok: bool) -> Verdict:
    """Pass a weld whose whole interval lies above `least`, and fail one whose whole interval lies below.

    A bonded size only bounds the fused one from above, so it can fail but not pass.
    """
    if ok and weld.interval[1] < least:
        return "fail"
    return "pass" if ok and weld.measure == "fused" and weld.assured >= least else "undecided"


def least_size(case: Case, least: float | None, factor: float | None) -> float | None:
    """Return the size that a weld must reach, in the case's units."""
    for name, value in (("the least size", least), ("the factor", factor)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{name} must be a positive number, not {value}")
    if factor is None:
        return least
    if least is not None:
        raise InputError("give a least size or a factor, not both")
    if case.units is None:
        raise InputError("the rule k sqrt(t) holds in millimetres; give the case its units, or state the size itself")
    millimetres = 1000 * case.metres
    return float(factor * np.sqrt(governing(case.slab_for("a verdict").thickness) * millimetres) / millimetres)
