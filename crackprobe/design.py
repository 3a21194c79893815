"""Before anything is measured: how well will these electrodes size a weld, and which readings are worth taking?"""

from dataclasses import asdict, dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.case.protocols import protocol
from crackprobe.data import Readings, Traces
from crackprobe.data.drives import sine_density
from crackprobe.data.faces import default_samples
from crackprobe.errors import InputError
from crackprobe.parallel import one_thread
from crackprobe.sizing import FittedWeld, least_size
from crackprobe.sizing.forecast import bounds, most_informative

MAX_PICKED = 1000
# More candidates than this are sampled, with a fixed seed.
_MAX_CANDIDATES = 12_000
# TWI's target diameter of a spot weld, over the root of the thinner sheet in mm.
_TARGET_FACTOR = 5.0


@dataclass(frozen=True, eq=False)
class Design:
    """The assumed welds from left to right, with the standard deviations that each set of readings would give.

    `planned` is for the case's own drive or readings, `picked` for the rows `abmn`, and `adjacent` for as many
    readings spread evenly over the adjacent protocol.
    """

    planned: list[FittedWeld] | None
    picked: list[FittedWeld] | None = None
    adjacent: list[FittedWeld] | None = None
    abmn: IntArray | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return what `crackprobe design --json` prints."""
        sets = {"planned": self.planned, "picked": self.picked, "adjacent": self.adjacent}
        welds = {name: None if own is None else [asdict(weld) for weld in own] for name, own in sets.items()}
        return {**welds, "abmn": None if self.abmn is None else self.abmn.tolist()}


def design(case: Case, count: int | None = None) -> Design:
    """Predict each weld's standard deviation under the case's noise and tolerances, and pick the best readings.

    Args:
        case: Its welds are the ones to expect. Without any, one of the size 5 sqrt(t) is assumed at the origin.
        count: How many readings to pick. If the case plans none, twice the number of electrodes by default.
    """
    slab, electrodes = case.ideal_slab("design"), len(case.electrodes)
    if not case.noise.stated:
        raise InputError("design needs the noise level to expect; add relative = ... or absolute = ... under [noise]")
    if not case.welds:
        if case.units is None:
            raise InputError("design needs a weld to expect; add a [[weld]]")
        size = least_size(case, None, _TARGET_FACTOR)
        case = case.updated({"weld": [{"center": [0.0] * (slab.dimension - 1), "diameter": size}]})
    if (count is not None or case.drive is None) and electrodes < 4:
        raise InputError(f"picking readings needs at least 4 electrodes, and the case has {electrodes}")
    if count is not None and not 1 <= count <= MAX_PICKED:
        raise InputError(f"count {count}: pick from 1 to {MAX_PICKED} readings")
    with one_thread():
        if case.drive is not None:
            points = default_samples(slab, sides=False)
            g = np.where(
                points[:, -1] > 0, *(sine_density(case.drive, slab)(sheet, points[:, :-1]) for sheet in (0, 1))
            )
            return Design(bounds(Traces(points, g, 0 * g), case))
        planned = Design(None if case.readings is None else _predicted(case.abmn, case))
        if count is None and case.readings is not None:
            return planned
        count = count or 2 * electrodes
        candidates = _candidates(electrodes)
        abmn = candidates[most_informative(_layout(candidates, case), case, count)]
        return replace(
            planned, picked=_predicted(abmn, case), adjacent=_predicted(adjacent(case, count), case), abmn=abmn
        )


def adjacent(case: Case, count: int) -> IntArray:
    """Return `count` readings spread evenly over the adjacent protocol."""
    rows = protocol("adjacent", case.electrodes)
    return rows[np.arange(count) * len(rows) // count]


def _layout(abmn: IntArray, case: Case) -> Readings:
    nothing: FloatArray = np.zeros(len(abmn))
    return Readings(abmn, nothing + (case.readings.current if case.readings else 1.0), nothing)


def _predicted(abmn: IntArray, case: Case) -> list[FittedWeld]:
    return bounds(_layout(abmn, case), case)


def _candidates(electrodes: int) -> IntArray:
    """Return the readings on four different electrodes, one of each reciprocal pair."""
    if electrodes**4 / 8 < 2 * _MAX_CANDIDATES:
        sets = np.array(list(combinations(range(electrodes), 4)))
    else:
        draws = np.random.default_rng(0).random((_MAX_CANDIDATES // 3, electrodes))
        sets = np.unique(np.sort(draws.argsort(axis=1)[:, :4]), axis=0)
    return 1 + sets[:, [[0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2]]].reshape(-1, 4)
