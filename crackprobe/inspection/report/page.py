"""The report from top to bottom. It is written piece by piece, so that its pictures are never all in memory."""

import base64
import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from importlib import resources

from crackprobe.inspection.folder import InspectionFolder
from crackprobe.inspection.peel import FEWEST_PEELS, Agreement, Proposal, in_one_unit
from crackprobe.inspection.plan import InspectionPlan
from crackprobe.inspection.report.markup import Markup, badge, image, length, table, tag, typed
from crackprobe.inspection.report.welds import not_passed, weld_table
from crackprobe.inspection.rows import VERDICTS, Result
from crackprobe.runtime.output import replacing
from crackprobe.view.style import own_style

_EXPLANATION = (
    "Each size comes with its 95% confidence interval. A weld passes if its whole interval "
    "reaches the limit, and fails if all of it lies below. Otherwise it is undecided. A size marked as bonded "
    "counts a coating's braze too, so it can fail but cannot pass. A weld is not judged if it has "
    "no limit, if its files cannot be read, or if the model does not explain its data."
)
_CAVEAT = (
    "The method sizes the area that conducts, so a brazed or very tight contact counts as fused. Its intervals have "
    "been checked on simulated welds only. Peel tests must show that they hold for this process."
)


def write_report(
    store: InspectionFolder, plan: InspectionPlan, results: Sequence[Result], peel: Agreement | None
) -> None:
    """Write report.html into the folder that holds the welds' pictures."""
    style, script = (resources.files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    pictures = [path if key and (path := store.picture(key)).exists() else None for key in plan.keys]
    with (
        own_style(),
        replacing(store.report) as scratch,
        open(scratch, "w", encoding="utf-8", errors="replace", newline="\n") as page,
    ):
        page.write(f'<!DOCTYPE html>\n<html lang="en">\n{_head(plan, style, script)}\n<body>\n')
        for section in (
            _summary(plan, results, peel),
            _charts(plan, results),
            _peel_tests(plan, results, peel),
            weld_table(results),
            not_passed(results, pictures),
            _notes(results),
            _record(plan, results),
        ):
            page.writelines(f"{piece}\n" for piece in section)
        page.write(f"{tag('script', Markup(script))}\n</body>\n</html>\n")


def _head(plan: InspectionPlan, style: str, script: str) -> Markup:
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    return tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"Inspection report: {plan.source.name}"),
        tag("link", rel="icon", href="data:,"),
        tag("style", Markup(style)),
    )


def _summary(plan: InspectionPlan, results: Sequence[Result], peel: Agreement | None) -> Iterator[Markup]:
    counts, now = Counter(result.verdict for result in results), datetime.now().astimezone()
    yield tag("h1", "Inspection report: ", typed(plan.source.name))
    yield tag("p", f"{_welds(len(results))}. Written on {now:%Y-%m-%d at %H:%M %Z} by crackprobe {plan.version}.")
    stuck = max((setup.stuck_share for setup in plan.setups.values()), default=0.0)
    doubt = f"The calibration cannot rule out that {stuck:.0%} of the welds are stuck under a braze."
    beside = {"pass": tag("div", doubt)} if stuck else {}
    boxes = (tag("li", tag("b", f"{counts[verdict]:,}"), badge(verdict), beside.get(verdict)) for verdict in VERDICTS)
    yield tag("ul", *boxes, class_="counts")
    yield tag("p", _EXPLANATION)
    yield tag("p", _CAVEAT)
    if peel and peel.false_passes:
        message = f"{_welds(len(peel.false_passes))} passed, but peeled below the limit. Other passes may be false too."
        yield tag("p", tag("b", message))
    yield from (tag("p", tag("b", "Warning: "), message, ".") for message in plan.input_warnings)
    blanks = ("Part", "Instrument", "Inspector", "Date", "Signature")
    yield tag("p", *(tag("span", title) for title in blanks), class_="signature")


def _charts(plan: InspectionPlan, results: Sequence[Result]) -> Iterator[Markup]:
    from crackprobe.view.inspection import part_map, sequence_chart

    if placed := [result for result in results if result.x is not None and result.y is not None]:
        yield tag("h2", "Map of the part")
        if len(placed) < len(results):
            yield tag("p", f"The list gives no place for {_welds(len(results) - len(placed))}.")
        yield image(part_map(placed, plan.map_units), "svg+xml", "Each weld's verdict at its place", class_="chart")
    if any(result.size is not None for result in results):
        yield tag("h2", "Size along the sequence")
        chart = sequence_chart(*in_one_unit(results))
        yield image(chart, "svg+xml", "Each weld's size and limit, in the order of the list", class_="chart")


