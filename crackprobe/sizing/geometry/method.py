"""`locate` and `design` for a case with [unknown]. They are collective: every rank solves, and gets the result."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, count, islice
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from crackprobe.case import Case
from crackprobe.case.unknown import CONDUCTIVITY, CONTACT, electrodes_of, is_number
from crackprobe.data import Readings, Traces
from crackprobe.errors import InputError, is_machine_fault
from crackprobe.fit import checks
from crackprobe.fit.descent import descend
from crackprobe.fit.outliers import spikes
from crackprobe.fit.problem import Iterate, Linearization, Posterior, Problem
from crackprobe.fit.unknowns import unknowns
from crackprobe.model.contract import Values
from crackprobe.runtime.parallel import Comm, on_root, one_thread, world
from crackprobe.runtime.progress import progress
from crackprobe.simulation import finite_elements
from crackprobe.sizing.estimate import CONFIDENCE, left_out_of
from crackprobe.sizing.faults import DROP_HINT
from crackprobe.sizing.geometry.discrepancy import Judgement, judge
from crackprobe.sizing.geometry.leads import suspect_leads
from crackprobe.sizing.geometry.records import GeometryEstimate, GeometryFit, Unknown
from crackprobe.sizing.geometry.signal import Signal, signal

if TYPE_CHECKING:
    from crackprobe.fem.fitted.model import MeshModel

log = logging.getLogger(__name__)

# The search takes the noise to be at least this share of the signal's root mean square, as its elements are rough.
_BLURRED = 0.01
# The most steps of the search and of the end, and the solves that a fit usually takes.
_SEARCH_STEPS, _FINAL_STEPS, _USUAL_SOLVES = 30, 6, 15
# If a search leaves this share of the signal beyond the noise, so many others start elsewhere in the ranges.
_ASTRAY, _RESTARTS = 0.2, 3
# Besides the middle of the ranges, so many places are tried as starts. The script may fail at most of them.
_PLACES = 12
# An unknown changes nothing if its whole range moves the data by this share of their size.
_NOTHING = 1e-8
# The data barely constrain an unknown whose standard deviation is this share of its range.
_WEAK = 0.2
# Noise is never taken as less than this share of the signal, nor are more than this share of the rows left out.
_LEAST_NOISE, _MOST_SPIKES = 1e-7, 0.05


def locate_unknown(
    data: Readings | Traces, case: Case, drop_outliers: bool = False, comm: Comm = None
) -> GeometryEstimate:
    """Fit the case's unknowns, from the middle of their ranges."""
    given = on_root(lambda: signal(data, case), world() if comm is None else comm)
    with one_thread(), progress("locate", _USUAL_SOLVES) as advance:
        solves = count(1)
        model = _model(
            case, given.data, comm, lambda: advance(min(done := next(solves), _USUAL_SOLVES - 1), f"solve {done}")
        )
        posterior, verdict = _finished(model, given, _searched(model, given))
    if not verdict.problems:
        return _estimate(model, given, posterior, verdict)
    scaled = posterior.iterate.jacobian * posterior.unknowns.step[:, None]
    rows = spikes(posterior.residual, scaled, max(int(_MOST_SPIKES * len(data.u)), 1))
    if len(rows) and drop_outliers:
        rest = locate_unknown(data.take(np.setdiff1d(range(len(data.u)), rows)), case, comm=comm)
        if rest.fit.ok:
            left_out = left_out_of(data, rows.tolist())
            notes = (*rest.fit.notes, f"left out {len(rows)} of {len(data.u)} rows, which stand out of the others")
            return replace(rest, fit=replace(rest.fit, notes=notes), left_out=left_out)
    if isinstance(data, Readings) and (leads := suspect_leads(data.abmn, posterior.residual, scaled, rows)):
        return _estimate(model, given, posterior, replace(verdict, problems=(*verdict.problems, leads)))
    hints = [DROP_HINT.replace("size the weld", "fit the unknowns")] * (
        "is off by" in verdict.problems[0] and not drop_outliers
    )
    hints += [
        *_limits(model, posterior),
        *[f"some values could not be meshed, as {model.refusal}"] * bool(model.refusal),
    ]
    hints += ["on a real rig, a [baseline] cancels most of what the model lacks"] * (case.baseline is None)
    return _estimate(model, given, posterior, replace(verdict, problems=(*verdict.problems, *hints)))


