"""The `Model` of a case with [unknown]. All calls are collective."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.case.script import Script
from crackprobe.case.unknown import CONDUCTIVITY, CONTACT, electrodes_of, is_number
from crackprobe.data import Readings, Traces
from crackprobe.data.field import Body
from crackprobe.errors import unless_refused
from crackprobe.fem.fitted.rig import Rig
from crackprobe.fem.meshes.mesh import Mesh
from crackprobe.fem.meshfiles.meshfile import affordable_degree
from crackprobe.fem.problems.coarseness import coarse_mesh
from crackprobe.fem.problems.electrodes import electrode_middles
from crackprobe.inverse.contract import Values
from crackprobe.inverse.prior import Prior, Uniform
from crackprobe.inverse.unknowns import unknowns
from crackprobe.model.four_point import ElectrodeModel
from crackprobe.runtime.parallel import Comm, on_root
from crackprobe.runtime.progress import progress

log = logging.getLogger(__name__)

# The search runs with elements of this degree, and ends with those, by dimension.
ROUGH, _FINAL = 2, {2: 4, 3: 3}
# What the final elements may still miss after extrapolation, over what they change against the rough ones.
_LEFT = 0.5
# Before the final steps the mesh is made anew if a cell is stretched or squeezed by this factor.
_WORN = 1.4
# What the elements miss is estimated again once an unknown has moved by this share of its step.
_MOVED_ON = 0.25
# A number that changes the baseline by this share of what it does to the data is taken to change only its mesh.
_UNSEEN = 0.01
# A step into values that cannot be meshed is halved so many times.
_RETREATS = 4
# The least noise, over the size of the data.
_LEAST_NOISE = 1e-7
# The solves that a fit usually takes, for the progress bar.
_USUAL_SOLVES = 15


class MeshModel(ElectrodeModel):
    """The unknowns have the case's names and units. With a baseline it gives the change from that.

    `refusal` is the last reason why a step could not be meshed.
    `baseline` is the last prediction for the known state, times the factor that fits it to the `measured` one.
    `rig_modes` are the nuisance modes that all frames share: what the elements miss, and the electrodes' shifts.
    While `following`, values lie close to some that were solved for, so the mesh is moved only for a solve.
    """

    collective = True

    def __init__(self, case: Case, rows: Readings | Traces, comm: Comm, measured: FloatArray | None = None) -> None:
        on_root(lambda: _check_names(case), comm)
        self.case, self.degree, self.refusal = case, ROUGH, ""
        self._report: Callable[[], None] = lambda: None
        self.priors = {name: _prior(name, *ends) for name, ends in case.unknown.items()}
        self.rigs = [
            Rig(case, rows, None, comm),
            *([Rig(case, rows, case.baseline.set, comm)] if case.baseline else []),
        ]
        self._constant = np.ones((1, len(rows.u))) if isinstance(rows, Traces) else None
        self._baseline_checked, self.baseline = False, 0 * rows.u
        self._last: tuple[tuple[dict[str, float], int], FloatArray] | None = None
        self.following, self._measured, self.rig_modes = False, measured, np.empty((0, len(rows.u)))
        # The rigs keep the currents of `rows`. Other currents only scale each row.
        self._rows, self._gains = rows, np.ones(len(rows.u))
        # What the final elements are expected to miss, at the rigs' currents.
        self._missed = np.zeros(len(rows.u))
        self._refined: tuple[Values, list[int]] = self.nominal, []
        self._body: tuple[dict[str, float], tuple[Body, FloatArray]] | None = None

    def named(self, values: Values) -> dict[str, float]:
        return {name: float(values[name]) for name in self.case.unknown}

    def with_own_error(self, noise: FloatArray, scale: float) -> FloatArray:
        return np.maximum(noise, _LEAST_NOISE * scale)

    def stated_values(self) -> Values:
        """Return the values that the case states, within the ranges. Where it states none, the range's middle."""
        case, named = self.case, self.named(self.nominal)
        assert case.mesh is not None
        stated = {
            **case.mesh.set,
            **{CONDUCTIVITY + name: sigma for name, sigma in case.mesh.mean_conductivity.items()},
        }
        for name in named:
            if name.startswith(CONTACT):
                stated[name] = case.electrodes[electrodes_of(name, case.electrodes)[0]].contact
            named[name] = float(np.clip(stated.get(name, named[name]), *case.unknown[name]))
        return self.shaped(named)

    def take_rows(self, rows: Readings | Traces) -> FloatArray | None:
        """Predict these rows from now on, and return the factor on each. None if they differ in more than currents."""
        first = self._rows
        if isinstance(rows, Traces) and isinstance(first, Traces):
            same = np.array_equal(rows.points, first.points) and np.array_equal(rows.g, first.g)
            return self._gains if same else None
        if not (isinstance(rows, Readings) and isinstance(first, Readings) and np.array_equal(rows.abmn, first.abmn)):
            return None
        factors: FloatArray = rows.i / first.i / self._gains
        self._gains, self.baseline = rows.i / first.i, factors * self.baseline
        if self.nuisance_modes is not None:
            self.nuisance_modes = factors * self.nuisance_modes
        return factors

    @contextmanager
    def showing_progress(self) -> Iterator[None]:
        with progress("locate", _USUAL_SOLVES) as advance:
            solves, silent = count(1), self._report
            self._report = lambda: advance(min(done := next(solves), _USUAL_SOLVES - 1), f"solve {done}")
            yield
            self._report = silent

    def linearize(self, values: Values) -> tuple[FloatArray, Values]:
        named = self.named(values)
        if self._last is None or self._last[0] != (named, self.degree):
            self._last = (named, self.degree), self._solved(named)
        table = self._gains * self._last[1]
        by_logs = zip(named.items(), table[1:, :, None], strict=True)
        jacobian = {name: column / (1.0 if is_number(name) else value) for (name, value), column in by_logs}
        return table[0] + self._gains * self._missed, jacobian

    def _solved(self, named: dict[str, float]) -> FloatArray:
        """Return the data and their derivatives, at the rigs' currents."""
        log.info("solving at %s", ", ".join(f"{name} = {value:.6g}" for name, value in named.items()))
        table, *baseline = (rig.linearize(named, self.degree) for rig in self.rigs)
        if baseline and not self._baseline_checked:
            self._baseline_checked = True
            for name, of_data, of_baseline in zip(named, table[1:], baseline[0][1:], strict=True):
                if is_number(name) and np.linalg.norm(of_baseline) < _UNSEEN * np.linalg.norm(of_data):
                    self.rigs[1].given.setdefault(name, named[name])
                    of_baseline *= 0
        self._report()
        if baseline:
            table, known = self._scaled(table, baseline[0])
            self.baseline, table = self._gains * known[0], table - known
        return table

    def _scaled(self, table: FloatArray, known: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Scale both states and their derivatives by the factor that the baseline shows, which so cancels as in V/V0.

        If the conductivity is unknown, the data have their own, and the factor is the baseline's alone.
        """
        centred = known - known.mean(axis=1, keepdims=True) * (self._constant is not None)
        if self._measured is None or not (products := centred @ self._measured)[0] > 0:
            return table, known
        squares = centred @ centred[0]
        factor = products[0] / squares[0]
        slopes = np.append(0.0, (products - 2 * factor * squares)[1:] / squares[0])
        by_conductivity = squares[1:][[name.startswith(CONDUCTIVITY) for name in self.case.unknown]].sum()
        own = table if by_conductivity < -squares[0] / 2 else factor * table + np.outer(slopes, table[0])
        return own, factor * known + np.outer(slopes, known[0])

    def predict(self, values: Values, rough: bool = False) -> FloatArray:
        named, degree = self.named(values), ROUGH if rough else self.degree
        # The factor of a baseline needs its derivatives by the conductivities.
        table, *baseline = (rig.linearize(named, degree, rig is not self.rigs[0]) for rig in self.rigs)
        u = np.subtract(*self._scaled(table, baseline[0]))[0] if baseline else table[0]
        return self._gains * (u + (0 if rough else self._missed))

    def resistances(self, values: Values) -> FloatArray:
        measured, *baseline = (rig.resistances(self.named(values), self.degree) for rig in self.rigs)
        return measured - sum(baseline)

    def offsets(self, values: Values) -> FloatArray | None:
        return self._constant

    def place(self, values: Values) -> None:
        """Move or make the meshes, or raise the reason why that cannot be done."""
        for rig in self.rigs:
            rig.place(self.named(values))

    def constrain(self, old: Values, new: Values) -> Values:
        if self.following:
            return new
        for _ in range(_RETREATS):
            with unless_refused() as errors:
                self.place(new)
                return new
            log.info("stepping back: %s", errors[0])
            self.refusal, new = str(errors[0]), {name: (old[name] + value) / 2 for name, value in new.items()}
        return old

    def refine(self, values: Values) -> None:
        """Take the final elements, on a fresh mesh if need be, and allow for what they still miss at some values.

        At a crack's tip or an electrode's edge the error falls as 1 / degree^2, and Richardson's extrapolation by
        that law takes out most of it. Otherwise two meshes of the same body would give noticeably different fits.
        """
        mesh, *_ = [rig.place(self.named(values), _WORN) for rig in self.rigs]
        self._last, self._body, self._missed = None, None, 0 * self._missed
        rough, shifts = self.predict(values, rough=True), np.empty((0, len(self._gains)))
        if self.case.stated("electrode") and self._constant is None:
            measured, *baseline = (rig.by_shifts(self.named(values), ROUGH) for rig in self.rigs)
            shifts = self.case.stated("electrode") * self._gains * (measured - sum(baseline))
        self.degree = affordable_degree(mesh, _FINAL[mesh.dimension])
        change = (fine := self.linearize(values)[0]) - rough
        if self.degree > ROUGH:
            self._missed = change / self._gains / ((self.degree / ROUGH) ** 2 - 1)
        # A baseline cancels the conductivity, but has a drift of its own.
        drift = self.case.stated("drift")
        sd = np.hypot(drift, drift if self.case.baseline else self.case.stated("conductivity"))
        self.rig_modes = np.vstack([_LEFT * change, shifts])
        self.nuisance_modes = np.vstack([self.rig_modes, *([sd * (fine + self.baseline)] if sd else [])])
        self._refined = values, [rig.meshings for rig in self.rigs]

    @property
    def refined_at(self) -> Values:
        return self._refined[0]

    def coarseness(self, values: Values, allowed: FloatArray) -> list[str]:
        """Say where the mesh is too coarse, if the final elements may miss more than is allowed in some row."""
        if self.nuisance_modes is None or (np.abs(missed := self.nuisance_modes[0]) <= allowed).all():
            return []
        return [coarse_mesh(*self.rigs[0].discretized(self.named(values), self.degree), self._rows, missed, allowed)]

    def needs_refining(self, values: Values) -> bool:
        """Replace a mesh that is worn at some values, and tell whether the last `refine` no longer holds for them."""
        for rig in self.rigs:
            rig.place(self.named(values), _WORN)
        before, meshings = self._refined
        free = unknowns(self.priors, values)
        moves = np.abs(free.vector(values) - free.vector(before)) / free.step
        return bool(moves.max(initial=0) > _MOVED_ON) or meshings != [rig.meshings for rig in self.rigs]

    def body(self, values: Values) -> tuple[Body, FloatArray]:
        """Return the cells, and the middle of each electrode. While `following`, they are those of the last solve."""
        named = self._last[0][0] if self.following and self._last else self.named(values)
        if self._body is None or self._body[0] != named:
            self._body = named, _body_of(self.rigs[0].place(named))
        return self._body[1]


def _body_of(mesh: Mesh) -> tuple[Body, FloatArray]:
    corners = mesh.nodes[:, : mesh.dimension + 1] * mesh.scale
    return Body(corners, mesh.conductivity, mesh.outline() * mesh.scale), electrode_middles(mesh)


def _prior(name: str, low: float, high: float) -> Prior:
    """It is flat over the range. That of a conductivity or a contact is flat in the logarithm."""
    return Uniform(low, high) if is_number(name) else Uniform(low, high, log=True, step=min(np.log(high / low), 1.0))


def _check_names(case: Case) -> None:
    assert case.mesh is not None
    given = {
        "unknown": [name for name in case.unknown if is_number(name)],
        "baseline.set": case.baseline.set if case.baseline else (),
    }
    for key, names in given.items():
        if names and case.mesh.file.is_file():
            Script.load(case.mesh.file).check_numbers(names, key)
