"""Any callable as a model: its answers are checked, and differences stand in for a Jacobian that it lacks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.errors import InputError, is_machine_fault, unless_refused
from crackprobe.inverse.contract import Model, Values
from crackprobe.inverse.prior import Priors
from crackprobe.runtime.parallel import role

# The steps, over the unknowns' scales, at which the model's roughness is measured. The second is for rounded data.
_PROBES = (1e-4, 1e-2)
# A difference takes at most this share of the prior's width.
_LONGEST = 0.1


class UserModel(Model):
    """A `function` from named values to `count` data. `roughness` is the norm of the noise in those, once it is known.

    A forward difference is best at the step sqrt(roughness / signal) times the unknown's *scale*, the change that moves
    the data by their own spread (More and Wild, 2012). So a model that meshes anew at each call gets longer steps.
    """

    def __init__(self, function: Callable[..., Any], priors: Priors, count: int) -> None:
        if not callable(function):
            raise InputError(f"the model must be a function of the named values, but it is {function!r:.80}")
        if not priors:
            raise InputError("give a prior for each of the model's unknowns, by name")
        self.function, self._count, self.roughness = function, count, 0.0
        self.priors = priors
        self.collective = bool(getattr(function, "collective", False))
        self._scales: dict[tuple[str, int], float] = {}
        self._turned: dict[str, bool] = {}

    def predict(self, values: Values, rough: bool = False) -> FloatArray:
        return self._data(self._called(self.function, values), values)

    def linearize(self, values: Values) -> tuple[FloatArray, Values]:
        if not hasattr(self.function, "linearize"):
            u, given = self.predict(values), {}
        else:
            try:
                u, given = self._called(self.function.linearize, values)
                given = {name: np.asarray(table, dtype=float) for name, table in given.items() if name in values}
            except InputError:
                raise
            except (AttributeError, TypeError, ValueError):
                raise InputError("the model's linearize must return the data, and their Jacobian by name") from None
            u = self._data(u, values)
        by_name = {name: self._jacobian(name, table, values, u) for name, table in given.items()}
        entries = [(name, k) for name in values if name not in by_name for k in self._free(name, values)]
        if entries and (not self.roughness or not self._scales.keys() >= set(entries)):
            self._calibrate(entries, values, u)
        share = np.sqrt(self.roughness / _signal(u))
        for name, k in entries:
            table = by_name.setdefault(name, np.zeros((len(u), values[name].size)))
            table[:, k] = self._difference(name, k, share, values, u)
        return u, by_name

    def reach(self, values: Values) -> Values:
        """Nothing says that the model is linear over any step."""
        return {name: np.full(value.shape, 1e-100) for name, value in values.items()}

    @contextmanager
    def left_at(self, values: Values) -> Iterator[None]:
        yield
        if self.collective:
            self.predict(values)

    def _free(self, name: str, values: Values) -> list[int]:
        return [k for k, sd in enumerate(np.resize(self.priors[name].table.sd, values[name].size).tolist()) if sd]

    def _calibrate(self, entries: list[tuple[str, int]], values: Values, u: FloatArray) -> None:
        """Find the unknowns' scales, and the roughness from a fourth difference, which has 70 times its variance."""
        felt = {name for name, k in entries if self._difference(name, k, _PROBES[0], values, u).any()}
        for name in sorted({name for name, _ in entries} - felt):
            if not self._reads(name, values, u):
                raise InputError(f"there is a prior for {name!r}, which the model never reads, at {listed(values)}")
        for share in _PROBES:
            line, moved = [u], values
            for _ in range(4):
                for name, k in entries:
                    moved = _moved(moved, name, k, self._step(name, k, share, values, 4))
                line.append(self.predict(moved))
            if np.diff(line, axis=0).any(axis=1).all():
                break
        rounding = 1e-15 * max(float(np.linalg.norm(u)), _signal(u))
        self.roughness = max(float(np.linalg.norm(np.diff(line, 4, axis=0))) / 70**0.5, rounding)

    def _reads(self, name: str, values: Values, u: FloatArray) -> bool:
        """Tell whether the model notices when an unknown is not a number."""
        with unless_refused(), np.errstate(all="ignore"):
            return not np.array_equal(self.predict({**values, name: np.nan * values[name]}), u)
        return True

    def _difference(self, name: str, k: int, share: float, values: Values, u: FloatArray) -> FloatArray:
        """Return the derivative by one entry, and learn its scale. If that was far too long, try again."""
        for _ in range(3):
            moved = _moved(values, name, k, step := self._step(name, k, share, values))
            slope = (self.predict(moved) - u) / step
            self._scales[name, k] = scale = _signal(u) / (float(np.sqrt(slope @ slope)) or 1e-300)
            if abs(step) < 100 * share * scale:
                break
        return slope

    def _step(self, name: str, k: int, share: float, values: Values, count: int = 1) -> float:
        """Return a step that can be taken `count` times within the limits, and that rounding does not change."""
        prior, value = self.priors[name], float(values[name].flat[k])
        width, high = prior.width(k, value)
        scale = min(self._scales.get((name, k), abs(value) or np.inf), max(width, abs(value)))
        step = max(min(share * scale, _LONGEST * width), 1e-13 * abs(value))
        return (value + (step if value + count * step <= high else -step)) - value

    def _jacobian(self, name: str, table: FloatArray, values: Values, u: FloatArray) -> FloatArray:
        """Return the user's derivatives with a row for each datum. If they are square, a difference tells which way."""
        size, count = values[name].size, len(u)
        if table.size != size * count or not np.isfinite(table).all():
            wrong = "is not finite" if table.size == size * count else f"has the shape {table.shape}, not {count, size}"
            raise InputError(f"the model's Jacobian by {name!r} {wrong}, at {listed(values)}")
        if size == count > 1 and name not in self._turned:
            square, first = table.reshape(size, size), self._difference(name, 0, _PROBES[0], values, u)
            self._turned[name] = bool(np.abs(square[0] - first).sum() < np.abs(square[:, 0] - first).sum() / 2)
        is_turned = self._turned.get(name, table.ndim > 1 and len(table) != count and table.shape[-1] == count)
        return table.reshape(size, count).T if is_turned else table.reshape(count, size)

    def _called(self, function: Callable[..., Any], values: Values) -> Any:
        solves = role.shared_solves
        try:
            return function({name: value.copy() for name, value in values.items()})
        except Exception as error:
            if is_machine_fault(error) and isinstance(error, InputError | MemoryError):
                raise
            if isinstance(error, KeyError) and error.args and str(error.args[0]) not in values:
                raise InputError(f"the model asks for {error}, which has no prior, at {listed(values)}") from error
            raise InputError(f"the model raised {type(error).__name__}: {error}, at {listed(values)}") from error
        finally:
            self.collective |= role.shared_solves != solves

    def _data(self, answer: Any, values: Values) -> FloatArray:
        try:
            u = np.asarray(getattr(answer, "u", answer)).astype(float, casting="same_kind").ravel()
        except (TypeError, ValueError):
            raise InputError(f"the model returned {answer!r:.80}, not real numbers, at {listed(values)}") from None
        if len(u) != self._count:
            raise InputError(f"the model returned {len(u)} data, where u has {self._count}, at {listed(values)}")
        if not (finite := np.isfinite(u)).all():
            wrong = "NaN" if np.isnan(u[finite.argmin()]) else "an infinite value"
            raise InputError(f"the model returned {wrong} for u[{finite.argmin()}], at {listed(values)}")
        return u


def listed(values: Values) -> str:
    """Write values for a message."""
    with np.printoptions(threshold=12, precision=6, linewidth=10**4):
        return ", ".join(f"{name} = {np.ravel(x) if np.ndim(x) else format(x, '.8g')}" for name, x in values.items())


def _moved(values: Values, name: str, k: int, step: float) -> Values:
    value = np.array(values[name])
    value.flat[k] += step
    return {**values, name: value[()]}


def _signal(u: FloatArray) -> float:
    """Return the norm of the data's spread, or a little of their own where they have none."""
    spread = u - u.sum() / len(u)
    return float(np.sqrt(spread @ spread + 1e-4 * (u @ u))) or 1.0
