"""The plan mesh: curved triangles from gmsh, or intervals in a section, graded toward every edge."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import gmsh
import numpy as np

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.errors import InputError
from crackprobe.fem.meshes.gmsh_model import extract, simplices
from crackprobe.fem.meshes.grading import grade, split_chords
from crackprobe.fem.meshes.mesh import Mesh, edge_keys, with_midpoints
from crackprobe.fem.prisms.size_field import Contour, SizeField
from crackprobe.fem.prisms.stack import Region, Stack
from crackprobe.fem.slabs.resolution import GRADING_RATIO
from crackprobe.fem.slabs.session import session

_OPTIONS = {
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.LcIntegrationPrecision": 1e-2,
    "Mesh.MinimumCircleNodes": 4,
    "Mesh.MinimumCurveNodes": 2,
}
# gmsh's algorithms in the order tried: frontal, Delaunay, MeshAdapt. Where sizes differ widely, each can leave a
# region unrefined without a word. That shows as an edge this many times as long as was asked at one of its ends.
_ALGORITHMS, _UNREFINED = (6, 5, 1), 5.0
# A free-form rim is drawn through every so many of its points.
_SPLINE_STRIDE = 4
# Where cells fold over, the plan is meshed anew with finer ones, so many times at most.
_TRIES = 4

# gmsh's mesh, the surfaces that make up each region, and the edges along each curve.
type _Meshed = tuple[Mesh, dict[Region, list[int]], list[IntArray]]


@dataclass(frozen=True, eq=False)
class PlanMesh:
    """Cells by their indices into `points`, corners first, and for each region the cells `inside` it."""

    points: FloatArray
    cells: IntArray
    inside: dict[Region, BoolArray]


def fused_cells(stack: Stack, inside: dict[Region, BoolArray], interface: int) -> BoolArray:
    """Flag the cells that are fused at an interface, counted from 0."""
    flags = np.zeros_like(inside["sheet", 0])
    for number, weld in enumerate(stack.case.welds):
        if weld.interface == interface + 1 and weld.size:
            flags |= inside["fused", number] & ~inside.get(("pore", number), np.False_)
    return flags


def joined_cells(stack: Stack, inside: dict[Region, BoolArray], interface: int) -> BoolArray:
    """Flag the cells in which the mesh is in one piece across an interface, counted from 0."""
    if stack.filled:
        return inside["sheet", interface] & inside["sheet", interface + 1]
    return fused_cells(stack, inside, interface)


def contact_cells(inside: dict[Region, BoolArray], weld: int) -> BoolArray:
    """Flag the cells of a weld's ring in which the sheets touch but are not fused."""
    return inside["ring", weld] & ~inside.get(("fused", weld), np.False_)


def mesh_plan(size_field: SizeField) -> PlanMesh:
    if size_field.stack.slab.dimension == 2:
        return _intervals(size_field)
    spots = size_field.spots
    for _ in range(_TRIES):
        mesh, regions, edges = _refined_triangles(size_field, spots)
        corners = mesh.nodes[_folded(mesh.nodes), :3] * mesh.scale
        if not len(corners):
            break
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        spots = np.vstack([spots, np.column_stack([corners.mean(axis=1), 0 * longest, longest / 2, longest / 2])])
    mesh = _graded(_untangled(mesh), size_field, edges)
    points, cells = replace(mesh, curved=True).geometry()
    return PlanMesh(
        points * mesh.scale, cells, {region: np.isin(mesh.conductivity, tags) for region, tags in regions.items()}
    )


def _sizes(size_field: SizeField, spots: FloatArray) -> Callable[[complex], float]:
    """Return the cell size as a function of x + i y."""
    x, y, radius, flat, size = spots.T.copy()
    middles, growth, widest = x + 1j * y, size_field.resolution.growth, size_field.widest
    start = size - growth * flat
    return lambda z: float(np.maximum(start + growth * abs(abs(middles - z) - radius), size).min(initial=widest))


def _intervals(size_field: SizeField) -> PlanMesh:
    """Cut a section at every edge and kink, then each piece until it is no longer than the size in its middle."""
    size = _sizes(size_field, size_field.spots)
    ratio = GRADING_RATIO
    ends = size_field.stack.boxes[:, :, 0]
    spans = {("sheet", sheet): span for sheet, span in enumerate(ends)}
    spans |= {curve.region: curve.points[:, 0] for curve in size_field.curves}
    cuts = np.unique(np.clip([*np.ravel(list(spans.values())), *size_field.kinks], ends.min(), ends.max()))
    cuts = cuts[np.append(True, np.diff(cuts) > 1e-12 * np.ptp(cuts))]
    pieces, points = list(pairwise(cuts.tolist())), cuts.tolist()
    while pieces:
        a, b = pieces.pop()
        if b - a > 1.25 * size((a + b) / 2):
            share = ratio if size(a) < ratio * size(b) else 1 - ratio if size(b) < ratio * size(a) else 0.5
            points.append(cut := a + share * (b - a))
            pieces += [(a, cut), (cut, b)]
    x = np.sort(points)
    middles = (x[1:] + x[:-1]) / 2
    inside = {region: (low < middles) & (middles < high) for region, (low, high) in spans.items()}
    return PlanMesh(x[:, None], np.add.outer(np.arange(len(middles)), np.arange(2)), inside)


