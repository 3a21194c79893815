"""The tip of a crack in a compact-tension specimen, by the enclosure method from traces on its outline.

python demos/probe_outline.py [PICTURE]
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import crackprobe as cp
from crackprobe.view.outline import draw_discs

LENGTHS, NOISES = [20.0, 28.0, 36.0], [1e-4, 0.0]
picture = Path(sys.argv[1] if len(sys.argv) > 1 else "probe_outline.png")
with_leads = cp.Case.load(Path(__file__).parent.parent / "meshes" / "compact_tension.toml")
case = with_leads.updated({"electrode": None, "readings": None, "noise": None})


def drive(x, y):
    """The current enters near the top and leaves near the bottom, in A/m^2."""
    return 1e4 * (y / 30) ** 7


figure = Figure((12, 4.4), layout="constrained")
for axes, length in zip(figure.subplots(1, len(LENGTHS)), LENGTHS, strict=True):
    traces = cp.simulate(case.updated({"mesh.set.crack": length}), drive=drive)
    for noise in NOISES:
        # The probe takes only the outline from the case, whose own crack is 25 mm long.
        found = cp.probe(traces.with_noise(noise), case)
        print(f"true tip ({length:.2f}, 0.00), noise {noise:.4f}: found ({found.tip[0]:.2f}, {found.tip[1]:.2f}) mm")
    axes.plot([10, length], [0, 0], color="gray", lw=2, label="true crack")
    draw_discs(axes, found, case)
figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
figure.savefig(picture, dpi=130)
