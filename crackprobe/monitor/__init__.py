"""The paper's Algorithm 1: watch a weld grow until it is large enough, then move to the next spot.

For a case with [unknown], follow those from frame to frame instead.
"""

from crackprobe.files.reader import Source
from crackprobe.monitor.running import monitor
from crackprobe.monitor.spots import Spot, as_spots
from crackprobe.monitor.unknowns import GeometryFrame
from crackprobe.monitor.watcher import Frame

__all__ = ["Frame", "GeometryFrame", "Source", "Spot", "as_spots", "monitor"]
