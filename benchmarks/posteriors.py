"""`invert` and `sample`: their speed, and the draws as a referee of the intervals that `locate` reports.

python benchmarks/posteriors.py [speed] [reduced] [seams] [spots] [cracks]
"""

import sys
import warnings
from functools import partial

import numpy as np
from measure import ROOT, median_time, reference, timed, times_faster
from scipy.optimize import least_squares
from slabs import random_seam
from welds import random_weld

import crackprobe as cp
from crackprobe.inverse.profiles import profile, shortest
from crackprobe.sizing.records import sampled

COUNT, FIRST = 50, 20_000


def speed():
    t = np.linspace(0, 4, 50)

    def decay(height, rate, rest):
        return height * np.exp(-rate * t) + rest

    u = np.random.default_rng(0).normal(decay(3, 0.7, 0.5), 0.05)
    priors = {"height": cp.prior.Uniform(0, 10), "rate": cp.prior.Uniform(0, 4), "rest": cp.prior.Uniform(-3, 3)}
    for sd in (0.05, None):
        ours = partial(cp.invert, lambda values: decay(**values), u, priors, sd)
        for bounds in ((-np.inf, np.inf), ([0, 0, -3], [10, 4, 3])):
            theirs = partial(least_squares, lambda x: (decay(*x) - u) / 0.05, [5, 2, 0], bounds=bounds)
            ratio = 1 / times_faster(lambda: [theirs() for _ in range(20)], ours, 15, 20) * 20  # noqa: B023
            print(f"a decay, sd {sd}: {ratio:.2f} times least_squares with the bounds {bounds}")
    for name in ("sound", "undersized", "stuck", "flange", "pore", "three-sheets"):
        _, case, clean = reference(f"real-{name}")
        locate = partial(cp.locate, clean.with_case_noise(case.noise), case)
        seconds, draws = timed(partial(locate().posterior.sample, 1500))
        print(f"real-{name}: {draws.effective:.0f} effective draws in {seconds / median_time(locate, 3):.1f} cold fits")


def reduced():
    """Hold the draws, which come from the reduced model, against the marginal along the whole model's profile."""
    for name in ("sound", "undersized", "stuck", "flange", "lap-shear", "pore"):
        _, case, clean = reference(f"real-{name}")
        posterior = cp.locate(clean.with_case_noise(case.noise), case).posterior
        minimum, drawn = posterior.result.minimum, interval_of(posterior.sample(4000)["fused"][:, 0])
        whole = profile(minimum, minimum.unknowns.direction("fused", 0)).marginal()
        print(f"real-{name}: reduced {np.round(drawn, 2)}, whole {np.round(shortest(whole.at, whole.below), 2)}")


def interval_of(draws):
    return shortest(np.sort(draws), np.linspace(0, 1, len(draws)))


def referee(title, pairs):
    """Each pair is a reported interval and draws of the same quantity."""
    rows = []
    for (low, high), draws in pairs:
        ends = interval_of(draws)
        rows.append([*np.abs(np.subtract((low, high), ends)) / np.ptp(ends), (high - low) / np.ptp(ends)])
        rows[-1].append(np.mean((low <= draws) & (draws <= high)))
    misses, widths, held = np.array(rows)[:, :2], *np.array(rows).T[2:]
    print(
        f"{len(rows)} {title}: an end is {np.median(misses):.0%} of the width from the sampled one in the median, and "
        f"{np.quantile(misses, 0.9):.0%} at the 90th percentile; the widths' ratio is {np.median(widths):.2f}; "
        f"ours hold {np.median(held):.1%} of the draws in the median, {held.mean():.1%} on average "
        f"and {held.min():.1%} at worst"
    )


def sizes(estimate, count=1500):
    with warnings.catch_warnings(record=True) as caught:
        draws = sampled(estimate.posterior.sample(count))
    for warning in caught:
        print(warning.message, file=sys.stderr)
    return [(weld.interval, draws[f"size {k}"]) for k, weld in enumerate(estimate.welds, 1)]


def seams():
    pairs, seed = [], FIRST
    while len(pairs) < COUNT:
        true, nominal = random_seam(seed := seed + 1)
        estimate = cp.locate(cp.simulate(true).with_noise(nominal.noise.relative, seed), nominal)
        pairs += sizes(estimate) if estimate.fit.ok and estimate.welds else []
    referee("seam welds", pairs)


def spots():
    reported, plain = [], []
    for seed in range(FIRST, FIRST + COUNT):
        weld = random_weld(seed)
        if (estimate := cp.locate(weld.clean().with_case_noise(weld.case.noise, seed + 1), weld.case)).fit.ok:
            reported += sizes(estimate)
            plain.append((np.ravel(estimate.posterior.interval("fused")), reported[-1][1]))
    referee("spot welds", reported)
    referee("spot welds, by posterior.interval", plain)


def cracks():
    """Short centre cracks, whose voltage goes with the square of their length, by Johnson's formula."""
    case, pairs = cp.Case.load(ROOT / "tests" / "geometry" / "centre_crack.toml").updated({"noise.absolute": 1e-6}), []
    for seed in range(COUNT):
        a = (rng := np.random.default_rng(seed)).uniform(3, 16)
        u = rng.normal(10 / 4e4 * 2 / np.pi * np.arccosh(np.cosh(np.pi / 10) / np.cos(np.pi * a / 40)), 1e-6)
        estimate = cp.locate(cp.Readings([[1, 2, 3, 4]], [10], [u]), case)
        found = estimate.unknown["a"]
        pairs.append((found.value + 1.96 * found.sd * np.array([-1, 1]), estimate.posterior.sample(220)["a"]))
    referee("centre cracks", pairs)


PARTS = {part.__name__: part for part in (speed, reduced, seams, spots, cracks)}
if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
