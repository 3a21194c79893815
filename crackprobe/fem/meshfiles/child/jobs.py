"""What the child can do. Each public function is a job: it gets a gmsh that has never run, and returns plain data."""

import os
import re
from typing import Any

import gmsh
import numpy as np

# A node counts as lying on its point within this share of the model's size.
_ON_POINT = 1e-7
# The search for a nearest point ends with a step of this share of the coordinates, a few roundings, or after so many.
_SETTLED, _MOST_STEPS = 1e-13, 20
# A script that is only surveyed may mesh itself, and in the wrong unit, so its cells are made larger by this factor.
_COARSE = 1e3
_OCC_MARGIN = 2e-7
_CAD_FILE = re.compile(r"\.(?:ste?p|ige?s)\Z", re.IGNORECASE)
# Errors raise, and all that gmsh says is printed for the parent to read.
_REPORTING = {"General.AbortOnError": 2, "General.Terminal": 1, "General.Verbosity": 4}


def defaults(names: list[str]) -> list[float]:
    """Return the default values of some options."""
    _start({})
    return [gmsh.option.getNumber(name) for name in names]


def read(path: str) -> dict[str, Any]:
    """Return the mesh in a .msh file, as the fields of a `GmshMesh`."""
    _start({})
    gmsh.open(path)
    if gmsh.model.getNumberOfPartitions():
        gmsh.model.mesh.unpartition()
    return _gmsh_mesh(max((d for d in (2, 3) if len(gmsh.model.mesh.getElementTypes(d))), default=0), {})


def mesh(path: str, numbers: dict[str, float], cad_unit: str | None = None, anchored: bool = False) -> dict[str, Any]:
    """Run a script with some of its numbers set, and return its mesh as the fields of a `GmshMesh`."""
    _start(numbers, cad_unit)
    gmsh.open(path)
    _report()
    dimension = max((d for d, _ in gmsh.model.getEntities()), default=0)
    if dimension > 1 and not _is_meshed(dimension):
        if not any(_is_discrete(*entity) for entity in gmsh.model.getEntities()):
            gmsh.model.mesh.clear()
        elif len(gmsh.model.mesh.getElementTypes()):
            gmsh.model.mesh.generate(1)  # drops all but the meshes that the script has merged
        gmsh.model.mesh.generate(dimension)
    return _gmsh_mesh(dimension, numbers) | (
        {"anchors": _anchors(dimension), "topology": _topology()} if anchored else {}
    )


def places(
    path: str, numbers: dict[str, float], cad_unit: str | None, wanted: dict[tuple[int, int], Any], topology: Any
) -> Any:
    """Run a script, and return the places on each wanted entity, or None if its topology is not the one given.

    A curve is asked for shares of its parameter's range, and a surface for the places nearest to some points.
    """
    _start(numbers, cad_unit)
    gmsh.open(path)
    if _topology() != topology:
        return None
    found, factor = {}, gmsh.option.getNumber("Mesh.ScalingFactor")
    for (dimension, tag), coordinates in wanted.items():
        if dimension == 2:
            points = _nearest(tag, coordinates / factor)
        elif dimension == 1:
            (low,), (high,) = gmsh.model.getParametrizationBounds(1, tag)
            points = gmsh.model.getValue(1, tag, low + coordinates * (high - low))
        else:
            points = gmsh.model.getValue(0, tag, [])
        found[dimension, tag] = np.reshape(points, (-1, 3)) * factor
    return found


def files(path: str, numbers: dict[str, float], cad_unit: str | None, coarser: float = 1.0) -> list[str]:
    """Run a script, and return the files of which gmsh says that it reads them."""
    _start(numbers, cad_unit)
    gmsh.option.setNumber("Mesh.MeshSizeFactor", coarser)
    gmsh.logger.start()
    gmsh.open(path)
    said = (re.fullmatch(r"Info\s*: Reading '(.*)'\.\.\.", line) for line in gmsh.logger.get())
    return [os.path.realpath(match[1]) for match in said if match]


def scaling(path: str, numbers: dict[str, float], cad_unit: str | None, named: list[str]) -> dict[str, Any]:
    """Run a script, measure it against the parts that it reads or has `named`, and return the fields of a `Scaling`."""
    parts = {file for file in files(path, numbers, cad_unit, _COARSE) + named if _CAD_FILE.search(file)}
    if not parts:
        return {}
    unit, size = gmsh.option.getString("Geometry.OCCTargetUnit"), _diagonal()
    of_parts, of_mesh = map(gmsh.option.getNumber, ("Geometry.OCCScaling", "Mesh.ScalingFactor"))
    gmsh.model.add("parts")
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    gmsh.option.setNumber("Geometry.OCCScaling", 1)
    for part in parts:
        gmsh.model.occ.importShapes(part)
    gmsh.model.occ.synchronize()
    ratio = abs(size * of_mesh) / _diagonal() if size * of_mesh else 1.0
    return {"ratio": ratio, "unit": unit.upper(), "of_parts": of_parts, "of_mesh": of_mesh}


def _diagonal() -> float:
    """Return the size of the box round the model, less the margin that OpenCASCADE gives it."""
    low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    return float(np.linalg.norm(high - low - _OCC_MARGIN))


