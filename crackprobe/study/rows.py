"""One run of a study: noise, inversion, and its row beside the truth."""

import csv
import io
import json
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Weld
from crackprobe.case.shapes import gap, rim
from crackprobe.data import Readings, Traces
from crackprobe.errors import InputError, is_machine_fault
from crackprobe.kelvin import Profile, probe
from crackprobe.kelvin.settings import TAU_COUNT
from crackprobe.sizing import FittedWeld, Nugget, Span, SpotWeld, locate
from crackprobe.sizing.ideal.bounds import bounds
from crackprobe.sizing.real.bounds import bound
from crackprobe.sizing.specimens import true_welds
from crackprobe.study.plan import Combination, OwnMethod, StudyPlan

type Row = dict[str, Any]

MEASURES = {2: ("size", "left", "right"), 3: ("size", "x", "y")}
_COMMON = ("method", "repeat", "seed", "status", "reason", "welds_true", "welds_found", "chi2_reduced")
_OF_INTERFACE = ("size_low", "size_high", "size_error", "covered", "size_verdict", "findings")
# A spreadsheet takes text that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def columns(plan: StudyPlan) -> list[str]:
    """Return the table's columns. Those of the second weld from the left, or interface, end in _2, and so on."""
    shapes = {
        (
            combination.true.slab.dimension,
            _by_interface(combination),
            len(true_measures(combination)),
        ): None
        for _, combination in plan.valid_combinations()
        if combination.true.slab is not None
    }
    measures = dict.fromkeys(name for dimension, _, _ in shapes for name in MEASURES[dimension])
    per_weld = ["detected", *(name + end for name in measures for end in ("_true", "", "_sd", "_bound"))]
    per_weld += _OF_INTERFACE if any(real for _, real, _ in shapes) else ()
    welds = max((count or 1 for _, _, count in shapes), default=0)
    extra = ["data"] if "simulate" in plan.file.methods else []
    extra += ["verdict"] if plan.file.least or plan.file.factor else []
    slabs = (combination.nominal.slab for _, combination in plan.valid_combinations())
    extra += ["measure"] if any(slab is not None and slab.can_braze for slab in slabs) else []
    by_weld = [name + suffix(k) for k in range(welds) for name in per_weld]
    settings = ["height", "tau_min", "tau_max", "tau_limit"] if "kelvin" in plan.file.methods else []
    return ["run", *plan.vary, *_COMMON, *extra, *by_weld, *settings]


def suffix(weld: int) -> str:
    return f"_{weld + 1}" if weld else ""


def as_csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def written(values: Row) -> Row:
    """Return the values of varied keys as a table shows them."""
    return {key: value if isinstance(value, str) else Verbatim(json.dumps(value)) for key, value in values.items()}


def cells(row: Row, header: list[str]) -> list[Any]:
    """Return a row under the header. Numbers that were not foreseen follow in one more cell, as JSON."""
    further = {name: value for name, value in row.items() if name not in header and isinstance(value, int | float)}
    return [*map(row.get, header), *([json.dumps(further)] if further else [])]


def batch_rows(
    plan: StudyPlan, batch: int, clean: Callable[[Combination], Traces | Readings], own: Mapping[str, OwnMethod]
) -> Iterator[Row]:
    """Yield the rows of a batch. What goes wrong in a run becomes its `reason`, unless the machine is at fault."""
    number, repeats = plan.batch(batch)
    shared = written(plan.values(number))
    ready = None
    try:
        combination = plan.combination(number)
        welds = sorted(combination.true.welds, key=lambda weld: weld.middle[0])
        truths = true_measures(combination)
        shared |= {
            "welds_true": sum(truth["size"] > 0 for truth in truths) if _by_interface(combination) else len(welds)
        }
        shared |= _by_weld({f"{name}_true": value for name, value in truth.items()} for truth in truths)
        ready = combination, welds, clean(combination)
        if plan.inverts:
            shared |= _bounds(ready[2], combination)
    except Exception as error:
        shared |= _failure(error)
        ready = None
    for repeat in repeats:
        for k, method in enumerate(plan.file.methods):
            run = (number * plan.file.repeats + repeat) * len(plan.file.methods) + k + 1
            yield {
                **shared,
                "run": run,
                "method": method,
                "repeat": repeat,
                **(_run(*ready, own.get(method, method), plan.draw(number, repeat)) if ready else {}),
            }