def _peel_tests(plan: InspectionPlan, results: Sequence[Result], peel: Agreement | None) -> Iterator[Markup]:
    from crackprobe.view.inspection import peel_chart

    if peel is None:
        return

    def named(numbers: list[int]) -> Markup:
        names = ", ".join(results[number - 1].weld for number in numbers)
        return tag("span", tag("b", len(numbers)), f" ({names})" if names else None)

    scatter = "needs two welds" if peel.scatter is None else f"{peel.scatter:.2g} {peel.unit}"
    figures = [
        ("Welds both sized and peeled", peel.count),
        ("Bias: the mean of size less peeled", f"{peel.bias:+.2g} {peel.unit}"),
        ("Scatter: its standard deviation", scatter),
        ("Intervals that hold the peeled diameter", f"{peel.covered} ({peel.covered / peel.count:.0%})"),
        ("False passes: peeled below the limit", named(peel.false_passes)),
        ("False fails: peeled at the limit or above", named(peel.false_fails)),
    ]
    chart = peel_chart(
        *in_one_unit([result for result in results if result.size is not None and result.peeled is not None])
    )
    proposals = [tag("p", typed(proposal.case), f": {_proposed(proposal, plan)}") for proposal in peel.proposals]
    few = tag("p", f"None is proposed, as no case has {FEWEST_PEELS} peeled welds with both a size and a button.")
    text = tag(
        "div", table(("Figure", "Value"), figures), tag("h3", "Allowance for a bonded ring"), *proposals or [few]
    )
    yield tag("h2", "Agreement with peel tests")
    yield tag("div", image(chart, "svg+xml", "The sizes against the peeled diameters"), text, class_="peel")


def _proposed(proposal: Proposal, plan: InspectionPlan) -> str:
    stated, allowance = (f"{value:g} {proposal.unit}".strip() for value in (proposal.stated, proposal.allowance))
    tests = f"{proposal.count} buttons"
    if proposal.allowance == proposal.stated:
        return f"{tests} give no reason " + (f"to change its allowance of {stated}." if proposal.stated else "for one.")
    how = "Run crackprobe calibrate on this list, which counts the scatter too, and name its file under [process]."
    if plan.setups[proposal.case].case.process is None:
        how = "Only a case with [process] can be calibrated; otherwise raise the limit by as much."
    instead = f" in place of {stated}" if proposal.stated else ""
    left = f"With it, {proposal.false_passes} of its peeled welds would pass falsely."
    return f"{tests} call for {allowance}{instead}. {left} {how}"


def _notes(results: Sequence[Result]) -> Iterator[Markup]:
    """Yield the notes on the welds that passed. Most share their notes, so each note stands once, with its welds."""
    passed, names = [result for result in results if result.verdict == "pass"], defaultdict(list)
    for result in passed:
        if result.notes:
            names[result.notes].append(result.weld)
    if names:
        yield tag("h2", "Notes on the welds that passed")
        rows = [("all" if len(welds) == len(passed) else ", ".join(welds), note) for note, welds in names.items()]
        yield table(("Welds", "Note"), rows, class_="notes")


def _record(plan: InspectionPlan, results: Sequence[Result]) -> Iterator[Markup]:
    options = plan.options
    facts = [("Program", f"crackprobe {plan.version}"), ("List", f"{plan.source.name}, SHA-256 {plan.sha256}")]
    facts += [("Sequence", f"{options.sequence}, SHA-256 {plan.sequence_sha256}")] if options.sequence else []
    facts += [("Column", f"{quantity} = {column}") for quantity, column in (options.columns or {}).items()]
    facts += [("Outliers", "may be left out; a weld's notes then name them")] if options.drop_outliers else []
    yield tag("h2", "Record")
    yield table(("Item", "Value"), facts)
    for name, setup in plan.setups.items():
        limits = Counter(_limit(result) for result in results if result.case == name)
        yield tag("h3", "Case ", typed(name))
        yield tag("p", "Limit: ", "; ".join(f"{limit} for {_welds(count)}" for limit, count in limits.items()), ".")
        used = {key: value for key, value in json.loads(setup.text).items() if key != "weld"}
        tables = "\n".join(f"{key}: {json.dumps(value)}" for key, value in used.items())
        yield tag("pre", f"SHA-256 {setup.sha256}\n{tables}")
    yield tag("h3", "Data files")
    files = (
        (result.number, typed(result.weld), result.data, tag("code", result.data_sha256 or "not read"))
        for result in results
    )
    yield tag("div", table(("No.", "Weld", "File", "SHA-256"), files, class_="files"), class_="deferred")


def _limit(result: Result) -> str:
    if result.least is None:
        return "none"
    return f"{length(result.least)} {result.unit}".strip() + (f" ({result.factor:g}\u221at)" if result.factor else "")


def _welds(count: int) -> str:
    return "1 weld" if count == 1 else f"{count:,} welds"
