"""From users' files to data: text tables, workbooks, pyGIMLi's format and streams."""

from crackprobe.files.reader import read, read_layout

__all__ = ["read", "read_layout"]
