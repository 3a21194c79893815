"""Data from a text, without a file."""

from crackprobe.files.reader import Reader


def parse(text, place, case, first_line=1):
    return Reader(case).parse(text.encode(), place, first_line)
