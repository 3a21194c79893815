"""Points in a mesh of curved simplices: finding them, values at them, and pins."""

from itertools import product

import basix
import numpy as np
from dolfinx.la import InsertMode
from scipy.spatial import KDTree

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.fem.meshes.mesh import FACETS, Mesh, Points
from crackprobe.fem.spaces.forms import equispaced
from crackprobe.fem.spaces.space import Space

# A point is sought in so many cells, by the distance of their nodes, and then in ever more.
_CANDIDATES = 3
_NEWTON_STEPS = 7
_ROUNDING = 1e-12
# The degree of the rule that a spread source is integrated with.
MOLLIFIER_EXACTNESS = 14
# Its radius is at least this share of the cell that it lies in.
LEAST_MOLLIFIER = 0.6


def mapped(nodes: FloatArray, reference: FloatArray) -> FloatArray:
    """Return places (row 0) and their derivatives, for points of the reference cell and cells that broadcast."""
    dimension = reference.shape[1]
    shape = equispaced(dimension, 1 if nodes.shape[-2] == dimension + 1 else 2)
    return np.asarray(shape.tabulate(1, reference)[..., 0].swapaxes(0, 1) @ nodes)


def locate(nodes: FloatArray, points: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the cell, by its `nodes`, that holds each point or comes closest, and the point in the reference cell."""
    dimension = points.shape[1]
    samples = np.concatenate([nodes, nodes.mean(axis=1, keepdims=True)], axis=1)
    tree, cell = KDTree(samples.reshape(-1, dimension)), np.zeros(len(points), dtype=int)
    reference, lost, count = np.zeros(points.shape), np.arange(len(points)), _CANDIDATES
    while len(lost):
        count = min(count, tree.n)
        near = tree.query(points[lost], count)[1].reshape(len(lost), count) // samples.shape[1]
        found, depth = pulled_back(nodes[near.ravel()], np.repeat(points[lost], count, axis=0))
        best = depth.reshape(near.shape).argmax(axis=1) + count * np.arange(len(lost))
        cell[lost], reference[lost] = near.ravel()[best], found[best]
        lost, count = lost[(depth[best] < -1e-6) & (count < tree.n)], 8 * count
    return cell, reference


def pulled_back(nodes: FloatArray, points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return points in the reference cell, by Newton's method, and how deep inside it they lie."""
    dimension = points.shape[1]
    reference = np.full(points.shape, 1 / (dimension + 1))
    for _ in range(_NEWTON_STEPS):
        table = mapped(nodes, reference)
        jacobian = table[:, 1:].swapaxes(1, 2)
        jacobian[np.linalg.det(jacobian) == 0] = np.eye(dimension)
        step = np.linalg.solve(jacobian, (points - table[:, 0])[..., None])[..., 0]
        reference = np.clip(reference + step, -1, 2)
    return reference, np.minimum(reference.min(axis=1), 1 - reference.sum(axis=1)) - np.abs(step).max(axis=1)


def points_in(mesh: Mesh, places: FloatArray, cells: BoolArray) -> Points:
    """Return places in the case's units as points of some cells. One of them is a pin, with the weight 1."""
    allowed = np.flatnonzero(cells)
    cell, reference = locate(mesh.nodes[allowed], places / mesh.scale)
    return Points(allowed[cell], reference, np.ones(len(places)))


def places_of(mesh: Mesh, points: Points) -> FloatArray:
    """Return where points lie, in multiples of the mesh's scale."""
    return mapped(mesh.nodes[points.cells], points.reference)[:, 0]


def spread_pin(mesh: Mesh, facets: BoolArray, place: FloatArray, radius: float, degree: int) -> Points:
    """Return a pin on some facets, which lie level in 3D, spread over a `radius`; see `mollified`."""
    (cell, side), place, radius = np.nonzero(facets), place / mesh.scale, radius / mesh.scale
    corners = mesh.nodes[cell[:, None], FACETS[3][side]]
    host = points_in(mesh, place[None] * mesh.scale, facets.any(axis=1)).cells[0]
    radius = max(radius, LEAST_MOLLIFIER * float(np.ptp(corners[cell == host][0], axis=0).max()))
    near = within_reach(corners, place, radius)
    rule, weights = basix.make_quadrature(basix.CellType.triangle, MOLLIFIER_EXACTNESS)
    ends = np.eye(4)[FACETS[3][side[near]], 1:]
    tangents = ends[:, 1:] - ends[:, :1]
    cells, reference = np.repeat(cell[near], len(rule)), (ends[:, :1] + rule @ tangents).reshape(-1, 3)
    table = mapped(mesh.nodes[cells], reference)[..., :2]
    areas = np.abs(np.linalg.det(np.repeat(tangents, len(rule), axis=0) @ table[:, 1:])) * np.tile(weights, len(ends))
    shares = mollified((table[:, 0] - place[:2]) / radius, areas, degree)
    return Points(cells[shares != 0], reference[shares != 0], shares[shares != 0])


def within_reach(corners: FloatArray, place: FloatArray, radius: float) -> BoolArray:
    """Flag the triangles that may come within a radius of a place, even if they bulge."""
    sizes = np.linalg.norm(corners - corners.mean(axis=1, keepdims=True), axis=2).max(axis=1)
    return np.asarray(np.linalg.norm(corners.mean(axis=1) - place, axis=1) < radius + 1.2 * sizes)


def mollified(offsets: FloatArray, areas: FloatArray, degree: int) -> FloatArray:
    """Return the shares of a unit source at quadrature points with some `areas`, at `offsets` over its radius.

    Its density is a bell times the polynomial that gives every polynomial of the elements' degree its value at
    the middle. A true point would load the slivers that grade a rim, and they would carry the error along the rim.
    """
    shares = np.maximum(1 - (offsets**2).sum(axis=-1), 0) ** 3 * areas
    inside = shares > 0
    x, y = offsets[inside].T
    powers = np.array([x**a * y**b for a, b in product(range(degree + 1), repeat=2) if a + b <= degree])
    shares[inside] *= np.linalg.solve(powers * shares[inside] @ powers.T, np.eye(len(powers))[0]) @ powers
    return np.asarray(shares)


def _basis_at(space: Space, points: Points) -> tuple[BoolArray, IntArray, FloatArray]:
    """Flag the points in this rank's cells, and return their cells' unknowns and the weighted basis there."""
    local = np.full(len(space.whole.corners), -1)
    local[space.cells] = np.arange(len(space.cells))
    here = local[points.cells] >= 0
    basis = space.functions.ufl_element().basix_element.tabulate(0, points.reference[here])[0, :, :, 0]
    basis[np.abs(basis) < _ROUNDING] = 0  # or a pin on metal would also read the poor conductor beside it
    return here, space.dofs[local[points.cells[here]]], basis * points.weights[here, None]


def point_load(space: Space, pin: Points) -> FloatArray:
    """Return this rank's share of the load of a unit current into a pin. Collective."""
    (_, dofs, basis), vector = _basis_at(space, pin), space.function(np.zeros(space.owned)).x
    np.add.at(vector.array, dofs, basis)
    vector.scatter_reverse(InsertMode.add)
    return np.array(vector.array[: space.owned])


def values_at(space: Space, owned: FloatArray, points: Points) -> FloatArray:
    """Return a function's values at points, on every rank. Collective."""
    (here, dofs, basis), values = _basis_at(space, points), np.zeros(len(points.cells))
    values[here] = (space.function(owned).x.array[dofs] * basis).sum(axis=1)
    return np.asarray(space.comm.allreduce(values))
