"""A scripted parameter study: anisotropy changes the voltages, but hardly the tips that the enclosure method finds.

Each rank solves its own share of the cases.

python demos/parameter_study.py
mpirun -n 2 python demos/parameter_study.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np

import crackprobe as cp

nominal = cp.Case.load(Path(__file__).with_name("paper.toml"))
specimen = nominal.updated({"weld": [{"span": [-1.75, -0.8]}]})
world = MPI.COMM_WORLD


def run(ratio):
    """Return the range of u and the tips, if the sheets conduct so many times better along x than along y."""
    solution = cp.solve(specimen, conductivity=lambda x, y: [ratio, 1.0], accuracy=1e-5, comm=MPI.COMM_SELF)
    gap = cp.probe(solution.data, nominal).gap(-1.25)
    return ratio, np.ptp(solution.data.u), gap.left, gap.right


ratios = [1.0, 1.2, 1.5, 2.0]
shares = world.gather([run(ratio) for ratio in ratios[world.rank :: world.size]])
if world.rank == 0:
    for ratio, volts, left, right in sorted(row for share in shares for row in share):
        print(f"ratio {ratio:.2f}: {volts:.2f} V, tips at {left:.2f} and {right:.2f}")