def _nearest(surface: int, points: Any) -> Any:
    """Return the places on a surface that are nearest to some points.

    gmsh's search has absolute tolerances, so it stops early on a small part. Gauss-Newton steps, which know no unit,
    finish it. Where they lead farther away, gmsh's place stands.
    """
    rough, parameters = gmsh.model.getClosestPoint(2, surface, points.ravel())
    rough, parameters = np.reshape(rough, (-1, 3)), np.reshape(parameters, (-1, 2))
    found, bounds = rough, gmsh.model.getParametrizationBounds(2, surface)
    slack = _SETTLED * np.abs(points).max()
    for _ in range(_MOST_STEPS):
        tangents = np.reshape(gmsh.model.getDerivative(2, surface, parameters.ravel()), (-1, 2, 3))
        steps = np.einsum("nk,nkj->nj", points - found, np.linalg.pinv(tangents))
        parameters = np.clip(parameters + steps, *bounds)
        before, found = found, np.reshape(gmsh.model.getValue(2, surface, parameters.ravel()), (-1, 3))
        if np.abs(found - before).max() <= slack:
            break
    nearer = np.linalg.norm(found - points, axis=1) <= np.linalg.norm(rough - points, axis=1) + slack
    return np.where(nearer[:, None], found, rough)


def _topology() -> Any:
    """Return what bounds each drawn entity, and what each group holds."""
    drawn = [entity for entity in gmsh.model.getEntities() if not _is_discrete(*entity)]
    borders = {entity: gmsh.model.getAdjacencies(*entity)[1].tolist() for entity in drawn}
    groups = {
        group: gmsh.model.getEntitiesForPhysicalGroup(*group).tolist() for group in gmsh.model.getPhysicalGroups()
    }
    return borders, groups


def _anchors(dimension: int) -> dict[tuple[int, int], tuple[str, Any, Any]]:
    """Return, for each entity on the borders, its type, its own nodes, and on a curve their shares of its range."""
    tags, found = np.sort(gmsh.model.mesh.getNodes()[0]), {}
    for entity in (entity for entity in gmsh.model.getEntities() if entity[0] < dimension):
        nodes, points, shares = gmsh.model.mesh.getNodes(*entity)
        kind = "Discrete" if _is_discrete(*entity) else gmsh.model.getType(*entity)
        if entity[0] == 1 and kind != "Discrete" and len(nodes):
            (low,), (high,) = gmsh.model.getParametrizationBounds(*entity)
            there = gmsh.model.getValue(*entity, shares) if len(shares) == len(nodes) else np.inf
            if np.abs(there - points).max() > _ON_POINT * gmsh.option.getNumber("General.BoundingBoxSize"):
                shares = gmsh.model.getParametrization(*entity, points)
            shares = (shares - low) / (high - low)
        if len(nodes):
            found[entity] = kind, np.searchsorted(tags, nodes), shares
    return found


def _start(numbers: dict[str, float], cad_unit: str | None = None) -> None:
    settings = [word for name, value in numbers.items() for word in ("-setnumber", name, repr(float(value)))]
    gmsh.initialize(["gmsh", *settings], readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.NumThreads", 1)
    gmsh.option.setNumber("General.NoPopup", 1)
    if cad_unit is not None:
        # gmsh cannot set the unit for an IGES file until one of OpenCASCADE's readers has run, so read an empty file.
        gmsh.model.occ.importShapes(os.devnull, format="iges")
        gmsh.option.setString("Geometry.OCCTargetUnit", cad_unit)
    _report()


def _report() -> None:
    for name, value in _REPORTING.items():
        gmsh.option.setNumber(name, value)


def _is_discrete(dimension: int, tag: int) -> bool:
    return gmsh.model.getType(dimension, tag).startswith(("Discrete", "Partition"))


def _is_meshed(dimension: int) -> bool:
    """Tell whether the script has made a mesh itself, and has drawn or moved nothing since."""
    meshes = gmsh.model.mesh
    drawn = [entity for entity in gmsh.model.getEntities() if not _is_discrete(*entity)]
    kinds = meshes.getElementTypes(dimension)
    if not len(kinds) or not all(len(meshes.getElementTypes(d, tag)) for d, tag in drawn if d in (0, dimension)):
        return False
    if meshes.getElementProperties(kinds[0])[2] < gmsh.option.getNumber("Mesh.ElementOrder"):
        return False
    slack = _ON_POINT * gmsh.option.getNumber("General.BoundingBoxSize")
    return all(
        np.abs(meshes.getNode(meshes.getElements(0, tag)[2][0][0])[0] - gmsh.model.getValue(0, tag, [])).max() <= slack
        for d, tag in drawn
        if d == 0
    )


def _gmsh_mesh(dimension: int, numbers: dict[str, float]) -> dict[str, Any]:
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    order = np.argsort(tags)
    tags = tags[order]
    entities = [entity for entity in gmsh.model.getEntities() if entity[0] in (0, dimension - 1, dimension)]
    elements: dict[tuple[int, int], list[tuple[int, str, Any]]] = {entity: [] for entity in entities}
    for entity in entities:
        kinds, _, nodes = gmsh.model.mesh.getElements(*entity)
        for kind, node_tags in zip(kinds, nodes, strict=True):
            name, _, _, count, _, _ = gmsh.model.mesh.getElementProperties(kind)
            elements[entity].append((int(kind), name, np.searchsorted(tags, node_tags).reshape(-1, count)))
    groups = gmsh.model.getPhysicalGroups()
    return {
        "dimension": dimension,
        "points": coordinates.reshape(-1, 3)[order] * gmsh.option.getNumber("Mesh.ScalingFactor"),
        "elements": elements,
        "drawn": {entity for entity in entities if not _is_discrete(*entity)},
        "groups": {group: gmsh.model.getEntitiesForPhysicalGroup(*group).tolist() for group in groups},
        "names": {group: _name(*group) for group in groups},
        "numbers": {name: gmsh.parser.getNumber(name).tolist() for name in numbers},
    }


def _name(dimension: int, tag: int) -> str:
    try:
        return gmsh.model.getPhysicalName(dimension, tag).rstrip()  # MED pads its names with blanks
    except UnicodeDecodeError as error:
        return error.object.decode("cp1252", errors="replace").rstrip()
