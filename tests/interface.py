"""What a program can rely on, as plain data. `python tests/interface.py` prints it, to record a release."""

import dataclasses
import inspect
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import typer

import crackprobe as cp
from crackprobe.cli import app

RELEASED = Path(__file__).parent / "released"
COMMANDS = {
    "simulate": "simulate {cases}/traces.toml -o traces.csv",
    "probe": "probe {cases}/traces.toml {cases}/traces.csv --spot -1.25",
    "locate traces": "locate {cases}/traces.toml {cases}/traces.csv",
    "locate seam": "locate {cases}/seam.toml {cases}/seam.csv --factor 4",
    "locate spot": "locate {cases}/spot.toml {cases}/spot.csv --least 6",
    "monitor": "monitor {cases}/seam.toml {cases}/seam.csv --spot 0 --target 4",
    "monitor kelvin": "monitor {cases}/traces.toml {cases}/traces.csv --spot -1.25 --target 1 --method kelvin",
    "design": "design {cases}/seam.toml --count 12",
}


def arguments(function):
    """Each argument's name, kind and default."""
    listed = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed]


def members(kind):
    """The public attributes of a class of ours, with the arguments of those that are methods."""
    names = {name for base in kind.__mro__ if base.__module__.startswith("crackprobe") for name in vars(base)}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    names |= set(getattr(kind, "model_fields", ()))
    found = {name: getattr(kind, name, None) for name in sorted(names) if not name.startswith(("_", "model_"))}
    return {name: arguments(own) if inspect.isroutine(own) else [] for name, own in found.items()}


def signatures():
    """The arguments of the public names, and the members of what they take and return."""
    public = {name: getattr(cp, name) for name in cp.__all__}
    table = {name: arguments(own) for name, own in public.items() if inspect.isfunction(own)}
    table |= {name: arguments(public[name]) for name in ("Readings", "Traces", "Scene")}
    seam, spot, slab = (cp.Case.load(RELEASED / f"{name}.toml") for name in ("seam", "spot", "traces"))
    readings, traces = cp.read(RELEASED / "seam.csv"), cp.read(RELEASED / "traces.csv")
    estimate, profile = cp.locate(readings, seam), cp.probe(traces, slab)
    samples = [seam, seam.slab, seam.noise, seam.tolerance, seam.welds[0], seam.electrodes[0], readings, traces]
    samples += [estimate, estimate.fit, estimate.slab, estimate.welds[0], profile, profile.gap(0)]
    samples += [design := cp.design(spot), design.planned[0], next(cp.monitor([readings], seam, spot=0, target=4))]
    for sample in samples:
        table |= {f"{type(sample).__name__}.{name}": own for name, own in members(type(sample)).items()}
    return {**{name: [] for name in public}, **table}


def flags():
    """Each command's options, and its positional arguments by their place."""
    group, table = typer.main.get_command(app), {}
    for name, command in {"": group, **group.commands}.items():
        options = [flag for own in command.params for flag in own.opts if flag.startswith("-")]
        places = [own for own in command.params if not own.opts[0].startswith("-")]
        table[name] = [*options, *(f"argument {k + 1}" for k in range(len(places)))]
    return table


def paths(document, prefix=""):
    """The dotted names of all fields of a JSON document."""
    if isinstance(document, list):
        return {path for entry in document for path in paths(entry, prefix)}
    if not isinstance(document, dict):
        return set()
    return {path for key, own in document.items() for path in {prefix + key, *paths(own, f"{prefix}{key}.")}}


def answer(name):
    """A command's exit status and JSON fields."""
    words = [word.format(cases=RELEASED) for word in COMMANDS[name].split()]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "crackprobe", *words, "--json"]
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=400)
    return {"status": result.returncode, "fields": sorted(paths(json.loads(result.stdout)))}


if __name__ == "__main__":
    record = {"signatures": signatures(), "flags": flags(), "answers": {name: answer(name) for name in COMMANDS}}
    parts = (
        f'"{part}": {{\n' + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in table.items()) + "\n}"
        for part, table in record.items()
    )
    print("{" + ",\n".join(parts) + "}")
