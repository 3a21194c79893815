"""Writing files so that a failure, a kill or a power cut leaves the old content whole."""

import errno
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from crackprobe.errors import InputError, MachineError, PipeClosed

_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
# As many symbolic links as Linux follows.
_MOST_LINKS = 40
_unfinished: set[Path] = set()


def _refusal(path: Path, error: OSError) -> InputError:
    cause = f"{path}: cannot write there ({error.strerror or error})"
    if error.errno in _DISK_FAULTS:
        return MachineError(f"{cause}; make room on the disk, or choose another place")
    return InputError(f"{cause}; choose another place")


def _descriptor(path: Path) -> int | None:
    """Return the open file of this process that a name such as /dev/stdout or /dev/fd/3 stands for."""
    for _ in range(_MOST_LINKS):
        if path.name.isdigit() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def _is_stream(path: Path) -> bool:
    return _descriptor(path) is not None or path.is_char_device() or path.is_fifo()


def make_folder(folder: Path) -> None:
    """Create `folder` if need be, and refuse it unless it takes files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise _refusal(folder, error) from None


def discard_leftovers(folder: Path) -> None:
    """Remove the scratch files that a killed process has left in a folder that this one has locked."""
    for scratch in folder.rglob("." + "[0-9a-f]" * 32 + ".*"):
        scratch.unlink()


def check_writable(path: Path) -> None:
    """Refuse an output file before the work that would fill it."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name a file")
        if not _is_stream(path):
            tempfile.TemporaryFile(dir=path.resolve().parent).close()
        if _descriptor(path) is None and path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path}: is write-protected; choose another name")
    except OSError as error:
        raise _refusal(path, error) from None


def refuse_overwriting(outputs: Sequence[Path | None], inputs: Sequence[str | Path | None]) -> None:
    """Refuse to write over a file that the command reads."""
    for output in outputs:
        if (
            output
            and output.is_file()
            and any(path and os.path.exists(path) and output.samefile(path) for path in inputs)
        ):
            raise InputError(f"{output}: is an input of this command; choose another name for the output")


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` once the block succeeds.

    A pipe, a device or a file that the shell has opened for us is not replaced: it is sent the content.
    """
    path = Path(path)
    check_writable(path)
    is_stream = _is_stream(path)
    folder = Path(tempfile.gettempdir()) if is_stream else path.resolve().parent
    _unfinished.add(scratch := folder / f".{uuid.uuid4().hex}{path.suffix}")
    try:
        if is_stream or path.exists():
            scratch.touch(0o600)
        yield scratch
        if is_stream:
            _send(scratch, path)
        else:
            _put_in_place(scratch, path.resolve())
    except OSError as error:
        if isinstance(error, BrokenPipeError) and _descriptor(path) == 1:
            raise PipeClosed from None
        raise _refusal(path, error) from None
    finally:
        with suppress(OSError):
            scratch.unlink()
        _unfinished.discard(scratch)


def move_into_place(scratch: Path, path: Path) -> None:
    """Move what a folder holds to the folder of `path`. The entry of that name goes last, as it refers to the rest."""
    try:
        for entry in sorted(scratch.iterdir(), key=lambda entry: entry.name == path.name):
            if entry.is_file():
                _put_in_place(entry, path.with_name(entry.name))
                continue
            if path.exists():
                path.rename(scratch / "replaced")
            entry.rename(path)
    except OSError as error:
        raise _refusal(path, error) from None


def discard_unfinished() -> None:
    """Remove the scratch files of a process that is about to be ended."""
    for scratch in list(_unfinished):
        with suppress(OSError):
            scratch.unlink()


def write_text(path: str | Path, text: str) -> None:
    """Write `text` as UTF-8, all or nothing."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _send(scratch: Path, stream: Path) -> None:
    if (descriptor := _descriptor(stream)) == 1 and sys.stdout is not None:
        sys.stdout.flush()
    with (
        open(scratch, "rb") as source,
        open(stream if descriptor is None else os.dup(descriptor), "wb") as sink,
    ):
        shutil.copyfileobj(source, sink)


def _put_in_place(scratch: Path, target: Path) -> None:
    """Sync first: after a power cut, a disk may otherwise hold the new name without its content."""
    with open(scratch, "rb+") as written:
        try:
            os.fsync(written.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # a file system that cannot sync
                raise
    if target.exists():
        _inherit(scratch, target)
    os.replace(scratch, target)


def _inherit(new: Path, old: Path) -> None:
    """Pass on the group, the owner, the mode and any access list, each as far as the system lets this user."""
    status = old.stat()
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(new, owner, group)
    with suppress(OSError):
        shutil.copystat(old, new)
    with suppress(OSError):
        os.utime(new)
