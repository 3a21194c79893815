"""From traces or readings to the indicator and the profile."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from crackprobe.arrays import ComplexArray, FloatArray
from crackprobe.case import Case, Slab
from crackprobe.data import Readings, Traces
from crackprobe.data.faces import place_samples
from crackprobe.data.laws import Law
from crackprobe.data.noise import Roughness
from crackprobe.errors import InputError, warn
from crackprobe.kelvin.boundary import Boundary
from crackprobe.kelvin.convolution import Convolution
from crackprobe.kelvin.crossing import TracesCrossing
from crackprobe.kelvin.electrodes import ElectrodeProfile, SectionOperator, crossing_settings
from crackprobe.kelvin.integral import ProbingFunction, Quadrature
from crackprobe.kelvin.operator import Operator
from crackprobe.kelvin.plate import ProbeMap, probe_plate
from crackprobe.kelvin.profile import (
    Later,
    Profile,
    largest_tau,
    log_modulus,
    log_noise_gain,
    slope,
    slope_changes,
    slope_sd,
)
from crackprobe.kelvin.readings import probe_readings, readings_indicator
from crackprobe.kelvin.settings import Settings, choose, probing_line
from crackprobe.kelvin.sheets import Sheets
from crackprobe.kelvin.tips import Tips
from crackprobe.runtime.parallel import one_thread

# Relative noise from which the paper's greater height gives the better profile.
NOISY = 1e-5
# Even clean data have errors of this relative size, smooth enough to pass for signal.
_LEAST_NOISE = 1e-7
# The log of the factor by which the integrand may exceed the integral before rounding alone decides.
_LOST_TO_ROUNDING = 30.0
# Up to so many heights, a tau is small enough to show the strength of the tips and not that of the errors.
_SMALL_TAU = 3.0
# So many draws of the noise give a spread to 9%.
_DRAWS = 64
# Samples refute the stated noise if their roughness differs from it by more than this factor.
_REFUTED = 3.0


@dataclass(frozen=True)
class _Sampling:
    """Traces and their case as a cache key: equal where slab and sample points are."""

    key: tuple[object, ...]
    traces: Traces = field(compare=False)
    case: Case = field(compare=False)

    @classmethod
    def of(cls, traces: Traces, case: Case) -> "_Sampling":
        return cls((case.slab_for("probing"), case.units, traces.points.shape, traces.points.tobytes()), traces, case)


@lru_cache(maxsize=1)
def _roughness(sampling: _Sampling) -> Roughness:
    return Roughness(*place_samples(sampling.traces, sampling.case.slab_for("probing")))


@lru_cache(maxsize=3)
def _set_up(sampling: _Sampling, settings: Settings) -> tuple[Boundary, Operator | Convolution, FloatArray]:
    boundary = Boundary(sampling.traces, sampling.case, settings)
    slab, tau = sampling.case.slab_for("probing"), np.array(settings.tau)
    xi = probing_line(slab, settings)
    gain = log_noise_gain(tau, xi[:, -1] - slab.levels[0]) + np.log(slab.length / len(boundary.pieces[0].rows)) / 2
    return boundary, (Convolution if boundary.is_long else Operator)(boundary, xi, tau), gain


@lru_cache(maxsize=2)
def _unit_noise(sampling: _Sampling, settings: Settings) -> ComplexArray:
    """Return the scaled indicators of draws of white noise of 1 V in u."""
    boundary, operator, _ = _set_up(sampling, settings)
    draws = np.random.default_rng(0).standard_normal((_DRAWS, len(sampling.traces.u)))
    return operator.of_potentials(np.array([boundary.weighted(replace(sampling.traces, u=u))[1] for u in draws]))


def _noise_of_tips(traces: Traces, case: Case, roughness: float) -> float:
    """Return the stated noise, unless there is none or the samples refute it, as those of a clean simulation do."""
    stated = case.noise.sd(float(np.abs(traces.u).max()))
    return stated if roughness / _REFUTED < stated < roughness * _REFUTED else roughness


def _slab(case: Case) -> Slab:
    """The method needs no model of the welds, and the traces show the dents. It needs two sheets of one size."""
    slab = case.slab_for("probing")
    if len(slab.thickness) > 2:
        raise InputError("slab.thickness: probing looks for one crack between two sheets, and this case has three")
    if not slab.length:
        raise InputError(
            "slab.outline: probing integrates over two sheets of one size; give length and width in its place"
        )
    return slab


def checked_traces(data: Traces) -> Traces:
    if not data.g.any() or np.ptp(data.u) == 0:
        raise InputError(f"{data.source}: g is 0 or u is constant throughout, so there is nothing to probe")
    return data


def is_noisy(traces: Traces, case: Case) -> bool:
    """Tell whether traces show enough noise to matter to a profile."""
    return _noise(_Sampling.of(traces, case))[1]


def _noise(sampling: _Sampling) -> tuple[float, bool]:
    """Return the standard deviation of the noise in u, and whether it matters to a profile."""
    u = sampling.traces.u
    noise, scale = _roughness(sampling)(u), float(np.ptp(u)) / 2
    return max(noise, _LEAST_NOISE * scale), bool(noise > NOISY * scale)


def probe(
    data: Traces | Readings | Sequence[Traces],
    case: Case,
    *,
    tau: ArrayLike | None = None,
    height: float | None = None,
    varying: bool = True,
    delta: float | None = None,
    conductivity: Law | None = None,
) -> Profile | ProbeMap:
    """Run the enclosure method on a slab, for a profile in 2D and a map in 3D. See `crackprobe.probe`."""
    slab = _slab(case)
    found: Profile | ProbeMap
    if isinstance(data, Readings):
        found = probe_readings(data, case, tau, height, delta, conductivity)
    elif not isinstance(data, Traces) or conductivity is not None:
        if delta is not None:
            raise InputError("delta goes with the paper's procedure, for one drive on a cold slab; leave out samples")
        drives = [data] if isinstance(data, Traces) else data
        found = _through_the_crossing(drives, case, crossing_settings(slab, tau, height), conductivity)
        if not found.covered.any():
            warn(f"{drives[0].source}: the samples are too sparse or too noisy to show a tip anywhere")
    else:
        sampling = _Sampling.of(checked_traces(data), case)
        noise, noisy = _noise(sampling)
        settings = choose(slab, noisy, tau, height, varying, delta)
        if settings.tau[-1] * (1 / (settings.height - slab.levels[0]) - 1 / settings.height) > _LOST_TO_ROUNDING:
            warn(f"tau = {settings.tau[-1]:g} is so large for height {settings.height:g} that rounding hides the crack")
        if slab.dimension == 3:
            return probe_plate(data, case, settings)
        higher = None if noisy or height else choose(slab, True, tau, height, varying, delta)
        found = _as_in_the_paper(sampling, settings, noise, higher)
        for message in _set_up(sampling, settings)[0].messages:
            warn(f"{data.source}: {message}")
    if isinstance(found, Profile) and (tau is not None or not isinstance(found, ElectrodeProfile)):
        _warn_beyond(found.tau[-1], found.tau_limit, float(found.height.min()))
    return found


def _as_in_the_paper(sampling: _Sampling, settings: Settings, noise: float, higher: Settings | None) -> Profile:
    traces, case, slab = sampling.traces, sampling.case, sampling.case.slab_for("probing")
    boundary, operator, gain = _set_up(sampling, settings)
    taus, scaled = np.array(settings.tau), operator.scaled(*boundary.weighted(traces))
    logs = log_modulus(scaled, operator.exponent)
    x, heights = probing_line(slab, settings).T

    def found() -> Tips:
        crossed = _through_the_crossing([traces], case, crossing_settings(slab, None, None), None)
        tips = crossed._later["found"]
        return replace(tips, apart=tips.apart | ~crossed.covered)

    def tau_limit() -> float:
        if taus[0] > _SMALL_TAU * settings.height:
            return _tau_limit(sampling, settings)
        level = (heights == heights.min()) & (np.abs(x) < max(x[-1] - 2 * settings.height, x[-1] / 2))
        signal = logs[level, 0].max() if level.any() else logs[len(x) // 2, 0]
        return largest_tau(taus[0], signal - np.log(noise) - gain[len(x) // 2, 0], settings.height, slab.levels[0])

    later = Later(
        scaled=lambda: scaled,
        deviations=lambda: (
            _noise_of_tips(traces, case, noise) * slope_changes(taus, scaled, _unit_noise(sampling, settings))
        ),
        found=found,
        tau_limit=tau_limit,
        higher=lambda: higher and _as_in_the_paper(sampling, higher, noise, None),
    )
    return Profile(x, heights, taus, logs, slope(taus, logs), slope_sd(taus, np.log(noise) + gain - logs), _later=later)


def _tau_limit(sampling: _Sampling, settings: Settings) -> float:
    small = Settings((settings.height, 2 * settings.height), settings.height, False, settings.delta)
    return _as_in_the_paper(sampling, small, _noise(sampling)[0], None).tau_limit


def _warn_beyond(tau: float, limit: float, height: float) -> None:
    if tau > limit:
        warn(
            f"tau = {tau:g} is beyond the {limit:.2g} that these data carry at height {height:g}, so their noise, "
            "spacing or accuracy decide the slope; lower tau or raise the height"
        )


def _through_the_crossing(
    drives: Sequence[Traces], case: Case, settings: Settings, law: Law | None
) -> ElectrodeProfile:
    if (slab := case.slab_for("probing")).dimension == 3 and law is None:
        raise InputError("several drives are combined on a section; in 3D, probe each one's traces by itself")
    sheets, xi = Sheets(case, law), probing_line(slab, settings)
    sd = [_noise_of_tips(one, case, _noise(_Sampling.of(checked_traces(one), case))[0]) for one in drives]
    with one_thread():
        crossing = TracesCrossing(drives, sd, case, sheets)
        sampled = crossing.sampled(xi[:, 0], 2 * slab.thickness[0])
        return SectionOperator(crossing, xi, np.array(settings.tau), sampled).profile(crossing.data, 1.0)


def slab_indicator(
    data: Traces | Readings,
    case: Case,
    xi: FloatArray,
    tau: FloatArray,
    delta: float | None,
    bearing: float,
    v: ProbingFunction | None,
) -> ComplexArray:
    """See `crackprobe.indicator`."""
    slab = _slab(case)
    top, bottom = slab.levels
    is_above = xi[:, -1] > 1.01 * top
    if isinstance(data, Readings):
        if v is not None or not is_above.all():
            raise InputError(f"{data.source}: readings take only the Kelvin function, at points above the top face")
        return readings_indicator(data, case, xi, tau, delta, bearing)
    if v is not None:
        boundary = Boundary(checked_traces(data), case, choose(slab, False, None, None, False, delta))
        return Quadrature(boundary.nodes, boundary.normals, *boundary.weighted(data)).of_function(v, xi, tau)
    # Unlike sheets add the top one's mirror image.
    lowest = min(bottom, -top * (len(set(slab.conductivities)) > 1))
    outward = xi - xi.clip([*(-slab.extent / 2), lowest], [*(slab.extent / 2), top])
    outward[is_above, :-1] = 0.0
    if (distance := np.linalg.norm(outward, axis=1)).min() <= 0.01 * top:
        raise InputError(f"xi = {xi[distance.argmin()].tolist()} is not outside the slab, by 1% of the top's height")
    settings = replace(choose(slab, False, None, top + distance.min(), False, delta), tau=tuple(tau.tolist()))
    if not is_above.all():
        boundary = Boundary(checked_traces(data), case, settings, distance.min())
        return Quadrature(boundary.nodes, boundary.normals, *boundary.weighted(data)).of_discs(
            xi, outward, tau, bearing
        )
    boundary = Boundary(checked_traces(data), case, settings)
    if slab.dimension == 2 and tau[-1] > _SMALL_TAU * settings.height:
        _warn_beyond(tau[-1], _tau_limit(_Sampling.of(data, case), settings), settings.height)
    operator = Operator(boundary, xi, tau, bearing)
    return operator.scaled(*boundary.weighted(data)) * np.exp(operator.exponent)
