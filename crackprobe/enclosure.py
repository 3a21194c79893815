"""`probe`: the enclosure method on a slab, or on the outline of a user's mesh."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from crackprobe import kelvin
from crackprobe.case import Case
from crackprobe.case.parts import MeshFile
from crackprobe.case.tensors import as_matrix
from crackprobe.data import Readings, Traces
from crackprobe.data.laws import Law
from crackprobe.errors import InputError
from crackprobe.kelvin import ProbeMap, Profile
from crackprobe.kelvin.outline import OutlineProfile, probe_outline
from crackprobe.kelvin.probing import checked_traces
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
    if not isinstance(data, Traces | Readings):
        if not (isinstance(data, Sequence) and data and all(isinstance(one, Traces) for one in data)):
            raise InputError("probe takes traces, a list of traces under several drives, or readings; see `read`")
        if case.mesh is not None:
            raise InputError(
                "several drives are combined on the section of a [slab]; on a [mesh], probe each by itself"
            )
    if case.mesh is None:
        return kelvin.probe(data, case, tau=tau, height=height, varying=varying, delta=delta, conductivity=conductivity)
    if conductivity is not None:
        raise InputError("conductivity: probing takes a function on the section of a [slab], and not on a [mesh]")
    if not isinstance(data, Traces):
        raise InputError("probing a [mesh] needs traces on its outline; for readings, use locate")
    if delta is not None:
        raise InputError("delta: it goes with a [slab]; on a [mesh], probing uses the whole outline")
    resistivity = case.metres / _one_conductivity(case.mesh)
    return probe_outline(
        checked_traces(data), finite_elements().plane_outline(case, case.mesh), resistivity, tau, height
    )


def _one_conductivity(mesh: MeshFile) -> float:
    matrices = [as_matrix(given) for given in mesh.conductivity.values()]
    value = float(matrices[0][0, 0])
    if any((matrix != value * np.eye(len(matrix))).any() for matrix in matrices):
        raise InputError(
            "mesh.conductivity: probing needs one isotropic conductivity throughout the body; for others, use locate"
        )
    return value
