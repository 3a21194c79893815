"""One mesh for many sections that differ only in their tips, as in a study or a monitored sequence.

A case's template is the mesh of the same case with each tip on the nearest point of a lattice. Its nodes are moved to
the true tips. The mesh thus depends on the case alone, and not on which cases came before it or on which rank. What a
template keeps only saves time: its cells, DOLFINx's numbering, the matrix's pattern and the symbolic factorization.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case, Slab
from crackprobe.errors import InputError
from crackprobe.fem.meshes.mesh import Mesh, with_midpoints
from crackprobe.fem.problems.simplices import Simplices
from crackprobe.fem.slabs.joint import mesh_joint
from crackprobe.fem.slabs.resolution import DriveSizes, Resolution
from crackprobe.fem.solvers.kept_factor import KeptFactor
from crackprobe.fem.spaces.space import Space
from crackprobe.runtime.parallel import Comm

# The lattice's spacing is at most these shares of the thinner sheet, and of the shortest weld or stretch of crack.
# So no part of the section is sheared or stretched by much more than a quarter.
_OF_THICKNESS, _OF_GAP = 0.5, 0.25
# A move that changes a cell's area by more than this factor is refused, and the case is meshed for itself.
_AREA_FACTOR = 2.0
_TEMPLATES_KEPT = 8


@dataclass(eq=False)
class _Template:
    """All that a mesh depends on, the mesh, and its space on one rank once that has been made."""

    key: tuple[Any, ...]
    mesh: Mesh
    space: Space | None = None


class _MovedSimplices(Simplices):
    """A body whose mesh has the cells of a template."""

    def __init__(self, case: Case, mesh: Mesh, degree: int, template: _Template) -> None:
        super().__init__(case, mesh, degree)
        self._template = template

    def distribute(self, comm: Comm) -> Space:
        template = self._template
        self.space = template.space or Simplices(self._case, template.mesh, self.degree).distribute(comm)
        # Several ranks keep nothing: they would have to agree on what they keep, and on when they free it.
        if template.space is None and comm.size == 1:
            template.space, self.space.kept_factor = self.space, KeptFactor()
        # A new space is moved too, so that its nodes are rounded as those of a kept one.
        self.space.change(self.mesh)
        return self.space


class Templates:
    """The templates that were last used, for solves that follow one another on one communicator."""

    def __init__(self) -> None:
        self._kept: list[_Template] = []

    def body(self, case: Case, resolution: Resolution, drive_sizes: DriveSizes) -> Simplices:
        """Return the meshed section of an ideal joint."""
        slab = case.slab_for("simulation")
        tips = np.sort([weld.middle[0] + side * weld.axes[0, 0] for weld in case.welds for side in (-1, 1)])
        places = _on_lattice(tips, slab)
        if (template := self._template(case, places, resolution, drive_sizes)) is not None:
            mesh = _moved(template.mesh, slab, places, tips)
            growth = _areas(mesh) / _areas(template.mesh)
            if growth.min() > 1 / _AREA_FACTOR and growth.max() < _AREA_FACTOR:
                return _MovedSimplices(case, mesh, resolution.degree, template)
        return Simplices(case, mesh_joint(case, slab, resolution, drive_sizes), resolution.degree)

    def _template(
        self, case: Case, tips: FloatArray, resolution: Resolution, drive_sizes: DriveSizes
    ) -> _Template | None:
        """Find or mesh the template with these tips. Return None if they break a limit of the case."""
        sizes = drive_sizes.widest, drive_sizes.corner, [breaks.tolist() for breaks in drive_sizes.breaks]
        key = (tips.tolist(), resolution, sizes, case.metres, case.slab, case.electrodes)
        template = next((template for template in self._kept if template.key == key), None)
        if template is None:
            try:
                rounded = case.updated({"weld": [{"span": span} for span in tips.reshape(-1, 2).tolist()]})
            except InputError:
                return None
            template = _Template(key, mesh_joint(rounded, rounded.slab_for("simulation"), resolution, drive_sizes))
        self._kept = [template, *(other for other in self._kept if other is not template)][:_TEMPLATES_KEPT]
        return template


def _on_lattice(tips: FloatArray, slab: Slab) -> FloatArray:
    """Round the tips to a lattice, whose spacing is halved until it suits the shortest gap between them."""
    spacing = _OF_THICKNESS * min(slab.thickness)
    shortest = np.diff([-slab.length / 2, *tips, slab.length / 2]).min()
    spacing /= 2 ** max(0, np.ceil(np.log2(spacing / (_OF_GAP * shortest))))
    return np.asarray(np.rint(tips / spacing) * spacing)


def _moved(mesh: Mesh, slab: Slab, before: FloatArray, after: FloatArray) -> Mesh:
    """Move the tips along the crack. The move fades toward the ends, and toward the faces, whose vertices stay."""
    corners = mesh.nodes[:, :3].copy()
    x, y = corners[..., 0] * mesh.scale, corners[..., 1] * mesh.scale
    along = np.interp(x, [-slab.length / 2, *before, slab.length / 2], [0, *(after - before), 0])
    top, bottom = slab.levels
    across = np.interp(y, [bottom, bottom + slab.thickness[1], top - slab.thickness[0], top], [0, 1, 1, 0])
    corners[..., 0] += along * across / mesh.scale
    return replace(mesh, nodes=with_midpoints(corners))


def _areas(mesh: Mesh) -> FloatArray:
    return np.asarray(np.linalg.det(mesh.nodes[:, 1:3] - mesh.nodes[:, :1]) / 2)
