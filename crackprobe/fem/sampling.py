"""The boundary traces of any DOLFINx function, on whatever mesh the user has solved for it."""

from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.case import Case, Slab
from crackprobe.data import Traces
from crackprobe.data.drives import called, on_faces
from crackprobe.data.faces import default_samples, panels, place_samples
from crackprobe.data.outline import Side, outline_samples, place_on_outline, size_of
from crackprobe.errors import InputError
from crackprobe.fem.meshfiles.meshfile import read_mesh, slab_within
from crackprobe.fem.meshfiles.outline import open_sides
from crackprobe.fem.prisms.stack import Stack
from crackprobe.fem.problems.drive import drive_of
from crackprobe.fem.problems.outline_drive import takes_outline_drive
from crackprobe.fem.spaces.distribution import bounding_box
from crackprobe.runtime.parallel import failed_anywhere, in_step, on_root, together, world

# A sample's cell is sought so many thicknesses inside the body, in turn. The last allows for a faceted dent.
_DEPTHS = (1e-6, 1e-4, 1e-2)
# A cell holds a point that lies outside it by no more than this share of that depth.
_OUTSIDE = 1e-3

# Points, a step inward from each, flags on those that current may enter by, and its density unless g is a Function.
type _Samples = tuple[FloatArray, FloatArray, BoolArray, FloatArray]


def traces_of(u: Any, case: Case, g: Any) -> Traces:
    """See `Traces.from_function`. Collective."""
    mesh = _mesh_of(u)
    with in_step(comm := mesh.comm):
        g_is_function = isinstance(g, dolfinx.fem.Function)
        if len(set(comm.allgather(g_is_function))) > 1:
            raise InputError("g is a dolfinx.fem.Function on some ranks only; give the same on all")
        with together(comm):
            _check_scalar(u, "u")
            if g_is_function:
                _check_scalar(g, "g")
            if case.electrodes:
                raise InputError("the case has electrodes, so it gives readings and not traces; remove them")
        sides = on_root(lambda: _driven_outline(case, g) if mesh.geometry.dim == 2 else [], comm)
        box = bounding_box(mesh)
        with together(comm):
            points, inward, driven, density = _on_outline(sides, g) if sides else _on_slab(_slab_of(box, case), case, g)
        if g_is_function:
            density[driven] = _values(g, "g", points[driven], inward[driven])
        return Traces(points, density, _values(u, "u", points, inward), source="the function's traces")


def _driven_outline(case: Case, g: Any) -> list[Side]:
    """Return the sides of a plane [mesh] that is not slab-shaped, and none for any other body."""
    if case.mesh is None or not takes_outline_drive(case, mesh := read_mesh(case, case.mesh), g):
        return []
    return [part.side for part in open_sides(mesh)]


def _on_slab(slab: Slab, case: Case, g: Any) -> _Samples:
    points = default_samples(slab, sides=case.mesh is None)
    points, panel = place_samples(Traces(points, 0 * points[:, 0], 0 * points[:, 0]), slab)
    rise, stretch = Stack(case).relief(points[:, :-1], panel) if case.slab else (0.0, 1.0)
    inward, density = _inward(slab, points, panel), np.zeros(len(points))
    points[:, -1] += rise
    if g is None and case.drive is None:
        raise InputError("the traces need their current density; give g, or a case with a [drive]")
    if not isinstance(g, dolfinx.fem.Function):
        density[:] = on_faces(drive_of(case, None, slab, None, g).density, points, panel) / stretch
    return points, inward, panel < 2, density


def _on_outline(sides: list[Side], g: Any) -> _Samples:
    if g is None:
        raise InputError("the traces need their current density; give g")
    samples = outline_samples(sides)
    normals = np.vstack([part.side.normals(part.t) for part in place_on_outline(samples, sides)])
    density = samples.g if isinstance(g, dolfinx.fem.Function) else called(g, samples.points)
    return samples.points, -normals * size_of(sides) / 10, np.ones(len(density), dtype=bool), density


