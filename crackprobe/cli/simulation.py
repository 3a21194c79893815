"""`demo` and `simulate`."""

from __future__ import annotations

import shlex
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
    Show,
    load_case,
    parse_columns,
    print_json,
    print_table,
    say,
)
from crackprobe.errors import InputError
from crackprobe.runtime.output import check_writable, refuse_overwriting
from crackprobe.runtime.parallel import on_root, world

if TYPE_CHECKING:
    from crackprobe.sizing import Estimate


def demo(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for table, data and pictures.")] = Path(
        "output/demo"
    ),
    show: Show = False,
    as_json: AsJson = False,
) -> None:
    """Run the paper's experiment, from mesh to Table 1 and pictures, and size three real spot welds."""
    from crackprobe.demo.spots import FACTOR, FUSED, run_spots
    from crackprobe.demo.table import COLUMNS, run_demo

    rows, spots = run_demo(output, show), run_spots(output)
    if as_json:
        numbers = [[*row[:2], *(None if cell == "-" else float(cell) for cell in row[2:])] for row in rows]
        table = [dict(zip(COLUMNS, row, strict=True)) for row in numbers]
        fits = [{"name": name, "true": FUSED[name], **estimate.to_dict()} for name, estimate in spots.items()]
        print_json({"table": table, "spots": fits, "folder": str(output)})
        return
    print("Table 1 of Hauptmann, Ikehata, Itou and Siltanen: their tips, ours by their method, and ours by the fit\n")
    print_table(COLUMNS, rows, left=2)
    print("\nA dash is a tip not found.")
    print(f"\nThree spot welds that look alike, sized from the top face and held against {FACTOR:g} sqrt(t), in mm\n")
    header = ("weld", "verdict", "findings", "true", "fused", "95% interval")
    print_table(header, [_spot_row(name, estimate) for name, estimate in spots.items()], left=3)
    print(f"\nPictures and data are in {output}")


def _spot_row(name: str, estimate: Estimate) -> list[str]:
    from crackprobe.demo.spots import FUSED
    from crackprobe.sizing import SpotWeld

    (weld,), true = estimate.welds, f"{FUSED[name]:.2f}"
    if not (estimate.fit.ok and isinstance(weld, SpotWeld)):
        return [name, "misfit", "-", true, "-", "-"]
    interval = f"{weld.size_low:.2f} to {weld.size_high:.2f}"
    return [name, str(estimate.verdict), ", ".join(weld.findings) or "none", true, f"{weld.size:.2f}", interval]


def simulate(
    case_file: CaseFile,
    output: Annotated[Path, typer.Option("--output", "-o", help="The CSV file to write.")],
    like: Annotated[
        Path | None, typer.Option(help="Simulate the rows of this data file, with its g if the case has no drive.")
    ] = None,
    sequence: SequenceFile = None,
    column: NamedColumns = None,
    accuracy: Annotated[
        float | None, typer.Option(help="The error allowed, over max |u|: 1e-6 in 2D, 1e-3 in 3D.")
    ] = None,
    backend: Annotated[str, typer.Option(help="dolfinx, prisms, or auto: prisms for a 3D or dented slab.")] = "auto",
    solver: Annotated[
        str,
        typer.Option(
            help="direct, iterative, or auto: direct while it fits in half the memory that ulimit and control "
            "groups allow, and MUMPS does not run out."
        ),
    ] = "auto",
    petsc: Annotated[str, typer.Option(help='PETSc options, such as "-ksp_type cg -pc_type gamg".')] = "",
    fields: Annotated[
        Path | None,
        typer.Option(help="Write potential, current and conductivity to this .vtu file; of readings, the first row's."),
    ] = None,
    picture: Picture = None,
    show: Show = False,
    as_json: AsJson = False,
) -> None:
    """Mesh and solve a case, and write its traces or readings. Runs under mpirun."""
    from crackprobe.data.field import check_name
    from crackprobe.files import read_layout
    from crackprobe.simulation import finite_elements
    from crackprobe.view.style import PICTURE_SUFFIXES, check_picture

    comm, case = world(), load_case(case_file)

    def check() -> None:
        refuse_overwriting(
            [output, fields, picture], [case_file, like, sequence, case.mesh.file if case.mesh else None]
        )
        check_writable(output)
        if (sequence or column) and not like:
            raise InputError("--sequence and --column describe the file of --like; a sequence alone goes to --like")
        if output.suffix.lower() in (".xlsx", ".xls"):
            raise InputError(f"{output}: the data are written as CSV text; end the name in .csv")
        if fields:
            check_name(fields)
            check_writable(fields)
        if picture:
            check_picture(picture, PICTURE_SUFFIXES)

    on_root(check, comm)
    layout = (
        on_root(lambda: read_layout(like, case, sequence=sequence, columns=parse_columns(column)), comm)
        if like
        else None
    )
    settings = {"accuracy": accuracy, "backend": backend, "solver": solver, "petsc_options": _petsc_options(petsc)}
    solution = finite_elements().solve(case, like=layout, field=bool(fields or picture or show), **settings)
    data = solution.data.with_case_noise(case.noise)

    def write() -> None:
        data.write(output)
        if fields:
            solution.field.write(fields)
        if picture:
            cp.render(cp.Scene(case, solution.field), picture)
        if show:
            cp.render(cp.Scene(case, solution.field))

    on_root(write, comm)
    kind = "traces" if isinstance(data, cp.Traces) else "readings"
    if as_json:
        print_json(
            {
                "output": str(output),
                "kind": kind,
                "rows": len(data.u),
                "unknowns": solution.unknowns,
                "backend": solution.backend,
                "solver": solution.solver,
                "seconds": solution.seconds,
            }
        )
    else:
        seconds = sum(solution.seconds.values())
        say(f"{output}: {len(data.u)} rows of {kind}, from {solution.unknowns} unknowns in {seconds:.1f} s")


def _petsc_options(text: str) -> dict[str, str | None]:
    """Read options as PETSc's own command line has them."""
    options: dict[str, str | None] = {}
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(f"--petsc: {error}") from None
    name = None
    for word in words:
        if word.startswith("-") and word[1:2].isalpha():
            options[name := word[1:]] = None
        elif name is None:
            raise InputError(f'--petsc: {word!r} follows no option; write them like "-ksp_type cg"')
        else:
            options[name], name = word, None
    return options
