"""Choosing between explanations of the same data, by Bayes' rule."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import log

# An explanation is plausible while it is this probable beside the likeliest. That is Occam's window, after Madigan and
# Raftery, and it matches the 5% that an interval leaves out.
PLAUSIBLE = 0.05
# The prior probability of any one kind of mistake in a case or on a rig, such as two swapped leads.
MISTAKE = 1e-3


@dataclass(frozen=True, eq=False)
class Hypothesis[T]:
    """An explanation, with its prior `probability`, its `log_evidence` ln p(data | explanation), and what it implies.

    Only the ratios of the probabilities count, and only the differences of the logs.
    """

    name: str
    probability: float
    log_evidence: float
    outcome: T

    @property
    def log_posterior(self) -> float:
        return log(self.probability) + self.log_evidence


def compare[T](hypotheses: Iterable[Hypothesis[T]]) -> list[Hypothesis[T]]:
    """Return the explanations that stay plausible, the likeliest first."""
    ranked = sorted(hypotheses, key=lambda hypothesis: -hypothesis.log_posterior)
    return ranked[:1] + [
        other for other in ranked[1:] if other.log_posterior >= ranked[0].log_posterior + log(PLAUSIBLE)
    ]
