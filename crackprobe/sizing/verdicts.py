"""Holding welds against a least size."""

from dataclasses import replace

import numpy as np

from crackprobe.case import Case
from crackprobe.errors import InputError
from crackprobe.model.real import blocks
from crackprobe.sizing.estimate import Estimate, FittedWeld, SpotWeld, Verdict

# Sheets this many times as thick as stated are likely the next gauge, whose limit k sqrt(t) is another.
_THICKER = 1.1
# An interval that reaches this many times as far down as up follows a ring of ever better contact.
_LOPSIDED = 1.5


def judged(estimate: Estimate, case: Case, least: float, by_thickness: bool) -> Estimate:
    """Return the estimate with its verdicts, against a `least` size that may come from the case's thickness."""
    welds = tuple(_with_verdict(weld, judge(weld, least, estimate.fit.ok)) for weld in estimate.welds)
    estimate, notes = replace(estimate, welds=welds, least=least), list(estimate.fit.notes)
    stated, fitted = governing(case.slab_for("a verdict").thickness), governing(estimate.slab.thickness)
    if by_thickness and fitted > _THICKER * stated:
        notes.append(
            f"the limit goes by the case's thickness of {stated:.3g}; "
            f"the fitted {fitted:.3g} would raise it to {least * np.sqrt(fitted / stated):.3g}"
        )
    if estimate.verdict == "pass":
        notes.insert(0, _assumed(case))
    elif case.process is not None and estimate.fit.ok and estimate.verdict == "undecided":
        notes.append(_undecided(estimate, case, least))
    return replace(estimate, fit=replace(estimate.fit, notes=tuple(notes)))


def _assumed(case: Case) -> str:
    if case.process is not None:
        best = blocks.allowed(case).contact[0]
        braze = "a braze beyond the allowance" if case.process.allowance else "a braze"
        return f"this pass assumes that unfused contact has {best:.1g} ohm m^2 or more; {braze} would count as fused"
    cure = "; to allow for them, add [process] to the case" * (case.slab_for("a verdict").dimension == 3)
    return f"this pass assumes no dents, no change of resistivity in the weld, and no sheets that touch unfused{cure}"


def _undecided(estimate: Estimate, case: Case, least: float) -> str:
    """Say why a real weld is undecided, and what would decide it."""
    if not (open_ones := [weld for weld in estimate.welds if weld.interval[0] < least <= weld.interval[1]]):
        return "the diameter reaches the limit, but not with the pore taken off"
    cures = ["pins on the other face"] * (len({own.sheet for own in case.electrodes}) == 1)
    cures += ["more readings"] * (len(estimate.data.u) < len(case.electrodes) ** 2 / 2) + ["less noise"]
    (low, high), size = open_ones[0].interval, open_ones[0].size
    cause = "the limit lies within the interval"
    if size - low > _LOPSIDED * (high - size):
        cause = "a weld below the limit, in a ring of good contact, explains the data too"
    return f"{cause}; {' or '.join(cures)} would decide it"


def governing(thickness: tuple[float, ...]) -> float:
    """Return what a limit goes by: as in AWS D8.1, the thinner of two sheets, or the second thickest of three."""
    return sorted(thickness)[-2]


def _with_verdict(weld: FittedWeld, verdict: Verdict) -> FittedWeld:
    if isinstance(weld, SpotWeld) and verdict == "fail" and weld.size:
        weld = replace(weld, findings=("undersized", *weld.findings))
    return replace(weld, verdict=verdict)


def judge(weld: FittedWeld, least: float, ok: bool) -> Verdict:
    """Pass a weld whose whole interval lies above `least`, and fail one whose whole interval lies below."""
    low, high = weld.assured, weld.interval[1]
    return "undecided" if not ok or low < least <= high else "pass" if low >= least else "fail"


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
