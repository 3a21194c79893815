"""From electrode readings to the indicator, and the profile or the map. What depends on the probe alone is kept."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from crackprobe.arrays import BoolArray, ComplexArray, FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.data.checks import check_readings
from crackprobe.data.laws import Law
from crackprobe.data.repeats import Repeats
from crackprobe.errors import InputError, warn
from crackprobe.kelvin.crossing import LEAST_ERROR, ReadingsCrossing
from crackprobe.kelvin.electrodes import ElectrodeProfile, SectionOperator, crossing_settings, transform
from crackprobe.kelvin.grid import GridOperator
from crackprobe.kelvin.rim import ProbeMap
from crackprobe.kelvin.settings import Settings, probing_line
from crackprobe.kelvin.sheets import Sheets
from crackprobe.runtime.parallel import one_thread

# Readings whose noise is not stated are taken to have this share of max |u|.
_USUAL_NOISE = 1e-3
# The regularization follows the noise in steps of this factor, so that the frames of one weld share their set-up.
_NOISE_STEP = 4.0
# A map's step and its margin round the measuring electrodes, in thicknesses, and its most points along a side.
_MAP_STEP, _MAP_MARGIN, _MOST_POINTS = 0.3, 2.0, 200


@dataclass(frozen=True)
class _Probe:
    """A case's sheets and electrodes with some rows and the scale of their noise, as a cache key."""

    key: tuple[object, ...]
    law: Law | None
    case: Case = field(compare=False)
    abmn: np.ndarray = field(compare=False)
    sd: FloatArray = field(compare=False)


def probe_readings(
    data: Readings, case: Case, tau: ArrayLike | None, height: float | None, delta: float | None, law: Law | None
) -> ElectrodeProfile | ProbeMap:
    """See `probe`."""
    probe, resistances, noise = _prepared(data, case, delta, law)
    slab = case.slab_for("probing")
    settings = crossing_settings(slab, tau, height)
    if slab.dimension == 3:
        with one_thread():
            found = _grid_operator(probe, settings).map(resistances, noise)
        for message in _map_warnings(found, case):
            warn(f"{data.source}: {message}")
        return found
    profile = _operator(probe, settings).profile(resistances, noise)
    for message in _coverage_warnings(profile.x, profile.covered, case):
        warn(f"{data.source}: {message}")
    return profile


def readings_indicator(
    data: Readings, case: Case, xi: FloatArray, tau: FloatArray, delta: float | None, bearing: float = 0.0
) -> ComplexArray:
    """See `indicator`."""
    probe, resistances, _ = _prepared(data, case, delta, None)
    crossing, slab = _crossing(probe), case.slab_for("probing")
    current = crossing.current(resistances)
    if slab.dimension == 3:
        points = [GridOperator(crossing, slab.extent, [point[:1], point[1:2]], point[2], tau) for point in xi]
        scaled = np.array([np.hstack([point.scaled(current, t, bearing)[:, 0] for point in points]) for t in tau])
    else:
        waves = np.exp(1j * np.outer(xi[:, 0] + slab.length / 2, crossing.k))
        scaled = np.dstack(
            [transform(crossing.k, tau, h) * at @ current.T for h, at in zip(xi[:, 1], waves, strict=True)]
        )
    one = scaled[:, 0] if scaled.shape[1] == 1 else np.linalg.norm(scaled, axis=1) + 0j
    return one.T * np.exp(tau / xi[:, -1:])


def _prepared(data: Readings, case: Case, delta: float | None, law: Law | None) -> tuple[_Probe, FloatArray, float]:
    """Return the probe, the resistances of its rows, and their noise over the probe's."""
    if delta is not None:
        raise InputError("delta goes with traces; to use less of the boundary, leave out those electrodes' readings")
    check_readings(data, case)
    a, b, m, n = data.abmn.T
    idle = np.flatnonzero((m != a) & (m != b) & (n != a) & (n != b))  # the others hold a contact's own voltage
    if not len(idle) or not data.u[idle].any():
        raise InputError(f"{data.source}: no voltage was read between idle electrodes, so there is nothing to probe")
    data = data.take(idle)
    sd = case.noise.by_row(data.u) if data.sd is None else np.hypot(case.noise.by_row(data.u), data.sd)
    combined = Repeats(data).combine(
        data, np.maximum(sd, 1e-9 * sd.max()) if sd.any() else sd + _USUAL_NOISE * np.abs(data.u).max()
    )
    rows, sd = combined.readings, combined.sd / np.abs(combined.readings.i)
    sd = np.maximum(sd, LEAST_ERROR * np.abs(rows.u / rows.i).max())
    typical = float(np.median(sd))
    level = _NOISE_STEP ** np.rint(np.log(typical) / np.log(_NOISE_STEP))
    rounded = level * 2 ** (np.rint(4 * np.log2(sd / typical)) / 4)
    key = case.slab, case.units, case.electrode, case.array, rows.abmn.tobytes(), rounded.tobytes()
    return _Probe(key, law, case, rows.abmn, rounded), rows.u / rows.i, typical / level


