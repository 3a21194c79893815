"""Traces and readings, and what is computed on them."""

from crackprobe.data.records import Readings, Traces

__all__ = ["Readings", "Traces"]
