"""Make a seam weld by Joule heat, and follow it with `monitor` as it grows and cools.

python demos/joule_weld.py
mpirun -n 2 python demos/joule_weld.py

The material data are ASSUMED: round figures for mild steel, and not those of any measured grade. So is the contact.
Lengths are in mm, and all else is in seconds, volts, watts and kelvin.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import pyvista
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem
from PIL import Image
from scipy.interpolate import LinearNDInterpolator

import crackprobe as cp

ROOM, TOUCHING, SOLIDUS, LIQUIDUS = 293.0, 1100.0, 1750.0, 1850.0  # sheets this hot yield, and so touch
COLD, LORENZ = 7e3, 2.44e-8  # S/mm, and W ohm / K^2
CAPACITY, LATENT, COOLING = 5e-3, 2.1, 0.05  # J / (mm^3 K), J / mm^3, and W / (mm^2 K) into the tips
TIP, CONTACT, APART = 2.0, 0.1, 1e-7  # half a tip's width, and the crack's conductivity over the metal's
GAP = 5e-4  # W / (mm K), of the air and the radiation in the crack
CURRENT, WELDING, STEP = 1600.0, 0.16, 0.004  # A for each mm of the seam's length, for so long, in such steps
TIMES = (0.06, 0.10, 0.14, 0.16, 0.20, 0.26, 0.30, 0.32, 0.34, 0.36, 0.5)


def resistivity(temperature):
    """Over the cold one. It rises ninefold up to melting."""
    return 1 + 8 * (temperature - ROOM) / (SOLIDUS - ROOM)


def enthalpy(temperature):
    return CAPACITY * (temperature - ROOM) + LATENT * np.clip((temperature - SOLIDUS) / (LIQUIDUS - SOLIDUS), 0, 1)


def temperature_of(heat):
    knots = np.array([0.0, SOLIDUS, LIQUIDUS, 1e5])
    return np.interp(heat, enthalpy(knots), knots)


slab = {"length": 24, "width": 30, "thickness": 1.0, "opening": 0.1, "conductivity": 1e3 * COLD}
pads = [{"face": face, "count": 12, "span": [-5.5, 5.5], "size": 0.3, "contact": 1e-9} for face in ("top", "bottom")]
probe = {"array": pads, "readings": {"protocol": "through", "current": 10.0}, "noise": {"relative": 1e-3}}
case = cp.Case.from_dict({"units": "mm", "slab": slab, **probe})
body = cp.mesh(cp.Case.from_dict({"units": "mm", "slab": slab}), filled=True, accuracy=1e-3)
comm, V = MPI.COMM_WORLD, fem.functionspace(body.mesh, ("Lagrange", 1))
owned, x = V.dofmap.index_map.size_local, V.tabulate_dof_coordinates()[:, 0]
dx = ufl.Measure("dx", domain=body.mesh, subdomain_data=body.cell_tags)
ds = ufl.Measure("ds", domain=body.mesh, subdomain_data=body.facet_tags, metadata={"quadrature_degree": 2})
sheets, crack = dx((body.tags["top sheet"], body.tags["bottom sheet"])), dx(body.tags["crack"])
top, faces = ds(body.tags["top"]), ds((body.tags["top"], body.tags["bottom"]))
u, T, before, bond, capacity = (fem.Function(V) for _ in range(5))
w, v = ufl.TrialFunction(V), ufl.TestFunction(V)
under_tip = ufl.conditional(abs(ufl.SpatialCoordinate(body.mesh)[0]) < TIP, 1.0, 0.0)
lumped = ufl.Measure("dx", domain=body.mesh, metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})


def solver(a, load, unknown, name):
    options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    return LinearProblem(a, load, u=unknown, petsc_options=options, petsc_options_prefix=name)


def total(form):
    return comm.allreduce(fem.assemble_scalar(form))


def whole(entries):
    return np.concatenate(comm.allgather(entries[:owned]))


def in_metal(integrand):
    """The crack conducts current and heat by its `bond`, which is 1 where it is fused."""
    return integrand * sheets + bond * integrand * crack


# Heat conducts as the law of Wiedemann and Franz says. The tips are perfect conductors, and are cooled.
sigma = COLD / resistivity(before)
flow, joule = sigma * ufl.inner(ufl.grad(w), ufl.grad(v)), sigma * ufl.inner(ufl.grad(u), ufl.grad(u))
volts, cooling, step = (fem.Constant(body.mesh, value) for value in (1.0, COOLING, STEP))
pressed = 1e2 * COLD * under_tip
electric = solver(in_metal(flow) + pressed * w * v * faces, pressed * volts * v * top, u, "current_")
storing, cooled = capacity / step * v, cooling * under_tip * v
a = w * storing * lumped + in_metal(LORENZ * before * flow) + w * cooled * faces
a += GAP * ufl.inner(ufl.grad(w), ufl.grad(v)) * crack
thermal = solver(a, before * storing * lumped + in_metal(joule * v) + ROOM * cooled * faces, T, "heat_")
amperes, power = fem.form(pressed * (volts - u) * top), fem.form(in_metal(joule))
lost, stored = fem.form(cooling * under_tip * (T - ROOM) * faces), fem.form(capacity * lumped)


def kohlrausch(voltage=0.3):
    """Between tips at room temperature, any conductor settles at Tmax^2 = T0^2 + U^2 / 4L. Return ours over that."""
    T.x.array[:], capacity.x.array[:], bond.x.array[:] = ROOM, 0.0, np.where(np.abs(x) < TIP, 1.0, APART)
    volts.value, cooling.value, step.value = voltage, 1e2 * COLD * LORENZ * ROOM, 1.0
    for _ in range(25):
        before.x.array[:] = T.x.array
        electric.solve()
        thermal.solve()
        T.x.array[:] = (T.x.array + before.x.array) / 2
    cooling.value = COOLING
    return whole(T.x.array).max() / np.sqrt(ROOM**2 + voltage**2 / (4 * LORENZ))


places = whole(V.tabulate_dof_coordinates())[:, :2]
interface = np.flatnonzero(np.isclose(np.abs(places[:, 1]), 0.05))
interface = interface[places[interface, 0].argsort()]
states, energy = [], {"given": 0.0, "lost": 0.0}


def reach(temperatures, level):
    """Return half the width over which the interface is hotter than some level."""
    along = np.arange(0, 12, 0.01)
    return along[np.interp(along, places[interface, 0], temperatures[interface]) > level].max(initial=0.0)


def frames():
    """Weld, and at each of the times take the probe's readings. They come with the conductivity of that moment."""
    T.x.array[:], heat, fused, touching, time = ROOM, np.zeros(len(x)), 0.0, 0.0, 0.0
    while len(states) < len(TIMES):
        before.x.array[:] = T.x.array
        bond.x.array[:] = np.select([np.abs(x) < max(fused, touching), np.abs(x) < TIP], [1.0, CONTACT], APART)
        volts.value, step.value = 1.0, STEP if time < 2.5 * WELDING else 5 * STEP
        electric.solve()
        u.x.array[:] *= CURRENT / total(amperes) if time < WELDING - STEP / 2 else 0.0
        # The step is taken at the apparent capacity, and the heat that it has moved then gives the temperature.
        capacity.x.array[:] = enthalpy(T.x.array + 0.5) - enthalpy(T.x.array - 0.5)
        thermal.solve()
        energy["given"] += total(power) * step.value
        energy["lost"] += total(lost) * step.value
        heat += capacity.x.array * (T.x.array - before.x.array)
        T.x.array[:], time = temperature_of(heat), time + float(step.value)
        temperatures = whole(T.x.array)
        fused, touching = max(fused, reach(temperatures, LIQUIDUS)), reach(temperatures, TOUCHING)
        if time > TIMES[len(states)] - STEP / 2:
            states.append((time, temperatures, fused, bonded := max(fused, touching)))
            field = LinearNDInterpolator(places, 1e3 * COLD / resistivity(temperatures), 1e3 * COLD)
            weld = {"center": 0.0, "diameter": 2 * bonded}
            specimen = case.updated({"weld": [weld], "noise.seed": len(states)})
            yield cp.simulate(specimen, conductivity=field, accuracy=1e-4), field