def bounds(case: Case, rows: Readings | Traces, comm: Comm = None) -> dict[str, Unknown]:
    """Return each unknown at the case's own value, or else in the middle of its range, with the least sd to be had."""
    assert case.mesh is not None
    with one_thread():
        model = _model(case, rows, comm, lambda: None)
        stated = {**case.mesh.set, **{CONDUCTIVITY + name: own for name, own in case.mesh.conductivity.items()}}
        stated |= {
            name: case.electrodes[electrodes_of(name, case.electrodes)[0]].contact
            for name in case.unknown
            if name.startswith(CONTACT)
        }
        named = {
            name: float(np.clip(stated.get(name, own), *case.unknown[name]))
            for name, own in model.named(model.nominal).items()
        }
        values, ones = model.values_of(named), np.ones(len(rows.u))
        model.refine(values)
        linearization = _checked(Problem(model, ones, ones).linearize(values))
        sd = case.noise.by_row(model.rigs[0].linearize(named, model.degree, False)[0]) * len(model.rigs) ** 0.5
    return _unknowns(
        model,
        Posterior.at(Iterate(Problem(model, linearization.prediction, np.maximum(sd, 1e-9 * sd.max())), linearization)),
        1.0,
    )


def _model(case: Case, rows: Readings | Traces, comm: Comm, report: Callable[[], None]) -> "MeshModel":
    fem = finite_elements()
    model: MeshModel = fem.MeshModel(case, rows, (world() or fem.MPI.COMM_SELF) if comm is None else comm, report)
    return model


def _checked(linearization: Linearization) -> Linearization:
    own = linearization.unknowns
    effects = np.linalg.norm(linearization.jacobian, axis=1) * (own.high - own.low)
    for name, effect in zip(own.where, effects, strict=True):
        if effect <= _NOTHING * max(np.linalg.norm(linearization.prediction), effects.max()):
            raise InputError(f"unknown.{name} changes nothing in the data; remove it, or check that the script uses it")
    return linearization


def _starts(model: "MeshModel") -> Iterator[Values]:
    """Yield the middle of the ranges and then other places in them, but none where the script fails."""
    own, errors = unknowns(model.blocks, model.nominal), []
    places = own.low + np.random.default_rng(0).uniform(0.15, 0.85, (_PLACES, len(own))) * (own.high - own.low)
    for values in (model.nominal, *(dict(zip(own.where, x[:, None], strict=True)) for x in places)):
        try:
            model.place(values)
        except InputError as error:
            if is_machine_fault(error):
                raise
            errors.append(error)
        else:
            yield values
    if len(errors) > _PLACES:
        raise errors[0]


def _searched(model: "MeshModel", given: Signal) -> Posterior:
    """Return the best fit with rough elements."""
    u, noise = given.data.u, given.sd * given.stated
    problem, starts = Problem(model, u, np.maximum(noise, _BLURRED * float(np.std(u)))), _starts(model)
    first: list[Linearization | Values] = [_checked(problem.linearize(next(starts)))]
    best: Posterior | None = None
    errors = []
    for start in chain(first, islice(starts, _RESTARTS)):
        try:
            found = descend(problem, start, _SEARCH_STEPS, to_beat=best.cost if best else np.inf, negligible=1.0)
        except InputError as error:  # as where two holes all but touch; another start may keep clear of that
            if is_machine_fault(error):
                raise
            errors.append(error)
            continue
        best = min(best or found, found, key=lambda fit: fit.cost)
        astray = _BLURRED if model.refusal else _ASTRAY  # values that cannot be meshed may have barred the way
        if np.sum((best.residual * problem.sd) ** 2) - 2 * noise @ noise < astray**2 * np.var(u) * len(u):
            break
        log.info("starting again elsewhere")
    if best is None:
        raise errors[0]
    return best