def _mesh_of(u: Any) -> Any:
    """Return a function's mesh. A rank that has no function cannot know the mesh's ranks, and takes them to be all."""
    mesh, everyone = u.function_space.mesh if isinstance(u, dolfinx.fem.Function) else None, world()
    involves_all = everyone is not None and (mesh is None or mesh.comm.size == everyone.size)
    if involves_all and failed_anywhere(mesh is None, everyone) and mesh is not None:
        raise InputError("u must be a dolfinx.fem.Function on every rank, and on another it is not")
    if mesh is None:
        raise InputError(f"u must be a dolfinx.fem.Function, not {type(u).__name__}")
    return mesh


def _check_scalar(function: Any, name: str) -> None:
    if function.ufl_shape or np.iscomplexobj(function.x.array):
        raise InputError(f"{name} must have one real number at each point; collapse a mixed space's part first")


def _slab_of(ends: FloatArray, case: Case) -> Slab:
    """Return the case's slab, if it is the box between a mesh's `ends`, or for a [mesh] that box."""
    low, high = ends
    if case.mesh is not None:
        return slab_within(ends, case.mesh)
    if not (slab := case.slab_for("traces")).length:
        raise InputError("traces need a slab with a length, and the case has none")
    box = np.array([[*-slab.extent / 2, slab.levels[1]], [*slab.extent / 2, slab.levels[0]]])
    if len(low) != slab.dimension or np.abs([low, high] - box).max() > _DEPTHS[-1] * min(slab.thickness):
        raise InputError(
            f"u lies on another body: its mesh spans {_text(low)} to {_text(high)}, and the case's slab "
            f"{_text(box[0])} to {_text(box[1])}; use the case's units, with the origin in the middle of the crack"
        )
    return slab


def _inward(slab: Slab, points: FloatArray, panel: IntArray) -> FloatArray:
    """Return a step of about one thickness from each sample into its sheet."""
    top, bottom = slab.levels
    sheet = np.array([surface.sheet for surface in panels(slab)])[panel]
    middle = np.where(sheet, bottom + slab.thickness[-1] / 2, top - slab.thickness[0] / 2)
    return np.column_stack([-points[:, :-1] / slab.extent * min(slab.thickness), middle - points[:, -1]])


def _values(function: Any, name: str, points: FloatArray, inward: FloatArray) -> FloatArray:
    """Return a function at points of the boundary, on every rank."""
    mesh, geometry = function.function_space.mesh, dolfinx.geometry
    function.x.scatter_forward()  # a solve through PETSc leaves the ghosts' values behind
    padded, inward = (np.pad(rows, ((0, 0), (0, 3 - rows.shape[1]))) for rows in (points, inward))
    tree, sums = geometry.bb_tree(mesh, mesh.topology.dim), np.zeros((2, len(points)))
    for depth in _DEPTHS:
        if not len(missing := np.flatnonzero(sums[1] == 0)):
            break
        inside, share = padded + depth * inward, np.zeros_like(sums)
        with together(mesh.comm):
            boxes = geometry.compute_collisions_points(tree, inside[missing])
            point = np.repeat(missing, np.diff(boxes.offsets))
            # DOLFINx's own test for a collision has a fixed tolerance, which in a small part spans many cells.
            squares = geometry.squared_distance(mesh, mesh.topology.dim, boxes.array, inside[point])
            holds = squares <= (_OUTSIDE * depth) ** 2 * (inward[point] ** 2).sum(axis=1)
            point, first = np.unique(point[holds], return_index=True)
            share[0, point], share[1, point] = function.eval(padded[point], boxes.array[holds][first]).ravel(), 1
        sums += mesh.comm.allreduce(share, MPI.SUM)
    if not sums[1].all():
        raise InputError(
            f"{name} lies on another body: its mesh lacks the case's point {_text(points[sums[1].argmin()])}"
        )
    return sums[0] / sums[1]


def _text(point: FloatArray) -> str:
    return f"({', '.join(f'{x:.6g}' for x in point)})"
