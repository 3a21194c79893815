"""`image`: the change of conductivity cell by cell."""

from crackprobe.imaging.result import Image, Peak
from crackprobe.imaging.running import image

__all__ = ["Image", "Peak", "image"]
