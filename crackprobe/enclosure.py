"""`probe` and `indicator`: the enclosure method on a slab, or on the outline of a user's mesh."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from crackprobe import kelvin
from crackprobe.arrays import ComplexArray
from crackprobe.case import Case
from crackprobe.case.parts import MeshFile
from crackprobe.case.tensors import as_matrix
from crackprobe.data import Readings, Traces
from crackprobe.data.laws import Law
from crackprobe.data.outline import Side, check_covered, encloses, place_on_outline
from crackprobe.errors import InputError
from crackprobe.kelvin import ProbeMap, Profile
from crackprobe.kelvin.contour import Contour
from crackprobe.kelvin.integral import ProbingFunction
from crackprobe.kelvin.outline import OutlineProfile, probe_outline
from crackprobe.kelvin.probing import checked_traces, slab_indicator
from crackprobe.kelvin.settings import MAX_TAUS
from crackprobe.simulation import finite_elements


def probe(
    data: Traces | Readings | Sequence[Traces],
    case: Case,
    *,
    tau: ArrayLike | None = None,
    height: float | None = None,
    varying: bool = True,
    delta: float | None = None,
    conductivity: Law | None = None,
) -> Profile | ProbeMap | OutlineProfile:
    """Run the enclosure method, for a profile in 2D, a map in 3D, and a crack's tip on a plane mesh.

    The set-up of a slab's profile is kept, so further frames at the same points cost little.

    Args:
        data: Traces at any spacing, or a slab's electrode readings. A slab's sides or bottom may be missing.
            A list has a section's traces under several drives, which are probed together as readings are.
        case: Gives the slab or the outline. Welds and cracks are not looked at; dents are taken from the traces.
        tau: The values to regress over, as lengths. By default the paper's, scaled to the slab.
        height: The last coordinate of the probing points. By default the paper's, scaled to the slab: its
            greater one if the data are noisy, and in 3D. Readings take 2.6 thicknesses, and a tau of 2.6 to 7.8.
            On a mesh, the distance from the body, by default twice its size.
        varying: Whether the height rises toward the ends of a 2D slab, as in the paper. For readings it does not.
        delta: Use only the boundary above this depth below the crack (the paper's partial-boundary indicator).
        conductivity: That of a hot section, as `simulate` takes it. Traces are then probed as readings are.
    """
    listed = isinstance(data, Sequence) and len(data) > 0 and all(isinstance(one, Traces) for one in data)
    if not (listed or isinstance(data, Traces | Readings)):
        raise InputError("probe takes traces, a list of traces under several drives, or readings; see `read`")
    if case.mesh is None:
        return kelvin.probe(data, case, tau=tau, height=height, varying=varying, delta=delta, conductivity=conductivity)
    if conductivity is not None:
        raise InputError("conductivity: probing takes a function on the section of a [slab], and not on a [mesh]")
    return probe_outline(*_on_outline(data, case, case.mesh, delta), tau, height)


def indicator(
    data: Traces | Readings,
    case: Case,
    xi: ArrayLike,
    tau: ArrayLike,
    *,
    delta: float | None = None,
    bearing: float = 0.0,
    v: ProbingFunction | None = None,
) -> ComplexArray:
    """Return I, the integral of g v / sigma - u dv/dnu, with a row for each point and a column for each rising tau.

    Where I would overflow, take `Profile.log_indicator`. For readings, I is that of the current which crosses the
    crack's plane, for a drive of 1 A. For several drives it is the root of their summed squares.

    Args:
        data: Traces on a slab or on a plane mesh's outline, or a slab's readings.
        case: Gives the body.
        xi: One or more points outside the body. The Kelvin function's discs point from each toward the body.
        tau: One value or several.
        delta: As in `probe`.
        bearing: In 3D, the angle from x of the direction along which v oscillates.
        v: A harmonic function in place of the Kelvin one, for traces. `v(points, xi, tau)` gets a row for each point,
            one xi and one tau, which may then be any numbers. It returns v, and its gradient with a row for each point.
    """
    try:
        points, taus = np.atleast_2d(np.asarray(xi, dtype=float)), np.unique(np.asarray(tau, dtype=float))
    except (TypeError, ValueError):
        raise InputError("xi and tau must be numbers") from None
    if points.shape[1:] != (dimension := case.slab.dimension if case.slab else 2,) or not np.isfinite(points).all():
        raise InputError(f"xi: give one or more points of {dimension} finite coordinates")
    if not (0 < len(taus) <= MAX_TAUS and np.isfinite(taus).all() and (v or taus[0] > 0)):
        raise InputError(f"tau: give 1 to {MAX_TAUS} positive values")
    if case.mesh is None:
        return slab_indicator(data, case, points, taus, delta, bearing, v)
    traces, sides, resistivity = _on_outline(data, case, case.mesh, delta)
    check_covered(placed := place_on_outline(traces, sides), traces.source)
    quadrature = Contour(traces, placed, resistivity).quadrature
    if v is not None:
        return quadrature.of_function(v, points, taus)
    if (inside := encloses(np.vstack([side.edges for side in sides]), points @ [1, 1j])).any():
        raise InputError(f"xi = {points[inside.argmax()].tolist()} is not outside the body")
    nearest = quadrature.nodes[KDTree(quadrature.nodes).query(points)[1]]
    return quadrature.of_discs(points, points - nearest, taus, bearing)


def _on_outline(
    data: Traces | Readings | Sequence[Traces], case: Case, mesh: MeshFile, delta: float | None
) -> tuple[Traces, Sequence[Side], float]:
    """Return the traces, the outline, and what turns g into volts per unit of length."""
    if isinstance(data, Readings):
        raise InputError(f"{data.source}: probing a [mesh] needs traces on its outline; for readings, use locate")
    if not isinstance(data, Traces):
        raise InputError("several drives are combined on the section of a [slab]; on a [mesh], probe each by itself")
    if delta is not None:
        raise InputError("delta: it goes with a [slab]; on a [mesh], probing uses the whole outline")
    resistivity = case.metres / _one_conductivity(mesh)
    return checked_traces(data), finite_elements().plane_outline(case, mesh), resistivity


def _one_conductivity(mesh: MeshFile) -> float:
    matrices = [as_matrix(given) for given in mesh.conductivity.values()]
    value = float(matrices[0][0, 0])
    if any((matrix != value * np.eye(len(matrix))).any() for matrix in matrices):
        raise InputError(
            "mesh.conductivity: probing needs one isotropic conductivity throughout the body; for others, use locate"
        )
    return value
