"""The units of length."""

# Each spelling's length in metres. A case file takes m, mm, um and in; data files and lists of welds take them all.
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "\u03bcm": 1e-6, "in": 0.0254, "inch": 0.0254}
