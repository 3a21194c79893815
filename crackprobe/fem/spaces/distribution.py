"""Spreading a mesh over the ranks, each of which also gets the cells that border on its own, as ghosts."""

from typing import Any

import dolfinx
import numpy as np
import ufl

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.fem.meshes.mesh import Mesh
from crackprobe.fem.spaces.forms import shape_element
from crackprobe.runtime.parallel import Comm


def partitioned(points: FloatArray, cells: IntArray, comm: Comm) -> Any:
    """Return the DOLFINx mesh of some simplices, of which each rank gives a part. Collective."""
    dimension = points.shape[1]
    shape = ufl.Mesh(shape_element(dimension, cells.shape[1] > dimension + 1))
    ghosting = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.shared_facet, 2) if comm.size > 1 else None
    domain = dolfinx.mesh.create_mesh(comm, cells, shape, points, ghosting)
    domain.topology.create_connectivity(dimension - 1, dimension)
    return domain


def distribute(mesh: Mesh, comm: Comm) -> tuple[Any, IntArray]:
    """Return the DOLFINx mesh, and the numbers in `mesh` of this rank's cells and then of its ghosts. Collective."""
    if mesh.domain:
        return mesh.domain, np.arange(len(mesh.corners))
    points, cells = mesh.geometry()
    if comm.rank:
        points, cells = points[:0], cells[:0]
    domain = partitioned(points, cells, comm)
    return domain, np.array(domain.topology.original_cell_index)


def bounding_box(domain: Any) -> FloatArray:
    """Return the least and the largest coordinates of a DOLFINx mesh, as two rows. Collective."""
    x = domain.geometry.x[:, : domain.geometry.dim]
    ends = np.array(domain.comm.allgather([x.min(axis=0, initial=np.inf), x.max(axis=0, initial=-np.inf)]))
    return np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])