def _finished(model: "MeshModel", given: Signal, searched: Posterior) -> tuple[Posterior, Judgement]:
    """End the fit with the final elements, under a noise that leaves the priors no undue weight, and judge it."""
    model.refine(searched.values)
    u, linearization = given.data.u, searched.problem.linearize(searched.values)
    residuals, freedom = searched.residual * searched.problem.sd, max(searched.freedom, 1.0)
    if not given.stated and freedom < checks.LEAST_FREEDOM:
        raise InputError(f"{given.data.source}: too few rows to estimate the noise; state it in the case's [noise]")
    floor, known = _LEAST_NOISE * float(np.abs(u).max()), given.level(residuals)
    for _ in range(3):
        seen = float(np.sqrt(np.sum((residuals / given.sd) ** 2) / freedom))
        problem = Problem(model, u, np.maximum(max(seen, known or 0) * given.sd, floor))
        posterior = descend(problem, linearization, _FINAL_STEPS, negligible=0.1)
        linearization, residuals = (
            posterior.linearization,
            posterior.iterate.whiten.unexplained(posterior.residual) * problem.sd,
        )
        if np.mean((residuals / problem.sd) ** 2) > 0.5 or seen <= (known or 0):
            break
    share = None if known is None else float(np.median(np.maximum(known * given.sd, floor) / problem.sd))
    return posterior, judge(posterior, given, share, model.baseline, model.body(posterior.values)[1])


def _limits(model: "MeshModel", posterior: Posterior) -> Iterator[str]:
    own = posterior.unknowns
    for name, x, low, high in zip(own.where, posterior.x, own.low, own.high, strict=True):
        if not low + 1e-6 * (high - low) < x < high - 1e-6 * (high - low):
            yield f"{name} lies at an end of its range, so the truth may lie beyond; widen the range"


def _unknowns(model: "MeshModel", posterior: Posterior, factor: float) -> dict[str, Unknown]:
    """No standard deviation exceeds the range."""
    named, sd = (
        model.named(posterior.values),
        np.minimum(factor * posterior.marginal_sd, posterior.unknowns.sd).tolist(),
    )
    return {
        name: Unknown(value, own * (1 if is_number(name) else value))
        for (name, value), own in zip(named.items(), sd, strict=True)
    }


def _estimate(model: "MeshModel", given: Signal, posterior: Posterior, verdict: Judgement) -> GeometryEstimate:
    assert model.case.mesh is not None
    factor = (
        verdict.widening
        * verdict.share
        * (1.0 if given.stated else float(stdtrit(max(posterior.freedom, 1), 0.975)) / CONFIDENCE)
    )
    notes, own = list(_limits(model, posterior)), posterior.unknowns
    if weak := [
        name for name, share in zip(own.where, factor * posterior.marginal_sd / own.sd, strict=True) if share > _WEAK
    ]:
        notes.append(f"the data barely constrain {', '.join(weak)}")
    if verdict.widening > 1:
        notes.append(f"the residuals are not all noise, so the error bars are widened {verdict.widening:.3g} times")
    sd, ok = verdict.share * posterior.problem.sd, not verdict.problems
    typical = float(np.sqrt(np.mean(sd**2)))
    fit = GeometryFit(
        ok,
        verdict.chi2_reduced,
        typical,
        not given.stated,
        verdict.problems,
        tuple(notes) * ok,
        verdict.widening,
        verdict.residual,
    )
    body, middles = model.body(posterior.values)
    residuals = posterior.iterate.whiten.unexplained(posterior.residual) * posterior.problem.sd
    return GeometryEstimate(_unknowns(model, posterior, factor), fit, given.data, residuals, sd, body, middles)
