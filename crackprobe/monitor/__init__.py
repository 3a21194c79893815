"""The paper's Algorithm 1: watch a weld grow until it is large enough, then move to the next spot."""

from crackprobe.files.reader import Source
from crackprobe.monitor.running import monitor
from crackprobe.monitor.spots import Spot, as_spots
from crackprobe.monitor.watcher import Frame

__all__ = ["Frame", "Source", "Spot", "as_spots", "monitor"]
