"""The least-squares problem: data, noise and priors, and the model linearized at a joint."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.model.contract import Model
from crackprobe.model.ideal.joint import MEASURES, SHEET_PARAMETERS, Joint, weld_parameters

# While the model is far off, what it fails to explain counts as this much chi-square, whatever the noise.
# Else the data would overwhelm the priors, and bend the sheets to make up for a missing weld.
MISFIT_WEIGHT = 25.0
# Half the difference of a nugget's diameters has this prior spread, in thicknesses. It matters only for a
# neighbour far from the electrodes, whose shape the data leave open.
OVAL_SPREAD = 1.5
_OVAL = MEASURES[5][2:4]


class Prior:
    """The sheets and extras as nominal + z @ `scales`, with z standard normal. What is exactly known has no z."""

    def __init__(self, case: Case, spreads: FloatArray) -> None:
        slab, tolerance = case.slab_for("fitting"), case.tolerance
        self.nominal = Joint.nominal(slab, len(spreads))
        lengths = np.diag(self.nominal.sheets[:3] * [tolerance.thickness, tolerance.thickness, tolerance.opening])
        shared = len(slab.conductivity) == 1
        conductivity = tolerance.conductivity * (np.ones((1, 2)) if shared else np.eye(2))
        scales = block_diag(lengths, conductivity, np.diag(spreads))
        names = ["top sheet's thickness", "bottom sheet's thickness", "opening"]
        names += ["conductivity"] if shared else ["top sheet's conductivity", "bottom sheet's conductivity"]
        free = scales.any(axis=1)
        self.scales: FloatArray = scales[free]
        # The names of the leading z, those of the sheets.
        self.names = [name for name, kept in zip(names, free, strict=False) if kept]
        self._inverse = (self.scales / (self.scales**2).sum(axis=1, keepdims=True)).T

    def coordinates(self, joint: Joint) -> FloatArray:
        return np.concatenate([joint.sheets - self.nominal.sheets, joint.extras]) @ self._inverse

    def place(self, joint: Joint, z: FloatArray) -> Joint:
        change = z @ self.scales
        return replace(joint, sheets=self.nominal.sheets + change[:SHEET_PARAMETERS], extras=change[SHEET_PARAMETERS:])


@dataclass(frozen=True, eq=False)
class Anchor:
    """The model at a joint, free of offsets. Rows of `jacobian`: the welds' parameters, then the prior's z."""

    joint: Joint
    z: FloatArray
    prediction: FloatArray
    jacobian: FloatArray
    offsets: FloatArray

    @cached_property
    def gram(self) -> FloatArray:
        return self.jacobian @ self.jacobian.T

    @property
    def free(self) -> int:
        """The number of the welds' parameters."""
        return len(self.jacobian) - len(self.z)


@dataclass(frozen=True, eq=False)
class Problem:
    """Voltages `u` at the model's rows, with noise of standard deviation `sd`."""

    model: Model
    prior: Prior
    u: FloatArray
    sd: float

    @property
    def each(self) -> int:
        """The number of parameters of a weld."""
        return weld_parameters(self.model.slab.dimension - 1)

    @property
    def thickness(self) -> float:
        """The length that sets the scale of a search."""
        return min(self.model.slab.thickness)

    def anchor(self, joint: Joint) -> Anchor:
        table, offsets = self.model.predict(joint), self.model.offsets(bool(joint.necks))
        first = 1 + self.each * len(joint.necks)
        table = np.vstack([table[:first], self.prior.scales @ table[first:]])
        table -= table @ offsets.T @ offsets
        return Anchor(joint, self.prior.coordinates(joint), table[0], table[1:], offsets)

    def residual(self, anchor: Anchor) -> FloatArray:
        return self.u - anchor.offsets @ self.u @ anchor.offsets - anchor.prediction

    def excess(self, residual: FloatArray) -> float:
        """Return the sum of squares that the noise cannot account for."""
        count = len(residual)
        return max(float(residual @ residual) - self.sd**2 * (count + 4 * np.sqrt(2 * count)), 0.0)

    def variance(self, residual: FloatArray) -> float:
        """Return the noise's variance, raised where the model is off."""
        return self.sd**2 + self.excess(residual) / MISFIT_WEIGHT

    def penalty(self, joint: Joint, z: FloatArray) -> float:
        """Return the priors' part of chi-square."""
        oval = [_OVAL @ neck.vector for neck in joint.necks] if self.each > 2 else []
        return float(z @ z + np.sum(np.square(oval)) / (OVAL_SPREAD * self.thickness) ** 2)

    def cost(self, residual: FloatArray) -> float:
        """Return the data's part of chi-square. An excess counts by its logarithm, as under `variance`."""
        excess = self.excess(residual) / self.sd**2
        explained = float(residual @ residual) / self.sd**2 - excess
        return explained + MISFIT_WEIGHT * float(np.log1p(excess / MISFIT_WEIGHT))

    def normal_equations(self, anchor: Anchor, residual: FloatArray, variance: float) -> tuple[FloatArray, FloatArray]:
        """Return the posterior's precision and its pull. A weld is known only to lie on the slab."""
        vague = np.full(anchor.free, self.model.slab.extent.max() ** -2.0)
        precision = anchor.gram / variance + np.diag(np.concatenate([vague, np.ones(len(anchor.z))]))
        pull = anchor.jacobian @ residual / variance
        pull[anchor.free :] -= anchor.z
        if self.each > 2:
            oval, welds = np.kron(np.eye(len(anchor.joint.necks)), _OVAL), slice(anchor.free)
            stiffness = oval.T @ oval / (OVAL_SPREAD * self.thickness) ** 2
            precision[welds, welds] += stiffness
            pull[welds] -= stiffness @ anchor.joint.vector[welds]
        return precision, pull
