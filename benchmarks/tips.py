"""The enclosure method on random sections' traces: tips lost and invented, their bias, and their spread."""

import warnings
from functools import cache

import numpy as np
from slabs import random_section

import crackprobe as cp

# The test of a tip was tuned on seeds below 60.
SEEDS = range(1000, 1200)
NOISE, DRAWS = 2e-4, 40
warnings.simplefilter("ignore", cp.InputWarning)


@cache
def specimen(seed):
    true, nominal = random_section(seed)
    return np.ravel([weld.span for weld in true.welds]), nominal, cp.simulate(true)


def count(noise):
    """A tip is lost if none is reported within so many thicknesses, and invented if no true one lies so near."""
    true_misses, found_misses = [], []
    for seed in SEEDS:
        tips, nominal, clean = specimen(seed)
        found = cp.probe(clean.with_noise(noise, seed) if noise else clean, nominal).tips
        offsets = (np.append(found, 1e9)[:, None] - tips) / nominal.slab.thickness[0]
        true_misses += list(offsets[np.abs(offsets).argmin(axis=0), range(len(tips))] * np.resize([1, -1], len(tips)))
        found_misses += list(np.abs(offsets[:-1]).min(axis=1, initial=np.inf))
    inward = np.array(true_misses)
    for within in (1, 2):
        near = np.abs(inward) < within
        print(
            f"noise {noise:g}, within {within}: {len(inward)} tips, {(~near).sum()} lost, "
            f"{(np.array(found_misses) >= within).sum()} invented; bias {inward[near].mean():.2f} toward the weld, "
            f"rms error {np.sqrt(np.mean(inward[near] ** 2)):.2f} thicknesses"
        )


def summit(profile, tip):
    """Return the top of a parabola through the maximum nearest to `tip`, which is finer than the probing points."""
    k = np.searchsorted(profile.x, profile.maxima[np.abs(profile.maxima - tip).argmin()]) + np.arange(-1, 2)
    a, b, _ = np.polyfit(profile.x[k] - tip, profile.phi[k], 2)
    return tip - b / (2 * a)


def spread():
    stated, scatter = [], []
    for seed in SEEDS[:60]:
        _, nominal, clean = specimen(seed)
        first, *others = (cp.probe(clean.with_noise(NOISE, draw), nominal) for draw in range(1, DRAWS + 2))
        thickness = nominal.slab.thickness[0]
        stated += list(first.tips_sd / thickness)
        scatter += [np.std([summit(other, tip) for other in others], ddof=1) / thickness for tip in first.tips]
    low, median, high = np.percentile(np.divide(scatter, stated), [10, 50, 90])
    print(f"{len(stated)} tips with a median sd of {np.median(stated):.3f} thicknesses")
    print(f"scatter over {DRAWS} draws / sd: median {median:.2f}, 80% within {low:.2f} to {high:.2f}")


if __name__ == "__main__":
    count(0)
    count(NOISE)
    spread()