ratio = kohlrausch()
answers = list(cp.monitor(frames(), case, spot=0.0, target=10.0))  # out of reach, so that it follows them all
capacity.x.array[:] = enthalpy(T.x.array)
balance = (total(stored) + energy["lost"]) / energy["given"]

if comm.rank == 0:
    print(f"heat stored and lost over the energy given: {balance:.3f}")
    print(f"the steady peak temperature over Kohlrausch's: {ratio:.3f}")
    print("time, s   peak, K   fused   bonded   monitor")
    grid, pictures = pyvista.PolyData(np.pad(places, [(0, 0), (0, 1)])).delaunay_2d(), []
    for (time, temperatures, fused, bonded), answer in zip(states, answers, strict=True):
        found = f"{answer.size:.2f} +- {answer.weld.size_sd:.2f}" if answer.weld else answer.error
        print(f"{time:7.2f} {temperatures.max():9.0f} {2 * fused:7.2f} {2 * bonded:8.2f}   {found}")
        plotter, grid["temperature, K"] = pyvista.Plotter(off_screen=True, window_size=(900, 380)), temperatures
        bar = {"position_x": 0.2, "position_y": 0.03, "height": 0.13, "fmt": "%.0f", "n_labels": 4}
        plotter.add_mesh(grid, cmap="inferno", clim=(ROOM, 2300), lighting=False, scalar_bar_args=bar)
        ours = (answer.weld.left, answer.weld.right) if answer.weld else ()
        marks = [("fused", "#009E73", (-fused, fused) if fused else (), -1), ("monitor", "#56B4E9", ours, 1)]
        for row, (name, colour, tips, side) in enumerate(marks):
            plotter.add_text(
                f"tips, {name}", position=(0.78, 0.92 - 0.07 * row), font_size=10, color=colour, viewport=True
            )
            for tip in tips:
                plotter.add_mesh(pyvista.Line((tip, 0, 0.1), (tip, 1.4 * side, 0.1)), color=colour, line_width=4)
        plotter.add_text(
            f"{time:.2f} s, {'welding' if time < WELDING + STEP / 2 else 'cooling'}; 12 mm shown", font_size=11
        )
        plotter.view_xy()
        plotter.enable_parallel_projection()
        plotter.camera.parallel_scale = 6 * 380 / 900
        pictures.append(Image.fromarray(plotter.screenshot()))
        plotter.close()
    Path("output").mkdir(exist_ok=True)
    pictures[0].save("output/joule-weld.gif", save_all=True, append_images=pictures[1:], duration=700, loop=0)