def _refined_triangles(size_field: SizeField, spots: FloatArray) -> _Meshed:
    size, tries = _sizes(size_field, spots), []
    for algorithm in _ALGORITHMS:
        meshed = _triangles(size_field, size, algorithm)
        corners = meshed[0].nodes[:, :3] @ [1, 1j] * meshed[0].scale
        places, index = np.unique(corners, return_inverse=True)
        asked = np.array([size(place) for place in places])[index].min(axis=1)
        tries.append((float((np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=1) / asked).max()), meshed))
        if tries[-1][0] < _UNREFINED:
            break
    excess, meshed = min(tries, key=lambda attempt: attempt[0])
    if excess > 2 * _UNREFINED:
        raise InputError("gmsh could not mesh the slab as finely as it must be; try another accuracy")
    return meshed


def _triangles(size_field: SizeField, size: Callable[[complex], float], algorithm: int) -> _Meshed:
    scale, occ = size_field.stack.scale, gmsh.model.occ
    with session({**_OPTIONS, "Mesh.Algorithm": algorithm}):
        boxes = size_field.stack.boxes / scale
        drawn = {("sheet", k): occ.addRectangle(*low, 0, *(high - low)) for k, (low, high) in enumerate(boxes)}
        drawn |= {curve.region: _draw(curve, scale) for curve in size_field.curves}
        try:
            surfaces, pieces = occ.fragment([(2, tag) for tag in drawn.values()], [])
            occ.synchronize()
            gmsh.model.mesh.setSizeCallback(lambda _d, _tag, x, y, _z, _h: size(complex(x, y) * scale) / scale)
            gmsh.model.mesh.generate(2)
            gmsh.model.mesh.setOrder(2)
        except Exception as error:  # gmsh raises nothing more specific
            raise InputError(f"gmsh could not mesh the slab: {error}") from None
        finally:
            gmsh.model.mesh.removeSizeCallback()
        if not all(len(simplices(2, [tag])) for _, tag in surfaces):
            raise InputError("gmsh could not mesh the slab: two of its curves all but touch; move one of them a little")
        # Here a cell's "conductivity" is the number of its surface, which its children inherit.
        mesh = extract([([tag], tag) for _, tag in surfaces], {}, scale)
        parts = dict(zip(drawn, pieces, strict=True))
        borders = [gmsh.model.getBoundary(parts[curve.region], oriented=False) for curve in size_field.curves]
        edges = [simplices(1, [tag for _, tag in border])[:, :2] for border in borders]
    return mesh, {region: [tag for _, tag in entities] for region, entities in parts.items()}, edges


def _draw(curve: Contour, scale: float) -> int:
    occ = gmsh.model.occ
    if curve.shape is None:
        points = [occ.addPoint(x, y, 0) for x, y in curve.points[::_SPLINE_STRIDE] / scale]
        surface = occ.addPlaneSurface([occ.addCurveLoop([occ.addSpline([*points, points[0]])])])
        occ.remove([(0, point) for point in points[1:]])
        return int(surface)
    (minor, major), directions = np.linalg.eigh(curve.shape.axes / scale)
    if major - minor < 1e-9 * major:
        minor, directions = major, np.eye(2)[::-1]
    return int(occ.addDisk(*curve.shape.middle / scale, 0, major, minor, zAxis=[0, 0, 1], xAxis=[*directions[:, 1], 0]))


def _folded(nodes: FloatArray) -> BoolArray:
    """Flag the cells that their curved edges fold over, as between two rims that all but touch."""
    # The tangents at each corner, of the edges to the two other corners. The node 3 + k faces corner k.
    turns = [
        np.conj(4 * z[:, 3 + c] - 3 * z[:, a] - z[:, b]) * (4 * z[:, 3 + b] - 3 * z[:, a] - z[:, c])
        for z in (nodes @ [1, 1j], with_midpoints(nodes[:, :3]) @ [1, 1j])
        for a, b, c in ((0, 1, 2), (1, 2, 0), (2, 0, 1))
    ]
    return np.asarray((np.imag(turns[:3]) / np.imag(turns[3:])).min(axis=0) < 0.02)


def _untangled(mesh: Mesh) -> Mesh:
    """Straighten the edges of folded cells."""
    keys, nodes = edge_keys(mesh.corners), mesh.nodes.copy()
    straight = with_midpoints(nodes[:, :3])
    while (folded := _folded(nodes)).any():
        held = np.isin(keys, keys[folded])
        nodes[:, 3:][held] = straight[:, 3:][held]
    return replace(mesh, nodes=nodes)


def _graded(mesh: Mesh, size_field: SizeField, edges: list[IntArray]) -> Mesh:
    layers = np.zeros(int(mesh.corners.max()) + 1, dtype=int)
    for curve, vertices in zip(size_field.curves, edges, strict=True):
        count = int(np.ceil(np.log(curve.finest / curve.size) / np.log(GRADING_RATIO) - 0.25))
        layers[vertices] = np.maximum(layers[vertices], count)
    if not layers.any():
        return mesh
    mesh = split_chords(mesh, np.flatnonzero(layers), np.vstack(edges))
    return grade(mesh, layers, GRADING_RATIO)
