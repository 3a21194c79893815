"""Sizing welds: a model and the fit put together, and the result in an inspector's terms."""

from crackprobe.sizing.estimate import Estimate, FittedWeld, Nugget, Span
from crackprobe.sizing.locator import Locator, least_size, locate

__all__ = ["Estimate", "FittedWeld", "Locator", "Nugget", "Span", "least_size", "locate"]
