"""The forward solvers against the reference data and each other, and the 3D map against the true rim."""

import numpy as np
import peers
from measure import ROOT, reference
from slabs import random_nugget, random_seam, random_section

import crackprobe as cp
from crackprobe.sizing.ideal.bounds import exact_fit


def error(difference, data):
    return np.abs(difference - difference.mean() * isinstance(data, cp.Traces)).max() / np.abs(data.u).max()


def fast_error(data, case):
    model, exact = exact_fit(data, case)
    return error(exact.iterate.whiten(data.u[model.rows] - exact.linearization.prediction) * exact.problem.sd, data)


for folder in sorted((ROOT / "tests" / "reference").glob("*/")):
    true, _, clean = reference(folder.name)
    found = {backend: cp.simulate(true, like=clean, backend=backend) for backend in ("dolfinx", "prisms")}
    report = [f"{backend} {error(data.u - clean.u, clean):.1e}" for backend, data in found.items()]
    if not true.real_keys:
        report.append(f"the fast model {fast_error(clean, true):.1e}")
    apart = error(found["dolfinx"].u - found["prisms"].u, clean)
    print(f"{folder.name} against NGSolve: {', '.join(report)}; the backends differ by {apart:.1e}")

# The reference's own error: NGSolve again, with finer cells at the pins.
true, _, clean = reference("real-lap-shear")
finer = peers.ngsolve_pins(true, clean, 4, 0.55, 2, 0.25, 0.6)
print(f"real-lap-shear: a finer run of NGSolve is {error(finer - clean.u, clean):.1e} off the reference data")
for backend in ("dolfinx", "prisms"):
    print(f"  and {error(cp.simulate(true, like=clean, backend=backend).u - finer, clean):.1e} off {backend}")

cases = [random_section(seed)[0] for seed in range(30)]
exact = [cp.simulate(case, accuracy=1e-8) for case in cases]
worst = max(error(cp.simulate(case).u - data.u, data) for case, data in zip(cases, exact, strict=True))
fast = max(map(fast_error, exact, cases))
print(f"30 random sections against accuracy 1e-8: DOLFINx {worst:.1e}, the fast model {fast:.1e}")
for make, count in ((random_seam, 30), (random_nugget, 10)):
    cases = [make(seed)[0] for seed in range(count)]
    worst = max(fast_error(cp.simulate(case), case) for case in cases)
    print(f"{count} of {make.__name__}: the two differ by {worst:.1e}")
