"""A pool of welds in a zinc braze, under the spot starter's rig. Each is solved by the finite elements."""

import numpy as np
from scipy.stats import qmc
from welds import STARTER, Irregular, Specimen

import crackprobe as cp

# The numbers of the welds with a nugget, and of those without.
FUSED, STUCK = range(27), range(36, 40)
# In mm: the nugget's diameter, the braze's width round it, and the diameter of a stuck weld's braze.
SIZES, WIDTHS, STUCK_BRAZES = (2.4, 5.8), (0.5, 1.5), (5.5, 7.5)
CONTACTS = (0.6e-12, 3e-12)


def brazed_weld(number):
    """Return a weld between sheets of 1 mm. Halton's sequence spreads the numbers evenly over the ranges."""
    rng, rig = np.random.default_rng([13, number]), cp.Case.load(STARTER)
    by_size, by_width, by_contact = qmc.Halton(3, scramble=False).random(number + 2)[-1]
    size = np.interp(by_size, (0, 1), SIZES) if number not in STUCK else 0.0
    braze = size + 2 * np.interp(by_width, (0, 1), WIDTHS) if size else np.interp(by_size, (0, 1), STUCK_BRAZES)
    weld = {
        "center": rng.normal(0, 0.25, 2),
        "diameter": size,
        "ring": {"diameter": braze, "contact": np.exp(np.interp(by_contact, (0, 1), np.log(CONTACTS)))},
        "dent": {"depth": rng.uniform(0.08, 0.2, 2), "diameter": rng.uniform(4.5, 5.5), "wall": rng.uniform(0.8, 1.2)},
        "zone": {"resistivity": rng.uniform(1, 1.3), "diameter": max(size, 3) * rng.uniform(1, 1.15), "wall": 1.0},
    }
    pins = [
        {"face": pin.face, "center": pin.middle + rng.normal(0, rig.tolerance.electrode, 2), "size": 0}
        for pin in rig.electrodes
    ]
    slab = {"dimension": 3, "length": 30.0, "width": 24.0, "thickness": rng.normal(1, 0.025, 2)}
    slab |= {"opening": rng.uniform(0.04, 0.16), "conductivity": 7e6 * np.exp(rng.normal(0, 0.03))}
    readings = {"current": rig.readings.current, "abmn": rig.abmn.tolist()}
    true = cp.Case.from_dict({"units": "mm", "slab": slab, "weld": [weld], "electrode": pins, "readings": readings})
    case = rig.updated({"weld": None, "slab.material": "mild", "slab.coating": "Z100"})
    return Specimen(f"braze-{number}", "coupon", true, case, Irregular(true, rng))
