"""Handing out work by shared counters, so that no rank is set aside to manage the others."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from math import inf
from threading import Event, Thread
from typing import Any

from crackprobe.runtime.parallel import TIMEOUT, Comm, in_step, role

_PROGRESS_SECONDS = 0.005
_POLL_SECONDS = 0.02


class _Stopped(BaseException):
    """Another rank has failed. No `except Exception` must take this for the failure of one piece of work."""


class Queue:
    """Counts 0, 1, 2, ..., one for each stage of the work, in which each number goes to one rank."""

    def __init__(self, counters: list[Any], failed: Callable[[], bool]) -> None:
        self._counters, self._failed = counters, failed

    def take(self, stage: int, pieces: int) -> int | None:
        """Return the number of a piece that is this rank's to do, or None if none is left or a rank has failed."""
        return None if self._failed() or (number := next(self._counters[stage])) >= pieces else number

    def wait_until(self, done: Callable[[], bool]) -> None:
        """Wait for another rank's work. If any rank fails, leave the queue's block instead."""
        while not done():
            if self._failed():
                raise _Stopped
            time.sleep(_POLL_SECONDS)


@contextmanager
def shared_queue(comm: Comm, stages: int) -> Iterator[Queue]:
    """Yield a queue. What one rank raises in the block, all raise once they have ended their piece. Collective.

    A command does not wait that long: it aborts the job after a few seconds.
    """
    if comm is None or comm.size == 1:
        yield Queue([count() for _ in range(stages)], lambda: False)
        return
    from mpi4py.util.sync import Counter

    failures, *counters = (Counter(comm=comm) for _ in range(stages + 1))
    try:
        with _progress_thread(comm), in_step(comm, TIMEOUT if role.owns_job else inf), suppress(_Stopped):
            try:
                yield Queue(counters, lambda: failures.next(0) > 0)
            except BaseException:
                failures.next()
                raise
    finally:
        for counter in (failures, *counters):
            counter.free()


@contextmanager
def _progress_thread(comm: Comm) -> Iterator[None]:
    """Keep rank 0 calling MPI: many libraries serve one-sided requests only while their target is inside a call."""
    from mpi4py import MPI

    done = Event()

    def answer() -> None:
        while not done.wait(_PROGRESS_SECONDS):
            comm.Iprobe()

    helper = Thread(target=answer, daemon=True)
    if comm.rank == 0 and MPI.Query_thread() == MPI.THREAD_MULTIPLE:
        helper.start()
    try:
        yield
    finally:
        done.set()
        if helper.is_alive():
            helper.join()
