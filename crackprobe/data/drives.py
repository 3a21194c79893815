"""Current densities on the faces: from the case, from a Python function, or from the samples of traces."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Drive, Slab
from crackprobe.data.faces import place_samples
from crackprobe.data.laws import values_at
from crackprobe.data.records import Traces
from crackprobe.data.resampling import covered, resampler
from crackprobe.errors import InputError

# Takes a sheet (0 top, 1 bottom) and points in the plane of its face; returns g there, in A/m^2.
type Density = Callable[[int, FloatArray], FloatArray]

# The share of the largest |g| below which a sample counts as carrying no current.
NO_CURRENT = 1e-6
# The net current, as a share of the integral of |g|, that is put down to interpolating samples.
SAMPLED_SLACK = 5e-3


def sine_density(drive: Drive, slab: Slab) -> Density:
    """Return g = sin(n t): t runs from 0 to pi leftward along the top, then to 2 pi back along the bottom."""

    def density(sheet: int, at: FloatArray) -> FloatArray:
        share = at[:, 0] / slab.length
        t = np.pi * (1.5 + share if sheet else 0.5 - share)
        return drive.amplitude * np.sin(drive.sine * t) * (drive.face == "both" or sheet == 0)

    return density


def on_faces(density: Density, points: FloatArray, panel: IntArray) -> FloatArray:
    """Return g at samples on the panels of a slab. On its sides that is 0."""
    g = np.zeros(len(points))
    for face in (0, 1):
        if (panel == face).any():
            g[panel == face] = density(face, points[panel == face, :-1])
    return g


def function_density(function: Callable[..., Any], slab: Slab) -> Density:
    """Wrap a user's g(x, y) or g(x, y, z), written for arrays or for single numbers."""
    return lambda sheet, at: called(function, np.column_stack([at, np.full(len(at), slab.levels[sheet])]))


def called(function: Callable[..., Any], points: FloatArray) -> FloatArray:
    """Return a user's g at some points."""
    if (g := values_at(function, points, "drive")).ndim > 1:
        raise InputError(f"the drive function gives the shape {g.shape[1:]} at a point; return one number")
    if not np.isfinite(g).all():
        raise InputError(f"the drive function is not finite at x = {points[np.argmin(np.isfinite(g)), 0]:g}")
    return g


def place_drive(traces: Traces, slab: Slab) -> tuple[FloatArray, IntArray]:
    """Return `place_samples` of traces whose current enters through the faces only."""
    points, panel = place_samples(traces, slab)
    through_side = (panel > 1) & (np.abs(traces.g) > NO_CURRENT * np.abs(traces.g).max())
    if through_side.any():
        raise InputError(
            f"{traces.place(int(np.argmax(through_side)))}: g is not 0 on a side of the slab; "
            "current may enter through the faces only"
        )
    return points, panel


def interpolated(samples: FloatArray, g: FloatArray, at: FloatArray) -> FloatArray:
    """Return g at other points of a face; 0 where its samples do not reach."""
    if not g.any():
        return np.zeros(len(at))
    return resampler(samples, at)(g[:, None])[:, 0] * covered(samples, at)


def sampled_density(traces: Traces, slab: Slab) -> Density:
    """Interpolate the g of traces."""
    points, panel = place_drive(traces, slab)
    return lambda sheet, at: interpolated(points[panel == sheet, :-1], traces.g[panel == sheet], at)
