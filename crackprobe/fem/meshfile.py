"""The user's own .msh or .geo, by physical names."""

from collections import Counter
from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case, Slab
from crackprobe.case.parts import MeshFile
from crackprobe.case.tensors import as_matrix, geometric_mean
from crackprobe.errors import InputError, warn
from crackprobe.fem.gmsh_file import KINDS, GmshMesh, listed, load_mesh
from crackprobe.fem.gmsh_model import assemble
from crackprobe.fem.mesh import FACETS, Mesh

_MOST_UNKNOWNS = 300_000


def read_mesh(case: Case, source: MeshFile) -> Mesh:
    """Read the mesh, or have gmsh make it from a script."""
    return mesh_of(load_mesh(source, case.units, source.set), case, source)


def mesh_of(gmsh_mesh: GmshMesh, case: Case, source: MeshFile) -> Mesh:
    """Return a drawing's mesh. Its cells follow the order of the regions in `source.conductivity`."""
    path = source.file
    try:
        mesh = _by_names(gmsh_mesh, case, source)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if bodies := int(mesh.bodies().max()):
        warn(
            f"{path}: the mesh falls into {bodies + 1} bodies, and no current passes between them; "
            "parts that touch are joined only if they share their nodes (Coherence or BooleanFragments in gmsh)"
        )
    scale = float(np.ptp(mesh.nodes, axis=(0, 1)).max())
    return replace(mesh, nodes=mesh.nodes / scale, scale=scale)


def baseline_mesh(case: Case, source: MeshFile) -> Mesh:
    """Read the mesh of the case's baseline, which may lack some of the regions, or without one the case's own."""
    if case.baseline is None or not case.baseline.set:
        return read_mesh(case, source)
    gmsh_mesh = load_mesh(source, case.units, {**source.set, **case.baseline.set})
    return mesh_of(gmsh_mesh, case, with_present_regions(source, gmsh_mesh))


def with_present_regions(source: MeshFile, gmsh_mesh: GmshMesh) -> MeshFile:
    """Return the source less the regions that a drawing lacks."""
    regions = [tag for tag in gmsh_mesh.groups if tag[0] == gmsh_mesh.dimension]
    names = {name for tag in regions for name in (gmsh_mesh.label(tag), str(tag[1]))}
    return source.model_copy(update={"conductivity": {k: v for k, v in source.conductivity.items() if k in names}})


def affordable_degree(mesh: Mesh, degree: int, most_unknowns: float = _MOST_UNKNOWNS) -> int:
    """Lower the default degree on a mesh that is fine already, though not below 2."""
    return next((p for p in range(degree, 2, -1) if mesh.unknowns(p) < most_unknowns), 2)


def enclosing_slab(mesh: Mesh, source: MeshFile) -> Slab:
    """Return the box round a mesh, whose top and bottom take a drive."""
    return slab_within(mesh.nodes.min(axis=(0, 1)) * mesh.scale, mesh.nodes.max(axis=(0, 1)) * mesh.scale, source)


def slab_within(low: FloatArray, high: FloatArray, source: MeshFile) -> Slab:
    """Return the slab that fills a box."""
    if np.abs(low + high)[:-1].max() > 1e-9 * (high - low).max() or not low[-1] < 0 < high[-1]:
        raise InputError(f"{source.file}: a drive needs a slab-shaped mesh with the origin in the middle of the crack")
    extent = {"length": 2 * high[0], "width": 2 * high[1] if len(low) == 3 else source.width}
    return Slab.from_dict({"dimension": len(low), **extent, "thickness": [high[-1], -low[-1]]}, str(source.file))


