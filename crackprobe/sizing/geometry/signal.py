"""The data of a user's rig made ready for a fit: less their baseline, with their noise as stated or as it shows."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.data.baseline import matched
from crackprobe.data.checks import check_readings
from crackprobe.data.noise import Roughness
from crackprobe.errors import InputError
from crackprobe.files import read

# Noise is read off the data from at least so many degrees of freedom.
_LEAST_FREEDOM = 10
# Past so many pairs of electrodes, the readings' redundancy is too costly to find.
_MOST_PAIRS = 2500


@dataclass(frozen=True, eq=False)
class Signal:
    """The `data` as fitted. `sd` is each row's noise: `stated`, or else only its shape.

    `baseline` has the voltages that were taken off.
    """

    data: Readings | Traces
    sd: FloatArray
    stated: bool
    baseline: FloatArray | None

    def level(self, residuals: FloatArray) -> float | None:
        """Return the factor on `sd`, if it is stated, or shows in a way that no error of the model has a part in."""
        if self.stated:
            return 1.0
        if isinstance(self.data, Traces):
            rough = Roughness(self.data.points, (self.data.points[:, -1] < 0).astype(int))
            return float(rough(residuals / self.sd)) if len(rough) >= _LEAST_FREEDOM else None
        squares, freedom = _inconsistency(self.data, residuals)
        return float(np.sqrt(squares / freedom) / self.sd[0]) if freedom >= _LEAST_FREEDOM else None


def signal(data: Readings | Traces, case: Case) -> Signal:
    if isinstance(data, Readings):
        check_readings(data, case)
    elif case.electrodes:
        raise InputError(f"{data.source}: these are traces, but the case has electrodes, which give readings")
    states = [data]
    if case.baseline is not None:
        states.append(matched(read(case.baseline.file, case), data))
    own = [getattr(state, "sd", None) for state in states]
    variance = sum(
        case.noise.by_row(state.u) ** 2 + (0 if sd is None else sd**2) for state, sd in zip(states, own, strict=True)
    )
    change = replace(data, u=data.u - sum(state.u for state in states[1:]))
    if not (scale := float(np.ptp(change.u) if isinstance(data, Traces) else np.abs(change.u).max())):
        raise InputError(f"{data.source}: " + ("it equals its baseline" if len(states) > 1 else "it shows no voltage"))
    stated = case.noise.stated or own[0] is not None
    sd = np.maximum(np.sqrt(variance), 1e-9 * scale) if stated else np.full(len(data.u), scale)
    return Signal(change, sd, stated, states[1].u if len(states) > 1 else None)


def _inconsistency(readings: Readings, u: FloatArray) -> tuple[float, int]:
    """Return the squares of the part of `u` that no resistances between the electrodes can give, and its freedom.

    Repeats, reciprocal pairs and all other sums that must close are in it.
    """
    a, b, m, n = readings.abmn.T
    ends = np.sort(np.array([[m, a], [m, b], [n, a], [n, b]]), axis=1)
    pairs, columns = np.unique(ends[:, 0] * (ends.max() + 1) + ends[:, 1], return_inverse=True)
    if len(pairs) > _MOST_PAIRS:
        return 0.0, 0
    weights, rows = np.outer([1, -1, -1, 1], readings.i), np.tile(np.arange(len(u)), 4)
    table = csr_array((weights.ravel(), (rows, columns.ravel())), (len(u), len(pairs)))
    squares, directions = np.linalg.eigh((table.T @ table).toarray())
    seen = squares > 1e-10 * squares.max()
    left = u - table @ (directions[:, seen] / squares[seen] @ (directions[:, seen].T @ (table.T @ u)))
    return float(left @ left), len(u) - int(seen.sum())
