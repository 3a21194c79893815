"""`design` and `study`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import crackprobe as cp
from crackprobe.case import Case
from crackprobe.cli.console import DONE, AsJson, CaseFile, Verbose, keep_apart, print_json, print_table, serially
from crackprobe.errors import InputError
from crackprobe.output import check_writable, write_text


def design(
    case_file: CaseFile,
    count: Annotated[int | None, typer.Option("--count", "-n", help="Pick this many readings.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the picked a, b, m, n to this CSV file.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Predict how well the case's electrodes will size its welds, and pick the most informative readings."""

    def work() -> int:
        if output:
            keep_apart([output], [case_file])
            check_writable(output)
        case = Case.load(case_file)
        result = cp.design(case, count)
        rows = [] if result.abmn is None else [",".join(map(str, row)) for row in result.abmn.tolist()]
        if output:
            if not rows:
                raise InputError("--output takes the picked readings; say how many with --count")
            write_text(output, "".join(f"{row}\n" for row in ["a,b,m,n", *rows]))
        if as_json:
            print_json(result.to_dict())
            return DONE
        sets = {
            "as planned": result.planned,
            f"best {len(rows)}": result.picked,
            f"{len(rows)} adjacent": result.adjacent,
        }
        shown = {name: welds for name, welds in sets.items() if welds}
        print(f"Predicted standard deviation of each weld's size{f', in {case.units}' if case.units else ''}\n")
        table = [
            [str(k), f"{own[0].size:.4g}", *(f"{weld.size_sd:.2g}" for weld in own)]
            for k, own in enumerate(zip(*shown.values(), strict=True), 1)
        ]
        print_table(["weld", "size", *shown], table)
        if rows and not output:
            print("\nFor the case's [readings]:\nabmn = [" + ", ".join(f"[{row}]" for row in rows) + "]")
        return DONE

    serially(work)


def study(
    study_file: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (TOML).")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for results.csv and the plots.")],
    ranks_per_run: Annotated[int, typer.Option(help="How many ranks share each finite-element solve.")] = 1,
    as_json: AsJson = False,
    verbose: Verbose = False,
) -> None:
    """Run a parameter study, or resume it. Spreads over the ranks of mpirun."""
    summary = cp.study(study_file, output, ranks_per_run=ranks_per_run)
    if as_json:
        print_json({**asdict(summary), "results": str(summary.results), "plots": [str(path) for path in summary.plots]})
    else:
        counts = ", ".join(f"{count} {status}" for status, count in sorted(summary.statuses.items()))
        plots = ", ".join(path.name for path in summary.plots)
        print(f"{summary.results}: {summary.runs} runs ({counts}); plots: {plots or 'none'}")
