"""Gathering a distributed solution into one field of straight simplices."""

from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case.tensors import geometric_mean
from crackprobe.data.field import Field
from crackprobe.fem.meshes.mesh import Points
from crackprobe.fem.spaces.conductivity import conductivity_at
from crackprobe.fem.spaces.forms import equispaced
from crackprobe.fem.spaces.space import Space
from crackprobe.runtime.parallel import together


def gather_field(space: Space, owned: FloatArray, metres: float) -> Field:
    """Return the potential and the current density on every rank. Collective."""
    d = space.whole.dimension
    points = space.functions.tabulate_dof_coordinates() * space.whole.scale
    potential = np.array(space.function(owned).x.array)
    pattern, middles = subcells(d, space.degree)
    cells = space.dofs[:, pattern].reshape(-1, d + 1)
    edges = points[cells[:, 1:], :d] - points[cells[:, :1], :d]
    rises = potential[cells[:, 1:]] - potential[cells[:, :1]]
    with together(space.comm):
        tensors = conductivity_at(space.whole, space.cells, space.points_in_cells(middles))
    tensors = tensors.reshape(len(cells), *tensors.shape[2:])
    conductivity, gradients = geometric_mean(tensors), np.linalg.solve(edges, rises[..., None]) / metres
    current = np.zeros((len(cells), 3))
    current[:, :d] = -(tensors * gradients if tensors.shape[-1] == 1 else tensors @ gradients)[..., 0]
    turned = np.linalg.det(edges) < 0
    cells[turned, :2] = cells[turned, 1::-1]

    index_map = space.functions.dofmap.index_map
    numbers = index_map.local_to_global(np.arange(len(points), dtype=np.int32))
    local_arrays = points[: space.owned], numbers[cells], potential[: space.owned], current, conductivity
    parts = space.comm.allgather(local_arrays)
    field = Field(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
    if space.whole.anisotropy is None or space.whole.law is not None:
        return field
    return replace(field, anisotropy=np.concatenate(space.comm.allgather(tensors / conductivity[:, None, None])))


def gather_electrodes(space: Space) -> IntArray:
    """Return the number of the electrode that each point of the field lies on, or 0. Collective."""
    dofmap, marks = space.functions.dofmap, space.whole.marks[space.cells]
    dofs = space.dofs_on(space.whole.marks > 0)
    points = dofmap.index_map.local_to_global(dofs.ravel())
    electrode = np.zeros(space.unknowns, dtype=int)
    for indices, numbers in space.comm.allgather((points, np.repeat(marks[marks > 0], dofs.shape[1]))):
        np.maximum.at(electrode, indices, numbers)
    # A pin on a user's mesh is a corner of a cell, and the corners' unknowns come first.
    pins = {
        number: dofmap.index_map.local_to_global(space.dofs[space.cells == pin.cells[0], _corner(pin)])
        for number, pin in space.whole.pins.items()
        if len(pin.cells)
    }
    for found in space.comm.allgather(pins):
        for number, indices in found.items():
            electrode[indices] = number
    return electrode


def _corner(pin: Points) -> int:
    return int(np.append(1 - pin.reference.sum(), pin.reference).argmax())


@cache
def subcells(dimension: int, degree: int) -> tuple[IntArray, FloatArray]:
    """Return the simplices between an element's nodes (Freudenthal's subdivision), and their middles."""
    lattice = equispaced(dimension, degree).points
    stairs = np.rint(lattice * degree).astype(int).cumsum(axis=1)
    node = {tuple(step): k for k, step in enumerate(stairs.tolist())}
    unit = np.eye(dimension, dtype=int)
    walks = [np.vstack([0 * unit[0], unit[list(order)].cumsum(axis=0)]) for order in permutations(range(dimension))]
    simplices = [[node.get(tuple(step), -1) for step in (start + walk).tolist()] for start in stairs for walk in walks]
    pattern = np.array([simplex for simplex in simplices if min(simplex) >= 0])
    return pattern, lattice[pattern].mean(axis=1)
