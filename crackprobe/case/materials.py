"""Sheet metals and coatings, by the names on a drawing."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from math import log, sqrt
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from crackprobe.case.tables import listed

# In S/m, from the handbooks' 5.90e-8 ohm m at 20 C.
ZINC = 1 / 5.90e-8
# The share of the zinc that the gun strips from the faces under a dent's floor. It is an assumption.
STRIPPED = 0.8


@dataclass(frozen=True)
class Material:
    """The range of resistivity at 20 C, in 1e-8 ohm m, that holds 95% of a grade's sheets."""

    low: float
    high: float

    @property
    def conductivity(self) -> float:
        """The geometric middle of the range, in S/m."""
        return 1e8 / sqrt(self.low * self.high)

    @property
    def log_sd(self) -> float:
        """The standard deviation of ln(conductivity), of which the range spans four."""
        return log(self.high / self.low) / 4


_FROM_HANDBOOKS = {
    "mild": Material(14.2, 14.2),
    "304": Material(72, 72),
    "5182": Material(5.6, 6.2),
    "5754": Material(5.2, 5.2),
    "6016": Material(3.2, 3.6),
    "copper": Material(1.72, 1.72),
    "nickel": Material(9.6, 9.6),  # Nickel 200 sheet; the pure element has 6.99
}
# These are estimates, for which we have no source.
_ASSUMED = {
    "if": Material(11, 14),
    "hsla": Material(15, 22),
    "dp600": Material(22, 28),
    "dp780": Material(26, 33),
    "dp980": Material(28, 38),
    "trip": Material(35, 45),
    "22mnb5": Material(25, 30),
}
MATERIALS = _FROM_HANDBOOKS | _ASSUMED
# The zinc on each face, in metres. These too are assumptions: nominal masses, shared evenly between the faces.
COATINGS = {"none": 0.0, "z100": 7e-6, "z140": 10e-6, "z275": 19e-6, "g60": 13e-6, "g90": 19e-6, "ze50/50": 5e-6}


def _names(given: Any) -> Any:
    """A grade such as 304 may be written as a number."""
    return [str(name).strip().lower() if type(name) in (str, int) else name for name in listed(given)]


def _among(known: Mapping[str, object], otherwise: str) -> AfterValidator:
    def check(names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in known:
                close = " or ".join(map(repr, difflib.get_close_matches(name, known)))
                cure = f"did you mean {close}?" if close else f"the names are {', '.join(known)}."
                raise ValueError(f"unknown name {name!r}; {cure} {otherwise}")
        return names

    return AfterValidator(check)


Materials = Annotated[tuple[str, ...], BeforeValidator(_names), _among(MATERIALS, "For others, state the conductivity")]
Coatings = Annotated[tuple[str, ...], BeforeValidator(_names), _among(COATINGS, "For other zinc, take the nearest")]
