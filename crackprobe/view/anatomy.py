"""The parts of a real joint as pictures need them: its dented sheets, its zones and the welds to show."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case, Electrode, Weld
from crackprobe.case.weld import sinking
from crackprobe.sizing import FittedWeld, SpotWeld

# Sheets of unknown outline are drawn this many times as far out as the welds and the electrodes reach.
_BEYOND = 3.0


def is_in_doubt(weld: FittedWeld) -> bool:
    """Tell whether a weld is undecided, unless it is surely a fused ring, whose drawing shows the void."""
    return weld.verdict == "undecided" and not (weld.hollow and weld.measure == "fused" and weld.interval[0])


def drawn(fitted: FittedWeld) -> Weld:
    """Return a fitted weld's parts, less an undecided nugget and a ring that carries next to no current."""
    if isinstance(fitted, SpotWeld) and is_in_doubt(fitted):
        fitted = replace(fitted, size=0.0, diameter=(0.0, 0.0), pore=0.0)
    apart = isinstance(fitted, SpotWeld) and "no weld" in fitted.findings
    return fitted.weld.model_copy(update={"ring": None}) if apart else fitted.weld


def bounded(case: Case) -> Case:
    """Return the case, with sheets that end somewhere out of sight if their outline is unknown."""
    if case.slab is None or case.slab.is_bounded:
        return case
    reaches = [np.abs(electrode.middle).max() + electrode.axes[0, 0] for electrode in case.electrodes]
    far = _BEYOND * max([*reaches, *(np.abs(weld.middle).max() + reach(weld) for weld in case.welds)])
    return case.model_copy(update={"slab": case.slab.model_copy(update={"length": 2 * far, "width": 2 * far})})


def faces(case: Case, sheet: int, points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the heights of a sheet's lower and upper face at points of the plan."""
    slab = case.slab_for("a picture")
    high, low = slab.heights[sheet]
    top, bottom = (sinking(case.welds, face, points) for face in (0, 1))
    return low + bottom * (sheet == len(slab.thickness) - 1), high - top * (sheet == 0)


def face_under(case: Case, electrode: Electrode, points: FloatArray) -> FloatArray:
    """Return the height, at points of the plan, of the outer face that an electrode stands on."""
    if electrode.face == "top":
        return faces(case, 0, points)[1]
    return faces(case, len(case.slab_for("a picture").thickness) - 1, points)[0]


def level(case: Case, weld: Weld) -> float:
    """Return the height of the middle of a weld's crack."""
    if case.slab is None:
        return 0.0
    return case.slab.heights[weld.interface - 1][1] - case.slab.opening / 2


def reach(weld: Weld) -> float:
    """Return the radius that holds all of a weld."""
    footprint = float(np.linalg.norm(weld.footprint - weld.middle, axis=1).max())
    return max([footprint, *(part.reach for part in (weld.dent, weld.zone) if part is not None)])


def examined(case: Case, welds: Sequence[Weld]) -> list[Weld]:
    """Return the welds that reach under the electrodes, or all if none does. The nearest to their middle is first."""
    if case.slab is None or not case.electrodes:
        return list(welds)
    places = np.array([electrode.middle for electrode in case.electrodes])
    low, high = places.min(axis=0), places.max(axis=0)
    near = [weld for weld in welds if np.linalg.norm(weld.middle - np.clip(weld.middle, low, high)) < reach(weld)]
    return sorted(near or welds, key=lambda weld: float(np.linalg.norm(weld.middle - places.mean(axis=0))))
