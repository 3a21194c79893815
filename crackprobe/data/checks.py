"""Whether readings belong to a case."""

import numpy as np

from crackprobe.case import Case
from crackprobe.case.case import reading_fault
from crackprobe.data.records import Readings
from crackprobe.errors import InputError


def check_readings(readings: Readings, case: Case) -> None:
    """Refuse the first reading that the case's electrodes cannot have given."""
    count = len(case.electrodes)
    if not count:
        raise InputError(f"{readings.source}: these are electrode readings, but the case has no [[electrode]]")
    a, b, m, n = readings.abmn.T
    suspect = (readings.abmn.min(axis=1) < 1) | (readings.abmn.max(axis=1) > count) | (a == b) | (m == n)
    pins = case.pins
    for measuring in (m, n) if pins else ():
        suspect |= ((measuring == a) | (measuring == b)) & np.isin(measuring, list(pins))
    for row in np.flatnonzero(suspect | (readings.i == 0))[:1]:
        fault = reading_fault(readings.abmn[row].tolist(), count, pins) or "the current is 0"
        raise InputError(f"{readings.place(int(row))}: {fault}")
