"""What data of an assumed specimen would be worth: the fast model's voltages and the Cramer-Rao bound."""

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.fit.descent import Point
from crackprobe.fit.intervals import covariances, describe
from crackprobe.fit.problem import Anchor, Prior, Problem
from crackprobe.model.contract import Model
from crackprobe.model.ideal.joint import Neck
from crackprobe.model.ideal.readings import ReadingsModel
from crackprobe.model.ideal.traces import TracesModel
from crackprobe.sizing.estimate import FittedWeld


def linearize(layout: Traces | Readings, case: Case) -> tuple[Problem, Anchor]:
    """Return the problem that the case's own welds and sheets solve exactly, with the case's noise."""
    model: Model = ReadingsModel(layout, case) if isinstance(layout, Readings) else TracesModel(layout, case)
    prior = Prior(case, model.spreads)
    joint = prior.nominal.with_necks([Neck(weld.middle, weld.axes) for weld in case.welds])
    anchor = Problem(model, prior, np.empty(0), 1.0).anchor(joint)
    largest = np.abs(layout.u).max() or np.abs(anchor.prediction).max()
    return Problem(model, prior, anchor.prediction, case.noise.sd(float(largest))), anchor


def bounds(problem: Problem, anchor: Anchor) -> list[FittedWeld]:
    """Return the welds from left to right, each with the least standard deviations that any method can reach."""
    blocks: FloatArray = covariances(Point(problem, anchor).solution(), problem.each)
    parts = zip(anchor.joint.necks, blocks, strict=True)
    return [describe(neck, block, np.ones(len(block)), problem.thickness) for neck, block in parts]
