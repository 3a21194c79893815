"""The paper's problem, written out in UFL and then probed.

python demos/weak_form.py
mpirun -n 2 python demos/weak_form.py
"""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem

import crackprobe as cp

# The case describes two sheets and the weld between them. gmsh meshes it, finely at the crack's tips.
slab = {"length": 8, "thickness": 0.18, "opening": 0.04}
case = cp.Case.from_dict({"slab": slab, "weld": [{"span": [-1.75, -0.8]}]})
body = cp.mesh(case, comm=MPI.COMM_WORLD)


# The paper's current density is sin(3t), where t runs once round the two faces.
def g(x, y):
    return np.sin(3 * np.pi * np.where(y > 0, 0.5 - x / 8, 1.5 + x / 8))


V = fem.functionspace(body.mesh, ("Lagrange", 3))
density = fem.Function(V)
density.interpolate(lambda x: g(x[0], x[1]))

# Find u with the integral of grad u . grad v over the body equal to that of g v over the faces.
# A faint leak through the sides fixes the constant in u.
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
ds = ufl.Measure("ds", domain=body.mesh, subdomain_data=body.facet_tags)
a = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + 1e-8 * u * v * ds(body.tags["sides"])
L = density * v * ds((body.tags["top"], body.tags["bottom"]))
options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
potential = LinearProblem(a, L, petsc_options=options, petsc_options_prefix="weld_").solve()

# Every rank gets the traces. The enclosure method uses only the case's sheets, and not its weld.
traces = cp.Traces.from_function(potential, case, g)
gap = cp.probe(traces, case).gap(-1.25)
if MPI.COMM_WORLD.rank == 0:
    print(f"tips at {gap.left:.2f} and {gap.right:.2f}")
