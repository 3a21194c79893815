"""crackprobe finds crack tips, and so the size of spot welds, from currents and voltages on the surface.

The names below are the public interface. Importing them starts neither MPI nor VTK.
"""

from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.design.running import design
from crackprobe.errors import InputError, InputWarning
from crackprobe.files import read
from crackprobe.imaging import image
from crackprobe.inspection import inspect
from crackprobe.kelvin import indicator, probe
from crackprobe.monitor import monitor
from crackprobe.simulation import simulate
from crackprobe.sizing import locate
from crackprobe.study import study
from crackprobe.view.scenes import Scene, render

__all__ = [
    "Case",
    "InputError",
    "InputWarning",
    "Readings",
    "Scene",
    "Traces",
    "design",
    "image",
    "indicator",
    "inspect",
    "locate",
    "monitor",
    "probe",
    "read",
    "render",
    "simulate",
    "study",
]