class Verbatim(str):
    """A cell that is written as it is, such as a number or a list in JSON."""


def _cell(value: Any) -> str:
    if isinstance(value, str) and not isinstance(value, Verbatim):
        return ("'" if value.startswith(_FORMULA_STARTS) else "") + " ".join(value.splitlines())
    return "" if value is None else f"{value:.8g}" if isinstance(value, float) else str(value)


def _failure(error: Exception) -> Row:
    if is_machine_fault(error):
        raise error
    return {"status": "failed", "reason": str(error) if isinstance(error, InputError) else repr(error)}


def _by_weld(parts: Iterable[Row]) -> Row:
    return {name + suffix(k): value for k, part in enumerate(parts) for name, value in part.items()}


def true_measures(combination: Combination) -> list[Row]:
    """Return the true measures of each weld from the left, or with [process] of each interface under the probe."""
    welds = true_welds(combination.true, combination.nominal)
    return [{"size": 0.0} if weld is None else _weld_measures(weld) for weld in welds]


def _by_interface(combination: Combination) -> bool:
    return combination.nominal.process is not None


def _bounds(clean: Traces | Readings, combination: Combination) -> Row:
    """Return the Cramer-Rao bounds. Where nothing is fused an interface's size is at its limit, and has none."""
    if not (combination.true.noise.stated and combination.true.welds):
        return {}
    nominal = combination.nominal
    specimen = combination.true.updated({"tolerance": nominal.tolerance, "process": nominal.process})
    try:
        if _by_interface(combination) and isinstance(clean, Readings):
            found = zip(bound(specimen, clean).tolist(), true_measures(combination), strict=True)
            return _by_weld({"size_bound": sd} if true["size"] else {} for sd, true in found)
        welds = enumerate(bounds(clean, specimen))
    except InputError:  # data that the fit refuses have no bound, and may still be probed
        return {}
    return {f"{name}_bound{suffix(k)}": sd for k, weld in welds for name, (_, sd) in _measures(weld).items()}


def _run(
    combination: Combination, welds: list[Weld], clean: Traces | Readings, method: str | OwnMethod, draw: int
) -> Row:
    noise = combination.true.noise
    seed = noise.seed + draw
    if method == "simulate":
        return {"seed": seed, "status": "ok", "data": f"solves/{combination.solve_key}.csv"}
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            data = clean.with_case_noise(noise, seed)
            if callable(method):
                row = _own(method(data, combination.nominal), len(welds))
            else:
                row = (_fitted if method == "fit" else _probed)(data, combination, welds)
    except Exception as error:
        return {"seed": seed, **_failure(error)}
    return {
        "seed": seed,
        "status": "ok",
        "reason": "; ".join(dict.fromkeys(str(warning.message) for warning in caught)),
        **row,
    }


def _own(returned: Any, welds: int) -> Row:
    """A `size` counts as ours does: with one, the weld is detected."""
    try:
        row: Row = {str(name): None if value is None else float(value) for name, value in returned.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"a method must return a dictionary of numbers, and not {returned!r:.80}") from None
    if taken := [name for name in row if name in ("run", *_COMMON[:6]) or "." in name or "_true" in name]:
        raise InputError(f"the method returns {taken[0]!r}, which is a name for the study's own columns")
    row = {name: None if value != value else value for name, value in row.items()}
    sized = [end for end in map(suffix, range(welds)) if f"size{end}" in row]
    return {f"detected{end}": int(row[f"size{end}"] is not None) for end in sized} | row


