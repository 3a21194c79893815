"""The real weld's unknowns: their priors from the case's [process], and their values as profiles and interfaces."""

from collections.abc import Iterator

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.case.parts import Process
from crackprobe.inverse.contract import Values
from crackprobe.inverse.prior import Normal, Prior, Priors
from crackprobe.model.heat import HEAT_FIELD, HeatField
from crackprobe.model.real.interface import Interface
from crackprobe.model.sheets import CONDUCTIVITY, OPENING, THICKNESS

# For each interface: the fused diameter, how far the ring and its contact are from the usual, in standard
# deviations, and the pore's share of the fused diameter.
FUSED, RING, CONTACT, PORE = "fused", "ring", "contact", "pore"
# Rows (depth, diameter, wall) for the top and the bottom face, and one row (resistivity, diameter, wall).
DENTS, ZONE = "dents", "zone"
# The rise of the resistivity in the middle of a warm weld, and the radius at which that has fallen to 1 / e.
HEAT = "heat"
CENTER = "center"
# The log of the conductance by which other welds join two sheets, over the top sheet's, plus `OPEN`.
SHUNT, OPEN = "log shunt", 2e-3
OF_JOINT = (FUSED, RING, CONTACT, PORE, SHUNT)

# Standard deviations from the middle of a range of [process] to its ends.
_RANGE = 1.96
# A contact shows if it resists as much as this share of a sheet's thickness. Like _POORER, it was tuned on the
# coverage in `benchmarks/welds.py`, seeds below 2000.
_VISIBLE = 0.7
# The opening, over the thinnest sheet, where the case states none; it is known to as much again.
_USUAL_OPENING = 0.06
# Poor contacts spread wider than good ones by this many times their spread.
_POORER = 1.8
# Means and standard deviations over the tip's diameter. They are assumptions, and wide on purpose.
_DENT_DIAMETER, _ZONE_DIAMETER, _WALL, _RING_DIAMETER = (1.0, 0.1), (1.0, 0.2), (0.2, 0.05), (1.1, 0.16)
# The same for the heat's radius. In steel, sqrt(4 a t) is 7 mm after a second.
_HEAT_RADIUS = (1.3, 0.3)
# Heat evens out through a sheet within a second. A weld whose rise may exceed this is younger: its heat is narrower,
# and a field lets it vary in depth. That field's standard deviation is a share of ln(resistivity) beyond this rise.
_WARM, _HOT_RADIUS, _FIELD_SHARE = 0.5, (0.9, 0.4), 0.5
# A weld that outgrows the tip pushes a ring of about this many tips' diameters before it.
_RING_AHEAD = 0.15
# The largest nugget, and the diameter within which all of the weld lies, in tips.
LARGEST, REACH = 1.7, 1.9
# Nothing fused is a spot of this many tips, and no ring is one so wide. Neither carries a current that shows.
_NOTHING = 4e-4
# A sheet that no electrode touches may be of another grade than stated, and would then pass for a poorer or a better
# weld. So its conductivity has this many tolerances, which by default make a factor of 2.
_UNSEEN = 7.0
# The shunt of a weld some 30 radii away.
_USUAL_SHUNT = 0.1
_LARGEST_PORE, _DEEPEST_DENT, _THICKNESS_RANGE = 0.9, 0.7, 2.0


def prior_process(case: Case) -> Process:
    """Return the case's process with every contact that readings can tell from fused metal, whatever range it states.

    A stuck weld whose contact is better than stated would otherwise pass for a sound one.
    """
    slab, process = case.slab_for("locate"), case.process_for("a real weld")
    visible = _VISIBLE * min(np.divide(slab.thickness, slab.conductivities)) * case.metres
    return process.model_copy(update={"contact": (min(process.contact[0], float(visible)), process.contact[1])})


def sheet_names(count: int) -> tuple[str, ...]:
    return ("top", *["middle"] * (count - 2), "bottom")


def unseen_sheets(case: Case) -> list[int]:
    """Return the sheets that no electrode touches."""
    count = len(case.slab_for("locate").thickness)
    return sorted(set(range(count)) - {electrode.sheet * (count - 1) for electrode in case.electrodes})


