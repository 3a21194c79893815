"""The spot starter's rig on random welds between two grades of bare steel, from the finite elements.

python benchmarks/rig.py [COUNT [FIRST_SEED]]
"""

import sys

import numpy as np
from measure import rms
from scipy.stats import beta
from welds import on_the_starters_rig, other_readings

import crackprobe as cp

# The rig, its readings and the fit's priors were chosen on seeds below this.
FIRST = 21_000
LIMIT = 4.0


def sized(seed, abmn=None):
    """Return a weld's size over the limit, its error, whether the interval covers, the verdict and that foretold."""
    specimen = on_the_starters_rig(seed)
    case = specimen.case if abmn is None else specimen.case.updated({"readings.abmn": abmn, "readings.protocol": None})
    data = other_readings(specimen.clean(), case.abmn, case.readings.current).with_case_noise(case.noise, seed)
    estimate = cp.locate(data, case, factor=LIMIT)
    (weld,), true, foretold = estimate.welds, specimen.true.welds[0], np.full(2, np.nan)
    if specimen.factor >= 1.2 * LIMIT:
        round_weld = {"center": [0, 0], "diameter": true.size, "ring": true.ring, "dent": true.dent, "zone": true.zone}
        foretold = cp.design(case.updated({"weld": [round_weld]})).planned[0].interval
    verdict = estimate.verdict if estimate.fit.ok else "misfit"
    numbers = np.round([true.size, weld.size, *weld.interval, *foretold], 2)
    print(
        seed, specimen.part, f"{true.ring.contact:.0e}", *numbers, verdict, *estimate.fit.problems[:1], file=sys.stderr
    )
    covers = weld.size_low <= true.size <= weld.size_high
    widths = np.ptp(weld.interval) / np.ptp(foretold)
    return specimen.factor / LIMIT, weld.size - true.size, covers, verdict, foretold[0] >= estimate.least, widths


def table(count=300, first=FIRST, abmn=None):
    share, error, covers, verdict, promised, widths = map(
        np.array, zip(*(sized(seed, abmn) for seed in range(first, first + count)), strict=True)
    )
    ok, passed, below, sound = verdict != "misfit", verdict == "pass", share < 1, share >= 1.2
    print(f"{count} welds, {(~ok).sum()} misfits; the intervals cover {covers[ok].mean():.1%}")
    kinds = {"stuck": share == 0, "below the limit": below & (share > 0), "just above": ~below & ~sound, "sound": sound}
    for name, among in kinds.items():
        counts = " / ".join(str((verdict[among] == word).sum()) for word in ("pass", "undecided", "fail", "misfit"))
        errors = error[among & ok]
        print(f"  {among.sum()} {name}: {counts}; error {rms(errors):.3f} mm, bias {errors.mean():.3f}")
    false = (passed & below).sum()
    print(
        f"false passes: {false} of {below.sum()}, so below {beta.ppf(0.95, false + 1, below.sum() - false):.1%} (95%)"
    )
    print(
        f"design foretells a pass for {promised.sum()} sound welds, and {(promised & passed).sum()} pass, as do "
        f"{(sound & ~promised & passed).sum()} others; their intervals are {np.median(widths[promised & ok]):.2f} "
        "times as wide as foretold, in the median"
    )


if __name__ == "__main__":
    table(*map(int, sys.argv[1:]))
