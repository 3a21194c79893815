"""A user's weak form as a model: its speed, its growth with the field, and a mesh that the ranks share.

python benchmarks/forms.py [prediction] [jacobian] [growth] [share]
"""

import json
import resource
import sys
import tempfile
from pathlib import Path

from mpi4py import MPI  # isort: skip

import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem
from measure import median_time, peak_run, timed, times_faster

import crackprobe as cp

ELECTRODES = 32


def tomography(cells, loads=ELECTRODES):
    """A square of conductivity exp(m), with 2 cells^2 unknowns, pads round its rim, and a point beside each pad."""
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, cells, cells)
    space, m = fem.functionspace(mesh, ("Lagrange", 1)), fem.Function(fem.functionspace(mesh, ("DG", 0)))
    u, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(mesh)
    turns = np.exp(2j * np.pi * np.arange(2 * ELECTRODES) / (2 * ELECTRODES))
    rim = np.column_stack([turns.real, turns.imag])
    rim = 0.5 + 0.5 * rim / np.abs(rim).max(axis=1, keepdims=True)
    offsets = [x - fem.Constant(mesh, place) for place in rim[: 2 * loads : 2]]
    pads = [ufl.exp(-400 * ufl.dot(offset, offset)) * v * ufl.ds for offset in offsets]
    a = ufl.exp(m) * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + u * v * ufl.ds
    return cp.FormModel(a, pads, {"m": m}, observe=rim[1::2]), m, a, pads


def prediction():
    model, _, a, (load,) = tomography(71, loads=1)
    options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    bare = LinearProblem(a, load, petsc_options=options, petsc_options_prefix="bare_")
    bare.solve(), model({})
    compile_form, compiled = dolfinx.jit.ffcx_jit, []
    dolfinx.jit.ffcx_jit = lambda *given, **named: compiled.append(given) or compile_form(*given, **named)
    ratio = times_faster(lambda: model({"m": 0.1}), bare.solve, 15, 3)
    print(f"a prediction: {ratio:.2f} times a bare assembly and solve; {len(compiled)} forms compiled after the first")


def jacobian():
    import pyeit.eit.protocol
    import pyeit.mesh
    from pyeit.eit.fem import EITForward

    model = tomography(71)[0]
    shape = model.linearize({})[1]["m"].shape
    ratio = times_faster(lambda: model.linearize({}), lambda: model({}), 7, 3)
    print(f"a Jacobian of {shape[0]} by {shape[1]}: {ratio:.1f} predictions")
    theirs = EITForward(pyeit.mesh.create(ELECTRODES, h0=0.0265), pyeit.eit.protocol.create(ELECTRODES))
    seconds, (table, _) = timed(theirs.compute_jac)
    print(f"pyEIT's of {table.shape}: {seconds / median_time(lambda: model.linearize({}), 3):.1f} times as long")


def inverted(cells):
    """Print the seconds and the further megabytes that a fit and its standard deviations take."""
    for size in (4, int(cells)):  # the first compiles the forms
        before, (model, m, *_) = _megabytes(), tomography(size, loads=8)
        m.interpolate(lambda x: 0.5 * np.sin(3 * x[0]) * np.cos(2 * x[1]))
        u = np.random.default_rng(0).normal(clean := model({}), sd := 1e-3 * np.abs(clean).max())
        seconds, _ = timed(lambda: cp.invert(model, u, {"m": cp.prior.Matern(m.function_space, 0.5, 0.4)}, sd).sd)  # noqa: B023
    print(json.dumps([len(m.x.array), seconds, _megabytes() - before]))


def growth():
    small, large = (json.loads(peak_run(__file__, "inverted", cells)[2]) for cells in (71, 224))
    print("{:.1f} times the unknowns: {:.1f} times the time, {:.1f} times the memory".format(*np.divide(large, small)))


def meshed(path):
    """Print the most memory that `mesh` adds to any rank."""
    case, before = cp.Case.from_dict({"mesh": {"file": path, "conductivity": {"metal": 1.0}}}), _megabytes()
    body = cp.mesh(case)
    added = body.mesh.comm.allreduce(_megabytes() - before, MPI.MAX)
    if body.mesh.comm.rank == 0:
        print(added)


def share():
    with tempfile.TemporaryDirectory() as folder:
        mesh, path = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 70, 70, 70), Path(folder, "cube.xdmf")
        with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "w") as file:
            file.write_mesh(mesh)
        one, four = (float(peak_run(__file__, "meshed", path, ranks=ranks)[2]) for ranks in (1, 4))
    cells = mesh.topology.index_map(3).size_global
    print(f"{cells} cells: mesh adds {one:.0f} MB to one rank, and at most {four / one:.2f} of that to each of four")


def _megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


if sys.argv[1:2] in (["inverted"], ["meshed"]):
    globals()[sys.argv[1]](sys.argv[2])
else:
    for name in sys.argv[1:] or ("prediction", "jacobian", "growth", "share"):
        globals()[name]()