def _fitted(data: Traces | Readings, combination: Combination, welds: list[Weld]) -> Row:
    """A true weld is detected if a fit that explains the data has a weld that overlaps it."""
    estimate = locate(data, combination.nominal, least=combination.least)
    row: Row = {"welds_found": sum(weld.size > 0 for weld in estimate.welds), "verdict": estimate.verdict}
    row["chi2_reduced"] = estimate.fit.chi2_reduced
    row["measure"] = next((weld.measure for weld in estimate.welds), None)
    if not estimate.fit.ok:
        row |= {"status": "misfit", "reason": estimate.fit.problems[0]}
    if _by_interface(combination):
        pairs = zip(estimate.welds, true_measures(combination), strict=False)
        return row | _by_weld(_interface(weld, true) if estimate.fit.ok else {"detected": 0} for weld, true in pairs)
    parts = []
    for weld in welds:
        nearest = min(estimate.welds, key=lambda found: gap(found.weld, weld), default=None)
        parts.append(
            _detected(nearest) if estimate.fit.ok and nearest and gap(nearest.weld, weld) < 0 else {"detected": 0}
        )
    return row | _by_weld(parts)


def _detected(weld: FittedWeld) -> Row:
    row: Row = {"detected": 1}
    for name, (value, sd) in _measures(weld).items():
        row |= {name: value, f"{name}_sd": sd}
    return row


def _interface(weld: FittedWeld, true: Row) -> Row:
    """An interface is detected if it has a size, even that of 0. So a weld taken for a stuck one counts as an error."""
    assert isinstance(weld, SpotWeld)
    return _detected(weld) | {
        "size_low": weld.size_low,
        "size_high": weld.size_high,
        "size_error": weld.size - true["size"],
        "covered": int(weld.size_low <= true["size"] <= weld.size_high),
        "size_verdict": weld.verdict,
        "findings": "; ".join(weld.findings),
    }


def _probed(data: Traces | Readings, combination: Combination, welds: list[Weld]) -> Row:
    """As in the paper, the welder knows the spot: the weld's centre unless the study states one."""
    settings = combination.probing
    tau = None if settings.tau is None else np.linspace(*settings.tau, TAU_COUNT)
    found = probe(
        data, combination.nominal, tau=tau, height=settings.height, varying=settings.varying, delta=settings.delta
    )
    row: Row = {"welds_found": len(found.tips) // 2} if isinstance(found, Profile) else {}
    row |= {"height": float(np.min(found.height)), "tau_min": float(found.tau[0]), "tau_max": float(found.tau[-1])}
    row |= {"tau_limit": found.tau_limit} if isinstance(found, Profile) else {}
    for k, weld in enumerate(welds):
        spot = weld.middle if settings.spot is None or k else np.resize(settings.spot, weld.middle.shape)
        if isinstance(found, Profile):
            tips = found.gap(float(spot[0]))
            measures = {"size": tips.size, "left": tips.left, "right": tips.right}
        else:
            measures = _rim_measures(found.rim(spot))
        row |= {name + suffix(k): value for name, value in measures.items()}
        row[f"detected{suffix(k)}"] = int(measures.get("size") is not None)
    return row


def _rim_measures(points: FloatArray) -> Row:
    if np.isnan(points).any():
        return {}
    x, y = centre = points.mean(axis=0)
    return {"size": 2 * float(np.linalg.norm(points - centre, axis=1).mean()), "x": float(x), "y": float(y)}


def _weld_measures(weld: Weld) -> Row:
    place = rim(weld)[:, 0] if len(weld.middle) == 1 else weld.middle
    return dict(zip(MEASURES[len(weld.middle) + 1], [weld.size, *place.tolist()], strict=True))


def _measures(weld: FittedWeld) -> dict[str, tuple[float, float]]:
    """Return a weld's value and standard deviation for each of `MEASURES`."""
    measures = {"size": (weld.size, weld.size_sd)}
    if isinstance(weld, Span):
        measures |= {"left": (weld.left, weld.left_sd), "right": (weld.right, weld.right_sd)}
    if isinstance(weld, Nugget):
        measures |= dict(zip("xy", zip(weld.center, weld.center_sd, strict=True), strict=True))
    return measures
