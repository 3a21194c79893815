"""Four ways to the tip of an edge crack, on the same noisy traces: two probing functions of one's own, ours, the fit.

python demos/other_indicators.py
mpirun -n 2 python demos/other_indicators.py
"""

import numpy as np
from mpi4py import MPI

import crackprobe as cp

LENGTH, NOISE = 8.0, 2e-5
slab = cp.Case.from_dict({"slab": {"length": LENGTH, "thickness": 0.4, "opening": 0.0}, "drive": {"sine": 1}})


def wave(points, xi, k):
    """With v = sinh(k y) cos(k x) / k, I is minus a cosine coefficient of the jump. As k goes to 0, v = y."""
    x, y = points[:, 0] + LENGTH / 2, points[:, 1]
    v = np.sinh(k * y) * np.cos(k * x) / k
    return v, np.column_stack([-np.sinh(k * y) * np.sin(k * x), np.cosh(k * y) * np.cos(k * x)])


def reciprocity_gap(traces):
    """The jump's series gives the jump, and the crack ends where that has died away."""
    k, x = np.maximum(np.arange(30) * np.pi / LENGTH, 1e-9), np.linspace(0, LENGTH, 801)
    terms = cp.indicator(traces, slab, [0, 0], k, v=wave)[0].real * np.hanning(61)[30:-1]
    jump = np.abs(np.cos(np.outer(x, k)) @ terms - terms[0] / 2)
    return x[np.argmax(jump < 0.05 * jump.max())] - LENGTH / 2


def exponential(points, xi, tau):
    v = np.exp(tau * (points @ [1, 1j]))
    return v, tau * np.outer(v, [1, 1j])


def classical_enclosure(traces):
    """A half-plane comes from the right. I grows as exp(tau x) / sqrt(tau), with the x at which it meets the crack."""
    tau = np.linspace(1.0, 1.8, 9)
    found = cp.indicator(traces, slab, [0, 0], tau, v=exponential)[0]
    return np.polyfit(tau, np.log(np.abs(found) * np.sqrt(tau)), 1)[0]


for tip in (-1.0, 0.5, 2.0):
    # A weld that reaches the slab's end leaves one crack.
    traces = cp.simulate(slab.updated({"weld": [{"span": [tip, LENGTH / 2]}], "noise.relative": NOISE}))
    if MPI.COMM_WORLD.rank == 0:
        ours, fitted = cp.probe([traces], slab), cp.locate(traces, slab).welds[0]
        print(
            f"tip {tip:.2f}: reciprocity gap {reciprocity_gap(traces):.2f}, classical enclosure "
            f"{classical_enclosure(traces):.2f}, Kelvin {ours.tips[0]:.2f}, fit {fitted.left:.3f}"
        )
