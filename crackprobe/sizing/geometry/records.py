"""What a fit of the user's own geometry reports."""

from dataclasses import asdict, dataclass, field
from typing import Any

from crackprobe.arrays import FloatArray
from crackprobe.data import Readings, Traces
from crackprobe.data.field import Body
from crackprobe.inverse.posterior import Posterior
from crackprobe.inverse.result import Fit
from crackprobe.sizing.estimate import LeftOut


@dataclass(frozen=True)
class Unknown:
    """A fitted value and its standard deviation, in the case's units."""

    value: float
    sd: float


@dataclass(frozen=True)
class Tracked(Unknown):
    """In a frame of a log it also has a `rate`, its derivative by the label, if the labels are rising numbers."""

    rate: float | None = None
    rate_sd: float | None = None


@dataclass(frozen=True)
class GeometryFit(Fit):
    """`residual` is the norm of the residuals over that of the data, or with a baseline over that of their change."""

    residual: float = 0.0


@dataclass(frozen=True, eq=False)
class GeometryEstimate:
    """Each `unknown` by its name. `data` holds the rows that were fitted, less the baseline, with their `noise`.

    `body` is the fitted mesh with its conductivities, and `electrodes` has their middles. In a frame of `monitor`,
    these two are from the last finite-element solve, which was for values close by. `correlation` has that of
    each two unknowns by their names, and `posterior` all else. A frame that was fitted with its whole log has `errors`
    in its place: for each unknown its own standard deviation, and then its part of each error that frames share.
    """

    unknown: dict[str, Unknown]
    fit: GeometryFit
    data: Traces | Readings = field(repr=False)
    residuals: FloatArray = field(repr=False)
    noise: FloatArray = field(repr=False)
    body: Body = field(repr=False)
    electrodes: FloatArray = field(repr=False)
    left_out: tuple[LeftOut, ...] = ()
    correlation: dict[str, dict[str, float]] = field(default_factory=dict, repr=False, kw_only=True)
    posterior: Posterior | None = field(default=None, repr=False, kw_only=True)
    errors: FloatArray | None = field(default=None, repr=False, kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        """Return what `crackprobe locate --json` prints."""
        unknown = {name: dict(vars(fitted)) for name, fitted in self.unknown.items()}
        left_out = [*map(asdict, self.left_out)]
        return {"unknown": unknown, "correlation": self.correlation, "fit": dict(vars(self.fit)), "left_out": left_out}
