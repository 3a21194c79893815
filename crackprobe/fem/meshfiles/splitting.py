"""Quadrilaterals, hexahedra, prisms and pyramids as simplices on the same nodes.

Each element and each face is a cone from its first corner, in one order of all the nodes (a pulling triangulation).
So neighbours cut the face between them along the same diagonal.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.errors import InputError
from crackprobe.fem.meshes.gmsh_model import GMSH_EDGES, SIMPLICES, Block


@dataclass(frozen=True)
class _Polytope:
    """Words of corner numbers in gmsh's order: the `faces`, which all turn the same way as seen from outside, and what
    each further node of order 2 is the middle of.
    """

    dimension: int
    corners: int
    faces: str
    middles: str

    def face_corners(self) -> list[list[int]]:
        return [[int(corner) for corner in word] for word in self.faces.split()]

    def midpoints(self) -> IntArray:
        """Return the node that lies midway between any two corners."""
        table = np.zeros((self.corners, self.corners), dtype=int)
        for node, word in reversed(list(enumerate(self.middles.split(), self.corners))):
            ends = [int(corner) for corner in word]
            table[np.ix_(ends, ends)] = node
        return table


_QUADRILATERAL = _Polytope(2, 4, "0123", "01 12 23 03 0123")
_HEXAHEDRON = _Polytope(
    3, 8, "0321 0154 0473 1265 2376 4567", "01 03 04 12 15 23 26 37 45 47 56 67 0321 0154 0473 1265 2376 4567 01234567"
)
_PRISM = _Polytope(3, 6, "021 345 0143 0352 1254", "01 02 03 12 14 25 34 35 45 0143 0352 1254")
_PYRAMID = _Polytope(3, 5, "0321 014 124 234 304", "01 03 04 12 14 23 24 34 0321")
# By gmsh's element types of order 1 and 2.
_POLYTOPES = {
    kind: shape
    for shape, kinds in {_QUADRILATERAL: (3, 10), _HEXAHEDRON: (5, 12), _PRISM: (6, 13), _PYRAMID: (7, 14)}.items()
    for kind in kinds
}


def node_ranks(points: FloatArray, blocks: Iterable[Block]) -> IntArray:
    """Rank the nodes by the widest angle of a quadrilateral at them, since a flat or reflex corner must be cut."""
    widest = np.zeros(len(points))
    for kind, _, rows in blocks:
        for face in _POLYTOPES[kind].face_corners() if kind in _POLYTOPES else ():
            if len(face) == 4:
                np.fmax.at(widest, rows[:, face], _angles(points[rows[:, face]]))
    # Rounding leaves the order among equal angles to the nodes' numbers.
    return np.argsort(np.argsort(-widest.round(6), kind="stable"))


def as_simplices(block: Block, points: FloatArray, ranks: IntArray) -> Block:
    """Return a block as simplices of its own order. One of any other kind comes back as it is."""
    kind, name, rows = block
    if (shape := _POLYTOPES.get(kind)) is None:
        return block
    d, is_quadratic = shape.dimension, rows.shape[1] > shape.corners
    element, local = _cones(shape, ranks[rows[:, : shape.corners]])
    if d == 3:
        corners = points[rows[element[:, None], local]]
        turned = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
        if len(folded := np.intersect1d(element[turned], element[~turned])):
            place = ", ".join(f"{x:.4g}" for x in points[rows[folded[0]]].mean(axis=0))
            raise InputError(
                f"its {name!r} at ({place}) is too warped to be split into tetrahedra; "
                "refine the mesh there, or leave out Recombine"
            )
    if is_quadratic:
        tails, heads = np.array(GMSH_EDGES[d]).T
        local = np.hstack([local, shape.midpoints()[local[:, tails], local[:, heads]]])
    return SIMPLICES[d][is_quadratic], name, rows[element[:, None], local]


def _cones(shape: _Polytope, ranks: IntArray) -> tuple[IntArray, IntArray]:
    """Return each simplex's element and its corners within that, from the ranks of the elements' corners."""
    apex, elements, simplices = ranks.argmin(axis=1), [], []
    for face in shape.face_corners():
        element = np.flatnonzero(~np.isin(apex, face) | (shape.dimension == 2))
        first = ranks[element][:, face].argmin(axis=1)
        for k in range(1, len(face) - 1):
            triangle = np.take(face, first[:, None] + np.array([0, k, k + 1]), mode="wrap")
            elements.append(element)
            simplices.append(triangle if shape.dimension == 2 else np.column_stack([apex[element], triangle]))
    return np.concatenate(elements), np.vstack(simplices)


def _angles(corners: FloatArray) -> FloatArray:
    """Return the inner angles of quadrilaterals, from 0 to 2 pi."""
    ahead, behind = (np.roll(corners, shift, axis=1) - corners for shift in (-1, 1))
    normal = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    turn = np.cross(ahead, behind)
    angles = np.arctan2(np.linalg.norm(turn, axis=2), (ahead * behind).sum(axis=2))
    return np.where((turn * normal[:, None]).sum(axis=2) < 0, 2 * np.pi - angles, angles)
