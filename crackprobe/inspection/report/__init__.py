"""report.html: one file that needs no network, and prints."""

from crackprobe.inspection.report.page import write_report

__all__ = ["write_report"]
