"""What a forward model offers to the fit: named blocks of unknowns, a prediction, and a Jacobian by block."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from crackprobe.arrays import FloatArray

# An array for each block, by its name.
type Values = Mapping[str, FloatArray]


@dataclass(frozen=True, eq=False)
class Block:
    """Unknowns of one kind, each with a Gaussian prior and limits. An `sd` of 0 holds an unknown at its `mean`.

    Attributes:
        step: A large but sensible change, in which the descent measures its trust region. By default 3 `sd`.
        labels: A name for each unknown. One that has a name is tested against its prior.
        repeated: Whether the value has any number of rows, such as one for each weld. It starts with none.
    """

    name: str
    mean: ArrayLike
    sd: ArrayLike
    low: ArrayLike = -np.inf
    high: ArrayLike = np.inf
    step: ArrayLike | None = None
    labels: tuple[str, ...] = ()
    repeated: bool = False

    @property
    def start(self) -> FloatArray:
        mean = np.array(self.mean, dtype=float, ndmin=1)
        return np.empty((0, *mean.shape)) if self.repeated else mean


class Model:
    """Data as a function of `blocks`. A new model needs those and `linearize`; the rest have defaults.

    `nuisance_modes` are rows of changes that the data may have undergone, each by an unknown, standard normal amount.
    They are for what acts linearly and is of no interest, and count as noise.
    """

    blocks: tuple[Block, ...]
    nuisance_modes: FloatArray | None = None

    @property
    def nominal(self) -> Values:
        """The priors' means."""
        return {block.name: block.start for block in self.blocks}

    def linearize(self, values: Values) -> tuple[FloatArray, Values]:
        """Return the data, and by block their derivatives, a row for each unknown. A fixed block may be missing."""
        raise NotImplementedError

    def predict(self, values: Values, rough: bool = False) -> FloatArray:
        """Return the data alone. `rough` ones serve only to rank trials, and may be cheaper."""
        return self.linearize(values)[0]

    def offsets(self, values: Values) -> FloatArray | None:
        """Return rows: changes of the data that nothing determines, such as the constant in a potential."""
        return None

    def constrain(self, old: Values, new: Values) -> Values:
        """Return the nearest values to `new` that are physical, where the blocks' limits do not say enough."""
        return new

    def reach(self, values: Values) -> Values:
        """Return the change of each unknown over which the Jacobian changes altogether. By default its step."""
        return {}

    def renewed(self, values: Values) -> Self:
        """Return the model whose nuisance modes hold near some values, if they depend on those."""
        return self

    def adopted(self, values: Values) -> Values:
        """Return the values of a model with other priors or other data, as far as this one has the same unknowns."""
        adopted = dict(self.nominal)
        for block in self.blocks:
            if block.repeated:
                adopted[block.name] = values[block.name]
            elif values[block.name].size in (1, adopted[block.name].size):
                adopted[block.name] = np.where(np.asarray(block.sd) > 0, values[block.name], adopted[block.name])
        return adopted


@dataclass(frozen=True, eq=False)
class Trial:
    """Values worth trying. Of trials whose `place` differs by less than 1, only the best is followed."""

    values: Values
    place: FloatArray


class Moves(Protocol):
    """How the search may change the rows of the repeated `block`, whose number lies from `least` to `most`.

    It gives up when so many `tries` of one more row have led nowhere.
    """

    block: str
    least: int
    most: int
    tries: int

    def starts(self) -> list[Trial]:
        """Return first guesses with one row."""

    def additions(self, values: Values) -> list[Trial]:
        """Return small changes that add a row."""

    def leaps(self, values: Values) -> Iterator[Values]:
        """Yield quite other values, for when no small change helps."""

    def simplifications(self, values: Values, doubt: FloatArray, eager: bool) -> Iterator[Values]:
        """Yield values with a row less, where a change of each row by its `doubt` would allow that.

        If `eager`, add those that are cheap to try and that the linear model cannot judge.
        """
