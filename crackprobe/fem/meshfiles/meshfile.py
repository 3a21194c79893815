"""The user's own mesh, by the names of its groups."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case, Slab
from crackprobe.case.parts import MeshFile
from crackprobe.case.tensors import as_matrix, geometric_mean
from crackprobe.errors import InputError, warn
from crackprobe.fem.meshes.gmsh_model import assemble
from crackprobe.fem.meshes.mesh import Mesh
from crackprobe.fem.meshfiles.gmsh_file import KINDS, GmshMesh, listed, load_mesh
from crackprobe.fem.meshfiles.placing import conducts_inside, with_groups
from crackprobe.fem.meshfiles.soundness import flaws
from crackprobe.fem.meshfiles.xdmf import read_share
from crackprobe.runtime.parallel import Comm

_MOST_UNKNOWNS = 300_000


def read_mesh(case: Case, source: MeshFile, filled: bool = False, comm: Comm = None) -> Mesh:
    """Read the mesh, or have gmsh make it from a script. If `filled`, its cracks stay shut.

    The ranks of a `comm` each get their share of an XDMF file.
    """
    if not source.is_xdmf:
        return mesh_of(load_mesh(source, case.units, source.set), case, source, filled)
    with _naming(source):
        return _finished(read_share(case, source, filled, comm), source)


def mesh_of(gmsh_mesh: GmshMesh, case: Case, source: MeshFile, filled: bool = False) -> Mesh:
    """Return a drawing's mesh. Its cells follow the order of the regions in `source.conductivity`."""
    with _naming(source):
        mesh = _finished(_by_names(gmsh_mesh, case, source, filled), source)
    scale = float(np.ptp(mesh.nodes, axis=(0, 1)).max())
    return replace(mesh, nodes=mesh.nodes / scale, scale=scale)


@contextmanager
def _naming(source: MeshFile) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source.file}: {error}") from None


def _finished(mesh: Mesh, source: MeshFile) -> Mesh:
    """Check a user's mesh, and give it its tensors."""
    assert mesh.regions is not None
    edges = mesh.nodes[:, 1 : mesh.dimension + 1] - mesh.nodes[:, :1]
    if mesh.pooled(np.abs(np.linalg.det(edges)) <= 1e-14 * np.linalg.norm(edges, axis=2).prod(axis=1)).any():
        raise InputError("it has cells without area or volume")
    for flaw in flaws(mesh, source.cracks):
        warn(f"{source.file}: {flaw}")
    if bodies := int(mesh.pooled(mesh.bodies()).max()):
        warn(
            f"{source.file}: the mesh falls into {bodies + 1} bodies, and no current passes between them; "
            "parts that touch are joined only if they share their nodes (Coherence or BooleanFragments in gmsh)"
        )
    return replace(mesh, anisotropy=_anisotropy(source, mesh.regions, mesh.dimension), from_file=True)


def baseline_mesh(case: Case, source: MeshFile) -> Mesh:
    """Read the mesh of the case's baseline, which may lack some of the regions, or without one the case's own."""
    if case.baseline is None or not case.baseline.set:
        return read_mesh(case, source)
    gmsh_mesh = load_mesh(source, case.units, {**source.set, **case.baseline.set})
    return mesh_of(gmsh_mesh, case, with_present_regions(source, gmsh_mesh))


def with_present_regions(source: MeshFile, gmsh_mesh: GmshMesh) -> MeshFile:
    """Return the source less the regions and the cracks that a drawing lacks."""
    regions, facets = _names(gmsh_mesh, gmsh_mesh.dimension), _names(gmsh_mesh, gmsh_mesh.dimension - 1)
    conductivity = {name: given for name, given in source.conductivity.items() if name in regions}
    cracks = tuple(name for name in source.cracks if name in facets)
    return source.model_copy(update={"conductivity": conductivity, "cracks": cracks})


def affordable_degree(mesh: Mesh, degree: int, most_unknowns: float = _MOST_UNKNOWNS) -> int:
    """Lower the default degree on a mesh that is fine already, though not below 2."""
    return next((p for p in range(degree, 2, -1) if mesh.unknowns(p) < most_unknowns), 2)


