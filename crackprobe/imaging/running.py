"""From a case and its readings to an image."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.data.baseline import matched
from crackprobe.data.checks import check_readings
from crackprobe.data.field import Field, electrode_places
from crackprobe.errors import InputError, warn
from crackprobe.files import read
from crackprobe.imaging.patches import LEVELS, Partition, current_weights, energy_products, sensitivity
from crackprobe.imaging.regularization import CHUNK, WEIGHTS, map_estimate, reduced
from crackprobe.imaging.result import Image, peak
from crackprobe.runtime.parallel import Comm, on_root, one_thread, world
from crackprobe.simulation import finite_elements

if TYPE_CHECKING:
    from crackprobe.fem.currents import Currents

# The image is evaluated on patches that are halved this many times more than those of the unknowns.
_FINER = 3
# Noise alone gains this much in twice the log likelihood less than once in a thousand times.
_SIGNIFICANT = 12.0
# A model that misses the reference readings by more than this share describes another rig.
_MOST_MISFIT = 0.5


def image(data: Readings | Traces, case: Case, *, regularization: float | None = None, comm: Comm = None) -> Image:
    """Image the change of conductivity that readings show. Collective: every rank gets the image, or the error.

    The change is from the case's baseline, or without one from what the case predicts, up to a common factor.

    Args:
        data: The readings.
        case: The body and its electrodes. With a baseline, it is taken with the baseline's `set`.
        regularization: The weight of the prior; more gives a smoother, weaker image. By default the data choose it.
        comm: The mpi4py communicator to solve on; by default all ranks.
    """
    if not isinstance(data, Readings):
        raise InputError(f"{data.source}: image needs readings between electrodes; for traces, use probe or locate")
    if regularization is not None and not WEIGHTS[0] <= regularization <= WEIGHTS[-1]:
        raise InputError(f"regularization {regularization:g}: it must lie between {WEIGHTS[0]:g} and {WEIGHTS[-1]:g}")
    if case.slab and not case.slab.is_bounded:
        raise InputError("image needs to know where the sheets end; add length and width, or an outline, under [slab]")
    check_readings(data, case)
    fem = finite_elements()
    comm = (world() or fem.MPI.COMM_WORLD) if comm is None else comm
    baseline = on_root(lambda: _baseline(data, case), comm)
    currents = fem.electrode_currents(case, data, comm)
    predicted = None if baseline else fem.solve(case, like=data, comm=comm).data.u
    with one_thread():
        return on_root(lambda: _imaged(data, case, currents, baseline, predicted, regularization), comm)


def _baseline(data: Readings, case: Case) -> Readings | None:
    if case.baseline is None:
        return None
    baseline = matched(read(case.baseline.file, case), data)
    assert isinstance(baseline, Readings)
    return baseline


def _noise(case: Case, readings: Readings) -> FloatArray:
    """Return the standard deviation of each reading that the case and the file state; 0 if they state none."""
    return np.hypot(case.noise.by_row(readings.u), 0.0 if readings.sd is None else readings.sd)


def _scale(model: FloatArray, given: Readings, sd: FloatArray) -> float:
    """Return the factor from the model's readings to the given ones, and warn if they are not alike."""
    if not (given.u.any() and model.any()):
        raise InputError(f"{given.source}: every reading is 0, as measured or in the model; there is nothing to image")
    scale = float((model / sd) @ (given.u / sd) / np.sum((model / sd) ** 2))
    cure = "check the electrodes' numbers, the signs and the geometry"
    if scale <= 0:
        raise InputError(f"{given.source}: the readings have the opposite sign to those of the case; {cure}")
    if (misfit := np.linalg.norm(given.u - scale * model) / np.linalg.norm(given.u)) > _MOST_MISFIT:
        warn(f"{given.source}: the case misses these readings by {misfit:.0%}, so the image may mislead; {cure}")
    return scale


def _imaged(
    data: Readings,
    case: Case,
    currents: "Currents",
    baseline: Readings | None,
    predicted: FloatArray | None,
    weight: float | None,
) -> Image:
    from crackprobe.fem.slabs.resolution import DEFAULT_ACCURACY  # importing fem starts MPI

    field, sizes = currents.field, currents.sizes
    dimension, model = field.cells.shape[1] - 1, currents.voltages if predicted is None else predicted
    sd = _noise(case, data)
    stated = bool(sd.any())
    sd = np.hypot(sd, _noise(case, baseline) if baseline else DEFAULT_ACCURACY[dimension] * np.abs(data.u).max())
    sd = np.maximum(sd, DEFAULT_ACCURACY[2] * np.abs(data.u).max() or 1.0)
    scale = _scale(model, baseline or data, sd)
    change = (data.u - (baseline.u if baseline else scale * model)) / sd

    places = field.points[field.cells, :dimension].mean(axis=1)
    weights = current_weights(currents.scaled_currents, sizes)
    patches = Partition.whole(places, weights).halved(places, weights, LEVELS)
    products = energy_products(currents.scaled_currents, patches.label)

    def rows() -> Iterator[tuple[slice, FloatArray]]:
        for start in range(0, len(sd), CHUNK):
            chunk = slice(start, start + CHUNK)
            yield chunk, sensitivity(products, data.abmn[chunk], scale * data.i[chunk] / sd[chunk])

    # Without a baseline the scale was fitted, so the part of each sensitivity that mimics it is unseen.
    along = np.zeros(len(sd)) if baseline else model / sd / np.linalg.norm(model / sd)
    scale_component = 0.0 if baseline else sum(along[chunk] @ part for chunk, part in rows())
    parts = ((part - along[chunk, None] * scale_component, change[chunk]) for chunk, part in rows())
    problem = reduced(parts, len(patches.middles))
    if not len(problem.data) or (baseline is None and len(sd) == 1):
        raise InputError(f"{data.source}: these readings show no change but one of scale; add readings, or a baseline")
    estimate = map_estimate(problem, patches.middles, float(stated or baseline is None), weight)

    finer = patches.halved(places, weights, _FINER)
    values, significant = estimate(finer.middles)[finer.label], estimate.likelihood_ratio > _SIGNIFICANT
    rise, fall = (peak(field.points, field.cells, sizes, values, sign) if significant else None for sign in (1, -1))
    return Image(
        field.points,
        field.cells,
        values,
        field.conductivity,
        _electrodes(case, field)[:, :dimension],
        rise,
        fall,
        significant,
        "baseline" if baseline else "model",
        scale,
        estimate.weight,
        estimate.length,
        estimate.residual,
    )


def _electrodes(case: Case, field: Field) -> FloatArray:
    if field.electrode is not None:
        return np.array(list(electrode_places(field.points, field.electrode).values()))
    levels = case.slab_for("an image").levels
    return np.array([[*electrode.center, levels[electrode.sheet]] for electrode in case.electrodes])
