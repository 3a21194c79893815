"""Choosing the readings that tell most about the welds, by A-optimal design on a few specimens."""

from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case.parts import Noise
from crackprobe.fit import selection
from crackprobe.fit.problem import Linearization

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
    first = specimens[0].linearization
    voltages, trials = np.abs(first.prediction), []
    for cap in np.quantile(voltages, _CAPS if noise.relative else _CAPS[:1], method="higher"):
        rows = np.flatnonzero(voltages <= cap)
        sd = np.array([specimen.sd(noise, rows) for specimen in specimens])
        tables = [_compressed(*pair, wanted, rows, count) for pair in zip(specimens, sd, strict=True)]
        size = max(map(len, tables))
        jacobians = np.array([np.pad(table, ((0, size - len(table)), (0, 0))) for table in tables])
        scaled, prior = np.pad(measures * first.unknowns.step[wanted], ((0, 0), (0, size - len(wanted)))), np.ones(size)
        chosen = selection.select(jacobians, scaled, prior, count)
        quieter = sd[:, chosen] / [specimen.sd(noise, rows[chosen]) for specimen in specimens]
        trials.append((selection.variance(jacobians[:, :, chosen] * quieter[:, None], scaled, prior), rows[chosen]))
    return np.sort(min(trials, key=lambda trial: trial[0])[1])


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
