"""What a fit reports."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from math import floor, log10
from typing import Any, Literal

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Slab, Weld
from crackprobe.data import Readings, Traces
from crackprobe.inverse.posterior import Posterior
from crackprobe.inverse.result import CONFIDENCE, Fit

type Verdict = Literal["pass", "fail", "undecided"]
type Measure = Literal["fused", "bonded"]


@dataclass(frozen=True, kw_only=True)
class FittedWeld:
    """A weld's size. `weak` names what the data barely constrain; `verdict` is None unless a limit was given.

    `hollow` is the length inside it that may well be unfused, and does not count toward a pass. `measure` says what
    the size is: "fused", or under a coating that can braze "bonded", which counts the braze too.
    """

    size: float
    size_sd: float
    weak: tuple[str, ...] = ()
    hollow: float = 0.0
    verdict: Verdict | None = None
    measure: Measure = "fused"

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of the size."""
        return max(self.size - CONFIDENCE * self.size_sd, 0.0), self.size + CONFIDENCE * self.size_sd

    @property
    def assured(self) -> float:
        """The size that is held against a limit: the interval's lower end, less what may be hollow."""
        return max(self.interval[0] - self.hollow, 0.0)

    @property
    def weld(self) -> Weld:
        """The same weld as a case would state it."""
        raise NotImplementedError

    @property
    def middle(self) -> FloatArray:
        """The centre, in the plane of the crack."""
        return self.weld.middle

    def distance(self, point: FloatArray) -> float:
        """Return how far a point lies outside the weld, along the line to its centre."""
        weld = self.weld
        offset = point - weld.middle
        reach = np.linalg.norm(np.linalg.solve(weld.axes, offset))
        return float(np.linalg.norm(offset) * (1 - 1 / reach)) if reach > 1 else 0.0


@dataclass(frozen=True, kw_only=True)
class Span(FittedWeld):
    """A weld in 2D, between two crack tips."""

    left: float
    left_sd: float
    right: float
    right_sd: float

    @property
    def weld(self) -> Weld:
        return Weld(span=(self.left, self.right))

    @property
    def middle(self) -> FloatArray:
        return np.array([(self.left + self.right) / 2])

    def distance(self, point: FloatArray) -> float:
        return max(self.left - float(point[0]), float(point[0]) - self.right, 0.0)


@dataclass(frozen=True, kw_only=True)
class Nugget(FittedWeld):
    """A weld in 3D. `diameter` is (major, minor); `angle`, in degrees from x, is None where it may be round."""

    center: tuple[float, float]
    center_sd: tuple[float, float]
    diameter: tuple[float, float]
    diameter_sd: tuple[float, float]
    angle: float | None
    angle_sd: float | None

    @property
    def weld(self) -> Weld:
        diameter = (self.size, self.size) if self.angle is None else self.diameter
        return Weld(center=self.center, diameter=diameter, angle=self.angle or 0.0)


@dataclass(frozen=True, kw_only=True)
class SpotWeld(Nugget):
    """What is fused at one `interface` of a real weld, with its 95% interval from `size_low` to `size_high`.

    `size_sd` is that of a normal distribution with as wide an interval. `findings` name what shows: "undersized",
    "stuck", "no weld", "pore", "deep dent" or "probe off the weld". `dent` is the top dent's depth. `dents` (top and
    bottom), `zone` and `ring` are as a case states them; the data fix them far less well than the size. `pore` is the
    diameter of a central void, which is `hollow` too once it exceeds the process's `void_limit`.
    """

    interface: int
    size_low: float
    size_high: float
    findings: tuple[str, ...]
    dent: float
    dent_sd: float
    dents: tuple[dict[str, float], ...]
    zone: dict[str, float]
    ring: dict[str, float]
    pore: float = 0.0

    @property
    def interval(self) -> tuple[float, float]:
        return self.size_low, self.size_high

    @property
    def weld(self) -> Weld:
        table: dict[str, Any] = {"interface": self.interface, "center": self.center, "diameter": self.size}
        table |= {"pore": self.pore, "ring": self.ring}
        if self.interface == 1:
            table |= {"zone": self.zone, "dent": {**self.dents[0], "depth": [dent["depth"] for dent in self.dents]}}
        return Weld.from_dict(table)

    def distance(self, point: FloatArray) -> float:
        return max(float(np.linalg.norm(point - self.center)) - self.size / 2, 0.0)


