"""The parts of the report that have an entry for each weld: the table, and the welds that did not pass."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from crackprobe.inspection.report.markup import SIGNS, Markup, badge, image, length, tag, typed
from crackprobe.inspection.rows import VERDICTS, Result

# With the third that base64 adds, and the text of 2,000 welds, the report then stays under 20 MB.
PICTURE_BYTES = 10_000_000
# A row's bar spans from 0 to this many times its limit, so that the limits of all rows stand in one line.
_BAR_SPAN = 1.6


def weld_table(results: Sequence[Result]) -> Iterator[Markup]:
    """Yield the table of all welds, under the fields that filter it."""
    choices = [tag("option", f"{SIGNS[verdict]} {verdict}", value=verdict) for verdict in VERDICTS]
    yield tag("h2", "All welds")
    yield tag(
        "p",
        tag("label", "Find ", tag("input", id="find", type="search", placeholder="name, finding or case")),
        tag("label", "Verdict ", tag("select", tag("option", "all", value=""), *choices, id="verdict")),
        "Click a title to sort, or an underlined name for the reason.",
        class_="controls",
    )
    yield tag("p", id="shown", role="status")
    has_peeled = any(result.peeled is not None for result in results)
    titles = ["No.", "Weld", "Verdict", "Size", "95% interval", "Limit", *(["Peeled"] if has_peeled else [])]
    titles += ["Interval and limit", "Findings", "Case", *(results[0].other if results else ())]
    head = tag("thead", tag("tr", *(tag("th", tag("button", title, type="button"), scope="col") for title in titles)))
    rows = (_row(result, has_peeled) for result in results)
    yield tag("div", tag("table", head, tag("tbody", *rows), id="welds"), class_="wide")


def not_passed(results: Sequence[Result], pictures: Sequence[Path | None]) -> Iterator[Markup]:
    """Yield a card for each weld that did not pass, the worst verdicts first. Pictures go in while there is room."""
    from crackprobe.view.thumbnail import PIXELS

    cards = [(result, path) for result, path in zip(results, pictures, strict=True) if result.verdict != "pass"]
    if not cards:
        return
    cards.sort(key=lambda card: VERDICTS.index(card[0].verdict))
    room, left_out = PICTURE_BYTES, set()
    for result, path in cards:
        if path and (room := room - path.stat().st_size) < 0:
            left_out.add(result.number)
    yield tag("h2", "Welds that did not pass")
    if left_out:
        yield tag("p", f"To keep this file small, {len(left_out):,} of these welds name their picture's file instead.")
    for result, path in cards:
        picture = None
        if path and result.number in left_out:
            picture = tag("p", f"Its picture is {path.parent.name}/{path.name}, beside this report.")
        elif path:
            picture = image(path.read_bytes(), "png", "The fit and its residuals", width=PIXELS[0], height=PIXELS[1])
        yield tag(
            "article",
            tag("h3", f"No. {result.number}: ", typed(result.weld), " ", badge(result.verdict)),
            tag("p", _measures(result), tag("b", "Reason: "), result.reason, "."),
            tag("p", tag("b", "Notes: "), result.notes, ".") if result.notes else None,
            picture,
            id=f"weld-{result.number}",
            class_="pictured" if path and result.number not in left_out else None,
        )


def _measures(result: Result) -> str:
    if result.size is None:
        return ""
    interval = f" (95%: {_interval(result)})" if result.size_low is not None else ""
    limit = f", against a limit of {_with_unit(result.least, result)}" if result.least else ""
    name = "Bonded size" if result.measure == "bonded" else "Size"
    return f"{name} {_with_unit(result.size, result)}{interval}{limit}. "


def _row(result: Result, has_peeled: bool) -> Markup:
    name = (
        typed(result.weld) if result.verdict == "pass" else tag("a", typed(result.weld), href=f"#weld-{result.number}")
    )
    margin = result.size / result.least if result.size is not None and result.least else None
    return tag(
        "tr",
        _number(result.number, result.number),
        tag("td", name),
        tag("td", badge(result.verdict), data_key=VERDICTS.index(result.verdict)),
        _number(_with_unit(result.size, result) + (" bonded" if result.measure == "bonded" else ""), result.size),
        _number(_interval(result), result.size_low),
        _number(_with_unit(result.least, result), result.least),
        _number(_with_unit(result.peeled, result), result.peeled) if has_peeled else None,
        _number(_bar(result), margin),
        tag("td", result.findings),
        tag("td", result.case),
        *(tag("td", typed(text)) for text in result.other.values()),
        data_verdict=result.verdict,
    )


def _number(shown: object, key: float | None) -> Markup:
    return tag("td", shown, class_="number", data_key="" if key is None else f"{key:.6g}")


def _with_unit(value: float | None, result: Result) -> str:
    return "" if value is None else f"{length(value, result.least or result.size_high)} {result.unit}".strip()


def _interval(result: Result) -> str:
    ends = (length(end, result.least or result.size_high) for end in (result.size_low, result.size_high))
    return "" if result.size_low is None else " to ".join(ends)


def _bar(result: Result) -> Markup | None:
    """Return the interval as a bar, with a dot for the size and a line for the limit. Places are in percent."""
    if result.size is None or not result.least:
        return None
    lengths = {"low": result.size_low or 0, "size": result.size, "high": result.size_high or 0, "least": result.least}
    style = ";".join(f"--{name}:{min(value / result.least / _BAR_SPAN, 1):.1%}" for name, value in lengths.items())
    return tag(
        "span", class_="bar", style=style, role="img", aria_label=f"{result.size / result.least:.0%} of the limit"
    )
