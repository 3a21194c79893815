"""Fitting and judging one weld of a list, independently of the others."""

import warnings
from typing import Any, NamedTuple

from crackprobe.case import Case
from crackprobe.errors import InputError, InputWarning, is_machine_fault
from crackprobe.files import read
from crackprobe.inspection.plan import InspectionPlan, joined
from crackprobe.inspection.rows import NOT_JUDGED, VERDICTS, Result
from crackprobe.sizing import Estimate, FittedWeld, SpotWeld, locate
from crackprobe.sizing.specimens import part_name
from crackprobe.sizing.verdicts import WHY_BONDED_CANNOT_PASS
from crackprobe.view.style import own_style


class WeldRecord(NamedTuple):
    """The `fields` of a `Result` that a fit gives, and a PNG of a weld that did not pass."""

    fields: dict[str, Any]
    picture: bytes | None = None


def judge(row: Result, plan: InspectionPlan, draws: bool = True) -> WeldRecord | None:
    """Fit and judge a weld. Return None if its data or its calibration are no longer those of the plan."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", InputWarning)
        try:
            fields, picture = _fitted(row, plan, draws)
        except Exception as error:
            if is_machine_fault(error):
                raise
            reason = str(error) if isinstance(error, InputError) else f"a fault in crackprobe: {error!r}"
            fields, picture = {"reason": reason}, None
    fields["notes"] = joined(*dict.fromkeys(str(warning.message) for warning in caught), fields.get("notes", ""))
    fields |= {name: plan.as_typed(fields[name], row) for name in ("reason", "notes")}
    try:
        return WeldRecord(fields, picture) if plan.is_current(row) else None
    except InputError:
        return None


def _fitted(row: Result, plan: InspectionPlan, draws: bool) -> WeldRecord:
    case, options = plan.setups[row.case].case, plan.options
    data = read(plan.path(row.data), case, sequence=options.sequence, columns=options.columns)
    least = row.least if row.factor is None else None
    estimate = locate(data, case, least=least, factor=row.factor, drop_outliers=options.drop_outliers)
    picture = _picture(estimate, case) if draws and estimate.verdict != "pass" else None
    return WeldRecord(_fields(estimate, case), picture)


@own_style()
def _picture(estimate: Estimate, case: Case) -> bytes:
    """A case's own welds are not drawn, as they are not those of the part."""
    from crackprobe.view.thumbnail import thumbnail

    return thumbnail(estimate, case.model_copy(update={"welds": ()}))


def _fields(estimate: Estimate, case: Case) -> dict[str, Any]:
    fit = estimate.fit
    if not fit.ok:
        return {
            "reason": f"the model does not explain the data: {joined(*fit.problems)}",
            "chi2_reduced": fit.chi2_reduced,
        }
    # The reason says this already, unless another weld of the same data fails.
    notes = [note for note in fit.notes if note != WHY_BONDED_CANNOT_PASS]
    fields = {"verdict": estimate.verdict or NOT_JUDGED, "chi2_reduced": fit.chi2_reduced, "notes": joined(*notes)}
    if not estimate.welds:
        if estimate.blind:
            return {**fields, "reason": "no weld shows, but the data might have missed one"}
        return {**fields, "size": 0.0, "findings": "no weld", "reason": "no weld shows"}
    number, weld = min(
        enumerate(estimate.welds, 1),
        key=lambda numbered: (VERDICTS.index(numbered[1].verdict or NOT_JUDGED), numbered[1].assured),
    )
    low, high = weld.interval
    fields |= {"size": weld.size, "size_low": low, "size_high": high, "hollow": weld.hollow, "interface": number}
    fields["measure"] = weld.measure
    if isinstance(weld, SpotWeld):
        findings = dict.fromkeys(
            name for interface in (weld, *estimate.welds) for name in getattr(interface, "findings", ())
        )
        fields |= {"dent": weld.dent, "findings": ", ".join(findings)}
    reason = _reason(weld, estimate.least)
    if weld.verdict in ("fail", "undecided") and len(estimate.welds) > 1:
        reason = f"{part_name(case)} {number} of {len(estimate.welds)}: {reason}"
    return {**fields, "reason": reason}


def _reason(weld: FittedWeld, least: float | None) -> str:
    if least is None:
        return "it has no limit; give the list a column least or factor, or the command --least or --factor"
    if weld.verdict == "pass":
        return ""
    if weld.verdict == "fail":
        named = [name for name in getattr(weld, "findings", ()) if name in ("stuck", "no weld")]
        return f"{named[0] if named else 'undersized'}: the whole interval lies below the limit"
    if weld.measure == "bonded":
        return WHY_BONDED_CANNOT_PASS
    if weld.interval[0] < least:
        return "the limit lies within the interval"
    return "the size reaches the limit, but not with its unfused middle taken off"
