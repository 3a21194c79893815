"""The data of a fit, and what is known of their noise."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.errors import InputError
from crackprobe.inverse.checks import LEAST_FREEDOM, HypothesisTest
from crackprobe.inverse.contract import Model
from crackprobe.inverse.problem import Problem
from crackprobe.inverse.whitening import Whitening

# A fit with an unknown noise starts by taking it to be this share of the data's spread.
_FIRST_NOISE = 0.01


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise that a fit ended with. As an array it is each datum's standard deviation.

    It also holds the correlations that stand for offsets and small errors of the model, the factor `spread` on the
    error bars, and the degrees of `freedom` from which it was estimated.
    """

    sd: FloatArray
    whitening: Whitening
    spread: float
    freedom: float

    def __array__(self, dtype: Any = None, copy: Any = None) -> FloatArray:
        return np.array(self.sd, dtype=dtype)


class Data:
    """Data `u` of the size `scale`. Each has the standard deviation level * `shape`, where the level is a number.

    If the noise is `stated`, the level does not come from the residuals. If it is `fixed`, it is an earlier fit's.
    """

    u: FloatArray
    shape: FloatArray
    scale: float
    stated: bool
    fixed: Noise | None = None

    @staticmethod
    def of(u: Any, sd: Any) -> "Data":
        """Return a user's data, with an `sd` for all or for each, the `Noise` of a fit, or None."""
        data = Data()
        data.u, data.stated, data.fixed = _numbers("u", getattr(u, "u", u)), sd is not None, None
        data.scale = float(np.abs(data.u).max()) or 1.0
        spreads = _numbers("sd", (float(np.std(data.u)) or data.scale) if sd is None else sd)
        if len(spreads) not in (1, len(data.u)):
            raise InputError(
                f"sd has {len(spreads)} entries, and u has {len(data.u)}; give one number, or one for each"
            )
        if not (spreads > 0).all():
            raise InputError(f"sd must be positive, but it has {spreads.min():g}; give None to estimate the noise")
        data.shape, data.fixed = spreads + 0 * data.u, sd if isinstance(sd, Noise) else None
        return data

    def problem(self, model: Model, level: float, floor: FloatArray | float = 0.0) -> Problem:
        """Return the problem at some level of the noise, which counts as at least `floor`."""
        if self.fixed:
            return Problem(model, self.u, self.shape, self.fixed.whitening)
        return Problem(model, self.u, np.maximum(model.with_own_error(level * self.shape, self.scale), floor))

    def level(self, residuals: FloatArray | None = None, freedom: float = 0.0) -> float:
        """Return the noise level that a fit's residuals show, or the one to start with."""
        if self.stated:
            return 1.0
        return _FIRST_NOISE if residuals is None else self.residual_level(residuals, freedom)

    def revised(self, residuals: FloatArray, freedom: float) -> tuple[Self, float]:
        """Return the data with the `shape` of noise that a fit's residuals show, and the level."""
        return self, self.level(residuals, freedom)

    def residual_level(self, residuals: FloatArray, freedom: float) -> float:
        """Return the level at which the residuals would all be noise."""
        if not self.stated and freedom < LEAST_FREEDOM - 0.01:
            raise InputError(self._too_few)
        return float(np.sum((residuals / self.shape) ** 2) / max(freedom, 1)) ** 0.5

    def tests(self, whitened: FloatArray, sd: FloatArray) -> list[HypothesisTest]:
        """Test what only this kind of data can show, given the `whitened` residuals and each row's `sd`."""
        return []

    def place(self, row: int) -> str:
        """Name a datum in a message."""
        return f"u[{row}]"

    @property
    def _too_few(self) -> str:
        return f"{len(self.u)} data leave fewer than {LEAST_FREEDOM} from which to estimate the noise; state it as sd"


def _numbers(name: str, given: Any) -> FloatArray:
    try:
        numbers = np.asarray(given).astype(float, casting="same_kind").ravel()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be real numbers, but it is {given!r:.80}") from None
    if not len(numbers):
        raise InputError(f"{name} is empty")
    if not (finite := np.isfinite(numbers)).all():
        raise InputError(f"{name}[{finite.argmin()}] is {numbers[finite.argmin()]}; leave out data that are missing")
    return numbers
