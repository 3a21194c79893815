"""From a fit to the records that the results of ideal and of real welds share."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.inverse.contract import Values
from crackprobe.model.four_point import SHIFTS, MovableElectrodeModel
from crackprobe.model.sheets import CONDUCTIVITY, OPENING, THICKNESS
from crackprobe.sizing.estimate import Estimate, Fit, FittedElectrode, FittedWeld, Sheets
from crackprobe.sizing.result import FitResult

# An electrode is stray at this many tolerances from its place.
_STRAY = 4.0


def weld_estimate(
    result: FitResult[Any], values: Values, welds: Sequence[FittedWeld], fit: Fit, noise: FloatArray
) -> Estimate:
    """Return the estimate with some `welds`, and the sheets at the `values` that go with them."""
    sheets, electrodes = _sheets(result, values), _electrodes(result)
    return Estimate(
        tuple(welds), fit, sheets, {}, result.measurement.data, result.residuals, noise=noise, electrodes=electrodes
    )


def stray_notes(result: FitResult[Any]) -> Iterator[str]:
    for fitted in _electrodes(result):
        if fitted.stray:
            yield f"{off_its_place(result, fitted.electrode - 1)}, far outside its tolerance"


def off_its_place(result: FitResult[Any], index: int) -> str:
    distance = np.linalg.norm(result.minimum.values[SHIFTS][index])
    return f"electrode {index + 1} is {distance:.2g}{result.measurement.case.unit_suffix} off its place"


def _sheets(result: FitResult[Any], values: Values) -> Sheets:
    thickness_sd, opening_sd, log_sd = (
        result.minimum.sd(name) * result.sd_factor for name in (THICKNESS, OPENING, CONDUCTIVITY)
    )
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
    stray = (np.abs(shifts).max(axis=1) > _STRAY * case.tolerance.electrode).tolist()
    return tuple(FittedElectrode(k + 1, tuple(places[k]), tuple(sd[k]), stray[k]) for k in range(len(places)))
