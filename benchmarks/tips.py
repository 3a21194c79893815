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


def one_drive(noise):
    for seed in SEEDS:
        tips, nominal, clean = specimen(seed)
        yield tips, nominal, clean.with_noise(noise, seed)


def sixteen_drives():
    """The first sixteen sines; on the top alone, the first sixteen without a net current."""
    for seed in SEEDS:
        true, nominal = random_section(seed)
        sines = np.arange(1, 17) * (2 if true.drive.face == "top" else 1)
        clean = [cp.simulate(true.updated({"drive.sine": n}), accuracy=1e-5) for n in sines]
        noisy = [traces.with_noise(NOISE, 100 * seed + k) for k, traces in enumerate(clean)]
        yield np.ravel([weld.span for weld in true.welds]), nominal, noisy


def count(name, specimens):
    """A tip is lost if none is reported within a thickness, and invented if no true one lies so near."""
    inward, invented, held, widths = [], 0, [], []
    for tips, nominal, data in specimens:
        profile, thickness = cp.probe(data, nominal), nominal.slab.thickness[0]
        offsets = (np.append(profile.tips, 1e9)[:, None] - tips) / thickness
        inward += list(offsets[np.abs(offsets).argmin(axis=0), range(len(tips))] * np.resize([1, -1], len(tips)))
        invented += (np.abs(offsets[:-1]).min(axis=1, initial=np.inf) >= 1).sum()
        held += list(((profile.tips_low[:, None] <= tips) & (tips <= profile.tips_high[:, None])).any(axis=1))
        widths += list((profile.tips_high - profile.tips_low) / thickness)
    near = np.array(inward)[np.abs(inward) < 1]
    print(
        f"{name}: {len(inward)} tips, {len(inward) - len(near)} lost, {invented} invented; bias {near.mean():.2f} "
        f"toward the weld, rms error {np.sqrt(np.mean(near**2)):.2f} thicknesses; {np.mean(held):.1%} of the "
        f"intervals hold a tip, and they are {np.median(widths):.1f} wide in the median",
        flush=True,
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
    count("one drive, no noise", one_drive(0))
    count("one drive", one_drive(NOISE))
    count("16 drives", sixteen_drives())
    spread()
