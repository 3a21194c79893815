"""The folder of a long run that can be resumed, such as a study or an inspection."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from crackprobe.errors import InputError, warn
from crackprobe.runtime.output import make_folder
from crackprobe.runtime.parallel import Comm, on_root

# mpirun returns a moment before the ranks that it has killed let go of the folder.
_LOCK_TRIES, _LOCK_SECONDS = 20, 0.05


@dataclass(frozen=True)
class RunFolder[P]:
    """Each kind defines `prepare`, the version of its `format`, and what messages call its `work`, as in "a study"."""

    format: ClassVar[int]
    work: ClassVar[str]

    path: Path

    @property
    def results(self) -> Path:
        return self.path / "results.csv"

    @contextmanager
    def opened(self, plan: P, comm: Comm) -> Iterator[None]:
        """Create the folder if need be, lock it against other runs, and prepare it, all on rank 0. Collective."""
        with ExitStack() as stack:
            on_root(lambda: self._lock(stack), comm)
            on_root(lambda: self.prepare(plan), comm)
            yield

    def prepare(self, plan: P) -> None:
        """Refuse a folder that holds other work, and remove what an interrupted run has left unfinished."""
        raise NotImplementedError

    def check_format(self, record: Path, version: object) -> None:
        if version != self.format:
            raise InputError(f"{record}: has format {version}, and this crackprobe knows {self.format}; upgrade it")

    def _lock(self, stack: ExitStack) -> None:
        """Hold the lock until the `stack` closes."""
        import fcntl

        make_folder(self.path)
        stack.callback(os.close, handle := os.open(self.path, os.O_RDONLY))
        for _ in range(_LOCK_TRIES):
            try:
                return fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(_LOCK_SECONDS)
            except OSError:
                warn(f"{self.path}: its file system has no locks, so take care not to start {self.work} in it twice")
                return
        raise InputError(f"{self.path}: {self.work} is running in it now")
