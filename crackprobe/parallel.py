"""Running under mpirun without hanging a rank, and without starting MPI where there is no mpirun."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any

from threadpoolctl import ThreadpoolController

# An mpi4py communicator, or None for a lone process that has not started MPI.
type Comm = Any

# What MPICH, Open MPI and srun set to the number of ranks they launch.
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
# How many calls of `one_thread` are open, and the thread pools that they hold, with their former sizes.
_lock, _holders = Lock(), 0
_held: list[tuple[Any, int]] = []


def world() -> Comm:
    """Return the communicator of all ranks, or None if this process runs alone."""
    launched = any(os.environ.get(name, "1") != "1" for name in _SIZE_VARIABLES)
    if not launched and "mpi4py.MPI" not in sys.modules:
        return None
    try:
        from mpi4py import MPI
    except ImportError:
        return None
    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None


def is_root() -> bool:
    """Tell whether this process is the one that prints and writes."""
    comm = world()
    return comm is None or comm.rank == 0


def on_root[T](work: Callable[[], T], comm: Comm) -> T:
    """Do `work` on rank 0 and give every rank its result, or raise its exception on every rank. Collective."""
    if comm is None or comm.size == 1:
        return work()
    result: Any = None
    with together(comm):
        if comm.rank == 0:
            result = work()
    return comm.bcast(result)


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Raise on every rank what any rank raises in the block, which must not communicate. Collective."""
    if comm is None or comm.size == 1:
        yield
        return
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    failures = [error for error in comm.allgather(failure) if error is not None]
    if failures:
        raise failure or failures[0]


@cache
def _thread_pools(modules: tuple[bool, ...]) -> ThreadpoolController:
    """Find the loaded BLAS libraries: slow, so done again only when `modules` says that more were loaded."""
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread: threads fight the ranks, slow small matrices and change the rounding.

    The setting belongs to the process, so the last of the caller's threads to leave restores it.
    """
    global _holders
    with _lock:
        _holders += 1
        for pool in _thread_pools(("scipy.linalg" in sys.modules, "dolfinx" in sys.modules)).lib_controllers:
            if (count := pool.get_num_threads()) != 1:
                _held.append((pool, count))
                pool.set_num_threads(1)
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            while _held and not _holders:
                pool, count = _held.pop()
                pool.set_num_threads(count)
