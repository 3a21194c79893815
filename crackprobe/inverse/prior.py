"""What is known of an unknown before the data.

Each prior has *coordinates*, such as the logarithm, in which its entries are independent normal variables within
limits. The fit works in those, so it needs to know no other kind of prior.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.errors import InputError

# An unknown's usual step, in standard deviations of its prior.
_STEP = 3.0
# A uniform prior is the middle of a normal one whose standard deviation is this many ranges. It is flat to 1e-5.
_FLAT = 100.0
# The variance of a correlation matrix along any direction is at least this; rounding leaves less, or even below 0.
_LEAST_VARIANCE = 1e-12
# An unknown without limits counts as a field if it has more entries than this.
_FIELD = 200
# A field's variance comes from so many probes, taken so many at a time.
PROBES, _BATCH = 1024, 128


class Coordinates(NamedTuple):
    """A prior in its coordinates. Each array has the shape of the unknown."""

    mean: FloatArray
    sd: FloatArray
    step: FloatArray
    low: FloatArray
    high: FloatArray


@dataclass(frozen=True, eq=False)
class Prior:
    """A prior for one named unknown, which is a number or an array. These attributes serve our own models.

    Attributes:
        step: A large but sensible change of the coordinates, in which the descent measures its trust region.
        labels: A name for each entry. One that has a name is tested against its prior.
        repeated: Whether the value has any number of rows, such as one for each weld. It starts with none.
    """

    _: KW_ONLY
    step: ArrayLike | None = field(default=None, repr=False)
    labels: tuple[str, ...] = field(default=(), repr=False)
    repeated: bool = field(default=False, repr=False)

    # Whether the coordinates are normal in truth, and not only as far as `renewed` makes them stand in for the prior.
    is_exact: ClassVar[bool] = True

    def __post_init__(self) -> None:
        try:
            with np.errstate(all="ignore"):
                mean, sd, _, low, high = self.table
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"{self!r}: its arguments must be numbers, or arrays of one shape ({error})") from None
        self._require(np.isfinite(mean + sd).all(), "its arguments must be finite numbers")
        self._require(((low < high) | (low == high) & (sd == 0)).all(), "low must lie below high")

    @cached_property
    def table(self) -> Coordinates:
        mean, sd, low, high = (np.asarray(column, dtype=float) for column in self._normal())
        usual = (high - low) / 4 if isinstance(self, Uniform) else _STEP * sd
        step = usual if self.step is None else np.asarray(self.step, dtype=float)
        return Coordinates(*np.broadcast_arrays(mean, sd, step, low, high))

    @property
    def start(self) -> Any:
        """The value in the prior's middle."""
        mean, _, _, low, high = self.table
        return np.empty((0, *mean.shape)) if self.repeated else self.value(np.clip(mean, low, high))

    @cached_property
    def is_free(self) -> bool:
        return bool(self.table.sd.any())

    @cached_property
    def is_field(self) -> bool:
        """Whether the unknown is so large that it is solved for in the space of the data."""
        _, sd, _, low, high = self.table
        return sd.size > _FIELD and self.step is None and bool(sd.all() and np.isinf([low, high]).all())

    @property
    def order(self) -> IntArray:
        """The coordinates, with those that act on the same entries close together."""
        return np.arange(self.table.sd.size)

    @property
    def is_logarithmic(self) -> bool:
        return False

    @property
    def is_plain(self) -> bool:
        """Whether the coordinates are the values themselves."""
        return not self.is_logarithmic

    def value(self, coordinates: FloatArray) -> FloatArray:
        return np.exp(coordinates) if self.is_logarithmic else coordinates

    def coordinates(self, value: FloatArray) -> FloatArray:
        return np.log(value) if self.is_logarithmic else value

    def by_coordinates(self, rows: FloatArray, value: FloatArray) -> FloatArray:
        """Turn derivatives by the value's entries, a row for each, into those by the coordinates."""
        return np.reshape(value, (-1, 1)) * rows if self.is_logarithmic else rows

    def by_entries(self, rows: FloatArray, value: FloatArray) -> FloatArray:
        """Undo `by_coordinates`."""
        return rows / np.reshape(value, (-1, 1)) if self.is_logarithmic else rows

    def changes(self, moves: FloatArray, value: FloatArray) -> FloatArray:
        """Return the first-order change of the value's entries, for each row of moves of the coordinates."""
        return moves * np.ravel(value) if self.is_logarithmic else moves

    def renewed(self, value: FloatArray, determined: float) -> Self | None:
        """Return a better Gaussian near a fit that has `determined` so many directions, if this one only stands in."""
        return None

    def moved(self, value: FloatArray, moves: FloatArray) -> FloatArray:
        """Return an entry's values after some moves of it, or of its logarithm."""
        return value * np.exp(moves) if self.is_logarithmic else value + moves

    def nearest(self, value: FloatArray) -> FloatArray:
        """Return the nearest value within the limits."""
        if self.is_logarithmic:
            return np.clip(value, np.maximum(np.exp(self.table.low), 1e-12 * self.start), np.exp(self.table.high))
        return np.clip(value, self.table.low, self.table.high)

    def width(self, k: int, value: float) -> tuple[float, float]:
        """Return how far one entry may well lie from a `value`, and the entry's upper limit."""
        width, high = self._widths[k % len(self._widths)]
        return (width * value, float(np.exp(high))) if self.is_logarithmic else (width, high)

    @cached_property
    def _widths(self) -> list[list[float]]:
        _, sd, _, low, high = self.table
        if not (self.is_plain or self.is_logarithmic):
            sd = np.sqrt(sum((self.changes(z, sd) ** 2).sum(axis=0) for z in probes(self.order))).reshape(sd.shape)
        return np.column_stack([np.minimum(sd, high - low).ravel(), high.ravel()]).tolist()

    def in_place_of(self, old: Any) -> Self:
        """Return this prior with the shape of a model's `old` one, and within the limits that the model has."""
        self._require(self.table.sd.all() or not old.repeated, "an unknown with any number of rows cannot be fixed")
        new: Any = self
        low, high = new.low, new.high
        if not isinstance(old, Uniform):
            low, high = np.maximum(low, old.low), np.minimum(high, old.high)
        elif not isinstance(new, Uniform):
            low, high = np.where(np.isfinite(new.table.low), low, old.low), np.where(np.isinf(high), old.high, high)
        step = old.step if self.is_logarithmic == old.is_logarithmic and old.is_free else None
        low = np.broadcast_to(low, old.table.mean.shape)
        return replace(new, low=low, high=high, step=step, labels=old.labels, repeated=old.repeated)

    def _normal(self) -> tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike]:
        """Return the coordinates' mean, standard deviation and limits."""
        raise NotImplementedError

    def _require(self, holds: Any, rule: str) -> None:
        if not holds:
            with np.printoptions(threshold=6):
                raise InputError(f"{self!r}: {rule}")


