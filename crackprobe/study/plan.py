"""A study file, and the fixed list of work that it stands for."""

import hashlib
import inspect
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import ceil, prod
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from crackprobe.case import Case
from crackprobe.case.calibration import CalibrationFile
from crackprobe.case.case import folded
from crackprobe.case.parts import MAX_MESH_BYTES
from crackprobe.case.script import Script
from crackprobe.case.tables import AnyCase, Count, Number, Positive, Table, read_toml
from crackprobe.case.text import read_bytes
from crackprobe.errors import InputError
from crackprobe.simulation import finite_elements
from crackprobe.sizing import least_size

type OwnMethod = Callable[[Any, Case], Mapping[str, Any]]

MAX_RUNS, MAX_COMBINATIONS = 10_000_000, 100_000
# The repeats in one piece of work, by dimension: few enough to share out evenly and to lose little in a kill.
_BATCH = {2: 4, 3: 1}


class Probing(Table):
    """The enclosure method's settings. `tau` is the least and the greatest of 41 values."""

    height: Positive | None = None
    """As in `probe`."""
    tau: tuple[Positive, Positive] | None = None
    """The least and the greatest tau."""
    varying: bool = True
    """Whether the height rises toward the ends."""
    delta: Positive | None = None
    """As in `probe`."""
    spot: Number | tuple[Number, Number] | None = None
    """Where to look. By default, at each weld's centre."""


class StudyFile(Table):
    """The keys of a study file."""

    case: Path | Case
    """The specimen's case file, relative to the study."""
    methods: Annotated[tuple[Annotated[Literal["kelvin", "fit", "simulate"], AnyCase], ...], Field(min_length=1)] = (
        "fit",
    )
    """Any of `fit` (as in `locate`), `kelvin` (as in `probe`) and `simulate`, which only writes the data.

    From Python, also functions `mine(data, case)` that return a dictionary of numbers, which become columns.
    """
    repeats: Count = 1
    """The draws of noise for each combination."""
    accuracy: Positive | None = None
    """As in `simulate`."""
    least: Positive | None = None
    """A limit as in `locate`, which gives verdicts and a probability of detection."""
    factor: Positive | None = None
    """Or k, for a limit of k sqrt(t)."""
    vary: dict[str, Any] = Field(default_factory=dict)
    """A list of values for each key that is to vary. All combinations are run, with the last key varying fastest."""
    nominal: dict[str, Any] = Field(default_factory=dict)
    """Keys of the case that inversion is told wrongly, as in `"slab.thickness" = 1.02`."""
    probe: Probing = Probing()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.methods)) < len(self.methods):
            raise ValueError("methods lists one twice")
        return self


@dataclass(frozen=True)
class Combination:
    """One choice of the varied values: the specimen, what inversion is told, and the settings."""

    true: Case
    nominal: Case
    probing: Probing
    accuracy: float | None
    least: float | None

    @property
    def noise_free(self) -> Case:
        return self.true.updated({"noise": None, "tolerance": None, "process": None})

    @property
    def solve_key(self) -> str:
        """A name shared by the combinations that share a solve."""
        return digest([self.noise_free.model_dump(mode="json"), self.accuracy])[:16]


