"""Hot welds: seams and spot welds under known and unknown heat, with data from the finite elements.

python benchmarks/heat.py [seams | spots [COUNT [FIRST_SEED]]]
"""

import sys
from collections import Counter

import numpy as np
from measure import ROOT, rms, timed
from slabs import misplaced, off_nominal
from welds import Irregular, on_the_starters_rig, other_readings

import crackprobe as cp
from crackprobe.sizing.ideal.bounds import bounds

# The models of heat were developed on seeds below this.
FIRST = 1000


def random_heat(rng, size, thickness):
    """Return the resistivity's factor by radius and height: a bell, a plateau, a ring or a long tail, of up to 7."""
    rise, radius = np.exp(rng.uniform(np.log(0.5), np.log(6))), size / 2 + rng.uniform(0.5, 2.5)
    level, depth, kind = rng.normal(0, 0.15) * thickness, rng.uniform(0.9, 3) * thickness, rng.integers(4)

    def factor(r, z):
        plateau = (1 - np.tanh((r - radius) / 0.8)) / 2
        shapes = (
            np.exp(-((r / radius) ** 2)),
            plateau,
            plateau * (0.5 + 0.5 * (r / radius) ** 2),
            1 / (1 + (r / radius) ** 4),
        )
        return 1 + rise * shapes[kind] * np.exp(-(((z - level) / depth) ** 2))

    return factor


def hot_seam(seed):
    """Return a seam under the starter's pads, on one face or on both, its nominal case, its law and its readings."""
    rng, case = np.random.default_rng([30, seed]), cp.Case.load(ROOT / "crackprobe" / "case" / "starters" / "seam.toml")
    case = case.updated({"tolerance.electrode": 0.02, "tolerance.heat": 0.0})
    if seed % 2:
        rows = [{**case.array[0].model_dump(exclude_unset=True), "face": face} for face in ("top", "bottom")]
        case = case.updated({"array": rows, "readings.protocol": "through"})
    size, center = rng.uniform(2, 6), rng.normal(0, 0.7)
    true = case.updated({**off_nominal(rng, case.slab), "weld": [{"center": center, "diameter": size}]})
    factor, off = random_heat(rng, size, 1.0), center + rng.normal(0, 0.3)
    true = misplaced(rng, true, 0.02)
    clean = cp.simulate(
        true, conductivity=lambda x, y: true.slab.conductivities[0] / factor(abs(x - off), y), accuracy=1e-5
    )
    return true, case, lambda x, y: 7e6 / factor(abs(x - off), y), clean.with_case_noise(case.noise, seed)


def seams(count=100, first=FIRST):
    rows = {(faces, heat): [] for faces in (1, 2) for heat in ("known", "unknown")}
    for seed in range(first, first + count):
        true, case, law, data = hot_seam(seed)
        solve, size = timed(lambda: cp.simulate(true, conductivity=law))[0], true.welds[0].size  # noqa: B023
        for heat, stated, given in (("known", case, law), ("unknown", case.updated({"tolerance.heat": 1.0}), None)):
            seconds, found = timed(lambda: cp.locate(data, stated, conductivity=given, least=4))  # noqa: B023
            weld = found.welds[0] if found.fit.ok and len(found.welds) == 1 else None
            bound = bounds(data, stated.updated({"weld": true.welds}), given)[0].size_sd
            numbers = (weld.size - size, weld.size_sd) if weld else (np.nan, np.nan)
            rows[1 + seed % 2, heat].append(
                (*numbers, bound, seconds / solve, found.verdict == "pass" and size < 4, found.fit.ok)
            )
            print(
                seed,
                heat,
                *np.round([size, *rows[1 + seed % 2, heat][-1]], 3),
                len(found.welds),
                found.verdict,
                file=sys.stderr,
            )
    for (faces, heat), table in rows.items():
        error, sd, bound, cost, false, ok = np.transpose(table)
        sized = np.isfinite(error)
        print(
            f"{faces} face(s), heat {heat}: {sized.sum()} of {len(error)} sized, {np.sum(ok == 0)} misfits, "
            f"{false.sum():.0f} false passes; error {rms(error[sized]):.3f} mm, "
            f"{rms((error / bound)[sized]):.2f} bounds; {np.sum(np.abs(error) < 1.96 * sd)} covered; "
            f"{np.median(cost):.1f} solves"
        )


class Hot(Irregular):
    """An irregular weld under heat that lies round some `axis`."""

    resistivity_levels = 6

    def resistivity(self, points, height):
        return super().resistivity(points, height) * self.factor(np.linalg.norm(points - self.axis, axis=-1), height)


def hot_spot(seed):
    specimen, rng = on_the_starters_rig(seed), np.random.default_rng([31, seed])
    specimen.name, specimen.stack.__class__ = f"hot-{seed}", Hot
    stack, case = specimen.stack, specimen.case
    stack.factor = random_heat(rng, max(specimen.size, 0.7 * case.process.tip), np.mean(case.slab.thickness))
    stack.axis = specimen.true.welds[0].middle + rng.normal(0, 0.07, 2)

    def law(x, y, z):
        return np.where(z > 0, *case.slab.conductivities) / stack.factor(
            np.hypot(x - stack.axis[0], y - stack.axis[1]), z
        )

    return specimen, law, other_readings(specimen.clean(), case.abmn, 1.0).with_case_noise(case.noise, seed)


def spots(count=100, first=FIRST):
    rows = {"known": [], "unknown": []}
    for seed in range(first, first + count):
        specimen, law, data = hot_spot(seed)
        for heat, given in (("known", law), ("unknown", None)):
            case = specimen.case.updated({"process.heat": [0, 8]})
            seconds, found = timed(lambda: cp.locate(data, case, conductivity=given, factor=4))  # noqa: B023
            (weld,), size = found.welds, specimen.size
            kind = "sound" if specimen.factor >= 4.8 else "between" if specimen.factor >= 4 else "below"
            verdict = (
                "misfit" if not found.fit.ok else "called stuck" if size and "stuck" in weld.findings else found.verdict
            )
            rows[heat].append((kind, verdict, weld.size - size, weld.size_low <= size <= weld.size_high))
            numbers = np.round([specimen.stack.factor(0, 0), size, weld.size, *weld.interval, seconds], 2)
            print(seed, heat, *numbers, verdict, *found.fit.problems[:1], file=sys.stderr)
    for heat, table in rows.items():
        errors, covers = np.transpose([row[2:] for row in table if row[1] != "misfit"])
        print(f"heat {heat}: {covers.sum():.0f} of {len(covers)} covered, error {rms(errors):.2f} mm")
        print("  ", sorted(Counter(row[:2] for row in table).items()))


PARTS = {"seams": seams, "spots": spots}
if __name__ == "__main__":
    for name in sys.argv[1:2] or PARTS:
        PARTS[name](*map(int, sys.argv[2:]))
