"""`locate`, and its stateful form that starts each frame from the last."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import stdtrit

from crackprobe.arrays import FloatArray
from crackprobe.case import Case, Weld
from crackprobe.data import Readings, Traces
from crackprobe.errors import InputError
from crackprobe.fit.descent import Solution, descend, leap
from crackprobe.fit.intervals import Audit, audit, covariances, describe, linear_sd
from crackprobe.fit.problem import Prior, Problem
from crackprobe.fit.search import doubtful, first_fit, search
from crackprobe.model.contract import MODEL_ERROR
from crackprobe.model.ideal.joint import SHEET_PARAMETERS
from crackprobe.model.ideal.traces import TracesModel
from crackprobe.parallel import one_thread
from crackprobe.sizing.estimate import CONFIDENCE, Estimate, Fit, Sheets, judge
from crackprobe.sizing.goodness import (
    SIGNIFICANT,
    SheetFinding,
    findings,
    freedom,
    slit_findings,
    tolerance_findings,
    units_hint,
)
from crackprobe.sizing.hidden import Doubts, borrowed, doubts
from crackprobe.sizing.leads import faulty_lead
from crackprobe.sizing.measurement import Finding, Measurement, ReadingsMeasurement, measure, model_errors

# A tracked frame is searched afresh where noise alone would give its residuals less often than this.
_SUSPICIOUS = 1e-3
# A change of the noise by less than this share is not worth a new descent.
_SAME_NOISE = 2e-3
# An audit holds while no weld has moved by this many thicknesses, and no error bar has grown by this factor.
_AUDIT_REACH, _AUDIT_GROWTH = 0.3, 1.5
# Sheets this many times as thick as stated are likely the next gauge, whose limit k sqrt(t) is another.
_THICKER = 1.1


@dataclass(frozen=True, eq=False)
class _State:
    """A frame's fit, with its tests and the last audit."""

    measurement: Measurement
    problem: Problem
    solution: Solution
    noise: float
    findings: list[Finding]
    audit: Audit | None = None
    doubts: Doubts = field(default_factory=Doubts)

    @property
    def chance(self) -> float:
        return min(finding.chance for finding in self.findings)


