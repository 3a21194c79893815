"""The user's own .msh or .geo, by physical names."""

from collections import Counter
from dataclasses import replace
from typing import Any

import gmsh
import numpy as np

from crackprobe.case import Case, Slab
from crackprobe.case.parts import MeshFile
from crackprobe.errors import InputError, warn
from crackprobe.fem.gmsh_model import extract, open_file, session, simplices
from crackprobe.fem.mesh import FACETS, Mesh

MAX_MESH_BYTES = 1_000_000_000
_AMPLE_UNKNOWNS = 300_000
_KINDS = {1: "curve", 2: "surface", 3: "volume"}


def read_mesh(case: Case, source: MeshFile) -> Mesh:
    """Read the mesh, or have gmsh make it from a script."""
    path = source.file
    try:
        if path.suffix.lower() not in (".msh", ".geo"):
            raise InputError("a mesh must be a gmsh file, .msh or .geo")
        if not path.is_file():
            raise InputError("no such file")
        if path.stat().st_size > MAX_MESH_BYTES:
            raise InputError(f"larger than the limit of {MAX_MESH_BYTES / 1e9:g} GB")
        with session({}):
            try:
                open_file(path)
                dimension = gmsh.model.getDimension()
                if path.suffix.lower() == ".geo" and not len(gmsh.model.mesh.getElementTypes(dimension)):
                    gmsh.model.mesh.generate(dimension)
            except Exception as error:  # gmsh raises nothing more specific
                raise InputError(f"gmsh cannot read or mesh it: {error}") from None
            mesh = _by_names(case, source)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if bodies := int(mesh.bodies().max()):
        warn(
            f"{path}: the mesh falls into {bodies + 1} bodies, and no current passes between them; "
            "parts that touch are joined only if they share their nodes (Coherence or BooleanFragments in gmsh)"
        )
    scale = float(np.ptp(mesh.nodes, axis=(0, 1)).max())
    return replace(mesh, nodes=mesh.nodes / scale, scale=scale)


def affordable_degree(mesh: Mesh, degree: int) -> int:
    """Lower the default degree on a mesh that is fine already, though not below 2."""
    return next((p for p in range(degree, 2, -1) if mesh.unknowns(p) < _AMPLE_UNKNOWNS), 2)


def enclosing_slab(mesh: Mesh, source: MeshFile) -> Slab:
    """Return the box round a mesh, whose top and bottom take a drive."""
    low, high = mesh.nodes.min(axis=(0, 1)) * mesh.scale, mesh.nodes.max(axis=(0, 1)) * mesh.scale
    if np.abs(low + high)[:-1].max() > 1e-9 * mesh.scale or not low[-1] < 0 < high[-1]:
        raise InputError(f"{source.file}: a drive needs a slab-shaped mesh with the origin in the middle of the crack")
    extent = {"length": 2 * high[0], "width": 2 * high[1] if mesh.dimension == 3 else source.width}
    return Slab.from_dict({"dimension": mesh.dimension, **extent, "thickness": [high[-1], -low[-1]]}, str(source.file))


def _by_names(case: Case, source: MeshFile) -> Mesh:
    d = max((d for d in (2, 3) if len(gmsh.model.mesh.getElementTypes(d))), default=0)
    if not d:
        raise InputError("it holds no triangles or tetrahedra; put the body in a physical group before saving it")
    if d == 2 and np.ptp(z := gmsh.model.mesh.getNodes()[1].reshape(-1, 3), axis=0)[2] > 1e-9 * np.ptp(z):
        raise InputError("its triangles leave the x-y plane, and it has no tetrahedra")
    regions = {name: _group(d, name) for name in source.conductivity}
    patches = {electrode.group or "": _group(d - 1, electrode.group or "") for electrode in case.electrodes}
    _check_apart(d, regions)
    _check_apart(d - 1, patches)
    given = {entity for entities in regions.values() for entity in entities}
    for _, entity in gmsh.model.getEntities(d):
        groups = gmsh.model.getPhysicalGroupsForEntity(d, entity)
        if entity not in given and len(groups) and len(simplices(d, [entity])):
            name = gmsh.model.getPhysicalName(d, groups[0]) or f"number {groups[0]}, which has no name"
            raise InputError(f"the physical {_KINDS[d]} {name!r} has no conductivity; add it under [mesh]")
    materials = [(entities, source.conductivity[name]) for name, entities in regions.items()]
    mesh = extract(d, materials, dict(enumerate(patches.values(), 1)), 1.0)
    edges = mesh.nodes[:, 1 : d + 1] - mesh.nodes[:, :1]
    if (np.abs(np.linalg.det(edges)) <= 1e-14 * np.linalg.norm(edges, axis=2).prod(axis=1)).any():
        raise InputError("it has cells without area or volume")
    for mark, (name, entities) in enumerate(patches.items(), 1):
        cell, side = np.nonzero(mesh.marks == mark)
        facets = np.unique(np.sort(mesh.corners[cell[:, None], FACETS[d][side]], axis=1), axis=0)
        if not len(cell) == len(facets) == len(simplices(d - 1, entities)):
            raise InputError(f"the electrode group {name!r} does not lie on the body's boundary")
    return mesh


def _group(dimension: int, name: str) -> list[int]:
    """Return the entities of the one physical group of that name."""
    names = {(d, tag): gmsh.model.getPhysicalName(d, tag) for d, tag in gmsh.model.getPhysicalGroups()}
    tags = [tag for (d, tag), own in names.items() if d == dimension and own == name]
    kind = f"physical {_KINDS[dimension]}"
    if len(tags) > 1:
        raise InputError(f"{len(tags)} {kind}s are named {name!r}; give each group its own name")
    if not tags:
        known = [own for (d, _), own in names.items() if d == dimension and own]
        listed = ", ".join(known[:20]) + ", ..." * (len(known) > 20) if known else "none"
        raise InputError(f"no {kind} is named {name!r}; it has {listed}")
    entities = gmsh.model.getEntitiesForPhysicalGroup(dimension, tags[0]).tolist()
    if not len(simplices(dimension, entities)):
        raise InputError(f"the {kind} {name!r} is empty")
    return entities


def _check_apart(dimension: int, groups: dict[str, list[int]]) -> None:
    """Refuse groups that share elements, also where an old file format holds a copy for each."""
    owners: dict[str, Any] = {
        name: np.sort(simplices(dimension, entities)[:, : dimension + 1], axis=1) for name, entities in groups.items()
    }
    if not owners:
        return
    elements, counts = np.unique(np.vstack(list(owners.values())), axis=0, return_counts=True)
    if (counts > 1).any():
        shared = elements[counts.argmax()]
        names = Counter({name: int((own == shared).all(axis=1).sum()) for name, own in owners.items()})
        raise InputError(f"the groups {' and '.join(map(repr, names.elements()))} overlap; each element may lie in one")
