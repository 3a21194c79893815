"""The priors that `invert` and `locate` take. Those for fields need DOLFINx, which is imported on their first use."""

from typing import TYPE_CHECKING

from crackprobe.inverse.prior import LogNormal, Normal, Uniform
from crackprobe.simulation import finite_elements

if TYPE_CHECKING:
    from crackprobe.fem.weak.priors import Matern as Matern
    from crackprobe.fem.weak.priors import TotalVariation as TotalVariation

__all__ = ["LogNormal", "Normal", "Uniform"]


def __getattr__(name: str) -> object:
    if name not in ("Matern", "TotalVariation"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(finite_elements(), name)
