"""Better radii for a probe's rings of pins."""

import logging
from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.spatial.distance import pdist

from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.errors import InputError
from crackprobe.runtime.progress import progress
from crackprobe.sizing.real.bounds import uncertainty

log = logging.getLogger(__name__)

# Spring pins come on a pitch of 1 mm, which is this share of a usual tip.
_SPACING = 0.2
# The strides of the search, in tips. The last is about as fine as a probe is made.
_STRIDES = (0.12, 0.04)
# A move must lower the uncertainty by this much, which is 0.1% of the standard deviations.
_GAIN = 0.004
# The most sweeps over the rings at each stride. One that moves none costs nothing when it is repeated.
_SWEEPS = 6


def with_radii(case: Case, radii: Sequence[float]) -> Case:
    return case.updated({f"array.{k}.radius": radius for k, radius in enumerate(radii, 1)})


def closest(case: Case) -> float:
    """Return the least distance between two electrodes on one face."""
    faces = [[electrode.middle for electrode in case.electrodes if electrode.sheet == face] for face in (0, 1)]
    return min(float(pdist(np.array(places)).min()) for places in faces if len(places) > 1)


def better_radii(case: Case, layout: Readings, spacing: float | None = None) -> list[float]:
    """Return radii near the case's that size its weld, and a doubtful one, better with the same readings.

    No ring grows past the largest, as the probe has to fit the part, and pins stay `spacing` apart. It is a compass
    search: each ring moves in turn, alone or with those inside it, so a probe that cannot be built is never tried.
    """
    tip = case.process_for("improving the radii").tip
    radii = np.array([ring.radius for ring in case.array], dtype=float)
    spacing = min(_SPACING * tip, closest(case)) if spacing is None else spacing
    if not 0 < spacing <= closest(case) * (1 + 1e-9):
        raise InputError(f"spacing {spacing:g}: it must lie between 0 and the {closest(case):.3g} that the pins have")
    widest, digits, tried = radii.max(), 2 - int(np.floor(np.log10(tip))), {tuple(radii): uncertainty(case, layout)}

    def cost(trial: tuple[float, ...]) -> float:
        if trial not in tried:
            try:
                probe = with_radii(case, trial)
                fits = max(trial) <= widest and closest(probe) >= spacing * (1 - 1e-9)
                tried[trial] = uncertainty(probe, layout) if fits else np.inf
            except InputError:  # such as a pin off its sheet
                tried[trial] = np.inf
            log.info("radii %s: uncertainty %.3f", np.array(trial), tried[trial])
        return tried[trial]

    groups = np.unique(np.vstack([np.eye(len(radii)), radii <= radii[:, None]]), axis=0)
    with progress("design", len(_STRIDES) * _SWEEPS) as advance:
        for done, (stride, _) in enumerate(product(_STRIDES, range(_SWEEPS))):
            advance(done, "moving the rings")
            for group, sign in product(groups, (-1, 1)):
                trial = np.where(group, np.round(radii + sign * stride * tip, digits), radii)
                if cost(tuple(trial)) < cost(tuple(radii)) - _GAIN:
                    radii = trial
    return radii.tolist()
