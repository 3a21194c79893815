"""A model's named unknowns as the one vector of coordinates that the linear algebra needs."""

from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.errors import InputError
from crackprobe.inverse.contract import Values
from crackprobe.inverse.prior import Prior, Priors


class Unknowns:
    """The coordinates that are free to change, with their `mean`, `sd`, `step`, `low`, `high` and `labels`.

    Those of the priors in `fields` are flagged `in_field`.
    """

    def __init__(self, priors: tuple[tuple[str, Prior], ...], shapes: tuple[tuple[int, ...], ...]) -> None:
        self.priors, self.shapes = dict(priors), {name: shape for (name, _), shape in zip(priors, shapes, strict=True)}
        self.where: dict[str, slice] = {}
        self.labels: list[str | None] = []
        self._free: dict[str, IntArray | slice] = {}
        self._mapped = {name: prior for name, prior in priors if not prior.is_plain}
        tables = []
        for name, prior in priors:
            table = np.array(prior.table).reshape(5, -1)
            table = np.tile(table, int(np.prod(self.shapes[name])) // table.shape[1]) if prior.repeated else table
            free, first = np.flatnonzero(table[1]), len(self.labels)
            self.where[name] = slice(first, first + len(free))
            self.labels += [prior.labels[k] if prior.labels else None for k in free]
            if len(free):
                self._free[name] = slice(None) if len(free) == table.shape[1] else free
            tables.append(table[:, free])
        self.mean, self.sd, self.step, self.low, self.high = np.hstack(tables)
        self.fields = {name: prior for name, prior in priors if prior.is_field}
        self.in_field = np.repeat([name in self.fields for name in self.priors], [table.shape[1] for table in tables])

    def __len__(self) -> int:
        return len(self.mean)

    @cached_property
    def log_mass(self) -> float:
        """The log of the normal priors' share that lies within the limits."""
        low, high = (self.low - self.mean) / self.sd, (self.high - self.mean) / self.sd
        return float(np.log(np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))).sum())

    def quantiles(self, shares: FloatArray) -> FloatArray:
        """Return the coordinates below which lie some `shares` of their priors."""
        low, high = (ndtr((end - self.mean) / self.sd) for end in (self.low, self.high))
        return np.clip(self.mean + self.sd * ndtri(low + shares * (high - low)), self.low, self.high)

    def vector(self, values: Values) -> FloatArray:
        """Return the coordinates of some values."""
        return self.entries(
            {**values, **{name: prior.coordinates(values[name]) for name, prior in self._mapped.items()}}
        )

    def entries(self, arrays: Values, default: FloatArray | None = None) -> FloatArray:
        """Return the free entries of some arrays, and for unknowns that they lack those of the vector `default`."""
        vector = np.zeros(len(self)) if default is None else default.copy()
        for name, free in self._free.items():
            if name in arrays:
                vector[self.where[name]] = arrays[name].ravel()[free]
        return vector

    def values(self, vector: FloatArray, fixed: Values) -> Values:
        """Return the values at some coordinates, with the entries that those lack from `fixed`."""
        values = dict(fixed)
        for name in self._free:
            if prior := self._mapped.get(name):
                values[name] = prior.value(self.block(vector, name, prior.table.mean))
            else:
                values[name] = self.block(vector, name, fixed[name])
        return values

    def block(self, vector: FloatArray, name: str, fixed: FloatArray | float = 0.0) -> FloatArray:
        """Return one unknown's entries of a vector in its shape, among the `fixed` ones."""
        entries, free, shape = vector[self.where[name]], self._free.get(name), self.shapes[name]
        if isinstance(free, slice):
            return entries.reshape(shape)[()]
        whole = np.full(shape, fixed, dtype=float)
        if free is not None:
            whole.flat[free] = entries
        return whole[()]

    def jacobian(self, by_name: Values, values: Values, count: int) -> FloatArray:
        """Stack a model's derivatives of `count` data at some values, with a row for each coordinate."""
        if lacking := self._free.keys() - by_name.keys():
            raise InputError(f"this model cannot fit {', '.join(map(repr, lacking))} to these data; give it an sd of 0")
        rows = (
            self.priors[name].by_coordinates(by_name[name].T, values[name])[free] for name, free in self._free.items()
        )
        return np.concatenate([np.empty((0, count)), *rows])

    def by_entries(self, jacobian: FloatArray, values: Values) -> FloatArray:
        """Turn a row for each coordinate into one for each entry of every unknown. A fixed one has zeros."""
        parts = (self.priors[name].by_entries(self._padded(jacobian.T, name).T, values[name]) for name in self.priors)
        return np.vstack(list(parts))

    def changes(self, moves: FloatArray, values: Values) -> FloatArray:
        """Return the first-order change of every unknown's entries, for each row of moves of the coordinates."""
        return np.hstack([self.priors[name].changes(self._padded(moves, name), values[name]) for name in self.priors])

    def direction(self, name: str, entry: int) -> FloatArray:
        """Return c such that c . x follows one entry of an unknown, or its logarithm. It is 0 for a fixed one."""
        direction = np.zeros(len(self))
        direction[self.where[name]] = self.slopes(name, np.ones(self.shapes[name]))[:, entry]
        return direction

    def slopes(self, name: str, value: FloatArray) -> FloatArray:
        """Return the derivatives of one unknown's entries (columns) by its own free coordinates (rows)."""
        return self.priors[name].by_coordinates(np.eye(np.size(value)), value)[self._free.get(name, slice(0))]

    def _padded(self, rows: FloatArray, name: str) -> FloatArray:
        """Return one unknown's columns, with zeros for its fixed entries."""
        padded = np.zeros((len(rows), np.prod(self.shapes[name], dtype=int)))
        padded[:, self._free.get(name, slice(0))] = rows[:, self.where[name]]
        return padded


def unknowns(priors: Priors, values: Values) -> Unknowns:
    """Return the unknowns of some priors, with as many rows as in `values`."""
    return _unknowns(tuple(priors.items()), tuple(values[name].shape for name in priors))


_unknowns = lru_cache(maxsize=32)(Unknowns)
