"""`locate` on the reference cases and on seeded random specimens simulated by DOLFINx.

    python benchmarks/recovery.py [reference] [sections] [seams] [nuggets] [verdicts]

The data can tell the number of welds if no joint with one fewer comes within a chi-square of 50 of the
noise-free data. The report also counts all specimens, whether they can tell or not.
"""

import json
import sys
from collections import Counter
from itertools import pairwise, product

import numpy as np
from measure import ROOT, reference, rms
from slabs import random_nugget, random_seam, random_section

import crackprobe as cp
from crackprobe.inverse.descent import descend
from crackprobe.model.ideal.joint import necks_of, with_necks
from crackprobe.model.ideal.limits import merged
from crackprobe.sizing.ideal.bounds import bounds, exact_fit

TELLING = 50.0
DRAWS = 50
# The fit was developed on seeds below this.
FIRST = 30_000


def can_tell(model, exact):
    necks = necks_of(exact.values)
    fewer = [[other for other in necks if other is not neck] for neck in necks if len(necks) > model.crossing]
    fewer += [[merged(a, b), *(other for other in necks if other not in (a, b))] for a, b in pairwise(necks)]
    return all(descend(exact.problem, with_necks(exact.values, necks)).cost > TELLING for necks in fewer)


def on_random(make, count, measures):
    telling, right, misfits, over_sd, errors, weak = [], [], 0, [], [], []
    for seed in range(FIRST, FIRST + count):
        true, nominal = make(seed)
        clean = cp.simulate(true)
        specimen = true.updated({"noise": nominal.noise})
        estimate = cp.locate(clean.with_noise(nominal.noise.relative, seed), nominal)
        telling.append(can_tell(*exact_fit(clean, specimen)))
        right.append(estimate.fit.ok and len(estimate.welds) == len(true.welds))
        misfits += not estimate.fit.ok
        for found, bound in zip(estimate.welds, bounds(clean, specimen), strict=True) if right[-1] else ():
            for name in measures:
                error = getattr(found, name) - getattr(bound, name)
                over_sd.append(error / getattr(found, f"{name}_sd"))
                errors.append(error / getattr(bound, f"{name}_sd"))
                weak.append(name in found.weak)
    telling, right, errors, weak = map(np.array, (telling, right, errors, weak))
    print(
        f"{make.__name__}, {count} specimens: the right number of welds in {right[telling].sum()} of the "
        f"{telling.sum()} that can tell, and in {right.sum()} of all; {misfits} misfits\n"
        f"  {len(errors)} of {'/'.join(measures)}: RMS error {rms(errors):.2f} bounds, and {rms(errors[~weak]):.2f} "
        f"without the {weak.sum()} reported as weak; 95% intervals cover {100 * np.mean(np.abs(over_sd) < 1.96):.1f}%, "
        f"the worst {np.abs(over_sd).max():.1f} standard deviations off"
    )


def on_reference():
    for folder in sorted((ROOT / "tests" / "reference").glob("*/")):
        if folder.name.startswith(("real", "shop", "seam-dense")):  # these have no bounds
            continue
        _, case, clean = reference(folder.name)
        welds = json.loads((folder / "truth.json").read_text())["welds"]
        measures = ("size",) if case.slab.dimension == 3 else ("left", "right")
        rows = []
        for seed in range(DRAWS):
            found = cp.locate(clean.with_noise(case.noise.relative, seed), case).welds
            for weld, true in zip(found, welds, strict=True):
                rows += [(getattr(weld, m) - true[m], getattr(weld, f"{m}_sd"), true[f"{m}_bound"]) for m in measures]
        error, sd, bound = np.array(rows).T
        print(
            f"{folder.name}, {DRAWS} draws: RMS error of {'/'.join(measures)} {rms(error):.2g}, "
            f"{rms(error / bound):.2f} bounds; intervals cover {100 * np.mean(np.abs(error) < 1.96 * sd):.0f}%"
        )


def on_verdicts():
    """Hold a sound weld, an undersized one and a row of tacks against a least size of 4 mm."""
    joints = {"sound": [(0.3, 4.8)], "undersized": [(0.3, 3.9)], "tacks": [(x, 0.4) for x in (-2.1, -0.7, 0.7, 2.1)]}
    for name, (kind, welds) in product(("seam-top-only", "seam-two-sided"), joints.items()):
        true, case, like = reference(name)
        clean = cp.simulate(true.updated({"weld": [{"center": x, "diameter": d} for x, d in welds]}), like=like)
        for noise in (1e-3, 5e-3):
            nominal = case.updated({"noise.relative": noise})
            verdicts = Counter(cp.locate(clean.with_noise(noise, k), nominal, least=4).verdict for k in range(DRAWS))
            print(f"{name}, {kind}, noise {noise:g}: {dict(verdicts)}")


PARTS = {
    "reference": on_reference,
    "sections": lambda: on_random(random_section, 300, ("left", "right")),
    "seams": lambda: on_random(random_seam, 200, ("left", "right", "size")),
    "nuggets": lambda: on_random(random_nugget, 20, ("size",)),
    "verdicts": on_verdicts,
}
if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
