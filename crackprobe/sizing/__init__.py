"""Sizing welds: a model and the fit put together, and the result in an inspector's terms."""

from crackprobe.sizing.estimate import Estimate, FittedWeld, Nugget, Span, SpotWeld
from crackprobe.sizing.locate import Locator, locate
from crackprobe.sizing.real.method import RealLocator
from crackprobe.sizing.verdicts import least_size

__all__ = ["Estimate", "FittedWeld", "Locator", "Nugget", "RealLocator", "Span", "SpotWeld", "least_size", "locate"]
