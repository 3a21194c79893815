"""Running under mpirun without hanging a rank, and without starting MPI where there is no mpirun."""

import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import Any, NoReturn

from threadpoolctl import ThreadpoolController

from crackprobe.errors import InputError, ending
from crackprobe.runtime import launcher
from crackprobe.runtime.process_state import kept_signals

# An mpi4py communicator, or None for a lone process that has not started MPI.
type Comm = Any

# How many seconds a rank that has failed waits for the others, before it takes them to be waiting for it.
TIMEOUT = 5.0
_POLL_SECONDS = 0.001
# Time for the launcher to pass on a rank's error message, which an abort would cut off.
_FLUSH_SECONDS = 0.2
# How many calls of `one_thread` are open, and the thread pools that they hold, with their former sizes.
_lock, _holders = Lock(), 0
_held: list[tuple[Any, int]] = []
# The buffers of messages that MPI may still complete.
_unanswered: list[Any] = []


@dataclass
class Role:
    """What the command line has found out about this process. In a user's program, both stay false.

    Attributes:
        alone: Any other ranks have work of their own.
        owns_job: The ranks run nothing but our command, so ending them at once loses nobody else's work.
        shared_solves: A count that tells whether a user's function has called one of our models that need all ranks.
    """

    alone: bool = False
    owns_job: bool = False
    shared_solves: int = 0


role = Role()


@contextmanager
def alone() -> Iterator[None]:
    """Let this rank work as a lone process, while the others do the same."""
    before, role.alone = role.alone, True
    try:
        yield
    finally:
        role.alone = before


def start_mpi() -> Any:
    """Return mpi4py's MPI, started as a rank only if this process is one, and with the signal handlers as they were."""
    if "mpi4py.MPI" not in sys.modules:
        with kept_signals(), launcher.hidden() if role.alone or launcher.place_is_taken() else nullcontext():
            import mpi4py.MPI  # noqa: F401
    return sys.modules["mpi4py.MPI"]


def world() -> Comm:
    """Return the communicator of all ranks, or None if this process runs alone."""
    if role.alone:
        return None
    if "mpi4py.MPI" not in sys.modules and (not launcher.has_other_ranks() or launcher.place_is_taken()):
        return None
    try:
        mpi = start_mpi()
    except (ImportError, OSError, RuntimeError):  # no mpi4py, or no MPI library for it
        return None
    running = mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized()
    return mpi.COMM_WORLD if running and mpi.COMM_WORLD.size > 1 else None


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
    failure: BaseException | None = None
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        failure = error
    if (failure := _first_failure(failure, comm)) is not None:
        raise failure


@contextmanager
def in_step(comm: Comm, timeout: float = TIMEOUT) -> Iterator[None]:
    """Like `together`, for a block that communicates. Collective.

    A rank that fails there may leave the others waiting for its message. If they have not left the block after
    `timeout` seconds, it reports its failure and aborts the job.
    """
    if comm is None or comm.size == 1:
        yield
        return
    side_channel = comm.Dup()
    failure: BaseException | None = None
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        failure = error
    all_left, start = side_channel.Ibarrier(), time.monotonic()
    while True:
        try:
            if all_left.Test():
                break
            if failure is not None and time.monotonic() - start > timeout:
                abort(failure, comm)
            time.sleep(_POLL_SECONDS)
        except KeyboardInterrupt as interrupt:
            failure, start = interrupt, time.monotonic()
    failure = _first_failure(failure, side_channel)
    side_channel.Free()
    if failure is not None:
        raise failure


def failed_anywhere(failed: bool, comm: Comm) -> bool:
    """Tell whether any rank has `failed`. One that has waits for the others no longer than `TIMEOUT`. Collective."""
    flags = bytearray([failed]), bytearray(comm.size)
    request, start = comm.Iallgather(*flags), time.monotonic()
    while not request.Test():
        if failed and time.monotonic() - start > TIMEOUT:
            _unanswered.append(flags)
            return True
        time.sleep(_POLL_SECONDS)
    return any(flags[1])


def abort(failure: BaseException, comm: Comm) -> NoReturn:
    """Report a failure from whichever rank this is, and end all ranks with its exit status."""
    status, message = ending(failure)
    with suppress(OSError):
        os.write(2, message.encode(errors="backslashreplace"))
    time.sleep(_FLUSH_SECONDS)
    comm.Abort(status)
    os._exit(status)  # MPICH's Abort may return before the launcher has acted


def _first_failure(failure: BaseException | None, comm: Comm) -> BaseException | None:
    """Return this rank's failure, or else that of the first rank that has one. Collective."""
    failures = [
        error for error in comm.allgather(None if failure is None else _picklable(failure)) if error is not None
    ]
    return failure if failure is not None else next(iter(failures), None)


def _picklable(failure: BaseException) -> BaseException:
    """Return a copy that can be sent to another rank, and that says there where it was raised."""
    try:
        copy = pickle.loads(pickle.dumps(failure))
    except Exception:
        copy = RuntimeError(repr(failure))
    if not isinstance(failure, InputError):
        copy.add_note("On another rank:\n" + "".join(traceback.format_tb(failure.__traceback__)))
    return copy


@cache
def _thread_pools(modules: tuple[bool, ...]) -> ThreadpoolController:
    """Find the loaded BLAS libraries: slow, so done again only when `modules` says that more were loaded."""
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread: threads fight the ranks, slow small matrices and change the rounding.

    A process-wide pool is restored by the last of the caller's threads to leave, a thread-local one by its thread.
    """
    global _holders
    thread_local: list[tuple[Any, int]] = []
    with _lock:
        _holders += 1
        for pool in _thread_pools(("scipy.linalg" in sys.modules, "dolfinx" in sys.modules)).lib_controllers:
            if (count := pool.get_num_threads()) != 1:
                is_shared = pool.internal_api == "openblas" and pool.threading_layer != "openmp"
                (_held if is_shared else thread_local).append((pool, count))
                _resize(pool, 1)
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            while _held and not _holders:
                _resize(*_held.pop())
            while thread_local:
                _resize(*thread_local.pop())


def _resize(pool: Any, count: int) -> None:
    """Newer threadpoolctl lets only the first thread that ever asked resize OpenBLAS, and ignores the others."""
    getattr(pool, "_real_set_num_threads", pool.set_num_threads)(count)
