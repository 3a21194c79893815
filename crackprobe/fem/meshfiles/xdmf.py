"""A user's XDMF file, which DOLFINx reads in parallel, so that each rank holds only its share."""

from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import dolfinx
import numpy as np
from mpi4py import MPI

from crackprobe.arrays import IntArray
from crackprobe.case import Case
from crackprobe.case.parts import MeshFile
from crackprobe.errors import InputError
from crackprobe.fem.meshes.mesh import Mesh, with_midpoints
from crackprobe.fem.meshfiles.gmsh_file import listed
from crackprobe.fem.meshfiles.placing import with_groups
from crackprobe.fem.spaces.distribution import partitioned
from crackprobe.runtime.parallel import Comm

# The dimension of each kind of simplex, by the start of its name in XDMF.
_DIMENSIONS = {"polyv": 0, "polyl": 1, "edge": 1, "tri": 2, "tet": 3}

# By dimension, the names of a grid with tags and of those.
type Grids = dict[int, tuple[str, str]]


def read_share(case: Case, source: MeshFile, filled: bool, comm: Comm) -> Mesh:
    """Return this rank's cells and their neighbours, with the tags' numbers as the groups' names. Collective.

    Without a `comm`, it is the whole mesh.
    """
    (name, d, grids), readers = _contents(source.file), comm or MPI.COMM_SELF
    try:
        with dolfinx.io.XDMFFile(readers, source.file, "r") as file:
            domain, scale = _domain(file, name, d, readers)
            tags = {k: _tags(file, domain, k, *grids[k]) for k in sorted({0, d - 1, d} & grids.keys())}
    except RuntimeError as error:
        raise InputError(f"DOLFINx cannot read it ({error})") from None
    cells = domain.geometry.dofmaps[0]
    nodes, curved = domain.geometry.x[:, :d][cells], cells.shape[1] > d + 1
    corners, marks = cells[:, : d + 1], np.zeros((len(cells), d + 1), dtype=np.int32)
    mesh = Mesh(corners, nodes if curved else with_midpoints(nodes), np.empty(0), marks, scale, curved, domain=domain)
    mesh = _with_regions(mesh, source, tags.get(d))

    def group(dimension: int, name: str, owned: bool = True) -> IntArray:
        """Return the corners of a group's entities. Those that are `owned` belong to no other rank."""
        if name not in (names := _names(mesh, tags.get(dimension))):
            raise InputError(f"no {'facet' if dimension else 'vertex'} has the tag {name!r}; it has {listed(names)}")
        entities = tags[dimension].find(int(name))
        entities = entities[entities < domain.topology.index_map(dimension).size_local] if owned else entities
        return np.asarray(dolfinx.mesh.entities_to_geometry(domain, dimension, entities))[:, : dimension + 1]

    electrodes = {pad.group or "": group(0 if pad.is_pin else d - 1, pad.group or "") for pad in case.electrodes}
    others = {name: group(d - 1, name, False) for name in _names(mesh, tags.get(d - 1)) if name != "0"}
    cracks = {name: group(d - 1, name, False) for name in source.cracks}
    return with_groups(mesh if comm else replace(mesh, domain=None), electrodes, cracks, others, filled)


def _contents(path: Path) -> tuple[str, int, Grids]:
    """Return the name and the dimension of the body's grid, and the grids that hold tags."""
    try:
        root = ElementTree.parse(path).getroot()
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror})") from None
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"it is not XDMF ({error})") from None
    for item in root.iterfind(".//DataItem[@Format='HDF']"):
        if not (data := path.parent / (item.text or "").strip().rpartition(":")[0]).is_file():
            raise InputError(f"its numbers are in {data.name}, which is missing")
    bodies, grids = dict[int, str](), dict[int, tuple[str, str]]()
    for grid in root.iterfind("Domain/Grid[Topology]"):
        topology, tags = grid.findall("Topology")[0], grid.find("Attribute[@Center='Cell']")
        kind = topology.get("TopologyType") or topology.get("Type", "")
        dimension = next((k for start, k in _DIMENSIONS.items() if kind.lower().startswith(start)), None)
        if dimension is None:
            raise InputError(f"its cells are of the kind {kind!r}; XDMF may hold triangles or tetrahedra, a .msh any")
        if grid.find("Geometry") is not None:
            bodies.setdefault(dimension, grid.get("Name", ""))
        if tags is not None:
            grids.setdefault(dimension, (grid.get("Name", ""), tags.get("Name", "")))
    if (d := max(bodies, default=0)) < 2:
        raise InputError("it holds no grid of triangles or tetrahedra")
    return bodies[d], d, grids


def _domain(file: Any, name: str, d: int, comm: Comm) -> tuple[Any, float]:
    """Return the DOLFINx mesh in multiples of its size, and that size."""
    cells, points = file.read_topology_data(name), file.read_geometry_data(name)
    ends = np.array(comm.allgather([points.min(axis=0, initial=np.inf), -points.max(axis=0, initial=-np.inf)]))
    extent = -ends.min(axis=0).sum(axis=0)
    if not np.isfinite(extent).all():
        raise InputError("it has nodes whose coordinates are not numbers")
    if (extent[d:] > 1e-9 * extent.max()).any():
        raise InputError("its triangles leave the x-y plane, and it has no tetrahedra")
    if cells.shape[1] > (d + 1) * (d + 2) // 2:
        raise InputError("its cells are of an order above 2")
    return partitioned(points[:, :d] / extent.max(), cells, comm), float(extent.max())


def _tags(file: Any, domain: Any, dimension: int, grid: str, attribute: str) -> Any:
    domain.topology.create_connectivity(dimension, domain.topology.dim)
    return file.read_meshtags(domain, grid, attribute)


def _names(mesh: Mesh, tags: Any) -> list[str]:
    return [] if tags is None else [str(number) for number in mesh.pooled(tags.values)]


def _with_regions(mesh: Mesh, source: MeshFile, tags: Any) -> Mesh:
    """A file without cell tags is all of the case's one region."""
    names, regions = list(source.conductivity), np.full(len(mesh.corners), -1)
    if tags is None and len(names) == 1:
        regions[:] = 0
    elif {*names} != {*(present := _names(mesh, tags))}:
        raise InputError(f"its cells have the tags {listed(present)}, but mesh.conductivity names {listed(names)}")
    else:
        for region, name in enumerate(names):
            regions[tags.find(int(name))] = region
    if mesh.pooled(regions)[0] < 0:
        raise InputError("some of its cells have no tag")
    conductivity = np.array(list(source.mean_conductivity.values()))[regions]
    return replace(mesh, conductivity=conductivity, regions=regions, region_names=tuple(names))
