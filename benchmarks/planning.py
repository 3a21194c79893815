"""What `design` predicts for 40 readings, against `locate` on specimens drawn from the case's tolerances."""

import numpy as np
from measure import reference
from slabs import off_nominal

import crackprobe as cp
from crackprobe.design.running import adjacent

COUNT, DRAWS = 40, 100

for name in ("seam-top-only", "seam-two-sided"):
    true, case, _ = reference(name)
    expected, (weld,) = case.updated({"weld": true.welds}), true.welds
    design = cp.design(expected, COUNT)
    rows = {"readings.abmn": np.vstack([design.abmn, adjacent(expected, COUNT)]).tolist()}
    errors = {"picked": [], "adjacent": []}
    for seed in range(DRAWS):
        both = cp.simulate(expected.updated(off_nominal(np.random.default_rng(seed), case.slab) | rows))
        for of_kind, half in zip(errors.values(), np.arange(2 * COUNT).reshape(2, -1), strict=True):
            found = cp.locate(both.take(half).with_noise(case.noise.relative, seed), case).weld_at(weld.middle)
            of_kind += [found.size - weld.size] if found else []
    for kind, of_kind in errors.items():
        print(
            f"{name}, {kind}: predicted {getattr(design, kind)[0].size_sd:.2g} mm; "
            f"RMS error {np.sqrt(np.mean(np.square(of_kind))):.2g} mm over the {len(of_kind)} of {DRAWS} found"
        )
