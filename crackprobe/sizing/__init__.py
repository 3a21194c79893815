"""The inversion: one driver, `locate.py`, and three strategies behind the protocol of `method.py`."""

from crackprobe.sizing.estimate import Estimate, FittedWeld, Nugget, Span, SpotWeld
from crackprobe.sizing.locate import Locator, locate
from crackprobe.sizing.method import WeldMethod
from crackprobe.sizing.strategies import method_for, weld_method_for
from crackprobe.sizing.verdicts import least_size

__all__ = [
    "Estimate",
    "FittedWeld",
    "Locator",
    "Nugget",
    "Span",
    "SpotWeld",
    "WeldMethod",
    "least_size",
    "locate",
    "method_for",
    "weld_method_for",
]
