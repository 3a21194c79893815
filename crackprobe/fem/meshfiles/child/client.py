"""The parent's side: starting the child once, giving it jobs, and ending it."""

import atexit
import logging
import math
import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Pipe, wait
from pathlib import Path
from threading import Lock
from time import monotonic
from typing import Any

from crackprobe.errors import InputError
from crackprobe.fem.meshfiles.child.transcript import Transcript

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5
# A long job is first reported after so many seconds, and then at this interval.
_FIRST_REPORT, _REPORT_INTERVAL = 10.0, 30.0
_CHUNK = 1 << 16
# With these, a gmsh that was built with MPI would take itself for one of the launcher's ranks.
_LAUNCHER_VARIABLES = ("PMI_", "PMIX_", "OMPI_", "HYDRA_")


class _Child:
    """The running server. It leads a session of its own, so that one signal ends it with all that it has started."""

    def __init__(self) -> None:
        environment = {name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHER_VARIABLES)}
        environment["PYTHONPATH"] = os.pathsep.join(str(folder) for folder in sys.path if folder)
        environment["OPENBLAS_NUM_THREADS"] = "1"  # a process with threads cannot safely fork
        self.connection, server_end = Pipe()
        self.output, sink = os.pipe()
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("server.py"), str(server_end.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=sink,
                stderr=sink,
                pass_fds=[server_end.fileno()],
                env=environment,
                start_new_session=True,
            )
        finally:
            server_end.close()
            os.close(sink)

    def run(
        self, job: str, arguments: dict[str, Any], transcript: Transcript, title: str, timeout: float
    ) -> tuple[int, bytes]:
        """Return a job's exit status and outcome. Cancel it as soon as its transcript shows a failure."""
        cancelled, start, next_report = False, monotonic(), _FIRST_REPORT
        try:
            self.connection.send((job, arguments, os.getcwd()))
            while True:
                ready = wait([self.connection, self.output], _POLL_SECONDS)
                if self.output in ready and (output := os.read(self.output, _CHUNK)):
                    transcript.add(output)
                elif ready:
                    return self.connection.recv()
                if transcript.failure and not cancelled:
                    self.connection.send(None)
                    cancelled = True
                seconds, activity = monotonic() - start, transcript.activity
                if seconds > timeout and not cancelled:
                    raise InputError(
                        f"gmsh was stopped after {timeout:g} s, while {activity}; look for a loop without end or a "
                        "mesh size that is far too small, or allow more seconds with timeout under [mesh]"
                    )
                if seconds > next_report and not cancelled:
                    # At this level it shows without --verbose, and in a batch job's log.
                    log.warning("%s: gmsh is %s (%.0f s of at most %g)", title, activity, seconds, timeout)
                    next_report = seconds + _REPORT_INTERVAL
        except (EOFError, ConnectionError):
            raise ChildProcessError(f"gmsh's process ended unasked ({transcript.last or 'it said nothing'})") from None

    def close(self) -> None:
        self.connection.close()
        os.close(self.output)

    def kill(self) -> None:
        if self.process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self.close()


_lock = Lock()
_child: _Child | None = None


def call(job: str, title: str = "crackprobe", timeout: float = math.inf, **arguments: Any) -> tuple[Any, list[str]]:
    """Run a function of `jobs.py` in the child. Return its result and gmsh's warnings, or raise gmsh's first error.

    A long job is reported under its `title`. After `timeout` seconds the child ends, with all that it has started.
    """
    global _child
    with _lock:
        if _child is not None and _child.process.poll() is not None:
            stop()
        _child, transcript = _child or _Child(), Transcript()
        try:
            status, outcome = _child.run(job, arguments, transcript, title, timeout)
        except BaseException:
            stop()
            raise
    if transcript.failure:
        raise InputError(f"gmsh cannot read or mesh it: {transcript.failure}")
    if status == -signal.SIGKILL:
        raise MemoryError("gmsh was killed, most likely for lack of memory; ask for a coarser mesh")
    if status < 0:
        raise InputError(f"gmsh crashed on it ({signal.strsignal(-status)}) after {transcript.last!r}")
    if not outcome:
        raise InputError("it ends gmsh before the mesh can be taken; remove Exit from the files that it includes")
    failure, result = pickle.loads(outcome)
    if isinstance(failure, MemoryError | OSError):
        raise failure
    if failure is not None:
        raise InputError(f"gmsh cannot read or mesh it: {str(failure) or 'it gives no reason'}")
    return result, list(transcript.warnings)


@atexit.register
def stop() -> None:
    """End the child, if there is one. The next call starts another."""
    global _child
    child, _child = _child, None
    if child is not None:
        child.kill()


def _forget_child() -> None:
    """A fork of this process must neither talk to our child nor keep it alive."""
    global _child, _lock
    if _child is not None:
        _child.close()
    _child, _lock = None, Lock()


os.register_at_fork(after_in_child=_forget_child)
