"""A warm spot weld in 3D, solved on all ranks and shown in PyVista.

python demos/joint_in_3d.py
mpirun -n 2 python demos/joint_in_3d.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import pyvista
import ufl
from dolfinx import fem

import crackprobe as cp

# Two steel strips overlap, and a dented weld joins them. Pins at their far ends drive 1 A through it.
pins = [("top", -11, 0), ("bottom", 11, 0), ("top", -4, 0), ("bottom", 4, 0)]
case = cp.Case.from_dict(
    {
        "units": "mm",
        "slab": {"dimension": 3, "outline": [[-14, 7, -7, 7], [-7, 14, -7, 7]], "thickness": 1.0, "opening": 0.1},
        "weld": [{"center": [0, 0], "diameter": 5, "dent": {"depth": 0.2, "diameter": 5, "wall": 1}}],
        "electrode": [{"face": face, "center": [x, y], "size": 0} for face, x, y in pins],
        "readings": {"abmn": [[1, 2, 3, 4]]},
    }
)


# The weld is still warm, and so 30% more resistive in its middle.
def conductivity(x, y, z):
    return 7e6 / (1 + 0.3 * np.exp(-(x**2 + y**2) / 25))


solution = cp.solve(case, conductivity=conductivity, accuracy=1e-2)
cold = cp.simulate(case.updated({"slab.conductivity": 7e6}), accuracy=1e-2)

# The potential is a DOLFINx Function, and the tags name the parts of its mesh.
dx = ufl.Measure("dx", domain=solution.mesh, subdomain_data=solution.cell_tags)
volume = MPI.COMM_WORLD.allreduce(fem.assemble_scalar(fem.form(1 * dx(solution.tags["weld"]))))

# Each rank writes its own part for ParaView. For PyVista, the grid is gathered.
(folder := Path("output")).mkdir(exist_ok=True)
solution.write(folder / "joint.xdmf")
grid = solution.grid()

if MPI.COMM_WORLD.rank == 0:
    print(f"{1e6 * solution.data.u[0]:.1f} microvolts, or {1e6 * cold.u[0]:.1f} when cold; a neck of {volume:.2f} mm^3")
    grid["microvolts"] = 1e6 * (grid["potential"] - np.median(grid["potential"]))
    plotter = pyvista.Plotter(off_screen=True, window_size=(1100, 500))
    half = grid.clip(normal="-y", origin=(0, 0, 0))
    plotter.add_mesh(half, scalars="microvolts", clim=(-160, 160), n_colors=32, cmap="coolwarm")
    plotter.camera_position = [(3, -25, 12), (0, 2, -1.5), (0, 0, 1)]
    plotter.screenshot(folder / "joint.png")
