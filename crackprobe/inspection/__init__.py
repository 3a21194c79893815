"""From a list of welds to their verdicts and a report, spread over MPI ranks and safe to interrupt."""

from crackprobe.inspection.running import Inspection, inspect

__all__ = ["Inspection", "inspect"]
