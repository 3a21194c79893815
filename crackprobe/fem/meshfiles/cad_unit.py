"""The unit in which a script gets its STEP and IGES parts. Such a file states its unit, and OpenCASCADE converts it."""

from math import isclose

from crackprobe.case.script import Script
from crackprobe.case.units import METRES
from crackprobe.errors import warn

# OpenCASCADE's names for the units of a case. Told nothing, it gives millimetres.
_OPENCASCADE = {"m": "M", "um": "UM", "in": "INCH"}
# A factor that converts units may be rounded by this share, as 0.0394 is for 1 / 25.4.
_ROUNDING = 1e-3


def cad_unit(script: Script, units: str | None) -> str:
    """Return the `Geometry.OCCTargetUnit` with which a script starts, or nothing to leave that to gmsh and to it."""
    if units is None or units not in _OPENCASCADE or script.sets_scale or _stretches_millimetres(script, units):
        return ""
    return _OPENCASCADE[units]


def warn_of_doubtful_unit(script: Script, units: str | None) -> None:
    """Warn if a part may come in another unit than the script's author expects."""
    if not script.names_cad_file or script.sets_scale:
        return
    if units is None and not script.stretches:
        warn(
            f"{script.path}: its STEP or IGES part is read in millimetres, but the case has no units, "
            "so that 1 mm counts as 1 m in the voltages; give the case its units"
        )
    elif script.stretches and (unit := cad_unit(script, units)):
        warn(
            f"{script.path}: its STEP or IGES part is converted to {units}, and the script scales shapes too; start it "
            f'with Geometry.OCCTargetUnit = "{unit}"; if that is right, or with "MM" if it expects millimetres'
        )


def _stretches_millimetres(script: Script, units: str) -> bool:
    """Tell whether the script stretches shapes by the factor between millimetres and the case's unit."""
    ratio = METRES["mm"] / METRES[units]
    return any(
        isclose(number, factor, rel_tol=_ROUNDING) for number in script.stretch_numbers for factor in (ratio, 1 / ratio)
    )