class Locator:
    """Fits one frame after another of the same specimen. A frame that does not fit leaves no trace."""

    def __init__(self, case: Case) -> None:
        case.slab_for("locate")
        self._case = case.updated({"weld": None}) if case.welds else case
        self._last: _State | None = None

    def __call__(self, data: Traces | Readings, thorough: bool = False) -> Estimate:
        """Return the welds. If `thorough`, search for further ones even where the last frame's fit still holds."""
        last = self._last
        with one_thread():
            measurement = measure(data, self._case, last.measurement if last else None)
            state = self._follow(measurement, last, thorough) if last else None
            if state is None or state.chance < SIGNIFICANT:
                cold = self._start(measurement)
                state = cold if state is None or cold.solution.cost < state.solution.cost else state
            problems = self._problems(state)
            if not problems:
                self._last = state = self._audited(state)
                problems = self._problems(state)
            return self._estimate(state, problems)

    def borrowed(self, number: int, neighbour: Weld, spot: FloatArray) -> float:
        """Return how much of the last fit's weld `number`, from 0, may be due to a neighbour that it has run into."""
        assert self._last is not None
        problem, solution = self._last.problem, self._last.solution
        with one_thread():
            return borrowed(problem, solution, solution.joint.necks[number], neighbour, spot)

    def _problem(self, measurement: Measurement, noise: float, prior: Prior | None = None) -> Problem:
        prior = prior or Prior(self._case, measurement.model.spreads)
        return Problem(measurement.model, prior, measurement.u, max(noise, model_errors(measurement)[1]))

    def _start(self, measurement: Measurement) -> _State:
        problem = self._problem(measurement, measurement.noise(None, len(measurement.u)))
        return self._searched(measurement, problem, first_fit(problem))

    def _searched(self, measurement: Measurement, problem: Problem, solution: Solution) -> _State:
        """Search, and search again while the residuals change the estimate of the noise."""
        for _ in range(5):
            state = self._tested(measurement, problem, search(problem, solution))
            if abs(np.log(state.problem.sd / problem.sd)) < 0.15:
                break
            problem, solution = state.problem, state.solution
        state.findings[:0] = tolerance_findings(self._case, state.problem, state.solution)
        if state.chance >= SIGNIFICANT:
            state.findings.extend(slit_findings(self._case, state.problem, state.solution))
        return state

    def _tested(self, measurement: Measurement, problem: Problem, solution: Solution) -> _State:
        noise = measurement.noise(solution.residual, freedom(solution))
        tuned = self._problem(measurement, noise, problem.prior)
        if abs(tuned.sd / problem.sd - 1) > _SAME_NOISE:
            problem, solution = tuned, descend(tuned, solution.anchor)
        return _State(measurement, problem, solution, noise, findings(measurement, problem, solution, noise))

    def _follow(self, measurement: Measurement, last: _State, thorough: bool) -> _State | None:
        model, joint = measurement.model, last.solution.joint
        if (model.crossing and not joint.necks) or len(model.spreads) != len(joint.extras):
            return None
        same, case = model is last.problem.model, self._case
        noise = case.noise.sd(measurement.scale) if isinstance(measurement, ReadingsMeasurement) else 0.0
        problem = self._problem(
            measurement,
            noise or last.noise * measurement.scale / last.measurement.scale,
            last.problem.prior if same else None,
        )
        start = leap(problem, last.solution.anchor) if same else joint
        state = self._tested(measurement, problem, descend(problem, start, steps=15))
        if thorough or state.chance < _SUSPICIOUS or doubtful(state.problem, state.solution):
            return self._searched(measurement, state.problem, state.solution)
        return replace(state, audit=last.audit, doubts=last.doubts) if _still_holds(last.audit, state) else state

    def _audited(self, state: _State) -> _State:
        if state.audit is not None:
            return state
        checked = audit(state.problem, state.solution)
        if checked.solution is not state.solution:
            found = findings(state.measurement, state.problem, checked.solution, state.noise)
            state = replace(state, solution=checked.solution, findings=found)
        return replace(state, audit=checked, doubts=doubts(state.problem, state.solution))

    def _problems(self, state: _State) -> list[str]:
        failed = [finding for finding in state.findings if finding.chance < SIGNIFICANT]
        problems = [finding.message for finding in failed]
        if not problems:
            return []
        if hint := units_hint(state.problem):
            return hint + problems
        if all(isinstance(own, SheetFinding) for own in failed):
            return problems
        if isinstance(state.measurement, ReadingsMeasurement):
            fault = faulty_lead(self._case, state.measurement, state.problem, first_fit(state.problem))
            problems = [fault, *problems] if fault else problems
        elif isinstance(model := state.problem.model, TracesModel) and not (self._case.drive or np.ptp(model.sheet)):
            problems.append("if current passes the face that has no samples, state it in the case's [drive]")
        if not self._case.noise.stated:
            problems.append("if the data are just that noisy, state their level in the case's [noise]")
        return problems

    def _estimate(self, state: _State, problems: list[str]) -> Estimate:
        measurement, problem, solution = state.measurement, state.problem, state.solution
        free, estimated = max(freedom(solution), 1.0), not self._case.noise.stated
        widening = state.audit.widening if state.audit else np.ones_like(linear_sd(solution, problem.each))
        student = float(stdtrit(free, 0.975) / CONFIDENCE) if estimated else 1.0
        parts = zip(solution.joint.necks, covariances(solution, problem.each) * student**2, widening, strict=True)
        welds = tuple(describe(*part, problem.thickness) for part in parts)
        if any(hollow := state.doubts.hollow):
            welds = tuple(replace(weld, hollow=own) for weld, own in zip(welds, hollow, strict=True))
        noise = max(state.noise, MODEL_ERROR[problem.model.slab.dimension] * measurement.scale)
        chi2 = float(solution.residual @ solution.residual) / noise**2 / free
        fit = Fit(not problems, chi2, noise, estimated, tuple(problems), state.doubts.notes)

        scales, joint = problem.prior.scales, solution.joint
        first = solution.anchor.free
        sd = np.sqrt(((solution.covariance[first:, first:] @ scales) * scales).sum(axis=0)) * student
        sigma = 1 / joint.resistivity
        sheets = Sheets(
            _pair(joint.thickness), _pair(sd), joint.opening, float(sd[2]), _pair(sigma), _pair(sigma * sd[3:5])
        )
        contacts = {}
        if isinstance(measurement, ReadingsMeasurement):
            values = measurement.electrode_model.contacts(joint)
            contacts = {
                k + 1: (value, value * own)
                for (k, value), own in zip(values.items(), sd[SHEET_PARAMETERS:].tolist(), strict=True)
            }
        data = measurement.data.take(problem.model.rows)
        return Estimate(welds, fit, sheets, contacts, data, solution.residual, blind=state.doubts.blind)


