"""The two kinds of data: traces of a current density, and readings between electrodes."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.case.parts import Noise
from crackprobe.errors import InputError
from crackprobe.runtime.output import write_text


@dataclass(frozen=True, eq=False)
class Data:
    """What traces and readings share: a voltage `u` a row, and where the rows came from.

    `log_column` is the title of a column of their file that would cut them into frames, if it has one.
    """

    source: str = field(default="the data", kw_only=True)
    lines: IntArray | None = field(default=None, kw_only=True, repr=False)
    log_column: str | None = field(default=None, kw_only=True, repr=False)

    if TYPE_CHECKING:  # a field of each kind, where it comes last

        @property
        def u(self) -> FloatArray: ...

    def columns(self) -> dict[str, Any]:
        """Return the columns of its CSV file."""
        raise NotImplementedError

    def place(self, row: int) -> str:
        """Name a row in a message."""
        return f"{self.source}, " + (f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}")

    def take(self, rows: IntArray) -> Self:
        """Return some of the rows."""
        part = copy(self)  # rows that passed the checks need not pass them again
        vars(part).update({name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)})
        return part if part.u.ndim == 1 and len(part.u) else replace(part)

    def with_noise(
        self, relative: float, seed: int | tuple[int, ...] = 0, *, absolute: float = 0.0, proportional: float = 0.0
    ) -> Self:
        """Return a copy with Gaussian noise added to u.

        Its parts add in squares: `relative` * max |u|, `absolute` volts, and `proportional` * each row's own |u|.
        """
        draws = np.random.default_rng(seed).standard_normal(len(self.u))
        sd = np.hypot(np.hypot(relative * np.abs(self.u).max(), absolute), proportional * self.u)
        changes: dict[str, Any] = {"u": self.u + sd * draws}
        return replace(self, **changes)

    def with_case_noise(self, noise: Noise, seed: int | None = None) -> Self:
        """Return a copy with the noise that a case states, by default from its seed."""
        parts = {"absolute": noise.absolute, "proportional": noise.proportional}
        return self.with_noise(noise.relative, noise.seed if seed is None else seed, **parts)

    def write(self, path: str | Path) -> None:
        """Write a CSV file that reads back exactly."""
        columns = self.columns()
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        write_text(path, ",".join(columns) + "\n" + "".join(",".join(map(repr, row)) + "\n" for row in rows))

    def _check_arrays(self, table: str, widths: tuple[int, ...], *vectors: str) -> None:
        """Turn the named fields into arrays of floats, of one length and finite. A masked entry is refused."""
        masks = {}
        for name in (table, *vectors):
            try:
                given = getattr(self, name)
                given = given if isinstance(given, np.ndarray) else np.ma.asarray(given)
                if np.iscomplexobj(given):
                    raise TypeError
                masks[name] = np.ma.getmask(given)
                object.__setattr__(self, name, np.asarray(given, dtype=float))
            except (TypeError, ValueError):
                raise InputError(f"{self.source}: {name} must be an array of real numbers") from None
        rows = getattr(self, table)
        if rows.ndim != 2 or rows.shape[1] not in widths or not len(rows):
            raise InputError(f"{self.source}: {table} needs rows of {' or '.join(map(str, widths))} numbers")
        for name in (table, *vectors):
            values = getattr(self, name)
            if name != table and values.shape != (len(rows),):
                raise InputError(f"{self.source}: {name} needs one number for each of the {len(rows)} rows")
            if masks[name].any():
                raise InputError(
                    f"{self.place(int(np.nonzero(masks[name])[0][0]))}: {name} is masked; "
                    "leave the masked rows out of every array"
                )
            if not (finite := np.isfinite(values)).all():
                raise InputError(f"{self.place(int(np.nonzero(~finite)[0][0]))}: {name} is not a finite number")


@dataclass(frozen=True, eq=False)
class Traces(Data):
    """Samples of the boundary: `points` in the case's units, current density `g` inward, potential `u`."""

    points: FloatArray
    g: FloatArray
    u: FloatArray
    # The finite elements lie above the data, so `simulation`, which exports this class to users, supplies this.
    _sample: ClassVar[Callable[[Any, Case, Any], "Traces"]]

    def __post_init__(self) -> None:
        self._check_arrays("points", (2, 3), "g", "u")

    @staticmethod
    def from_function(u: Any, case: Case, g: Any = None) -> "Traces":
        """Return the traces of a potential that you have solved for, ready for `probe`, `indicator` and `locate`.

        Collective: every rank gets them.

        Args:
            u: A `dolfinx.fem.Function` in volts, on any mesh of the case's body, with lengths in the case's units.
            case: It says where the faces are.
            g: The current density into the faces, in A/m^2: a function as for `simulate`, or a `Function`.
                By default it is the case's [drive].
        """
        return Traces._sample(u, case, g)

    def columns(self) -> dict[str, Any]:
        return {**dict(zip("xyz", self.points.T, strict=False)), "g": self.g, "u": self.u}


@dataclass(frozen=True, eq=False)
class Readings(Data):
    """Rows `abmn` of electrode numbers from 1: current `i` enters at a and leaves at b, and u = U_m - U_n.

    `sd`, if the instrument gives it, is the standard deviation of each u, in volts.
    """

    abmn: IntArray
    i: FloatArray
    u: FloatArray
    sd: FloatArray | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        self._check_arrays("abmn", (4,), "i", "u", *(() if self.sd is None else ("sd",)))
        if self.sd is not None and (self.sd <= 0).any():
            raise InputError(f"{self.place(int(np.argmax(self.sd <= 0)))}: sd must be greater than 0")
        if (broken := self.abmn % 1 != 0).any():
            raise InputError(f"{self.place(int(np.nonzero(broken)[0][0]))}: electrode numbers must be whole")
        object.__setattr__(self, "abmn", self.abmn.astype(int))

    def columns(self) -> dict[str, Any]:
        columns = {**dict(zip("abmn", self.abmn.T, strict=True)), "i": self.i, "u": self.u}
        return columns if self.sd is None else {**columns, "sd": self.sd}
