"""HTML in which every text is escaped, unless this module has made it."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from math import floor, log10

from crackprobe.inspection.rows import NOT_JUDGED

# Colour is never the only sign of a verdict. The charts' markers have these shapes too.
SIGNS = {"fail": "\u2716", NOT_JUDGED: "\u25a1", "undecided": "\u25b2", "pass": "\u25cf"}
_VOID = ("img", "input", "meta", "link")


class Markup(str):
    """Text that is HTML already."""


def tag(name: str, /, *content: object, **attributes: object) -> Markup:
    """Return an element. In an attribute's name, _ stands for -, and is dropped at the end. None is left out."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    inner = "".join(part if isinstance(part, Markup) else escape(str(part)) for part in content if part is not None)
    return Markup(f"<{name}{listed}>" if name in _VOID else f"<{name}{listed}>{inner}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], **attributes: object) -> Markup:
    head = tag("thead", tag("tr", *(tag("th", title) for title in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("table", head, body, **attributes)


def image(content: bytes, kind: str, description: str, **attributes: object) -> Markup:
    source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    return tag("img", src=source, alt=description, **attributes)


def typed(text: str) -> Markup:
    """Return a user's text, with its blanks and its own direction of writing."""
    return tag("bdi", text)


def badge(verdict: str) -> Markup:
    return tag("span", f"{SIGNS[verdict]}\u00a0{verdict}", class_=f"verdict {verdict.replace(' ', '-')}")


def length(value: float | None, scale: float | None = None) -> str:
    """Write a length with as many decimals as give `scale`, or else the length itself, three digits."""
    if value is None:
        return ""
    return f"{value:.{max(2 - floor(log10(abs(scale or value or 1))), 0)}f}"
