"""The iterative solver against its former settings, from 0.1 to 2 million unknowns, on one rank and two.

Both solve a sine drive to the same tolerance with elements of degree 4. The prisms' mesh grows by taking in more
nuggets, and the tetrahedra are those of meshes/lap_joint.geo, made ever finer. Times are CPU seconds of one rank.
"""

import resource
import sys
import tempfile
from pathlib import Path
from time import process_time

from measure import ROOT, peak_run

import crackprobe as cp

# The first release's settings.
FORMER = {
    "pc_type": "mg",
    "pc_mg_galerkin": "both",
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": 2,
    "mg_levels_pc_type": "sor",
    "mg_coarse_ksp_type": "preonly",
    "mg_coarse_pc_type": "cholesky",
    "mg_coarse_pc_factor_mat_solver_type": "mumps",
}
# Rows of three nuggets, and factors on the cells' size.
SIZES = {"prisms": (1, 4, 17), "tetrahedra": (0.8, 0.47, 0.28)}


def prisms(rows, _folder):
    slab = {"dimension": 3, "length": 58, "width": 14 + 16 * rows, "thickness": 1, "opening": 0.1}
    places = [[x, 16 * row - 8 * (rows - 1)] for x in (-16, 0, 16) for row in range(int(rows))]
    return {"slab": slab, "weld": [{"center": place, "diameter": 5} for place in places]}


def tetrahedra(factor, folder):
    script = Path(folder) / "joint.geo"
    script.write_text(f'electrodes = 0;\nInclude "{ROOT}/meshes/lap_joint.geo";\nMesh.MeshSizeFactor = {factor};\n')
    return {"mesh": {"file": str(script), "conductivity": {"top": 1, "bottom": 1}}}


def solve(kind, size, settings):
    from crackprobe import fem
    from crackprobe.fem import linear, solution

    spent, solve_linear = [], linear.Solver.solve

    def timed_solve(*arguments):
        start = process_time()
        solutions = solve_linear(*arguments)
        spent.append(process_time() - start)
        return solutions

    solution.perf_counter, linear.Solver.solve = process_time, timed_solve
    with tempfile.TemporaryDirectory() as folder:
        body = {"prisms": prisms, "tetrahedra": tetrahedra}[kind](float(size), folder)
        case, options = cp.Case.from_dict({**body, "drive": {"sine": 1}}), FORMER if settings == "former" else None
        result = fem.solve(case, accuracy=1e-3, solver="iterative", petsc_options=options)
    comm = fem.MPI.COMM_WORLD
    gigabytes = comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
    if comm.rank == 0:
        print(
            f"{kind}, {result.unknowns} unknowns, {comm.size} ranks, {settings}: {result.iterations} iterations, "
            f"solve {sum(spent):.1f} s, with assembly {result.seconds['solve']:.1f} s, "
            f"mesh {result.seconds['mesh']:.1f} s, {gigabytes:.1f} GB, max |u| {abs(result.data.u).max():.6g}"
        )


if sys.argv[2:]:
    solve(*sys.argv[1:])
else:
    for kind in sys.argv[1:] or SIZES:
        for size in SIZES[kind]:
            for settings, ranks in (("former", 1), ("present", 1), ("present", 2)):
                print(peak_run(__file__, kind, size, settings, ranks=ranks)[2], end="", flush=True)
