"""`image`: the change of conductivity cell by cell, in one linear step."""

from crackprobe.imaging.result import Image, Peak
from crackprobe.imaging.running import image

__all__ = ["Image", "Peak", "image"]