@lru_cache(maxsize=2)
@one_thread()
def _crossing(probe: _Probe) -> ReadingsCrossing:
    return ReadingsCrossing(probe.abmn, probe.sd, probe.case, Sheets(probe.case, probe.law))


@lru_cache(maxsize=2)
@one_thread()
def _operator(probe: _Probe, settings: Settings) -> SectionOperator:
    slab = probe.case.slab_for("probing")
    return SectionOperator(_crossing(probe), probing_line(slab, settings), np.array(settings.tau))


@lru_cache(maxsize=2)
@one_thread()
def _grid_operator(probe: _Probe, settings: Settings) -> GridOperator:
    slab = probe.case.slab_for("probing")
    middles = np.array([electrode.middle for electrode in probe.case.electrodes])[np.unique(probe.abmn[:, 2:]) - 1]
    margin, step = _MAP_MARGIN * slab.thickness[0], _MAP_STEP * slab.thickness[0]
    ends = np.clip([middles.min(axis=0) - margin, middles.max(axis=0) + margin], -slab.extent / 2, slab.extent / 2)
    axes = [np.linspace(low, high, int(np.clip((high - low) / step + 1, 4, _MOST_POINTS))) for low, high in ends.T]
    return GridOperator(_crossing(probe), slab.extent, axes, settings.height, np.array(settings.tau))


def _too_sparse(feature: str, case: Case) -> str:
    pitch = f"{case.slab_for('probing').thickness[0]:g}{case.unit_suffix}"
    cure = f"it takes electrodes about one thickness ({pitch}) apart, all read under each drive; or use `locate`"
    return f"the electrodes are too far apart, or the readings too few, to show a {feature} anywhere; {cure}"


def _map_warnings(found: ProbeMap, case: Case) -> list[str]:
    """Say where no rim can show, unless the electrodes cover the slab to within a thickness of its sides."""
    if not found.covered.any():
        return [_too_sparse("rim", case)]
    slab, (i, j) = case.slab_for("probing"), np.nonzero(found.covered)
    box = np.array([[found.x[i.min()], found.y[j.min()]], [found.x[i.max()], found.y[j.max()]]])
    share = len(i) * np.ptp(found.x[:2]) * np.ptp(found.y[:2]) / slab.extent.prod()
    if share >= np.prod(1 - 2 * slab.thickness[0] / slab.extent):
        return []
    within = " and ".join(f"{name} = {low:.3g} to {high:.3g}" for name, (low, high) in zip("xy", box.T, strict=True))
    return [f"the electrodes cover only {share:.0%} of the face, within {within}, and no rim is reported elsewhere"]


def _coverage_warnings(x: FloatArray, covered: BoolArray, case: Case) -> list[str]:
    """Say where no tip can show, unless that is only within a thickness of the slab's ends."""
    thickness = case.slab_for("probing").thickness[0]
    if not covered.any():
        return [_too_sparse("tip", case)]
    if covered[np.abs(x) < x[-1] - thickness].all():
        return []
    edges = np.flatnonzero(np.diff(covered, prepend=False, append=False)).reshape(-1, 2)
    edges = edges[np.diff(edges)[:, 0] >= min(2, np.diff(edges).max())]  # a lone point is not worth naming
    spans = ", ".join(f"{x[first]:.3g} to {x[last - 1]:.3g}" for first, last in edges[:6])
    spans += ", ..." if len(edges) > 6 else ""
    return [f"the electrodes cover only x = {spans}, and no tip is reported elsewhere"]
