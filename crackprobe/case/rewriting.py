"""Changing numbers in the text of a case file, so that its comments and its order stay."""

import re
from collections.abc import Sequence
from pathlib import Path

from crackprobe.case.tables import MAX_TOML_BYTES
from crackprobe.case.text import decode, read_bytes
from crackprobe.errors import InputError


def with_numbers(path: Path, key: str, numbers: Sequence[float]) -> str:
    """Return the file's text with the `numbers` as the values of `key`, in the order in which it occurs."""
    text, left = decode(read_bytes(path, MAX_TOML_BYTES), str(path)), list(numbers)
    comment_or_entry = re.compile(rf"""#.*|(\b{key}["']?\s*=\s*)[-+\w.]+""", re.IGNORECASE)
    if sum(bool(match[1]) for match in comment_or_entry.finditer(text)) != len(left):
        raise InputError(f"{path}: cannot tell where each {key} stands; put in {', '.join(map(str, left))} by hand")
    return comment_or_entry.sub(lambda match: f"{match[1]}{left.pop(0)}" if match[1] else match[0], text)