@dataclass(frozen=True)
class FittedElectrode:
    """An electrode's fitted place. A `stray` one lies far outside its tolerance."""

    electrode: int
    center: tuple[float, ...]
    center_sd: tuple[float, ...]
    stray: bool


@dataclass(frozen=True)
class LeftOut:
    """A row of the data, counted from 1, that the fit left out, and its line in the file."""

    row: int
    line: int | None


@dataclass(frozen=True)
class Sheets:
    """The fitted slab, with a thickness and a conductivity for each sheet, from the top."""

    thickness: tuple[float, ...]
    thickness_sd: tuple[float, ...]
    opening: float
    opening_sd: float
    conductivity: tuple[float, ...]
    conductivity_sd: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Estimate:
    """The welds from left to right, or under [process] from the top.

    `data` holds the rows that were fitted, and `residuals` what is left of their u.
    `contacts` maps each electrode whose contact impedance was fitted to its value and standard deviation.
    `blind` says that no weld was found, but that the data might well have missed one.
    `noise` is the standard deviation of each row. `electrodes` is empty unless their places were fitted.
    `posterior` is that of the likeliest explanation, in the model's own unknowns.
    """

    welds: tuple[FittedWeld, ...]
    fit: Fit
    slab: Sheets
    contacts: dict[int, tuple[float, float]]
    data: Traces | Readings = field(repr=False)
    residuals: FloatArray = field(repr=False)
    least: float | None = None
    blind: bool = False
    noise: FloatArray = field(repr=False, kw_only=True)
    electrodes: tuple[FittedElectrode, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    posterior: Posterior | None = field(default=None, repr=False, kw_only=True)

    @property
    def verdict(self) -> Verdict | None:
        """The worst of the welds' verdicts. Finding no weld fails, unless one might have gone unseen."""
        if self.least is None:
            return None
        verdicts = {weld.verdict for weld in self.welds} or {"undecided" if self.blind else "fail"}
        if not self.fit.ok:
            return "undecided"
        return "fail" if "fail" in verdicts else "undecided" if "undecided" in verdicts else "pass"

    def weld_at(self, spot: Any, slack: float = 0.0) -> FittedWeld | None:
        """Return the weld that holds the point `spot`, or else the nearest one within `slack` of it."""
        point = np.atleast_1d(spot)
        distances = [fitted.distance(point) for fitted in self.welds]
        return self.welds[int(np.argmin(distances))] if distances and min(distances) <= slack else None

    def to_dict(self) -> dict[str, Any]:
        """Return what `crackprobe locate --json` prints."""
        contacts = [{"electrode": k, "contact": value, "contact_sd": sd} for k, (value, sd) in self.contacts.items()]
        parts: dict[str, Any] = {
            "welds": [asdict(weld) for weld in self.welds],
            "fit": asdict(self.fit),
            "slab": asdict(self.slab),
        }
        parts |= {"electrodes": [*map(asdict, self.electrodes)], "left_out": [*map(asdict, self.left_out)]}
        return {**parts, "contacts": contacts, "least": self.least, "verdict": self.verdict}


def measure_of(slab: Slab) -> Measure:
    """Return what the data give: a braze conducts as fused metal does."""
    return "bonded" if slab.can_braze else "fused"


def with_sd(value: float, sd: float) -> str:
    """Write a value to the second digit of its standard deviation."""
    digits = max(1 - floor(log10(sd)), 0)
    return f"{value:.{digits}f} +- {sd:.{digits}f}"


def spot_text(spot: Iterable[float]) -> str:
    """Write a place as `--spot` takes it."""
    return ",".join(f"{x:g}" for x in spot)
