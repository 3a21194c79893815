"""How far a dent, a hot zone and a leaky crack each move the tips that the enclosure method finds.

python demos/real_welds.py
mpirun -n 2 python demos/real_welds.py

The weld is the middle stage of the paper's left one, and the data are free of noise. It writes real-welds.png.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import crackprobe as cp

TIPS, SPOT, THICKNESS = (-1.75, -0.8), -1.25, 0.18
# Dent and zone are as wide as the weld, with a wall of about one thickness. The ring reaches as far as that wall.
PLATEAU, RING = {"diameter": 0.95, "wall": 0.2}, 1.35
# For each feature: the label of its strength, the strengths, and its table. The sheets' conductivity is 1.
FEATURES = {
    "dent": (
        "depth over the sheet's thickness",
        [0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4],
        lambda share: {"depth": share * THICKNESS, **PLATEAU},
    ),
    "zone": (
        "resistivity over the sheet's",
        [1.0, 1.05, 1.1, 1.2, 1.3, 1.5, 1.75, 2.0],
        lambda ratio: {"resistivity": ratio, **PLATEAU},
    ),
    "ring": (
        "contact, in thicknesses of sheet metal",
        [1000, 100, 30, 10, 3, 1, 0.1, 0.01],
        lambda thicknesses: {"diameter": RING, "contact": thicknesses * THICKNESS},
    ),
}

nominal = cp.Case.load(Path(__file__).with_name("paper.toml"))


def found_tips(**features):
    """Return the left and the right tip, or NaN. A parabola places each between the probing points, 0.05 apart."""
    profile = cp.probe(cp.simulate(nominal.updated({"weld": [{"span": TIPS, **features}]})), nominal)
    gap, tips = profile.gap(SPOT), np.full(2, np.nan)
    for side, tip in enumerate((gap.left, gap.right)):
        if tip is not None:
            near = np.searchsorted(profile.x, tip) + np.arange(-1, 2)
            a, b, _ = np.polyfit(profile.x[near], profile.phi[near], 2)
            tips[side] = -b / (2 * a)
    return tips


ideal = found_tips()
found = {
    name: np.array([found_tips(**{name: table(strength)}) for strength in strengths])
    for name, (_, strengths, table) in FEATURES.items()
}

if MPI.COMM_WORLD.rank == 0:
    print(f"true tips {TIPS[0]:.3f} {TIPS[1]:.3f}, found on the ideal weld {ideal[0]:.3f} {ideal[1]:.3f}")
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    panels = figure.subplots(1, len(FEATURES), sharey=True)
    for axes, (name, (label, strengths, _)) in zip(panels, FEATURES.items(), strict=True):
        outward = (found[name] - ideal) * [-1, 1]
        for strength, (left, right) in zip(strengths, outward.round(3) + 0, strict=True):
            print(f"{name} {strength:g}: the tips move outward by {left:.3f} and {right:.3f}")
        axes.axhline(0, color="gray", lw=0.8)
        axes.plot(strengths, outward[:, 0], "o-", color="#0072B2", label="left tip")
        axes.plot(strengths, outward[:, 1], "s--", color="#D55E00", label="right tip")
        axes.set(title=name, xlabel=label)
    panels[0].set_ylabel("outward shift of the tip found\n(the weld is 0.95 long)")
    panels[0].legend()
    panels[-1].axhline((RING - np.ptp(TIPS)) / 2, color="black", ls=":", label="ring's width")
    panels[-1].set(xscale="log", xlim=(2000, 0.005))
    panels[-1].legend(handles=panels[-1].lines[-1:], loc="lower right", bbox_to_anchor=(1, 0.1), fontsize=9)
    figure.savefig("real-welds.png", dpi=90)
