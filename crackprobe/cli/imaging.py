"""`image`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import crackprobe as cp
from crackprobe.cli.console import (
    AsJson,
    CaseFile,
    NamedColumns,
    Picture,
    SequenceFile,
    load_case,
    parse_columns,
    print_json,
    say,
)
from crackprobe.runtime.output import check_writable, refuse_overwriting
from crackprobe.runtime.parallel import on_root, world

if TYPE_CHECKING:
    from crackprobe.case import Case
    from crackprobe.imaging import Peak


def image(
    case_file: CaseFile,
    data_file: Annotated[Path, typer.Argument(metavar="DATA", help="Readings: CSV, text or xlsx.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The .vtu file to write, for ParaView.")],
    picture: Picture = None,
    regularization: Annotated[
        float | None, typer.Option(help="The prior's weight: more is smoother. By default the data choose it.")
    ] = None,
    prior: Annotated[str, typer.Option(help="smooth, or tv for a nonlinear fit with sharp edges.")] = "smooth",
    sequence: SequenceFile = None,
    column: NamedColumns = None,
    as_json: AsJson = False,
) -> None:
    """Image the change of conductivity from the baseline, or from the case's prediction. Runs under mpirun."""
    from crackprobe.data.field import check_name
    from crackprobe.view.style import check_picture, own_style, save

    comm, case = world(), load_case(case_file)

    def check() -> None:
        named = [table.file for table in (case.mesh, case.baseline) if table]
        refuse_overwriting([output, picture], [case_file, data_file, sequence, *named])
        check_name(output)
        check_writable(output)
        if picture:
            check_picture(picture)

    on_root(check, comm)
    data = on_root(lambda: cp.read(data_file, case, sequence=sequence, columns=parse_columns(column)), comm)
    found = cp.image(data, case, regularization=regularization, prior=prior)

    def write() -> None:
        found.write(output)
        if picture:
            with own_style():
                from crackprobe.view.change import change_figure

                save(change_figure(found, case), picture)

    on_root(write, comm)
    if as_json:
        print_json({**found.to_dict(), "output": str(output)})
        return
    for name, peak in (("rise", found.rise), ("fall", found.fall)):
        if peak:
            print(f"strongest {name}: {_peak_text(peak, case)}")
    if not found.significant:
        print(f"the readings differ from the {found.reference} by no more than noise")
    print(f"regularization {found.regularization:.2g}; the image leaves {found.residual:.1%} of the readings' change")
    say(f"{output}: the change of ln(conductivity) from the {found.reference}, in {len(found.cells)} cells")


def _peak_text(peak: Peak, case: Case) -> str:
    reach = ", ".join(f"{axis} {a:.3g} to {b:.3g}" for axis, a, b in zip("xyz", peak.low, peak.high, strict=False))
    centre = f"({', '.join(f'{x:.3g}' for x in peak.center)}){f' {case.units}' if case.units else ''}"
    return f"{peak.change:+.2g} round {centre}; half of that within {reach}"
