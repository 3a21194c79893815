"""The enclosure method on any plane body, with the probing point led round it.

At a probing point xi with the outward normal n, both as complex numbers, v = exp(tau w) with w = -n / (x - xi). Where
the growing disc first meets the crack at its tip, I tends to C exp(tau w) / sqrt(tau), with the tip's w. So the slope
of log |I| gives the disc, 1 / 2s = Re w, and the slope of the phase gives the point of its rim that touches the tip.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crackprobe.arrays import BoolArray, ComplexArray, FloatArray
from crackprobe.data import Traces
from crackprobe.data.outline import Side, check_covered, encloses, place_on_outline, size_of
from crackprobe.errors import InputError
from crackprobe.kelvin.contour import Contour
from crackprobe.kelvin.profile import log_modulus, slope
from crackprobe.kelvin.settings import TAU_COUNT, checked_taus

POINTS = 48
# These numbers were tuned on compact-tension specimens with cracks of 14, 22, 30, 38 and 44 mm, and on four discs.
# The probing height, in sizes of the body. From afar, the tip stands out best against the rest of the crack.
HEIGHT = 2.0
# The range of tau, as the log of the factor by which v falls from the outline to the middle of the body.
_DECAY = (0.25, 12.0)
# A tau is used while |I| is this many times its error.
_CLEAR = 10.0
# A touching point has settled if, as tau grows by half, it moves by less than this share of its depth in the body.
_SETTLED = 0.25
# The tip is the median of so many of the best settled points.
_BEST = 5


@dataclass(frozen=True, eq=False)
class OutlineProfile:
    """What the probing points `xi` round a plane body show. Where noise hides the crack, a point's values are NaN.

    Attributes:
        normals: The outward unit normals. Each disc has its centre at xi - normal / (2 phi).
        phi: The slope 1 / 2s of log |I sqrt(tau)|, over the largest taus that the errors of the data allow.
        touching: Where each disc touches the crack.
        drift: How far that point moves as tau grows by half.
        used: Which discs give the tip.
        sides: The outline, without the crack.
    """

    xi: FloatArray
    normals: FloatArray
    tau: FloatArray
    log_indicator: FloatArray
    phi: FloatArray
    touching: FloatArray
    drift: FloatArray
    used: BoolArray
    sides: Sequence[Side]

    @property
    def tip(self) -> FloatArray | None:
        """The crack's tip as x and y, or None if no disc settles on a point inside the body."""
        return np.median(self.touching[self.used], axis=0) if self.used.any() else None

    @property
    def tips(self) -> FloatArray:
        """The tip as a row, if there is one."""
        return np.empty((0, 2)) if self.tip is None else self.tip[None]

    @property
    def tips_low(self) -> FloatArray:
        """The lower ends of the tip's intervals in x and y, which include the method's own error."""
        return self.tips - self._error

    @property
    def tips_high(self) -> FloatArray:
        """The upper ends."""
        return self.tips + self._error

    @property
    def _error(self) -> float:
        """If a touching point settles as 1 / sqrt(tau), it has this many drifts still to go. The discs scatter too."""
        if self.tip is None:
            return 0.0
        scatter = np.median(np.linalg.norm(self.touching[self.used] - self.tip, axis=1))
        return float(self.drift[self.used].mean() / (1.5**0.5 - 1) + scatter)

    def to_dict(self) -> dict[str, Any]:
        """Return what `crackprobe probe --json` prints."""
        arrays = {
            name: getattr(self, name)
            for name in ("xi", "normals", "tau", "phi", "touching", "drift", "tips_low", "tips_high")
        }
        lists = {name: np.ma.masked_invalid(values).tolist() for name, values in arrays.items()}
        tip = None if self.tip is None else self.tip.tolist()
        return {**lists, "used": self.used.tolist(), "tip": tip}


def probe_outline(
    traces: Traces, sides: Sequence[Side], resistivity: float, tau: ArrayLike | None, height: float | None
) -> OutlineProfile:
    """Probe from `height` outside the body's convex hull. `resistivity` turns g into volts per unit of length."""
    placed, size = place_on_outline(traces, sides), size_of(sides)
    check_covered(placed, traces.source)
    height = HEIGHT * size if height is None else height
    if not 0.05 * size <= height <= 100 * size:
        raise InputError(f"height {height:g}: it is measured from the outline; give {size / 20:g} to {100 * size:g}")
    default = np.linspace(*_DECAY, TAU_COUNT) / (1 / height - 1 / (height + size / 2))
    taus, contour = checked_taus(default if tau is None else tau), Contour(traces, placed, resistivity)
    xi, normals = _round_the_hull(contour.points, height)
    scaled, errors = map(
        np.array, zip(*(contour.indicator(*at, taus, 1 / height) for at in zip(xi, normals, strict=True)), strict=True)
    )
    logs = log_modulus(scaled, taus / height)
    exponents = logs + np.log(taus) / 2 + 1j * np.unwrap(np.angle(scaled))
    clear = np.abs(scaled) > _CLEAR * errors
    w, earlier = np.array([_slopes(taus, *row) for row in zip(exponents, clear, strict=True)]).T
    with np.errstate(invalid="ignore"):
        touching, drift = xi - normals / w, np.abs(1 / w - 1 / earlier)
    used = _settled(touching, drift, sides, contour.points)
    xi_xy, normals_xy, touching_xy = (np.column_stack([z.real, z.imag]) for z in (xi, normals, touching))
    return OutlineProfile(xi_xy, normals_xy, taus, logs, w.real, touching_xy, drift, used, sides)


def _round_the_hull(outline: ComplexArray, height: float) -> tuple[ComplexArray, ComplexArray]:
    """Return evenly spaced points `height` outside the convex hull, and their normals. No metal lies nearer to them."""
    angles = np.linspace(0, 2 * np.pi, 721)
    path = np.array([outline[(outline / n).real.argmax()] + height * n for n in np.exp(1j * angles)])
    arc = np.append(0.0, np.cumsum(np.abs(np.diff(path))))
    steps = np.arange(POINTS) * arc[-1] / POINTS
    return np.interp(steps, arc, path), np.exp(1j * np.interp(steps, arc, angles))


def _slopes(tau: FloatArray, exponents: ComplexArray, clear: BoolArray) -> list[complex]:
    """Return the complex slope over the last third of the taus that stand clear of the errors, and the third before."""
    start = int(clear.argmax())
    end = start + int(np.append(clear[start:], False).argmin())
    windows = [(tau >= share * tau[end - 1] / 1.5) & (tau <= share * tau[end - 1]) for share in (1, 1 / 1.5)]
    if not clear.any() or min(window.sum() for window in windows) < 2:
        return [complex(np.nan, np.nan)] * 2
    return [complex(*slope(tau[k], np.array([exponents[k].real, exponents[k].imag]))) for k in windows]


def _settled(touching: ComplexArray, drift: FloatArray, sides: Sequence[Side], outline: ComplexArray) -> BoolArray:
    """Flag the best settled points. A disc that meets the crack's mouth or flank first gives a point near the mouth."""
    seen, unrest = np.flatnonzero(np.isfinite(drift)), np.full(len(drift), np.inf)
    inside = seen[encloses(np.vstack([side.edges for side in sides]), touching[seen])]
    unrest[inside] = drift[inside] / np.abs(touching[inside, None] - outline).min(axis=1)
    settled = np.flatnonzero(unrest < _SETTLED)
    return np.isin(np.arange(len(drift)), settled[unrest[settled].argsort()[:_BEST]])
