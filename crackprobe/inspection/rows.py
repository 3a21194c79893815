"""What an inspection says of one weld, and the table of all."""

import csv
import re
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path

from crackprobe.runtime.output import replacing

NOT_JUDGED = "not judged"
# From the worst to the best.
VERDICTS = ("fail", NOT_JUDGED, "undecided", "pass")
# A spreadsheet takes these for a formula, a number, a date or a truth value. Plain whole numbers keep their look.
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:r?uary|ch|il|e|y|ust|t|t?ember|ober)?"
_NOT_TEXT = re.compile(
    rf"(?![1-9]\d{{0,10}}$|0$)(?:[-=+@'\s].*|[($\u20ac.,]*\d[-+\d\s.,:/%)e]*(?:[ap]m)?|true|false"
    rf"|[-\d\s./]*{_MONTH}[-\s./]*\d[-\d\s.,/]*|\d[-\d\s./]*{_MONTH})",
    re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True, kw_only=True)
class Result:
    """A row of results.csv. Lengths are in the `unit` of its case.

    Where the data show several welds or interfaces, the size is that of the worst, which `interface` counts from 1.
    `reason` says why the weld did not pass, and `notes` what qualifies the result. `allowance` is already taken off.
    `measure` says whether the size is the "fused" or the "bonded" one.
    """

    number: int
    weld: str
    verdict: str = NOT_JUDGED
    size: float | None = None
    size_low: float | None = None
    size_high: float | None = None
    least: float | None = None
    unit: str = ""
    reason: str = ""
    findings: str = ""
    interface: int | None = None
    hollow: float | None = None
    dent: float | None = None
    allowance: float | None = None
    factor: float | None = None
    peeled: float | None = None
    x: float | None = None
    y: float | None = None
    chi2_reduced: float | None = None
    notes: str = ""
    case: str = ""
    data: str = ""
    data_sha256: str = ""
    measure: str = ""

    def with_finding(self, finding: str) -> "Result":
        return replace(self, findings=", ".join(filter(None, (self.findings, finding))))


def write_results(path: Path, results: Sequence[Result]) -> None:
    """Write the table. Excel reads UTF-8 only behind a byte-order mark, so a table that is not ASCII gets one."""
    is_ascii = all(str(cell).isascii() for result in results for cell in astuple(result))
    with (
        replacing(path) as scratch,
        open(scratch, "w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="") as table,
    ):
        writer = csv.writer(table, lineterminator="\n")
        writer.writerow(column.name for column in fields(Result))
        writer.writerows(map(_cell, astuple(result)) for result in results)


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return f"'{value}" if _NOT_TEXT.fullmatch(value) else value
    return "" if value is None else f"{value:.8g}"
