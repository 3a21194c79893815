"""What gmsh makes of a user's file: nodes, the elements of each entity, and the physical groups."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case.parts import MAX_MESH_BYTES, MeshFile
from crackprobe.case.script import Script
from crackprobe.case.text import decode, read_bytes
from crackprobe.errors import InputError, InputWarning, warn
from crackprobe.fem.meshes.gmsh_model import stacked
from crackprobe.fem.meshfiles.cad_unit import Scaling, cad_unit
from crackprobe.fem.meshfiles.child.client import call
from crackprobe.fem.meshfiles.splitting import as_simplices, node_ranks
from crackprobe.fem.meshfiles.staging import mesh_start, staged_mesh, staged_script

KINDS = {0: "point", 1: "curve", 2: "surface", 3: "volume"}
_MOST_WARNINGS, _MOST_NAMES = 5, 20
# gmsh takes any file for which it has no reader as a script.
_FOREIGN = re.compile(r"(?<!\.geo)(?<!\.inc)', line 1 ?: syntax error", re.IGNORECASE)
_CONVERT = (
    "convert a mesh of another format to .msh, as with meshio, and give its regions and electrodes physical groups"
)

# An entity or a physical group: its dimension and its number.
type Tag = tuple[int, int]


@dataclass(frozen=True, eq=False)
class GmshMesh:
    """A meshed model, with its points and the entities of its own dimension and of the one below.

    `elements` holds an entity's blocks: gmsh's type, its name, and rows of indices into `points`. Entities that are
    `drawn` have a shape apart from their mesh. `numbers` are the values with which the script ended. With `copies`,
    the file lists an element once for each of its groups. `anchors`, `topology` and the `cad_unit` with which its
    script started let the mesh follow that.
    """

    dimension: int
    points: FloatArray
    elements: dict[Tag, list[tuple[int, str, IntArray]]]
    drawn: set[Tag]
    groups: dict[Tag, list[int]]
    names: dict[Tag, str]
    numbers: dict[str, list[float]]
    copies: bool = False
    anchors: dict[Tag, tuple[str, IntArray, FloatArray]] = field(default_factory=dict)
    topology: Any = None
    cad_unit: str | None = None

    def simplices(self, dimension: int, entities: Sequence[int]) -> IntArray:
        """Return the nodes of the elements on some entities, split into simplices: a row each, corners first."""
        blocks = [
            (kind, name, self._single(rows, (dimension, entity)) if self.copies else rows)
            for entity in entities
            for kind, name, rows in self.elements.get((dimension, entity), [])
        ]
        return stacked(dimension, [as_simplices(block, self.points, self._ranks) for block in blocks])

    @cached_property
    def _ranks(self) -> IntArray:
        return node_ranks(self.points, (block for blocks in self.elements.values() for block in blocks))

    def group(self, dimension: int, name: str) -> list[int]:
        """Return the entities of the one physical group that has that name, or else that number."""
        candidates, kind = [tag for tag in self.groups if tag[0] == dimension], f"physical {KINDS[dimension]}"
        tags = [tag for tag in candidates if _composed(self.names[tag]) == _composed(name)]
        tags = tags or [tag for tag in candidates if str(tag[1]) == name]
        if len(tags) > 1:
            raise InputError(f"{len(tags)} {kind}s are named {name!r}; give each group its own name")
        if not tags and self.copies and not self.groups:
            raise InputError(
                f"no {kind} is named {name!r}, as none of its elements lies in a group; in format 2, Mesh.SaveAll "
                "(-save_all) drops the groups, so define them and save it without that, or in format 4"
            )
        if not tags:
            raise InputError(f"no {kind} is named {name!r}; it has {listed([self.label(tag) for tag in candidates])}")
        return self.groups[tags[0]]

    def label(self, group: Tag) -> str:
        """Return what a case calls a group."""
        return self.names[group] or str(group[1])

    def groups_of(self, entity: Tag) -> list[Tag]:
        return [tag for tag, members in self.groups.items() if tag[0] == entity[0] and entity[1] in members]

    def _single(self, rows: IntArray, entity: Tag) -> IntArray:
        _, first, counts = np.unique(np.sort(rows, axis=1), axis=0, return_index=True, return_counts=True)
        if counts.min() < len(groups := self.groups_of(entity)):
            raise InputError(
                f"the groups {listed([self.label(tag) for tag in groups])} hold different elements of "
                f"{KINDS[entity[0]]} {entity[1]}, which gmsh cannot tell apart; give each its own elementary tag"
            )
        return rows[np.sort(first)]


def load_mesh(source: MeshFile, units: str | None, numbers: Mapping[str, float], anchored: bool = False) -> GmshMesh:
    """Read a .msh, or mesh a .geo with some of its numbers set. Pass on gmsh's warnings."""
    path = source.file
    if path.suffix.lower() not in (".msh", ".geo"):
        raise InputError(f"{path}: a mesh must be a gmsh file, .msh or .geo, or else an .xdmf; {_CONVERT}")
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if path.stat().st_size > MAX_MESH_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_MESH_BYTES / 1e9:g} GB")
    if path.suffix.lower() == ".msh":
        with staged_mesh(path) as staged:
            copies = bool(re.match(rb"\$NOD|\$MeshFormat\s+2", mesh_start(staged)))
            return GmshMesh(**_run_job("read", path, staged, source.timeout), copies=copies)
    script = Script.load(path)
    script.check_numbers(numbers)
    unit = _cad_unit(script, source, units)
    fields = _run_script("mesh", script, source.timeout, unit, numbers=dict(numbers), anchored=anchored)
    gmsh_mesh = GmshMesh(**fields, cad_unit=unit)
    for name, value in numbers.items():
        if gmsh_mesh.numbers[name] != [value] and not script.converts(name):
            warn(f"{path}: mesh.set gives {name} = {value:g}, but the script then assigns it another value")
    return gmsh_mesh


