"""From the fit of a real weld to the records of its result, with what it shows named in an inspector's words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crackprobe.case import Case
from crackprobe.case.parts import Process
from crackprobe.inverse.contract import Values
from crackprobe.inverse.problem import Minimum
from crackprobe.model.real import blocks
from crackprobe.model.real.readings import RealModel
from crackprobe.model.sheets import THICKNESS
from crackprobe.sizing.estimate import CONFIDENCE, Estimate, SpotWeld, measure_of

# A weld is called stuck if nothing need be fused, and at most this share of the contact's diameter can be.
# It was tuned on `benchmarks/welds.py`, seeds below 2000.
_STUCK = 0.7
# A probe is off the weld from this many tips, where its inner pins leave the dent's floor.
_OFF_THE_WELD = 0.3
# A size is weak if its interval is wider than this share of the tip.
_WEAK = 0.3
# An interval that reaches this many times as far down as up follows a ring of ever better contact.
_LOPSIDED = 1.5
# In S/m: aluminium's alloys conduct better than this, and no steel does.
_BEYOND_STEEL = 1.5e7


def welds(model: RealModel, minimum: Minimum, values: Values, intervals: list[tuple[float, float]]) -> list[SpotWeld]:
    """Return a weld for each interface, from the best `values` and each fused diameter's interval."""
    process, found = model.process, []
    center, center_sd = values[blocks.CENTER] + model.probe.middle, minimum.sd(blocks.CENTER)
    dents = values[blocks.DENTS]
    dents_sd = minimum.sd(blocks.DENTS)[:, 0]
    rings = blocks.ring_diameters(values, model.tip)
    shared = ["deep dent"] if (dents[:, 0] > process.dent_limit * values[THICKNESS][[0, -1]]).any() else []
    if is_off_the_weld(model, values):
        shared.append("probe off the weld")
    for number, (low, high) in enumerate(intervals):
        size = float(np.clip(values[blocks.FUSED][number], low, high))
        contact = float(blocks.contacts(values[blocks.CONTACT], process)[number])
        sd, findings = (high - low) / (2 * CONFIDENCE), []
        if not low and high < _STUCK * rings[number]:
            size, findings = 0.0, ["no weld" if contact > 2 * process.contact[1] else "stuck"]
        pore = size * float(values[blocks.PORE][number])
        weld = SpotWeld(
            size=size,
            size_sd=sd,
            size_low=low,
            size_high=high,
            weak=("size",) if high - low > _WEAK * model.tip else (),
            hollow=pore if pore > process.void_limit * size else 0.0,
            pore=pore,
            measure=measure_of(model.slab),
            center=_pair(center),
            center_sd=_pair(center_sd),
            diameter=(size, size),
            diameter_sd=(sd, sd),
            angle=None,
            angle_sd=None,
            interface=number + 1,
            findings=(*findings, "pore", *shared) if pore else (*findings, *shared),
            dent=float(dents[0, 0]),
            dent_sd=float(dents_sd[0]),
            dents=tuple(dict(zip(("depth", "diameter", "wall"), dent, strict=True)) for dent in dents.tolist()),
            zone=dict(zip(("resistivity", "diameter", "wall"), values[blocks.ZONE].tolist(), strict=True)),
            ring={"diameter": float(rings[number]), "contact": contact},
        )
        found.append(weld)
    return found


def is_off_the_weld(model: RealModel, values: Values) -> bool:
    return bool(np.linalg.norm(values[blocks.CENTER]) > _OFF_THE_WELD * model.tip)


def less_allowance(weld: SpotWeld, allowance: float) -> SpotWeld:
    """Return the weld without the outermost `allowance` of its diameter, which is taken to be bonded but not fused."""
    return resized(weld, weld.size - allowance, weld.size_low - allowance, weld.size_high - allowance)


def resized(weld: SpotWeld, size: float, low: float, high: float) -> SpotWeld:
    """Return the weld with another size and interval. Nothing is fused if that size lies within the pore."""
    size, low, high = (max(length, 0.0) for length in (size, low, high))
    if size <= weld.pore:
        size, low, weld = 0.0, 0.0, replace(weld, hollow=0.0, pore=0.0)
    return replace(weld, size=size, size_low=low, size_high=high, diameter=(size, size))


