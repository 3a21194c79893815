"""What the fit says of a sheet that no electrode touches, and that may be of another grade or gauge than stated."""

from collections.abc import Iterator

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.inverse.evidence import laplace
from crackprobe.inverse.hypotheses import Hypothesis
from crackprobe.inverse.prior import Coordinates
from crackprobe.inverse.problem import Iterate, Minimum, Problem
from crackprobe.inverse.whitening import Whitening
from crackprobe.model.real import blocks
from crackprobe.model.sheets import CONDUCTIVITY
from crackprobe.sizing.real.coarse import RealFit
from crackprobe.sizing.real.explanations import AS_STATED, OTHER_SHEETS, Sizes

# The prior probability that the unseen sheets are not the stated ones, which is an assumption.
_ANOTHER = 0.1
# Within this many tolerances of the stated one, a sheet's conductivity acts linearly. Beyond, it is named as another.
_NEAR = 3.0


def may_differ(result: RealFit) -> bool:
    return bool(blocks.unseen_sheets(result.model.case)) and CONDUCTIVITY not in result.model.given


def is_far(result: RealFit) -> bool:
    """Tell whether an unseen sheet is fitted so far from the stated one that this needs a fit of its own.

    That is also how a stuck weld can look: a sheet that little current reaches acts like one that hardly conducts.
    """
    return may_differ(result) and bool(_apart(result, 0.0))


def hypotheses(result: RealFit) -> list[Hypothesis[RealFit]]:
    """Return the hypotheses on the sheets, for a fit that allows any. It carries that of the stated ones if it is far.

    Two fits have their own nuisance modes, which would sway the evidence. So both are weighed under the mean of their
    covariances.
    """
    if not may_differ(result):
        return [Hypothesis(OTHER_SHEETS, 1.0, 0.0, result)]
    if np.array_equal(result.model.priors[CONDUCTIVITY].table.sd, _stated(result).sd):
        return [Hypothesis(AS_STATED, 1.0, 0.0, result)]
    if not (as_stated := result.beyond):
        stated = [] if is_far(result) else [Hypothesis(AS_STATED, 1 - _ANOTHER, 0.0, result)]
        return [*stated, Hypothesis(OTHER_SHEETS, _ANOTHER, 0.0, result)]
    assert result.model.nuisance_modes is not None
    modes = np.vstack([result.model.nuisance_modes, as_stated.model.nuisance_modes]) / np.sqrt(2)
    noise = Whitening(result.noise, None, modes)

    def shift(fit: RealFit) -> float:
        point = Iterate(Problem(fit.model, fit.measurement.u, result.noise, noise), fit.minimum.linearization)
        return laplace(Minimum.at(point)).log_evidence - laplace(fit.minimum).log_evidence

    return [
        Hypothesis(AS_STATED, 1 - _ANOTHER, shift(as_stated), as_stated),
        Hypothesis(OTHER_SHEETS, _ANOTHER, shift(result), result),
    ]


def notes(result: RealFit) -> Iterator[str]:
    """Say if the stated sheets give another size, and name each unseen sheet that is not the stated one."""
    model, sizes = result.model, result.beyond
    if sizes.likeliest.sheets == AS_STATED or not may_differ(result):
        return
    stated = [
        one.outcome.size
        for each in sizes.explanations
        for one in [one for one in each if one.outcome.sheets == AS_STATED][:1]
    ]
    ends = sizes.intervals(OTHER_SHEETS)
    if not all(low <= size <= high for size, (low, high) in zip(stated, ends, strict=False)):
        name, listed = _unseen_name(result), " and ".join(f"{size:.2f}" for size in stated)
        yield (
            f"the {name} sheet as stated explains the readings too, with a size of {listed}{model.case.unit_suffix}, "
            f"so the interval holds both; {_cure(name)}"
        )
    for sheet in _apart(result, result.minimum.sd(CONDUCTIVITY)):
        name = blocks.sheet_names(len(model.thickness))[sheet]
        fitted = np.exp(result.minimum.values[CONDUCTIVITY][sheet])
        yield (
            f"the {name} sheet acts as if it had {fitted:.2g} S/m, and not the stated "
            f"{model.slab.conductivities[sheet]:.2g}, so it may be another grade or gauge, which the size allows for; "
            f"{_cure(name)}"
        )


def verdict_hangs_on_a_sheet(result: RealFit, least: float) -> list[str]:
    """Return a note if the weld would be decided against `least`, were the unseen sheets surely as stated."""
    sizes: Sizes = result.beyond
    if sizes.likeliest.sheets != AS_STATED:
        return []
    low, high = np.transpose(sizes.intervals(AS_STATED))
    if low.min() < least <= high.min():
        return []
    name = _unseen_name(result)
    return [
        f"with the {name} sheet as stated the weld would {'pass' if low.min() >= least else 'fail'}, but another sheet "
        f"explains the readings as well; {_cure(name)}"
    ]


def _stated(result: RealFit) -> Coordinates:
    return blocks.conductivity_prior(result.model.case, as_stated=True).table


def _apart(result: RealFit, sd: FloatArray | float) -> list[int]:
    """Return the unseen sheets whose conductivity, fitted to some `sd`, is not near the stated one."""
    stated = _stated(result)
    apart = np.abs(result.minimum.values[CONDUCTIVITY] - stated.mean) > _NEAR * np.hypot(sd, stated.sd)
    return [sheet for sheet in blocks.unseen_sheets(result.model.case) if apart[sheet]]


def _unseen_name(result: RealFit) -> str:
    return blocks.sheet_names(len(result.model.thickness))[blocks.unseen_sheets(result.model.case)[-1]]


def _cure(name: str) -> str:
    return f"a four-pin reading on the {name} sheet, away from any weld, would settle it"
