"""A study's folder. Each piece of work is one file that appears whole, so a kill loses and doubles nothing.

study.json    the format's version, the inputs, the seeds and the libraries
solves/       noise-free data, or why there are none
batches/      rows, until results.csv has them all
results.csv
"""

import csv
import json
import platform
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from crackprobe.data import Readings, Traces
from crackprobe.errors import InputError, warn
from crackprobe.files import read
from crackprobe.runtime.folder import RunFolder
from crackprobe.runtime.installation import installed_version
from crackprobe.runtime.output import discard_leftovers, make_folder, replacing, write_text
from crackprobe.study.plan import Combination, StudyPlan, digest
from crackprobe.study.rows import Verbatim, as_csv

_LIBRARIES = ("crackprobe", "numpy", "scipy", "gmsh", "dolfinx-solver-real", "fenics-dolfinx", "fenics-basix", "mpi4py")
_FILES_PER_FOLDER = 1000
_PARTS = "file that the mesh is made from"


class StudyFolder(RunFolder[StudyPlan]):
    format, work = 1, "a study"

    def prepare(self, plan: StudyPlan) -> None:
        """The folder serves one study: a new one, or the one that it was started with."""
        self._record(plan)
        self._discard_damaged(plan.runs)

    def has_solve(self, key: str) -> bool:
        return any(self._solve(key, ending).exists() for ending in ("csv", "txt"))

    def store_solve(self, key: str, outcome: Traces | Readings | str) -> None:
        if isinstance(outcome, str):
            write_text(self._solve(key, "txt"), outcome)
        else:
            outcome.write(self._solve(key, "csv"))

    def clean_data(self, combination: Combination) -> Traces | Readings:
        """Return a combination's noise-free data, or raise the reason why its solve gave none."""
        key = combination.solve_key
        if (failure := self._solve(key, "txt")).exists():
            raise InputError(failure.read_text(encoding="utf-8"))
        return replace(read(self._solve(key, "csv"), combination.true), source="the data", lines=None)

    def batch(self, number: int) -> Path:
        return self.path / "batches" / str(number // _FILES_PER_FOLDER) / f"{number}.csv"

    def has_batch(self, number: int, rows: int) -> bool:
        return _whole_lines(self.batch(number)) == rows

    def store_batch(self, number: int, text: str) -> None:
        make_folder(self.batch(number).parent)
        write_text(self.batch(number), text)

    def merge(self, header: list[str], batches: int) -> None:
        """Join the batches in their fixed order, one in memory at a time. Further numbers become the last columns."""

        def rows() -> Iterator[tuple[list[str], dict[str, float]]]:
            for number in range(batches):
                for row in csv.reader(self.batch(number).read_text(encoding="utf-8").split("\n")[:-1]):
                    spare = len(header) - len(row)  # the batches of an older release lack the last columns
                    yield row[: len(header)] + [""] * spare, json.loads(row[-1]) if spare < 0 else {}

        if not self.results.exists():
            names = list(dict.fromkeys(name for _, further in rows() for name in further))
            with replacing(self.results) as scratch, open(scratch, "w", encoding="utf-8", newline="") as table:
                table.write(as_csv([header + names]))
                for row, further in rows():
                    table.write(as_csv([[*map(Verbatim, row), *map(further.get, names)]]))
        shutil.rmtree(self.path / "batches", ignore_errors=True)

    def _solve(self, key: str, ending: str) -> Path:
        return self.path / "solves" / f"{key}.{ending}"

    def _record(self, plan: StudyPlan) -> None:
        path, inputs, libraries = self.path / "study.json", plan.inputs, _versions()
        if plan.case.mesh is not None:
            inputs[_PARTS] = plan.mesh_parts()
        draw = "combination * repeats + repeat" if plan.judges else "repeat"
        seeds = {"first": plan.case.noise.seed, "rule": f"numpy.random.default_rng(noise.seed + {draw})"}
        record = {"format": self.format, "inputs": inputs, "seeds": seeds, "libraries": [libraries]}
        if path.exists():
            try:
                record = json.loads(path.read_text(encoding="utf-8"))
                version, old, used = record["format"], record["inputs"], record["libraries"]
            except (OSError, ValueError, KeyError, TypeError):
                raise InputError(f"{path}: not the record of a study; choose another folder") from None
            self.check_format(path, version)
            is_older = _PARTS in inputs and _PARTS not in old
            if is_older:
                old[_PARTS] = inputs[_PARTS]
            if changed := [key for key in {**old, **inputs} if digest(old.get(key)) != digest(inputs.get(key))]:
                raise InputError(
                    f"{self.path}: holds a study with another {changed[0]!r}; choose a new folder for this one"
                )
            if is_older and inputs[_PARTS]:
                warn(
                    f"{self.path}: has no record of the files that the mesh reads; if any has changed, use a new folder"
                )
                write_text(path, json.dumps(record, indent=1) + "\n")
            if libraries in used or self.results.exists():
                return
            warn(f"{self.path}: was started with other library versions, so the last digits may differ")
            used.append(libraries)
        elif any((self.path / name).exists() for name in ("results.csv", "batches", "solves")):
            raise InputError(f"{self.path}: holds results but no study.json to say of what; choose another folder")
        write_text(path, json.dumps(record, indent=1) + "\n")

    def _discard_damaged(self, runs: int) -> None:
        """Remove what a kill, a power cut or a broken copy has left unfinished, so that it is done again."""
        make_folder(self.path / "solves")
        discard_leftovers(self.path)
        for solve in (self.path / "solves").iterdir():
            if solve.stat().st_size == 0 or (solve.suffix == ".csv" and not _whole_lines(solve)):
                solve.unlink()
        if self.results.exists() and _whole_lines(self.results) <= runs:
            warn(f"{self.results}: lacks some of its {runs} rows, so it is made anew")
            self.results.unlink()


def _whole_lines(path: Path) -> int:
    """Count a file's lines. It has none if it is missing, ends within a line, or holds the zeros of a lost block."""
    lines = 0
    with suppress(FileNotFoundError), open(path, "rb") as text:
        for line in text:
            if b"\0" in line or not line.endswith(b"\n"):
                return 0
            lines += 1
    return lines


def _versions() -> dict[str, str]:
    versions = {name: version for name in _LIBRARIES if (version := installed_version(name))}
    return {"python": platform.python_version(), **versions}
