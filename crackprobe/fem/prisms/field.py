"""A solution in prisms as one field of straight simplices."""

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.data.field import Field
from crackprobe.fem.gathering import subcells
from crackprobe.fem.prisms.space import Part, PrismSpace

# The shares of a sheet's thickness at which it is cut.
_LEVELS = np.array([0.0, 0.12, 0.5, 0.88, 1.0])


def prism_field(space: PrismSpace, u: FloatArray) -> Field:
    """Return the potential, the current density and the conductivity, from all unknowns."""
    pieces = [_piece(space, part, np.append(u, 0.0)) for part in space.parts if part.cells.any()]
    starts = np.cumsum([0, *(len(piece.points) for piece in pieces)])
    cells = np.concatenate([piece.cells + start for piece, start in zip(pieces, starts, strict=False)])
    points, potential, current, conductivity = (
        np.concatenate([getattr(piece, name) for piece in pieces])
        for name in ("points", "potential", "current", "conductivity")
    )
    turned = np.linalg.det((points[cells[:, 1:]] - points[cells[:, :1]])[..., : space.dimension]) < 0
    cells[turned, :2] = cells[turned, 1::-1]
    return Field(points, cells, potential, current, conductivity)


def _piece(space: PrismSpace, part: Part, u: FloatArray) -> Field:
    stack, plane, layer, lateral = space.stack, space.plane, part.layer, space.plane.lateral
    s = _LEVELS if layer.interface is None else _LEVELS[[0, -1]]
    nodes, amounts = np.flatnonzero(plane.touched(part.cells)), u[part.numbers]
    low, high = stack.bounds(layer, plane.nodes[nodes])
    points = np.zeros((len(s), len(nodes), 3))
    points[..., :lateral], points[..., lateral] = plane.nodes[nodes], low + np.outer(s, high - low)

    # A prism falls into simplices. With its vertices in rising order, neighbours share their diagonals.
    pattern, middles = subcells(lateral, space.degree)
    vertices = np.sort(np.searchsorted(nodes, plane.dofs[part.cells][:, pattern]), axis=2)
    simplices = [
        np.concatenate([vertices[..., : k + 1], vertices[..., k:] + len(nodes)], axis=2) for k in range(lateral + 1)
    ]
    cells = np.stack(simplices, axis=2) + len(nodes) * np.arange(len(s) - 1)[:, None, None, None, None]

    # The current in the middle of each small prism.
    (basis, gradients), between = plane.gradients(middles), (s[1:] + s[:-1]) / 2
    values, slopes = part.profiles(between)
    places, own = plane.places(middles)[part.cells], amounts[plane.dofs[part.cells]]
    low, high = stack.bounds(layer, places)
    vertical = np.moveaxis(basis @ own @ slopes, 2, 0) / (high - low)
    along = np.moveaxis(gradients[part.cells] @ (own @ values)[:, None], 3, 0)
    if layer.face is not None:
        lean = 1 - between if layer.face else between
        along -= (lean[:, None, None] * vertical)[..., None] * stack.slope(layer.face, places)
    resistivity = np.array([stack.resistivity(places, low + share * (high - low)) for share in between])
    sigma = stack.slab.conductivities[layer.sheet] / resistivity
    current = np.zeros((*vertical.shape, 3))
    current[..., :lateral], current[..., lateral] = along, vertical
    current *= -sigma[..., None] / stack.case.metres
    return Field(
        points.reshape(-1, 3),
        cells.reshape(-1, lateral + 2),
        (amounts[nodes] @ part.profiles(s)[0]).T.ravel(),
        np.repeat(current.reshape(-1, 3), lateral + 1, axis=0),
        np.repeat(sigma.ravel(), lateral + 1),
    )
