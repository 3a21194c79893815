"""Theorem 1 of the paper, and its remark on a partial boundary, checked on a slit and drawn to output/theorem.pdf.

python demos/theorem.py
mpirun -n 2 python demos/theorem.py
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import crackprobe as cp

TIP, HEIGHT, DELTA = -1.75, 0.75, 0.1
OFFSETS, COLOURS = (0.0, 0.3, 0.45), ("#0072B2", "#D55E00", "#009E73")
table = {"slab": {"length": 8.0, "thickness": 0.2, "opening": 0.0}, "drive": {"sine": 2, "face": "top"}}
case = cp.Case.from_dict({**table, "weld": [{"span": [TIP, 1.5]}]})
traces = cp.simulate(case, accuracy=1e-8)

if MPI.COMM_WORLD.rank == 0:
    # Beyond its limit, the errors of the data would be drawn in place of the theorem.
    tau = np.linspace(1, 0.7 * cp.probe(traces, case, height=HEIGHT).tau_limit, 80)
    figure = Figure(figsize=(7.2, 2.9), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    for offset, colour in zip(OFFSETS, COLOURS, strict=True):
        xi, limit = [TIP + offset, HEIGHT], HEIGHT / (offset**2 + HEIGHT**2)  # 1 / 2s
        whole, part = (cp.indicator(traces, case, xi, tau, delta=delta)[0] for delta in (None, DELTA))
        # The theorem allows an algebraic factor. At the tip of a slit it is 1 / sqrt(tau).
        slope, apart = np.gradient(np.log(np.abs(whole) * np.sqrt(tau)), tau), np.abs(part / whole - 1)
        left.plot(tau, slope, color=colour, label=rf"$\xi_1 - c = {offset:g}$")
        left.axhline(limit, color=colour, ls=":", lw=1)
        right.semilogy(tau, apart, color=colour)
        print(
            f"{offset:.2f} from the tip: slope {slope[-1]:.3f}, 1/2s {limit:.3f}; the part differs by {apart[-1]:.3f}"
        )
    left.set(xlabel=r"$\tau$", ylabel=r"$\partial_\tau \log |\sqrt{\tau}\, I|$", title=r"(a) The limit $1/2s$ (dotted)")
    right.set(xlabel=r"$\tau$", ylabel=r"$|I_\delta / I - 1|$", title=rf"(b) The boundary above $y = -{DELTA:g}$")
    right.legend(*left.get_legend_handles_labels(), frameon=False)
    Path("output").mkdir(exist_ok=True)
    for ending in ("pdf", "png"):
        figure.savefig(f"output/theorem.{ending}", dpi=200)
