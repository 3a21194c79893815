"""Taking a mesh out of gmsh."""

from collections.abc import Mapping, Sequence

import gmsh
import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.errors import InputError
from crackprobe.fem.meshes.mesh import EDGES, Mesh, facets_among, with_midpoints

# gmsh's element types for straight and quadratic simplices, by dimension.
SIMPLICES = {0: (15,), 1: (1, 8), 2: (2, 9), 3: (4, 11)}
# The edges whose midpoints follow the corners in gmsh's order of nodes.
GMSH_EDGES = {2: [(0, 1), (1, 2), (0, 2)], 3: [(0, 1), (1, 2), (0, 2), (0, 3), (2, 3), (1, 3)]}

# Elements of one kind: gmsh's type, its name, and the nodes of each.
type Block = tuple[int, str, IntArray]


def simplices(dimension: int, entities: Sequence[int]) -> IntArray:
    """Return the node numbers of the elements on some entities, a row each, corners first."""
    blocks = []
    for entity in entities:
        kinds, _, nodes = gmsh.model.mesh.getElements(dimension, entity)
        for kind, numbers in zip(kinds, nodes, strict=True):
            name, _, _, count, _, _ = gmsh.model.mesh.getElementProperties(kind)
            blocks.append((kind, name, numbers.astype(np.int64).reshape(-1, count)))
    return stacked(dimension, blocks)


def stacked(dimension: int, blocks: Sequence[Block]) -> IntArray:
    """Join blocks of elements, if all are simplices of one order."""
    for kind, name, _ in blocks:
        if kind not in SIMPLICES[dimension]:
            raise InputError(
                f"it has elements of the kind {name!r}; use Mesh.ElementOrder = 1 or 2, "
                "and Mesh.SecondOrderIncomplete = 0"
            )
    if len({kind for kind, _, _ in blocks}) > 1:
        raise InputError("it mixes elements of order 1 and 2")
    return np.vstack([rows for _, _, rows in blocks]) if blocks else np.empty((0, dimension + 1), dtype=np.int64)


def extract(regions: Sequence[tuple[Sequence[int], float]], marked: Mapping[int, Sequence[int]], scale: float) -> Mesh:
    """Return the current plane mesh, from the surfaces and conductivity of each region and the curves of each mark."""
    numbers, coordinates, _ = gmsh.model.mesh.getNodes()
    points = np.zeros((int(numbers.max()) + 1, 2))
    points[numbers] = coordinates.reshape(-1, 3)[:, :2]
    cells = [(simplices(2, surfaces), value) for surfaces, value in regions]
    return assemble(points, cells, {mark: simplices(1, curves) for mark, curves in marked.items()}, scale)


def nodes_of(points: FloatArray, cells: IntArray) -> FloatArray:
    """Return a `Mesh`'s nodes, from cells in gmsh's order."""
    dimension = points.shape[1]
    if cells.shape[1] == dimension + 1:
        return with_midpoints(points[cells])
    order = [dimension + 1 + GMSH_EDGES[dimension].index((a, b)) for a, b in EDGES[dimension]]
    return points[cells[:, [*range(dimension + 1), *order]]]


def assemble(
    points: FloatArray, regions: Sequence[tuple[IntArray, float]], marked: Mapping[int, IntArray], scale: float
) -> Mesh:
    """Return a mesh from the cells and conductivity of each region and the facets of each mark, in gmsh's order."""
    dimension, blocks = points.shape[1], [cells for cells, _ in regions]
    cells = np.vstack(blocks)
    corners = cells[:, : dimension + 1]
    nodes, straight = nodes_of(points, cells), with_midpoints(points[corners])

    marks = np.zeros(corners.shape, dtype=np.int32)
    for mark, elements in marked.items():
        marks.flat[facets_among(corners, elements)] = mark
    conductivity = np.repeat([value for _, value in regions], [len(block) for block in blocks])
    curved = bool(np.abs(nodes - straight).max() > 1e-10 * np.ptp(nodes))
    return Mesh(corners, nodes, conductivity, marks, scale, curved)
