"""From samples at any spacing on a panel to values at other points of it."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import BSpline, CloughTocher2DInterpolator, NearestNDInterpolator, RectBivariateSpline
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree, QhullError

from crackprobe.arrays import BoolArray, FloatArray

# Takes the values at the samples, a column for each quantity, and returns those at the other points.
type Resampler = Callable[[FloatArray], FloatArray]

DEGREE = 5
# Samples are extrapolated for this many of their spacings past the last one.
REACH = 1.5
# A jump anywhere in an interval leaves an error this many times the next term of the interpolation.
_JUMP = 6.0
# Up to this size a dense matrix beats three sparse steps.
_DENSE_ENTRIES = 20_000


def resampler(samples: FloatArray, at: FloatArray, finest: float = 0.0) -> Resampler:
    """Return the map from values at `samples` to values at `at`, both in the panel's own coordinates.

    On a line, detail finer than `finest` is averaged out. Past the samples' reach the last value holds.
    """
    if samples.shape[1] == 1:
        return _along_line(samples[:, 0], at[:, 0], finest)
    return lambda values: np.column_stack([_over_plane(samples, column, at) for column in values.T])


def covered(samples: FloatArray, at: FloatArray) -> BoolArray:
    """Tell which points of `at` lie within reach of the samples."""
    low, high = _reach(samples)
    return np.asarray(((at >= low) & (at <= high)).all(axis=1))


def spacing(samples: FloatArray) -> tuple[float, float]:
    """Return the typical and the largest distance between neighbouring samples."""
    if samples.shape[1] == 1:
        gaps = np.diff(np.unique(samples))
    else:
        distinct = np.unique(samples, axis=0)
        gaps = KDTree(distinct).query(distinct, k=[min(4, len(distinct))])[0][:, 0]
    return (float(gaps.mean()), float(gaps.max())) if len(gaps) else (np.inf, np.inf)


def unresolved(x: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return sites along a line, and how far the spline through the samples may be off between each two.

    That is the next term of Newton's interpolation formula, times what makes it hold for a jump too.
    """
    sites, first = np.unique(x, return_index=True)
    kept = np.isin(sites, _sites(x, 0.0))
    sites, values = sites[kept], values[first[kept]]
    count = min(DEGREE + 2, len(sites))
    if count < 2:
        return sites, np.zeros(0)
    windows = np.clip(np.arange(len(sites) - 1) - (count - 1) // 2, 0, len(sites) - count)[:, None] + np.arange(count)
    near = (sites[windows] - (sites[1:] + sites[:-1])[:, None] / 2) / np.diff(sites)[:, None]
    divided = (values[windows] / (near[:, :, None] - near[:, None] + np.eye(count)).prod(axis=2)).sum(axis=1)
    return sites, _JUMP * np.abs(divided * near.prod(axis=1)) / np.abs(near).max(axis=1)


def _reach(samples: FloatArray) -> tuple[FloatArray, FloatArray]:
    widest = spacing(samples)[1]
    slack = REACH * widest if np.isfinite(widest) else 0.0
    slack = min(slack, 0.1 * float(np.ptp(samples, axis=0).max()))
    return samples.min(axis=0) - slack, samples.max(axis=0) + slack


def _sites(x: FloatArray, finest: float) -> FloatArray:
    """Thin out samples that crowd together: a spline forced through both of a close pair swings."""
    x = np.unique(x)
    if len(x) < 3:
        return x
    index = np.arange(len(x))
    before, after = np.maximum(index - 4, 0), np.minimum(index + 4, len(x) - 1)
    least = np.maximum(0.7 * (x[after] - x[before]) / (after - before), finest)
    if (np.diff(x) >= least[1:]).all():
        return x
    kept, end = [x[0]], x[-1]
    for site, gap in zip(x[1:-1].tolist(), least[1:-1].tolist(), strict=True):
        if site - kept[-1] >= gap and end - site >= gap:
            kept.append(site)
    return np.array([*kept, end])


def _along_line(x: FloatArray, at: FloatArray, finest: float) -> Resampler:
    """A least-squares spline with a coefficient for each site: it interpolates evenly spaced samples."""
    sites = _sites(x, finest)
    if len(sites) == 1:
        return lambda values: np.tile(values.mean(axis=0), (len(at), 1))
    degree = min(DEGREE, (len(sites) - 2) | 1)
    inner = sites[(degree + 1) // 2 : -((degree + 1) // 2)]
    knots = np.concatenate([[sites[0]] * (degree + 1), inner, [sites[-1]] * (degree + 1)])
    design = BSpline.design_matrix(x, knots, degree)
    gram, project = splu((design.T @ design).tocsc()), design.T.tocsr()
    ends = [np.clip(at, sites[0], sites[-1]), at]
    evaluate = BSpline.design_matrix(np.choose(covered(x[:, None], at[:, None]), ends), knots, degree, True)
    if len(x) * max(len(at), len(x)) > _DENSE_ENTRIES:
        return lambda values: evaluate @ gram.solve(project @ values)
    matrix = evaluate @ gram.solve(project.toarray())
    return lambda values: matrix @ values


def _over_plane(samples: FloatArray, values: FloatArray, at: FloatArray) -> FloatArray:
    """A tensor spline on a full grid, else a smooth surface on a triangulation."""
    (x, row), (y, column) = (np.unique(axis, return_inverse=True) for axis in samples.T)
    if min(len(x), len(y)) > 1 and len(x) * len(y) == len(samples) == len(np.unique(row * len(y) + column)):
        table = np.empty((len(x), len(y)))
        table[row, column] = values
        low, high = _reach(samples)
        box = [low[0], high[0], low[1], high[1]]
        spline = RectBivariateSpline(x, y, table, box, min(DEGREE, len(x) - 1), min(DEGREE, len(y) - 1))
        return spline.ev(*np.clip(at, low, high).T)
    nearest = NearestNDInterpolator(samples, values)(at)
    try:
        smooth = CloughTocher2DInterpolator(samples, values)(at)
    except QhullError:
        return nearest
    return np.where(np.isnan(smooth), nearest, smooth)
