"""The welds that a case holds, and those that it leads one to expect. With [process] they lie under the probe."""

from collections.abc import Sequence

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case, Weld
from crackprobe.case.shapes import gap
from crackprobe.errors import InputError
from crackprobe.model.real import blocks
from crackprobe.sizing.estimate import spot_text

# A part of unknown outline is simulated as a square coupon that reaches this many times as far as the probe or the tip.
_COUPON = 3.0


def part_name(case: Case) -> str:
    """Return what one entry of a result is called."""
    return "interface" if case.process else "weld"


def probe_middle(case: Case) -> FloatArray:
    """Return the mean of the electrodes' places. A coordinate that differs from 0 by rounding alone is 0."""
    places = np.array([electrode.middle for electrode in case.electrodes])
    middle = places.mean(axis=0)
    return np.where(np.abs(middle) < 1e-12 * np.abs(places).max(), 0.0, middle)


def largest_size(case: Case) -> float:
    """Return the largest fused diameter that the fit can give."""
    return blocks.LARGEST * case.process_for("a real weld").tip


def check_spot(case: Case, spot: FloatArray) -> None:
    """Refuse a place at which no weld can be sized."""
    if case.process is None:
        if not (np.abs(spot) <= (half := case.slab_for("a spot").extent / 2)).all():
            raise InputError(f"spot {spot_text(spot)} is not on the slab, which spans x = \u00b1{half[0]:g}")
    elif not np.linalg.norm(spot - probe_middle(case)) <= case.process.tip / 2:
        raise InputError(
            f"spot {spot_text(spot)}: with [process] only the weld under the probe is sized, and the probe's "
            f"middle is at {spot_text(probe_middle(case))}; give that spot once for each weld"
        )


def check_target(case: Case, size: float) -> None:
    """Refuse a size that no fit can give."""
    most = largest_size(case) if case.process else case.slab_for("a target").extent.min()
    if not 0 < size < most:
        whose = "the tip's limit of" if case.process else "the slab's"
        raise InputError(f"target {size:g}: a weld's size must lie between 0 and {whose} {most:g}")


def true_welds(case: Case, nominal: Case) -> Sequence[Weld | None]:
    """Return a case's welds in the order of a fit under the `nominal` one, with None where nothing is fused."""
    if nominal.process is None:
        return sorted(case.welds, key=lambda weld: weld.middle[0])
    middle, tip = probe_middle(case), nominal.process.tip
    by_distance = sorted(case.welds, key=lambda weld: float(np.linalg.norm(weld.middle - middle)))
    near = [weld for weld in by_distance if np.linalg.norm(weld.middle - middle) <= tip]
    interfaces = range(1, len(case.slab_for("this").thickness))
    return [next((weld for weld in near if weld.interface == number), None) for number in interfaces]


def typical_welds(case: Case, center: FloatArray, size: float) -> list[Weld]:
    """Return a weld of some `size`. With [process], each interface has one, with the usual dents, zone and ring."""
    if case.process is None:
        return [Weld(center=tuple(center.tolist()), diameter=(size, size))]
    if size > largest_size(case):
        raise InputError(f"a weld of {size:.3g} is more than {blocks.LARGEST} times process.tip; check the tip")
    process = blocks.prior_process(case)
    usual = {name: prior.start for name, prior in blocks.weld_priors(case, through=False).items()}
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


def to_weld_on(case: Case, new_welds: list[Weld]) -> Case:
    """Return a case that can be simulated, with those of its welds that leave room for new ones."""
    if case.process is None:
        return case.updated({"weld": [weld for weld in case.welds if all(gap(weld, new) > 0 for new in new_welds)]})
    return on_coupon(case).updated({"weld": [weld for weld in case.welds if weld not in true_welds(case, case)]})


def on_coupon(case: Case) -> Case:
    """Return the case with an outline, if it states none."""
    if (slab := case.slab_for("a coupon")).is_bounded:
        return case
    middle = probe_middle(case)
    places = [electrode.middle for electrode in case.electrodes] + [weld.middle for weld in case.welds]
    reach = _COUPON * max(case.process_for("a coupon").tip, float(np.abs(places - middle).max()))
    box = (middle[:, None] + [-reach, reach]).ravel().tolist()
    return case.updated({"slab.outline": [box] * len(slab.thickness)})
