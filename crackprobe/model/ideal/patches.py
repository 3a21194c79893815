"""Welds and electrodes as patches of unknown current, and the potential that they cause each other in a sheet."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise, product

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case.shapes import Shape
from crackprobe.model.ideal.basis import Basis
from crackprobe.model.ideal.green import Green
from crackprobe.model.ideal.joint import STRAINS


@dataclass(frozen=True, eq=False)
class Patch:
    """A shape with its basis, and that basis's quadrature on the unit patch.

    Its functions are the basis's own, or the orthonormal combinations of them in the rows of `kept`.
    """

    shape: Shape
    basis: Basis
    unit_nodes: FloatArray
    weights: FloatArray
    kept: FloatArray | None = None

    @property
    def self_energy(self) -> FloatArray:
        energy = self.basis.self_energy(self.shape.axes)
        return energy if self.kept is None else self.kept @ energy @ self.kept.T


class Pin(Patch):
    """A point: one node, which carries all the current.

    Its potential at itself has no bound. No reading holds that, as a pin cannot both drive and measure, so 0 serves.
    """

    @property
    def self_energy(self) -> FloatArray:
        return np.zeros((1, 1))


class PatchSet:
    """Patches in one plane: all `nodes`, and the `weights` that take values there to moments of the functions."""

    def __init__(self, patches: Sequence[Patch], green: Green) -> None:
        self.patches, self.green, self.lateral = patches, green, len(green.extent)
        self.functions = _slices([len(patch.weights) for patch in patches])
        self.points = _slices([len(patch.unit_nodes) for patch in patches])
        self.count = self.functions[-1].stop if patches else 0
        self.nodes = np.empty((self.points[-1].stop if patches else 0, self.lateral))
        self.weights = np.zeros((self.count, len(self.nodes)))
        for patch, functions, points in zip(patches, self.functions, self.points, strict=True):
            self.nodes[points] = patch.shape.middle + patch.unit_nodes @ patch.shape.axes
            self.weights[functions, points] = patch.weights
        # The function of each patch that carries its current.
        self.firsts = np.array([functions.start for functions in self.functions], dtype=int)

    @cached_property
    def velocities(self) -> FloatArray:
        """How each node moves, by axis and parameter: each patch's centre, then its shape."""
        each = self.lateral + len(STRAINS[self.lateral])
        velocities = np.zeros((self.lateral, len(self.patches), each, len(self.nodes)))
        for k, (patch, points) in enumerate(zip(self.patches, self.points, strict=True)):
            velocities[:, k, : self.lateral, points] = np.eye(self.lateral)[..., None]
            velocities[:, k, self.lateral :, points] = STRAINS[self.lateral].transpose(1, 0, 2) @ patch.unit_nodes.T
        return velocities.reshape(self.lateral, len(self.patches) * each, len(self.nodes))

    @cached_property
    def smooth(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.green.smooth(self.nodes)


class Coupling:
    """The potential on one set of patches from the current in another, in a sheet of any thickness.

    A set coupled to itself lies in one face; two sets lie in opposite faces. On a patch's own nodes the
    half-space's singular potential is left out of the quadrature, and comes in exactly.
    """

    def __init__(self, targets: PatchSet, sources: PatchSet) -> None:
        self._targets, self._sources = targets, sources
        self._direct = _separation(targets.nodes, sources.nodes)
        self._smooth = targets.smooth[0].T @ sources.smooth[1]
        self._exact = np.zeros((targets.count, sources.count))
        self._singular = []
        if targets is sources:
            for patch, functions, points in zip(targets.patches, targets.functions, targets.points, strict=True):
                self._exact[functions, functions] = patch.self_energy
                self._singular.append((points, *targets.green.singular(self._direct[0][points, points])))

    @cached_property
    def _smooth_gradient(self) -> FloatArray:
        return self._targets.smooth[2].transpose(0, 2, 1) @ self._sources.smooth[1]

    def at(self, thickness: float, varied: bool) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the matrix between the functions. If `varied`, also return, between the nodes, the kernel's
        derivative by the thickness and its gradient at the first set's nodes.
        """
        targets, sources = self._targets, self._sources
        distance, direction = self._direct
        value, slope, by_thickness = targets.green.radial(distance, thickness, targets is sources, False)
        value += self._smooth * (1 / thickness)
        for points, pole, pole_slope in self._singular:
            value[points, points] -= pole
            slope[points, points] -= pole_slope
        gradient = slope
        if varied:
            by_thickness -= self._smooth * thickness**-2
            gradient = slope * direction + self._smooth_gradient * (1 / thickness)
        for rows, mirrored in _images(targets.nodes, sources.nodes, targets.green, thickness):
            distance, direction = _separation(targets.nodes[rows], mirrored)
            image = targets.green.radial(distance, thickness, targets is sources, True)
            value[rows] += image[0]
            if varied:
                gradient[:, rows] += image[1] * direction
                by_thickness[rows] += image[2]
        return targets.weights @ value @ sources.weights.T + self._exact, by_thickness, gradient


def _slices(lengths: Sequence[int]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(lengths, initial=0))]


def _separation(points: FloatArray, sources: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the distances from sources (columns) to points (rows), and the unit vectors, axis first."""
    offset = points.T[:, :, None] - sources.T[:, None]
    if len(offset) == 1:
        return np.abs(offset[0]), np.sign(offset)
    distance = np.sqrt(offset[0] ** 2 + offset[1] ** 2)
    offset /= distance + np.finfo(float).tiny
    return distance, offset


def _images(
    points: FloatArray, sources: FloatArray, green: Green, thickness: float
) -> Iterator[tuple[IntArray, FloatArray]]:
    """Yield each mirror image of the sources in the sides that reaches some points, after those points' rows."""
    if not (len(points) and len(sources)):
        return
    reach = green.reach(thickness)
    if (green.extent - np.abs(points).max(axis=0) - np.abs(sources).max(axis=0)).min() > reach:
        return
    for shifts in product(*[range(-n, n + 1) for n in np.ceil(reach / green.extent).astype(int)]):
        if any(shifts):
            mirrored = sources * (-1.0) ** np.array(shifts) + np.array(shifts) * green.extent
            outside = np.maximum(np.maximum(mirrored.min(axis=0) - points, points - mirrored.max(axis=0)), 0)
            if len(rows := np.flatnonzero((outside**2).sum(axis=1) < reach**2)):
                yield rows, mirrored
