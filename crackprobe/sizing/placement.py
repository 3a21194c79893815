"""Electrodes off their stated places: a few stray ones, or too tight a tolerance for all."""

from dataclasses import replace
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.inverse.evidence import laplace
from crackprobe.inverse.hypotheses import MISTAKE, Hypothesis, compare
from crackprobe.inverse.result import FitResult
from crackprobe.model.four_point import SHIFTS
from crackprobe.sizing.method import Method
from crackprobe.sizing.records import off_its_place

# So many electrodes may be stray, each with this prior probability.
_MOST_STRAYS, _STRAY = 2, 1 / 500


def misplacement(method: Method[Any], loose: FitResult[Any]) -> tuple[Hypothesis[FitResult[Any]], str]:
    """Tell stray electrodes from too tight a tolerance, from a fit in which all were `loose`.

    Return the likelier with the fit that goes with it, and its cure unless it needs none.
    """
    case, stated, widest = method.case, method.case.tolerance.electrode, loose.model.tolerances

    def tolerances(common: float, strays: tuple[int, ...]) -> FloatArray:
        return np.where(np.isin(range(len(widest)), strays), widest, common)

    def hypothesis(common: float, strays: tuple[int, ...]) -> Hypothesis[Any]:
        prior = loose.model.with_tolerances(np.maximum(tolerances(common, strays), 1e-6 * widest)).priors[SHIFTS]
        name = f"the electrodes are about {common:g}{case.unit_suffix} off their places"
        probability = _STRAY ** len(strays) if common == stated else MISTAKE
        return Hypothesis(name, probability, laplace(loose.minimum, {SHIFTS: prior}).log_evidence, (common, strays))

    rounded = {float(f"{length:.1g}") for length in widest.min() * np.geomspace(1e-3, 3, 32)}
    wider = compare(hypothesis(common, ()) for common in sorted({2 * stated, *rounded}) if common > stated)[0]
    few = hypothesis(stated, ())
    for _ in range(_MOST_STRAYS):
        strays = few.outcome[1]
        few = compare([few, *(hypothesis(stated, (*strays, k)) for k in range(len(widest)) if k not in strays)])[0]
    if (strays := few.outcome[1]) and compare([wider, few])[0] is few:
        freed = method.fit(loose.measurement, loose.model.with_tolerances(tolerances(stated, strays)), loose)
        if freed.ok:
            cure = "" if stated else "correct its center, or state electrode in the case's [tolerance]"
            return replace(few, name=" and ".join(off_its_place(freed, k) for k in sorted(strays)), outcome=freed), cure
    cure = f"state electrode = {wider.outcome[0]:g} in the case's [tolerance]"
    return replace(wider, outcome=loose), cure + (f", in place of {stated:g}" if stated else "")
