"""`design`: the Cramer-Rao bound for the planned readings, and for better ones."""

from collections.abc import Sequence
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
from crackprobe.runtime.parallel import one_thread
from crackprobe.simulation import simulate
from crackprobe.sizing import FittedWeld, least_size, specimens
from crackprobe.sizing.geometry.method import GeometryMethod
from crackprobe.sizing.geometry.records import Unknown
from crackprobe.sizing.real.radii import better_radii, with_radii
from crackprobe.sizing.strategies import weld_method_for

MAX_PICKED = 1000
# The readings that are picked by default for each electrode, and the most candidates that are ranked.
_IDEAL, _REAL = (2, 12_000), (4, 3000)
# TWI's target diameter of a spot weld, over the root of the thinner sheet in mm.
_TARGET_FACTOR = 5.0
_NO_NOISE = "design needs the noise level to expect; add relative = ... or absolute = ... under [noise]"


@dataclass(frozen=True, eq=False)
class Design:
    """The assumed welds, with the standard deviations that each set of readings would give.

    `planned` is for the case's own drive or readings, `improved` for those with the rings at other `radii`, `picked`
    for the rows `abmn`, and `adjacent` for as many readings spread evenly over the adjacent protocol. The welds run
    from left to right. Under [process] they are the interfaces from the top, each with the interval to expect.
    A case with [unknown] has no welds, and gets each `unknown` with its standard deviation.
    """

    planned: Sequence[FittedWeld] | None
    picked: Sequence[FittedWeld] | None = None
    adjacent: Sequence[FittedWeld] | None = None
    abmn: IntArray | None = None
    improved: Sequence[FittedWeld] | None = None
    radii: list[float] | None = None
    unknown: dict[str, Unknown] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return what `crackprobe design --json` prints."""
        sets = {"planned": self.planned, "improved": self.improved, "picked": self.picked, "adjacent": self.adjacent}
        welds = {name: None if listed is None else [*map(asdict, listed)] for name, listed in sets.items()}
        if self.unknown is not None:
            return {"unknown": {name: asdict(bound) for name, bound in self.unknown.items()}}
        return {**welds, "abmn": None if self.abmn is None else self.abmn.tolist(), "radii": self.radii}


def design(case: Case, count: int | None = None, *, improve: bool = False, spacing: float | None = None) -> Design:
    """Predict each weld's standard deviation under the case's noise and tolerances, and pick the best readings.

    Args:
        case: Its welds are the ones to expect. Without any, one of the size 5 sqrt(t) is assumed at the origin, or
            with [process] a usual one under the probe.
        count: How many readings to pick. If the case plans none, 2 for each electrode, or with [process] 4.
        improve: With [process], find better radii for the [[array]] rings. Readings are then picked for those.
        spacing: How close `improve` may bring two pins. By default a fifth of the tip, or as close as they are.
    """
    if case.unknown:
        return _of_unknowns(case, picking=count is not None or improve or spacing is not None)
    case, electrodes = _with_welds(case), len(case.electrodes)
    if (count is not None or case.drive is None) and electrodes < 4:
        raise InputError(f"picking readings needs at least 4 electrodes, and the case has {electrodes}")
    if count is not None and not 1 <= count <= MAX_PICKED:
        raise InputError(f"count {count}: pick from 1 to {MAX_PICKED} readings")
    if improve and (case.process is None or case.readings is None or not case.array):
        raise InputError("improving the radii needs a case with [process], [[array]] rings and [readings]")
    if spacing is not None and not improve:
        raise InputError("a spacing limits the improving of the radii; ask for that too, or leave it out")
    with one_thread():
        if case.drive is not None:
            return Design(weld_method_for(case, "design").expected(_traces(case)))
        result = Design(None if case.readings is None else _predicted(case.abmn, case))
        if improve:
            radii = better_radii(case, _layout(case.abmn, case), spacing)
            case = with_radii(case, radii)
            result = replace(result, improved=_predicted(case.abmn, case), radii=radii)
        if count is None and case.readings is not None:
            return result
        each, most = _REAL if case.process else _IDEAL
        count, candidates = count or each * electrodes, _candidates(electrodes, most)
        abmn = candidates[weld_method_for(case, "design").most_informative(_layout(candidates, case), count)]
        return replace(
            result, picked=_predicted(abmn, case), adjacent=_predicted(adjacent(case, count), case), abmn=abmn
        )


def adjacent(case: Case, count: int) -> IntArray:
    """Return `count` readings spread evenly over the adjacent protocol."""
    rows = protocol("adjacent", case.electrodes)
    return rows[np.arange(count) * len(rows) // count]


def _of_unknowns(case: Case, picking: bool) -> Design:
    if picking:
        raise InputError(
            "with [unknown], design predicts for the case's own readings; it does not pick or improve them"
        )
    if not case.noise.stated:
        raise InputError(_NO_NOISE)
    layout = _layout(case.abmn, case) if case.electrodes else simulate(case)
    with one_thread():
        return Design(None, unknown=GeometryMethod(case, "design", {}).expected(layout))


def _with_welds(case: Case) -> Case:
    """Return the case with the welds to expect."""
    slab = case.slab_for("design") if case.process else case.ideal_slab("design")
    if not case.noise.stated:
        raise InputError(_NO_NOISE)
    if case.welds:
        return case
    if case.units is None or (size := least_size(case, None, _TARGET_FACTOR)) is None:
        raise InputError("design needs a weld to expect; add a [[weld]]")
    center = specimens.probe_middle(case) if case.process else np.zeros(slab.dimension - 1)
    return case.updated({"weld": specimens.typical_welds(case, center, size)})


def _traces(case: Case) -> Traces:
    slab = case.slab_for("design")
    assert case.drive is not None
    points = default_samples(slab, sides=False)
    g = np.where(points[:, -1] > 0, *(sine_density(case.drive, slab)(sheet, points[:, :-1]) for sheet in (0, 1)))
    return Traces(points, g, 0 * g)


def _layout(abmn: IntArray, case: Case) -> Readings:
    nothing: FloatArray = np.zeros(len(abmn))
    return Readings(abmn, nothing + (case.readings.current if case.readings else 1.0), nothing)


def _predicted(abmn: IntArray, case: Case) -> Sequence[FittedWeld]:
    return weld_method_for(case, "design").expected(_layout(abmn, case))


def _candidates(electrodes: int, most: int) -> IntArray:
    """Return the readings on four different electrodes, one of each reciprocal pair, or a seeded sample of them."""
    if electrodes**4 / 8 < 2 * most:
        sets = np.array(list(combinations(range(electrodes), 4)))
    else:
        draws = np.random.default_rng(0).random((most // 3, electrodes))
        sets = np.unique(np.sort(draws.argsort(axis=1)[:, :4]), axis=0)
    return 1 + sets[:, [[0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2]]].reshape(-1, 4)
