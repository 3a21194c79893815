"""What crackprobe raises and warns of, and how each failure ends a command."""

import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# The exit statuses of failures. The last two are a shell's for a program that SIGINT or SIGPIPE has ended.
REFUSED, CRASHED, INTERRUPTED, PIPE_CLOSED = 2, 70, 130, 141


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and, where there is one, the cure."""


class MachineError(InputError):
    """The machine lacks something, such as memory, disk space or a compiler. The same input may work later."""


class PipeClosed(Exception):
    """Whoever read the standard output has gone."""


class InputWarning(UserWarning):
    """Input that can be used, though the result may not mean what it seems to."""


def warn(message: str) -> None:
    """Issue an `InputWarning`."""
    warnings.warn(message, InputWarning, stacklevel=3)


def is_machine_fault(error: BaseException) -> bool:
    """Tell whether a failure says nothing of the input, so that it must not be recorded as the input's result."""
    return isinstance(error, MachineError | MemoryError | OSError | ImportError)


@contextmanager
def unless_refused() -> Iterator[list[InputError]]:
    """Go on after a trial that its input rules out. The list that is yielded then holds the error."""
    errors: list[InputError] = []
    try:
        yield errors
    except InputError as error:
        if is_machine_fault(error):
            raise
        errors.append(error)


def ending(error: BaseException) -> tuple[int, str]:
    """Return the exit status and the lines for a failure. None has 1, which means a failed weld."""
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED, "interrupted\n"
    if isinstance(error, PipeClosed):
        return PIPE_CLOSED, ""
    if isinstance(error, MemoryError):
        return REFUSED, "error: out of memory; ask for less accuracy, or allow more memory\n"
    if isinstance(error, InputError | OSError):
        return REFUSED, f"error: {error}\n"
    return CRASHED, "".join(traceback.format_exception(error))
