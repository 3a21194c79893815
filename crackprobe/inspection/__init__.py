"""From a list of welds to their verdicts and a report, spread over MPI ranks and safe to interrupt."""

from crackprobe.inspection.calibrating import Calibration, calibrate
from crackprobe.inspection.running import Inspection, inspect

__all__ = ["Calibration", "Inspection", "calibrate", "inspect"]
