"""What a forward model offers to the fit: a prior for each named unknown, a prediction, and a Jacobian by name."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.errors import InputError
from crackprobe.inverse.prior import Prior, Priors

# A number or an array for each unknown, by its name.
type Values = Mapping[str, FloatArray]

# No datum is known better than this share of the largest.
_ROUNDING = 1e-12


class Model:
    """Data as a function of the unknowns in `priors`. A new model needs those and `linearize`; the rest have defaults.

    Attributes:
        nuisance_modes: Rows of changes that the data may have undergone, each by an unknown, standard normal amount.
            They are for what acts linearly and is of no interest, and count as noise.
        robust: Whether a gross misfit counts by a robust loss, as a search for the welds needs it to.
        collective: Whether all MPI ranks take part in each prediction.
        given: The names whose priors are the user's.
    """

    priors: Priors
    nuisance_modes: FloatArray | None = None
    robust, collective = True, False
    given: frozenset[str] = frozenset()

    def __call__(self, values: Mapping[str, Any]) -> FloatArray:
        """Return the data. Unknowns that `values` lacks lie in the middle of their priors."""
        return self.predict(self.shaped(values))

    @property
    def nominal(self) -> Values:
        """The priors' middles."""
        return {name: prior.start for name, prior in self.priors.items()}

    def linearize(self, values: Values) -> tuple[FloatArray, Values]:
        """Return the data, and by name their Jacobian, with a row for each datum. A fixed unknown may be missing."""
        raise NotImplementedError

    def predict(self, values: Values, rough: bool = False) -> FloatArray:
        """Return the data alone. `rough` ones serve only to rank trials, and may be cheaper."""
        return self.linearize(values)[0]

    def with_own_error(self, noise: FloatArray, scale: float) -> FloatArray:
        """Return the standard deviations of data of some `scale`, from their `noise` and the model's own error."""
        return np.maximum(noise, _ROUNDING * scale)

    def part(self, values: Values) -> "Model | None":
        """Return a far cheaper model near some values, if there is one. The unknowns that it lacks act linearly."""
        return None

    def offsets(self, values: Values) -> FloatArray | None:
        """Return rows: changes of the data that nothing determines, such as the constant in a potential."""
        return None

    def constrain(self, old: Values, new: Values) -> Values:
        """Return the nearest values to `new` that are physical, where the priors' limits do not say enough."""
        return new

    def reach(self, values: Values) -> Values:
        """Return the change of each coordinate over which the Jacobian changes altogether. By default its step."""
        return {}

    def renewed(self, values: Values) -> Self:
        """Return the model whose nuisance modes hold near some values, if they depend on those."""
        return self

    @contextmanager
    def left_at(self, values: Values) -> Iterator[None]:
        """After the block, leave whatever the model has lent its values to, such as a user's Functions, at these."""
        yield

    def under(self, priors: Priors) -> Self:
        """Return the model with some other priors. Those that the user has given stay."""
        model = copy(self)
        model.priors = {**self.priors, **{name: prior for name, prior in priors.items() if name not in self.given}}
        return model

    def overridden(self, priors: Priors) -> Self:
        """Return the model with a user's priors in place of its own."""
        if not (priors := {name: prior for name, prior in priors.items() if prior is not self.priors.get(name)}):
            return self
        model, adapted = copy(self), dict(self.priors)
        for name, prior in priors.items():
            if name not in adapted:
                known = ", ".join(map(repr, adapted))
                raise InputError(f"there is a prior for {name!r}, {prior!r}, but the model's unknowns are {known}")
            try:
                adapted[name] = prior.in_place_of(old := adapted[name])
                np.broadcast_to(adapted[name].table.mean, old.table.mean.shape)
            except ValueError as error:
                has = f"the shape {old.table.mean.shape}, and lies in the limits of {old!r}"
                raise InputError(f"the prior for {name!r} does not suit it: it has {has} ({error})") from None
        model.priors, model.given = adapted, self.given | set(priors)
        return model

    def shaped(self, values: Mapping[str, Any]) -> Values:
        """Return a user's values as arrays of the unknowns' shapes, with the nominal ones for those that they lack."""
        shaped = dict(self.nominal)
        for name in shaped.keys() & values.keys():
            prior = self.priors[name]
            shape = prior.table.mean.shape
            try:
                value = np.array(values[name], dtype=float)
                shaped[name] = value.reshape(-1, *shape) if prior.repeated else value + np.zeros(shape)
                np.broadcast_to(shaped[name], shaped[name].shape[: prior.repeated] + shape)
            except (TypeError, ValueError):
                raise InputError(f"{name} = {values[name]!r}: it must be numbers of the shape {shape}") from None
        return shaped

    def within_priors(self, values: Values) -> Values:
        """Return the nearest values that the priors allow."""
        return {name: self.priors[name].nearest(value) for name, value in self.adopted(values).items()}

    def adopted(self, values: Values) -> Values:
        """Return the values of a model with other priors or other data, as far as this one has the same unknowns."""
        adopted = dict(self.nominal)
        for name, prior in self.priors.items():
            if prior.repeated:
                adopted[name] = values[name]
            elif np.size(values[name]) in (1, np.size(adopted[name])):
                adopted[name] = np.where(prior.table.sd > 0, values[name], adopted[name])[()]
        return adopted


def checked_priors(priors: Any) -> Priors:
    """Refuse anything but priors by name."""
    if not isinstance(priors, Mapping):
        raise InputError(f"priors must map each unknown's name to its prior, but they are {priors!r}")
    for name, prior in priors.items():
        if not isinstance(prior, Prior):
            raise InputError(f"the prior for {name!r} is {prior!r}; use one of cp.prior, such as Normal")
    return priors


@dataclass(frozen=True, eq=False)
class Trial:
    """Values worth trying. Of trials whose `place` differs by less than 1, only the best is followed."""

    values: Values
    place: FloatArray


class Moves(Protocol):
    """How the search may change the rows of the repeated unknown `block`, whose number lies from `least` to `most`.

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
