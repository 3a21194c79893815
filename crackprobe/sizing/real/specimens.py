"""The real welds that a case holds under its probe, and those that its [process] leads one to expect."""

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case, Weld
from crackprobe.errors import InputError
from crackprobe.model.real import blocks

# A part of unknown outline is simulated as a square coupon that reaches this many times as far as the probe or the tip.
_COUPON = 3.0


def probe_middle(case: Case) -> FloatArray:
    """Return the mean of the electrodes' places. A coordinate that differs from 0 by rounding alone is 0."""
    places = np.array([electrode.middle for electrode in case.electrodes])
    middle = places.mean(axis=0)
    return np.where(np.abs(middle) < 1e-12 * np.abs(places).max(), 0.0, middle)


def largest_size(case: Case) -> float:
    """Return the largest fused diameter that the fit can give."""
    return blocks.LARGEST * case.process_for("a real weld").tip


def under_probe(case: Case, tip: float) -> list[Weld | None]:
    """Return each interface's weld within a `tip` of the probe's middle, if it has one there."""
    middle = probe_middle(case)
    by_distance = sorted(case.welds, key=lambda weld: float(np.linalg.norm(weld.middle - middle)))
    near = [weld for weld in by_distance if np.linalg.norm(weld.middle - middle) <= tip]
    interfaces = range(1, len(case.slab_for("this").thickness))
    return [next((weld for weld in near if weld.interface == number), None) for number in interfaces]


def typical_welds(case: Case, center: FloatArray, size: float) -> list[Weld]:
    """Return a weld of some `size` for each interface, with the dents, the zone and the ring that are usual."""
    if size > largest_size(case):
        raise InputError(f"a weld of {size:.3g} is more than {blocks.LARGEST} times process.tip; check the tip")
    process = blocks.prior_process(case)
    usual = {block.name: block.start for block in blocks.weld_blocks(case, through=False, with_pore=False)}
    rings = blocks.ring_diameters({**usual, blocks.FUSED: np.array(size)}, process.tip)
    (depth, diameter, wall), zone = usual[blocks.DENTS].T, usual[blocks.ZONE]
    marks = {
        "dent": {"depth": depth, "diameter": diameter[0], "wall": wall[0]},
        "zone": dict(zip(("resistivity", "diameter", "wall"), zone, strict=True)),
    }
    tables = [
        {"interface": k, "center": center, "diameter": size, "ring": {"diameter": ring, "contact": contact}}
        for k, (ring, contact) in enumerate(zip(rings, blocks.contacts(usual[blocks.CONTACT], process), strict=True), 1)
    ]
    return [Weld.from_dict(table) for table in (tables[0] | marks, *tables[1:])]


def on_coupon(case: Case) -> Case:
    """Return the case with an outline, if it states none."""
    if (slab := case.slab_for("a coupon")).is_bounded:
        return case
    middle = probe_middle(case)
    places = [electrode.middle for electrode in case.electrodes] + [weld.middle for weld in case.welds]
    reach = _COUPON * max(case.process_for("a coupon").tip, float(np.abs(places - middle).max()))
    box = (middle[:, None] + [-reach, reach]).ravel().tolist()
    return case.updated({"slab.outline": [box] * len(slab.thickness)})
