"""Running gmsh, and taking the mesh out of it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import gmsh
import numpy as np

from crackprobe.arrays import IntArray
from crackprobe.errors import InputError
from crackprobe.fem.mesh import EDGES, FACETS, Mesh, with_midpoints

# gmsh's element types for straight and quadratic simplices, by dimension.
_SIMPLICES = {0: (15,), 1: (1, 8), 2: (2, 9), 3: (4, 11)}
# The edges whose midpoints follow the corners in gmsh's order of nodes.
_GMSH_EDGES = {2: [(0, 1), (1, 2), (0, 2)], 3: [(0, 1), (1, 2), (0, 2), (0, 3), (2, 3), (1, 3)]}


@contextmanager
def session(options: Mapping[str, float]) -> Iterator[None]:
    """Open an empty, silent gmsh model. A gmsh that the caller has running keeps its models and options."""
    ours = not gmsh.isInitialized()
    if ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    options = {"General.Terminal": 0, "General.NumThreads": 1, **options}
    before, current = {name: gmsh.option.getNumber(name) for name in options}, gmsh.model.getCurrent()
    try:
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("crackprobe")
        yield
    finally:
        if ours:
            gmsh.finalize()
        else:
            gmsh.model.remove()
            gmsh.model.setCurrent(current)
            for name, value in before.items():
                gmsh.option.setNumber(name, value)


def open_file(path: Path) -> None:
    """Read a mesh or a script into the session's model, and raise its first error.

    gmsh's parser outlives a session. `open` makes it forget earlier macros, and it must read on past an error, or it
    would take the rest of this file for the start of the next.
    """
    abort = gmsh.option.getNumber("General.AbortOnError")
    gmsh.option.setNumber("General.AbortOnError", 0)
    gmsh.logger.start()
    try:
        gmsh.open(str(path))
        errors = [line for line in gmsh.logger.get() if line.startswith("Error")]
    finally:
        gmsh.logger.stop()
        gmsh.option.setNumber("General.AbortOnError", abort)
    if errors:
        raise InputError(errors[0].removeprefix("Error").lstrip(": "))


def simplices(dimension: int, entities: Sequence[int]) -> IntArray:
    """Return the node numbers of the elements on some entities, a row each, corners first."""
    blocks = []
    for entity in entities:
        kinds, _, nodes = gmsh.model.mesh.getElements(dimension, entity)
        for kind, numbers in zip(kinds, nodes, strict=True):
            name, _, _, count, _, _ = gmsh.model.mesh.getElementProperties(kind)
            if kind not in _SIMPLICES[dimension]:
                raise InputError(f"it has elements of the kind {name!r}; use triangles or tetrahedra of order 1 or 2")
            blocks.append(numbers.astype(np.int64).reshape(-1, count))
    if len({block.shape[1] for block in blocks}) > 1:
        raise InputError("it mixes elements of order 1 and 2")
    return np.vstack(blocks) if blocks else np.empty((0, dimension + 1), dtype=np.int64)


def extract(
    dimension: int, regions: Sequence[tuple[Sequence[int], float]], marked: Mapping[int, Sequence[int]], scale: float
) -> Mesh:
    """Return the current mesh, from the entities and conductivity of each region and the entities of each mark."""
    numbers, coordinates, _ = gmsh.model.mesh.getNodes()
    points = np.zeros((int(numbers.max()) + 1, dimension))
    points[numbers] = coordinates.reshape(-1, 3)[:, :dimension]
    blocks = [simplices(dimension, entities) for entities, _ in regions]
    cells = np.vstack(blocks)
    corners = cells[:, : dimension + 1]
    nodes = straight = with_midpoints(points[corners])
    if cells.shape[1] > dimension + 1:
        order = [_GMSH_EDGES[dimension].index((a, b)) for a, b in EDGES[dimension]]
        nodes = points[np.hstack([corners, cells[:, dimension + 1 :][:, order]])]

    marks = np.zeros(corners.shape, dtype=np.int32)
    facets = np.sort(corners[:, FACETS[dimension]], axis=2)
    for mark, entities in marked.items():
        own = np.sort(simplices(dimension - 1, entities)[:, :dimension], axis=1)
        known = set(map(tuple, own.tolist()))
        for cell, side in zip(*np.nonzero(np.isin(facets, own).all(axis=2)), strict=True):
            if tuple(facets[cell, side].tolist()) in known:
                marks[cell, side] = mark
    conductivity = np.repeat([value for _, value in regions], [len(block) for block in blocks])
    curved = bool(np.abs(nodes - straight).max() > 1e-10 * np.ptp(nodes))
    return Mesh(corners, nodes, conductivity, marks, scale, curved)
