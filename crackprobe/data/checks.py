"""Whether readings belong to a case."""

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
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
        fault = pole_fault(readings.abmn, int(row), count) or reading_fault(readings.abmn[row].tolist(), count, pins)
        raise InputError(f"{readings.place(int(row))}: {fault or 'the current is 0'}")


def pole_fault(abmn: IntArray | FloatArray, row: int, count: int) -> str | None:
    """Return the refusal of a row that has a remote pole, which pyGIMLi numbers 0 in files and -1 in arrays.

    A pole fills a whole column, or comes up only as b or n. Any other 0 suggests electrodes counted from 0,
    and so does any 0 if the last of the `count` electrodes is never named.
    """
    lowest = abmn.min()
    if lowest not in (0, -1) or lowest not in abmn[row]:
        return None
    a, b, m, n = (abmn == lowest).T
    if lowest == 0 and not any(is_pole.all() for is_pole in (a, b, m, n)) and (a.any() or m.any()):
        return None
    pole = (
        f"electrode {lowest:g} is a remote pole, which needs a real electrode in the case; add one where that lead "
        "is attached, and write its number here"
    )
    if lowest == 0 and abmn.max() < count:
        return f"electrodes are numbered from 1, so add 1 to each if yours start at 0. Otherwise {pole}"
    return f"{pole} (electrodes are numbered from 1)"
