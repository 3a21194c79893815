"""What a kind of case supplies to the driver: its model and priors, its starts, its hypotheses, and its result."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from crackprobe.arrays import IntArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.data.laws import Law
from crackprobe.inverse.contract import Model
from crackprobe.inverse.prior import Priors
from crackprobe.inverse.result import Fit, FitResult
from crackprobe.sizing.estimate import Estimate, FittedWeld
from crackprobe.sizing.hints import Typical
from crackprobe.sizing.noise import Measurement, measure

# Beside another explanation, a further weld is tried only if the linear model expects it to explain this share.
LEAST_SHARE = 0.3


class Method[M: Model](ABC):
    """A kind of case. Making one refuses a case that it cannot model for some `purpose`, such as "locate".

    Each fit is a call of `invert`, and comes back tested. A kind with nothing to add to a step keeps its default.
    """

    # Whether `fit` starts from the one that it is given, and so may end elsewhere than a first fit.
    warm_starts: ClassVar[bool] = False
    # The conductivity of the frame in hand, if it is known as a function of place.
    law: Law | None = None

    def __init__(self, case: Case, purpose: str, priors: Priors) -> None:
        self.case, self._priors = case, priors

    def measure(self, data: Traces | Readings, last: Measurement | None) -> Measurement:
        """Prepare data for a fit. `last` is the frame before, whose costly parts may serve again."""
        return measure(data, self.case, last)

    @abstractmethod
    def model(self, measurement: Measurement) -> M:
        """Return the forward model of a measurement's rows, with the user's priors in place of its own."""

    @abstractmethod
    def fit(self, measurement: Measurement, model: M, failed: FitResult[M] | None = None) -> FitResult[M]:
        """Return a fit that needs no first guess. If the data are repaired ones, their `failed` fit may serve."""

    def search(self, result: FitResult[M], least_share: float = 0.0) -> FitResult[M]:
        """Return the fit with as many welds as the data ask for, each of which explains `least_share` of the misfit."""
        return result

    def follow(self, measurement: Measurement, last: FitResult[M], thorough: bool) -> FitResult[M] | None:
        """Return the fit of a further frame from that of the `last`, or None if it must be fitted afresh."""
        return None

    def test_assumptions(self, result: FitResult[M], first: FitResult[M] | None = None) -> FitResult[M]:
        """Put first a failed test if it is likelier that the case is wrong. `first` is the fit before the search."""
        return result

    def check_intervals(self, result: FitResult[M]) -> FitResult[M]:
        """Look beyond the curvature at the minimum, at all the explanations that stay plausible."""
        return result

    def typical(self, result: FitResult[M]) -> Typical:
        """Return voltages that the case could give, against which the size and the sign of the data are held."""
        return Typical(result.minimum.linearization.prediction)

    @abstractmethod
    def advice(self, result: FitResult[M]) -> list[str]:
        """Say what to check after a misfit whose cause was not found."""

    @abstractmethod
    def estimate(self, result: FitResult[M], fit: Fit) -> Any:
        """Return what the user gets: the fitted quantities with their uncertainty, and `fit` with further notes."""


class WeldMethod[M: Model](Method[M]):
    """A kind of case that has welds to size."""

    @abstractmethod
    def verdict_notes(self, result: FitResult[M], estimate: Estimate, least: float) -> list[str]:
        """Say what a pass assumes, or what would decide an undecided weld."""

    @abstractmethod
    def expected(self, layout: Traces | Readings) -> Sequence[FittedWeld]:
        """Return the case's welds, with their Cramer-Rao bounds under its noise as standard deviations."""

    @abstractmethod
    def most_informative(self, candidates: Readings, count: int) -> IntArray:
        """Return the rows, in rising order, that make the variance of the sizes least. A row may repeat."""
