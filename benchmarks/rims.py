"""The rim that `probe` finds in 3D, from traces and from grids of electrodes. All data come from `simulate`."""

import sys
import warnings
from itertools import pairwise

import numpy as np

import crackprobe as cp

# The method was developed on round nuggets under 1 mm sheets, and on traces with seeds below 2000.
FIRST = 1000


def random_joint(seed):
    """Return the tables of a case with an oval nugget of 3 to 8 thicknesses between unlike sheets."""
    rng = np.random.default_rng(seed)
    top, size, ratio = rng.uniform(0.8, 1.5), rng.uniform(3, 8), rng.uniform(1, 1.2)
    slab = {"dimension": 3, "length": 22 * top, "width": 20 * top, "opening": 0.05, "conductivity": 7e6}
    weld = {
        "center": rng.uniform(-0.5, 0.5, 2) * top,
        "diameter": size * top * np.sqrt([ratio, 1 / ratio]),
        "angle": rng.uniform(0, 180),
    }
    return {"units": "mm", "slab": {**slab, "thickness": [top, top * rng.uniform(0.8, 1.3)]}, "weld": [weld]}


def report(name, data, case, noise):
    """Print the error of the mean diameter, in thicknesses, along the rays from the origin that meet a rim."""
    case = case.updated({"noise.relative": noise})
    found, (weld,), top = cp.probe(data.with_noise(noise), case), case.welds, case.slab.thickness[0]
    offsets = found.rim() - weld.middle
    offsets = offsets[~np.isnan(offsets[:, 0])]
    errors = np.linalg.norm(offsets, axis=1) * (1 - 1 / np.linalg.norm(np.linalg.solve(weld.axes, offsets.T), axis=0))
    result = (
        f", diameter {2 * errors.mean() / top:+.2f}, worst point {abs(errors).max() / top:.2f}" if len(errors) else ""
    )
    print(f"{weld.size / top:.1f} thicknesses, {name}, noise {noise:g}: {len(errors)} of 36 rays{result}", flush=True)


def traces(count=10):
    for seed in range(2 * FIRST, 2 * FIRST + count):
        case = cp.Case.from_dict({**random_joint(seed), "drive": {"sine": 1}})
        data = cp.simulate(case)
        for noise in (2e-4, 2e-3):
            report("traces", data, case, noise)


def grids(count=4):
    """A square grid at a pitch of one thickness, driven from outside. Odd seeds have pads, on both faces."""
    for seed in range(FIRST, FIRST + count):
        tables = random_joint(seed)
        top, faces = tables["slab"]["thickness"][0], ["top", "bottom"][: 1 + seed % 2]
        side = round(max(tables["weld"][0]["diameter"]) / top) + 4
        axis = (np.arange(side) - (side - 1) / 2) * top
        drives = [("top", [-9, 0]), ("top", [9, 0]), ("top", [0, -8]), ("top", [0, 8]), ("bottom", [9, 8])]
        electrodes = [{"face": face, "center": np.multiply(place, top), "size": 0} for face, place in drives]
        grid = [[x, y] for k, x in enumerate(axis) for y in axis[:: (-1) ** k]]
        kind = {"size": 0.3 * top, "contact": 1e-9} if seed % 2 else {"size": 0}
        electrodes += [{"face": face, "center": at, **kind} for face in faces for at in grid]
        case = cp.Case.from_dict({**tables, "electrode": electrodes})
        measuring = range(len(drives) + 1, len(electrodes) + 1)
        abmn = np.array([[*drive, *pair] for drive in ((1, 2), (3, 4), (1, 5)) for pair in pairwise(measuring)])
        data = cp.simulate(case, like=cp.Readings(abmn, np.ones(len(abmn)), np.zeros(len(abmn))), accuracy=3e-3)
        name = f"{side} x {side} {'pads' if seed % 2 else 'pins'}"
        on_top = data.take(np.flatnonzero(abmn[:, 3] <= len(drives) + len(grid)))
        for noise in (2e-4, 2e-3):
            report(f"{name} on the top", on_top, case, noise)
        report(f"{name} on the top, no drive across", on_top.take(np.flatnonzero(on_top.abmn[:, 1] != 5)), case, 2e-4)
        if len(faces) == 2:
            report(f"{name} on both faces", data, case, 2e-4)


PARTS = {"traces": traces, "grids": grids}
if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*the electrodes cover only")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
