"""What a fit asks of a forward model, be it of traces or of readings."""

from typing import Protocol

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Slab
from crackprobe.model.ideal.joint import Joint

# The model's error in any one direction of the data, as a root mean square over max |u|, by dimension.
# It keeps the error bars of noise-free data honest.
MODEL_ERROR = {2: 1e-6, 3: 5e-5}


class Model(Protocol):
    """Voltages as a function of a joint."""

    slab: Slab
    # The rows of the data that it predicts.
    rows: IntArray
    # The prior standard deviations of the joint's extras.
    spreads: FloatArray
    # Whether current crosses from one sheet to the other, so that there must be a weld.
    crossing: bool
    # What qualifies any result from these data.
    notes: tuple[str, ...]
    # The lateral box that the data look at.
    window: tuple[FloatArray, FloatArray]

    def predict(self, joint: Joint, fine: bool = True, varied: bool = True) -> FloatArray:
        """Return the voltages in the first row and, if `varied`, their derivative by each parameter below it."""

    def offsets(self, joined: bool) -> FloatArray:
        """Return orthonormal rows: the changes of the voltages that nothing determines."""