@dataclass(frozen=True)
class StudyPlan:
    """Runs are ordered by combination (the last key fastest), then repeat, then method."""

    file: StudyFile
    case: Case
    vary: dict[str, list[Any]]
    # A digest of the source of each of the user's own methods, by name.
    own: dict[str, str]

    @classmethod
    def load(cls, source: str | Path | Mapping[str, Any]) -> Self:
        place = "the study" if isinstance(source, Mapping) else str(source)
        table = dict(source) if isinstance(source, Mapping) else read_toml(source)
        own, methods = own_methods(source), None
        for name, given in table.items():
            if name.lower() == "methods" and own:
                methods = tuple(_name(one) if callable(one) else str(one).lower() for one in given)
                table[name] = [one for one in given if not callable(one)] or ["fit"]
            if name.lower() == "case" and isinstance(given, Mapping):
                table[name] = Case.from_dict(given, f"{place}, case")
        file = StudyFile.from_dict(table, place)
        file = file.model_copy(update={"methods": methods}) if methods else file
        folder = Path() if isinstance(source, Mapping) else Path(source).parent
        case = file.case if isinstance(file.case, Case) else Case.load(folder / file.case)
        if case.mesh is not None and {"fit", "kelvin"} & set(file.methods):
            raise InputError(f'{place}: a [mesh] serves for simulation only; set methods = ["simulate"]')
        vary = {key: _values(key, values, place) for key, values in _dotted(file.vary).items()}
        plan = cls(file, case, vary, {name: _source(method) for name, method in own.items()})
        if plan.combinations > MAX_COMBINATIONS or plan.runs > MAX_RUNS:
            raise InputError(
                f"{place}: {plan.runs} runs in {plan.combinations} combinations; "
                f"the limits are {MAX_RUNS} and {MAX_COMBINATIONS}"
            )
        plan._check(place)
        return plan

    @property
    def combinations(self) -> int:
        return prod(len(values) for values in self.vary.values())

    @property
    def runs(self) -> int:
        return self.combinations * self.file.repeats * len(self.file.methods)

    @property
    def inverts(self) -> bool:
        """Whether any method looks for the welds."""
        return self.file.methods != ("simulate",)

    @property
    def judges(self) -> bool:
        """Whether fits get verdicts."""
        return "fit" in self.file.methods and bool(self.file.least or self.file.factor)

    @property
    def batches(self) -> int:
        return self.combinations * ceil(self.file.repeats / self._batch)

    @property
    def inputs(self) -> dict[str, Any]:
        """Everything that the results depend on, but for the `mesh_parts`."""
        settings = self.file.model_dump(
            mode="json", exclude={"case", "vary", "nominal"}, exclude_defaults=True, warnings=False
        )
        case = self.case.model_dump(mode="json", by_alias=True, exclude_unset=True)
        return {
            **settings,
            **({"method of your own": self.own} if self.own else {}),
            "case": case,
            **({} if self.case.mesh is None else {"mesh file": _fingerprint(self.case.mesh.file)}),
            **({"calibration file": [*map(_fingerprint, files)]} if (files := self._calibrations) else {}),
            "vary": list(self.vary.items()),
            "nominal": _plain(_dotted(self.file.nominal)),
        }

    def mesh_parts(self) -> list[str]:
        """Return a digest of each file that any combination's mesh is made from, but for the case's own."""
        if self.case.mesh is None:
            return []
        files: dict[Path, None] = {}
        seen = set()
        for _, combination in self.valid_combinations():
            source, units = combination.true.mesh, combination.true.units
            if source is not None and (key := (source.file, units, *source.set.items())) not in seen:
                seen.add(key)
                with suppress(InputError):
                    files |= dict.fromkeys([source.file, *finite_elements().files_read(source, units)])
        return [_checksum(file) for file in files if file != self.case.mesh.file]

    def batch(self, number: int) -> tuple[int, range]:
        """Return a batch's combination and its repeats."""
        combination, part = divmod(number, self.batches // self.combinations)
        return combination, range(part * self._batch, min((part + 1) * self._batch, self.file.repeats))

    def draw(self, combination: int, repeat: int) -> int:
        """Return what a run adds to the seed. Verdicts are counted as independent trials, so they share no noise."""
        return repeat + combination * self.file.repeats * self.judges

    def values(self, combination: int) -> dict[str, Any]:
        index = np.unravel_index(combination, [len(values) for values in self.vary.values()])
        return {key: values[k] for (key, values), k in zip(self.vary.items(), index, strict=True)}

    def combination(self, number: int) -> Combination:
        """Return a combination, or raise the reason why it is no valid case."""
        changes = self.values(number)
        accuracy = changes.pop("accuracy", self.file.accuracy)
        if accuracy is not None and not isinstance(accuracy, float | int):
            raise InputError(f"accuracy: must be a number, not {accuracy!r}")
        settings = {key.removeprefix("probe."): changes.pop(key) for key in list(changes) if key.startswith("probe.")}
        probing = Probing.from_dict({**self.file.probe.model_dump(), **settings}, "probe")
        true = self.case.updated(changes)
        if true.slab is not None and not true.slab.is_bounded:
            raise InputError("a study simulates its case; add length and width, or an outline, under [slab]")
        nominal = true.updated({**_dotted(self.file.nominal), "weld": None})
        if nominal.process:  # an inspector need not state the part's outline
            nominal = nominal.updated(dict.fromkeys(("slab.outline", "slab.length", "slab.width")))
        return Combination(true, nominal, probing, accuracy, least_size(nominal, self.file.least, self.file.factor))

    def valid_combinations(self) -> Iterator[tuple[int, Combination]]:
        for number in range(self.combinations):
            with suppress(InputError):
                yield number, self.combination(number)

    @property
    def _calibrations(self) -> list[Path]:
        """The calibrations that the fits read: one that `nominal` names, or else those of `vary`, or the case's."""
        key, nominal = "process.calibration", _dotted(self.file.nominal)
        named = [nominal[key]] if key in nominal else self.vary.get(key, [self.case.calibration])
        return [Path(str(name)) for name in named if name and "fit" in self.file.methods]

    @property
    def _batch(self) -> int:
        return 1 if self.case.slab is None else _BATCH[self.case.slab.dimension]

    def _check(self, place: str) -> None:
        """Refuse a study in which nothing can run. A single bad combination only makes failed rows."""
        first = next(self.valid_combinations(), None)
        try:
            case = self.combination(first[0] if first else 0).true
        except InputError as error:
            raise InputError(f"{place}: no combination makes a valid case. The first: {error}") from None
        if case.drive is None and case.readings is None:
            raise InputError(f"{place}: its case has nothing to simulate; add a [drive], or electrodes and [readings]")
        if case.mesh is not None and case.mesh.set:
            Script.load(case.mesh.file).check_numbers(case.mesh.set)
        for path in self._calibrations:
            CalibrationFile.load(path)


def own_methods(source: str | Path | Mapping[str, Any]) -> dict[str, OwnMethod]:
    """Return the functions among a study's methods, by name. Each rank has its own, as they need not pickle."""
    table = {str(key).lower(): value for key, value in source.items()} if isinstance(source, Mapping) else {}
    listed = table.get("methods")
    functions = [one for one in listed if callable(one)] if isinstance(listed, list | tuple) else []
    if len(own := {_name(one): one for one in functions}) < len(functions) or own.keys() & {
        "fit",
        "kelvin",
        "simulate",
    }:
        raise InputError("the study, methods: each function needs a __name__ of its own, other than our methods' names")
    return own


def _name(method: OwnMethod) -> str:
    return str(getattr(getattr(method, "func", method), "__name__", type(method).__name__))


def _source(method: OwnMethod) -> str:
    try:
        return digest(inspect.getsource(getattr(method, "func", method)))
    except (OSError, TypeError):
        return ""


def _fingerprint(path: Path) -> str:
    """Return a digest of a file, or of a script with those that it includes."""
    if path.suffix.lower() == ".geo":
        return digest(list(Script.load(path, any_ending=False).texts.values()))
    return hashlib.sha256(read_bytes(path, MAX_MESH_BYTES)).hexdigest()


def _checksum(path: Path) -> str:
    """Return a digest of a file of any size, or nothing if it cannot be read, which its solve will report."""
    with suppress(OSError), open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _plain(value: Any) -> Any:
    """Return a value as JSON would give it back."""
    return json.loads(json.dumps(value, default=lambda part: part.tolist() if hasattr(part, "tolist") else str(part)))


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten tables, so that slab.opening means the same with quotes and without."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = folded(prefix + key)
        flat |= _dotted(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat


def _values(key: str, values: Any, place: str) -> list[Any]:
    listed = _plain(list(values) if isinstance(values, range) else values)
    if not isinstance(listed, list) or not listed:
        raise InputError(f"{place}, vary: {key!r} needs a list of values")
    return listed
