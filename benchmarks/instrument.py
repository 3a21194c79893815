"""`locate` under a probe that is not exact, on data from DOLFINx and the reference cases.

python benchmarks/instrument.py [seams] [nuggets] [unstated] [misfits]
"""

import sys
from dataclasses import replace

import numpy as np
from measure import median_time, reference, rms
from recovery import can_tell
from slabs import misplaced, random_nugget, random_seam

import crackprobe as cp
from crackprobe.sizing.ideal.bounds import bounds, exact_fit

# The search was developed on seeds below this one.
FIRST_SEED = 5000


def specimens(make, count, off):
    """Yield specimens with welds whose electrodes are `off` their places, their nominal cases and noisy data."""
    seed = FIRST_SEED + round(1e5 * off)
    while count:
        true, nominal = make(seed := seed + 1)
        if true.welds:
            count -= 1
            true = misplaced(np.random.default_rng([seed, 1]), true, off)
            yield true, nominal, cp.simulate(true).with_noise(nominal.noise.relative, seed)


def sized(make, count):
    for off in (0.02, 0.05):
        misfits, miscounted, rows = 0, [], []
        for true, nominal, data in specimens(make, count, off):
            stated = {"tolerance.electrode": off, "noise": nominal.noise}
            estimate = cp.locate(data, nominal.updated(stated))
            misfits += not estimate.fit.ok
            if estimate.fit.ok and len(estimate.welds) != len(true.welds):
                miscounted.append(can_tell(*exact_fit(data, true.updated(stated))))
            if estimate.fit.ok and len(estimate.welds) == len(true.welds):
                pairs = zip(estimate.welds, bounds(data, true.updated(stated)), strict=True)
                rows += [(found.size - bound.size, found.size_sd, bound.size_sd) for found, bound in pairs]
        error, sd, bound = np.array(rows).T
        print(
            f"{make.__name__}, {count} with electrodes {off} mm off: {misfits} misfits, {len(miscounted)} miscounted, "
            f"of which the data can tell {sum(miscounted)}; "
            f"{len(rows)} sizes: median error {np.median(np.abs(error)):.2g} mm, RMS {rms(error / bound):.2f} bounds, "
            f"intervals cover {100 * np.mean(np.abs(error) < 1.96 * sd):.1f}%, "
            f"the worst {np.abs(error / sd).max():.1f} sd"
        )


def unstated():
    """State neither the noise nor the electrodes' tolerance."""
    for off in (0.0, 0.002, 0.005, 0.02):
        misfits, widened, over_sd = 0, 0, []
        for true, nominal, data in specimens(random_seam, 60, off):
            estimate = cp.locate(data, nominal.updated({"noise": None}))
            misfits += not estimate.fit.ok
            widened += estimate.fit.ok and estimate.fit.widening > 1
            if estimate.fit.ok and len(estimate.welds) == len(true.welds):
                over_sd += [(f.size - t.size) / f.size_sd for f, t in zip(estimate.welds, true.welds, strict=True)]
        covered = f"{np.sum(np.abs(over_sd) < 1.96)} of {len(over_sd)} intervals cover"
        print(f"60 seams, electrodes {off} mm off, nothing stated: {misfits} misfits, {widened} widened; {covered}")


def misfits():
    """Time each kind of misfit against a good fit of the same case."""
    for name in ("seam-top-only", "seam-two-sided", "nugget-top-only", "nugget-two-sided"):
        true, case, clean = reference(name)
        good, rng = clean.with_noise(1e-3), np.random.default_rng(0)
        swapped = np.where(good.abmn == 3, 4, np.where(good.abmn == 4, 3, good.abmn))
        shorter = {"slab.length": 0.55 * case.slab.length, "slab.width": 0.7 * case.slab.width}
        faults = {
            "electrodes 0.02 mm off": (cp.simulate(misplaced(rng, true, 0.02), like=clean).with_noise(1e-3), case),
            "swapped leads": (replace(good, abmn=swapped), case),
            "a dead lead": (replace(good, u=good.u * (good.abmn != 6).all(axis=1)), case),
            "a spike": (replace(good, u=good.u + np.abs(good.u).max() * (np.arange(len(good.u)) == 7)), case),
            "a wrong conductivity": (good, case.updated({"slab.conductivity": 0.4 * case.slab.conductivity[0]})),
            "5 times the stated noise": (clean.with_noise(5e-3), case),
            "a smooth error of 3%": (replace(good, u=good.u * (1 + 0.03 * np.sin(good.abmn[:, 2] / 2))), case),
            "a wrong outline": (good, case.updated(shorter)),
        }
        seconds = median_time(lambda: cp.locate(good, case), 3)  # noqa: B023
        print(f"{name}: a good fit takes {seconds:.2f} s")
        for fault, given in faults.items():
            fits = []
            ratio = median_time(lambda: fits.append(cp.locate(*given).fit), 1 if "nugget" in name else 3) / seconds  # noqa: B023
            print(
                f"  {fault}: {ratio:.1f} times that; {fits[0].problems[0][:110] if fits[0].problems else 'no misfit'}"
            )


PARTS = {
    "seams": lambda: sized(random_seam, 120),
    "nuggets": lambda: sized(random_nugget, 40),
    "unstated": unstated,
    "misfits": misfits,
}
if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
