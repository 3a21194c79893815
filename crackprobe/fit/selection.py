"""Choosing the readings that tell most about the welds: greedily, then by exchange."""

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.model.ideal.joint import MEASURES, Neck
from crackprobe.model.ideal.limits import settled
from crackprobe.sizing.forecast import linearize

# The readings have to serve welds of these sizes, over the expected one, and not that alone.
_SIZES = (1.0, 0.7, 1.25)
# What a weld's place and shape count for beside its size: enough that a fit can find it.
_OTHER_MEASURES = 0.1
# Relative noise goes with the largest voltage, so a large one harms all the others. These quantiles are tried as caps.
_CAPS = (1.0, 0.9, 0.7, 0.5, 0.3, 0.15)


def most_informative(candidates: Readings, case: Case, count: int) -> IntArray:
    """Return the rows, in rising order, that make the variance of the welds' sizes least. A row may repeat."""
    problem, expected = linearize(candidates, case)
    joint = expected.joint
    joints = [settled(problem, joint, [Neck(n.middle, n.axes * size) for n in joint.necks]) for size in _SIZES[1:]]
    anchors = [expected, *(problem.anchor(other) for other in joints if len(other.necks) == len(joint.necks))]
    voltages, jacobians = np.abs([a.prediction for a in anchors]), np.array([a.jacobian for a in anchors])
    weights = np.append(np.full(len(MEASURES[problem.each]) - 1, _OTHER_MEASURES), 1.0)
    measures = np.kron(np.eye(len(joint.necks)), np.sqrt(weights)[:, None] * MEASURES[problem.each])
    measures = np.pad(measures, ((0, 0), (0, len(expected.z))))
    prior = np.append(np.full(expected.free, problem.thickness**-2.0), np.ones(len(expected.z)))

    def over_noise(rows: IntArray) -> FloatArray:
        return np.array(
            [own[:, rows] / case.noise.sd(u[rows].max()) for own, u in zip(jacobians, voltages, strict=True)]
        )

    def variance(rows: IntArray) -> float:
        scaled = over_noise(rows)
        covariance = np.linalg.inv(scaled @ scaled.transpose(0, 2, 1) + np.diag(prior))
        return float(np.log(np.trace(measures @ covariance @ measures.T, axis1=1, axis2=2)).sum())

    trials = []
    for cap in np.quantile(voltages[0], _CAPS, method="higher"):
        allowed = np.flatnonzero(voltages[0] <= cap)
        trials.append(allowed[_greedy(over_noise(allowed), measures, prior, count)])
    return np.sort(min(trials, key=variance))


def _greedy(jacobians: FloatArray, measures: FloatArray, prior: FloatArray, count: int) -> IntArray:
    """Add the best reading `count` times; then once over, put the best in place of each.

    Readings are not repeated while there are others, as different ones also test the model.
    """
    chosen: list[int] = []
    for turn in range(2 * count):
        if turn >= count:
            chosen.pop(0)
        taken = jacobians[:, :, chosen]
        covariance = np.linalg.inv(taken @ taken.transpose(0, 2, 1) + np.diag(prior))
        answers = covariance @ jacobians
        gains = ((measures @ answers) ** 2).sum(axis=1) / (1 + (answers * jacobians).sum(axis=1))
        merit = (gains / np.trace(measures @ covariance @ measures.T, axis1=1, axis2=2)[:, None]).sum(axis=0)
        uses = np.bincount(chosen, minlength=len(merit))
        chosen.append(int(np.argmax(np.where(uses == uses.min(), merit, -1.0))))
    return np.array(chosen)
