"""How the sizes agree with the buttons of welds that were peeled afterwards."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from crackprobe.arrays import as_arrays
from crackprobe.case.units import METRES
from crackprobe.inspection.rows import Result

# Fewer peel tests say too little of their own scatter to carry an allowance.
FEWEST_PEELS = 3
_LENGTH_FIELDS = ("size", "size_low", "size_high", "least", "peeled", "hollow", "dent", "allowance")


@dataclass(frozen=True)
class Proposal:
    """The allowance that `count` peel tests of one case call for, in its `unit`, and the `false_passes` it would leave.

    It is the `stated` one, unless the bias differs from zero with 95% confidence. Then the bias is added.
    """

    case: str
    unit: str
    count: int
    stated: float
    allowance: float
    false_passes: int


@dataclass(frozen=True)
class Agreement:
    """The mean (`bias`) and standard deviation (`scatter`) of size less peeled, over `count` welds, in `unit`.

    `covered` counts the intervals that hold the peeled diameter. A false pass peeled below its limit, and a false
    fail did not; both are listed by their `number`.
    """

    count: int
    unit: str
    bias: float
    scatter: float | None
    covered: int
    false_passes: list[int]
    false_fails: list[int]
    proposals: list[Proposal]


def in_one_unit(results: Sequence[Result]) -> tuple[list[Result], str]:
    """Return the results in their most common unit, and that unit. Lengths without a unit stay as they are."""
    units = Counter(result.unit for result in results if result.unit)
    unit = units.most_common(1)[0][0] if units else ""

    def converted(result: Result) -> Result:
        scale = METRES[result.unit] / METRES[unit]
        lengths = {name: value * scale for name in _LENGTH_FIELDS if (value := getattr(result, name)) is not None}
        return replace(result, unit=unit, **lengths)

    return [result if result.unit in ("", unit) else converted(result) for result in results], unit


def agreement(results: Sequence[Result]) -> Agreement | None:
    """Compare the welds that were both sized and peeled, if there are any."""
    peeled = [result for result in results if result.size is not None and result.peeled is not None]
    if not peeled:
        return None
    alike, unit = in_one_unit(peeled)
    size, low, high, truth, least = as_arrays(alike, "size", "size_low", "size_high", "peeled", "least")
    numbers, verdicts = np.array([result.number for result in alike]), np.array([result.verdict for result in alike])
    # Where no weld shows there is no interval, and only a weld without a button agrees.
    covered = np.where(np.isnan(low), truth == size, (low <= truth) & (truth <= high))
    cases = dict.fromkeys(result.case for result in peeled)
    proposals = (_proposal([result for result in peeled if result.case == case]) for case in cases)
    return Agreement(
        len(alike),
        unit,
        float(np.mean(size - truth)),
        float(np.std(size - truth, ddof=1)) if len(alike) > 1 else None,
        int(covered.sum()),
        numbers[(verdicts == "pass") & (truth < least)].tolist(),
        numbers[(verdicts == "fail") & (truth >= least)].tolist(),
        [proposal for proposal in proposals if proposal],
    )


def _proposal(welds: Sequence[Result]) -> Proposal | None:
    """Propose an allowance from welds of one case. Only those with both a size and a button show a ring's width."""
    size, low, hollow, truth, least = as_arrays(welds, "size", "size_low", "hollow", "peeled", "least")
    rings = (size - truth)[(size > 0) & (truth > 0)]
    if (count := len(rings)) < FEWEST_PEELS:
        return None
    bias, error = np.mean(rings), np.std(rings, ddof=1) / np.sqrt(count)
    allowance = stated = welds[0].allowance or 0.0
    if abs(bias) > stdtrit(count - 1, 0.975) * error:
        allowance = float(f"{max(stated + bias, 0.0):.2g}")
    passes = low - hollow - (allowance - stated) >= least
    return Proposal(welds[0].case, welds[0].unit, count, stated, allowance, int(np.sum(passes & (truth < least))))
