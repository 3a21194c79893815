"""From a case and its readings to an image."""

from typing import TYPE_CHECKING

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.data.baseline import matched
from crackprobe.data.checks import check_readings
from crackprobe.data.field import Field, electrode_places
from crackprobe.errors import InputError
from crackprobe.files import read
from crackprobe.imaging.difference import difference
from crackprobe.imaging.edges import with_edges
from crackprobe.imaging.result import Image, peak
from crackprobe.imaging.smooth import WEIGHTS, smooth
from crackprobe.runtime.parallel import Comm, alone, on_root, one_thread, world
from crackprobe.simulation import finite_elements

if TYPE_CHECKING:
    from crackprobe.fem.currents import Currents


def image(
    data: Readings | Traces,
    case: Case,
    *,
    regularization: float | None = None,
    prior: str = "smooth",
    comm: Comm = None,
) -> Image:
    """Image the change of conductivity that readings show. Collective: every rank gets the image, or the error.

    The change is from the case's baseline, or without one from what the case predicts, up to a common factor.

    Args:
        data: The readings.
        case: The body and its electrodes. With a baseline, it is taken with the baseline's `set`.
        regularization: The weight of the prior; more gives a smoother, weaker image. By default the data choose it.
        prior: "smooth" takes one linear step. "tv" is the nonlinear fit under total variation, for objects with sharp
            edges. It runs on one rank, and takes whatever changes most of the body alike for a drift of the readings.
        comm: The mpi4py communicator to solve on; by default all ranks.
    """
    if not isinstance(data, Readings):
        raise InputError(f"{data.source}: image needs readings between electrodes; for traces, use probe or locate")
    if prior not in ("smooth", "tv"):
        raise InputError(f"prior {prior!r}: choose smooth or tv")
    if regularization is not None and not WEIGHTS[0] <= regularization <= WEIGHTS[-1]:
        raise InputError(f"regularization {regularization:g}: it must lie between {WEIGHTS[0]:g} and {WEIGHTS[-1]:g}")
    if case.slab and not case.slab.is_bounded:
        raise InputError("image needs to know where the sheets end; add length and width, or an outline, under [slab]")
    check_readings(data, case)
    case.warn_of_unused("image", "baseline", "drift", "conductivity")
    fem = finite_elements()
    comm = (world() or fem.MPI.COMM_WORLD) if comm is None else comm
    baseline = on_root(lambda: _baseline(data, case), comm)
    currents = fem.electrode_currents(case, data, comm)
    predicted = None if baseline else fem.solve(case, like=data, comm=comm).data.u
    with one_thread():
        return on_root(lambda: _imaged(data, case, currents, baseline, predicted, regularization, prior == "tv"), comm)


def _baseline(data: Readings, case: Case) -> Readings | None:
    if case.baseline is None:
        return None
    baseline = matched(read(case.baseline.file, case), data)
    assert isinstance(baseline, Readings)
    return baseline


def _imaged(
    data: Readings,
    case: Case,
    currents: "Currents",
    baseline: Readings | None,
    predicted: FloatArray | None,
    weight: float | None,
    has_edges: bool,
) -> Image:
    """The smooth image tells whether anything has changed. If so, one with edges may follow."""
    field, model = currents.field, currents.voltages if predicted is None else predicted
    changed = difference(data, case, baseline, model, field.dimension)
    fitted = smooth(currents, data, changed, baseline is None, None if has_edges else weight)
    if has_edges and fitted.significant:
        with alone():
            fitted = with_edges(finite_elements().Tomography(case, data), data, changed, weight)
    field = fitted.field
    rise, fall = (peak(field.points, field.cells, field.sizes, fitted.change, sign) for sign in (1, -1))
    return Image(
        field.points,
        field.cells,
        fitted.change,
        field.conductivity,
        _electrodes(case, field)[:, : field.dimension],
        rise if fitted.significant else None,
        fall if fitted.significant else None,
        fitted.significant,
        "baseline" if baseline else "model",
        changed.scale,
        fitted.weight,
        fitted.length,
        fitted.residual,
    )


def _electrodes(case: Case, field: Field) -> FloatArray:
    if field.electrode is not None:
        return np.array(list(electrode_places(field.points, field.electrode).values()))
    levels = case.slab_for("an image").levels
    return np.array([[*electrode.center, levels[electrode.sheet]] for electrode in case.electrodes])
