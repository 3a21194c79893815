"""The protocol of a strategy: how to build its model, start a fit, test it, and read the result off it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case, Slab, Weld
from crackprobe.data import Readings, Traces
from crackprobe.inverse.contract import Model
from crackprobe.sizing.estimate import Estimate, Fit, FittedWeld
from crackprobe.sizing.noise import Measurement, measure
from crackprobe.sizing.result import FitResult

# Beside another explanation, a further weld is tried only if the linear model expects it to explain this share.
LEAST_SHARE = 0.3


class Method[M: Model](ABC):
    """What the driver needs in order to fit a case. A strategy with nothing to add to a step keeps its default."""

    # Whether its work is shared by all MPI ranks, which must then all call it.
    collective: ClassVar[bool] = False
    # Whether `refit` starts from the fit that it is given, and so may end elsewhere than a first fit.
    warm_starts: ClassVar[bool] = False

    def __init__(self, case: Case) -> None:
        self.case = case

    def measure(self, data: Traces | Readings, last: Measurement | None) -> Measurement:
        """Prepare data for a fit. `last` is the frame before, whose costly parts may serve again."""
        return measure(data, self.case, last)

    @abstractmethod
    def model(self, measurement: Measurement) -> M:
        """Return the forward model of a measurement's rows."""

    @abstractmethod
    def first_fits(self, measurement: Measurement, model: M) -> Iterator[FitResult[M]]:
        """Yield a fit that needs no first guess, and then any better ones that further starts give. None is tested."""

    @abstractmethod
    def test(self, result: FitResult[M]) -> FitResult[M]:
        """Return the fit with the tests of whether it explains the data."""

    def search(self, result: FitResult[M], least_share: float = 0.0) -> FitResult[M]:
        """Return the tested fit with as many welds as the data ask for.

        A further weld is tried only if the linear model expects it to explain `least_share` of the misfit.
        """
        return self.test(result)

    def refit(self, measurement: Measurement, model: M, failed: FitResult[M]) -> FitResult[M]:
        """Return the tested fit of repaired data. The `failed` fit may serve as its start."""
        return self.test(next(self.first_fits(measurement, model)))

    def follow(self, measurement: Measurement, last: FitResult[M], thorough: bool) -> FitResult[M] | None:
        """Return the tested fit of a further frame from that of the `last`, or None if it must be fitted afresh."""
        return None

    def test_assumptions(self, result: FitResult[M], first: FitResult[M] | None = None) -> FitResult[M]:
        """Put first the tests of the case against alternative hypotheses. `first` is the fit before the search."""
        return result

    def check_intervals(self, result: FitResult[M]) -> FitResult[M]:
        """Look beyond the curvature at the minimum. If that meets a better minimum, return that one, tested."""
        return result

    def typical_data(self, result: FitResult[M]) -> FloatArray:
        """Return voltages that the case could give, against which the size and the sign of the data are held."""
        return result.minimum.linearization.prediction

    def scale_limits(self) -> tuple[float, float]:
        """Return the factors off the typical data at which wrong units are suspected, and at which they are sure."""
        # Tuned on random slabs: many long welds can put the data 30 times off those of one middling weld.
        return 12.0, 200.0

    def noise(self, result: FitResult[M]) -> FloatArray:
        """Return the standard deviation of each row, as the result reports it."""
        return result.minimum.problem.sd

    @abstractmethod
    def advice(self, result: FitResult[M]) -> list[str]:
        """Say what to check after a misfit whose cause was not found."""

    @abstractmethod
    def estimate(self, result: FitResult[M], fit: Fit) -> Any:
        """Return what the user gets: the fitted quantities with their uncertainty, and `fit` with further notes."""


class WeldMethod[M: Model](Method[M]):
    """A strategy that sizes welds. The workflows ask it for all that differs between ideal and real ones."""

    # Whether a result lists the interfaces of the one weld under the probe, and not the welds along the slab.
    by_interface: ClassVar[bool]
    # For a design: the readings picked by default for each electrode, and the most candidates that are ranked.
    readings_each: ClassVar[int]
    most_candidates: ClassVar[int]

    @property
    def part(self) -> str:
        """What one entry of a result is called."""
        return "interface" if self.by_interface else "weld"

    @property
    def allowance(self) -> float | None:
        """What is taken off each size for a bonded ring, if the case can state that."""
        return None

    @abstractmethod
    def check(self, purpose: str) -> Slab:
        """Return the slab, or refuse a case that this strategy cannot model."""

    @abstractmethod
    def estimate(self, result: FitResult[M], fit: Fit) -> Estimate: ...

    @abstractmethod
    def verdict_notes(self, result: FitResult[M], estimate: Estimate, least: float) -> list[str]:
        """Say what a pass assumes, or what would decide an undecided weld."""

    def neighbours_share(self, result: FitResult[M], number: int, neighbour: Weld, spot: FloatArray) -> float:
        """Return how much of weld `number`, from 0, may be due to a neighbour that it has run into."""
        return 0.0

    @abstractmethod
    def expected(self, layout: Traces | Readings) -> Sequence[FittedWeld]:
        """Return the case's welds, with their Cramer-Rao bounds under its noise as standard deviations."""

    @abstractmethod
    def most_informative(self, candidates: Readings, count: int) -> IntArray:
        """Return the rows, in rising order, that make the variance of the sizes least. A row may repeat."""

    @property
    def probe_middle(self) -> FloatArray | None:
        """The one place at which a weld is sized, or None if that may be anywhere on the slab."""
        return None

    @abstractmethod
    def check_spot(self, spot: FloatArray) -> None:
        """Refuse a place at which no weld can be sized."""

    @abstractmethod
    def check_target(self, size: float) -> None:
        """Refuse a size that no fit can give."""

    @abstractmethod
    def typical_welds(self, center: FloatArray, size: float) -> list[Weld]:
        """Return what a case would state for a usual weld of some size."""

    @abstractmethod
    def true_welds(self, specimen: Case) -> Sequence[Weld | None]:
        """Return a specimen's welds in the order of a result's entries, with None where nothing is fused."""

    @abstractmethod
    def case_to_weld_on(self, new_welds: list[Weld]) -> Case:
        """Return a case that can be simulated, with those of its welds that leave room for new ones."""

    def as_inspected(self) -> Case:
        """Return the case without what an inspector need not state."""
        return self.case
