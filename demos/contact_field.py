"""Recover a weld as a field of contact conductance, with no guess of its shape, beside the enclosure method's tips.

python demos/contact_field.py
mpirun -n 2 python demos/contact_field.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from matplotlib.figure import Figure
from scipy.special import expit

import crackprobe as cp

# The data come from a mesh with an open crack. The inversion gets one with a filled crack, and no weld.
slab, span = {"length": 8, "thickness": 0.18, "opening": 0.04}, [-1.75, -0.8]
case = cp.Case.from_dict({"slab": slab, "drive": {"sine": 3}})
traces = cp.simulate(case.updated({"weld": [{"span": span}]})).with_noise(2e-4, seed=1)
body = cp.mesh(case, filled=True, accuracy=1e-2)

# The crack conducts between 0 and 1 times as well as the metal, as m runs over all numbers.
# A faint leak gives u the mean 0 on the boundary.
V, M = (fem.functionspace(body.mesh, ("Lagrange", degree)) for degree in (2, 1))
u, v, m, x = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Function(M), ufl.SpatialCoordinate(body.mesh)
dx = ufl.Measure("dx", domain=body.mesh, subdomain_data=body.cell_tags)
ds = ufl.Measure("ds", domain=body.mesh, subdomain_data=body.facet_tags)
sheets, crack = dx((body.tags["top sheet"], body.tags["bottom sheet"])), dx(body.tags["crack"])
flow = ufl.inner(ufl.grad(u), ufl.grad(v))
a = flow * sheets + flow / (1 + ufl.exp(-m)) * crack + 1e-6 * u * v * ds
g = ufl.sin(3 * np.pi * ufl.conditional(x[1] > 0, 0.5 - x[0] / 8, 1.5 + x[0] / 8))
load = g * v * ds((body.tags["top"], body.tags["bottom"]))

faces = np.flatnonzero(np.isclose(np.abs(traces.points[:, 1]), 0.2))[::7]
model = cp.FormModel(a, load, {"m": m}, observe=traces.points[faces])
prior = cp.prior.Matern(M, sd=4.0, length=0.3, mean=-9.0)
posterior = cp.invert(model, traces.u[faces], {"m": prior}, sd=2e-4 * np.abs(traces.u).max(), start={"m": -4.0})

# Whole arrays list the first rank's entries, then the second's. Take those on the crack's upper face.
places = np.concatenate(MPI.COMM_WORLD.allgather(M.tabulate_dof_coordinates()[: M.dofmap.index_map.size_local]))
line = np.flatnonzero(np.isclose(places[:, 1], 0.02))
line = line[places[line, 0].argsort()]
along, fitted, sd = places[line, 0], posterior.values["m"][line], posterior.sd["m"][line]
conducting, tips = along[expit(fitted) > 0.1], cp.probe(traces, case).tips

if MPI.COMM_WORLD.rank == 0:
    print(f"the weld runs from {span[0]:.2f} to {span[1]:.2f}")
    print(f"the field conducts from {conducting.min():.2f} to {conducting.max():.2f}")
    print("the enclosure method's tips:", *(f"{tip:.2f}" for tip in tips))
    axes = Figure(figsize=(8, 3.2), layout="constrained").add_subplot(yscale="log", xlim=(-4, 4), ylim=(1e-8, 1e2))
    axes.axvspan(*span, color="0.88", label="true weld")
    axes.fill_between(along, expit(fitted - sd), expit(fitted + sd), color="#56B4E9", alpha=0.4, linewidth=0)
    axes.plot(along, expit(fitted), color="#0072B2", label="fitted field, with its standard deviation")
    axes.vlines(tips, 1e-8, 1e2, "#D55E00", "dashed", label="enclosure method")
    axes.set(xlabel="x", ylabel="conductivity, over the metal's")
    axes.legend(loc="upper right")
    Path("output").mkdir(exist_ok=True)
    axes.figure.savefig("output/contact-field.png", dpi=130)
