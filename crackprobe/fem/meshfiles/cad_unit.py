"""The unit in which a script gets its STEP and IGES parts. Such a file states its unit, and OpenCASCADE converts it."""

from dataclasses import dataclass
from math import isclose, log

from crackprobe.case.script import Script
from crackprobe.case.units import METRES
from crackprobe.errors import warn

# OpenCASCADE's names for the units of a case. Told nothing, it gives millimetres.
_OPENCASCADE = {"m": "M", "mm": "MM", "um": "UM", "in": "INCH"}
# A factor that converts units may be rounded by this share, as 0.0394 is for 1 / 25.4.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Scaling:
    """What a script does when left to itself. `ratio` is the size of its body over that of its parts in millimetres.

    The others are gmsh's `Geometry.OCCTargetUnit`, `Geometry.OCCScaling` and `Mesh.ScalingFactor` at its end.
    """

    ratio: float = 1.0
    unit: str = ""
    of_parts: float = 1.0
    of_mesh: float = 1.0


def cad_unit(script: Script, units: str | None, scaling: Scaling | None) -> str:
    """Return the `Geometry.OCCTargetUnit` with which a script starts. Warn unless its parts surely come out right.

    There is no `scaling` if the script cannot scale, has no parts, or fails when left to itself.
    """
    wanted, factor = _OPENCASCADE[units or "m"], METRES["mm"] / METRES[units or "m"]
    part = f"{script.path}: its STEP or IGES part"
    if scaling is None and not script.names_cad_file:
        return wanted if units else "MM"
    is_unsure, scaling = script.stretches if scaling else script.may_scale, scaling or Scaling()
    # The script converts if it takes the body more than half-way from millimetres to the unit, in orders of magnitude.
    converts = abs(log(scaling.ratio / factor)) < abs(log(factor)) / 2
    has_factor = (scaling.of_parts, scaling.of_mesh) != (1, 1)
    is_meant = scaling.unit or isclose(scaling.of_parts * scaling.of_mesh, factor, rel_tol=_ROUNDING)
    if isclose(scaling.ratio, factor, rel_tol=_ROUNDING) or (converts and is_meant):
        return "MM"
    if units is None and not converts:
        warn(
            f"{part} is read in millimetres, but the case has no units, "
            "so that 1 mm counts as 1 m in the voltages; give the case its units"
        )
        return "MM"
    if converts or has_factor or scaling.unit not in ("", wanted):
        warn(
            f"{part} is not converted to {units or 'm'}, since the script scales it, and the body is "
            f"{scaling.ratio / factor:.4g} times the part's size; if that is wrong, remove the script's scaling or unit"
        )
        return "MM"
    if is_unsure and not scaling.unit and wanted != "MM":
        warn(
            f"{part} is converted to {units}, and the script scales shapes too; start it "
            f'with Geometry.OCCTargetUnit = "{wanted}"; if that is right, or with "MM" if it expects millimetres'
        )
    return wanted
