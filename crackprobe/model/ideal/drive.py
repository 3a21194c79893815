"""What samples and a case tell of a drive, as cosine series, and the patterns of current that they leave open."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dctn, idctn
from scipy.ndimage import map_coordinates

from crackprobe.arrays import BoolArray, FloatArray
from crackprobe.case import Case
from crackprobe.data import Traces
from crackprobe.data.drives import SAMPLED_SLACK, interpolated, place_drive, sine_density
from crackprobe.data.resampling import covered, spacing, unresolved
from crackprobe.errors import InputError
from crackprobe.model.ideal.base import MODEL_ERROR
from crackprobe.model.ideal.waves import wavenumbers, weights

_GRID = {2: 4096, 3: 256}
_UNSAMPLED_TERMS = 24
_ROUGH_RUNS = 20
# Samples within this share of a multiple of the case's drive are taken as that multiple.
_ALIKE = 0.01
# Current still flows where samples end if |g| exceeds this share of its largest over their outermost twentieth.
_FLOWING, _MARGIN = 1e-3, 0.05


@dataclass(frozen=True, eq=False)
class DriveSeries:
    """A drive (first row) and patterns (further rows) of unknown strength, each one prior standard deviation strong.

    By sheet, `series` holds their cosine terms, and `half_space` the potential that they would give the samples on
    a half-space of unit conductivity. If `crossing`, current must pass from one sheet to the other.
    """

    series: list[FloatArray]
    half_space: list[FloatArray]
    crossing: bool
    notes: tuple[str, ...]


def drive_series(traces: Traces, case: Case, samples: list[FloatArray], counts: tuple[int, ...]) -> DriveSeries:
    """Return the drive of traces whose samples lie at `samples` on each face, to `counts` terms along each axis."""
    slab = case.slab_for("fitting")
    extent, shape = slab.extent, tuple(max(_GRID[slab.dimension], 2 * n) for n in counts)
    axes = np.meshgrid(*[(np.arange(n) + 0.5) / n - 0.5 for n in shape], indexing="ij")
    grid = np.column_stack([axis.ravel() for axis in axes]) * extent
    densities, crossing, notes = _densities(traces, case, samples, grid)
    densities = densities.reshape(-1, 2, *shape) * case.metres

    k = wavenumbers(extent, shape)
    k.flat[0] = np.inf
    lateral, series, half_space = tuple(range(1, slab.dimension)), [], []
    for sheet, positions in enumerate(samples):
        terms = dctn(densities[:, sheet], axes=lateral)
        scale = weights(extent, counts) * extent.prod() / (len(grid) * 2 ** len(shape))
        series.append(terms[:, *(slice(n) for n in counts)] * scale)
        where = ((positions / extent + 0.5) * shape - 0.5).T
        potentials = idctn(terms / k, axes=lateral) if len(positions) else ()
        values = [map_coordinates(potential, where, order=3, mode="reflect") for potential in potentials]
        half_space.append(np.array(values).reshape(len(terms), len(positions)))
    return DriveSeries(series, half_space, crossing, notes)


def _densities(
    traces: Traces, case: Case, samples: list[FloatArray], grid: FloatArray
) -> tuple[FloatArray, bool, tuple[str, ...]]:
    """Return the drive and its patterns on both faces' grids, each of net current 0."""
    g, rough = _known(traces, case, samples, grid)
    total = np.abs(g).sum()
    if not total:
        raise InputError(f"{traces.source}: g is 0 throughout, so no current flows")
    uncertainty = np.linalg.norm(rough.sum(axis=(1, 2))) / total
    slack = total * (SAMPLED_SLACK + 2 * uncertainty)
    patterns = [rough if uncertainty > 10 * MODEL_ERROR[2] else rough[:0]]
    unknown, notes = np.zeros(g.shape, dtype=bool), []
    for sheet, positions in enumerate(samples if case.drive is None else ()):
        face = ("top", "bottom")[sheet]
        if len(positions) and not (seen := covered(positions, grid)).all() and _still_flows(g[sheet], seen, grid):
            if grid.shape[1] > 1:
                raise InputError(
                    f"{traces.source}: current still flows where the samples of the {face} face end; "
                    "sample all of the drive, or state it in the case's [drive]"
                )
            unknown[sheet] = ~seen
            patterns.append(_on_sheet(sheet, _beyond(positions, grid[:, 0], ~seen)) * np.abs(g).max())
            notes.append(
                f"the {face} face's drive is known from x = {positions.min():.4g} to {positions.max():.4g} only"
            )
    for sheet, positions in enumerate(samples if case.drive is None else ()):
        if not len(positions) and (unknown.any() or abs(g.sum()) > slack):
            unknown[sheet] = True
            patterns.append(_on_sheet(sheet, _first_terms(case.slab_for("fitting").extent, grid)) * np.abs(g).max())
    if not unknown.any() and abs(g.sum()) > slack:
        raise InputError(
            f"{traces.source}: the net current is not zero but {100 * abs(g.sum()) / total:.3g}% of the integral of "
            "|g|; sample all of the drive, or state it in the case's [drive]"
        )
    crossing = any(abs(g[sheet].sum()) > slack and not unknown[sheet].any() for sheet in (0, 1))
    densities, outlet = np.concatenate([g[None], *patterns]), unknown if unknown.any() else np.abs(g)
    densities -= densities.sum(axis=(1, 2), keepdims=True) * outlet / outlet.sum()
    return densities, crossing, ("; ".join([*notes, "a weld beyond may be missed or misplaced"]),) * bool(notes)


