"""The enclosure method on electrode readings from DOLFINx: tips lost and invented, pitch and noise, and speed.

python benchmarks/electrodes.py [tips] [pitch] [speed]
"""

import sys
import warnings

import numpy as np
from measure import ROOT, median_time, reference, timed
from slabs import random_dense_seam

import crackprobe as cp
from crackprobe.kelvin import readings

# The method was developed on seeds below this one.
FIRST_SEED = 3000
NOISE = 2e-4
warnings.simplefilter("ignore", cp.InputWarning)


def is_driven(true):
    """Tell for each tip whether a driven electrode lies over its crack. Else next to no current passes it."""
    driven = np.array([true.electrodes[k - 1].middle[0] for k in np.unique(true.abmn[:, :2])])
    cracks = np.r_[-np.inf, np.ravel([weld.span for weld in true.welds]), np.inf].reshape(-1, 2)
    return np.repeat([((driven > left) & (driven < right)).any() for left, right in cracks], 2)[1:-1]


def compared(true, nominal, clean, noise, seed):
    """Return each true tip's error toward its weld, in thicknesses, and its spread; and the counts of tips that are
    invented, that are reported, and whose interval holds a true one."""
    profile = cp.probe(clean.with_noise(noise, seed), nominal.updated({"noise.relative": noise}))
    tips, t = np.ravel([weld.span for weld in true.welds]), nominal.slab.thickness[0]
    offsets = (np.append(profile.tips, np.inf)[:, None] - tips) / t
    nearest = np.abs(offsets).argmin(axis=0)
    inward = offsets[nearest, range(len(tips))] * np.resize([1, -1], len(tips))
    held = ((profile.tips_low[:, None] <= tips) & (tips <= profile.tips_high[:, None])).any(axis=1)
    counts = np.array([(np.abs(offsets[:-1]).min(axis=1) > 1).sum(), len(held), held.sum()])
    return inward, np.append(profile.tips_sd, np.nan)[nearest] / t, counts


def specimens(count, **layout):
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        true, nominal = random_dense_seam(seed, **layout)
        yield seed, true, nominal, cp.simulate(true, accuracy=1e-4)


def tips(count=40):
    for faces, drives, step in ((2, 16, 0.5), (2, 16, 1.0), (1, 16, 1.0), (2, 5, 1.0), (1, 5, 1.0)):
        rows = [
            (*compared(*rest, NOISE, seed), is_driven(rest[0]))
            for seed, *rest in specimens(count, faces=faces, drives=drives, pitch=step)
        ]
        error, sd, driven = (np.concatenate([row[k] for row in rows]) for k in (0, 1, 3))
        found, (invented, reported, held) = np.abs(error) < 1, sum(row[2] for row in rows)
        print(
            f"{faces} face(s), pitch {step}, {drives} drives: {len(error)} tips, {(~found).sum()} lost, of which "
            f"{(~found & driven).sum()} have a drive over their crack; {invented} invented; "
            f"{held} of {reported} intervals hold a tip; "
            f"mean error {np.abs(error[found]).mean():.2f}, bias {error[found].mean():.2f}, "
            f"median sd {np.median(sd[found]):.3f}"
        )


def pitch(count=12, pitches=(0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0, 3.0), noises=(2e-5, 2e-4, 1e-3, 5e-3)):
    from matplotlib.figure import Figure

    errors, shares, invented = np.full((3, len(noises), len(pitches)), np.nan)
    for j, step in enumerate(pitches):
        solved = list(specimens(count, pitch=step))
        for i, noise in enumerate(noises):
            rows = [compared(*rest, noise, seed) for seed, *rest in solved]
            error = np.abs(np.concatenate([row[0] for row in rows]))
            shares[i, j] = 100 * np.mean(error < 1)
            errors[i, j] = error[error < 1].mean() if (error < 1).sum() > 2 else np.nan
            invented[i, j] = np.mean([row[2][0] for row in rows])
            print(f"pitch {step}, noise {noise}: {shares[i, j]:.0f}% found, {invented[i, j]:.2f} invented a seam")
    figure = Figure(figsize=(10.5, 3.2), layout="constrained")
    labels = "tips found [%]", "their mean error [thicknesses]", "tips invented on a seam"
    tables = shares, errors, invented
    for axes, table, label in zip(figure.subplots(1, 3, sharex=True), tables, labels, strict=True):
        for noise, row, colour, marker in zip(
            noises, table, ("#0072B2", "#009E73", "#E69F00", "#CC79A7"), "os^D", strict=True
        ):
            axes.plot(pitches, row, marker=marker, color=colour, label=f"noise {noise:g}")
        axes.set(xlabel="pitch of the electrodes [thicknesses]", ylabel=label, ylim=(0, None))
    axes.legend(frameon=False)
    figure.savefig(ROOT / "docs" / "pitch-and-noise.png", dpi=100)


def speed():
    _, case, clean = reference("seam-dense")
    data = clean.with_noise(NOISE)

    def cold():
        readings._crossing.cache_clear()
        readings._operator.cache_clear()
        return cp.probe(data, case).tips

    first, further = median_time(cold, 9), median_time(lambda: cp.probe(data, case).tips, 9)
    located = min(timed(lambda: cp.locate(data, case))[0] for _ in range(3))
    print(
        f"a first profile takes {first / located:.3f} of locate's time, and a further one {further / first:.3f} of that"
    )


PARTS = {"tips": tips, "pitch": pitch, "speed": speed}
if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
