"""How often a weld is rejected, against its shortfall a: the least size less its true one."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from crackprobe.inverse.hitmiss import Curve, Rate, curve, rate


@dataclass(frozen=True)
class Detection:
    """The probability of detection for some `values` of a study's keys, from the `runs` at each shortfall `a`.

    A weld is `rejected` unless it passes, so also if it is undecided or its data misfit. It has `failed` only with
    that verdict. `false_calls` and `false_fails` are those two among the sound welds, whose a is 0 or less.
    `false_passes` are among the others. Runs that ended without a verdict are `left_out`.
    """

    values: dict[str, Any]
    a: tuple[float, ...]
    runs: tuple[int, ...]
    rejected: Curve
    failed: Curve
    false_calls: Rate
    false_fails: Rate
    false_passes: Rate
    left_out: int

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.values.items())


def detection(values: dict[str, Any], verdicts: Mapping[float, Counter[str]]) -> Detection:
    """Sum up the count of each verdict at each shortfall. A run without one counts under ""."""
    a = np.array(sorted(shortfall for shortfall, counts in verdicts.items() if counts.total() > counts[""]))
    passed, undecided, failed = (
        np.array([verdicts[shortfall][name] for shortfall in a], dtype=int) for name in ("pass", "undecided", "fail")
    )
    runs, rejected, sound = passed + undecided + failed, undecided + failed, a <= 0
    return Detection(
        values,
        tuple(a.tolist()),
        tuple(runs.tolist()),
        curve(a, rejected, runs),
        curve(a, failed, runs),
        false_calls=rate(rejected[sound].sum(), runs[sound].sum()),
        false_fails=rate(failed[sound].sum(), runs[sound].sum()),
        false_passes=rate(passed[~sound].sum(), runs[~sound].sum()),
        left_out=sum(counts[""] for counts in verdicts.values()),
    )