def conductivity_prior(case: Case, as_stated: bool) -> Prior:
    """Return that of the sheets' log conductivities. One that no electrode touches is `as_stated`, or of any grade."""
    slab = case.slab_for("locate")
    logs, tolerance, names = np.log(slab.conductivities), case.tolerance.conductivity, sheet_names(len(slab.thickness))
    factors = np.where(np.isin(range(len(logs)), () if as_stated else unseen_sheets(case)), _UNSEEN, 1.0)
    sd, step = np.hypot(tolerance * factors, slab.grade_sd), 3 * np.hypot(tolerance, slab.grade_sd)
    labels = tuple(f"conductivity of the {name} sheet" for name in names)
    return Normal(logs, sd, logs - 25, logs + 25, step=step, labels=labels)


def pore_prior(interfaces: int, has_pore: bool) -> Prior:
    return Normal(np.zeros(interfaces), 100.0 if has_pore else 0.0, 0.0, _LARGEST_PORE, step=0.2)


def heat_field(case: Case) -> HeatField | None:
    """Return the field by which a hot weld's heat differs from a bell. It is smooth over half a tip."""
    slab, process = case.slab_for("locate"), case.process_for("a real weld")
    return HeatField(slab, 0.0, 1.8 * process.tip, process.tip / 2) if process.heat[1] > _WARM else None


def weld_priors(case: Case, through: bool) -> Priors:
    """Return the priors of a weld without a pore, and of the sheets.

    Unless current is driven `through` the stack, the shunts act linearly, and are left to the surroundings.
    """
    slab, process, tolerance = case.slab_for("locate"), case.process_for("a real weld"), case.tolerance
    tip, t, each = process.tip, np.array(slab.thickness), np.ones(len(slab.thickness) - 1)
    labels, outer = tuple(f"thickness of the {name} sheet" for name in sheet_names(len(t))), t[[0, -1], None]
    depth, rho = _prior(process.dent), _prior(process.resistivity)
    dent_mean, dent_sd = (
        np.hstack([share * outer, tip * np.tile(widths, (2, 1))])
        for share, *widths in zip(depth, _DENT_DIAMETER, _WALL, strict=True)
    )
    zone_mean, zone_sd = (
        np.array([factor, *tip * np.array(widths)]) for factor, *widths in zip(rho, _ZONE_DIAMETER, _WALL, strict=True)
    )
    field = heat_field(case)
    radius, narrowest = (_HOT_RADIUS, 0.3) if field else (_HEAT_RADIUS, 0.6)
    heat_mean, heat_sd = np.column_stack([_prior(process.heat), tip * np.array(radius) * [1, any(process.heat)]])
    hot = {HEAT_FIELD: field.prior(_FIELD_SHARE * np.log((1 + process.heat[1]) / (1 + _WARM)))} if field else {}
    deepest = np.hstack([_DEEPEST_DENT * outer, tip * np.tile([1.4, 0.4], (2, 1))])
    stated = "opening" in slab.model_fields_set
    opening = slab.opening if stated else _USUAL_OPENING * float(t.min())
    opening_sd, least_zone = tolerance.opening * opening if stated else opening, [0.3, 0.2 * tip, 0.08 * tip]
    return {
        FUSED: Normal(0.9 * tip * each, 100 * tip, 0.0, LARGEST * tip, step=0.25 * tip),
        RING: Normal(0 * each, 1.0, -5.0, 5.0, step=2.0),
        CONTACT: Normal(0 * each, 1.0, -6.0, 4.0, step=0.8),
        PORE: pore_prior(len(each), has_pore=False),
        SHUNT: Normal(np.log(_USUAL_SHUNT) * each, 4.0 * through, np.log(OPEN), 2.0, step=1.5),
        THICKNESS: Normal(t, tolerance.thickness * t, t / _THICKNESS_RANGE, t * _THICKNESS_RANGE, labels=labels),
        CONDUCTIVITY: conductivity_prior(case, as_stated=False),
        OPENING: Normal([opening], opening_sd, 0.0, max(t.min(), 2 * slab.opening)),
        DENTS: Normal(dent_mean, dent_sd, [0.0, 0.3 * tip, 0.08 * tip], deepest, step=2 * dent_sd),
        ZONE: Normal(zone_mean, zone_sd, least_zone, [10 * rho[0], 1.5 * tip, 0.4 * tip], step=2 * zone_sd),
        HEAT: Normal(heat_mean, heat_sd, [0.0, narrowest * tip], [2 * process.heat[1], 3 * tip], step=2 * heat_sd),
        CENTER: Normal(np.zeros(2), 0.3 * tip, -tip, tip, step=0.15 * tip),
        **hot,
    }


def _prior(ends: tuple[float, float] | FloatArray) -> tuple[float, float]:
    return float(ends[0] + ends[1]) / 2, float(ends[1] - ends[0]) / (2 * _RANGE)


