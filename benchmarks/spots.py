"""Sizing random real welds with [process]: verdicts, errors, coverage, time, and what breaks its terms."""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
from measure import ROOT, median_time, peak_run, reference, rms
from welds import random_weld

import crackprobe as cp
from crackprobe.sizing.real import bounds

# The fit was developed on seeds below this.
FIRST = 20_000
SOUND, BAD = 4.8, 3.6


def located(specimen, seed, case=None, data=None):
    case = case or specimen.case
    return cp.locate((data or specimen.clean()).with_case_noise(case.noise, seed), case, factor=4)


def table(faces, count, first=FIRST):
    rows = []
    for seed in range(first, first + count):
        specimen = random_weld(seed, faces)
        estimate = located(specimen, seed + 1)
        (weld,), known = estimate.welds, specimen.true.updated({"process": specimen.case.process.model_dump()})
        known = known.updated({"noise.absolute": specimen.case.noise.absolute, "tolerance.electrode": 0.02})
        bound = bounds.bound(known, estimate.data)[0] if specimen.size else np.nan
        covers = weld.size_low <= specimen.size <= weld.size_high
        rows.append((specimen.factor, weld.size - specimen.size, bound, covers, estimate.fit.ok, estimate.verdict))
        print(
            seed,
            specimen.part,
            f"{specimen.size:.2f}",
            *np.round([weld.size, *weld.interval], 2),
            rows[-1][-1],
            file=sys.stderr,
        )
    factor, error, bound, covers, ok, verdict = map(np.array, zip(*rows, strict=True))
    print(f"pins on {faces} face(s): {count} welds, {(~ok).sum()} misfits; the intervals cover {covers[ok].mean():.1%}")
    kinds = {"stuck": factor == 0, "undersized": (factor > 0) & (factor < BAD), "sound": factor > SOUND}
    for name, among in {**kinds, "between": (factor >= BAD) & (factor <= SOUND)}.items():
        counts = " / ".join(str((verdict[among] == word).sum()) for word in ("pass", "undecided", "fail"))
        errors = f"error {rms(error[among & ok]):.3f} mm, bias {error[among & ok].mean():.3f}"
        print(f"  {among.sum()} {name}: {counts}; {errors}, {rms((error / bound)[among & ok]):.2f} bounds")


def references():
    for folder in sorted((ROOT / "tests" / "reference").glob("real-*")):
        true, case, clean = reference(folder.name)
        estimates = [cp.locate(clean.with_case_noise(case.noise, seed), case, factor=4) for seed in range(10)]
        errors = np.array(
            [[a.size - b.size for a, b in zip(found.welds, true.welds, strict=False)] for found in estimates]
        )
        verdicts, pores = (
            [found.verdict for found in estimates],
            np.mean([found.welds[0].hollow for found in estimates]),
        )
        counts = " / ".join(str(verdicts.count(word)) for word in ("pass", "undecided", "fail"))
        print(f"{folder.name}: {counts}; largest errors {np.abs(errors).max(axis=0).round(2)}, pore {pores:.2f}")


def speed():
    for name in ("sound", "undersized", "stuck", "lap-shear", "flange", "pore", "three-sheets"):
        true, case, clean = reference(f"real-{name}")
        noisy, folder = clean.with_case_noise(case.noise), ROOT / "tests" / "reference" / f"real-{name}"
        cold = median_time(partial(cp.locate, noisy, case), 3)
        simulated = median_time(partial(cp.simulate, true, like=clean), 1)
        megabytes = peak_run("-m", "crackprobe", "locate", folder / "case.toml", folder / "clean.csv")[1]
        print(f"real-{name}: locate {cold:.2f} s, {cold / simulated:.2f} of a simulation; {megabytes:.0f} MB")


def strained(seeds=(60, 61, 65)):
    """A stuck, an undersized and a sound weld, each under every flaw."""
    flaws = {
        "dents of 40%": lambda weld: {"weld.1.dent.depth": 0.4 * np.array(weld.true.slab.thickness)},
        "a zone of 1.7": lambda weld: {"weld.1.zone.resistivity": 1.7},
        "a contact of 3e-11": lambda weld: {"weld.1.ring.contact": 3e-11},
        "the probe 3 mm off": lambda weld: {
            f"electrode.{k}.center": np.add(pin.middle, [2.4, 1.8]) for k, pin in enumerate(weld.true.electrodes, 1)
        },
    }
    for seed in seeds:
        plain = random_weld(seed)
        clean, thickness = plain.clean(), np.array(plain.case.slab.thickness)
        found = {name: located(random_weld(seed, changes=flaw(plain)), seed) for name, flaw in flaws.items()}
        for factor in (0.75, 1.3):
            case = plain.case.updated({"slab.thickness": factor * thickness})
            found[f"thickness stated {factor} times"] = located(plain, seed, case=case)
        order = np.r_[0:20, 21, 20, 22:33]
        found["leads 20 and 21 swapped"] = located(plain, seed, data=replace(clean, abmn=order[clean.abmn]))
        for name, estimate in found.items():
            weld = estimate.welds[0]
            answer = f"{weld.size:.2f} ({weld.size_low:.2f} to {weld.size_high:.2f}) {estimate.verdict} {weld.findings}"
            print(f"{plain.size:.2f} mm, {name}: {answer if estimate.fit.ok else estimate.fit.problems[0]}", flush=True)


PARTS = {
    "references": references,
    "top": lambda: table(1, 120),
    "both": lambda: table(2, 30, 4000),
    "speed": speed,
    "strained": strained,
}
if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
