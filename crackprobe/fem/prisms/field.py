"""A solution in prisms as one field of straight simplices."""

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.data.field import Field
from crackprobe.fem.prisms.plan import contact_cells
from crackprobe.fem.prisms.space import Part, PrismSpace
from crackprobe.fem.spaces.gathering import subcells

# The shares of a sheet's thickness at which it is cut.
_LEVELS = np.array([0.0, 0.12, 0.5, 0.88, 1.0])

# A layer's field, and the unknown at each of its points on its two faces; -1 between them.
type LayerField = tuple[Field, IntArray]


def prism_field(space: PrismSpace, u: FloatArray) -> Field:
    """Return the potential, the current density and the conductivity, from all unknowns."""
    u = np.append(u, 0.0)
    layers = [_piece(space, part, u) for part in space.parts if part.cells.any()]
    layers += [_ring(space, number, u) for number, weld in enumerate(space.stack.case.welds) if weld.ring]
    pieces, unknowns = [piece for piece, _ in layers], np.concatenate([numbers.ravel() for _, numbers in layers])
    starts = np.cumsum([0, *(len(piece.points) for piece in pieces)])
    cells = np.concatenate([piece.cells + start for piece, start in zip(pieces, starts, strict=False)])
    points, potential, current, conductivity, contact = (
        np.concatenate([getattr(piece, name) for piece in pieces])
        for name in ("points", "potential", "current", "conductivity", "contact")
    )
    # Layers share the points at which they share an unknown.
    names = np.where(unknowns < 0, -1 - np.arange(len(unknowns)), unknowns)
    _, kept, merged = np.unique(names, return_index=True, return_inverse=True)
    points, potential, cells = points[kept], potential[kept], merged[cells]
    turned = np.linalg.det((points[cells[:, 1:]] - points[cells[:, :1]])[..., : space.dimension]) < 0
    cells[turned, :2] = cells[turned, 1::-1]
    return Field(points, cells, potential, current, conductivity, contact)


def _simplices(space: PrismSpace, cells: BoolArray, nodes: IntArray, layers: int) -> IntArray:
    """Cut layers of small prisms into simplices. With its vertices in rising order, neighbours share diagonals."""
    lateral = space.plane.lateral
    vertices = np.sort(np.searchsorted(nodes, space.plane.dofs[cells][:, subcells(lateral, space.degree)[0]]), axis=2)
    simplices = [
        np.concatenate([vertices[..., : k + 1], vertices[..., k:] + len(nodes)], axis=2) for k in range(lateral + 1)
    ]
    stacked = np.stack(simplices, axis=2) + len(nodes) * np.arange(layers)[:, None, None, None, None]
    return stacked.reshape(-1, lateral + 2)


def _ring(space: PrismSpace, number: int, u: FloatArray) -> LayerField:
    """The layer between the sheets' faces, through which j = (u below - u above) / contact flows upward."""
    stack, plane, weld = space.stack, space.plane, space.stack.case.welds[number]
    cells = contact_cells(plane.inside, number)
    nodes, above, below = np.flatnonzero(plane.touched(cells)), *map(space.sheet, (weld.interface - 1, weld.interface))
    points = np.zeros((2, len(nodes), 3))
    points[..., : plane.lateral] = plane.nodes[nodes]
    points[..., plane.lateral] = [[below.layer.high], [above.layer.low]]
    unknowns = np.array([below.numbers[nodes, 1], above.numbers[nodes, 0]])
    potential, simplices = u[unknowns], _simplices(space, cells, nodes, 1)
    contact = stack.contact(weld)
    current = np.zeros((len(simplices), 3))
    current[:, plane.lateral] = (potential[0] - potential[1])[simplices % len(nodes)].mean(axis=1) / contact
    contacts = np.full(len(simplices), contact)
    conductivity = stack.slab.opening * stack.case.metres / contacts
    return Field(points.reshape(-1, 3), simplices, potential.ravel(), current, conductivity, contacts), unknowns


def _piece(space: PrismSpace, part: Part, u: FloatArray) -> LayerField:
    stack, plane, layer, lateral = space.stack, space.plane, part.layer, space.plane.lateral
    s = _LEVELS if layer.interface is None else _LEVELS[[0, -1]]
    nodes, amounts = np.flatnonzero(plane.touched(part.cells)), u[part.numbers]
    low, high = stack.bounds(layer, plane.nodes[nodes])
    points = np.zeros((len(s), len(nodes), 3))
    points[..., :lateral], points[..., lateral] = plane.nodes[nodes], low + np.outer(s, high - low)

    cells, middles = _simplices(space, part.cells, nodes, len(s) - 1), subcells(lateral, space.degree)[1]

    # The current in the middle of each small prism.
    (basis, gradients), between = plane.gradients(middles), (s[1:] + s[:-1]) / 2
    values, slopes = part.profiles(between)
    places, cell_amounts = plane.places(middles)[part.cells], amounts[plane.dofs[part.cells]]
    low, high = stack.bounds(layer, places)
    vertical = np.moveaxis(basis @ cell_amounts @ slopes, 2, 0) / (high - low)
    along = np.moveaxis(gradients[part.cells] @ (cell_amounts @ values)[:, None], 3, 0)
    if layer.face is not None:
        lean = 1 - between if layer.face else between
        along -= (lean[:, None, None] * vertical)[..., None] * stack.slope(layer.face, places)
    resistivity = np.array([stack.resistivity(places, low + share * (high - low)) for share in between])
    sigma = stack.slab.conductivities[layer.sheet] / resistivity
    current = np.zeros((*vertical.shape, 3))
    current[..., :lateral], current[..., lateral] = along, vertical
    current *= -sigma[..., None] / stack.case.metres
    unknowns = np.full((len(s), len(nodes)), -1)
    unknowns[[0, -1]] = part.numbers[nodes, :2].T
    field = Field(
        points.reshape(-1, 3),
        cells,
        (amounts[nodes] @ part.profiles(s)[0]).T.ravel(),
        np.repeat(current.reshape(-1, 3), lateral + 1, axis=0),
        np.repeat(sigma.ravel(), lateral + 1),
        np.zeros(len(cells)),
    )
    return field, unknowns
