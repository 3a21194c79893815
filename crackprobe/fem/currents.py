"""The current of each electrode throughout the body, from which reciprocity gives every sensitivity."""

from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.data.field import Field
from crackprobe.fem.meshing import meshed
from crackprobe.fem.problems.simplices import depth_of
from crackprobe.fem.solvers.linear import Solver
from crackprobe.runtime.parallel import Comm, on_root, one_thread
from crackprobe.runtime.progress import progress

# Sensitivities need a digit or two, and every further degree multiplies the cells of the field.
_ACCURACY = {2: 1e-3, 3: 1e-2}
_MOST_UNKNOWNS = 30_000


@dataclass(frozen=True, eq=False)
class Currents:
    """The simplices of a `field`, and the `voltages` of some readings.

    `scaled_currents` has j sqrt(volume / sigma) by cell, electrode and axis, for 1 A into that electrode. The
    product of two electrodes' rows is the cell's share of the resistance between them.
    """

    field: Field
    scaled_currents: FloatArray
    voltages: FloatArray


def electrode_currents(case: Case, plan: Readings, comm: Comm) -> Currents | None:
    """Solve on all ranks, and return the result on rank 0 alone. Collective."""
    count, scaled_currents = len(case.electrodes), np.empty(0)
    with one_thread(), progress("image", count) as advance:
        body, wanted = on_root(lambda: meshed(case, plan, _ACCURACY, _MOST_UNKNOWNS), comm)
        voltages, fields = body.unit_fields(Solver(body.distribute(comm), "auto", {}, wanted.accuracy), plan)
        for k, field in enumerate(fields):
            if comm.rank:
                continue
            d = field.dimension
            if k == 0:
                volumes = field.sizes * case.metres**3 * (depth_of(case) if d == 2 else 1.0)
                scaled_currents = np.empty((len(volumes), count, d), dtype=np.float32)
            current = field.current[:, :d]
            if field.anisotropy is not None:
                current = np.linalg.solve(np.linalg.cholesky(field.anisotropy), current[..., None])[..., 0]
            scaled_currents[:, k] = current * np.sqrt(volumes / field.conductivity)[:, None]
            advance(k + 1, "")
    return None if comm.rank else Currents(field, scaled_currents, voltages)
