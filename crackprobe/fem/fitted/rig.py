"""One state of the user's rig, measured or baseline, for any values of the unknowns. All calls are collective."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.case.unknown import CONDUCTIVITY, CONTACT, electrodes_of, is_number
from crackprobe.data import Readings, Traces
from crackprobe.errors import InputError
from crackprobe.fem.fitted.derivatives import Change, linearized, shifts
from crackprobe.fem.fitted.moving import Movable, distortion
from crackprobe.fem.meshes.mesh import Mesh
from crackprobe.fem.meshfiles.meshfile import read_mesh
from crackprobe.fem.problems.electrodes import Pads
from crackprobe.fem.solvers.linear import Solver
from crackprobe.fem.solvers.memory import check_size
from crackprobe.fem.spaces.space import Space
from crackprobe.runtime.parallel import Comm, on_root, role

log = logging.getLogger(__name__)

# The mesh is made anew once a cell would be stretched or squeezed by this factor.
DISTORTED = 2.5
# The nodes' velocity comes from a change of a number by this share of its range.
_NUDGE = 1e-5
# If the mesh cannot follow that, these multiples are tried: at the whim of the last digits, OpenCASCADE numbers the
# holes of a Boolean in another order.
_RETRIES = (-0.85) ** np.arange(24)
# What an iterative solver, where one is needed, must reach.
_ACCURACY = 1e-7


class Rig:
    """The case with some of its script's numbers `given`, whatever the unknowns say. `meshings` counts gmsh's runs."""

    def __init__(self, case: Case, rows: Readings | Traces, given: Mapping[str, float] | None, comm: Comm) -> None:
        assert case.mesh is not None
        self._case, self._source, self._rows, self._comm = case, case.mesh, rows, comm
        self.given, self._partial, self.meshings = dict(given or {}), given is not None, 0
        # The script's mesh lives on the first rank alone.
        self._movable: Movable | None = None
        self._placed: tuple[dict[str, float], Mesh, IntArray] | None = None
        self._spaces: dict[int, Space] = {}

    def place(self, values: Mapping[str, float], most: float = DISTORTED) -> Mesh:
        """Return the mesh for some values: the present one moved, if that distorts it by no more than `most`."""
        numbers = {
            **self._source.set,
            **{name: value for name, value in values.items() if is_number(name)},
            **self.given,
        }
        if self._placed is None or self._placed[0] != numbers or most < DISTORTED:
            mesh, regions, anew = on_root(lambda: self._meshed(numbers, most), self._comm)
            self._placed = numbers, mesh, regions
            if anew:
                self._spaces, self.meshings = {}, self.meshings + 1
        stated, (_, mesh, regions) = self._source.mean_conductivity, self._placed
        conductivities = np.array([values.get(CONDUCTIVITY + name, sigma) for name, sigma in stated.items()])
        return replace(mesh, conductivity=conductivities[regions])

    def linearize(self, values: Mapping[str, float], degree: int, wanted: bool = True) -> FloatArray:
        """Return the data and, if `wanted`, their derivative by each number, log conductivity and log contact."""
        space, case = self.discretized(values, degree)
        role.shared_solves += 1
        assert self._placed is not None
        (numbers, mesh, regions), region_names, changes = self._placed, list(self._source.conductivity), {}
        for name in values:
            if name.startswith(CONTACT):
                changes[name] = Change(electrodes=electrodes_of(name, case.electrodes))
            elif name.startswith(CONDUCTIVITY):
                changes[name] = Change(cells=regions == region_names.index(name.removeprefix(CONDUCTIVITY)))
        moving = [name for name in values if wanted and is_number(name) and name not in self.given]
        velocities = on_root(lambda: {name: self._velocity(name, numbers, mesh) for name in moving}, self._comm)
        changes |= {name: Change(nodes=velocity) for name, velocity in velocities.items() if velocity.any()}
        solver = Solver(space, "auto", {}, _ACCURACY)
        u, *derivatives = linearized(space, solver, case, self._rows, list(changes.values()) if wanted else [])
        by_name = dict(zip(changes, derivatives, strict=False))
        return np.array([u, *(by_name.get(name, 0 * u) for name in values)])

    def by_shifts(self, values: Mapping[str, float], degree: int) -> FloatArray:
        """Return the readings' derivative by each electrode's place, a row for each direction along the surface."""
        space, case = self.discretized(values, degree)
        changes = [Change(nodes=velocity) for velocity in shifts(space.whole, len(case.electrodes))]
        return linearized(space, Solver(space, "auto", {}, _ACCURACY), case, self._rows, changes)[1:]

    def resistances(self, values: Mapping[str, float], degree: int) -> FloatArray:
        """Return the electrodes' resistance matrix, in ohms."""
        assert isinstance(self._rows, Readings)
        space, case = self.discretized(values, degree)
        pads = Pads(space, Solver(space, "auto", {}, _ACCURACY), case, self._rows, self._source.width)
        return pads.terminals.resistance / pads.siemens

    def discretized(self, values: Mapping[str, float], degree: int) -> tuple[Space, Case]:
        """Return the elements on the mesh for some values, and the case with their contacts."""
        mesh, electrodes = self.place(values), self._case.electrodes
        if degree not in self._spaces:
            check_size(mesh.unknowns(degree), self._comm)
            self._spaces = {degree: Space(mesh, degree, self._comm)}
        self._spaces[degree].change(mesh)
        for name, value in values.items():
            for k in electrodes_of(name, electrodes) if name.startswith(CONTACT) else ():
                electrodes[k] = electrodes[k].model_copy(update={"contact": value})
        return self._spaces[degree], self._case.model_copy(update={"electrode": tuple(electrodes)})

    def _meshed(self, numbers: dict[str, float], most: float) -> tuple[Mesh, IntArray, bool]:
        if self._source.is_xdmf:
            fixed = self._placed[1] if self._placed else read_mesh(self._case, self._source)
            return fixed, np.asarray(fixed.regions), self._placed is None
        try:
            old = self._movable
            if old and (mesh := old.moved(numbers)) and (mesh is old.mesh or distortion(old.mesh, mesh) < most):
                return mesh, old.regions, False
            log.info("meshing %s", self._source.file.name)
            self._movable = new = Movable(self._case, numbers, self._partial)
        except InputError as error:
            listed = ", ".join(f"{name} = {value:.6g}" for name, value in numbers.items())
            raise type(error)(f"with {listed}: {error}" if listed else str(error)) from None
        return new.mesh, new.regions, True

    def _velocity(self, name: str, numbers: dict[str, float], mesh: Mesh) -> FloatArray:
        assert self._movable is not None
        low, high = self._case.unknown[name]
        nudge = _NUDGE * (high - low) * (1 if numbers[name] < (low + high) / 2 else -1)
        for step in (nudge * _RETRIES).tolist():
            nudged = self._movable.moved({**numbers, name: numbers[name] + step})
            if nudged is not None and distortion(mesh, nudged) < DISTORTED:
                moves = nudged.nodes - mesh.nodes
                return np.where(np.abs(moves) > 1e-14, moves, 0) / step
        raise InputError(
            f"unknown.{name}: the geometry does not follow it smoothly at {numbers[name]:g}; "
            "a count or a switch cannot be fitted, so give it in mesh.set; "
            "if parts touch there, narrow the ranges so that they stay apart"
        )
