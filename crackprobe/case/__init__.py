"""What is measured: slab, welds, drives, electrodes and units, and the file that states them."""

from crackprobe.case.case import Case
from crackprobe.case.parts import Drive, Electrode
from crackprobe.case.slab import Slab
from crackprobe.case.weld import Weld

__all__ = ["Case", "Drive", "Electrode", "Slab", "Weld"]
