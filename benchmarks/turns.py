"""Timing long commands against each other on a machine whose speed drifts from one minute to the next.

Only one command runs at a time, and the others are stopped. They change places every second or two, so all meet the
same load. A command's time is the sum of its turns.
"""

import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path


def in_turns(*jobs, statuses=(0,)):
    """Return the seconds that each job takes. A job is a command and the seconds of its turn.

    Choose the turns in proportion to the jobs' lengths, so that all end at about the same time.
    """
    processes, seconds = {}, [0.0] * len(jobs)
    try:
        while left := [k for k in range(len(jobs)) if k not in processes or processes[k].returncode is None]:
            for k in left:
                (command, turn), start = jobs[k], time.perf_counter()
                if k not in processes:
                    processes[k] = subprocess.Popen(command, stdout=subprocess.DEVNULL)
                _signal(processes[k], signal.SIGCONT)
                with suppress(subprocess.TimeoutExpired):
                    if processes[k].wait(turn) not in statuses:
                        raise SystemExit(f"{command} failed")
                _signal(processes[k], signal.SIGSTOP)
                seconds[k] += time.perf_counter() - start
    finally:
        for process in processes.values():
            _signal(process, signal.SIGTERM)
            _signal(process, signal.SIGCONT)
    return seconds


def _signal(process, number):
    """Signal a process and all that descend from it. MPI's ranks leave its process group."""
    family = [process.pid] if process.returncode is None else []
    while family:
        with suppress(FileNotFoundError, ProcessLookupError):
            os.kill(pid := family.pop(), number)
            for children in Path(f"/proc/{pid}/task").glob("*/children"):
                family += map(int, children.read_text().split())
