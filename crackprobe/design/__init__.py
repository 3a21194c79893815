"""Before anything is measured: how well will these electrodes size a weld, and which readings are worth taking?"""

from crackprobe.design.running import Design, design

__all__ = ["Design", "design"]