def enclosing_slab(mesh: Mesh, source: MeshFile) -> Slab:
    """Return the box round a mesh, whose top and bottom take a drive."""
    return slab_within(mesh.box(), source)


def slab_within(box: FloatArray, source: MeshFile) -> Slab:
    """Return the slab that fills a box."""
    low, high = box
    if np.abs(low + high)[:-1].max() > 1e-9 * (high - low).max() or not low[-1] < 0 < high[-1]:
        raise InputError(f"{source.file}: a drive needs a slab-shaped mesh with the origin in the middle of the crack")
    extent = {"length": 2 * high[0], "width": 2 * high[1] if len(low) == 3 else source.width}
    return Slab.from_dict({"dimension": len(low), **extent, "thickness": [high[-1], -low[-1]]}, str(source.file))


def _by_names(gmsh_mesh: GmshMesh, case: Case, source: MeshFile, filled: bool) -> Mesh:
    d, points = gmsh_mesh.dimension, gmsh_mesh.points
    if d < 2:
        raise InputError("it holds no triangles or tetrahedra; put the body in a physical group before saving it")
    regions = {name: gmsh_mesh.group(d, name) for name in source.conductivity}
    _check_whole(gmsh_mesh, {entity for entities in regions.values() for entity in entities}, source)
    cells = _elements(gmsh_mesh, d, regions)
    if not np.isfinite(points).all():
        raise InputError("it has nodes whose coordinates are not numbers")
    if d == 2 and np.ptp(points[:, 2]) > 1e-9 * np.ptp(points):
        raise InputError("its triangles leave the x-y plane, and it has no tetrahedra")
    if len({rows.shape[1] for rows in cells.values()}) > 1:
        raise InputError("it mixes elements of order 1 and 2")
    materials = [(rows, source.mean_conductivity[name]) for name, rows in cells.items()]
    mesh = assemble(points[:, :d], materials, {}, 1.0)
    region = np.repeat(np.arange(len(cells)), [len(rows) for rows in cells.values()])
    return _with_electrodes_and_cracks(
        replace(mesh, regions=region, region_names=tuple(cells)), gmsh_mesh, case, source, filled
    )


def _with_electrodes_and_cracks(mesh: Mesh, gmsh_mesh: GmshMesh, case: Case, source: MeshFile, filled: bool) -> Mesh:
    """Place the groups that the case names, and warn of any other that looks like a crack."""
    d = mesh.dimension

    def elements(dimension: int, names: Iterable[str]) -> dict[str, IntArray]:
        return _elements(gmsh_mesh, dimension, {name: gmsh_mesh.group(dimension, name) for name in names})

    is_pin = {electrode.group or "": electrode.is_pin for electrode in case.electrodes}
    pins, pads = ([name for name in is_pin if is_pin[name] == kind] for kind in (True, False))
    if points := (_names(gmsh_mesh, 0) - _names(gmsh_mesh, d - 1)).intersection(pads):
        raise InputError(f"the group {min(points)!r} is a point; make its electrode a pin, with size = 0")
    found = elements(0, pins) | elements(d - 1, pads)
    # Cracks may overlap each other, but no electrode.
    cracks = {name: elements(d - 1, [*pads, name])[name] for name in source.cracks}
    others = {
        gmsh_mesh.label(tag): gmsh_mesh.simplices(d - 1, entities)
        for tag, entities in gmsh_mesh.groups.items()
        if tag[0] == d - 1
    }
    mesh = with_groups(mesh, {name: found[name] for name in is_pin}, cracks, others, filled)
    for name, rows in () if filled else others.items():
        if len(rows) and conducts_inside(mesh, name, gmsh_mesh.points[rows[len(rows) // 2], :d].mean(axis=0)):
            warn(
                f"{source.file}: the group {name!r} lies inside the body and conducts; "
                f'if it is a crack, add cracks = ["{name}"] under [mesh]'
            )
    return mesh


def _names(gmsh_mesh: GmshMesh, dimension: int) -> set[str]:
    """Return all that a case may call the groups of a dimension."""
    return {name for tag in gmsh_mesh.groups if tag[0] == dimension for name in (gmsh_mesh.label(tag), str(tag[1]))}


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
