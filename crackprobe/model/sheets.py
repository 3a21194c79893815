"""The names of the blocks that every model of a slab has for its sheets."""

# A thickness for each sheet, the log of one conductivity or of one for each sheet, and the crack's opening.
THICKNESS, CONDUCTIVITY, OPENING = "thickness", "log conductivity", "opening"
