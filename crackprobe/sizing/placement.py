"""Electrodes off their stated places: a few stray ones, or too tight a tolerance for all."""

from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.inverse.evidence import minus_two_log_evidence
from crackprobe.model.four_point import SHIFTS
from crackprobe.sizing.method import Method
from crackprobe.sizing.records import off_its_place
from crackprobe.sizing.result import FitResult

# So many electrodes may be stray. Each costs this much chi-square, as if one in 500 were.
_MOST_STRAYS, _STRAY_PENALTY = 2, 12.5


def misplacement(method: Method[Any], loose: FitResult[Any]) -> tuple[str, str, FitResult[Any]]:
    """Tell stray electrodes from too tight a tolerance by the evidence of each, from a fit in which all were `loose`.

    Return the fault in words, its cure unless it needs none, and the fit that goes with it.
    """
    minimum, case, widest = loose.minimum, method.case, loose.model.tolerances
    stated, coordinates = case.tolerance.electrode, minimum.values[SHIFTS].shape[1]

    def tolerances(common: float, strays: tuple[int, ...]) -> FloatArray:
        return np.where(np.isin(range(len(widest)), strays), widest, common)

    def cost(common: float, strays: tuple[int, ...]) -> float:
        sd, floored = minimum.unknowns.sd.copy(), np.maximum(tolerances(common, strays), 1e-6 * widest)
        sd[minimum.unknowns.where[SHIFTS]] = np.repeat(floored, coordinates)
        return minus_two_log_evidence(minimum.iterate, sd) + _STRAY_PENALTY * len(strays)

    rounded = [float(f"{length:.1g}") for length in widest.min() * np.geomspace(1e-3, 3, 32)]
    common = min((wider for wider in rounded if wider > stated), key=lambda wider: cost(wider, ()), default=2 * stated)
    strays: tuple[int, ...] = ()
    for _ in range(_MOST_STRAYS):
        with_another = [(*strays, k) for k in range(len(widest)) if k not in strays]
        strays = min(strays, *with_another, key=lambda numbers: cost(stated, numbers))
    if strays and cost(stated, strays) < cost(common, ()):
        freed = method.refit(loose.measurement, loose.model.with_tolerances(tolerances(stated, strays)), loose)
        if freed.ok:
            cure = "" if stated else "correct its center, or state electrode in the case's [tolerance]"
            return " and ".join(off_its_place(freed, k) for k in sorted(strays)), cure, freed
    cure = f"state electrode = {common:g} in the case's [tolerance]" + f", in place of {stated:g}" * bool(stated)
    return f"the electrodes are about {common:g}{case.unit_suffix} off their places", cure, loose
