"""Frames from a stream of text, each handed on as soon as it is whole."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from crackprobe.data.records import Readings, Traces
from crackprobe.errors import InputError, warn
from crackprobe.files.cells import MAX_BYTES
from crackprobe.files.delimited import line_words
from crackprobe.files.naming import DataHeaderFinder
from crackprobe.files.reader import Reader

_NUMBER_START = re.compile(rb'"*[-+.0-9]')
_PLACE = "standard input"
# The lines kept above a frame's first row, so that a stream of mere text cannot fill the memory.
_MOST_TITLES = 100


def stream_frames(lines: Iterable[bytes], reader: Reader) -> Iterator[Traces | Readings | Path | InputError]:
    """Yield each frame, or the error that spoils it.

    A frame is a table. It ends at an empty line, at the next copy of its header, or with the stream. One without
    a header takes the last. Between frames, a line that names a file stands for that file, and other text is
    passed over with a warning.
    """
    header: list[bytes] = []
    above: list[bytes] = []
    rows: list[bytes] = []
    first = size = 0

    def frame() -> Traces | Readings | InputError:
        if size > MAX_BYTES:
            return InputError(f"{_PLACE}, line {first}: a frame larger than the limit of {MAX_BYTES / 1e6:g} MB")
        try:
            return reader.parse(b"".join(header + rows), _PLACE, first - len(header))
        except InputError as error:
            return error

    for number, line in enumerate(lines, 1):
        text = line.strip()
        numeric = bool(_NUMBER_START.match(text))
        if rows and (not text or (not numeric and line in header)):
            yield frame()
            rows, size = [], 0
        if not text:
            continue
        if not rows and b"," not in text and (path := _file(text)):
            yield path
        elif rows:
            if (size := size + len(line)) <= MAX_BYTES:
                rows.append(line)
        elif numeric:
            header, above = _header(above, line, header, number, reader.finder), []
            rows, first, size = [line], number, len(line)
        else:
            above = [*above[-_MOST_TITLES:], line]
    if rows:
        yield frame()


def _header(above: list[bytes], row: bytes, last: list[bytes], number: int, finder: DataHeaderFinder) -> list[bytes]:
    """Return the lines `above` a frame's first `row`, or the `last` header if none of them can be meant as one."""
    width, candidates = len(_cells(row, finder)), (_cells(line, finder) for line in above)
    if not last or any(finder.score(cells) or len(cells) == width for cells in candidates):
        return above
    if stray := [line for line in above if not line.startswith(b"#")]:
        warn(f"{_PLACE}, above line {number}: passed over {stray[-1].decode(errors='replace').strip()[:60]!r}")
    return last


def _cells(line: bytes, finder: DataHeaderFinder) -> list[str]:
    return line_words(line.decode(errors="replace").replace("\r", "").rstrip("\n"), finder)


def _file(text: bytes) -> Path | None:
    """Return the path that a line names: an existing file, or what looks like a data file's name."""
    path = Path(text.decode(errors="replace"))
    try:
        return path if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".dat", ".lvm") or path.is_file() else None
    except (OSError, ValueError):
        return None
