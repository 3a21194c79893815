"""The iterative solver from 0.2 to 2 million unknowns, on one rank and two.

It solves a sine drive with elements of degree 4. The tetrahedra are those of meshes/lap_joint.geo, made ever finer, and
the prisms' mesh grows by taking in more nuggets. Times are CPU seconds of the busiest rank. A rank that waits for
another also spends them, so the figures for two ranks need two idle cores.
"""

import json
import resource
import sys
import tempfile
from pathlib import Path
from time import process_time

from measure import ROOT, peak_run

import crackprobe as cp

# Factors on the cells' size, and rows of three nuggets.
SIZES = {"tetrahedra": (0.63, 0.255), "prisms": (2, 17)}


def prisms(rows, _folder):
    slab = {"dimension": 3, "length": 58, "width": 14 + 16 * rows, "thickness": 1, "opening": 0.1}
    places = [[x, 16 * row - 8 * (rows - 1)] for x in (-16, 0, 16) for row in range(int(rows))]
    return {"slab": slab, "weld": [{"center": place, "diameter": 5} for place in places]}


def tetrahedra(factor, folder):
    script = Path(folder) / "joint.geo"
    script.write_text(f'electrodes = 0;\nInclude "{ROOT}/meshes/lap_joint.geo";\nMesh.MeshSizeFactor = {factor};\n')
    return {"mesh": {"file": str(script), "conductivity": {"top": 1, "bottom": 1}}}


def solve(kind, size):
    """Solve once, and print the largest of each figure over the ranks."""
    from crackprobe import fem
    from crackprobe.fem import solution
    from crackprobe.fem.solvers import linear

    figures, solve_linear = {}, linear.Solver.solve

    def timed_solve(solver, matrix, loads):
        start = process_time()
        solutions = solve_linear(solver, matrix, loads)
        figures.update(solver=process_time() - start, rows=loads.shape[1])
        return solutions

    solution.perf_counter, linear.Solver.solve = process_time, timed_solve
    with tempfile.TemporaryDirectory() as folder:
        body = {"prisms": prisms, "tetrahedra": tetrahedra}[kind](float(size), folder)
        result = fem.solve(cp.Case.from_dict({**body, "drive": {"sine": 1}}), accuracy=1e-3, solver="iterative")
    figures |= result.seconds | {"unknowns": result.unknowns, "iterations": result.iterations}
    figures["gigabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    comm = fem.MPI.COMM_WORLD
    largest = {name: comm.allreduce(value, fem.MPI.MAX) for name, value in figures.items()}
    if comm.rank == 0:
        print(json.dumps(largest))


def measured(kind, size, ranks):
    run = json.loads(peak_run(__file__, kind, size, ranks=ranks)[2])
    print(
        f"{kind}, {run['unknowns']} unknowns, {ranks} ranks: {run['iterations']} iterations, "
        f"solver {run['solver']:.1f} s, with assembly {run['solve']:.1f} s, distributing {run['distribute']:.1f} s; "
        f"a rank has at most {run['rows']} rows and {run['gigabytes']:.2f} GB",
        flush=True,
    )
    return run


if sys.argv[2:]:
    solve(*sys.argv[1:])
else:
    for kind in sys.argv[1:] or SIZES:
        small, large = (measured(kind, size, 1) for size in SIZES[kind])
        shared = measured(kind, SIZES[kind][-1], 2)
        print(", ".join(f"{name} {large[name] / small[name]:.1f} times" for name in ("unknowns", "solve", "gigabytes")))
        print(f"with assembly, two ranks are {large['solve'] / shared['solve']:.2f} times as fast as one")
