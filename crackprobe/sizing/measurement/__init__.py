"""Data made ready for a fit: their model, their noise, and the tests that only their kind allows."""

from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.sizing.measurement.base import Measurement
from crackprobe.sizing.measurement.readings import ReadingsMeasurement
from crackprobe.sizing.measurement.traces import TracesMeasurement

__all__ = ["Measurement", "ReadingsMeasurement", "measure"]


def measure(data: Traces | Readings, case: Case, last: Measurement | None = None) -> Measurement:
    """Prepare data. Where they are sampled and driven like the `last`, its model is shared."""
    if isinstance(data, Readings):
        return ReadingsMeasurement(data, case, last if isinstance(last, ReadingsMeasurement) else None)
    return TracesMeasurement(data, case, last if isinstance(last, TracesMeasurement) else None)
