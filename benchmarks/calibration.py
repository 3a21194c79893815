"""Verdicts under zinc after 20 peel tests, on simulated processes: python benchmarks/calibration.py [CALIBRATIONS]

Each weld of the pool in brazes.py is fitted once. A weld of a process gets a random nugget and braze, and the fit's
error, interval and dent from one of the pool's welds whose brazes are nearest to its own in diameter.
"""

import sys
from dataclasses import dataclass, replace

import numpy as np
from brazes import FUSED, SIZES, STUCK, STUCK_BRAZES, brazed_weld
from scipy.stats import beta

import crackprobe as cp
from crackprobe.case.calibration import PeelTest
from crackprobe.sizing.real.calibration import Braze
from crackprobe.sizing.verdicts import judge

LIMIT, SOUND, TESTS, NEW_WELDS, NEIGHBOURS = 4.0, 4.8, 20, 40, 6


@dataclass(frozen=True)
class WeldingProcess:
    """Nuggets and brazes' widths are uniform in their ranges, in mm. The share `stuck` has a braze and no nugget."""

    widths: tuple[float, float]
    stuck: float = 0.0
    button_error: float = 0.0


PROCESSES = {
    "0.5 to 1.5 mm": WeldingProcess((0.5, 1.5)),
    "0.8 to 1.2 mm": WeldingProcess((0.8, 1.2)),
    "0.25 to 1.75 mm": WeldingProcess((0.25, 1.75)),
    "0.5 to 1.5 mm, buttons read to 0.2 mm": WeldingProcess((0.5, 1.5), button_error=0.2),
    "0.5 to 1.5 mm, 20% stuck": WeldingProcess((0.5, 1.5), stuck=0.2),
    "0.5 to 1.5 mm, 5% stuck": WeldingProcess((0.5, 1.5), stuck=0.05),
}


def fitted_pool():
    """Return the nugget's diameter, the braze's, and the fitted weld, for each weld that is no misfit."""
    pool = []
    for number in (*FUSED, *STUCK):
        specimen = brazed_weld(number)
        estimate = cp.locate(specimen.clean().with_case_noise(specimen.case.noise, number), specimen.case)
        if estimate.fit.ok:
            pool.append((specimen.size, specimen.true.welds[0].ring.diameter, estimate.welds[0]))
    errors = [weld.size - braze for _, braze, weld in pool]
    print(
        f"{len(pool)} of {len(FUSED) + len(STUCK)} welds fit; "
        f"bonded size less braze diameter {np.mean(errors):.2f} +- {np.std(errors, ddof=1):.2f} mm"
    )
    return pool


def drawn(process, pool, rng):
    """Return the nugget's diameter and the fitted weld of a new weld."""
    size = 0.0 if rng.random() < process.stuck else rng.uniform(*SIZES)
    braze = size + 2 * rng.uniform(*process.widths) if size else rng.uniform(*STUCK_BRAZES)
    nearest = sorted(pool, key=lambda entry: abs(entry[1] - braze))[:NEIGHBOURS]
    _, its_braze, weld = nearest[rng.integers(NEIGHBOURS)]
    bonded, low, high = (length and length + braze - its_braze for length in (weld.size, *weld.interval))
    return size, replace(weld, size=bonded, size_low=low, size_high=high)


def outcomes(peeled, new):
    """Calibrate on some welds. Return each new one's nugget, and whether it is vouched for, covered and passed."""
    tests = [
        PeelTest(weld="", bonded=w.size, bonded_low=w.size_low, bonded_high=w.size_high, dent=w.dent, peeled=button)
        for button, w in peeled
    ]
    braze = Braze.of(tests)
    welds = [(size, braze.fused(weld)) for size, weld in new]
    return [
        (size, weld.measure == "fused", weld.size_low <= size <= weld.size_high, judge(weld, LIMIT, True) == "pass")
        for size, weld in welds
    ]


def of_a_process(process, pool, rng):
    peeled = [drawn(process, pool, rng) for _ in range(TESTS)]
    peeled = [(size and size + rng.normal(0, process.button_error), weld) for size, weld in peeled]
    return outcomes(peeled, [drawn(process, pool, rng) for _ in range(NEW_WELDS)])


def of_the_pool_itself(pool, rng):
    welds = [(size, weld) for size, _, weld in pool if size]
    shuffled = [welds[k] for k in rng.permutation(len(welds))]
    return outcomes(shuffled[:TESTS], shuffled[TESTS:])


def shares(runs):
    """Return the counts of hits and of trials in each calibration, for each figure."""
    size, *flags = np.moveaxis(np.array(runs), -1, 0)
    vouched, covered, passed = np.array(flags, dtype=bool)
    figures = {
        "undersized pass": (passed, size < LIMIT),
        "sound pass": (passed, size >= SOUND),
        "covered": (covered, vouched),
        "not vouched for": (~vouched, size >= 0),
    }
    return {name: ((hit & among).sum(axis=1), among.sum(axis=1)) for name, (hit, among) in figures.items()}


def with_bounds(hits, trials, rng):
    """Welds that share a calibration are not independent, so the 95% bounds come from resampling the calibrations."""
    if not hits.any():
        return f"0% (below {beta.ppf(0.95, 1, len(hits)):.2%})"
    picks = rng.integers(len(hits), size=(1000, len(hits)))
    low, high = np.percentile(hits[picks].sum(axis=1) / trials[picks].sum(axis=1), [2.5, 97.5])
    return f"{hits.sum() / trials.sum():.2%} ({low:.2%} to {high:.2%})"


def table(calibrations=500):
    pool, rng = fitted_pool(), np.random.default_rng(0)
    for name, process in PROCESSES.items():
        figures = shares([of_a_process(process, pool, rng) for _ in range(calibrations)])
        print(f"{name}:", "; ".join(f"{what} {with_bounds(*counts, rng)}" for what, counts in figures.items()))
    figures = shares([of_the_pool_itself(pool, rng) for _ in range(calibrations)])
    print("the pool itself:", "; ".join(f"{what} {h.sum() / n.sum():.2%}" for what, (h, n) in figures.items()))


if __name__ == "__main__":
    table(*map(int, sys.argv[1:]))