def with_void_counted(weld: SpotWeld, void_limit: float) -> SpotWeld:
    """A void that was within its limit in the bonded diameter may exceed it in the fused one."""
    return replace(weld, hollow=weld.pore) if weld.pore > void_limit * weld.size else weld


def notes(model: RealModel, values: Values, found: list[SpotWeld]) -> Iterator[str]:
    """Yield a sentence for each finding, and for what lies outside the ranges of the process."""
    process, unit = model.process, model.case.unit_suffix
    shares = values[blocks.DENTS][:, 0] / values[THICKNESS][[0, -1]]
    for weld in found:
        where = f"interface {weld.interface}: " if len(found) > 1 else ""
        if "stuck" in weld.findings:
            yield f"{where}stuck: the sheets touch over {weld.ring['diameter']:.2g}{unit}, and nothing shows as fused"
        elif "no weld" in weld.findings:
            elsewhere = (
                "" if 2 * shares[0] >= process.dent[0] else "; no dent shows either, so the probe may be off the weld"
            )
            yield f"{where}no weld: next to no current crosses from sheet to sheet under the probe{elsewhere}"
        elif not weld.size_low:
            yield f"{where}a stuck weld in a good contact explains the data too"
        if weld.pore:
            allowed = "" if weld.hollow else ", which process.void_limit allows"
            yield f"{where}pore: a middle of {weld.pore:.2g}{unit} is not fused{allowed}"
        if weld.ring["contact"] < process.contact[0] / 1.5:
            yield f"{where}the ring's contact of {weld.ring['contact']:.1g} ohm m^2 is better than [process] expects"
    if process.allowance:
        yield f"the allowance of {process.allowance:g}{unit} for a bonded ring is taken off the size and its interval"
    for face, share in zip(("top", "bottom"), shares, strict=True):
        if share > process.dent_limit:
            yield f"deep dent: the {face} one takes {share:.0%} of its sheet, and the limit is {process.dent_limit:.0%}"
        elif share > 1.1 * process.dent[1]:
            yield f"the {face} dent takes {share:.0%} of its sheet, more than [process] expects"
    if "probe off the weld" in found[0].findings:
        distance = np.linalg.norm(values[blocks.CENTER])
        yield f"probe off the weld: its middle is {distance:.2g}{unit} from the weld's; centre it on the dent"


def assumed_by_a_pass(model: RealModel) -> str:
    process = model.process
    braze = "a braze beyond the allowance" if process.allowance else "a braze"
    braze += ", or hot sheets that are pressed together," if model.is_hot else ""
    best = process.contact[0]
    return f"this pass assumes that unfused contact has {best:.1g} ohm m^2 or more; {braze} would count as fused"


def assumed_from_steel(case: Case, process: Process) -> list[str]:
    """Return a note if a pass on a far better conductor rests on the default for the best unfused contact."""
    is_default = process.contact[0] == Process.model_fields["contact"].default[0]
    if not is_default or max(case.slab_for("a verdict").conductivities) < _BEYOND_STEEL:
        return []
    return ["the range of process.contact is assumed from steel; on aluminium or copper, confirm it by peel tests"]


def why_undecided(estimate: Estimate, case: Case, least: float) -> str:
    """Say why a weld is undecided, and what would decide it."""
    if not (open_ones := [weld for weld in estimate.welds if weld.interval[0] < least <= weld.interval[1]]):
        return "the diameter reaches the limit, but not with the pore taken off"
    cures = ["more readings", "less noise"] if len(estimate.data.u) < len(case.electrodes) ** 2 / 2 else ["less noise"]
    if len({electrode.sheet for electrode in case.electrodes}) == 1:
        cures.insert(0, "pins on the other face")
    (low, high), size = open_ones[0].interval, open_ones[0].size
    cause = "the limit lies within the interval"
    if size - low > _LOPSIDED * (high - size):
        cause = "a weld below the limit, in a ring of good contact, explains the data too"
    return f"{cause}; {' or '.join(cures)} would decide it"


def _pair(values: np.ndarray) -> tuple[float, float]:
    return float(values[0]), float(values[1])
