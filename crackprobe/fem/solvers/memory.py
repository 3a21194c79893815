"""How much memory a solve may count on."""

import os
import re
import resource
from collections.abc import Iterator
from functools import cache
from math import inf
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy.linalg import blas

from crackprobe.errors import MachineError
from crackprobe.runtime.launcher import ranks_on_machine, system_file
from crackprobe.runtime.parallel import Comm

_ITERATIVE_BYTES = 2000
# OpenBLAS multiplies much smaller matrices without its workspace.
_BLAS_ROWS = 256
# `ulimit -v` and `ulimit -d`, each with the line of /proc/self/status that says how much of it is spent.
_PROCESS_LIMITS = {resource.RLIMIT_AS: "VmSize", resource.RLIMIT_DATA: "VmData"}


def memory_bytes(comm: Comm, others_busy: bool = True) -> float:
    """Return the memory of `comm`'s ranks. If `others_busy`, other ranks on their machines keep a share. Collective."""
    _reserve_blas_buffers()
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    sharers = max(machine.size, ranks_on_machine() if others_busy else 1)
    machine.Free()
    return float(comm.allreduce(min(_machine_bytes() / sharers, _left_to_process())))


def check_size(unknowns: float, comm: Comm, each: float = _ITERATIVE_BYTES) -> None:
    """Refuse a problem that not even the iterative solver could hold, at `each` bytes an unknown. Collective."""
    needed, memory = each * unknowns, memory_bytes(comm, others_busy=False)
    if needed > memory:
        raise MachineError(
            f"about {unknowns:.2g} unknowns need {needed / 1e9:.1f} GB of memory, and there are "
            f"{memory / 1e9:.1f} GB; ask for less accuracy, or run on more machines"
        )


@cache
def _machine_bytes() -> int:
    """Return the memory of this machine, or of this job on it. Reading the limits anew would slow small solves."""
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *cgroup_limits()])


@cache
def _reserve_blas_buffers() -> None:
    """Make each BLAS take its workspace now. If OpenBLAS finds no memory for it later, it ends the process."""
    square = np.eye(_BLAS_ROWS)
    blas.dgemm(1.0, square, square @ square)
    dense = PETSc.Mat().createDense(square.shape, array=square, comm=PETSc.COMM_SELF)
    dense.matMult(dense).destroy()
    dense.destroy()


def cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """Yield the limits of this process's control group and of all above it. SLURM sets the job's, not the task's."""
    for controllers, group in re.findall(r"^\d+:([^:]*):/(.*)$", system_file(root / "proc/self/cgroup"), re.MULTILINE):
        if not controllers:
            mount, names = "sys/fs/cgroup", ["memory.max", "memory.high"]
        elif "memory" in controllers.split(","):
            mount, names = "sys/fs/cgroup/memory", ["memory.limit_in_bytes"]
        else:
            continue
        for folder in (Path(group), *Path(group).parents):
            texts = (system_file(root / mount / folder / name).strip() for name in names)
            yield from (int(text) for text in texts if text.isdigit())


def _left_to_process() -> float:
    left, status = inf, system_file(Path("/proc/self/status"))
    for kind, name in _PROCESS_LIMITS.items():
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            spent = re.search(rf"^{name}:\s*(\d+) kB", status, re.MULTILINE)
            left = min(left, max(limit - (1024 * int(spent[1]) if spent else 0), 0))
    return left
