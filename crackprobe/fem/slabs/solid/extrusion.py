"""The mesh of a stack: its plan, extruded through the sheets, necks and rings, and dented."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from crackprobe.arrays import BoolArray, FloatArray, IntArray
from crackprobe.fem.meshes.mesh import BOTTOM, CRACK, EDGES, FACETS, RING, SIDES, TOP, WELD, Mesh, Skin, with_midpoints
from crackprobe.fem.prisms.plan import PlanMesh, contact_cells, fused_cells, joined_cells
from crackprobe.fem.prisms.size_field import SizeField
from crackprobe.fem.prisms.stack import Layer, Stack
from crackprobe.fem.slabs.solid.columns import Columns, fill, graded_columns

SHEETS = {2: ("top sheet", "bottom sheet"), 3: ("top sheet", "middle sheet", "bottom sheet")}
_NECK = "weld"
# A ring conducts only across the opening. This is its conductivity along it over that across: 0, but for rounding.
_ALONG_RING = 1e-15
# The least thickness of a dented sheet in the middle of an edge, over that at its ends: a half, and a margin.
_LEAST_MIDDLE = 0.55


@dataclass(frozen=True, eq=False)
class _Block:
    """Some `cells` of the plan, extruded. By vertex and level, it has the `heights` and `numbers` of its vertices."""

    cells: BoolArray
    columns: Columns
    heights: FloatArray
    numbers: IntArray
    region: str
    conductivity: float
    layer: Layer | None = None


def extrude(size_field: SizeField, plan: PlanMesh) -> Mesh:
    """Return the mesh of a stack whose faces are still flat."""
    stack, dimension = size_field.stack, size_field.stack.slab.dimension
    vertices, corners = np.unique(plan.cells[:, :dimension], return_inverse=True)
    blocks = _metal(size_field, plan, corners, plan.points[vertices])
    if not stack.filled:
        blocks += _rings(stack, plan, [block for block in blocks if block.region != _NECK])
    pieces = [_simplices(block, stack, plan, corners) for block in blocks]
    numbers, nodes, marks, faces, under = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
    block_of = np.repeat(np.arange(len(blocks)), [len(piece[0]) for piece in pieces])
    names = tuple(dict.fromkeys(block.region for block in blocks))
    mesh = Mesh(
        numbers,
        nodes / stack.scale,
        np.array([block.conductivity for block in blocks])[block_of],
        marks,
        stack.scale,
        curved=dimension == 3,
        regions=np.array([names.index(block.region) for block in blocks])[block_of],
        region_names=names,
        varying=partial(_zones, stack) if any(weld.zone for weld in stack.case.welds) else None,
        skins=tuple(
            Skin(faces == sheet, partial(_skin, stack, sheet)) for sheet in np.flatnonzero(stack.slab.skins).tolist()
        ),
    )
    mesh = replace(mesh, marks=np.where(mesh.outer_facets(), marks, 0))
    if stack.filled:
        return _with_cracks_named(mesh, stack, plan, under, faces >= 0)
    return _with_rings_conducting_across(mesh) if RING in names else mesh


def dented(mesh: Mesh, stack: Stack) -> Mesh:
    """Press the dents into a flat mesh. Each sheet is squeezed evenly toward its inner face.

    A cell would turn over if the sheet were less than half as thick in the middle of an edge as at one of its ends.
    Where a wall is too steep for the cells, the middles are therefore held back.
    """
    if not any(weld.dent for weld in stack.case.welds):
        return mesh
    nodes, count = mesh.nodes.copy(), mesh.dimension + 1
    for face, name in enumerate(SHEETS[2]):
        layer, cells = stack.layers[stack.outer(face)], mesh.cells_of(name)
        points = mesh.nodes[cells] * mesh.scale
        left = 1 - stack.sinking(face, points[..., :-1]) / layer.thickness
        left[:, count:] = np.maximum(left[:, count:], _LEAST_MIDDLE * left[:, EDGES[mesh.dimension]].max(axis=2))
        inner = layer.high if face else layer.low + stack.gap - stack.slab.opening
        nodes[cells, :, -1] -= (1 - left) * (points[..., -1] - inner) / mesh.scale
    return replace(mesh, nodes=nodes, curved=True)


def _metal(size_field: SizeField, plan: PlanMesh, corners: IntArray, points: FloatArray) -> list[_Block]:
    """Return the sheets and the halves of the necks from the top, sharing their vertices where they are one metal."""
    stack, blocks, count = size_field.stack, [], 0
    for layer in stack.layers:
        if layer.interface is None:
            cells, region = plan.inside["sheet", layer.sheet], SHEETS[len(stack.boxes)][layer.sheet]
        elif (cells := joined_cells(stack, plan.inside, layer.interface)).any():
            region = _NECK
        else:
            continue
        columns = graded_columns(size_field, layer, points)
        heights = np.tile(layer.low + columns.levels * layer.thickness, (len(points), 1))
        numbers, count = count + np.arange(heights.size).reshape(heights.shape), count + heights.size
        blocks.append(_Block(cells, columns, heights, numbers, region, stack.slab.conductivities[layer.sheet], layer))
    for above, below in pairwise(blocks):
        assert above.layer is not None
        assert below.layer is not None
        same_sheet = above.layer.sheet == below.layer.sheet
        joined = above.cells & below.cells if same_sheet else joined_cells(stack, plan.inside, above.layer.sheet)
        if not stack.half:  # a slit gets a height that changes nothing, so that a ring's cells have room in it
            above.heights[:, 0] += stack.gap - stack.slab.opening
        shared = corners[joined]
        below.numbers[shared, -1], above.heights[shared, 0] = above.numbers[shared, 0], below.heights[shared, -1]
    return blocks


def _rings(stack: Stack, plan: PlanMesh, sheets: list[_Block]) -> list[_Block]:
    """Return for each ring one layer of cells from sheet to sheet, with the resistance of its contact."""
    blocks = []
    for number, weld in enumerate(stack.case.welds):
        if weld.ring is not None and (cells := contact_cells(plan.inside, number)).any():
            above, below = sheets[weld.interface - 1 : weld.interface + 1]
            heights = np.column_stack([below.heights[:, -1], above.heights[:, 0]])
            numbers = np.column_stack([below.numbers[:, -1], above.numbers[:, 0]])
            across = stack.gap * stack.case.metres / stack.contact(weld)
            columns = Columns(np.array([0.0, 1.0]), np.ones(heights.shape, dtype=bool))
            blocks.append(_Block(cells, columns, heights, numbers, RING, across))
    return blocks


def _simplices(
    block: _Block, stack: Stack, plan: PlanMesh, corners: IntArray
) -> tuple[IntArray, FloatArray, IntArray, IntArray, IntArray]:
    """Return a block's corners and nodes, two numbers for each facet, and the plan's cell under each simplex.

    A facet's numbers are the mark that it has if it is an outer one, and the sheet on whose face it lies, or -1.
    """
    dimension, cells = corners.shape[1], np.flatnonzero(block.cells)
    cell, below, level = fill(corners[cells], block.columns)
    cell = cells[cell]
    vertex = corners[cell[:, None], below]
    numbers = block.numbers[vertex, level]

    # The node of the plan's cell that lies halfway between two of its corners.
    halfway, (tail, head) = np.diag(np.arange(dimension)), EDGES[dimension - 1].T
    halfway[tail, head] = halfway[head, tail] = dimension + np.arange(len(tail))
    flat = plan.points[plan.cells] if dimension == 3 else with_midpoints(plan.points[plan.cells])
    under = np.hstack([below, halfway[below[:, EDGES[dimension][:, 0]], below[:, EDGES[dimension][:, 1]]]])
    nodes = np.concatenate([flat[cell[:, None], under], with_midpoints(block.heights[vertex, level, None])], axis=2)

    marks, faces = np.full(numbers.shape, CRACK, dtype=np.int32), np.full(numbers.shape, -1)
    if block.layer is not None and block.layer.interface is None:
        levels = block.columns.levels[level][:, FACETS[dimension]]
        marks[np.ptp(levels, axis=2) > 0] = SIDES
        faces[(levels == 0).all(axis=2) | (levels == 1).all(axis=2)] = block.layer.sheet
        if (face := block.layer.face) is not None:
            on_face = (levels == 1 - face).all(axis=2)
            marks[on_face] = (TOP, BOTTOM)[face]
            for k, electrode in enumerate(stack.case.electrodes):
                if electrode.sheet == face and not electrode.is_pin:
                    marks[on_face & plan.inside["pad", k][cell, None]] = k + 1
    # Where a ring in a slit meets the weld, a step has no height.
    kept = (numbers[:, :-1] != numbers[:, -1:]).all(axis=1)
    return numbers[kept], nodes[kept], marks[kept], faces[kept], cell[kept]


def _with_cracks_named(mesh: Mesh, stack: Stack, plan: PlanMesh, under: IntArray, on_face: BoolArray) -> Mesh:
    """Part the interfaces of a filled mesh into weld and crack: their cells, or in a slit the facets `on_face`."""
    assert mesh.regions is not None
    levels = np.array([low - stack.half for _, low in stack.slab.heights[:-1]]) / mesh.scale
    heights = mesh.nodes[:, FACETS[mesh.dimension], -1].mean(axis=2)
    nearest = np.abs(heights[..., None] - levels).argmin(axis=2)
    fused = np.array([fused_cells(stack, plan.inside, k) for k in range(len(levels))])[nearest, under[:, None]]
    marks = np.where(mesh.marks == CRACK, SIDES, mesh.marks)
    if not stack.half:
        return replace(mesh, marks=np.where(on_face & (marks == 0), np.where(fused, WELD, CRACK), marks))
    regions = np.where(mesh.cells_of(_NECK) & ~fused[:, 0], len(mesh.region_names), mesh.regions)
    return replace(mesh, marks=marks, regions=regions, region_names=(*mesh.region_names, "crack"))


def _with_rings_conducting_across(mesh: Mesh) -> Mesh:
    """Turn the rings' conductivity across the opening into the mean and the anisotropy of their tensor."""
    diagonals = np.ones((len(mesh.corners), mesh.dimension))
    diagonals[mesh.cells_of(RING), :-1] = _ALONG_RING
    mean = diagonals.prod(axis=1) ** (1 / mesh.dimension)
    anisotropy = (diagonals / mean[:, None])[..., None] * np.eye(mesh.dimension)
    return replace(mesh, conductivity=mesh.conductivity * mean, anisotropy=anisotropy)


def _zones(stack: Stack, points: FloatArray) -> FloatArray:
    """Return the factor on the conductivity."""
    return 1 / stack.resistivity(points[:, :-1], points[:, -1])


def _skin(stack: Stack, sheet: int, points: FloatArray) -> FloatArray:
    return stack.skin(sheet, points[:, :-1])
