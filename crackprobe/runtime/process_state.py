"""Leaving the caller's process as it was, where a library changes it in C and Python does not notice."""

import ctypes
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile

# Room for a `struct sigaction`, whose layout differs between systems. It has 152 bytes on Linux.
_ACTION_BYTES = 512


@contextmanager
def kept_signals() -> Iterator[None]:
    """Put back what the process does on each signal, also what `signal.getsignal` cannot see. Works in any thread."""
    if os.name != "posix":
        yield
        return
    sigaction = ctypes.CDLL(None).sigaction
    numbers = signal.valid_signals() - {signal.SIGKILL, signal.SIGSTOP}
    actions = {int(number): ctypes.create_string_buffer(_ACTION_BYTES) for number in numbers}
    known = {number: action for number, action in actions.items() if sigaction(number, None, action) == 0}
    try:
        yield
    finally:
        for number, action in known.items():
            sigaction(number, action, None)


@contextmanager
def kept_environment() -> Iterator[None]:
    """Put back the environment that subprocesses inherit, of which `os.environ` is only a copy."""
    before = _environment()
    try:
        yield
    finally:
        after = _environment()
        for name in after.keys() - before.keys():
            os.unsetenv(name)
        for name, value in before.items() - after.items():
            os.putenv(name, value)


def _environment() -> dict[bytes, bytes]:
    if os.name != "posix":
        return {}
    entries = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    pairs = (entry.partition(b"=") for entry in takewhile(lambda pointer: pointer is not None, iter(entries)))
    return {name: value for name, _, value in pairs if name}
