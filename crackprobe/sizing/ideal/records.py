"""From a fit's unknowns to the records of its result."""

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.inverse.intervals import covariances
from crackprobe.inverse.problem import Minimum
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.joint import MEASURES, WELDS
from crackprobe.model.ideal.readings import CONTACTS, ReadingsModel
from crackprobe.sizing.estimate import FittedWeld, Nugget, Span

# A measure is weak if its standard deviation exceeds this share of the thickness, or had to be widened this much.
WEAK_SHARE, _WEAK_WIDENING = 0.25, 2.0
# The chi-square, with 2 degrees of freedom, past which a nugget is not round.
_NOT_ROUND = 12.0


def welds(
    model: IdealModel, minimum: Minimum, factor: float = 1.0, widening: FloatArray | None = None
) -> list[FittedWeld]:
    """Return the welds. All standard deviations are multiplied by `factor`, and each measure's by its `widening`."""
    measures = MEASURES[model.lateral]
    values, blocks = minimum.values[WELDS] @ measures.T, covariances(minimum, WELDS, measures) * factor**2
    widening = np.ones_like(values) if widening is None else widening
    blocks *= widening[:, :, None] * widening[:, None]
    weak = (blocks.diagonal(axis1=1, axis2=2) > (WEAK_SHARE * model.thickness) ** 2) | (widening > _WEAK_WIDENING)
    record = _span if model.slab.dimension == 2 else _nugget
    return [record(*parts) for parts in zip(values.tolist(), blocks, weak.tolist(), strict=True)]


def contacts(model: IdealModel, minimum: Minimum, factor: float) -> dict[int, tuple[float, float]]:
    """Return the fitted contact impedances in ohm m^2 with their standard deviations, by electrode."""
    if not isinstance(model, ReadingsModel) or not len(model.driven):
        return {}
    values, sd = model.stated_contacts * np.exp(minimum.values[CONTACTS]), minimum.sd(CONTACTS) * factor
    return {k + 1: (float(values[k]), float(values[k] * sd[k])) for k in model.driven.tolist()}


def _span(values: list[float], covariance: FloatArray, weak: list[bool]) -> FittedWeld:
    (left, right, size), sd = values, np.sqrt(covariance.diagonal()).tolist()
    names = tuple(name for name, flag in zip(("left", "right"), weak, strict=False) if flag)
    return Span(left=left, left_sd=sd[0], right=right, right_sd=sd[1], size=size, size_sd=sd[2], weak=names)


def _nugget(values: list[float], covariance: FloatArray, weak: list[bool]) -> FittedWeld:
    sds = np.sqrt(covariance.diagonal()).tolist()
    oval, size = np.array(values[2:4]), values[4]
    excess = float(np.linalg.norm(oval))
    angle = angle_sd = None
    diameter_sd = [float(np.sqrt(np.trace(covariance[2:, 2:])))] * 2
    if oval @ np.linalg.solve(covariance[2:4, 2:4], oval) > _NOT_ROUND:
        along, turn = oval / excess, np.array([-oval[1], oval[0]]) / excess**2
        diameter_sd = [float(np.sqrt(w @ covariance[2:, 2:] @ w)) for w in (np.append(along, 1), np.append(-along, 1))]
        angle = float(np.degrees(np.arctan2(oval[1], oval[0])) / 2 % 180)
        angle_sd = float(np.degrees(np.sqrt(turn @ covariance[2:4, 2:4] @ turn)) / 2)
    flags = {"center": any(weak[:2]), "diameter": any(weak[2:4]), "size": weak[4]}
    return Nugget(
        center=(values[0], values[1]),
        center_sd=(sds[0], sds[1]),
        diameter=(size + excess, size - excess),
        diameter_sd=(diameter_sd[0], diameter_sd[1]),
        angle=angle,
        angle_sd=angle_sd,
        size=size,
        size_sd=sds[4],
        weak=tuple(name for name, flag in flags.items() if flag),
    )
