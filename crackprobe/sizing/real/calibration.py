"""From a bonded diameter to the fused one, by the peel tests of its process.

The excess of a test is its bonded size less its button. That of a new weld lies, 95% of the time, within

    mean +- t(n - 1) s sqrt(1 + 1/n).

The scatter s holds both the braze's variation and the errors of the tests' fits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from math import ceil, log

import numpy as np
from scipy.special import betaincinv, stdtrit

from crackprobe.arrays import FloatArray, as_arrays
from crackprobe.case.calibration import PeelTest
from crackprobe.sizing.estimate import CONFIDENCE, SpotWeld
from crackprobe.sizing.real.records import resized

# More tests are worth their cost until an interval is within this factor of what endless tests would give,
_NEAR_ENOUGH = 1.05
# and until they show, with 95% confidence, that less than this share of the welds is stuck under a braze.
RARELY_STUCK = 0.05


def prediction_factor(tests: int) -> float:
    """Return t(n - 1) sqrt(1 + 1/n), the reach of a 95% prediction interval in standard deviations."""
    return float(stdtrit(tests - 1, 0.975) * np.sqrt(1 + 1 / tests))


@dataclass(frozen=True)
class Braze:
    """What the peel `tests` say of a process, with the `excess` of those that show a braze's width.

    `stuck` names the welds that left no button, though the others would have promised them one.
    """

    tests: Sequence[PeelTest]
    excess: FloatArray
    stuck: list[str]

    @classmethod
    def of(cls, tests: Sequence[PeelTest]) -> "Braze":
        """A weld without a button counts in the scatter if the usual braze explains its size, and else as stuck."""
        bonded, peeled = as_arrays(tests, "bonded", "peeled")
        buttons = cls(tests, (bonded - peeled)[peeled > 0], [])
        is_stuck = (peeled == 0) & (bonded > max(buttons.bias + buttons.reach, 0))
        shows_width = ~is_stuck & (bonded + peeled > 0)
        return cls(tests, (bonded - peeled)[shows_width], [tests[k].weld for k in np.flatnonzero(is_stuck).tolist()])

    @property
    def bias(self) -> float:
        return float(self.excess.mean())

    @property
    def scatter(self) -> float:
        return float(self.excess.std(ddof=1))

    @property
    def reach(self) -> float:
        """Half the width of the prediction interval."""
        return prediction_factor(len(self.excess)) * self.scatter

    @property
    def stuck_share(self) -> float:
        """The upper 95% confidence limit of the share of stuck welds, by Clopper and Pearson."""
        stuck = len(self.stuck)
        return float(betaincinv(stuck + 1, len(self.excess), 0.95))

    @property
    def more_to_narrow(self) -> int:
        """The further tests after which the intervals are about as narrow as the process lets them be."""
        done = len(self.excess)
        return next(more for more in count() if prediction_factor(done + more) <= _NEAR_ENOUGH * CONFIDENCE)

    @property
    def more_to_rule_out_stuck(self) -> int | None:
        """The further tests that must all leave a button, to show that stuck welds are rare. None if one was met."""
        return None if self.stuck else max(ceil(log(0.05) / log(1 - RARELY_STUCK)) - len(self.excess), 0)

    def unlike(self, weld: SpotWeld) -> str:
        """Say how a weld differs from all the peeled ones by more than its own uncertainty, if it does."""
        dent = weld.dent + CONFIDENCE * weld.dent_sd * np.array([-1, 1])
        bonded, dents = as_arrays([test for test in self.tests if test.bonded], "bonded", "dent")
        measures = (("bonded size", weld.size, weld.interval, bonded), ("top dent", weld.dent, dent, dents))
        for name, value, (low, high), seen in measures:
            if not len(seen):
                return "none of the peeled welds showed a bond"
            if high < seen.min() or low > seen.max():
                return f"its {name} is {value:.3g}, and the peeled welds had {seen.min():.3g} to {seen.max():.3g}"
        return ""

    def fused(self, weld: SpotWeld) -> SpotWeld:
        """Return the weld with its fused diameter, or as bonded if the tests cannot vouch for it.

        The scatter holds the usual error of a fit, so only what this weld's variance has beyond that is added. No
        interval gets narrower than the fit's.
        """
        if not weld.size or self.unlike(weld):
            return replace(weld, measure="bonded")
        bonded, low, high = as_arrays(
            [test for test in self.tests if test.bonded], "bonded", "bonded_low", "bonded_high"
        )
        usual = np.median([bonded - low, high - bonded], axis=1)
        fitted = np.abs(np.subtract(weld.interval, weld.size))
        below, above = np.maximum(np.sqrt(self.reach**2 + np.maximum(fitted**2 - usual**2, 0)), fitted).tolist()
        size = weld.size - self.bias
        weld = resized(weld, size, 0.0 if self.stuck or not weld.size_low else size - below, size + above)
        sd = (below + above) / (2 * CONFIDENCE)
        return replace(weld, measure="fused", size_sd=sd, diameter_sd=(sd, sd))

    def notes(self, welds: Sequence[SpotWeld], unit: str) -> list[str]:
        """Say what the calibration does to each of the `welds`, which are as the fit gave them."""
        sized = [weld for weld in welds if weld.size]
        notes = [
            f"interface {weld.interface}: " * (len(welds) > 1) + f"the calibration cannot vouch for this weld: {reason}"
            for weld in sized
            if (reason := self.unlike(weld))
        ]
        if len(notes) < len(sized):
            notes.append(
                f"by {len(self.tests)} peel tests, {self.bias:.2g} +- {self.reach:.2g}{unit} (95%) "
                "is taken off the bonded size"
            )
        return notes

    def assumed_by_a_pass(self) -> str:
        return (
            "this pass assumes that the weld is not stuck under a wide braze; no peeled weld was, "
            f"which puts the share of such welds below {self.stuck_share:.0%} (95%)"
        )

    def why_undecided(self) -> str:
        if self.stuck:
            return (
                f"{len(self.stuck)} of {len(self.tests)} peeled welds read as fused but left no button, so this one "
                "may be stuck too; mend the process, and calibrate it anew"
            )
        more = f", and {self.more_to_narrow} more peel tests would narrow it" * bool(self.more_to_narrow)
        return f"the limit lies within the interval, which holds the braze's scatter{more}"
