"""A look at a drive before meshing: how fine a mesh it needs, and whether it can flow."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.fft import dctn

from crackprobe.arrays import FloatArray
from crackprobe.case import Slab
from crackprobe.data.drives import Density
from crackprobe.errors import InputError, warn
from crackprobe.fem.slabs.resolution import DriveSizes, Resolution

_SAMPLES = {2: 4096, 3: 256}
_MAX_BREAKS = 20_000
_DEEPEST = 25


@dataclass(frozen=True)
class DriveSummary:
    """The current into each sheet, the integral of |g|, the largest |g| at a corner over that elsewhere,
    whether the bottom is driven, and what the drive needs of the mesh.
    """

    currents: FloatArray
    total: float
    at_corners: float
    bottom_driven: bool
    drive_sizes: DriveSizes


def summarize_drive(density: Density, slab: Slab, resolution: Resolution) -> DriveSummary:
    """Sample the drive on both faces."""
    count, lateral = _SAMPLES[slab.dimension], slab.dimension - 1
    axes = np.meshgrid(*[(np.arange(count) + 0.5) / count - 0.5] * lateral, indexing="ij")
    at = np.column_stack([axis.ravel() for axis in axes]) * slab.extent
    g = np.array([density(sheet, at) for sheet in (0, 1)])
    if not g.any():
        raise InputError("the drive is 0 everywhere; nothing flows")
    cell = slab.extent.prod() / len(at)
    currents = g.sum(axis=1) * cell
    g = g.reshape(2, *[count] * lateral)

    # The potential of each cosine mode of g on a lone sheet of unit conductivity tells how large u will be.
    waves = np.meshgrid(*[np.pi * np.arange(count) / length for length in slab.extent], indexing="ij")
    k = np.maximum(np.linalg.norm(waves, axis=0), np.pi / slab.extent.max())
    modes = np.abs(dctn(g, axes=range(1, g.ndim))) / len(at)
    potential = np.array(
        [
            amplitudes / (k * np.tanh(k * t))
            for amplitudes, t in zip(modes, slab.thickness[:: len(slab.thickness) - 1], strict=True)
        ]
    )
    allowed, p = resolution.accuracy * potential.max(), resolution.degree

    # Where g slopes into a side, u has a term r^2 log r, which errs by slope (h / p^2)^2 on cells of size h.
    steps = [np.abs(np.diff(g, axis=axis).take([0, -1], axis=axis)).max() for axis in range(1, g.ndim)]
    slope = max(np.max(steps / slab.extent) * count, 1e-12 * np.abs(g).max() / slab.length)
    corner = float(0.05 * min(p, 4.5) * p**2 * np.sqrt(allowed / slope))
    if slab.dimension == 2:
        faces = [_partition(density, k, slab.length, g[k], p, 0.2 * allowed) for k in (0, 1)]
        currents = np.array([current for _, current in faces])
        drive_sizes = DriveSizes(breaks=(faces[0][0], faces[1][0]), corner=corner)
    else:
        sizes = 1.2 * p * (allowed / np.maximum(potential, 1e-30 * allowed)) ** (1 / (p + 1)) / k
        drive_sizes = DriveSizes(widest=float(max(sizes.min(), np.sqrt(slab.extent.prod()) / 60)))
    corners = np.array([slab.extent, -slab.extent]) / 2
    at_corners = max(np.abs(density(sheet, corners)).max() for sheet in (0, 1)) / np.abs(g).max()
    return DriveSummary(currents, float(np.abs(g).sum() * cell), float(at_corners), bool(g[1].any()), drive_sizes)


def check_balance(summary: DriveSummary, joined: bool, slack: float, source: str) -> None:
    """Refuse a drive whose net current, as a share of all that flows, exceeds `slack`."""
    if (share := abs(summary.currents.sum()) / summary.total) > slack:
        raise InputError(
            f"{source}: the net current is not zero but {100 * share:.3g}% of the integral of |g|; "
            "as much must leave the body as enters it"
        )
    if not joined and abs(summary.currents[0]) > slack * summary.total:
        raise InputError(
            f"{source}: current has to cross from one sheet to the other, and no weld joins them; "
            "add a [[weld]], or balance the drive on each face"
        )


def check_conditions(summary: DriveSummary) -> None:
    """Warn of a drive for which the enclosure method's theorem does not hold."""
    if not summary.bottom_driven:
        return
    if abs(summary.currents[0]) < 1e-3 * summary.total:
        cause = "no net current crosses the joint"
    elif summary.at_corners > 0.01:
        cause = "it does not vanish at the corners"
    else:
        return
    warn(
        f"the drive meets neither condition A1 (it reaches the bottom face) nor A2 ({cause}), "
        "so the enclosure method may miss a tip"
    )


@cache
def _piece_rule(degree: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return Gauss nodes with both ends appended, their weights, and the map to the best polynomial's series."""
    s, weights = legendre.leggauss(2 * degree + 4)
    s, weights = np.append(s, [-1.0, 1.0]), np.append(weights, [0.0, 0.0])
    return s, weights, np.linalg.pinv(legendre.legvander(s, degree)).T


@cache
def _polynomials(degree: int, samples: int) -> FloatArray:
    """Return the Legendre polynomials (rows) at a piece's nodes, and then at so many evenly spaced samples."""
    where = np.append(_piece_rule(degree)[0], (2 * np.arange(samples) + 1) / samples - 1)
    return legendre.legvander(where, degree).T


def _partition(
    density: Density, sheet: int, length: float, fine: FloatArray, degree: int, allowed: float
) -> tuple[FloatArray, float]:
    """Halve the face until a polynomial follows g on each piece. Return the cuts and the integral of g.

    The `fine` samples catch a narrow pulse that falls between a piece's own nodes.
    """
    s, weights, to_series = _piece_rule(degree)
    cuts, current, pieces = [], 0.0, np.arange(4)
    for level in range(2, _DEEPEST + 1):
        width = length / 2**level
        x = (pieces[:, None] + (1 + s) / 2) * width - length / 2
        g = density(sheet, x.reshape(-1, 1)).reshape(x.shape)
        share = len(fine) >> level
        truth = np.hstack([g, fine.reshape(-1, share)[pieces]]) if share else g
        error = np.abs(g @ to_series @ _polynomials(degree, share) - truth).max(axis=1)
        resolved = (error * width < allowed) | (level == _DEEPEST)
        current += (g[resolved] @ weights).sum() * width / 2
        cuts += (pieces[resolved] * width - length / 2).tolist()
        pieces = (2 * pieces[~resolved, None] + np.arange(2)).ravel()
        if len(cuts) + len(pieces) > _MAX_BREAKS:
            raise InputError(f"the drive is too rough: it needs more than {_MAX_BREAKS} cells a face")
        if not len(pieces):
            break
    return np.sort(cuts)[1:], current