def _by_names(gmsh_mesh: GmshMesh, case: Case, source: MeshFile) -> Mesh:
    d, points = gmsh_mesh.dimension, gmsh_mesh.points
    if d < 2:
        raise InputError("it holds no triangles or tetrahedra; put the body in a physical group before saving it")
    regions = {name: gmsh_mesh.group(d, name) for name in source.conductivity}
    patches = {electrode.group or "": gmsh_mesh.group(d - 1, electrode.group or "") for electrode in case.electrodes}
    _check_whole(gmsh_mesh, {entity for entities in regions.values() for entity in entities}, source)
    cells, facets = _elements(gmsh_mesh, d, regions), _elements(gmsh_mesh, d - 1, patches)
    if not np.isfinite(points).all():
        raise InputError("it has nodes whose coordinates are not numbers")
    if d == 2 and np.ptp(points[:, 2]) > 1e-9 * np.ptp(points):
        raise InputError("its triangles leave the x-y plane, and it has no tetrahedra")
    if len({rows.shape[1] for rows in cells.values()}) > 1:
        raise InputError("it mixes elements of order 1 and 2")
    materials = [(rows, source.mean_conductivity[name]) for name, rows in cells.items()]
    mesh = assemble(points[:, :d], materials, dict(enumerate(facets.values(), 1)), 1.0)
    edges = mesh.nodes[:, 1 : d + 1] - mesh.nodes[:, :1]
    if (np.abs(np.linalg.det(edges)) <= 1e-14 * np.linalg.norm(edges, axis=2).prod(axis=1)).any():
        raise InputError("it has cells without area or volume")
    for mark, (name, elements) in enumerate(facets.items(), 1):
        cell, side = np.nonzero(mesh.marks == mark)
        found = np.unique(np.sort(mesh.corners[cell[:, None], FACETS[d][side]], axis=1), axis=0)
        if not len(cell) == len(found) == len(elements):
            raise InputError(f"the electrode group {name!r} does not lie on the body's boundary")
    region = np.repeat(np.arange(len(cells)), [len(rows) for rows in cells.values()])
    groups = {
        gmsh_mesh.label(tag): gmsh_mesh.simplices(d - 1, entities)[:, :d]
        for tag, entities in gmsh_mesh.groups.items()
        if tag[0] == d - 1
    }
    mesh = replace(mesh, regions=region, region_names=tuple(cells), facet_groups=groups)
    return replace(mesh, anisotropy=_anisotropy(source, region, d))


def _anisotropy(source: MeshFile, region: IntArray, dimension: int) -> FloatArray | None:
    """Return each cell's tensor over its geometric mean, unless all are numbers."""
    matrices = {name: as_matrix(given) for name, given in source.conductivity.items()}
    for name, matrix in matrices.items():
        if len(matrix) not in (1, dimension):
            raise InputError(f"the mesh is in {dimension}D, but the conductivity of {name!r} has {len(matrix)} axes")
    if all(len(matrix) == 1 for matrix in matrices.values()):
        return None
    shapes = [matrix / geometric_mean(matrix) if len(matrix) > 1 else np.eye(dimension) for matrix in matrices.values()]
    return np.array(shapes)[region]


def _check_whole(gmsh_mesh: GmshMesh, given: set[int], source: MeshFile) -> None:
    """Refuse a body of which a part would be left out. `given` are the entities that have a conductivity."""
    d, kind = gmsh_mesh.dimension, KINDS[gmsh_mesh.dimension]
    entities = [entity for entity in gmsh_mesh.elements if entity[0] == d]
    for entity in entities:
        if entity[1] not in given and gmsh_mesh.elements[entity] and (groups := gmsh_mesh.groups_of(entity)):
            name = gmsh_mesh.label(groups[0])
            raise InputError(f"the physical {kind} {name!r} has no conductivity; add it under [mesh]")
    others = [entity for entity in entities if entity[1] not in given]
    if loose := [entity[1] for entity in others if gmsh_mesh.elements[entity] or entity in gmsh_mesh.drawn]:
        raise InputError(
            f"no physical group with a conductivity holds {kind} {listed(loose)}; "
            "add it to one, or delete it if it is a hole or only served to draw"
        )
    if others and source.file.suffix.lower() == ".msh":
        warn(
            f"{source.file}: it was saved without the elements of {kind} {listed([tag for _, tag in others])}, "
            f"where no current will flow; gmsh saves only the {kind}s in physical groups"
        )


def _elements(gmsh_mesh: GmshMesh, dimension: int, groups: dict[str, list[int]]) -> dict[str, IntArray]:
    """Return the elements of each group, if all of it is meshed and it shares none."""
    kind = KINDS[dimension]
    elements = {name: gmsh_mesh.simplices(dimension, entities) for name, entities in groups.items()}
    for name, entities in groups.items():
        bare = [tag for tag in entities if not gmsh_mesh.elements.get((dimension, tag))]
        # A curve may be without length, as at the pole of a sphere.
        if bare and (dimension > 1 or len(bare) == len(entities)):
            raise InputError(f"{kind} {listed(bare)} of the group {name!r} has no elements; see why in gmsh")
        if not entities:
            raise InputError(f"the physical {kind} {name!r} is empty")
    _check_apart({name: np.sort(rows[:, : dimension + 1], axis=1) for name, rows in elements.items()})
    return elements


def _check_apart(owners: dict[str, IntArray]) -> None:
    """Refuse groups that share elements, which are given by their sorted corners."""
    if not owners:
        return
    elements, counts = np.unique(np.vstack(list(owners.values())), axis=0, return_counts=True)
    if (counts > 1).any():
        shared = elements[counts.argmax()]
        names = Counter({name: int((corners == shared).all(axis=1).sum()) for name, corners in owners.items()})
        raise InputError(f"the groups {' and '.join(map(repr, names.elements()))} overlap; each element may lie in one")
