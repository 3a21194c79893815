"""The current density that drives a slab: from a function, the case, or samples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from crackprobe.case import Case, Slab
from crackprobe.data import Traces
from crackprobe.data.drives import SAMPLED_SLACK, Density, function_density, sampled_density, sine_density
from crackprobe.data.faces import place_samples
from crackprobe.errors import InputError
from crackprobe.fem.prisms.stack import Stack

# The share of net current that is put down to integrating a formula in 2D.
_FORMULA_SLACK = 1e-4


@dataclass(frozen=True, eq=False)
class _CurrentDensity:
    """A current density, the share of net current to forgive it, and its name."""

    density: Density
    slack: float
    name: str


def drive_of(
    case: Case, stack: Stack | None, slab: Slab, like: Traces | None, drive: Callable[..., Any] | None
) -> _CurrentDensity:
    if drive is not None:
        slack = _FORMULA_SLACK if slab.dimension == 2 else SAMPLED_SLACK
        return _CurrentDensity(function_density(drive, slab), slack, "the drive")
    if case.drive is not None:
        return _CurrentDensity(sine_density(case.drive, slab), _FORMULA_SLACK, "[drive]")
    if like is None:
        raise InputError("the case has nothing to simulate; add a [drive], or electrodes and [readings]")
    if stack is not None:  # samples give the current through the face itself, which a dent stretches
        points, panel = place_samples(like, slab)
        like = replace(like, g=like.g * stack.relief(points[:, :-1], panel)[1])
    return _CurrentDensity(sampled_density(like, slab), SAMPLED_SLACK, like.source)
