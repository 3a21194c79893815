"""Finding out whether the other ranks run the same command, and ending them all on Ctrl-C."""

import os
import signal
import time
from typing import Any

from crackprobe.runtime import launcher
from crackprobe.runtime.output import discard_unfinished
from crackprobe.runtime.parallel import Comm, abort, role, world

# The head start that lets rank 0 report an interrupt for all.
_HEAD_START_SECONDS = 1.0


def join_ranks(arguments: list[str], shares_work: bool) -> Comm:
    """Return the ranks that run this very command, or None if this process is to give an answer of its own.

    A command that has no work to share needs the others only to print once, and that is not worth the risk of waiting
    for ranks that never come.
    """
    role.alone = launcher.has_other_ranks() and not (shares_work or launcher.was_given(arguments))
    if (comm := world()) is None:
        return None
    if len(set(comm.allgather((os.path.realpath(os.curdir), *arguments)))) > 1:
        role.alone = True
        return None
    role.owns_job = True

    def interrupted(*_: Any) -> None:
        """Abort at once. Unwinding would wait for ranks that are inside a library, and that wait for this one."""
        discard_unfinished()
        time.sleep(_HEAD_START_SECONDS if comm.rank else 0)
        abort(KeyboardInterrupt(), comm)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupted)
    return comm
