"""A scripted parameter study: how far rolled sheet moves the tips that the enclosure method finds.

Each rank solves its own share of the cases.

python demos/parameter_study.py
mpirun -n 2 python demos/parameter_study.py
"""

from pathlib import Path

from mpi4py import MPI

import crackprobe as cp

nominal = cp.Case.load(Path(__file__).with_name("paper.toml"))
specimen = nominal.updated({"weld": [{"span": [-1.75, -0.8]}]})
world = MPI.COMM_WORLD


def tips(ratio):
    """Return the tips, if the sheets conduct so many times better along x than through their thickness."""
    solution = cp.solve(specimen, conductivity=lambda x, y: [ratio, 1.0], accuracy=1e-5, comm=MPI.COMM_SELF)
    gap = cp.probe(solution.data, nominal).gap(-1.25)
    return ratio, gap.left, gap.right


ratios = [1.0, 1.02, 1.05, 1.1]
shares = world.gather([tips(ratio) for ratio in ratios[world.rank :: world.size]])
if world.rank == 0:
    for ratio, left, right in sorted(row for share in shares for row in share):
        print(f"ratio {ratio:.2f}: tips at {left:.2f} and {right:.2f}")
