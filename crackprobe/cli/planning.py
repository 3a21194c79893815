"""`design` and `study`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import crackprobe as cp
from crackprobe.cli.console import (
    DONE,
    AsJson,
    Verbose,
    load_case,
    print_json,
    print_table,
    serially,
)
from crackprobe.errors import InputError
from crackprobe.runtime.output import check_writable, refuse_overwriting, write_text

if TYPE_CHECKING:
    from crackprobe.case import Case
    from crackprobe.design import Design
    from crackprobe.sizing import FittedWeld
    from crackprobe.sizing.detection import Detection

_PREDICTED = ("size", "sd", "95% interval")
_NOTHING_PICKED = "--output takes the picked readings; say how many with --count"


def design(
    case_files: Annotated[
        list[Path], typer.Argument(metavar="CASE", help="The case file (TOML), or several to compare.")
    ],
    count: Annotated[int | None, typer.Option("--count", "-n", help="Pick this many readings.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the picked a, b, m, n to this CSV file.")
    ] = None,
    improve: Annotated[
        Path | None, typer.Option(help="Find better radii for the rings of pins, and write that case to this file.")
    ] = None,
    spacing: Annotated[
        float | None,
        typer.Option(
            help="How close --improve may bring two pins: a fifth of process.tip, or their present distance if less."
        ),
    ] = None,
    as_json: AsJson = False,
    verbose: Verbose = False,
) -> None:
    """Predict how well a probe will size welds, compare probes, and pick the most informative readings."""
    from crackprobe.case.rewriting import with_numbers

    cases = [load_case(path) for path in case_files]
    if any(case.unknown for case in cases):
        if len(cases) > 1 or output:
            raise InputError("with [unknown], design takes one case at a time, and picks no readings to write")
        predicted = cp.design(cases[0], count, improve=bool(improve), spacing=spacing)  # on all ranks
        serially(lambda: _print_unknowns(predicted, as_json))

    def work() -> int:
        if len(case_files) > 1 and (output or improve):
            raise InputError("--output and --improve write the result for one case; name only one")
        if output and improve and output.resolve() == improve.resolve():
            raise InputError(f"{output}: --output and --improve need a file each")
        refuse_overwriting([output, improve], case_files)
        for path in filter(None, (output, improve)):
            check_writable(path)
        if len(cases) > 1:
            _compare(case_files, cases, count, spacing, as_json)
            return DONE
        if output and count is None and cases[0].readings is not None:
            raise InputError(_NOTHING_PICKED)
        result = cp.design(cases[0], count, improve=bool(improve), spacing=spacing)
        rows = [] if result.abmn is None else [",".join(map(str, row)) for row in result.abmn.tolist()]
        if output:
            if not rows:
                raise InputError(_NOTHING_PICKED)
            write_text(output, "".join(f"{row}\n" for row in ["a,b,m,n", *rows]))
        if improve and result.radii:
            write_text(improve, with_numbers(case_files[0], "radius", result.radii))
        if as_json:
            print_json(result.to_dict())
            return DONE
        _print_design(result, cases[0])
        if result.radii:
            print(f"\nThe better radii, written to {improve}: {', '.join(map(str, result.radii))}")
        if rows and not output:
            print("\nFor the case's [readings]:\nabmn = [" + ", ".join(f"[{row}]" for row in rows) + "]")
        return DONE

    serially(work)


def _print_unknowns(predicted: Design, as_json: bool) -> int:
    if as_json:
        print_json(predicted.to_dict())
    else:
        rows = [
            [name, f"{unknown.value:.6g}", f"{unknown.sd:.2g}"] for name, unknown in (predicted.unknown or {}).items()
        ]
        print_table(["unknown", "at", "sd"], rows)
    return DONE


def _compare(paths: list[Path], cases: list[Case], count: int | None, spacing: float | None, as_json: bool) -> None:
    documents, table = [], []
    for path, case in zip(paths, cases, strict=True):
        try:
            result = cp.design(case, count, spacing=spacing)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        documents.append({"case": str(path), **result.to_dict()})
        table += [[str(path), *row, case.units or ""] for row in _rows(result)]
    if as_json:
        print_json({"cases": documents})
    else:
        kind = "interface" if all(case.process for case in cases) else "weld"
        print_table(["case", "readings", kind, *_PREDICTED, "unit"], table, left=2)


def _print_design(result: Design, case: Case) -> None:
    from crackprobe.sizing.estimate import measure_of

    unit = f", in {case.units}" if case.units else ""
    if case.process:
        measure = measure_of(case.slab_for("design"))
        print(f"The {measure} size's least standard deviation, and the interval that locate would give{unit}\n")
        print_table(["readings", "interface", *_PREDICTED], _rows(result))
        return
    print(f"Predicted standard deviation of each weld's size{unit}\n")
    shown = _named(result)
    table = [
        [str(k), f"{welds[0].size:.4g}", *(f"{weld.size_sd:.2g}" for weld in welds)]
        for k, welds in enumerate(zip(*shown.values(), strict=True), 1)
    ]
    print_table(["weld", "size", *shown], table)


def _named(result: Design) -> dict[str, Sequence[FittedWeld]]:
    count = 0 if result.abmn is None else len(result.abmn)
    sets = {
        "as planned": result.planned,
        "with better radii": result.improved,
        f"best {count}": result.picked,
        f"{count} adjacent": result.adjacent,
    }
    return {name: welds for name, welds in sets.items() if welds}


def _rows(result: Design) -> list[list[str]]:
    """Where nothing is fused, a small nugget changes nothing to first order, so only the interval has a meaning."""
    return [
        [name, str(k), f"{weld.size:.4g}", f"{weld.size_sd:.2g}" if weld.size else "-", _span(*weld.interval)]
        for name, welds in _named(result).items()
        for k, weld in enumerate(welds, 1)
    ]


def _span(low: float, high: float) -> str:
    return f"{low:#.3g} to {high:#.3g}"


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
        if summary.pod:
            print("\nProbability of detection against a = least size - true size, in the case's units.")
            print("A weld is rejected unless it passes.")
        for found in summary.pod:
            _print_detection(found)


def _print_detection(found: Detection) -> None:
    left_out = f", and {found.left_out} left out that have no verdict" if found.left_out else ""
    print(f"\n{found.label or 'all'}: {sum(found.runs)} runs{left_out}")
    for name, curve in (("rejected", found.rejected), ("failed outright", found.failed)):
        figures = [f"{key} = {a:.3g}" for key, a in (("a90", curve.a90), ("a90/95", curve.a90_95)) if a is not None]
        print(f"  {name}: {', '.join(filter(None, [*figures, curve.note]))}")
    rates = {
        "false calls (sound welds rejected)": found.false_calls,
        "sound welds failed outright": found.false_fails,
        "undersized welds passed": found.false_passes,
    }
    for name, rate in rates.items():
        share = f"{rate.count / max(rate.runs, 1):.1%} (95% interval {rate.low:.1%} to {rate.high:.1%})"
        print(f"  {name}: " + (f"{rate.count} of {rate.runs}, {share}" if rate.runs else "the study has no such weld"))