@dataclass(frozen=True, eq=False)
class Normal(Prior):
    """A normal prior, for a number or an array.

    Args:
        mean: The mean.
        sd: The standard deviation, for all entries or for each. Where it is 0, the unknown is held at its mean.
        low: The least value. The prior is cut off there.
        high: The largest value.
        covariance: In place of `sd`, the covariance matrix of the flattened entries. It takes no limits.
    """

    mean: ArrayLike
    sd: ArrayLike | None = None
    low: ArrayLike = -np.inf
    high: ArrayLike = np.inf
    _: KW_ONLY
    covariance: ArrayLike | None = None

    @property
    def is_plain(self) -> bool:
        return self.covariance is None

    def value(self, coordinates: FloatArray) -> FloatArray:
        if self.is_plain:
            return coordinates
        return np.add(self.mean, (self._root @ np.ravel(coordinates)).reshape(np.shape(coordinates)))

    def coordinates(self, value: FloatArray) -> FloatArray:
        if self.is_plain:
            return value
        return (self._inverse_root @ np.ravel(np.subtract(value, self.mean))).reshape(np.shape(value))

    def by_coordinates(self, rows: FloatArray, value: FloatArray) -> FloatArray:
        return rows if self.is_plain else self._root.T @ rows

    def by_entries(self, rows: FloatArray, value: FloatArray) -> FloatArray:
        return rows if self.is_plain else self._inverse_root.T @ rows

    def changes(self, moves: FloatArray, value: FloatArray) -> FloatArray:
        return moves if self.is_plain else moves @ self._root.T

    def in_place_of(self, old: Any) -> Self:
        if self.is_plain:
            return super().in_place_of(old)
        self._require(not old.repeated, "an unknown with any number of rows takes no covariance")
        mean = np.asarray(self.mean)
        return replace(self, mean=mean.reshape(old.table.mean.shape) if mean.ndim else mean + 0 * old.table.mean)

    @cached_property
    def _root(self) -> FloatArray:
        """The matrix R with the covariance R R', so that value = mean + R coordinates."""
        covariance = np.atleast_2d(np.asarray(self.covariance, dtype=float))
        count, sd = len(covariance), np.sqrt(covariance.diagonal())
        fits = covariance.shape == (count, count) and np.size(self.mean) in (1, count)
        self._require(fits, "the covariance must be a square matrix, with a row for each entry of the mean")
        correlation = covariance / sd / sd[:, None]
        self._require(np.allclose(correlation, correlation.T), "the covariance must be symmetric, with variances > 0")
        with suppress(np.linalg.LinAlgError):  # Cholesky's factor is ten times as quick, where it is sound
            if (factor := np.linalg.cholesky(correlation)).diagonal().min() ** 2 > 1e3 * _LEAST_VARIANCE:
                return sd[:, None] * factor
        variances, directions = np.linalg.eigh(correlation)
        self._require(variances[0] > -1e-8, "the covariance must be positive definite")
        return sd[:, None] * directions * np.sqrt(np.maximum(variances, _LEAST_VARIANCE))

    @cached_property
    def _inverse_root(self) -> FloatArray:
        return np.linalg.inv(self._root)

    def _normal(self) -> tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike]:
        self._require((self.sd is None) != (self.covariance is None), "give either sd or covariance")
        if self.sd is not None:
            self._require(not np.less(self.sd, 0).any(), "sd must not be negative")
            return self.mean, self.sd, self.low, self.high
        self._require(np.isinf(self.low).all() and np.isinf(self.high).all(), "a covariance takes no limits")
        zero = 0 * np.asarray(self.mean, dtype=float)
        return zero if zero.size == len(self._root) else zero + np.zeros(len(self._root)), 1.0, -np.inf, np.inf


