"""A model's named blocks as the one vector that the linear algebra needs. No other module knows its order."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.inverse.contract import Block, Values

# An unknown's step, unless its block states one, in standard deviations of its prior.
_STEP = 3.0


class Unknowns:
    """The entries that are free to change, with their `mean`, `sd`, `step`, `low`, `high` and `labels`."""

    def __init__(self, blocks: Sequence[Block], shapes: Sequence[tuple[int, ...]]) -> None:
        self.where: dict[str, slice] = {}
        self.labels: list[str | None] = []
        self._free: dict[str, IntArray | slice] = {}
        self._shapes = {block.name: shape for block, shape in zip(blocks, shapes, strict=True)}
        tables = []
        for block, shape in zip(blocks, shapes, strict=True):
            step = _STEP * np.asarray(block.sd) if block.step is None else block.step
            columns = (block.mean, block.sd, step, block.low, block.high)
            table = np.array([np.broadcast_to(column, shape).ravel() for column in columns], dtype=float)
            free, first = np.flatnonzero(table[1]), len(self.labels)
            self.where[block.name] = slice(first, first + len(free))
            self.labels += [block.labels[k] if block.labels else None for k in free]
            if len(free):
                self._free[block.name] = slice(None) if len(free) == table.shape[1] else free
            tables.append(table[:, free])
        self.mean, self.sd, self.step, self.low, self.high = np.hstack(tables)

    def __len__(self) -> int:
        return len(self.mean)

    def vector(self, values: Values, default: FloatArray | None = None) -> FloatArray:
        """Return the free entries of `values`, and for blocks that it lacks those of the vector `default`."""
        vector = np.zeros(len(self)) if default is None else default.copy()
        for name, free in self._free.items():
            if name in values:
                vector[self.where[name]] = values[name].ravel()[free]
        return vector

    def values(self, vector: FloatArray, fixed: Values) -> Values:
        """Return the blocks of a vector, with the entries that it lacks from `fixed`."""
        values = dict(fixed)
        for name in self._free:
            values[name] = self.block(vector, name, fixed[name])
        return values

    def block(self, vector: FloatArray, name: str, fixed: FloatArray | None = None) -> FloatArray:
        """Return one block of a vector in the block's shape. Its fixed entries are 0 by default."""
        entries, free, shape = vector[self.where[name]], self._free.get(name), self._shapes[name]
        if isinstance(free, slice):
            return entries.reshape(shape)
        whole = np.zeros(shape) if fixed is None else np.array(fixed, dtype=float)
        if free is not None:
            whole.flat[free] = entries
        return whole

    def jacobian(self, by_block: Values, rows: int) -> FloatArray:
        """Stack the derivatives by the free entries."""
        return np.concatenate([np.empty((0, rows)), *(by_block[name][free] for name, free in self._free.items())])


def unknowns(blocks: tuple[Block, ...], values: Values) -> Unknowns:
    """Return the unknowns of blocks that have as many rows as in `values`."""
    return _unknowns(blocks, tuple(values[block.name].shape for block in blocks))


_unknowns = lru_cache(maxsize=32)(Unknowns)
