"""The outline of a plane mesh, less the faces of its cracks."""

from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.case.parts import MeshFile
from crackprobe.data.outline import Side, encloses
from crackprobe.errors import InputError
from crackprobe.fem.meshes.mesh import FACETS, Mesh, edge_keys
from crackprobe.fem.meshfiles.meshfile import read_mesh

# The outline has a corner where it turns by more than this.
_CORNER = np.radians(15)
# A side is a crack's face if metal lies opposite its middle, within this share of the body's size.
_WIDEST_CRACK = 5e-3


@dataclass(frozen=True, eq=False)
class MeshSide:
    """A side, and for each of its edges the cell and which of that cell's facets it is."""

    side: Side
    cells: IntArray
    facets: IntArray


def plane_outline(case: Case, source: MeshFile) -> list[Side]:
    """Read a mesh for its open sides alone."""
    mesh = read_mesh(case, source)
    if mesh.dimension == 3:
        raise InputError(f"{source.file}: probing needs a plane mesh or a [slab], and this mesh is 3D; use locate")
    return [part.side for part in open_sides(mesh)]


def open_sides(mesh: Mesh) -> list[MeshSide]:
    """Return the sides that an instrument can reach, those of holes included, in the case's units."""
    _, first, counts = np.unique(edge_keys(mesh.corners), return_index=True, return_counts=True)
    cells, facets = np.divmod(first[counts == 1], 3)
    ends = FACETS[2][facets]
    tail, head, opposite = (mesh.nodes[cells, k] for k in (*ends.T, facets))
    on_right = np.linalg.det(np.stack([head - tail, opposite - tail], axis=1)) < 0
    ends[on_right] = ends[on_right, ::-1]
    edges = mesh.nodes[cells[:, None], np.column_stack([ends[:, 0], 3 + facets, ends[:, 1]])] * mesh.scale
    found = []
    for loop in _loops(mesh.corners[cells[:, None], ends]):
        runs = _between_corners(loop, edges)
        closed = [_faces_metal(Side(edges[run]), edges, _WIDEST_CRACK * mesh.scale) for run in runs]
        for k, run in enumerate(runs):
            if not closed[k]:
                mouths = closed[k - 1], closed[(k + 1) % len(runs)]
                found.append(MeshSide(Side(edges[run], mouths), cells[run], facets[run]))
    return found


def _loops(vertices: IntArray) -> list[IntArray]:
    """Chain edges, given by the numbers of their tails and heads, into closed loops."""
    leaving: dict[int, list[int]] = {}
    for edge, tail in enumerate(vertices[:, 0].tolist()):
        leaving.setdefault(tail, []).append(edge)
    loops = []
    for vertex in leaving:
        loop, at = [], vertex
        while leaving.get(at):
            loop.append(leaving[at].pop())
            at = int(vertices[loop[-1], 1])
        if loop:
            loops.append(np.array(loop))
    return loops


def _between_corners(loop: IntArray, edges: FloatArray) -> list[IntArray]:
    tail, middle, head = (edges[loop] @ [1, 1j]).T
    leaving, arriving = 4 * middle - 3 * tail - head, 3 * head + tail - 4 * middle
    corners = np.flatnonzero(np.abs(np.angle(leaving / np.roll(arriving, 1))) > _CORNER)
    return np.split(np.roll(loop, -corners[0]), corners[1:] - corners[0]) if len(corners) else [loop]


def _faces_metal(side: Side, edges: FloatArray, reach: float) -> bool:
    """Tell whether the point `reach` outside a side's middle lies in the body."""
    t = np.array([side.curve.x[np.searchsorted(side.curve.x, side.length / 2) - 1 :][:2].mean()])
    return bool(encloses(edges, (side.curve(t) + reach * side.normals(t)) @ [1, 1j])[0])
