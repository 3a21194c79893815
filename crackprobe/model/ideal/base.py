"""What the ideal joint's models of traces and of readings share."""

from collections.abc import Sequence

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data.laws import Law
from crackprobe.inverse.contract import Model, Values
from crackprobe.model.ideal.green import green
from crackprobe.model.ideal.joint import WELDS, necks_of
from crackprobe.model.ideal.limits import physical
from crackprobe.model.ideal.section import HotSheet
from crackprobe.model.sheets import CONDUCTIVITY, OPENING, THICKNESS

# The model's error in any one direction of the data, as a root mean square over max |u|, by dimension.
# It keeps the error bars of noise-free data honest.
MODEL_ERROR = {2: 1e-6, 3: 5e-5}


class IdealModel(Model):
    """Voltages as a function of the welds and the sheets."""

    # The rows of the data that it predicts.
    rows: IntArray
    # Whether current crosses from one sheet to the other, so that there must be a weld.
    crossing: bool
    # The lateral box that the data look at.
    window: tuple[FloatArray, FloatArray]
    # What qualifies any result from these data.
    notes: tuple[str, ...] = ()
    # The conductivity, if it is known as a function of place.
    law: Law | None = None

    def __init__(self, case: Case) -> None:
        self.case, self.slab = case, case.ideal_slab("the fit")
        self.lateral, self.error = self.slab.dimension - 1, MODEL_ERROR[self.slab.dimension]
        # The length that sets the scale of a search.
        self.thickness = min(self.slab.thickness)
        self._green = green(self.slab.extent)

    def with_own_error(self, noise: FloatArray, scale: float) -> FloatArray:
        """The least noise is that which would disturb a fit as much as all of the model's error."""
        return np.maximum(noise, self.error * scale * len(noise) ** 0.5)

    def constrain(self, old: Values, new: Values) -> Values:
        return physical(self.slab, old, new, self.crossing)

    def reach(self, values: Values) -> Values:
        finest = [min(self.thickness, neck.radii[0]) for neck in necks_of(values)]
        return {
            WELDS: np.repeat(finest, values[WELDS].shape[1]),
            THICKNESS: values[THICKNESS],
            # A thin opening d acts like a shift of the tips by d log(t / d), which bends far more slowly than d.
            OPENING: np.minimum(3 * np.sqrt(values[OPENING] * self.thickness), self.thickness),
            CONDUCTIVITY: np.ones_like(values[CONDUCTIVITY]),
        }

    def _heat(self, values: Values) -> Sequence[HotSheet]:
        return ()

    def _is_fine(self, rough: bool) -> bool:
        """A coarse basis saves time only in 3D, and its error could drown the faint mark of a crack."""
        return not rough or self.slab.dimension == 2
