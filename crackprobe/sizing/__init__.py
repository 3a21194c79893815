"""Sizing welds: a model and the fit put together, and the result in an inspector's terms."""

from crackprobe.sizing.estimate import Estimate, FittedWeld, Nugget, Span
from crackprobe.sizing.locator import Locator, locate
from crackprobe.sizing.verdicts import least_size

__all__ = ["Estimate", "FittedWeld", "Locator", "Nugget", "Span", "least_size", "locate"]
