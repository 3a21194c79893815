"""From users' files to data: text tables, workbooks, pyGIMLi's format and streams."""

from crackprobe.files.reader import parse, read, read_layout

__all__ = ["parse", "read", "read_layout"]
