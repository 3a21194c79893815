"""What the fit says of a sheet that no electrode touches, and that may be of another grade or gauge than stated."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.fit.descent import descend
from crackprobe.fit.problem import Problem
from crackprobe.model.real import blocks
from crackprobe.model.sheets import CONDUCTIVITY
from crackprobe.sizing.real import intervals
from crackprobe.sizing.real.coarse import RealFit

# A sheet is named as another one at this many standard deviations from the stated one.
_OTHER = 3.0


def other_sheets(result: RealFit) -> Iterator[str]:
    """Yield a note for each unseen sheet whose fitted conductivity is not the stated one."""
    model, posterior = result.model, result.posterior
    fitted, stated = posterior.values[CONDUCTIVITY], np.log(model.slab.conductivities)
    apart = np.abs(fitted - stated) > _OTHER * np.hypot(posterior.sd(CONDUCTIVITY), _stated_sd(result))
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
    if not (unseen := blocks.unseen_sheets(result.model.case)) or any(other_sheets(result)):
        return []
    model, problem = copy(result.model), result.posterior.problem
    model.blocks = tuple(
        replace(block, sd=_stated_sd(result)) if block.name == CONDUCTIVITY else block for block in model.blocks
    )
    posterior = descend(Problem(model, problem.u, problem.sd), result.posterior.values, steps=3, negligible=1.0)
    low, high = np.transpose(intervals.profiled(replace(result, model=model, posterior=posterior))[1])
    if low.min() < least <= high.min():
        return []
    name = blocks.sheet_names(len(model.thickness))[unseen[-1]]
    return [
        f"with the {name} sheet as stated the weld would {'pass' if low.min() >= least else 'fail'}, but another sheet "
        f"explains the readings as well; {_cure(name)}"
    ]


def _stated_sd(result: RealFit) -> FloatArray:
    """Return the priors' standard deviations of the log conductivities, as if electrodes touched every sheet."""
    return np.hypot(result.model.case.tolerance.conductivity, result.model.slab.grade_sd)


def _cure(name: str) -> str:
    return f"a four-pin reading on the {name} sheet, away from any weld, would settle it"
