"""`init`, `doctor` and `--version`."""

from dataclasses import asdict
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from crackprobe.cli.console import BAD_INPUT, DONE, AsJson, Verbose, print_json, serially
from crackprobe.errors import InputError
from crackprobe.runtime.output import write_text

# Each kind of starter, with the files that go beside its case.
_STARTERS = {"seam": (), "spot": (), "traces": (), "fatigue": ("specimen.geo", "channels.csv")}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"crackprobe {metadata.version('crackprobe')}")
        raise typer.Exit


def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    verbose: Verbose = False,
) -> None:
    pass


def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("case.toml"),
    kind: Annotated[
        str,
        typer.Option(
            help="seam (2D, electrodes), spot (a real spot weld, pins), traces (2D, a current) "
            "or fatigue (a compact-tension specimen, with specimen.geo and channels.csv)."
        ),
    ] = "seam",
) -> None:
    """Write a commented starter case."""

    def work() -> int:
        if kind not in _STARTERS:
            raise InputError(f"kind {kind!r}: choose {', '.join(_STARTERS)}")
        if path.exists():
            raise InputError(f"{path}: exists already; name a new file")
        sources = {path: f"{kind}.toml"}
        for name in _STARTERS[kind]:
            if (beside := path.parent / name) == path:
                raise InputError(f"{path}: the starter needs that name for another file; name the case otherwise")
            if beside.exists():
                raise InputError(f"{beside}: exists already; write the case into another folder")
            sources[beside] = f"{kind}/{name}"
        starters = resources.files("crackprobe") / "case" / "starters"
        for target, source in sources.items():
            write_text(target, starters.joinpath(source).read_text(encoding="utf-8"))
        print(f"Wrote {', '.join(map(str, sources))}. Try it:")
        print(f"  crackprobe simulate {path} -o data.csv\n  crackprobe locate {path} data.csv")
        return DONE

    serially(work)


def doctor(as_json: AsJson = False) -> None:
    """Say what is missing on this machine, and how to get it. Status 2 if anything is."""
    from crackprobe.runtime.doctor import examine

    def work() -> int:
        checks = examine()
        if as_json:
            print_json({"ok": all(check.ok for check in checks), "checks": [asdict(check) for check in checks]})
        for check in () if as_json else checks:
            print(f"{'ok' if check.ok else 'MISSING':8}{check.name}: {check.detail}")
            if not check.ok:
                print(f"        needed for {check.purpose}. To get it: {check.cure}")
        return DONE if all(check.ok for check in checks) else BAD_INPUT

    serially(work)