def _known(traces: Traces, case: Case, samples: list[FloatArray], grid: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return g on both faces' grids, and patterns for what may lie between its samples.

    Only the samples' departure from the case's drive is interpolated, so a stated drive needs few samples.
    """
    slab = case.slab_for("fitting")
    points, panel = place_drive(traces, slab)
    g, left = np.zeros((2, len(grid))), traces.g
    if case.drive is not None:
        stated = sine_density(case.drive, slab)
        there = np.select([panel == 0, panel == 1], [stated(sheet, points[:, :-1]) for sheet in (0, 1)])
        factor = there @ left / (there @ there) if np.abs(there).max() > _ALIKE * case.drive.amplitude else 1.0
        if np.abs(left - factor * there).max() > _ALIKE * np.abs(left).max():
            factor = 1.0
        g, left = factor * np.array([stated(sheet, grid) for sheet in (0, 1)]), left - factor * there
    rough: list[FloatArray] = [np.zeros((0, *g.shape))]
    for sheet, positions in enumerate(samples):
        g[sheet] += interpolated(positions, left[panel == sheet], grid)
        if grid.shape[1] == 1 and left[panel == sheet].any():
            rough.append(_on_sheet(sheet, _between(*unresolved(positions[:, 0], left[panel == sheet]), grid[:, 0])))
    return g, np.concatenate(rough)


def _between(sites: FloatArray, errors: FloatArray, x: FloatArray) -> FloatArray:
    """Return currents in the intervals between sites: the most doubtful ones alone, the others in runs."""
    currents = errors * np.diff(sites)
    if not currents.any():
        return np.zeros((0, len(x)))
    run = np.searchsorted(
        np.arange(1, _ROUGH_RUNS) / _ROUGH_RUNS, (np.cumsum(currents) - currents / 2) / currents.sum()
    )
    # The errors in a run are independent, so they add in squares.
    sums, squares = np.bincount(run, currents), np.bincount(run, currents**2)
    errors = errors * (np.sqrt(squares) / np.maximum(sums, 1e-300))[run]
    interval = np.clip(np.searchsorted(sites, x) - 1, 0, len(errors) - 1)
    patterns = (run[interval] == np.unique(run)[:, None]) * errors[interval] * covered(sites[:, None], x[:, None])
    return patterns[patterns.any(axis=1)]


def _still_flows(g: FloatArray, seen: BoolArray, grid: FloatArray) -> bool:
    """Tell whether current flows near an end of the samples that is not an end of the face."""
    if not seen.any():
        return True
    low, high = grid[seen].min(axis=0), grid[seen].max(axis=0)
    margin = _MARGIN * (high - low)
    near = ((grid <= low + margin) & (low > grid.min(axis=0))) | ((grid >= high - margin) & (high < grid.max(axis=0)))
    return bool(np.abs(g[near.any(axis=1)]).max() > _FLOWING * np.abs(g).max())


def _beyond(samples: FloatArray, x: FloatArray, unknown: BoolArray) -> FloatArray:
    """Return cells past the ends of the samples, each twice as long as the one before."""
    distance = np.maximum(samples.min() - x, x - samples.max())
    step = min(spacing(samples)[0], np.ptp(x) / 100)
    cell = (1 + np.floor(np.log2(np.maximum(distance / step, 1)))) * np.sign(x - samples.mean()) * unknown
    return (cell == np.unique(cell[unknown])[:, None]).astype(float)


def _first_terms(extent: FloatArray, grid: FloatArray) -> FloatArray:
    """Return the slowest cosines of a face, ever weaker."""
    counts = (_UNSAMPLED_TERMS + 1,) * len(extent)
    order = np.argsort(wavenumbers(extent, counts).ravel(), kind="stable")[1 : _UNSAMPLED_TERMS + 1]
    waves = np.column_stack(np.unravel_index(order, counts))
    terms = np.cos(np.pi * waves[:, None] * (grid / extent + 0.5)).prod(axis=2)
    return terms / np.sqrt(1 + (np.arange(_UNSAMPLED_TERMS) / 6) ** 4)[:, None]


def _on_sheet(sheet: int, patterns: FloatArray) -> FloatArray:
    return patterns[:, None] * (np.arange(2) == sheet)[:, None]
