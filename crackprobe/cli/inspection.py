"""`inspect`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import crackprobe as cp
from crackprobe.cli.console import (
    DONE,
    MISFIT,
    UNDECIDED,
    WELD_FAILS,
    AsJson,
    DropOutliers,
    NamedColumns,
    SequenceFile,
    Strict,
    Verbose,
    parse_columns,
    print_json,
)

if TYPE_CHECKING:
    from crackprobe.inspection import Inspection
    from crackprobe.inspection.peel import Agreement
    from crackprobe.inspection.rows import Result

# The terminal names this many of the welds that did not pass.
_NAMED = 20


def inspect(
    list_file: Annotated[
        Path,
        typer.Argument(metavar="LIST", help="A table of weld, case, data, and perhaps least, factor, x, y, peeled."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for results.csv and report.html.")],
    least: Annotated[float | None, typer.Option(help="The least size of the welds whose rows state no limit.")] = None,
    factor: Annotated[float | None, typer.Option(help="Or k, for a least size of k sqrt(t), in mm.")] = None,
    sequence: SequenceFile = None,
    column: NamedColumns = None,
    drop_outliers: DropOutliers = False,
    strict: Strict = False,
    as_json: AsJson = False,
    verbose: Verbose = False,
) -> None:
    """Judge a list of welds and write a report, or bring one up to date. Spreads over the ranks of mpirun.

    The exit status is 1 if a weld fails, and otherwise 3 if one could not be judged.
    """
    from crackprobe.inspection.rows import NOT_JUDGED, VERDICTS

    inspection = cp.inspect(
        list_file,
        output,
        least=least,
        factor=factor,
        sequence=sequence,
        columns=parse_columns(column),
        drop_outliers=drop_outliers,
    )
    if as_json:
        print_json(inspection.to_dict())
    else:
        _print_inspection(inspection)
    statuses = {"fail": WELD_FAILS, NOT_JUDGED: MISFIT, "undecided": UNDECIDED if strict else DONE, "pass": DONE}
    raise typer.Exit(next(statuses[verdict] for verdict in VERDICTS if inspection.counts[verdict]))


def _print_inspection(inspection: Inspection) -> None:
    from crackprobe.inspection.rows import VERDICTS

    not_passed = [weld for verdict in VERDICTS[:-1] for weld in inspection.welds if weld.verdict == verdict]
    _print_welds([(weld, f"{weld.verdict} ({weld.reason})") for weld in not_passed], "did not pass")
    if peel := inspection.peel:
        false_passes = [inspection.welds[number - 1] for number in peel.false_passes]
        _print_welds([(weld, "passed, but peeled below the limit") for weld in false_passes], "passed falsely")
        _print_peel(peel)
    counts = ", ".join(f"{inspection.counts[verdict]} {verdict}" for verdict in reversed(VERDICTS))
    print(f"{counts}; see {inspection.report} and {inspection.results}")


def _print_welds(welds: list[tuple[Result, str]], what: str) -> None:
    for weld, remark in welds[:_NAMED]:
        line = f"{weld.weld or f'number {weld.number}'}: {remark}"
        print("".join(sign if sign.isprintable() else " " for sign in line))
    if len(welds) > _NAMED:
        print(f"and {len(welds) - _NAMED} more that {what}")


def _print_peel(peel: Agreement) -> None:
    figures = [f"bias {peel.bias:+.2g} {peel.unit}"]
    figures += [] if peel.scatter is None else [f"scatter {peel.scatter:.2g} {peel.unit}"]
    figures += [f"{peel.covered} within their intervals", f"false passes {len(peel.false_passes)}"]
    print(f"{peel.count} peeled: {', '.join(map(str.rstrip, figures))}")
    for proposal in peel.proposals:
        if proposal.allowance != proposal.stated:
            allowance = f"{proposal.allowance:g} {proposal.unit}".rstrip()
            finding = f"{proposal.count} buttons call for an allowance of {allowance}"
            print(f"{proposal.case}: {finding}; run `crackprobe calibrate` on this list, which counts the scatter too")
