"""The priors that `invert` and `locate` take."""

from crackprobe.inverse.prior import LogNormal, Normal, Uniform

__all__ = ["LogNormal", "Normal", "Uniform"]
