"""What an inspection says of one weld, and the table of all."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

from crackprobe.files.export import write_table

NOT_JUDGED = "not judged"
# From the worst to the best.
VERDICTS = ("fail", NOT_JUDGED, "undecided", "pass")


@dataclass(frozen=True, kw_only=True)
class Result:
    """A row of results.csv. Lengths are in the `unit` of its case.

    Where the data show several welds or interfaces, the size is that of the worst, which `interface` counts from 1.
    `reason` says why the weld did not pass, and `notes` what qualifies the result. `allowance` is already taken off.
    `measure` says whether the size is the "fused" or the "bonded" one. `other` holds the list's other columns.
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
    other: dict[str, str] = field(default_factory=dict, hash=False)

    def with_finding(self, finding: str) -> "Result":
        return replace(self, findings=", ".join(filter(None, (self.findings, finding))))


COLUMNS = tuple(column.name for column in fields(Result) if column.name != "other")


def write_results(path: Path, results: Sequence[Result]) -> None:
    """All `results` are of one list, and so have the same other columns."""
    rows = [[*(getattr(result, name) for name in COLUMNS), *result.other.values()] for result in results]
    write_table(path, [*COLUMNS, *(results[0].other if results else ())], rows)
