"""The boundary traces of any DOLFINx function, on whatever mesh the user has solved for it."""

from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI

from crackprobe.arrays import FloatArray, IntArray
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
from crackprobe.runtime.parallel import in_step, on_root

# A sample's cell is sought so many thicknesses inside the body, in turn. The last allows for a faceted dent.
_DEPTHS = (1e-6, 1e-4, 1e-2)


def traces_of(u: Any, case: Case, g: Any) -> Traces:
    """See `Traces.from_function`. Collective."""
    mesh = _mesh_of(u, "u")
    if case.electrodes:
        raise InputError("the case has electrodes, so it gives readings and not traces; remove them")
    with in_step(mesh.comm):
        if sides := on_root(lambda: _driven_outline(case, g), mesh.comm):
            return _on_outline(u, sides, g)
        slab = _slab_of(mesh, case)
        points = default_samples(slab, sides=case.mesh is None)
        points, panel = place_samples(Traces(points, 0 * points[:, 0], 0 * points[:, 0]), slab)
        rise, stretch = Stack(case).relief(points[:, :-1], panel) if case.slab else (0.0, 1.0)
        inward, faces, density = _inward(slab, points, panel), panel < 2, np.zeros(len(points))
        points[:, -1] += rise
        if isinstance(g, dolfinx.fem.Function):
            density[faces] = _values(g, "g", points[faces], inward[faces])
        elif g is None and case.drive is None:
            raise InputError("the traces need their current density; give g, or a case with a [drive]")
        else:
            density[:] = on_faces(drive_of(case, None, slab, None, g).density, points, panel) / stretch
        return Traces(points, density, _values(u, "u", points, inward), source="the function's traces")


def _driven_outline(case: Case, g: Any) -> list[Side]:
    """Return the sides of a plane [mesh] that is not slab-shaped, and none for any other body."""
    if case.mesh is None or not takes_outline_drive(case, mesh := read_mesh(case, case.mesh), g):
        return []
    return [part.side for part in open_sides(mesh)]


def _on_outline(u: Any, sides: list[Side], g: Any) -> Traces:
    if g is None:
        raise InputError("the traces need their current density; give g")
    samples = outline_samples(sides)
    normals = np.vstack([part.side.normals(part.t) for part in place_on_outline(samples, sides)])
    points, inward = samples.points, -normals * size_of(sides) / 10
    density = _values(g, "g", points, inward) if isinstance(g, dolfinx.fem.Function) else called(g, points)
    return Traces(points, density, _values(u, "u", points, inward), source="the function's traces")


def _mesh_of(function: Any, name: str) -> Any:
    if not isinstance(function, dolfinx.fem.Function):
        raise InputError(f"{name} must be a dolfinx.fem.Function, not {type(function).__name__}")
    if function.ufl_shape or np.iscomplexobj(function.x.array):
        raise InputError(f"{name} must have one real number at each point; collapse a mixed space's part first")
    return function.function_space.mesh


def _slab_of(mesh: Any, case: Case) -> Slab:
    """Return the case's slab, if it is the box round the mesh, or for a [mesh] that box."""
    x = mesh.geometry.x[:, : mesh.geometry.dim]
    ends = np.array(mesh.comm.allgather([x.min(axis=0, initial=np.inf), x.max(axis=0, initial=-np.inf)]))
    low, high = ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)
    if case.mesh is not None:
        return slab_within(low, high, case.mesh)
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
    mesh, geometry = _mesh_of(function, name), dolfinx.geometry
    padded, inward = (np.pad(rows, ((0, 0), (0, 3 - rows.shape[1]))) for rows in (points, inward))
    tree, sums = geometry.bb_tree(mesh, mesh.topology.dim), np.zeros((2, len(points)))
    for depth in _DEPTHS:
        if not len(missing := np.flatnonzero(sums[1] == 0)):
            break
        inside = padded[missing] + depth * inward[missing]
        cells = geometry.compute_colliding_cells(mesh, geometry.compute_collisions_points(tree, inside), inside)
        found, share = np.diff(cells.offsets) > 0, np.zeros_like(sums)
        share[0, missing[found]] = function.eval(padded[missing[found]], cells.array[cells.offsets[:-1][found]]).ravel()
        share[1, missing[found]] = 1
        sums += mesh.comm.allreduce(share, MPI.SUM)
    if not sums[1].all():
        raise InputError(
            f"{name} lies on another body: its mesh lacks the case's point {_text(points[sums[1].argmin()])}"
        )
    return sums[0] / sums[1]


def _text(point: FloatArray) -> str:
    return f"({', '.join(f'{x:.6g}' for x in point)})"
