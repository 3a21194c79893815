"""Standard output and standard error, made so that their faults never pass for a verdict."""

import io
import os
import sys
from typing import Any, TextIO

from crackprobe.errors import MachineError, PipeClosed


class _Messages(io.FileIO):
    """Messages that cannot be delivered are dropped, and the command goes on."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


class _Results(io.FileIO):
    """Results that cannot be delivered end the command. Typer would answer the `OSError` with status 1."""

    failed = False

    def write(self, data: Any) -> int:
        if self.failed:  # Python tries again as it exits
            return len(data)
        try:
            return super().write(data)
        except OSError as error:
            self.failed = True
            if isinstance(error, BrokenPipeError):
                raise PipeClosed from None
            raise MachineError(f"cannot write to standard output ({error.strerror})") from None


def guard_streams() -> None:
    """Replace both streams. A character that their encoding lacks is printed as its escape."""
    sys.stdout = _guarded(sys.stdout, sys.__stdout__, _Results)
    sys.stderr = _guarded(sys.stderr, sys.__stderr__, _Messages)


def _guarded(stream: TextIO | Any, original: io.TextIOWrapper | None, kind: type[io.FileIO]) -> TextIO:
    if stream is not original:  # a caller's own
        return stream
    if original is None:  # closed by the shell
        return open(os.devnull, "w", errors="replace")
    if os.name != "posix":  # a console there is no plain file
        original.reconfigure(errors="backslashreplace")
        return original
    buffer = io.BufferedWriter(kind(original.fileno(), "w", closefd=False))
    by_line = original.line_buffering or original.write_through
    return io.TextIOWrapper(buffer, original.encoding, "backslashreplace", line_buffering=by_line)
