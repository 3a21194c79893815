"""From a fit to the records that the results of ideal and of real welds share."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.inverse.result import Fit, FitResult
from crackprobe.model.four_point import SHIFTS, MovableElectrodeModel
from crackprobe.model.ideal.joint import MEASURES, WELDS
from crackprobe.model.real.blocks import FUSED
from crackprobe.model.sheets import CONDUCTIVITY, OPENING, THICKNESS
from crackprobe.sizing.estimate import Estimate, FittedElectrode, FittedWeld, Sheets

# An electrode is stray at this many tolerances from its place.
_STRAY = 4.0


def weld_estimate(result: FitResult[Any], welds: Sequence[FittedWeld], fit: Fit) -> Estimate:
    sheets, data, pins = _sheets(result), result.measurement.data, _electrodes(result)
    return Estimate(tuple(welds), fit, sheets, {}, data, result.residuals, noise=result.noise, electrodes=pins)


def sampled(draws: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    """Return the draws of each weld's size, as "size 1" and so on, and then those of the other unknowns."""
    others = {name: values for name, values in draws.items() if name not in (FUSED, WELDS)}
    sizes = draws[FUSED] if FUSED in draws else draws[WELDS] @ MEASURES[1 if draws[WELDS].shape[-1] == 2 else 2][-1]
    return {**{f"size {number}": size for number, size in enumerate(sizes.T, 1)}, **others}


def stray_notes(result: FitResult[Any]) -> Iterator[str]:
    for fitted in _electrodes(result):
        if fitted.stray:
            yield f"{off_its_place(result, fitted.electrode - 1)}, far outside its tolerance"


def off_its_place(result: FitResult[Any], index: int) -> str:
    distance = np.linalg.norm(result.minimum.values[SHIFTS][index])
    return f"electrode {index + 1} is {distance:.2g}{result.measurement.case.unit_suffix} off its place"


def _sheets(result: FitResult[Any]) -> Sheets:
    values, factor = result.minimum.values, result.sd_factor
    thickness_sd, opening_sd, log_sd = (result.minimum.sd(name) * factor for name in (THICKNESS, OPENING, CONDUCTIVITY))
    conductivity = np.resize(np.exp(values[CONDUCTIVITY]), len(thickness_sd))
    return Sheets(
        thickness=tuple(values[THICKNESS].tolist()),
        thickness_sd=tuple(thickness_sd.tolist()),
        opening=float(values[OPENING][0]),
        opening_sd=float(opening_sd[0]),
        conductivity=tuple(conductivity.tolist()),
        conductivity_sd=tuple((conductivity * log_sd).tolist()),
    )


def _electrodes(result: FitResult[Any]) -> tuple[FittedElectrode, ...]:
    """Return the electrodes' places, if they were fitted."""
    if not isinstance(result.model, MovableElectrodeModel) or not result.model.tolerances.any():
        return ()
    case, shifts = result.measurement.case, result.minimum.values[SHIFTS]
    places = np.add(shifts, [electrode.middle for electrode in case.electrodes]).tolist()
    sd = (result.minimum.sd(SHIFTS) * result.sd_factor).tolist()
    tolerance = result.model.tolerances if SHIFTS in result.model.given else case.tolerance.electrode
    stray = (np.abs(shifts).max(axis=1) > _STRAY * tolerance).tolist()
    return tuple(FittedElectrode(k + 1, tuple(places[k]), tuple(sd[k]), stray[k]) for k in range(len(places)))
