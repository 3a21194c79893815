"""What the fit says of a sheet that no electrode touches, and that may be of another grade or gauge than stated."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.inverse.descent import descend
from crackprobe.inverse.problem import Problem
from crackprobe.model.real import blocks
from crackprobe.model.sheets import CONDUCTIVITY
from crackprobe.sizing.real import intervals
from crackprobe.sizing.real.coarse import RealFit

# A sheet is named as another one at this many standard deviations from the stated one.
_OTHER = 3.0
# Austenitic and mild steel, the least alike of grades, differ in conductivity by this factor.
_MOST_UNLIKE = 5.0


def is_no_other_grade(result: RealFit) -> bool:
    """Tell whether an unseen sheet is fitted as more unlike the stated one than any grade is.

    That is how a stuck weld can look: a sheet that little current reaches acts like one that hardly conducts.
    """
    return bool((_log_ratios(result) > np.log(_MOST_UNLIKE)).any())


def is_not_as_stated(result: RealFit) -> bool:
    """Tell whether an unseen sheet is fitted beyond its stated tolerance, however vaguely."""
    return bool((_log_ratios(result) > _OTHER * _stated_sd(result)).any())


def with_either_sheet(
    ends: list[tuple[float, float]], as_stated: RealFit, unit: str
) -> tuple[list[tuple[float, float]], list[str]]:
    """Return intervals that also hold those of a fit with the sheets `as_stated`, and a note if it differs."""
    values, others = intervals.profiled(as_stated)
    either = [(min(a[0], b[0]), max(a[1], b[1])) for a, b in zip(ends, others, strict=True)]
    sizes = values[blocks.FUSED].tolist()
    if all(low <= size <= high for size, (low, high) in zip(sizes, ends, strict=True)):
        return either, []
    name, listed = _unseen_name(as_stated), " and ".join(f"{size:.2f}" for size in sizes)
    return either, [
        f"the {name} sheet as stated explains the readings too, with a size of {listed}{unit}, "
        f"so the interval holds both; {_cure(name)}"
    ]


def other_sheets(result: RealFit) -> Iterator[str]:
    """Yield a note for each unseen sheet whose fitted conductivity is not the stated one."""
    model, minimum = result.model, result.minimum
    fitted, stated = minimum.values[CONDUCTIVITY], np.log(model.slab.conductivities)
    apart = np.abs(fitted - stated) > _OTHER * np.hypot(minimum.sd(CONDUCTIVITY), _stated_sd(result))
    for sheet in blocks.unseen_sheets(model.case):
        if apart[sheet]:
            name = blocks.sheet_names(len(stated))[sheet]
            yield (
                f"the {name} sheet acts as if it had {np.exp(fitted[sheet]):.2g} S/m, and not the stated "
                f"{np.exp(stated[sheet]):.2g}, so it may be another grade or gauge, which the size allows for; "
                f"{_cure(name)}"
            )


def verdict_hangs_on_a_sheet(result: RealFit, least: float) -> list[str]:
    """Return a note if the weld would be decided against `least`, were the unseen sheets surely as stated."""
    if not blocks.unseen_sheets(result.model.case) or is_not_as_stated(result):
        return []
    model, problem = result.model.with_sheets_as_stated(), result.minimum.problem
    minimum = descend(Problem(model, problem.u, problem.sd), result.minimum.values, steps=3, negligible=1.0)
    low, high = np.transpose(intervals.profiled(replace(result, model=model, minimum=minimum))[1])
    if low.min() < least <= high.min():
        return []
    name = _unseen_name(result)
    return [
        f"with the {name} sheet as stated the weld would {'pass' if low.min() >= least else 'fail'}, but another sheet "
        f"explains the readings as well; {_cure(name)}"
    ]


def _log_ratios(result: RealFit) -> FloatArray:
    """Return |ln(fitted / stated)| of each unseen sheet's conductivity, and 0 for the others."""
    ratios = np.abs(result.minimum.values[CONDUCTIVITY] - np.log(result.model.slab.conductivities))
    return np.where(np.isin(range(len(ratios)), blocks.unseen_sheets(result.model.case)), ratios, 0.0)


def _unseen_name(result: RealFit) -> str:
    return blocks.sheet_names(len(result.model.thickness))[blocks.unseen_sheets(result.model.case)[-1]]


def _stated_sd(result: RealFit) -> FloatArray:
    """Return the priors' standard deviations of the log conductivities, as if electrodes touched every sheet."""
    return np.hypot(result.model.case.tolerance.conductivity, result.model.slab.grade_sd)


def _cure(name: str) -> str:
    return f"a four-pin reading on the {name} sheet, away from any weld, would settle it"
