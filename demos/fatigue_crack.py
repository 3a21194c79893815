"""The length of a fatigue crack in a compact-tension specimen, from potential-drop readings.

python demos/fatigue_crack.py [PICTURE]
mpirun -n 2 python demos/fatigue_crack.py
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import crackprobe as cp

LENGTHS = [14.0, 22.0, 30.0, 38.0]
picture = Path(sys.argv[1] if len(sys.argv) > 1 else "fatigue_crack.png")
nominal = cp.Case.load(Path(__file__).parent.parent / "meshes" / "compact_tension.toml")

# The fit is told neither the crack nor the conductivity, which drifts as the specimen warms.
case = nominal.updated({"unknown": {"crack": [12, 45], "conductivity.steel": [3e6, 8e6]}})

readings, cracks = [], []
for seed, length in enumerate(LENGTHS):
    # The measurement is simulated on a finer mesh than the fit's, with the case's noise.
    mesh = {"crack": length, "finest": 0.004, "coarsest": 3, "growth": 0.4}
    specimen = nominal.updated({"mesh.set": mesh, "mesh.conductivity.steel": 5e6 * 0.98**seed, "noise.seed": seed})
    readings.append(cp.simulate(specimen))
    cracks.append(crack := cp.locate(readings[-1], case).unknown["crack"])
    if MPI.COMM_WORLD.rank == 0:
        print(f"true length {length:.3f} mm, fitted {crack.value:.3f} +- {crack.sd:.3f} mm", flush=True)

if MPI.COMM_WORLD.rank == 0:
    figure = Figure((9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(LENGTHS, [1e6 * data.u[0] for data in readings], "o-", color="#0072B2")
    left.set(xlabel="true crack length [mm]", ylabel="voltage across the crack's mouth [\u00b5V]")
    errors, bars = np.subtract([crack.value for crack in cracks], LENGTHS), [1.96 * crack.sd for crack in cracks]
    right.axhline(0, color="black", lw=0.8)
    right.errorbar(LENGTHS, errors, bars, fmt="o", color="#0072B2", capsize=4, label="95% interval")
    right.set(xlabel="true crack length [mm]", ylabel="fitted less true length [mm]")
    right.legend()
    figure.savefig(picture, dpi=130)
