"""Choosing the readings that tell most about the welds, by A-optimal design on a few specimens."""

from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case.parts import Noise
from crackprobe.inverse import selection
from crackprobe.inverse.problem import Linearization

# A mix of nuisance unknowns is left out if as many readings at random would give it less chi-square than this.
_FAINT = 0.03
# Relative noise goes with the largest voltage, so a large one harms all the others. These quantiles are tried as caps.
_CAPS = (1.0, 0.9, 0.7, 0.5, 0.3, 0.15)


@dataclass(frozen=True, eq=False)
class Specimen:
    """The model of all candidate readings, linearized at one weld, with its `error` in each and its nuisance modes."""

    linearization: Linearization
    error: FloatArray
    nuisance_modes: FloatArray | None = None

    def sd(self, noise: Noise, rows: IntArray) -> FloatArray:
        """Return the standard deviations of some readings, if only those are taken."""
        return np.hypot(noise.by_row(self.linearization.prediction[rows]), self.error[rows])


def most_informative(
    specimens: list[Specimen], wanted: IntArray, measures: FloatArray, noise: Noise, count: int
) -> IntArray:
    """Return `count` rows, in rising order, that make the variance of `measures` @ x[`wanted`] least."""
    voltages, trials = np.abs(specimens[0].linearization.prediction), []
    for cap in np.quantile(voltages, _CAPS if noise.relative else _CAPS[:1], method="higher"):
        rows = np.flatnonzero(voltages <= cap)
        chosen = rows[selection.select(*_posed(specimens, wanted, measures, noise, rows, count), count)]
        trials.append((uncertainty(specimens, wanted, measures, noise, chosen), np.sort(chosen)))
    return min(trials, key=lambda trial: trial[0])[1]


def uncertainty(
    specimens: list[Specimen], wanted: IntArray, measures: FloatArray, noise: Noise, rows: IntArray
) -> float:
    """Return what a design makes least: the log of that variance from some `rows`, added up over the specimens."""
    return selection.variance(*_posed(specimens, wanted, measures, noise, rows, len(rows)))


def _posed(
    specimens: list[Specimen], wanted: IntArray, measures: FloatArray, noise: Noise, rows: IntArray, count: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the Jacobians, the measures and the prior as `selection` takes them, for `count` of some `rows`."""
    tables = [_compressed(specimen, specimen.sd(noise, rows), wanted, rows, count) for specimen in specimens]
    size, steps = max(map(len, tables)), specimens[0].linearization.unknowns.step[wanted]
    jacobians = np.array([np.pad(table, ((0, size - len(table)), (0, 0))) for table in tables])
    return jacobians, np.pad(measures * steps, ((0, 0), (0, size - len(wanted)))), np.ones(size)


def _compressed(specimen: Specimen, sd: FloatArray, wanted: IntArray, rows: IntArray, count: int) -> FloatArray:
    """Return the whitened Jacobian by the wanted unknowns, and by the strongest mixes of all else.

    Each unknown is scaled to a standard normal prior. That of a wanted one is as wide as its step.
    """
    unknowns, jacobian = specimen.linearization.unknowns, specimen.linearization.jacobian[:, rows]
    rest = np.delete(np.minimum(unknowns.sd, 3 * unknowns.step)[:, None] * jacobian, wanted, axis=0) / sd
    if specimen.nuisance_modes is not None:
        rest = np.vstack([rest, specimen.nuisance_modes[:, rows] / sd])
    strengths, mixes = np.linalg.eigh(rest @ rest.T)
    strong = mixes[:, strengths * count / len(rows) > _FAINT]
    return np.vstack([unknowns.step[wanted, None] * jacobian[wanted] / sd, strong.T @ rest])