def ring_diameters(values: Values, tip: float) -> FloatArray:
    """Return the rings' diameters. Each stays, smoothly, between its nugget's and the reach."""

    def above(x: FloatArray, floor: FloatArray | float) -> FloatArray:
        return floor + 0.04 * np.logaddexp(0, (x - floor) / 0.04)

    fused = values[FUSED] / tip
    wanted = above(fused + _RING_AHEAD, _RING_DIAMETER[0]) + _RING_DIAMETER[1] * values[RING]
    return tip * (above(-above(-wanted, 0.05 - REACH), fused) + 3 * _NOTHING)


def contacts(scores: FloatArray, process: Process) -> FloatArray:
    """Return the contacts in ohm m^2 that lie so many standard deviations from the usual.

    The log of a good contact is Gaussian. Poor ones spread wider: all that hardly conduct look alike, and a narrow
    prior would pull them down, and the nugget's size with them.
    """
    mean, sd = _prior(np.log(process.contact))
    return np.asarray(np.exp(mean + sd * (scores + _POORER * np.logaddexp(0, 3 * scores) / 3)))


def contact_score(contact: float, process: Process) -> float:
    """The inverse of `contacts`."""
    scores = np.linspace(-6, 4, 201)
    return float(np.interp(np.log(max(contact, 1e-30)), np.log(contacts(scores, process)), scores))


def best_contact(process: Process) -> float:
    """Return the score of the best contact that the process gives."""
    return contact_score(process.contact[0], process)


def values_of(case: Case, nominal: Values, middle: FloatArray) -> Values:
    """Return the values nearest to a case's own welds under a probe's `middle`. What they lack stays `nominal`."""
    values, tip = {name: block.copy() for name, block in nominal.items()}, case.process_for("a real weld").tip
    nearest = min(case.welds, key=lambda weld: float(np.linalg.norm(weld.middle - middle)))
    values[CENTER], rings = nearest.middle - middle, np.linspace(-5, 5, 201)
    for weld in (other for other in case.welds if np.linalg.norm(other.middle - nearest.middle) < tip / 2):
        k = weld.interface - 1
        values[FUSED][k], values[PORE][k] = weld.size, weld.pore and weld.pore / weld.size
        if weld.ring is not None:
            diameters = ring_diameters({FUSED: np.array(weld.size), RING: rings}, tip)
            values[RING][k] = np.interp(weld.ring.diameter, diameters, rings)
            values[CONTACT][k] = contact_score(weld.ring.contact, prior_process(case))
        if weld.dent is not None:
            values[DENTS][:] = [[depth, weld.dent.diameter, weld.dent.wall] for depth in weld.dent.depth]
        if weld.zone is not None:
            values[ZONE][:] = weld.zone.resistivity, weld.zone.diameter, weld.zone.wall
    return values


def interfaces(values: Values, process: Process, metres: float, resistivity: FloatArray) -> Iterator[Interface]:
    """Yield the interfaces between sheets of some `resistivity` at the nugget's rim."""
    tip, touching = process.tip, contacts(values[CONTACT], process) / metres
    fused, rings = values[FUSED] / 2 + _NOTHING * tip / 2, ring_diameters(values, tip) / 2
    for k, both in enumerate(resistivity[1:] + resistivity[:-1]):
        neck, shunt = both * values[OPENING][0] / 2, np.exp(values[SHUNT][k]) - OPEN
        yield Interface(values[PORE][k] * fused[k], fused[k], rings[k], neck, touching[k], both, shunt)


def warming(r: FloatArray, rise: float, radius: float) -> FloatArray:
    """Return the log of the heat's factor 1 + rise exp(-(r / radius)^2), and its derivatives by those two."""
    bell = np.exp(-((r / radius) ** 2))
    factor = 1 + rise * bell
    return np.array([np.log(factor), bell / factor, 2 * rise * bell * r**2 / radius**3 / factor])


def plateau(r: FloatArray, diameter: float, wall: float) -> tuple[FloatArray, FloatArray]:
    """Return the profile S of a dent or a zone with its derivatives by the diameter and the wall, and their slopes."""
    x = np.clip((r - diameter / 2) / wall, 0, 1)
    slope = -np.pi / (2 * wall) * np.sin(np.pi * x)
    bend = -((np.pi / wall) ** 2) / 2 * np.cos(np.pi * x) * (x > 0) * (x < 1)
    return np.array([(1 + np.cos(np.pi * x)) / 2, -slope / 2, -slope * x]), np.array(
        [slope, -bend / 2, -bend * x - slope / wall]
    )
