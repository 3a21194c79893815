"""Finite elements: gmsh meshes the body, DOLFINx solves it. Importing this starts MPI."""

from crackprobe.fem.startup import MPI  # isort: skip

from crackprobe.fem.currents import electrode_currents
from crackprobe.fem.fitted.model import MeshModel
from crackprobe.fem.meshfiles.gmsh_file import files_read
from crackprobe.fem.meshfiles.outline import plane_outline
from crackprobe.fem.meshing import tagged_mesh
from crackprobe.fem.sampling import traces_of
from crackprobe.fem.slabs.templates import Templates
from crackprobe.fem.solution import Solution, solve
from crackprobe.fem.spaces.tags import tags_of
from crackprobe.fem.spaces.writing import write_distributed
from crackprobe.fem.tomography import Tomography
from crackprobe.fem.weak.form import WeakForm
from crackprobe.fem.weak.priors import Matern, TotalVariation

__all__ = [
    "MPI",
    "Matern",
    "MeshModel",
    "Solution",
    "Templates",
    "Tomography",
    "TotalVariation",
    "WeakForm",
    "electrode_currents",
    "files_read",
    "plane_outline",
    "solve",
    "tagged_mesh",
    "tags_of",
    "traces_of",
    "write_distributed",
]
