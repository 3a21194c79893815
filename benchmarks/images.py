"""`image` against pyEIT on a measured tank: python benchmarks/images.py FOLDER

The folder holds case.toml with a [baseline], measured.csv, and truth.json with the places of the two targets.
docs/validation.md names the data, which are not part of the project.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pyeit.mesh
from measure import timed
from pyeit.eit.jac import JAC
from pyeit.eit.protocol import PyEITProtocol

import crackprobe as cp
from crackprobe.imaging.result import peak

# pyEIT's cell size in radii of the tank, and the weights to try; 0.01 is that of its example of difference imaging.
CELL, WEIGHTS = 0.05, (1e-3, 1e-2, 1e-1)


def by_pyeit(data, empty, electrodes, weight):
    """Return the strongest rise and fall of pyEIT's one-step Gauss-Newton image, on a disc with point electrodes."""
    radius = np.linalg.norm(electrodes, axis=1).mean()
    rim = electrodes / np.linalg.norm(electrodes, axis=1, keepdims=True)
    mesh = pyeit.mesh.create(len(rim), h0=CELL, p_fix=rim)
    # pyEIT wants as many readings for each drive, so all get the adjacent pairs, and the rows not measured are dropped.
    drives, drive = np.unique(data.abmn[:, :2] - 1, axis=0, return_inverse=True)
    pairs, pair = np.unique(data.abmn[:, 2:] - 1, axis=0, return_inverse=True)
    solver = JAC(
        mesh, PyEITProtocol(drives, np.tile(pairs, (len(drives), 1, 1)), np.ones(len(drives) * len(pairs), bool))
    )
    jacobian, model = (array[drive * len(pairs) + pair] for array in solver.fwd.compute_jac())
    inverse = solver._compute_h(jacobian, 0.5, weight, "kotre")
    scale = model @ (empty.u / empty.i) / (model @ model)
    change = -inverse @ (data.u / data.i - empty.u / empty.i) / scale
    sizes = np.abs(np.linalg.det(np.diff(mesh.node[mesh.element, :2], axis=1)))
    return [peak(radius * mesh.node, mesh.element, sizes, change, sign) for sign in (1, -1)]


def report(name, seconds, rise, fall):
    metal, plastic = (
        np.hypot(*np.subtract(extreme.center, [truth[f"{target}_x"], truth[f"{target}_y"]]))
        for extreme, target in ((rise, "metal"), (fall, "plastic"))
    )
    print(f"{name:24} {seconds:5.1f} s   rise {metal:5.1f} from the metal, fall {plastic:5.1f} from the plastic")


folder = Path(sys.argv[1])
case, truth = cp.Case.load(folder / "case.toml"), json.loads((folder / "truth.json").read_text())
data, empty = cp.read(folder / "measured.csv", case), cp.read(case.baseline.file, case)
cp.image(data, case)  # imports and compiles
seconds, image = timed(lambda: cp.image(data, case))
report("crackprobe", seconds, image.rise, image.fall)
for weight in WEIGHTS:
    seconds, peaks = timed(lambda weight=weight: by_pyeit(data, empty, image.electrodes, weight))
    report(f"pyEIT, weight {weight:g}", seconds, *peaks)
