"""The child: it loads gmsh once, and forks for each job, because gmsh never forgets all of an earlier script.

A request is (job, arguments, folder), or None to cancel the running job. Each job gets one reply: the fork's exit
status, and its pickled (failure, result), which is empty if it did not finish.
"""

import os
import pickle
import runpy
import signal
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NoReturn

_CHUNK = 1 << 20


def serve(parent: Connection) -> None:
    """Do jobs until the parent's end of the connection closes, as it does however the parent ends."""
    jobs = runpy.run_path(str(Path(__file__).with_name("jobs.py")))
    try:
        while True:
            if (request := parent.recv()) is None:
                continue
            job, arguments, folder = request
            source, sink = os.pipe()
            if not (fork := os.fork()):
                parent.close()
                _work(jobs[job], arguments, folder, sink)
            os.close(sink)
            parent.send(_outcome(parent, fork, source))
    except (EOFError, ConnectionError):
        os.killpg(os.getpid(), signal.SIGKILL)  # the fork too, and whatever its script has started


def _work(job: Callable[..., Any], arguments: dict[str, Any], folder: str, sink: int) -> NoReturn:
    outcome: tuple[Exception | None, Any]
    try:
        try:
            os.chdir(folder)
            outcome = None, job(**arguments)
        except Exception as error:
            outcome = error, None
        with open(sink, "wb") as pipe:
            pickle.dump(outcome, pipe)
    finally:
        os._exit(0)


def _outcome(parent: Connection, fork: int, source: int) -> tuple[int, bytes]:
    chunks = []
    while True:
        if parent in wait([parent, source]):
            parent.recv()
            os.kill(fork, signal.SIGKILL)
        elif chunk := os.read(source, _CHUNK):
            chunks.append(chunk)
        else:
            os.close(source)
            status = os.waitstatus_to_exitcode(os.waitpid(fork, 0)[1])
            return status, b"" if status else b"".join(chunks)


if __name__ == "__main__":
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # a parent may ignore it, and `waitpid` would then fail
    os.set_inheritable(int(sys.argv[1]), False)
    serve(Connection(int(sys.argv[1])))
