"""Sizing welds: one driver, `locate.py`, and three kinds of case behind the protocol of `method.py`."""

from crackprobe.sizing.estimate import Estimate, FittedWeld, Nugget, Span, SpotWeld
from crackprobe.sizing.locate import Locator, locate
from crackprobe.sizing.verdicts import least_size

__all__ = ["Estimate", "FittedWeld", "Locator", "Nugget", "Span", "SpotWeld", "least_size", "locate"]
