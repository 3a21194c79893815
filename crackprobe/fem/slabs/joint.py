"""The triangles of an ideal joint's section: gmsh meshes the sheets, then the crack is opened and the tips graded.

Prisms could do this too, but take several times as long at the accuracy that the enclosure method needs.
"""

from dataclasses import dataclass

import gmsh
import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case, Electrode, Slab, Weld
from crackprobe.case.shapes import gap, rim
from crackprobe.errors import InputError
from crackprobe.fem.meshes.gmsh_model import extract, simplices
from crackprobe.fem.meshes.grading import grade, split_chords
from crackprobe.fem.meshes.mesh import WELD, Mesh
from crackprobe.fem.prisms.stack import SLIT
from crackprobe.fem.slabs.geometry import Planes, draw_section, is_end
from crackprobe.fem.slabs.opening import open_crack
from crackprobe.fem.slabs.resolution import GRADING_RATIO, DriveSizes, Resolution
from crackprobe.fem.slabs.session import session

_OPTIONS = {
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.LcIntegrationPrecision": 1e-3,
    "Mesh.MinimumCurveNodes": 2,
    "Mesh.Algorithm": 6,
    "Geometry.AutoCoherence": 0,
}


@dataclass(frozen=True)
class _Feature:
    """A weld or an electrode: the cell size at its rim, and the layers that grade it."""

    size: float
    layers: int


def mesh_joint(case: Case, slab: Slab, resolution: Resolution, drive_sizes: DriveSizes) -> Mesh:
    """Mesh the slab with its welds and electrodes."""
    scale, electrodes = min(slab.thickness), case.electrodes
    shapes: list[Weld | Electrode] = [*electrodes, *case.welds]
    planes: Planes = [
        {k: e for k, e in enumerate(electrodes) if e.sheet == 0},
        dict(enumerate(case.welds, len(electrodes))),
        {k: e for k, e in enumerate(electrodes) if e.sheet == 1},
    ]
    features = [_feature(shape, case, slab, resolution) for shape in shapes]
    widest = min(drive_sizes.widest, float(slab.extent.max()) / 4)
    with session({**_OPTIONS, "Mesh.MeshSizeMax": widest / scale, "Mesh.MeshSizeExtendFromBoundary": True}):
        section = draw_section(slab, planes, drive_sizes.breaks, scale)
        gmsh.model.geo.synchronize()
        sizes = [(feature.size / scale, section.rim[k]) for k, feature in enumerate(features) if section.rim[k]]
        for face, breaks in zip(section.faces, drive_sizes.breaks, strict=False):
            sizes += [
                (size / scale, [face[x]]) for x, size in _face_sizes(slab, breaks, drive_sizes.corner) if size < widest
            ]
        _set_sizes(sizes, resolution.growth)
        try:
            gmsh.model.mesh.generate(2)
        except Exception as error:  # gmsh raises nothing more specific
            raise InputError(f"gmsh could not mesh the slab: {error}") from None
        marked = {k + 1: section.patch[k] for k in range(len(electrodes))}
        marked[WELD] = [entity for k in planes[1] for entity in section.patch[k]]
        regions = [([sheet], value) for sheet, value in zip(section.sheets, slab.conductivities, strict=True)]
        mesh = extract(regions, marked, scale)
        rims = [
            simplices(0, section.rim[k]) if section.rim[k] else np.empty((0, 1), dtype=int) for k in range(len(shapes))
        ]
    return _finish(mesh, slab, features, rims, len(electrodes))


def _finish(mesh: Mesh, slab: Slab, features: list[_Feature], rims: list[IntArray], first_weld: int) -> Mesh:
    if rims:
        segments = np.vstack(rims)
        mesh = split_chords(mesh, segments.ravel(), segments[:, [0, -1]])
    opening = slab.opening if slab.opening > SLIT * mesh.scale else 0.0
    finest = min((feature.size for feature in features[first_weld:]), default=np.inf)
    neck_layers = int(np.clip(np.ceil(opening / 2 / finest), 1, 20))
    mesh, gain = open_crack(mesh, opening / mesh.scale, neck_layers, slab.conductivities)
    layers = np.zeros(int(mesh.corners.max()) + 1, dtype=int)
    for k, (feature, tips) in enumerate(zip(features, rims, strict=True)):
        layers[tips] = feature.layers
        if opening and k >= first_weld:
            # Seen from cells wider than the opening, the neck's whole wall is the tip.
            wall = int(np.clip(np.rint(np.log(opening / 2 / feature.size) / np.log(GRADING_RATIO)), 0, feature.layers))
            layers[tips[..., None] + np.arange(gain, 0, -gain // (2 * neck_layers))] = wall
            layers[tips + gain] = feature.layers
    return grade(mesh, layers, GRADING_RATIO)


def _feature(shape: Weld | Electrode, case: Case, slab: Slab, resolution: Resolution) -> _Feature:
    radius = float(shape.axes[0, 0])
    if isinstance(shape, Weld):
        thickness, smooth_below, exponent = min(slab.thickness), slab.opening / 2, 2 / 3
        clear = [gap(shape, neighbour) for neighbour in case.welds if neighbour is not shape]
    else:
        # Within the length contact * conductivity of its edge, an electrode's current levels off.
        thickness = slab.thickness[shape.sheet]
        smooth_below, exponent = shape.contact * slab.conductivities[shape.sheet] / case.metres, 1.0
        clear = [
            gap(shape, neighbour)
            for neighbour in case.electrodes
            if neighbour != shape and neighbour.sheet == shape.sheet
        ]
    clear += [slab.length / 2 - abs(x) for x in rim(shape)[:, 0] if not is_end(x, slab)]
    length = min(thickness, radius)
    size = min(radius, resolution.near * thickness, 2 * min(clear, default=np.inf))
    layers = resolution.layers(size / length, smooth_below / length, exponent)
    if isinstance(shape, Electrode) and smooth_below > length:
        layers = resolution.layers(size / smooth_below, 1.0, 1.0)
    return _Feature(float(size), layers)


def _face_sizes(slab: Slab, breaks: FloatArray, corner: float) -> list[tuple[float, float]]:
    """Return the places on a face from which cells grow, with their size: its ends, and the drive's finest parts."""
    x = np.concatenate([[-slab.length / 2], breaks, [slab.length / 2]])
    widths = slab.length / 2 ** np.rint(np.log2(slab.length / np.diff(x)))
    finest = np.flatnonzero(widths <= np.minimum(np.append(widths[1:], np.inf), np.append(np.inf, widths[:-1])))
    return [(x[0], corner), (x[-1], corner), *zip(x[finest].tolist(), widths[finest].tolist(), strict=True)]


def _set_sizes(sizes: list[tuple[float, list[int]]], growth: float) -> None:
    """Let the cell size grow in proportion to the distance from each list of points."""
    fields, ramps = gmsh.model.mesh.field, []
    far = 1e5
    for size in sorted({size for size, _ in sizes}):
        entities = [entity for listed_size, listed in sizes if listed_size == size for entity in listed]
        distance, ramp = fields.add("Distance"), fields.add("Threshold")
        fields.setNumbers(distance, "PointsList", entities)
        limits = {"InField": distance, "DistMin": 0, "SizeMin": size, "DistMax": far, "SizeMax": size + growth * far}
        for name, value in limits.items():
            fields.setNumber(ramp, name, value)
        ramps.append(ramp)
    if ramps:
        least = fields.add("Min")
        fields.setNumbers(least, "FieldsList", ramps)
        fields.setAsBackgroundMesh(least)