def entity_points(
    source: MeshFile,
    numbers: Mapping[str, float],
    gmsh_mesh: GmshMesh,
    wanted: Mapping[Tag, FloatArray],
) -> Any:
    """Return places on a drawing's entities when its script has other numbers, or None if they are other entities."""
    script, asked = Script.load(source.file), {"wanted": wanted, "topology": gmsh_mesh.topology}
    return _run_script("places", script, source.timeout, gmsh_mesh.cad_unit, numbers=dict(numbers), **asked)


def listed(names: Sequence[Any]) -> str:
    """Return the first names for a message."""
    return ", ".join(map(str, names[:_MOST_NAMES])) + (", ..." if len(names) > _MOST_NAMES else "") or "none"


def files_read(source: MeshFile, units: str | None) -> list[Path]:
    """Return the other files on which a mesh depends. Of a script that fails, only those that it names are known."""
    if source.is_xdmf:
        names = re.findall(
            r">\s*([^<>]+?):/[^<>]*</DataItem>", decode(read_bytes(source.file, MAX_MESH_BYTES), str(source.file))
        )
        return [file for name in dict.fromkeys(names) if (file := source.file.parent / name).is_file()]
    if source.file.suffix.lower() != ".geo" or not (script := Script.load(source.file)).reads_files:
        return []
    said = []
    with suppress(InputError), catch_warnings(action="ignore", category=InputWarning):
        said = _run_script("files", script, source.timeout, _cad_unit(script, source, units), numbers=dict(source.set))
    found = dict.fromkeys([*script.named_files, *map(Path, said)])
    return [file for file in found if file.is_file() and file != script.path.resolve()]


def _cad_unit(script: Script, source: MeshFile, units: str | None) -> str | None:
    """Return the unit for a script's parts, if it can have any. One that may scale them is first run and measured."""
    if not script.reads_files:
        return None
    found, asked = None, {"numbers": dict(source.set), "named": list(map(str, script.named_files))}
    if script.may_scale:
        with suppress(InputError), catch_warnings(action="ignore", category=InputWarning):
            found = _run_script("scaling", script, source.timeout, "", **asked)
    return cad_unit(script, units, Scaling(**found) if found else None)


def _run_script(job: str, script: Script, timeout: float, unit: str | None, **arguments: Any) -> Any:
    with staged_script(script) as staged:
        return _run_job(job, script.path, staged, timeout, cad_unit=unit, **arguments)


def _run_job(job: str, path: Path, staged: Path, timeout: float, **arguments: Any) -> Any:
    """Run a job on the staged file, and speak of the user's own."""

    def restored(text: str) -> str:
        return text.replace(str(staged), str(path)).replace(str(staged).removesuffix(str(path)) or "\0", "")

    try:
        fields, warnings = call(job, path.name, timeout, path=str(staged), **arguments)
    except InputError as error:
        cure = f"; gmsh has no reader for that file and took it for a script; {_CONVERT}"
        raise InputError(f"{path}: {restored(str(error))}{cure if _FOREIGN.search(str(error)) else ''}") from None
    for text in warnings[:_MOST_WARNINGS]:
        warn(f"{path}: gmsh warns: {restored(text)}")
    if len(warnings) > _MOST_WARNINGS:
        warn(f"{path}: gmsh has {len(warnings) - _MOST_WARNINGS} more warnings; open the file in gmsh to see them")
    return fields


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name.rstrip())