def locate(data: Traces | Readings, case: Case, *, least: float | None = None, factor: float | None = None) -> Estimate:
    """Find the welds, with no hint of their number or place, by fitting them together with the sheets.

    Args:
        data: Traces or readings.
        case: The nominal slab, its tolerances, its electrodes and the noise level. Its welds are not looked at.
        least: A size that each weld must reach to pass.
        factor: Or k, for a least size of k sqrt(t), with t the case's thinner sheet and both in mm.
    """
    least = least_size(case, least, factor)
    estimate = Locator(case)(data)
    if least is None:
        return estimate
    welds = tuple(replace(weld, verdict=judge(weld, least, estimate.fit.ok)) for weld in estimate.welds)
    stated, fitted = min(case.slab_for("a verdict").thickness), min(estimate.slab.thickness)
    if factor is not None and fitted > _THICKER * stated:
        note = (
            f"the limit goes by the case's thickness of {stated:.3g}; "
            f"the fitted {fitted:.3g} would raise it to {least * np.sqrt(fitted / stated):.3g}"
        )
        estimate = replace(estimate, fit=replace(estimate.fit, notes=(*estimate.fit.notes, note)))
    return replace(estimate, welds=welds, least=least)


def least_size(case: Case, least: float | None, factor: float | None) -> float | None:
    """Return the size that a weld must reach, in the case's units."""
    for name, value in (("the least size", least), ("the factor", factor)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{name} must be a positive number, not {value}")
    if factor is None:
        return least
    if least is not None:
        raise InputError("give a least size or a factor, not both")
    if case.units is None:
        raise InputError("the rule k sqrt(t) holds in millimetres; give the case its units, or state the size itself")
    millimetres = 1000 * case.metres
    return float(factor * np.sqrt(min(case.slab_for("a verdict").thickness) * millimetres) / millimetres)


def _still_holds(checked: Audit | None, state: _State) -> bool:
    """Tell whether an audit that found all Gaussian speaks for a later frame too."""
    if checked is None or checked.solution.anchor.free != state.solution.anchor.free or (checked.widening > 1).any():
        return False
    problem, free = state.problem, state.solution.anchor.free
    shift = np.abs(state.solution.joint.vector[:free] - checked.solution.joint.vector[:free])
    growth = linear_sd(state.solution, problem.each) / linear_sd(checked.solution, problem.each)
    return bool((shift < _AUDIT_REACH * problem.thickness).all() and (growth < _AUDIT_GROWTH).all())


def _pair(values: FloatArray) -> tuple[float, float]:
    return float(values[0]), float(values[1])