@dataclass(frozen=True, eq=False)
class LogNormal(Prior):
    """A prior for a positive number or array, whose logarithm is normal.

    Args:
        median: The median.
        factor: One standard deviation, as a factor: 68% of the prior lie between median / factor and median * factor.
        low: The least value. The prior is cut off there.
        high: The largest value.
    """

    median: ArrayLike
    factor: ArrayLike
    low: ArrayLike = 0.0
    high: ArrayLike = np.inf

    @property
    def is_logarithmic(self) -> bool:
        return True

    def _normal(self) -> tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike]:
        self._require(np.greater(self.median, 0).all(), "the median must be positive")
        self._require(np.greater_equal(self.factor, 1).all(), "the factor must be 1 or more")
        return np.log(self.median), np.log(self.factor), np.log(np.maximum(self.low, 0)), np.log(self.high)


@dataclass(frozen=True, eq=False)
class Uniform(Prior):
    """A prior that is flat from `low` to `high`, for a number or an array. With `log`, it is flat in the logarithm."""

    low: ArrayLike
    high: ArrayLike
    _: KW_ONLY
    log: bool = False

    @property
    def is_logarithmic(self) -> bool:
        return self.log

    def _normal(self) -> tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike]:
        self._require(np.less(self.low, self.high).all(), "low must lie below high")
        self._require(not self.log or np.greater(self.low, 0).all(), "with log, low must be positive")
        low, high = (self.coordinates(np.asarray(end, dtype=float)) for end in (self.low, self.high))
        return (low + high) / 2, _FLAT * (high - low), low, high


type Priors = Mapping[str, Prior]


def probes(order: IntArray, count: int = PROBES) -> Iterator[FloatArray]:
    """Yield batches of `count` rows z in all, with which the sum of (R z)^2 estimates the diagonal of R R'.

    The coordinates are dealt out to the rows in their `order`, with random signs. So the sum is exact unless there are
    more of them than rows, and then only those that lie far apart disturb each other.
    """
    dealt, signs = np.empty_like(order), np.empty(len(order))
    dealt[order], signs[order] = np.arange(len(order)) % count, np.random.default_rng(0).choice([-1, 1], len(order))
    for rows in np.split(np.arange(count := min(count, len(order))), range(_BATCH, count, _BATCH)):
        yield signs * (dealt == rows[:, None])
