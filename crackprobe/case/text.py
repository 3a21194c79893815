"""Turning a user's file into text, whatever encoding it was saved in."""

import codecs
import re
from pathlib import Path

from crackprobe.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Enough bytes to hold the titles and the header of a table.
_SAMPLE = 65536
# Where the micro, ohm and square signs have other bytes than in cp1252: Greek, DOS, Mac and East Asia.
_CODE_PAGES = ("cp1252", "cp1253", "cp437", "mac-roman", "cp932", "gbk", "cp949", "cp950")
_UNIT_SIGNS = re.compile(
    r"(?<=[\[(/_\"' \t,;])(?:[\u00b5\u03bc](?:[VAm]|[Oo]hm)|[\u00b5\u03bcumk]?[\u03a9\u2126]|[cm]?m\u00b2)"
    r"(?![^\])\"'\s,;])"
)
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}


def read_bytes(path: str | Path, limit: int) -> bytes:
    """Return the content of a file of at most `limit` bytes."""
    try:
        with open(path, "rb") as file:
            content = b"" if (large := Path(path).stat().st_size > limit) else file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it ({getattr(error, 'strerror', None) or error})") from None
    if large or len(content) > limit:
        raise InputError(f"{path}: larger than the limit of {limit / 1e6:g} MB")
    return content


def decode(content: bytes, place: str) -> str:
    """Return `content` as text with plain line ends, and without byte-order and end-of-file marks."""
    encoding = _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else _from_code_page(content)
    if "\0" in text:
        raise InputError(f"{place}: not a text file, or a damaged one; save it again as UTF-8 text")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").replace("\x1a", "")


def is_unicode(content: bytes) -> bool:
    """Tell whether a text's letters are certain. Those of a code page are a guess."""
    return bool(_wide_encoding(content)) or content.decode("utf-8", errors="ignore").encode() == content


def _wide_encoding(content: bytes) -> str | None:
    """Recognize UTF-16 or UTF-32 by its mark, or UTF-16 by the zero halves of its ASCII characters."""
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    even, odd = content[:_SAMPLE:2].count(0), content[1:_SAMPLE:2].count(0)
    if abs(even - odd) > min(len(content), _SAMPLE) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(content: bytes) -> str:
    """Decode with the code page that spells the most units, else with cp1252.

    Digits and names are ASCII in all of them, so only units depend on the choice, and a wrong choice gives
    an unknown unit. A guess from letter statistics would have too few letters to go by.
    """
    sample = content[:_SAMPLE]
    page = max(_CODE_PAGES, key=lambda name: len(_UNIT_SIGNS.findall(sample.decode(name, errors="replace"))))
    if page == "cp1252":  # Keep what is valid UTF-8: files get joined, and edited with two programs.
        return content.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES)
    return content.decode(page, errors="replace")
