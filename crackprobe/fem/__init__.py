"""Finite elements: gmsh meshes the body, DOLFINx solves it. Importing this starts MPI."""

from crackprobe.fem.startup import MPI  # isort: skip

from crackprobe.fem.currents import electrode_currents
from crackprobe.fem.fitted.model import MeshModel
from crackprobe.fem.solution import Solution, solve
from crackprobe.fem.templates import Templates

__all__ = ["MPI", "MeshModel", "Solution", "Templates", "electrode_currents", "solve"]
