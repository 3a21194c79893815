"""What a program can rely on, as plain data. `python tests/interface.py` prints it, to record a release."""

import dataclasses
import inspect
import json
import shutil
import tempfile
from contextlib import chdir, contextmanager
from functools import cache
from pathlib import Path

import typer
from typer.testing import CliRunner

import crackprobe as cp
from crackprobe.cli import app

RELEASED = Path(__file__).parent / "released"
# They run in a copy of that folder.
COMMANDS = {
    "simulate": "simulate traces.toml -o simulated.csv",
    "probe": "probe traces.toml traces.csv --spot -1.25",
    "locate traces": "locate traces.toml traces.csv",
    "locate seam": "locate seam.toml seam.csv --factor 4",
    "locate spot": "locate spot.toml spot.csv --least 6",
    "locate real spot": "locate 811d3bf/spot.toml 811d3bf/spot.csv --factor 4",
    "locate geometry": "locate 811d3bf/specimen.toml 811d3bf/specimen.csv",
    "image": "image 811d3bf/specimen.toml 811d3bf/specimen.csv -o image.vtu",
    "inspect": "inspect 811d3bf/list.csv -o 811d3bf/inspection",
    "study": "study 811d3bf/study.toml -o 811d3bf/half-done",
    "monitor": "monitor seam.toml seam.csv --spot 0 --target 4",
    "monitor kelvin": "monitor traces.toml traces.csv --spot -1.25 --target 1 --method kelvin",
    "design": "design seam.toml --count 12",
}


@contextmanager
def in_a_copy():
    """Work in a scratch copy of the released files."""
    with tempfile.TemporaryDirectory() as folder, chdir(shutil.copytree(RELEASED, folder, dirs_exist_ok=True)):
        yield


def loaded(name):
    """The released data of this name, and their case."""
    case = cp.Case.load(RELEASED / f"{name}.toml")
    return cp.read(RELEASED / f"{name}.csv", case), case


@cache
def located(name):
    return cp.locate(*loaded(name))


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
    return {name: arguments(member) if inspect.isroutine(member) else [] for name, member in found.items()}


def samples():
    """An instance of each class that the public functions take or return."""
    (readings, seam), (traces, slab) = loaded("seam"), loaded("traces")
    yield from (seam, seam.slab, seam.noise, seam.tolerance, seam.welds[0], seam.electrodes[0], readings, traces)
    yield loaded("811d3bf/spot")[1].process
    for estimate in map(located, ("seam", "spot", "811d3bf/spot")):
        yield from (estimate, estimate.fit, estimate.slab, estimate.welds[0])
    geometry = located("811d3bf/specimen")
    yield from (geometry, geometry.fit, geometry.unknown["crack"])
    profile = cp.probe(traces, slab)
    yield from (profile, profile.gap(0))
    design = cp.design(loaded("spot")[1])
    yield from (design, design.planned[0])
    yield next(cp.monitor([readings], seam, spot=0, target=4))
    image = cp.image(*loaded("811d3bf/specimen"))
    yield from (image, image.fall)
    with in_a_copy():
        inspection = cp.inspect("811d3bf/list.csv", "811d3bf/inspection")
    yield from (inspection, inspection.welds[0], inspection.peel, inspection.peel.proposals[0])


def signatures():
    """The arguments of the public names, and the members of what they take and return."""
    public = {name: getattr(cp, name) for name in cp.__all__}
    table = {name: arguments(function) for name, function in public.items() if inspect.isfunction(function)}
    table |= {name: arguments(public[name]) for name in ("Readings", "Traces", "Scene")}
    for kind in map(type, samples()):
        table |= {f"{kind.__name__}.{name}": signature for name, signature in members(kind).items()}
    return {**{name: [] for name in public}, **table}


def flags():
    """Each command's options, and its positional arguments by their place."""
    group, table = typer.main.get_command(app), {}
    for name, command in {"": group, **group.commands}.items():
        options = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")]
        places = [parameter for parameter in command.params if not parameter.opts[0].startswith("-")]
        table[name] = [*options, *(f"argument {k + 1}" for k in range(len(places)))]
    return table


def paths(document, prefix=""):
    """The dotted names of all fields of a JSON document."""
    if isinstance(document, list):
        return {path for entry in document for path in paths(entry, prefix)}
    if not isinstance(document, dict):
        return set()
    return {path for key, value in document.items() for path in {prefix + key, *paths(value, f"{prefix}{key}.")}}


def answer(name):
    """A command's exit status and JSON fields."""
    with in_a_copy():
        result = CliRunner().invoke(app, f"{COMMANDS[name]} --json", catch_exceptions=False)
    return {"status": result.exit_code, "fields": sorted(paths(json.loads(result.stdout)))}


if __name__ == "__main__":
    record = {"signatures": signatures(), "flags": flags(), "answers": {name: answer(name) for name in COMMANDS}}
    parts = (
        f'"{part}": {{\n' + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in table.items()) + "\n}"
        for part, table in record.items()
    )
    print("{" + ",\n".join(parts) + "}")
